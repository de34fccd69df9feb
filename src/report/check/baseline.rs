//! Compares a report with an earlier one. Faults match by rule, which implies the procedure, and by party.

use foldhash::{HashMap, HashSet};

use super::model::{Baseline, CaptureReport, Charge, Gone, OTHERS, Report};
use crate::rules::current_id;

/// A party is the same if its address is, or the name that the configuration gives it.
fn aliases<'a>(party: &'a str, host_name: &'a Option<String>) -> impl Iterator<Item = &'a str> {
    [Some(party).filter(|party| *party != OTHERS), host_name.as_deref()].into_iter().flatten()
}

fn charges(report: &Report) -> impl Iterator<Item = &Charge> {
    report.captures.iter().flat_map(|capture| &capture.faults).map(|fault| &fault.charge)
}

/// Pairs of rule and party.
struct Charged<'a>(HashSet<(&'a str, &'a str)>);

impl<'a> Charged<'a> {
    fn of(report: &'a Report) -> Self {
        Self(charges(report).flat_map(|it| aliases(&it.party, &it.host_name).map(|party| (current_id(&it.rule), party))).collect())
    }

    fn has(&self, rule: &str, party: &str, host_name: &Option<String>) -> bool {
        aliases(party, host_name).any(|party| self.0.contains(&(current_id(rule), party)))
    }
}

impl Report {
    /// Marks the findings that the baseline has too, and lists those of its own that are gone.
    pub fn compare(&mut self, baseline: &Report, file: String) {
        let old = Charged::of(baseline);
        for capture in &mut self.captures {
            let findings = capture.findings.iter_mut().map(|finding| &mut finding.charge);
            for charge in findings.chain(capture.faults.iter_mut().map(|fault| &mut fault.charge)) {
                charge.known = old.has(&charge.rule, &charge.party, &charge.host_name);
            }
        }
        let gone = charges(baseline).filter(|charge| charge.party != OTHERS).cloned().map(|charge| {
            let Charge { rule, procedure, party, host_name, passed_on, .. } = charge;
            Gone { rule, procedure, party, host_name, passed_on, fixed: false }
        });
        self.baseline = Some(self.settle(Baseline { file, gone: gone.collect() }));
    }

    /// Keeps of a baseline's faults those that this report lacks, and decides which of them are fixed.
    pub(super) fn settle(&self, mut baseline: Baseline) -> Baseline {
        let present = Charged::of(self);
        baseline.gone.retain(|gone| !present.has(&gone.rule, &gone.party, &gone.host_name));
        let mut passes: HashMap<&str, Vec<(&str, &CaptureReport)>> = HashMap::default();
        for capture in &self.captures {
            for party in &capture.parties {
                let passed = || party.procedures.iter().filter(|(_, verdicts)| verdicts.passed > 0).map(|(id, _)| (id.as_str(), capture));
                aliases(&party.party, &party.host_name).for_each(|alias| passes.entry(alias).or_default().extend(passed()));
            }
        }
        for gone in &mut baseline.gone {
            // A report that names no procedure still has it at the start of the rule's id.
            let is_its = |id: &str| if gone.procedure.is_empty() { gone.rule.starts_with(id) } else { gone.procedure == id };
            let mut runs = aliases(&gone.party, &gone.host_name).filter_map(|alias| passes.get(alias)).flatten();
            let fixed = runs.any(|(id, capture)| is_its(id) && capture.rules.get(&gone.rule).is_some_and(|rule| rule.verdicts.passed > 0));
            drop(runs);
            gone.fixed = fixed;
        }
        baseline.gone.sort();
        baseline.gone.dedup();
        baseline
    }
}
