//! The `--filter` that several commands share.

use std::collections::BTreeSet;

use super::input::tell_errors;
use super::{Exit, complain};
use crate::analysis::{Catalogue, Filter, Settings, Totals, analyze};
use crate::capture::Capture;
use crate::report::summary::instead;

#[derive(clap::Args, Default)]
pub struct Picking {
    /// Only what matches every word, as in 'alias:driver.101 outcome:failed 09:14'
    ///
    /// A word is free text, a time (09:14, 09:14-09:20), or one of user:, alias:, group:, kind:, outcome:, cause:, status:, warning:,
    /// rule:, severity:, host:, frame:, flow:, after: and before: with a value. Commas separate alternatives, and a leading - excludes.
    #[arg(long, value_name = "WORDS", default_value = "", hide_default_value = true, allow_hyphen_values = true)]
    pub filter: Filter,
}

impl Picking {
    /// Reads the capture, and keeps the flows that the filter picks.
    pub fn flows(&self, capture: Capture, settings: &Settings) -> (Catalogue, Exit) {
        let mut flows = Catalogue::default();
        let totals = analyze(capture, settings, &mut flows);
        let exit = tell_errors(&totals);
        let (all, kinds) = (flows.0.len(), flows.0.values().map(|flow| flow.summary.kind).collect::<BTreeSet<_>>());
        flows.0.retain(|_, flow| self.filter.matches(flow));
        if flows.0.is_empty() && exit == Exit::Done {
            self.explain_nothing(&totals, all, kinds);
        }
        (flows, exit)
    }

    /// Says why no flow is listed, of a capture that has `all` flows of these kinds.
    pub fn explain_nothing(&self, totals: &Totals, all: usize, kinds: BTreeSet<&str>) {
        let names_kind = self.filter.text().contains("kind:") && !kinds.is_empty();
        let kinds = if names_kind { format!(", of the kinds {}", Vec::from_iter(kinds).join(", ")) } else { String::new() };
        match all {
            0 if !totals.access_failures.is_empty() => complain("warning", &format!("no MCData traffic; it holds {}", instead(totals))),
            0 => complain("warning", &"no MCData traffic; `mcxray summary` tells what the capture holds"),
            _ => complain("warning", &format!("the filter picks no flow; the capture has {all}{kinds}")),
        }
    }
}
