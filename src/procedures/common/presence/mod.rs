//! What affiliation (8) and functional aliases (22) share. Both are lists that travel in PUBLISH and NOTIFY requests.

pub mod changes;
pub mod history;
pub mod holdings;
pub mod journal;
pub mod notification;
pub mod outcome;
pub mod permissions;
pub mod pidf;
pub mod publication;
pub mod steps;
pub mod subscription;
pub mod tracking;
pub mod usage;

use crate::check::engine::Procedure;

/// The procedures that clauses 8 and 22 have alike, in the words of one of them.
pub fn procedures(topic: pidf::Topic) -> Vec<Procedure> {
    [publication::procedures(topic), subscription::procedures(topic), notification::procedures(topic)].into_iter().flatten().collect()
}
