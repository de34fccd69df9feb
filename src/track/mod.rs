//! Follows messages through transactions, dialogs and media sessions into flows, and keeps the state that outlives them.

mod cuts;
mod dialogs;
mod directory;
mod exchange;
pub mod family;
mod flow;
mod hop;
mod inference;
mod kind;
mod lineage;
mod marks;
mod memory;
mod open_flows;
pub mod policy;
pub mod reachability;
mod thinning;
mod tracker;

pub use dialogs::session_id;
pub use directory::Directory;
pub use exchange::Exchange;
pub use family::State;
pub use flow::{Flow, FlowId, Sighting, Step};
pub use hop::{Hop, Party, Role};
pub use kind::Kind;
pub use memory::Key;
pub use tracker::Tracker;
