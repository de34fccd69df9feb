//! Runs scenarios through the whole analyzer and compares the verdicts with what they were built to show.

use std::collections::HashSet;

use super::mutation;
use crate::analysis::{self, FlowList, FlowSummary, Judged, Observer, Settings, Totals};
use crate::builder::prelude::*;
use crate::builder::wire;
use crate::capture::Capture;
use crate::mcdata::protection::Keys;
use crate::rules::{Finding, Rule, Severity, registry};

/// A change to one message of a conforming scenario, and the rule that must then accuse its sender.
/// Only a rule that the harness cannot break by the field that it names needs one.
pub struct Violation {
    rule: String,
    scenario: Scenario,
    accused: Sent,
}

/// `change` gets the scenario and the message with this label, which is the one to be accused.
pub fn violation(rule: impl Into<String>, mut scenario: Scenario, label: &str, change: impl FnOnce(&mut Scenario, Sent)) -> Violation {
    let accused = scenario.find(label);
    change(&mut scenario, accused);
    Violation { rule: rule.into(), scenario, accused }
}

pub struct Run {
    pub findings: Vec<Finding>,
    pub flows: Vec<FlowSummary>,
    pub totals: Totals,
}

impl Observer for (Vec<Finding>, FlowList) {
    fn flow(&mut self, judged: Judged) {
        self.0.extend(judged.findings.iter().cloned());
        self.1.flow(judged);
    }
}

/// Every rule, the keys that the scenarios use, and this configuration.
fn settings(config: &str) -> Settings {
    let policy = toml::from_str(config).unwrap();
    Settings { keys: Keys::parse(&crate::builder::scenarios::security::key_file()).unwrap(), policy, ..Settings::default() }
}

pub fn analyze(pcap: Vec<u8>) -> Run {
    analyze_with(pcap, &settings(""))
}

fn analyze_with(pcap: Vec<u8>, settings: &Settings) -> Run {
    let mut seen = (Vec::new(), FlowList::default());
    let totals = analysis::analyze(Capture::from_reader("test", std::io::Cursor::new(pcap)), settings, &mut seen);
    Run { findings: seen.0, flows: seen.1.0.into_values().collect(), totals }
}

fn findings(pcap: Vec<u8>, settings: &Settings) -> Vec<Finding> {
    let mut findings = Vec::new();
    analysis::analyze(Capture::from_reader("test", std::io::Cursor::new(pcap)), settings, &mut findings);
    findings
}

fn report(problems: Vec<String>) {
    let mut seen = HashSet::new();
    let distinct: Vec<_> = problems.iter().filter(|problem| seen.insert(problem.split(" | ").next())).map(String::as_str).collect();
    assert!(distinct.is_empty(), "{} problems:\n{}", distinct.len(), distinct.join("\n"));
}

/// The findings of this severity or above that no faulty message explains. `kept` are the packets that were captured.
fn false_alarms(scenario: &Scenario, packets: &(Vec<wire::Packet>, Vec<u64>), kept: &[usize], least: Severity) -> Vec<String> {
    let found = findings(wire::pcap(kept.iter().map(|&index| &packets.0[index])), &settings(&scenario.config));
    let alarms = found.iter().filter(|finding| finding.rule.row.severity >= least).filter_map(|finding| {
        let original = kept[finding.frame as usize - 1] as u64 + 1;
        let draft = &scenario.drafts[packets.1.partition_point(|&frame| frame < original)];
        // A server may pass a fault on, and is then all that a capture without the first hop can show.
        let is_inherited = finding.passed_on && scenario.drafts.iter().any(|draft| draft.faulty);
        let (rule, role) = (&finding.rule.id, finding.party.role.name());
        (!draft.faulty && !is_inherited)
            .then(|| format!("{}: {rule} accuses the {role} on {}: {}", scenario.name, draft.label, finding.seen))
    });
    alarms.collect()
}

pub fn conforms(scenarios: &[Scenario]) {
    let mut problems = Vec::new();
    for scenario in scenarios {
        let packets = scenario.packets();
        problems.extend(false_alarms(scenario, &packets, &(0..packets.0.len()).collect::<Vec<_>>(), Severity::Note));
    }
    report(problems);
}

/// Drops each packet in turn, and cuts off each start and each end.
pub fn survives_loss(scenarios: &[Scenario]) {
    let mut problems = Vec::new();
    for scenario in scenarios {
        let packets = scenario.packets();
        for place in 0..packets.0.len() {
            let (before, after) = (0..place, place + 1..packets.0.len());
            let losses: [(&str, Vec<usize>); 3] =
                [("without", before.clone().chain(after.clone()).collect()), ("after", after.collect()), ("before", before.collect())];
            for (how, kept) in losses {
                let alarms = false_alarms(scenario, &packets, &kept, Severity::Error);
                problems.extend(alarms.into_iter().map(|alarm| format!("{alarm} | {how} frame {}", place + 1)));
            }
        }
    }
    report(problems);
}

/// Cuts every third packet in half, and then all of them at some snap lengths.
pub fn survives_cuts(scenarios: &[Scenario]) {
    let mut problems = Vec::new();
    for scenario in scenarios {
        let whole = scenario.packets();
        let all: Vec<usize> = (0..whole.0.len()).collect();
        let mut cut = |how: String, length: &dyn Fn(usize, usize) -> usize| {
            let mut packets = whole.clone();
            packets.0.iter_mut().enumerate().for_each(|(place, it)| it.data.truncate(length(place, it.data.len()).max(128)));
            problems.extend(false_alarms(scenario, &packets, &all, Severity::Error).into_iter().map(|alarm| format!("{alarm} | {how}")));
        };
        for first in 0..3 {
            cut(format!("every third from frame {}", first + 1), &|place, length| if place % 3 == first { length / 2 } else { length });
        }
        [300, 700, 1_100].into_iter().for_each(|snap| cut(format!("snap length {snap}"), &|_, _| snap));
    }
    report(problems);
}

/// Whether the rule accuses the sender of this message, on its frame.
fn accuses(rule: &Rule, scenario: &Scenario, accused: Sent) -> bool {
    let only = Settings { enabled: registry().rules.iter().map(|it| it.index == rule.index).collect(), ..settings(&scenario.config) };
    let (packets, frames) = scenario.packets();
    findings(wire::pcap(&packets), &only)
        .iter()
        .any(|finding| finding.frame == frames[accused.0] && finding.party.address == scenario[accused].from.address)
}

pub fn exercises(chapter: &str, scenarios: &[Scenario], violations: Vec<Violation>) {
    let mut passes: Vec<Vec<(&Scenario, Sent)>> = vec![Vec::new(); registry().rules.len()];
    for scenario in scenarios {
        let (packets, frames) = scenario.packets();
        for (rule, frame) in analyze_with(wire::pcap(&packets), &settings(&scenario.config)).totals.tally.passes {
            passes[rule].push((scenario, Sent(frames.partition_point(|&it| it < frame))));
        }
    }
    let mut problems = Vec::new();
    for Violation { rule, scenario, accused } in &violations {
        if !registry().rule(rule).is_some_and(|rule| accuses(rule, scenario, *accused)) {
            problems.push(format!("{rule} misses its violation on {}", scenario[*accused].label));
        }
    }
    for rule in registry().rules.iter().filter(|rule| rule.chapter.name == chapter) {
        let breaks = |&(scenario, sent): &(&Scenario, Sent)| {
            mutation::variants(&rule.row.check, &scenario[sent]).any(|draft| {
                let mut broken = scenario.clone();
                broken[sent] = draft;
                accuses(rule, &broken, sent)
            })
        };
        if passes[rule.index].is_empty() {
            problems.push(format!("{} never passes", rule.id));
        } else if !violations.iter().any(|violation| violation.rule == rule.id) && !passes[rule.index].iter().take(6).any(breaks) {
            problems.push(format!("{} never fails: name its field with `about`, or write a violation", rule.id));
        }
    }
    report(problems);
}
