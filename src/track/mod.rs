//! Follows messages through transactions, dialogs and media sessions into flows, and keeps the state that outlives them.

mod clocks;
mod copies;
mod correlation;
mod cuts;
mod dialogs;
mod directory;
mod exchange;
pub mod family;
mod flow;
mod hop;
mod kind;
mod links;
mod memory;
mod open_flows;
pub mod policy;
mod proxies;
pub mod reachability;
mod roles;
#[cfg(test)]
mod tests;
mod thinning;
mod tracker;
mod votes;

pub use clocks::{Basis, Clock, Clocks, Tap};
pub use dialogs::session_id;
pub use directory::Directory;
pub use exchange::Exchange;
pub use family::State;
pub use flow::{Flow, FlowId, Sighting, Step};
pub use hop::{Hop, Party, Role};
pub use kind::Kind;
pub use memory::Key;
pub use open_flows::Budgets;
pub use tracker::Tracker;
