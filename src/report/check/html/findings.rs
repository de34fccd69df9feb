//! The findings of all captures, gathered by rule and party.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use foldhash::HashMap;

use super::ladder::Drawing;
use crate::check::Severity;
use crate::report::check::Report;
use crate::report::check::collect::DRAWN_PARTIES;
use crate::report::check::model::{CaptureReport, Charge, Evidence, host};
use crate::report::style::count;

/// Past this many cards, each rule gets only one.
const MAX_CARDS: usize = 150;
const MAX_REPEATS: usize = 8;
const MAX_ACCUSED: usize = 12;

pub struct Card<'a> {
    pub charge: &'a Charge,
    pub count: u64,
    pub file: &'a str,
    pub example: &'a Evidence,
    pub drawing: Option<Drawing>,
    /// Where else it happened.
    pub repeats: Vec<String>,
    /// The parties that broke the rule too, and have no card.
    pub others: Vec<String>,
}

/// A line of the summary.
#[derive(Default)]
pub struct Accused<'a> {
    pub name: String,
    pub roles: BTreeSet<&'a str>,
    pub errors: u64,
    pub warnings: u64,
    pub rules: BTreeSet<&'a str>,
}

pub struct Findings<'a> {
    pub cards: Vec<Card<'a>>,
    pub accused: Vec<Accused<'a>>,
    pub more_accused: usize,
    /// Findings whose author the capture does not show.
    pub passed_on: u64,
}

struct Gathered<'a> {
    charge: &'a Charge,
    count: u64,
    listed: Vec<(&'a CaptureReport, &'a Evidence)>,
}

/// The party at fault; empty where it may only have passed the fault on.
pub fn author(charge: &Charge) -> String {
    if charge.passed_on { String::new() } else { host(&charge.party, charge.host_name.as_deref()) }
}

fn gather(report: &Report) -> Vec<Gathered<'_>> {
    let (mut all, mut places) = (Vec::new(), HashMap::default());
    for capture in &report.captures {
        for (fault, listed) in capture.grouped() {
            let place = *places.entry(&fault.charge).or_insert_with(|| {
                all.push(Gathered { charge: &fault.charge, count: 0, listed: Vec::new() });
                all.len() - 1
            });
            all[place].count += fault.count;
            all[place].listed.extend(listed.into_iter().map(|evidence| (capture, evidence)));
        }
    }
    all.sort_by_key(|it| (it.charge.excuse().is_some(), Reverse(it.charge.severity), it.charge.passed_on));
    all
}

fn card<'a>(fault: &Gathered<'a>) -> Option<Card<'a>> {
    let ladder = |(capture, evidence): &(&'a CaptureReport, &Evidence)| capture.ladder(evidence.flow, evidence.frames.first());
    let place = fault.listed.iter().position(|it| ladder(it).is_some()).unwrap_or_default();
    let chosen @ &(capture, example) = fault.listed.get(place)?;
    let repeats = fault.listed.iter().enumerate().filter(|(other, _)| *other != place).take(MAX_REPEATS).map(|(_, (other, evidence))| {
        let frames = super::frames(&evidence.frames);
        if other.file == capture.file { frames } else { format!("{frames} of {}", other.file) }
    });
    let mut repeats: Vec<String> = repeats.collect();
    let unlisted = fault.count.saturating_sub(repeats.len() as u64 + 1);
    repeats.extend((unlisted > 0).then(|| format!("{} more", super::number(unlisted))));
    let drawing = ladder(chosen).map(|ladder| Drawing::new(ladder, &example.frames, &example.related_frames));
    Some(Card { charge: fault.charge, count: fault.count, file: &capture.file, example, drawing, repeats, others: Vec::new() })
}

fn cards<'a>(faults: &[Gathered<'a>]) -> Vec<Card<'a>> {
    let mut cards: Vec<Card> = Vec::new();
    // For findings that are alike but for their party: the places of their cards, and the faults without one.
    let mut rules = HashMap::<_, (Vec<usize>, Vec<&Gathered>)>::default();
    for fault in faults {
        let (places, rest) = rules.entry((&fault.charge.rule, fault.charge.passed_on, fault.charge.excuse())).or_default();
        let has_room = places.is_empty() || places.len() < DRAWN_PARTIES && cards.len() < MAX_CARDS;
        match has_room.then(|| card(fault)).flatten() {
            Some(card) => {
                places.push(cards.len());
                cards.push(card);
            }
            None => rest.push(fault),
        }
    }
    for (places, rest) in rules.values() {
        let Some(&last) = places.last() else { continue };
        let (named, unnamed) = rest.split_at(rest.len().min(MAX_REPEATS));
        let more =
            format!("{} with {}", count(unnamed.len() as u64, "more host"), count(unnamed.iter().map(|it| it.count).sum(), "finding"));
        let named = named.iter().map(|it| format!("{} (×{})", it.charge.who(), it.count));
        cards[last].others = named.chain((!unnamed.is_empty()).then_some(more)).collect();
    }
    cards
}

impl<'a> Findings<'a> {
    pub fn new(report: &'a Report) -> Self {
        let faults = gather(report);
        let standing = || faults.iter().filter(|it| it.charge.severity > Severity::Note && it.charge.excuse().is_none());
        let mut accused = BTreeMap::<String, Accused>::new();
        for Gathered { charge, count, .. } in standing().filter(|it| !it.charge.passed_on) {
            let line = accused.entry(author(charge)).or_default();
            *(if charge.severity == Severity::Error { &mut line.errors } else { &mut line.warnings }) += count;
            line.roles.insert(&charge.role);
            line.rules.insert(&charge.rule);
        }
        let mut accused: Vec<_> = accused.into_iter().map(|(name, line)| Accused { name, ..line }).collect();
        accused.sort_by_key(|line| Reverse((line.errors, line.warnings)));
        let more_accused = accused.len().saturating_sub(MAX_ACCUSED);
        accused.truncate(MAX_ACCUSED);
        let passed_on = standing().filter(|it| it.charge.passed_on).map(|it| it.count).sum();
        Self { cards: cards(&faults), accused, more_accused, passed_on }
    }

    /// The parties that the page can be filtered by.
    pub fn authors(&self) -> BTreeSet<String> {
        self.cards.iter().map(|card| author(card.charge)).filter(|name| !name.is_empty()).collect()
    }
}
