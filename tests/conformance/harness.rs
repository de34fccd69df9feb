//! Runs scenarios through the whole analyzer and compares the verdicts with what they were built to show.

use std::collections::{BTreeSet, HashSet};
use std::sync::LazyLock;

use super::{SCENARIOS, mutation};
use crate::analysis::{self, FlowList, FlowSummary, Judged, Observer, Settings, Totals};
use crate::builder::prelude::*;
use crate::builder::wire;
use crate::capture::Capture;
use crate::check::{Check, Finding, Rule, Severity, Test};
use crate::content::protection::Keys;
use crate::procedures::registry;

/// A change to one message of a conforming scenario, and the rule that must then accuse its sender.
/// Only a rule that the harness cannot break by the field that it names needs one.
pub struct Violation {
    pub rule: String,
    pub scenario: Scenario,
    pub accused: Sent,
    /// The change to that message is all that is wrong. Otherwise other parties may be at fault as well.
    is_only_fault: bool,
}

/// `change` gets the scenario and the message with this label, which is the one to be accused.
pub fn violation(rule: impl Into<String>, mut scenario: Scenario, label: &str, change: impl FnOnce(&mut Scenario, Sent)) -> Violation {
    let accused = scenario.find(label);
    let others = |scenario: &Scenario| -> Vec<_> {
        let others = scenario.drafts.iter().enumerate().filter(|(index, _)| *index != accused.0);
        others.map(|(_, draft)| (draft.micros, draft.octets())).collect()
    };
    let (others_before, own_before) = (others(&scenario), scenario[accused].octets());
    change(&mut scenario, accused);
    let is_only_fault = others(&scenario) == others_before && scenario[accused].octets() != own_before;
    Violation { rule: rule.into(), scenario, accused, is_only_fault }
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
pub fn settings(config: &str) -> Settings {
    let policy = toml::from_str(config).unwrap();
    Settings { keys: Keys::parse(&crate::builder::scenarios::security::key_file()).unwrap(), policy, ..Settings::default() }
}

pub fn analyze(pcap: Vec<u8>) -> Run {
    analyze_with(pcap, &settings(""))
}

pub fn analyze_with(pcap: Vec<u8>, settings: &Settings) -> Run {
    let mut seen = (Vec::new(), FlowList::default());
    let totals = analysis::analyze(Capture::from_reader("test", std::io::Cursor::new(pcap)), settings, &mut seen);
    Run { findings: seen.0, flows: seen.1.0.into_values().collect(), totals }
}

fn findings(pcap: Vec<u8>, settings: &Settings) -> Vec<Finding> {
    let mut findings = Vec::new();
    analysis::analyze(Capture::from_reader("test", std::io::Cursor::new(pcap)), settings, &mut findings);
    findings
}

pub fn report(problems: Vec<String>) {
    let mut seen = HashSet::new();
    let distinct: Vec<_> = problems.iter().filter(|problem| seen.insert(problem.split(" | ").next())).map(String::as_str).collect();
    assert!(distinct.is_empty(), "{} problems:\n{}", distinct.len(), distinct.join("\n"));
}

pub fn findings_of(scenario: &Scenario) -> Vec<Finding> {
    findings(wire::pcap(&scenario.packets().0), &settings(&scenario.config))
}

/// The packets of a scenario, and the frame of each of its messages.
type Packets = (Vec<wire::Packet>, Vec<u64>);

/// The findings in a capture of the `kept` packets, each with the message that it is about.
fn findings_in<'a>(scenario: &'a Scenario, packets: &Packets, kept: &[usize]) -> Vec<(Finding, &'a Draft)> {
    let found = findings(wire::pcap(kept.iter().map(|&index| &packets.0[index])), &settings(&scenario.config));
    let draft = |finding: &Finding| {
        let original = kept[finding.frame as usize - 1] as u64 + 1;
        &scenario.drafts[packets.1.partition_point(|&frame| frame < original)]
    };
    found.into_iter().map(|finding| (finding.clone(), draft(&finding))).collect()
}

fn findings_in_whole<'a>(scenario: &'a Scenario, packets: &Packets) -> Vec<(Finding, &'a Draft)> {
    findings_in(scenario, packets, &(0..packets.0.len()).collect::<Vec<_>>())
}

/// The findings of this severity or above that no faulty message explains.
fn false_alarms(scenario: &Scenario, found: &[(Finding, &Draft)], least: Severity) -> Vec<String> {
    // A server may pass a fault on, and is then all that a capture without the first hop can show.
    let has_fault = scenario.drafts.iter().any(|draft| draft.faulty);
    let is_explained = |finding: &Finding, draft: &Draft| draft.faulty || finding.passed_on && has_fault;
    let alarms = found.iter().filter(|(finding, draft)| finding.rule.row.severity >= least && !is_explained(finding, draft));
    alarms.map(|(finding, draft)| describe(scenario, finding, draft)).collect()
}

/// A line of a chapter's `faults.tsv`.
fn fault_line(scenario: &Scenario, finding: &Finding, draft: &Draft) -> String {
    format!("{}\t{}\t{}\n", scenario.name, draft.label, finding.rule.id)
}

fn describe(scenario: &Scenario, finding: &Finding, draft: &Draft) -> String {
    format!("{}: {} accuses the {} on {}: {}", scenario.name, finding.rule.id, finding.party.role.name(), draft.label, finding.seen)
}

/// The errors in a damaged capture that are false. A faulty message may draw only the rules that it draws in the `whole` one,
/// and those that `faults_when_damaged.tsv` names.
fn false_errors(scenario: &Scenario, found: &[(Finding, &Draft)], whole: &[(Finding, &Draft)]) -> Vec<String> {
    let mut alarms = false_alarms(scenario, found, Severity::Error);
    for (finding, draft) in found.iter().filter(|(finding, draft)| draft.faulty && finding.rule.row.severity == Severity::Error) {
        // Where an earlier hop is lost, the same fault shows under the rule of a later one, which has the same name.
        let is_known = whole.iter().any(|(known, _)| known.rule.row.name == finding.rule.row.name);
        if !is_known && !include_str!("faults_when_damaged.tsv").contains(&fault_line(scenario, finding, draft)) {
            alarms.push(describe(scenario, finding, draft));
        }
    }
    alarms
}

pub fn conforms(scenarios: &[Scenario]) {
    let alarms = |scenario| false_alarms(scenario, &findings_in_whole(scenario, &Scenario::packets(scenario)), Severity::Note);
    report(scenarios.iter().flat_map(alarms).collect());
}

/// Conforming messages draw nothing, and faulty ones draw just the rules that the chapter's `faults.tsv` names for them.
pub fn draws_only_listed_faults(chapter: &str, scenarios: &[Scenario]) {
    let (mut problems, mut drawn) = (Vec::new(), BTreeSet::new());
    for scenario in scenarios {
        let found = findings_in_whole(scenario, &scenario.packets());
        problems.extend(false_alarms(scenario, &found, Severity::Note));
        drawn.extend(found.iter().map(|(finding, draft)| fault_line(scenario, finding, draft)));
    }
    report(problems);

    let path = format!("{}/src/procedures/{chapter}/faults.tsv", env!("CARGO_MANIFEST_DIR"));
    if std::env::var_os("UPDATE").is_some() && !drawn.is_empty() {
        std::fs::write(&path, drawn.iter().cloned().collect::<String>()).unwrap();
    }
    let listed: BTreeSet<String> = std::fs::read_to_string(&path).unwrap_or_default().split_inclusive('\n').map(Into::into).collect();
    let unlisted = drawn.difference(&listed).map(|line| format!("not in {chapter}/faults.tsv: {}", line.trim_end()));
    report(unlisted.chain(listed.difference(&drawn).map(|line| format!("no longer found: {}", line.trim_end()))).collect());
}

/// Drops each packet in turn, and cuts off each start and each end.
pub fn survives_loss(scenarios: &[Scenario]) {
    let mut problems = Vec::new();
    for scenario in scenarios {
        let packets = scenario.packets();
        let whole = findings_in_whole(scenario, &packets);
        for place in 0..packets.0.len() {
            let (before, after) = (0..place, place + 1..packets.0.len());
            let losses: [(&str, Vec<usize>); 3] =
                [("without", before.clone().chain(after.clone()).collect()), ("after", after.collect()), ("before", before.collect())];
            for (how, kept) in losses {
                let alarms = false_errors(scenario, &findings_in(scenario, &packets, &kept), &whole);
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
        let found_in_whole = findings_in_whole(scenario, &whole);
        let mut cut = |how: String, length: &dyn Fn(usize, usize) -> usize| {
            let mut packets = whole.clone();
            packets.0.iter_mut().enumerate().for_each(|(place, it)| it.data.truncate(length(place, it.data.len()).max(128)));
            problems.extend(
                false_errors(scenario, &findings_in_whole(scenario, &packets), &found_in_whole)
                    .into_iter()
                    .map(|alarm| format!("{alarm} | {how}")),
            );
        };
        for first in 0..3 {
            cut(format!("every third from frame {}", first + 1), &|place, length| if place % 3 == first { length / 2 } else { length });
        }
        [300, 700, 1_100].into_iter().for_each(|snap| cut(format!("snap length {snap}"), &|_, _| snap));
    }
    report(problems);
}

/// Whether the rule accuses the sender of this message, on its frame.
fn accuses(rule: &Rule, scenario: &Scenario, accused: Sent, found: &[(Finding, &Draft)]) -> bool {
    let draft = &scenario[accused];
    found
        .iter()
        .any(|(finding, at)| finding.rule.index == rule.index && std::ptr::eq(*at, draft) && finding.party.address == draft.from.address)
}

/// Whether a check reads nothing but the judged message.
fn reads_one_message(check: &Check) -> bool {
    match check {
        Check::Field(_, Test::Includes(_) | Test::Within(_)) | Check::Custom(..) => false,
        Check::Field(field, _) => field.source.is_none(),
        Check::All(parts) | Check::Any(parts) => parts.iter().all(reads_one_message),
        Check::When(pair) => pair.iter().all(reads_one_message),
        Check::Not(inner) | Check::About(_, inner) | Check::Worded(_, inner) | Check::Copying(_, inner) => reads_one_message(inner),
    }
}

/// The errors that a change to one message draws against other parties. Only that message is changed, so a later one may
/// rightly be accused of not being its copy, or of being the wrong answer to it.
fn bystanders(scenario: &Scenario, changed: Sent, found: &[(Finding, &Draft)]) -> Vec<String> {
    let author = &scenario[changed];
    let is_bystander = |(finding, draft): &&(Finding, &Draft)| {
        let may_follow_from_it = draft.micros > author.micros && !reads_one_message(&finding.rule.row.check);
        finding.rule.row.severity == Severity::Error
            && finding.party.address != author.from.address
            && !(draft.faulty || finding.passed_on || may_follow_from_it)
    };
    found.iter().filter(is_bystander).map(|(finding, draft)| describe(scenario, finding, draft)).collect()
}

/// Runs every rule on a scenario with one broken message. `None` if `rule` does not find the fault; otherwise what else is wrong.
fn try_breach(rule: &Rule, violation: &Violation) -> Option<Vec<String>> {
    let (broken, sent) = (&violation.scenario, violation.accused);
    let found = findings_in_whole(broken, &broken.packets());
    if !accuses(rule, broken, sent, &found) {
        return None;
    }
    let mut problems = Vec::new();
    if violation.is_only_fault {
        problems.extend(bystanders(broken, sent, &found).iter().map(|alarm| format!("{alarm} | to break {}", rule.id)));
    }
    for condition in mutation::conditions(&rule.row.check) {
        if let Some(exempt) = without_condition(broken, sent, condition)
            && accuses(rule, &exempt, sent, &findings_in_whole(&exempt, &exempt.packets()))
        {
            problems.push(format!("{} fails though it is not so that {}", rule.id, condition.expects()));
        }
    }
    Some(problems)
}

/// The scenario, changed so that a condition does not hold for this message. `None` if that cannot be done.
fn without_condition(scenario: &Scenario, sent: Sent, condition: &Check) -> Option<Scenario> {
    let mut changed = scenario.clone();
    let request_label = scenario[sent].label.trim_end_matches(".response");
    let transaction = |draft: &Draft| draft.lines(&["Call-ID", "CSeq"]);
    let is_request = |draft: &Draft| draft.label == request_label && transaction(draft) == transaction(&scenario[sent]);
    let request = scenario.drafts[..=sent.0].iter().rposition(is_request).map(Sent);
    for edit in mutation::edits_to_make(condition, false)? {
        let target = if edit.in_request { request? } else { sent };
        let before = changed[target].octets();
        mutation::edit(&mut changed[target], edit.place, edit.value.as_deref())?;
        if changed[target].octets() == before {
            return None;
        }
    }
    Some(changed)
}

/// The messages on which a rule passes. Those in the scenarios of its own chapter are first.
fn passes(rule: &Rule) -> &'static [(&'static Scenario, Sent)] {
    static BY_RULE: LazyLock<Vec<Vec<(&Scenario, Sent)>>> = LazyLock::new(|| {
        let mut passes = vec![[Vec::new(), Vec::new()]; registry().rules.len()];
        for (chapter, scenarios) in SCENARIOS.iter() {
            for scenario in scenarios {
                let (packets, frames) = scenario.packets();
                for (rule, frame) in analyze_with(wire::pcap(&packets), &settings(&scenario.config)).totals.tally.passes {
                    let [own, others] = &mut passes[rule];
                    let list = if registry().rules[rule].chapter.name == *chapter { own } else { others };
                    list.push((scenario, Sent(frames.partition_point(|&it| it < frame))));
                }
            }
        }
        passes.iter().map(|lists| lists.concat()).collect()
    });
    &BY_RULE[rule.index]
}

/// Changes to the field that a rule names, in the first messages on which it passes. Not every change breaks the rule.
fn candidates(rule: &Rule) -> impl Iterator<Item = Violation> {
    const MESSAGES_TRIED: usize = 32;
    passes(rule).iter().take(MESSAGES_TRIED).flat_map(move |&(scenario, accused)| {
        mutation::variants(&rule.row.check, &scenario[accused]).map(move |draft| {
            let mut broken = scenario.clone();
            broken[accused] = draft;
            Violation { rule: rule.id.to_string(), scenario: broken, accused, is_only_fault: true }
        })
    })
}

/// For each of these rules, the first change to its field that breaks it. A rule with a written violation may have none.
pub fn mutations(rules: &[&Rule]) -> Vec<Violation> {
    let mut mutations = Vec::new();
    for rule in rules {
        let breaks_rule =
            |it: &Violation| accuses(rule, &it.scenario, it.accused, &findings_in_whole(&it.scenario, &it.scenario.packets()));
        mutations.extend(candidates(rule).find(breaks_rule));
    }
    mutations
}

pub fn exercises(chapter: &str, violations: &[&Violation]) {
    let mut problems = Vec::new();
    for violation in violations {
        match registry().rule(&violation.rule).and_then(|rule| try_breach(rule, violation)) {
            Some(more) => problems.extend(more),
            None => problems.push(format!("{} misses its violation on {}", violation.rule, violation.scenario[violation.accused].label)),
        }
    }
    for rule in registry().rules.iter().filter(|rule| rule.chapter.name == chapter) {
        if passes(rule).is_empty() {
            problems.push(format!("{} never passes", rule.id));
        } else if !violations.iter().any(|violation| violation.rule == rule.id) {
            match candidates(rule).find_map(|candidate| try_breach(rule, &candidate)) {
                Some(more) => problems.extend(more),
                None => problems.push(format!("{} never fails: name its field with `about`, or write a violation", rule.id)),
            }
        }
    }
    report(problems);
}
