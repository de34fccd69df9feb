//! The short data service (9) and enhanced status (14).
//!
//! SDS in a pre-established session (9.2.5) is in `pre_established`, and an emergency SDS session (9.2.6) in `emergency`.

pub mod constituent_groups;
pub mod media_plane;
pub mod msrp;
pub mod off_network;
pub mod off_network_outcome;
pub mod off_network_permissions;
pub mod outcome;
pub mod standalone;
#[cfg(test)]
pub mod tests;
pub mod timers;
pub mod tracking;

use crate::check::Chapter;
use crate::track::{kinds, tracked};

kinds! {
    /// A standalone SDS on the signalling plane.
    Sds "sds" [is_between_users],
    /// A standalone SDS on the media plane.
    MediaSds "sds-media" [is_between_users],
    SdsSession "sds-session" [is_between_users],
    OffNetworkSds "off-network-sds",
}

pub const CHAPTER: Chapter = Chapter {
    name: "sds",
    title: "Short data service",
    priority: Chapter::SERVICE,
    tracking: &[tracked::<tracking::ShortData>],
    procedures: &[
        media_plane::procedures,
        msrp::procedures,
        standalone::procedures,
        off_network::procedures,
        off_network_permissions::procedures,
        constituent_groups::procedures,
        timers::procedures,
    ],
    outcome: &[outcome::HOOKS, off_network_outcome::HOOKS],
    ledger: include_str!("ledger.tsv"),
};
