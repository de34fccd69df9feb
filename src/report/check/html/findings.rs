//! The findings of all captures, gathered by rule and party.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use foldhash::HashMap;

use super::ladder::Drawing;
use crate::check::Severity;
use crate::report::check::Report;
use crate::report::check::collect::DRAWN_PARTIES;
use crate::report::check::model::{CaptureReport, Evidence, FaultLabel, host};
use crate::report::style::count;

/// A card shows one rule and one party. Above this many cards, each rule gets only one.
const MAX_CARDS: usize = 150;
const MAX_REPEATS: usize = 8;
const MAX_PARTY_TOTALS: usize = 12;

pub struct Card<'a> {
    pub label: &'a FaultLabel,
    pub count: u64,
    pub file: &'a str,
    pub example: &'a Evidence,
    pub drawing: Option<Drawing>,
    /// Where else it happened.
    pub repeats: Vec<String>,
    /// The parties that broke the rule too, and have no card.
    pub others: Vec<String>,
}

/// A row of the table "Who has something to fix".
#[derive(Default)]
pub struct PartyTotals<'a> {
    pub name: String,
    pub roles: BTreeSet<&'a str>,
    pub errors: u64,
    pub warnings: u64,
    pub rules: BTreeSet<&'a str>,
}

pub struct Findings<'a> {
    pub cards: Vec<Card<'a>>,
    pub accused: Vec<PartyTotals<'a>>,
    pub more_accused: usize,
    /// The number of findings that a server may only have passed on.
    pub passed_on: u64,
}

struct MergedFault<'a> {
    label: &'a FaultLabel,
    count: u64,
    listed: Vec<(&'a CaptureReport, &'a Evidence)>,
}

/// The party at fault; empty where it may only have passed the fault on.
pub fn author(label: &FaultLabel) -> String {
    if label.passed_on { String::new() } else { host(&label.party, label.host_name.as_deref()) }
}

fn gather(report: &Report) -> Vec<MergedFault<'_>> {
    let (mut all, mut indices) = (Vec::new(), HashMap::default());
    for capture in &report.captures {
        for (fault, listed) in capture.grouped() {
            let index = *indices.entry(&fault.label).or_insert_with(|| {
                all.push(MergedFault { label: &fault.label, count: 0, listed: Vec::new() });
                all.len() - 1
            });
            all[index].count += fault.count;
            all[index].listed.extend(listed.into_iter().map(|evidence| (capture, evidence)));
        }
    }
    all.sort_by_key(|it| (it.label.excuse().is_some(), Reverse(it.label.severity), it.label.passed_on));
    all
}

fn card<'a>(fault: &MergedFault<'a>) -> Option<Card<'a>> {
    let ladder = |(capture, evidence): &(&'a CaptureReport, &Evidence)| capture.ladder(evidence.flow, evidence.frames.first());
    let index = fault.listed.iter().position(|it| ladder(it).is_some()).unwrap_or_default();
    let chosen @ &(capture, example) = fault.listed.get(index)?;
    let repeats = fault.listed.iter().enumerate().filter(|(other, _)| *other != index).take(MAX_REPEATS).map(|(_, (other, evidence))| {
        let frames = super::frames(&evidence.frames);
        if other.file == capture.file { frames } else { format!("{frames} of {}", other.file) }
    });
    let mut repeats: Vec<String> = repeats.collect();
    let unlisted = fault.count.saturating_sub(repeats.len() as u64 + 1);
    repeats.extend((unlisted > 0).then(|| format!("{} more", super::number(unlisted))));
    let drawing = ladder(chosen).map(|ladder| Drawing::new(ladder, &example.frames, &example.related_frames));
    Some(Card { label: fault.label, count: fault.count, file: &capture.file, example, drawing, repeats, others: Vec::new() })
}

fn cards<'a>(faults: &[MergedFault<'a>]) -> Vec<Card<'a>> {
    let mut cards: Vec<Card> = Vec::new();
    // For each group of faults that differ only in their party: the indices of its cards, and the faults that got no card.
    let mut rules = HashMap::<_, (Vec<usize>, Vec<&MergedFault>)>::default();
    for fault in faults {
        let (indices, rest) = rules.entry((&fault.label.rule, fault.label.passed_on, fault.label.excuse())).or_default();
        let has_room = indices.is_empty() || indices.len() < DRAWN_PARTIES && cards.len() < MAX_CARDS;
        let new_card = if has_room { card(fault) } else { None };
        match new_card {
            Some(card) => {
                indices.push(cards.len());
                cards.push(card);
            }
            None => rest.push(fault),
        }
    }
    for (indices, rest) in rules.values() {
        let Some(&last) = indices.last() else { continue };
        let (named, unnamed) = rest.split_at(rest.len().min(MAX_REPEATS));
        let more =
            format!("{} with {}", count(unnamed.len() as u64, "more host"), count(unnamed.iter().map(|it| it.count).sum(), "finding"));
        let named = named.iter().map(|it| format!("{} (×{})", it.label.who(), it.count));
        cards[last].others = named.chain((!unnamed.is_empty()).then_some(more)).collect();
    }
    cards
}

impl<'a> Findings<'a> {
    pub fn new(report: &'a Report) -> Self {
        let faults = gather(report);
        let unexcused = || faults.iter().filter(|it| it.label.severity > Severity::Note && it.label.excuse().is_none());
        let mut accused = BTreeMap::<String, PartyTotals>::new();
        for MergedFault { label, count, .. } in unexcused().filter(|it| !it.label.passed_on) {
            let line = accused.entry(author(label)).or_default();
            *(if label.severity == Severity::Error { &mut line.errors } else { &mut line.warnings }) += count;
            line.roles.insert(&label.role);
            line.rules.insert(&label.rule);
        }
        let mut accused: Vec<_> = accused.into_iter().map(|(name, line)| PartyTotals { name, ..line }).collect();
        accused.sort_by_key(|line| Reverse((line.errors, line.warnings)));
        let more_accused = accused.len().saturating_sub(MAX_PARTY_TOTALS);
        accused.truncate(MAX_PARTY_TOTALS);
        let passed_on = unexcused().filter(|it| it.label.passed_on).map(|it| it.count).sum();
        Self { cards: cards(&faults), accused, more_accused, passed_on }
    }

    /// The parties that the page can be filtered by.
    pub fn authors(&self) -> BTreeSet<String> {
        self.cards.iter().map(|card| author(card.label)).filter(|name| !name.is_empty()).collect()
    }
}
