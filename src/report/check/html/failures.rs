//! The first sections of the page: the causes, sorted by their number of flows, and a chart of outcomes over time.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use crate::capture::{Duration, Timestamp};
use crate::check::{Code, Outcome};
use crate::report::check::Report;
use crate::report::check::history::{INTERVALS, OutcomeCounts};
use crate::report::check::traffic::FlowExample;

/// In per cent of its cell, which also holds the number.
const WIDEST_BAR: u64 = 65;
const MAX_COLUMNS: i64 = 120;
/// A chart of a short capture is filled up with empty columns, so that its bars stay narrow.
const MIN_COLUMNS: i64 = 20;
const LABELS: i64 = 6;

pub struct Cause<'a> {
    pub code: &'a str,
    pub flows: u64,
    /// The width of its bar, in per cent of its cell.
    pub width: u64,
    pub captures: usize,
    /// The name of a capture, and one flow in it that has this cause.
    pub example: Option<(&'a str, &'a FlowExample)>,
}

impl Cause<'_> {
    /// Its class in the style sheet.
    pub fn class(&self) -> &'static str {
        if self.code == Code::Declined.name() {
            "declined"
        } else if self.example.is_some_and(|(_, flow)| flow.outcome == Outcome::Incomplete.name()) {
            "incomplete"
        } else {
            "lost"
        }
    }
}

/// The cause with the most flows comes first. `declined` comes last, because it is not a fault of the network.
pub fn causes(report: &Report) -> Vec<Cause<'_>> {
    let mut causes = BTreeMap::<&str, Cause>::new();
    for capture in &report.captures {
        for (code, flows) in capture.causes() {
            let cause = causes.entry(code).or_insert(Cause { code, flows: 0, width: 0, captures: 0, example: None });
            cause.flows += flows;
            cause.captures += 1;
            let example = || capture.troubled_flows.iter().find(|flow| flow.code == code).map(|flow| (capture.file.as_str(), flow));
            cause.example = cause.example.or_else(example);
        }
    }
    let mut causes: Vec<Cause> = causes.into_values().collect();
    let largest = causes.iter().map(|cause| cause.flows).max().unwrap_or(0).max(1);
    causes.iter_mut().for_each(|cause| cause.width = cause.flows.saturating_mul(WIDEST_BAR) / largest);
    causes.sort_by_key(|cause| (cause.code == Code::Declined.name(), Reverse(cause.flows)));
    causes
}

pub struct Column {
    pub title: String,
    /// The class of each part from the bottom up, and its height in per cent of the chart.
    pub parts: Vec<(&'static str, f64)>,
    /// Set on the columns that have a tick.
    pub label: Option<String>,
}

pub struct Chart {
    pub columns: Vec<Column>,
    /// The time that one column stands for.
    pub interval: String,
    /// The flows of the highest column.
    pub largest: u64,
}

/// `None` if no capture has a flow.
pub fn chart(report: &Report) -> Option<Chart> {
    let intervals = || report.captures.iter().flat_map(|capture| &capture.history);
    let second = |time: &str| Some(Timestamp::parse(time)?.0.div_euclid(Duration::seconds(1).0));
    let counts: Vec<(i64, OutcomeCounts)> = intervals().filter_map(|it| Some((second(&it.time)?, it.flows))).collect();
    let (first, last) = (counts.iter().map(|it| it.0).min()?, counts.iter().map(|it| it.0).max()?);
    let longest = intervals().map(|interval| interval.seconds).max()?;
    let days = [2, 7, 30, 365].map(|days| days * 86_400);
    let step = INTERVALS.into_iter().chain(days).filter(|step| *step >= longest && (last - first) / step < MAX_COLUMNS).min()?;
    let start = first - first.rem_euclid(step);
    let mut sums = vec![OutcomeCounts::default(); ((last - start) / step + 1).max(MIN_COLUMNS) as usize];
    counts.iter().for_each(|(second, flows)| sums[((second - start) / step) as usize].add(*flows));
    let largest = sums.iter().map(OutcomeCounts::total).max()?.max(1);
    let spans_days = Timestamp::from_seconds(first).date() != Timestamp::from_seconds(last).date();
    let format = match step {
        86_400.. => "%Y-%m-%d",
        _ if spans_days => "%m-%d %H:%M",
        60.. => "%H:%M",
        _ => "%H:%M:%S",
    };
    let labelled = (sums.len() as i64 / LABELS).max(1);
    let columns = sums.iter().zip(0..).map(|(flows, position): (_, i64)| {
        let time = Timestamp::from_seconds(start + position * step).format(format);
        let parts = [("lost", flows.lost), ("declined", flows.declined), ("incomplete", flows.incomplete), ("succeeded", flows.succeeded)];
        let parts = parts.into_iter().filter(|(_, count)| *count > 0);
        let counts: Vec<String> = parts.clone().map(|(word, count)| format!("{count} {word}")).collect();
        Column {
            title: format!("{time}: {}", if counts.is_empty() { "no flows".into() } else { counts.join(", ") }),
            parts: parts.map(|(class, count)| (class, count as f64 * 100.0 / largest as f64)).collect(),
            label: (position % labelled == 0 && position + labelled <= sums.len() as i64).then_some(time),
        }
    });
    let interval = if step >= 86_400 { format!("{} d", step / 86_400) } else { Duration::seconds(step).to_string() };
    Some(Chart { columns: columns.collect(), interval, largest })
}
