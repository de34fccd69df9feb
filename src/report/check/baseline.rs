//! Compares a report with an earlier one. Two faults are the same if they have the same rule and the same party.

use foldhash::{HashMap, HashSet};

use super::model::{AbsentFault, Baseline, CaptureReport, FaultLabel, OTHERS, Report};
use crate::check::current_id;

/// One way to recognise a party in another report. Two parties are the same if they share one.
#[derive(Clone, PartialEq, Eq, Hash)]
enum Name {
    /// Its address, or the name that the configuration gives it.
    Host(String),
    User(String),
    /// It counts only for a party without a user, since many users have the same product.
    UserAgent(String),
}

fn names(party: &str, host_name: &Option<String>, user: Option<&String>, user_agent: &Option<String>) -> Vec<Name> {
    if party == OTHERS {
        return Vec::new();
    }
    let person_or_product = user.cloned().map(Name::User).or_else(|| user_agent.clone().map(Name::UserAgent));
    [Some(Name::Host(party.into())), host_name.clone().map(Name::Host), person_or_product].into_iter().flatten().collect()
}

impl AbsentFault {
    fn names(&self) -> Vec<Name> {
        names(&self.party, &self.host_name, self.user.as_ref(), &self.user_agent)
    }
}

/// Each fault of a capture, with the user of its first finding. Reports of every release have that user.
fn faults(capture: &CaptureReport) -> Vec<AbsentFault> {
    let faults = capture.grouped().into_iter().map(|(fault, findings)| {
        let FaultLabel { rule, procedure, party, host_name, user_agent, passed_on, .. } = fault.label.clone();
        let user = findings.iter().find_map(|finding| finding.user.clone());
        AbsentFault { rule, procedure, party, host_name, user, user_agent, passed_on, fixed: false }
    });
    faults.collect()
}

/// The faults of a report, as pairs of a rule and a name of the party.
struct FaultSet(HashSet<(String, Name)>);

impl FaultSet {
    fn of(report: &Report) -> Self {
        let faults = report.captures.iter().flat_map(faults);
        Self(faults.flat_map(|fault| fault.names().into_iter().map(move |name| (current_id(&fault.rule).into(), name))).collect())
    }

    fn has(&self, rule: &str, names: Vec<Name>) -> bool {
        names.into_iter().any(|name| self.0.contains(&(current_id(rule).into(), name)))
    }
}

impl Report {
    /// Marks the findings that are also in the baseline, and lists the baseline's faults that are gone.
    pub fn compare(&mut self, baseline: &Report, file: String) {
        let old = FaultSet::of(baseline);
        for capture in &mut self.captures {
            let is_known = faults(capture).into_iter().map(|fault| old.has(&fault.rule, fault.names()));
            let known: HashMap<FaultLabel, bool> = capture.faults.iter().map(|fault| fault.label.clone()).zip(is_known).collect();
            for finding in &mut capture.findings {
                // A finding always has its real party, even if its fault is counted under the party `others`.
                let FaultLabel { rule, party, host_name, user_agent, .. } = &finding.label;
                let by_itself = || old.has(rule, names(party, host_name, finding.evidence.user.as_ref(), user_agent));
                finding.label.known = known.get(&finding.label).copied().unwrap_or_else(by_itself);
            }
            capture.faults.iter_mut().for_each(|fault| fault.label.known = known[&fault.label]);
        }
        let gone = baseline.captures.iter().flat_map(faults).filter(|fault| fault.party != OTHERS);
        self.baseline = Some(self.resolve_baseline(Baseline { file, gone: gone.collect() }));
    }

    /// Removes the baseline's faults that this report also has, and decides which of the others are fixed.
    pub(super) fn resolve_baseline(&self, mut baseline: Baseline) -> Baseline {
        let present = FaultSet::of(self);
        baseline.gone.retain(|gone| !present.has(&gone.rule, gone.names()));
        // The procedures that each party passed, and where.
        let mut passes: HashMap<Name, Vec<(&str, &CaptureReport)>> = HashMap::default();
        for capture in &self.captures {
            for party in &capture.parties {
                for name in names(&party.party, &party.host_name, party.user.as_ref(), &party.user_agent) {
                    let passed = party.procedures.iter().filter(|(_, verdicts)| verdicts.passed > 0);
                    passes.entry(name).or_default().extend(passed.map(|(id, _)| (id.as_str(), capture)));
                }
            }
        }
        for gone in &mut baseline.gone {
            // Older reports have no `procedure`. A rule's id starts with the id of its procedure.
            let is_its_procedure = |id: &str| if gone.procedure.is_empty() { gone.rule.starts_with(id) } else { gone.procedure == id };
            let has_passed = |capture: &CaptureReport| capture.rules.get(&gone.rule).is_some_and(|rule| rule.verdicts.passed > 0);
            let fixed = gone
                .names()
                .iter()
                .filter_map(|name| passes.get(name))
                .flatten()
                .any(|(id, capture)| is_its_procedure(id) && has_passed(capture));
            gone.fixed = fixed;
        }
        baseline.gone.sort();
        baseline.gone.dedup();
        baseline
    }
}
