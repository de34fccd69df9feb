//! The `--filter` that several commands share.

use std::collections::BTreeSet;

use super::input::print_input_errors;
use super::{Exit, print_diagnostic};
use crate::analysis::{Catalogue, Filter, Settings, Totals, analyze};
use crate::capture::Capture;
use crate::report::summary::instead;

#[derive(clap::Args, Default)]
pub struct FilterArgs {
    /// Show only what matches all the words, such as 'alias:driver.101 outcome:failed 09:14'
    ///
    /// A word is free text, a time (09:14, 09:14-09:20), or one of user:, alias:, group:, kind:, outcome:, cause:, status:, warning:,
    /// rule:, severity:, host:, frame:, flow:, after: and before: with a value. kind:sds,fd matches either value, and -kind:sds matches all others.
    #[arg(long, value_name = "WORDS", default_value = "", hide_default_value = true, allow_hyphen_values = true)]
    pub filter: Filter,
}

impl FilterArgs {
    /// Reads the capture, and keeps the flows that match the filter.
    pub fn flows(&self, capture: Capture, settings: &Settings) -> (Catalogue, Exit) {
        let mut flows = Catalogue::default();
        let totals = analyze(capture, settings, &mut flows);
        let exit = print_input_errors(&totals);
        let (all, kinds) = (flows.0.len(), flows.0.values().map(|flow| flow.summary.kind).collect::<BTreeSet<_>>());
        flows.0.retain(|_, flow| self.filter.matches(flow));
        if flows.0.is_empty() && exit == Exit::Done {
            self.explain_empty_list(&totals, all, kinds);
        }
        (flows, exit)
    }

    /// Prints why no flow is listed. The capture has `all` flows, of these `kinds`.
    pub fn explain_empty_list(&self, totals: &Totals, all: usize, kinds: BTreeSet<&str>) {
        let names_kind = self.filter.text().contains("kind:") && !kinds.is_empty();
        let kinds = if names_kind { format!(", of the kinds {}", Vec::from_iter(kinds).join(", ")) } else { String::new() };
        match all {
            0 if !totals.access_failures.is_empty() => {
                print_diagnostic("warning", &format!("no MCData traffic; it contains {}", instead(totals)))
            }
            0 => print_diagnostic("warning", &"no MCData traffic; `mcxray summary` shows what the capture contains"),
            _ => print_diagnostic("warning", &format!("no flow matches the filter; the capture has {all}{kinds}")),
        }
    }
}
