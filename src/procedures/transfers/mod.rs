//! File distribution on the media plane (10.2.5) and communication release (13).

mod media;
mod notification;
mod outcome;
mod release;
mod setup;

use crate::check::engine::Chapter;

pub const CHAPTER: Chapter = Chapter {
    name: "transfers",
    title: "File distribution on the media plane, and release",
    procedures: || {
        [setup::procedures(), notification::procedures(), media::procedures(), release::procedures()].into_iter().flatten().collect()
    },
    ledger: include_str!("ledger.tsv"),
    outcome: outcome::HOOKS,
};
