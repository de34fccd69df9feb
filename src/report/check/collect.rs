//! Gathers the report of one capture as it is analyzed. Counts are exact, and every list has a bound.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::net::IpAddr;
use std::sync::Arc;

use foldhash::HashMap;

use super::diagrams::{self, Aliases};
use super::model::{CaptureReport, Evidence, Fault, FaultLabel, InputFile, OTHERS, PartyVerdicts, Problem, ReportedFinding, RuleVerdicts};
use super::outcomes::Outcomes;
use super::parties::Parties;
use super::traffic::Ladder;
use super::verdicts::Verdicts;
use crate::analysis::{Identity, Judged, Observer, Settings, Totals};
use crate::capture::FrameNumber;
use crate::check::{Counts, Finding, Tally};
use crate::config::Waiver;
use crate::content::Message;
use crate::procedures::registry;
use crate::report::summary::instead;
use crate::track::{Observation, Party, Role};

/// Above this many faults, the faults of further parties are counted under the party `others`.
const MAX_FAULTS: usize = 20_000;
const MAX_PARTIES: usize = 500;
/// How many parties that break one rule get a ladder each.
pub const DRAWN_PARTIES: usize = 5;
const MAX_FAULT_LADDERS: usize = 150;
const MAX_FLOW_LADDERS: usize = 30;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct FaultKey {
    rule: usize,
    /// `None` past [`MAX_FAULTS`].
    address: Option<IpAddr>,
    role: Role,
    passed_on: bool,
    waiver: Option<usize>,
}

pub struct Collector<'a> {
    settings: &'a Settings,
    waivers: &'a [Waiver],
    /// How many more repetitions of a fault may be listed.
    findings_left: usize,
    /// The count and the first frame of each fault.
    faults: HashMap<FaultKey, (u64, FrameNumber)>,
    findings: Vec<(FaultKey, Finding)>,
    outcomes: Outcomes,
    ladders: Vec<Ladder>,
    /// The rule of each ladder that was kept for a finding.
    drawn_rules: Vec<usize>,
    drawn_flows: usize,
    aliases: Aliases,
    parties: Parties,
}

impl Observer for Collector<'_> {
    fn message(&mut self, message: &Arc<Message>, observation: Option<&Observation>) {
        if let Some(observation) = observation {
            self.aliases.message(message, observation);
        }
    }

    fn flow(&mut self, judged: Judged) {
        self.parties.flow(&judged);
        // Only the first example of each sort of failure gets a ladder.
        if let Some((example, 0)) = self.outcomes.flow(&judged)
            && self.drawn_flows < MAX_FLOW_LADDERS
        {
            let frame = example.frames.iter().max().copied().unwrap_or_default();
            self.drawn_flows += 1;
            self.draw(&judged, frame);
        }
        judged.findings.iter().for_each(|finding| self.finding(&judged, finding));
    }
}

impl<'a> Collector<'a> {
    pub fn new(settings: &'a Settings, waivers: &'a [Waiver], max_findings: usize) -> Self {
        Self {
            settings,
            waivers,
            findings_left: max_findings,
            faults: HashMap::default(),
            findings: Vec::new(),
            outcomes: Outcomes::default(),
            ladders: Vec::new(),
            drawn_rules: Vec::new(),
            drawn_flows: 0,
            aliases: Aliases::default(),
            parties: Parties::default(),
        }
    }

    fn finding(&mut self, judged: &Judged, finding: &Finding) {
        let (rule, Party { address, role }) = (finding.rule.index, finding.party);
        let waiver = self.waivers.iter().position(|waiver| waiver.covers(finding.rule, Identity::accused(finding, judged)));
        let mut key = FaultKey { rule, address: Some(address), role, passed_on: finding.passed_on, waiver };
        if self.faults.len() >= MAX_FAULTS && !self.faults.contains_key(&key) {
            key.address = None;
        }
        let (count, first_frame) = self.faults.entry(key).or_insert((0, finding.frame));
        (*count, *first_frame) = (*count + 1, finding.frame.min(*first_frame));
        let is_first = *count == 1;
        if is_first
            && self.drawn_rules.len() < MAX_FAULT_LADDERS
            && self.drawn_rules.iter().filter(|it| **it == rule).count() < DRAWN_PARTIES
        {
            self.drawn_rules.push(rule);
            self.draw(judged, finding.frame);
        }
        if is_first || self.findings_left > 0 {
            self.findings_left = self.findings_left.saturating_sub(1);
            self.findings.push((key, finding.clone()));
        }
    }

    /// Keeps a ladder that shows this frame.
    fn draw(&mut self, judged: &Judged, frame: FrameNumber) {
        let flow = judged.flow;
        if !self.ladders.iter().any(|ladder| ladder.flow == flow.id.0 && ladder.arrows.iter().any(|arrow| arrow.frame == frame)) {
            self.ladders.push(diagrams::ladder(judged, frame, self.settings));
        }
    }

    fn host_name(&self, address: Option<IpAddr>) -> Option<String> {
        self.settings.host_names.of(self.parties.identity(address?)).cloned()
    }

    fn user_agent(&self, address: Option<IpAddr>) -> Option<String> {
        self.parties.identity(address?).user_agent.map(Into::into)
    }

    fn label(&self, key: FaultKey) -> FaultLabel {
        let rule = &registry().rules[key.rule];
        FaultLabel {
            rule: rule.id.clone(),
            severity: rule.row.severity,
            procedure: registry().procedures[rule.procedure].id.clone(),
            role: key.role.name().into(),
            party: party(key.address),
            host_name: self.host_name(key.address),
            user_agent: self.user_agent(key.address),
            passed_on: key.passed_on,
            waived: key.waiver.map(|index| self.waivers[index].reason.clone()),
            known: false,
        }
    }

    /// The verdicts of each party. Only [`MAX_PARTIES`] are listed separately: first those with faults, then servers, then named hosts.
    fn parties(&self, tally: &Tally) -> Vec<PartyVerdicts> {
        let mut passed_on: HashMap<(Party, usize), u64> = HashMap::default();
        for (key, (count, _)) in self.faults.iter().filter(|(key, _)| key.passed_on) {
            if let Some(address) = key.address {
                let procedure = registry().rules[key.rule].procedure;
                *passed_on.entry((Party { address, role: key.role }, procedure)).or_default() += count;
            }
        }
        // The verdicts of a party in one procedure, without the faults that it may only have passed on.
        let own = |party: Party, (procedure, counts): (usize, Counts)| {
            let not_its_own = passed_on.get(&(party, procedure)).copied().unwrap_or(0);
            (procedure, Verdicts { failed: counts.failed.saturating_sub(not_its_own), ..counts.into() })
        };
        let mut ranked: Vec<_> = tally.parties.iter().collect();
        ranked.sort_by_cached_key(|&(&party, record)| {
            let is_named = self.host_name(Some(party.address)).is_some();
            (Reverse((record.iter().any(|cell| own(party, cell).1.failed > 0), party.role != Role::Client, is_named)), party)
        });
        let mut parties: BTreeMap<(Role, Option<IpAddr>), HashMap<usize, Verdicts>> = BTreeMap::new();
        for (rank, (&party, record)) in ranked.into_iter().enumerate() {
            let sums = parties.entry((party.role, (rank < MAX_PARTIES).then_some(party.address))).or_default();
            record.iter().map(|cell| own(party, cell)).for_each(|(procedure, cell)| *sums.entry(procedure).or_default() += cell);
        }
        let stored = parties.into_iter().map(|((role, address), row)| {
            let mut procedures = BTreeMap::<String, Verdicts>::new();
            row.into_iter().for_each(|(index, cell)| *procedures.entry(registry().procedures[index].id.clone()).or_default() += cell);
            let user = address.and_then(|address| self.parties.identity(address).user).map(Into::into);
            PartyVerdicts {
                party: party(address),
                host_name: self.host_name(address),
                user,
                user_agent: self.user_agent(address),
                role: role.name().into(),
                procedures,
            }
        });
        stored.collect()
    }

    pub fn finish(mut self, inputs: Vec<InputFile>, totals: &Totals) -> CaptureReport {
        let mut findings = std::mem::take(&mut self.findings);
        findings.sort_by_key(|(key, finding)| (finding.frame, key.rule));
        let mut faults: Vec<_> = self.faults.iter().collect();
        faults.sort_by_key(|(key, (_, first_frame))| (*first_frame, key.rule, key.address, key.role, key.passed_on, key.waiver));
        let history = self.outcomes.history.intervals();
        let (services, troubled_flows) = std::mem::take(&mut self.outcomes).finish();
        let problems = totals.errors.iter().map(|error| {
            let (file, text) = (error.path.display().to_string(), error.to_string());
            let cause = text.strip_prefix(&format!("{file}: ")).or(text.strip_prefix("standard input: ")).unwrap_or(&text).into();
            Problem { file, cause, fatal: error.is_fatal() }
        });
        let is_unopened = totals.packets == 0 && totals.errors.iter().any(|error| error.is_fatal());
        CaptureReport {
            file: super::joined(inputs.iter().map(|input| &input.file), " + "),
            inputs,
            problems: problems.collect(),
            packets: totals.packets,
            start: totals.period.map(|(start, _)| start.to_string()),
            end: totals.period.map(|(_, end)| end.to_string()),
            flows: totals.flows,
            health: totals.health.notes(),
            instead: (!totals.has_mcdata && !is_unopened).then(|| instead(totals)),
            // A finding has its real party, even if its fault is counted under `others`.
            findings: (findings.into_iter())
                .map(|(key, it)| ReportedFinding {
                    label: self.label(FaultKey { address: Some(it.party.address), ..key }),
                    evidence: it.into(),
                })
                .collect(),
            faults: faults.into_iter().map(|(key, (count, _))| Fault { label: self.label(*key), count: *count }).collect(),
            rules: rules(&totals.tally),
            parties: self.parties(&totals.tally),
            services,
            history,
            troubled_flows,
            aliases: self.aliases.lines(),
            aliases_until: self.aliases.until,
            ladders: self.ladders,
        }
    }
}

fn party(address: Option<IpAddr>) -> String {
    address.map_or_else(|| OTHERS.into(), |address| address.to_string())
}

fn rules(tally: &Tally) -> BTreeMap<String, RuleVerdicts> {
    let exercised = registry().rules.iter().filter(|rule| tally.rules[rule.index] != Default::default());
    let verdicts = exercised.map(|rule| {
        let (verdicts, reason) = (tally.rules[rule.index].into(), tally.reasons[rule.index].map(Into::into));
        (rule.id.clone(), RuleVerdicts { citation: rule.citation.to_string(), verdicts, reason })
    });
    verdicts.collect()
}

impl From<Finding> for Evidence {
    fn from(finding: Finding) -> Self {
        let rule = finding.rule;
        Self {
            document: rule.citation.document.into(),
            clause: rule.citation.clause.into(),
            list: rule.list.clone(),
            step: rule.row.step.into(),
            title: registry().procedures[rule.procedure].title.clone(),
            frames: vec![finding.frame],
            line: finding.line,
            related_frames: finding.related,
            time: finding.time.to_string(),
            flow: finding.flow.0,
            user: finding.user,
            expected: finding.expected,
            seen: finding.seen,
            mark: finding.excerpt.as_ref().map(|excerpt| (excerpt.mark.start, excerpt.mark.end)),
            excerpt: finding.excerpt.map(|excerpt| excerpt.text),
        }
    }
}
