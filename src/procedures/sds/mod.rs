//! Standalone SDS on the signalling plane (9.2.2), enhanced status (14) and dispositions (12.2).

mod dispositions;
mod outcome;
mod standalone;

pub(super) use dispositions::{repeats, was_requested};
pub(super) use standalone::{clear_payload, is_dated_now, keeps_conversation};

use crate::check::engine::Chapter;

pub const CHAPTER: Chapter = Chapter {
    name: "sds",
    title: "Standalone SDS and dispositions",
    procedures: || [standalone::procedures(), dispositions::procedures()].into_iter().flatten().collect(),
    ledger: include_str!("ledger.tsv"),
    outcome: outcome::HOOKS,
};
