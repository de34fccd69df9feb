//! The `--filter` that several commands share.

use super::input::tell_errors;
use super::{Exit, complain};
use crate::analysis::{Catalogue, Filter, Settings, analyze};
use crate::capture::Capture;
use crate::report::summary::instead;

#[derive(clap::Args, Default)]
pub struct Picking {
    /// Only what matches every word, as in 'alias:driver.101 outcome:failed 09:14'
    ///
    /// A word is free text, a time in UTC (09:14, 09:14-09:20), or one of user:, alias:, group:, kind:, outcome:, rule:, severity:,
    /// host:, frame:, flow:, after: and before: with a value. Commas separate alternatives, and a leading - excludes.
    #[arg(long, value_name = "WORDS", default_value = "", hide_default_value = true, allow_hyphen_values = true)]
    pub filter: Filter,
}

impl Picking {
    /// Reads the capture, and keeps the flows that the filter picks.
    pub fn flows(&self, capture: Capture, settings: &Settings) -> (Catalogue, Exit) {
        let mut flows = Catalogue::default();
        let totals = analyze(capture, settings, &mut flows);
        let exit = tell_errors(&totals);
        let all = flows.0.len();
        flows.0.retain(|_, flow| self.filter.matches(flow));
        match all {
            _ if !flows.0.is_empty() || exit != Exit::Done => {}
            0 if !totals.access_failures.is_empty() => complain("warning", &format!("no MCData traffic; it holds {}", instead(&totals))),
            0 => complain("warning", &"no MCData traffic; `mcxray summary` tells what the capture holds"),
            _ => complain("warning", &format!("the filter picks no flow; the capture has {all}")),
        }
        (flows, exit)
    }
}
