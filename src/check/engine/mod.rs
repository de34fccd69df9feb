//! What a rule is, and how rules are run over a flow.

mod blame;
mod case;
mod chapter;
mod check;
mod copies;
mod field;
mod group;
mod inner_hops;
mod judge;
mod ledger;
mod one_process;
mod order;
mod prefetch;
mod procedure;
mod registry;
mod retired;
mod tally;
mod trigger;
mod wording;

pub use blame::Finding;
pub use case::{Case, Excerpt, Failure, Verdict};
pub use chapter::{Chapter, since, with_priority};
pub use check::{Check, Test};
pub use copies::{BodyItem, Item};
pub use field::{CAUSE, Derived, ENCRYPTED, Field, Place, Reading, Source, Value};
pub use judge::{End, Judge, WorkQueue};
pub use ledger::{Coverage, Status};
pub use procedure::{Citation, Procedure, Row, Severity, cite_step, note, procedure, shall, should};
pub use registry::{Registry, Rule};
pub use retired::{current_id, retired};
pub use tally::{Counts, Tally};
pub use trigger::{Trigger, any_hop, hops};
