//! What the user tells us in files: `mcxray.toml`, and any other text that they wrote.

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
    /// Empty for every rule.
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
        let Some(path) = named.or(Some(Path::new(DEFAULT_FILE)).filter(|path| path.exists())) else { return Ok(Self::default()) };
        let text = read_text(path)?;
        file::parse(&text).map_err(|mistake| {
            let line = 1 + text.bytes().take(mistake.span.start).filter(|octet| *octet == b'\n').count();
            format!("{}, line {line}: {}", path.display(), mistake.cause)
        })
    }

    fn enables(&self, rule: &Rule) -> bool {
        let picked = |patterns: &[Pattern]| patterns.iter().any(|pattern| pattern.picks(rule));
        let is_in_force = self.release.is_none_or(|release| rule.row.since <= release.0);
        is_in_force && (self.select.is_empty() || picked(&self.select)) && !picked(&self.ignore)
    }

    /// What the analysis needs of it.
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
