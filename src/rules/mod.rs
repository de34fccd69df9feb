//! Turns flows and state into findings and diagnoses. Each chapter is one family of procedures.

mod engine;
mod story;
mod words;

mod common;
mod emergency;
mod files;
mod policy;
mod preestablished;
mod presence;
mod sds;
mod security;
mod services;
mod sessions;
mod transfers;

use std::sync::LazyLock;

#[cfg(test)]
pub use engine::{Check, Test};
pub use engine::{Counts, Coverage, End, Finding, Judge, Place, Registry, Rule, Severity, Status, Tally, WorkQueue};
pub use engine::{cite_step, current_id, retired};
pub use story::{Diagnosis, Outcome, Story};

use crate::track::{Flow, State};

/// The version of TS 24.282 that the rules are written from.
pub const SPECIFICATION_VERSION: &str = "TS 24.282 V18.5.0";

/// A later chapter adds to the story that an earlier one told.
#[rustfmt::skip]
const CHAPTERS: &[engine::Chapter] = &[
    common::CHAPTER,
    sessions::CHAPTER,
    transfers::CHAPTER,
    preestablished::CHAPTER,
    sds::CHAPTER,
    files::CHAPTER,
    services::CHAPTER,
    emergency::CHAPTER,
    security::CHAPTER,
    policy::CHAPTER,
    presence::CHAPTER,
];

pub fn registry() -> &'static Registry {
    static REGISTRY: LazyLock<Registry> = LazyLock::new(|| Registry::new(CHAPTERS));
    &REGISTRY
}

/// Why a rule matters: its own reason, or that of the word that it is written with.
pub fn why(rule: &Rule) -> Option<&'static str> {
    rule.row.why.or_else(|| words::reason(&rule.row))
}

pub fn tell(flow: &Flow, state: &State) -> Story {
    improve(Story::starting_at(flow.first(), flow, state), flow, state)
}

/// A story that is right in its kind, its outcome and its warning, but may not say who sent what to whom, which is slow to find.
pub fn outline(flow: &Flow, state: &State) -> Story {
    improve(Story::unnamed(flow.first()).answered(flow.first(), flow, state), flow, state)
}

fn improve(mut story: Story, flow: &Flow, state: &State) -> Story {
    CHAPTERS.iter().for_each(|chapter| (chapter.tell)(flow, state, &mut story));
    story
}
