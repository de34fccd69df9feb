//! Location (17), and what a report holds in any request that carries it (6.2.5.1).

pub mod outcome;
pub mod reports;
#[cfg(test)]
pub mod tests;
pub mod tracking;

use crate::check::Chapter;
use crate::track::{kinds, tracked};

kinds! {
    Location "location",
}

pub const CHAPTER: Chapter = Chapter {
    name: "location",
    title: "Location",
    priority: Chapter::ADDITION,
    tracking: &[tracked::<tracking::Locations>],
    procedures: &[reports::procedures],
    outcome: &[outcome::HOOKS],
    ledger: include_str!("ledger.tsv"),
};
