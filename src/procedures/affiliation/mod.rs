//! Affiliation (8). What it shares with functional aliases is in `common/presence`.

pub mod implicit;
pub mod negotiated;
pub mod outcome;
pub mod permissions;
#[cfg(test)]
pub mod tests;
pub mod tracking;
pub mod usage;

use crate::check::Chapter;
use crate::procedures::common::presence;
use crate::procedures::common::presence::pidf::Topic;
use crate::track::{kinds, tracked};

kinds! {
    /// A PUBLISH of affiliations.
    Affiliation "affiliation",
    AffiliationSubscription "affiliation-subscription",
    AffiliationCommand "affiliation-command",
}

pub const CHAPTER: Chapter = Chapter {
    name: "affiliation",
    title: "Affiliation",
    priority: Chapter::USER_STATE,
    tracking: &[tracked::<tracking::Commands>],
    procedures: &[
        || presence::procedures(Topic::Affiliation),
        negotiated::procedures,
        usage::procedures,
        permissions::procedures,
        implicit::procedures,
    ],
    outcome: &[outcome::HOOKS],
    ledger: include_str!("ledger.tsv"),
};
