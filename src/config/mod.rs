//! Reads the user's files: `mcxray.toml`, and other text files such as key files.

mod file;
mod selection;
mod text;

use std::path::Path;

#[cfg(any(test, fuzzing))]
pub use file::parse;
pub use selection::{FailingOutcome, Pattern, Release, Waiver};
pub use text::{read_standard_input, read_text};

use crate::analysis::{HostNames, Settings};
use crate::check::{Rule, Severity};
use crate::procedures::common::configuration::Configured;
use crate::procedures::registry;
use crate::track::Role;

/// Read from the working folder when no other file is named.
const DEFAULT_FILE: &str = "mcxray.toml";

#[derive(Default)]
pub struct Config {
    /// If it is empty, every rule is selected.
    pub select: Vec<Pattern>,
    pub ignore: Vec<Pattern>,
    pub fail_on: Option<Severity>,
    pub fail_on_outcome: Option<FailingOutcome>,
    pub release: Option<Release>,
    pub waivers: Vec<Waiver>,
    /// Makes the pseudonyms of `--redact` the same in every report.
    pub redact_key: Option<String>,
    host_names: HostNames,
    pinned_roles: Vec<(ipnet::IpNet, Role)>,
    policy: Configured,
}

impl Config {
    /// Reads the named file, or else the default one if it is there. The error names the file, the line and the cause.
    pub fn load(named: Option<&Path>) -> Result<Self, String> {
        let path = named.unwrap_or(Path::new(DEFAULT_FILE));
        if named.is_none() && !path.exists() {
            return Ok(Self::default());
        }
        let text = read_text(path)?;
        file::parse(&text).map_err(|error| {
            let line = 1 + text.bytes().take(error.span.start).filter(|octet| *octet == b'\n').count();
            format!("{}, line {line}: {}", path.display(), error.cause)
        })
    }

    fn enables(&self, rule: &Rule) -> bool {
        let is_in = |patterns: &[Pattern]| patterns.iter().any(|pattern| pattern.selects(rule));
        let is_in_force = self.release.is_none_or(|release| rule.row.since <= release.0);
        is_in_force && (self.select.is_empty() || is_in(&self.select)) && !is_in(&self.ignore)
    }

    /// The part of the configuration that the analysis needs.
    pub fn settings(&self) -> Settings {
        Settings {
            enabled: registry().rules.iter().map(|rule| self.enables(rule)).collect(),
            pinned_roles: self.pinned_roles.clone(),
            host_names: self.host_names.clone(),
            policy: self.policy.clone(),
            ..Settings::default()
        }
    }
}
