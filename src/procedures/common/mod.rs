//! What holds for every MCData message (4, 6, 15, annex D), and what several chapters share.

pub mod bodies;
pub mod client_history;
pub mod client_reports;
pub mod coding;
pub mod configuration;
pub mod gateways;
pub mod identifiers;
pub mod media_plane;
pub mod message_ids;
pub mod off_network;
pub mod presence;
pub mod refusals;
pub mod schemas;
pub mod server_identities;
pub mod steps;
#[cfg(test)]
pub mod tests;
pub mod timers;
pub mod warnings;

use crate::check::{Chapter, with_priority};
use crate::track::{kinds, tracked};

kinds! {
    /// An HTTP request for a group document, a user profile or the service configuration.
    Configuration "configuration",
}

pub const CHAPTER: Chapter = Chapter {
    name: "common",
    title: "Common procedures and message coding",
    priority: Chapter::FORM,
    tracking: &[
        tracked::<configuration::Policy>,
        tracked::<media_plane::tracking::MediaSessions>,
        tracked::<message_ids::MessageIds>,
        tracked::<off_network::OffNetwork>,
        tracked::<presence::tracking::Presence>,
    ],
    procedures: &[
        bodies::procedures,
        coding::procedures,
        identifiers::procedures,
        refusals::procedures,
        warnings::procedures,
        || with_priority(Chapter::ADDITION, media_plane::msrp::procedures()),
        gateways::procedures,
        || with_priority(Chapter::CONFIGURATION, schemas::procedures()),
        || with_priority(Chapter::CONFIGURATION, server_identities::procedures()),
    ],
    outcome: &[media_plane::outcome::HOOKS, presence::outcome::HOOKS],
    ledger: include_str!("ledger.tsv"),
};
