//! How each flow ended, what each recipient got, and why. Outcome is not compliance: a correct refusal is still a failure.
//!
//! `members` finds the recipients. `requests`, `media`, `downloads` and `reports` read the evidence about each, and `below` looks
//! under MCData for what lies behind it. `recipients` decides each result, and `assessment` the outcome.

mod access;
mod assessment;
mod below;
mod cause;
mod code;
mod content;
mod description;
mod downloads;
mod evidence;
mod later_parts;
mod media;
mod members;
mod recipients;
mod refusal;
mod reports;
mod requests;
mod wording;

pub use access::access_failures;
pub use assessment::{Assessment, Diagnosis, proof_by};
pub use cause::{Cause, Reason};
pub use code::{Code, Delivery, Outcome};
pub use description::Description;
pub use downloads::unfinished;
pub use evidence::{Addressees, ContentPath, DeliveryModel, Evidence, OutcomeHooks};
pub use later_parts::merge_recipients;
pub use media::transferred;
pub use recipients::Recipient;
pub use wording::{describe, short_name};
