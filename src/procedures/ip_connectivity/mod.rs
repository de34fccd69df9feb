//! IP connectivity (20).

pub mod outcome;
pub mod setup;
#[cfg(test)]
pub mod tests;

use crate::check::Chapter;
use crate::track::kinds;

kinds! {
    IpConnectivity "ip-connectivity" [is_between_users],
}

pub const CHAPTER: Chapter = Chapter {
    name: "ip_connectivity",
    title: "IP connectivity",
    priority: Chapter::SERVICE,
    tracking: &[],
    procedures: &[setup::procedures],
    outcome: &[outcome::HOOKS],
    ledger: include_str!("ledger.tsv"),
};
