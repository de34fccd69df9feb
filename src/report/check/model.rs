//! A compliance report as data. Its JSON form is an interface, which `docs/report.schema.json` describes: keys are
//! added, never removed or retyped, and a stored report may lack any that has a default.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::history::Interval;
use super::joined;
use super::summary::Summary;
use super::traffic::{AliasLine, FlowExample, Ladder, Service};
use super::verdicts::Verdicts;
use crate::capture::{FrameNumber, HealthNote};
use crate::check::Severity;
use crate::config::{Config, FailingOutcome, Pattern};
use crate::procedures::SPECIFICATION_VERSION;
use crate::report::style::count;

pub const SCHEMA: u32 = 1;
pub const TOOL: &str = concat!("mcxray ", env!("CARGO_PKG_VERSION"));
/// Said wherever a finding with `passed_on` is shown.
pub const PASSED_ON: &str = "this server may only have passed the fault on: the hop before is not in the capture";
/// The name under which parties are counted together, when there are too many to list separately.
pub const OTHERS: &str = "others";

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Report {
    pub schema: u32,
    pub tool: String,
    pub specification: String,
    /// Derived from the rest by [`Report::conclude`].
    #[serde(skip_deserializing)]
    pub summary: Summary,
    pub fail_on: Option<Severity>,
    pub fail_on_outcome: Option<FailingOutcome>,
    /// Which rules were selected. There are several entries if reports with different selections were merged.
    pub selections: Vec<Selection>,
    /// If it is redacted, how its pseudonyms were made.
    pub pseudonyms: Option<String>,
    pub baseline: Option<Baseline>,
    pub captures: Vec<CaptureReport>,
    /// Every procedure that had a rule to run, exercised or not.
    pub procedures: BTreeMap<String, Procedure>,
}

#[derive(Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(default)]
pub struct Selection {
    pub release: Option<u8>,
    pub select: Vec<String>,
    pub ignore: Vec<String>,
    pub rules_run: usize,
    pub rules_known: usize,
    /// How many different things the rules that were run expect. It is 0 in a report of an earlier version.
    pub distinct_checks: usize,
}

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Procedure {
    pub title: String,
    pub citation: String,
    pub chapter: String,
}

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Baseline {
    pub file: String,
    /// The faults of the baseline that are not in this report.
    pub gone: Vec<AbsentFault>,
}

#[derive(Clone, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(default)]
pub struct AbsentFault {
    pub rule: String,
    pub procedure: String,
    pub party: String,
    pub host_name: Option<String>,
    pub user: Option<String>,
    pub user_agent: Option<String>,
    pub passed_on: bool,
    /// Whether the party exercised the procedure again and the rule passed. If not, nothing is known.
    pub fixed: bool,
}

#[derive(Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct CaptureReport {
    pub file: String,
    pub inputs: Vec<InputFile>,
    pub problems: Vec<Problem>,
    pub packets: u64,
    pub start: Option<String>,
    pub end: Option<String>,
    pub flows: u64,
    pub health: Vec<HealthNote>,
    /// What the capture contains instead, if it has no MCData.
    pub instead: Option<String>,
    /// The first finding of each fault, and further findings up to `--max-findings`.
    pub findings: Vec<ReportedFinding>,
    /// Counts every finding, listed or not.
    pub faults: Vec<Fault>,
    pub rules: BTreeMap<String, RuleVerdicts>,
    pub parties: Vec<PartyVerdicts>,
    /// By the kind of flow.
    pub services: BTreeMap<String, Service>,
    /// The flows over time.
    pub history: Vec<Interval>,
    /// Examples of the flows that did not succeed.
    pub troubled_flows: Vec<FlowExample>,
    pub ladders: Vec<Ladder>,
    pub aliases: Vec<AliasLine>,
    /// The frame at which `aliases` reached its limit. Later changes are left out.
    pub aliases_until: Option<FrameNumber>,
}

#[derive(Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct InputFile {
    pub file: String,
    pub octets: Option<u64>,
    pub sha256: Option<String>,
}

/// Why an input was not read to its end.
#[derive(Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Problem {
    pub file: String,
    pub cause: String,
    /// True for every problem except a file that ends inside a packet.
    pub fatal: bool,
}

/// The rule and the party of a fault. All findings of that fault have the same label.
#[derive(Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct FaultLabel {
    pub rule: String,
    pub severity: Severity,
    #[serde(default)]
    pub procedure: String,
    #[serde(default)]
    pub role: String,
    #[serde(default)]
    pub party: String,
    pub host_name: Option<String>,
    pub user_agent: Option<String>,
    /// The party may only have passed the fault on, from a hop that was not captured.
    #[serde(default)]
    pub passed_on: bool,
    /// The reason of the waiver that excuses it.
    pub waived: Option<String>,
    /// The baseline has it too.
    #[serde(default)]
    pub known: bool,
}

/// All the findings of one rule against one party.
#[derive(PartialEq, Serialize, Deserialize)]
pub struct Fault {
    #[serde(flatten)]
    pub label: FaultLabel,
    pub count: u64,
}

#[derive(PartialEq, Serialize, Deserialize)]
pub struct ReportedFinding {
    #[serde(flatten)]
    pub label: FaultLabel,
    #[serde(flatten)]
    pub evidence: Evidence,
}

#[derive(Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Evidence {
    pub document: String,
    pub clause: String,
    /// Which numbered list of the clause has the step, as "on a 200 OK". Empty for the first or only list.
    pub list: String,
    pub step: String,
    /// Who does what in the procedure.
    pub title: String,
    /// The offending message.
    pub frames: Vec<FrameNumber>,
    /// Where that message starts, if it is from a log.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub line: Option<u32>,
    pub related_frames: Vec<FrameNumber>,
    pub time: String,
    pub flow: u64,
    pub user: Option<String>,
    pub expected: String,
    pub seen: String,
    /// The offending line or octets.
    pub excerpt: Option<String>,
    /// The part of `excerpt` to point at, as offsets into its UTF-8.
    pub mark: Option<(usize, usize)>,
}

#[derive(Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct RuleVerdicts {
    pub citation: String,
    #[serde(flatten)]
    pub verdicts: Verdicts,
    /// Why it was first inconclusive.
    pub reason: Option<String>,
}

#[derive(Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct PartyVerdicts {
    pub party: String,
    pub host_name: Option<String>,
    pub user: Option<String>,
    pub user_agent: Option<String>,
    pub role: String,
    /// `failed` leaves out the faults that it may only have passed on.
    pub procedures: BTreeMap<String, Verdicts>,
}

/// As "Cab radio (192.0.2.7)", or the address alone.
pub fn host(party: &str, name: Option<&str>) -> String {
    name.map_or_else(|| party.into(), |name| format!("{name} ({party})"))
}

impl FaultLabel {
    /// The party in words. If it may only have passed the fault on, the words say that the author is unknown.
    pub fn who(&self) -> String {
        let lead = if self.passed_on { "author unknown, seen leaving " } else { "" };
        format!("{lead}{} {}", self.role, host(&self.party, self.host_name.as_deref()))
    }

    /// Why this fault does not fail the run: a waiver or the baseline.
    pub fn excuse(&self) -> Option<String> {
        match &self.waived {
            Some(reason) => Some(format!("waived: {reason}")),
            None if self.known => Some("known: the baseline has it too".into()),
            None => None,
        }
    }

    pub fn fails(&self, report: &Report) -> bool {
        self.severity >= report.threshold() && self.waived.is_none() && !self.known
    }
}

impl Evidence {
    /// What follows the number of its frame: ` (line 12)` for a log, and nothing for a capture.
    pub fn line_note(&self) -> String {
        self.line.map(|line| format!(" (line {line})")).unwrap_or_default()
    }

    /// As "TS 24.282 9.2.2.2.1, step 3b".
    pub fn citation(&self) -> String {
        format!("{} {}", self.document, self.clause).trim_end().to_owned() + &crate::check::cite_step(&self.list, &self.step)
    }

    /// The excerpt before, at and after its mark.
    pub fn marked(&self) -> Option<[&str; 3]> {
        let (text, (start, end)) = (self.excerpt.as_deref()?, self.mark.unwrap_or_default());
        Some(text.get(start..end).map_or([text, "", ""], |marked| [&text[..start], marked, &text[end..]]))
    }
}

impl AbsentFault {
    pub fn describe(&self) -> String {
        format!("{}, {}{}", self.rule, if self.passed_on { "seen leaving " } else { "" }, host(&self.party, self.host_name.as_deref()))
    }
}

impl CaptureReport {
    pub fn is_unreadable(&self) -> bool {
        self.problems.iter().any(|problem| problem.fatal)
    }

    /// One sentence for each thing that is missing from the capture or could not be read.
    pub fn health_sentences(&self) -> Vec<String> {
        let problems = self.problems.iter().map(|problem| {
            let file = if problem.file == self.file { String::new() } else { format!("{}: ", problem.file) };
            format!("{}{file}{}", if problem.fatal { "could not be read: " } else { "" }, problem.cause)
        });
        let instead = self.instead.iter().map(|seen| format!("no MCData traffic; it contains {seen}"));
        problems.chain(instead).chain(self.health.iter().map(ToString::to_string)).collect()
    }

    /// The same sentences on one line.
    pub fn health_line(&self) -> String {
        let sentences = self.health_sentences();
        if sentences.is_empty() { "no sign of loss".into() } else { sentences.join(". ") }
    }

    pub fn count(&self, severity: Severity) -> u64 {
        self.faults.iter().filter(|fault| fault.label.severity == severity).map(|fault| fault.count).sum()
    }

    /// The number of flows for each code of a cause.
    pub fn causes(&self) -> BTreeMap<&str, u64> {
        let mut causes = BTreeMap::new();
        for (code, flows) in self.services.values().flat_map(|service| &service.causes) {
            *causes.entry(code.as_str()).or_default() += flows;
        }
        causes
    }

    /// How many of its flows have an outcome that fails the run.
    pub fn failing_flows(&self, threshold: Option<FailingOutcome>) -> u64 {
        let failing = self.services.values().map(|service| match threshold {
            None => 0,
            Some(FailingOutcome::Failed) => service.failed,
            Some(FailingOutcome::Incomplete) => service.failed + service.incomplete,
        });
        failing.sum()
    }

    /// Each fault, with those of its findings that are listed.
    pub fn grouped(&self) -> Vec<(&Fault, Vec<&Evidence>)> {
        let mut listed: foldhash::HashMap<&FaultLabel, Vec<&Evidence>> = foldhash::HashMap::default();
        self.findings.iter().for_each(|finding| listed.entry(&finding.label).or_default().push(&finding.evidence));
        self.faults.iter().map(|fault| (fault, listed.remove(&fault.label).unwrap_or_default())).collect()
    }

    /// Says so if only some of its findings are listed.
    pub fn cut_note(&self) -> Option<String> {
        let (listed, all) = (self.findings.len() as u64, self.faults.iter().map(|fault| fault.count).sum::<u64>());
        (listed < all).then(|| format!("{listed} of {} listed; all are counted (see --max-findings)", count(all, "finding")))
    }

    /// The ladder of a flow that shows this frame.
    pub fn ladder(&self, flow: u64, frame: Option<&FrameNumber>) -> Option<&Ladder> {
        self.ladders
            .iter()
            .find(|ladder| ladder.flow == flow && ladder.arrows.iter().any(|arrow| frame.is_none_or(|it| *it == arrow.frame)))
    }
}

impl Selection {
    /// As "120 of 140 rules (release 16; ignoring 9.2.3)".
    pub fn describe(&self) -> String {
        let list = |word: &str, patterns: &[String]| (!patterns.is_empty()).then(|| format!("{word} {}", patterns.join(", ")));
        let limits = [self.release.map(|it| format!("release {it}")), list("only", &self.select), list("ignoring", &self.ignore)];
        let checks = if self.distinct_checks == 0 { String::new() } else { format!(", {} distinct checks", self.distinct_checks) };
        match joined(limits.into_iter().flatten(), "; ") {
            none if none.is_empty() => format!("all {} rules{checks}", self.rules_known),
            limits => format!("{} of {} rules ({limits}){checks}", self.rules_run, self.rules_known),
        }
    }
}

impl Report {
    /// `enabled` says which rules the configuration runs.
    pub fn new(captures: Vec<CaptureReport>, config: &Config, enabled: &[bool]) -> Self {
        let registry = crate::procedures::registry();
        let texts = |patterns: &[Pattern]| patterns.iter().map(|pattern| pattern.text.clone()).collect();
        let selection = Selection {
            release: config.release.map(|release| release.0),
            select: texts(&config.select),
            ignore: texts(&config.ignore),
            rules_run: enabled.iter().filter(|is_on| **is_on).count(),
            rules_known: enabled.len(),
            distinct_checks: crate::check::Registry::distinct_checks(registry.rules.iter().filter(|rule| enabled[rule.index])),
        };
        let procedures = registry.procedures.iter().enumerate().filter_map(|(index, procedure)| {
            let chapter = registry.rules_of(index).iter().find(|rule| enabled[rule.index])?.chapter.title.into();
            Some((procedure.id.clone(), Procedure { title: procedure.title.clone(), citation: procedure.citation.to_string(), chapter }))
        });
        Self {
            schema: SCHEMA,
            tool: TOOL.into(),
            specification: SPECIFICATION_VERSION.into(),
            fail_on: config.fail_on,
            fail_on_outcome: config.fail_on_outcome,
            selections: vec![selection],
            captures,
            procedures: procedures.collect(),
            ..Self::default()
        }
    }

    pub fn threshold(&self) -> Severity {
        self.fail_on.unwrap_or(Severity::Error)
    }

    /// The rules that ran, in words.
    pub fn scope(&self) -> String {
        if self.selections.is_empty() { "its rules".into() } else { joined(self.selections.iter().map(Selection::describe), " or ") }
    }
}
