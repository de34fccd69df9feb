//! Transmission and reception control (11), against the configured limits and timers.

mod bars;
mod control;
mod timers;

use super::engine::Chapter;

pub const CHAPTER: Chapter = Chapter {
    name: "policy",
    title: "Transmission control and timers",
    procedures: || [control::procedures(), timers::procedures()].into_iter().flatten().collect(),
    ledger: include_str!("ledger.tsv"),
    tell: bars::tell,
};
