//! Ad hoc group communications (24).

pub mod on_demand;
pub mod outcome;
pub mod refer;
#[cfg(test)]
pub mod tests;

use crate::check::Chapter;
use crate::track::kinds;

kinds! {
    AdHocGroup "ad-hoc-group",
}

pub const CHAPTER: Chapter = Chapter {
    name: "ad_hoc",
    title: "Ad hoc groups",
    priority: Chapter::SERVICE,
    tracking: &[],
    procedures: &[on_demand::procedures, refer::procedures],
    outcome: &[outcome::HOOKS],
    ledger: include_str!("ledger.tsv"),
};
