//! Transmission and reception control (11), with the steps of other clauses that refuse what the configuration forbids.

pub mod automatic_reception;
pub mod clients;
pub mod deferred_list;
pub mod outcome;
pub mod restrictions;
pub mod servers;
#[cfg(test)]
pub mod tests;

use crate::check::Chapter;
use crate::track::kinds;

kinds! {
    DeferredList "deferred-list",
}

pub const CHAPTER: Chapter = Chapter {
    name: "transmission_control",
    title: "Transmission and reception control",
    priority: Chapter::CONFIGURATION,
    tracking: &[],
    procedures: &[deferred_list::procedures, clients::procedures, servers::procedures, automatic_reception::procedures],
    outcome: &[outcome::HOOKS],
    ledger: include_str!("ledger.tsv"),
};
