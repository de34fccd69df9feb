//! Follows messages through transactions, dialogs and media sessions into flows, and keeps the state that outlives them.
//!
//! It knows no procedure. The chapters add theirs through [`Tracking`].

mod bounded_map;
mod clocks;
mod copies;
mod correlation;
mod cuts;
mod dialogs;
mod directory;
mod domains;
mod exchange;
mod flow;
mod flow_id;
mod hop;
mod key;
mod kind;
mod links;
mod open_flows;
mod proxies;
pub mod reachability;
mod roles;
mod state;
#[cfg(test)]
mod tests;
mod thinning;
mod tracker;
mod tracking;
mod votes;

pub use bounded_map::BoundedMap;
pub use clocks::{Basis, Clock, Clocks, Tap};
pub use correlation::is_renamed;
pub use dialogs::session_id;
pub use directory::{Directory, public_identity, registrant};
pub use domains::InSystemDomain;
pub use exchange::{Context, Exchange, is_initial};
pub use flow::{Flow, Observation, Sighting};
pub use flow_id::FlowId;
pub use hop::{Hop, Party, Role};
pub use key::Key;
pub(crate) use kind::kinds;
pub use kind::{Kind, KindDefinition};
pub use open_flows::Budgets;
pub use state::State;
pub use tracker::Tracker;
pub use tracking::{NewTracking, Placement, Tracking, Turn, tracked};
pub use votes::{Votes, is_from_client, weight};
