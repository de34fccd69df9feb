//! What holds for every MCData message: bodies (6.4), warnings (4.9) and the coding of binary messages (15).

mod bodies;
mod coding;
mod identifiers;
mod refusals;
mod warnings;

use crate::check::engine::Chapter;
use crate::check::outcome::OutcomeHooks;

pub const CHAPTER: Chapter = Chapter {
    name: "common",
    title: "Bodies, warnings and message coding",
    procedures: || {
        [bodies::procedures(), coding::procedures(), identifiers::procedures(), refusals::procedures(), warnings::procedures()]
            .into_iter()
            .flatten()
            .collect()
    },
    ledger: include_str!("ledger.tsv"),
    outcome: OutcomeHooks::NONE,
};
