//! Calculates the summary of a report, and puts it into words.

use std::collections::{BTreeMap, BTreeSet};

use super::model::Report;
use super::summary::{DelayPercentiles, ServiceSummary, Summary, Verdict};
use super::traffic::Service;
use crate::check::Severity;
use crate::config::FailingOutcome;
use crate::report::style::count;

impl Report {
    /// Works out the summary. It is the last step before a report is written.
    pub fn conclude(&mut self) {
        let (mut summary, mut services) = (Summary::default(), BTreeMap::<&String, Service>::new());
        for capture in &self.captures {
            summary.unreadable += u64::from(capture.is_unreadable());
            summary.packets += capture.packets;
            summary.flows += capture.flows;
            summary.failing_flows += capture.failing_flows(self.fail_on_outcome);
            summary.errors += capture.count(Severity::Error);
            summary.warnings += capture.count(Severity::Warning);
            summary.notes += capture.count(Severity::Note);
            summary.listed += capture.findings.len() as u64;
            for fault in &capture.faults {
                let label = &fault.label;
                if label.fails(self) {
                    summary.failing += fault.count;
                }
                if label.waived.is_some() {
                    summary.waived += fault.count;
                } else if label.known {
                    summary.known += fault.count;
                }
            }
            capture.rules.values().for_each(|rule| summary.checks += rule.verdicts);
            capture.services.iter().for_each(|(kind, service)| services.entry(kind).or_default().add(service));
        }
        for (kind, service) in services {
            let (percent, accepted, confirmed) =
                (service.percent(), DelayPercentiles::of(&service.accepted), DelayPercentiles::of(&service.confirmed));
            let Service { succeeded, failed, declined, incomplete, causes, .. } = service;
            summary
                .services
                .insert(kind.clone(), ServiceSummary { succeeded, failed, declined, incomplete, causes, percent, accepted, confirmed });
        }
        summary.procedures_exercised = self.exercised().len();
        let has_mcdata = self.captures.iter().any(|capture| capture.flows > 0 && capture.instead.is_none());
        summary.verdict = match summary {
            Summary { unreadable: 1.., .. } => Verdict::Unreadable,
            Summary { failing: 1.., .. } | Summary { failing_flows: 1.., .. } => Verdict::Failed,
            Summary { listed: 0, .. } if !has_mcdata => Verdict::NoMcdata,
            _ => Verdict::Passed,
        };
        (self.fail_on, self.summary) = (Some(self.threshold()), summary);
    }

    /// The procedures in which at least one check gave a verdict.
    pub(super) fn exercised(&self) -> BTreeSet<&String> {
        self.captures.iter().flat_map(|capture| &capture.parties).flat_map(|party| party.procedures.keys()).collect()
    }

    /// As "3 flows failed".
    pub(super) fn describe_failing(&self, flows: u64) -> String {
        let verb = if self.fail_on_outcome == Some(FailingOutcome::Incomplete) { "did not succeed" } else { "failed" };
        format!("{} {verb}", count(flows, "flow"))
    }

    /// The verdict in a sentence.
    pub fn headline(&self) -> String {
        let (summary, level) = (&self.summary, self.threshold().name());
        let is_excused = summary.waived + summary.known > 0;
        let noun = format!("{}finding", if self.baseline.is_some() { "new " } else { "" });
        let level = format!("at {level} level{}", if self.threshold() == Severity::Error { "" } else { " or above" });
        let found = match summary.failing {
            0 if is_excused => format!("no {noun} {level} that is not excused"),
            0 => format!("no {noun} {level} in what was exercised"),
            number => format!("{} {level}", count(number, &noun)),
        };
        let found = if summary.failing_flows > 0 { format!("{}; {found}", self.describe_failing(summary.failing_flows)) } else { found };
        let unread = format!("{} could not be read", count(summary.unreadable, "capture"));
        match summary.verdict {
            Verdict::Unreadable if summary.flows == 0 => format!("Incomplete: {unread}"),
            Verdict::Unreadable => format!("Incomplete: {unread}; {found}"),
            Verdict::Failed => format!("Failed: {found}"),
            Verdict::NoMcdata => "Nothing to check: no MCData traffic".into(),
            Verdict::Passed if summary.checks.passed + summary.checks.failed + summary.listed == 0 => {
                "Nothing was checked: no selected rule passed or failed on this traffic".into()
            }
            Verdict::Passed => format!("Passed: {found}"),
        }
    }

    /// What the report does not show.
    pub(super) fn caveat(&self) -> String {
        match (self.summary.procedures_exercised, self.procedures.len()) {
            (_, 0) => "This report says nothing about the procedures that were not exercised.".into(),
            (exercised, all) => {
                format!(
                    "The traffic exercised {exercised} of {}; this report says nothing about the others.",
                    count(all as u64, "procedure")
                )
            }
        }
    }

    /// How many findings are excused, and what became of the baseline's.
    pub(super) fn waiver_and_baseline_lines(&self) -> Vec<String> {
        let waived = (self.summary.waived > 0).then(|| format!("{} waived.", count(self.summary.waived, "finding")));
        let baseline = self.baseline.as_ref().map(|baseline| {
            let fixed = baseline.gone.iter().filter(|gone| gone.fixed).count();
            let (known, untested) = (count(self.summary.known, "finding"), baseline.gone.len() - fixed);
            format!("Against the baseline {}: {known} known, {fixed} fixed, {untested} not exercised again.", baseline.file)
        });
        waived.into_iter().chain(baseline).collect()
    }
}
