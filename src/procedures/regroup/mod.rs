//! Regroup from a preconfigured group (23).

pub mod outcome;
pub mod requests;
#[cfg(test)]
pub mod tests;
pub mod tracking;

use crate::check::Chapter;
use crate::track::{kinds, tracked};

kinds! {
    Regroup "regroup" [lists_recipients],
}

pub const CHAPTER: Chapter = Chapter {
    name: "regroup",
    title: "Regroup",
    priority: Chapter::SERVICE,
    tracking: &[tracked::<tracking::Regroups>],
    procedures: &[requests::procedures],
    outcome: &[outcome::HOOKS],
    ledger: include_str!("ledger.tsv"),
};
