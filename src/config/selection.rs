//! Which rules to run, and which findings to excuse.

use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::analysis::{Identity, Selector};
use crate::check::Rule;
use crate::procedures::registry;

/// A name for some rules: an id, the start of ids such as `sds-client`, or a clause such as `9.2.2`.
#[derive(Clone, Deserialize)]
#[serde(try_from = "String")]
pub struct Pattern {
    pub text: String,
    /// The indices of the rules that it selects, sorted.
    rules: Vec<usize>,
}

impl Pattern {
    pub fn selects(&self, rule: &Rule) -> bool {
        self.rules.binary_search(&rule.index).is_ok()
    }
}

impl FromStr for Pattern {
    type Err = String;
    fn from_str(text: &str) -> Result<Self, String> {
        let text = text.trim();
        let is_clause = text.contains(['.', ' ']) || text.starts_with(|first: char| first.is_ascii_digit());
        let no_clause = || format!("no rule cites the clause '{text}'; `mcxray rules --coverage` lists those that are checked");
        let rules = registry().select(text).map_err(|suggestion| if is_clause { no_clause() } else { suggestion })?;
        Ok(Self { text: text.into(), rules: rules.iter().map(|rule| rule.index).collect() })
    }
}

impl TryFrom<String> for Pattern {
    type Error = String;
    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

/// The 3GPP release that the equipment claims.
#[derive(Clone, Copy, Deserialize)]
#[serde(try_from = "i64")]
pub struct Release(pub u8);

impl Release {
    const KNOWN: &str = "the release must be a number from 14 to 18";
}

impl TryFrom<i64> for Release {
    type Error = &'static str;
    fn try_from(number: i64) -> Result<Self, Self::Error> {
        if (14..=18).contains(&number) { Ok(Self(number as u8)) } else { Err(Self::KNOWN) }
    }
}

impl FromStr for Release {
    type Err = &'static str;
    fn from_str(text: &str) -> Result<Self, Self::Err> {
        text.parse::<i64>().map_err(|_| Self::KNOWN)?.try_into()
    }
}

/// The outcomes of flows that fail a run, even if there is no finding. The strictest choice sorts first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum FailingOutcome {
    /// Incomplete flows, and failed ones too
    Incomplete,
    /// Failed flows only
    Failed,
}

/// Excuses the findings of some rules. They are still reported, with the reason, but fail nothing.
#[derive(Clone)]
pub struct Waiver {
    pub rule: Pattern,
    /// If it is empty, the waiver applies to every party.
    pub parties: Vec<Selector>,
    pub reason: String,
}

impl Waiver {
    pub fn covers(&self, rule: &Rule, party: Identity) -> bool {
        self.rule.selects(rule) && (self.parties.is_empty() || self.parties.iter().any(|selector| selector.picks(party)))
    }
}
