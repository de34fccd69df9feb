//! Turns flows and state into findings and diagnoses. Each chapter is one family of procedures.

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

use crate::check::outcome::{Evidence, OutcomeHooks};
use crate::check::{Assessment, Description, Finding, Registry, Rule, Severity, engine, vocabulary};

use crate::track::{Flow, State};

/// The version of TS 24.282 that the rules are written from.
pub const SPECIFICATION_VERSION: &str = "TS 24.282 V18.5.0";

/// A later chapter adds to the description that an earlier one gave.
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
    rule.row.why.or_else(|| vocabulary::reason(&rule.row))
}

fn outcome_hooks() -> &'static [OutcomeHooks] {
    static HOOKS: LazyLock<Vec<OutcomeHooks>> = LazyLock::new(|| CHAPTERS.iter().map(|chapter| chapter.outcome).collect());
    &HOOKS
}

/// How a flow ended. The errors among its `findings` may explain a refusal.
pub fn assess(flow: &Flow, state: &State, findings: &[Finding]) -> Assessment {
    let errors = findings.iter().filter(|finding| finding.rule.row.severity == Severity::Error);
    Assessment::new(&Evidence::new(flow, state, errors.map(|finding| (finding.frame, &*finding.seen)).collect(), outcome_hooks()))
}

pub fn describe(flow: &Flow, state: &State) -> Description {
    let mut description = Description::starting_at(flow.first(), flow, state);
    outcome_hooks().iter().for_each(|hooks| (hooks.describe)(flow, state, &mut description));
    description
}
