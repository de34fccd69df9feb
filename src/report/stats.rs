//! Delivery figures: flows, outcomes, recipients reached and delays, by kind, group, user, cause or minute.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, Write};

use serde::Serialize;
use unicode_width::UnicodeWidthStr;

use super::columns::pad;
use super::csv::{self, optional};
use super::style::{FAINT, PLAIN, STRONG, safe};
use crate::analysis::{Field, FlowFacts, FlowSummary};
use crate::capture::Timestamp;
use crate::check::{Outcome, Recipient};

/// A longer key is cut in the text.
const MAX_KEY: usize = 48;

#[derive(Clone, Copy, Default, PartialEq, Eq, Serialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum By {
    #[default]
    Kind,
    /// Flows that involve no group are left out
    Group,
    /// The flows from and to each user; recipients and delays count only what that user received
    User,
    /// Flows that succeeded are left out
    Cause,
    Minute,
}

#[derive(Default, Serialize)]
struct Row {
    key: String,
    flows: u64,
    succeeded: u64,
    failed: u64,
    /// Those of the failed flows that a person declined.
    declined: u64,
    incomplete: u64,
    recipients: u64,
    reached: u64,
    median_ms: Option<u64>,
    p95_ms: Option<u64>,
    p99_ms: Option<u64>,
    #[serde(skip)]
    delays: Vec<u64>,
}

const COLUMNS: [&str; 11] =
    ["key", "flows", "succeeded", "failed", "declined", "incomplete", "recipients", "reached", "median_ms", "p95_ms", "p99_ms"];
/// The same without the key, short enough for 80 columns.
const HEADINGS: [&str; 9] = ["flows", "ok", "failed", "declined", "incompl.", "reached", "median", "p95", "p99"];

impl Row {
    fn add<'a>(&mut self, flow: &FlowSummary, recipients: impl IntoIterator<Item = &'a Recipient>) {
        self.flows += 1;
        match flow.outcome {
            Outcome::Succeeded => self.succeeded += 1,
            Outcome::Failed => self.failed += 1,
            Outcome::Incomplete => self.incomplete += 1,
        }
        self.declined += u64::from(flow.is_declined());
        for recipient in recipients {
            self.recipients += 1;
            if recipient.result.is_reached() {
                self.reached += 1;
                self.delays.extend(recipient.delay_ms);
            }
        }
    }

    /// Works out the percentiles, by nearest rank.
    fn finish(mut self, key: String) -> Self {
        self.delays.sort_unstable();
        let percentile = |percent: usize| self.delays.get((self.delays.len() * percent).div_ceil(100).checked_sub(1)?).copied();
        Self { key, median_ms: percentile(50), p95_ms: percentile(95), p99_ms: percentile(99), ..self }
    }

    /// In the text, `failed` leaves out the flows that were declined, so that the columns add up.
    fn text_cells(&self) -> Vec<String> {
        let counts = [self.flows, self.succeeded, self.failed - self.declined, self.declined, self.incomplete].map(|it| it.to_string());
        let reached = if self.recipients == 0 { "-".into() } else { format!("{}/{}", self.reached, self.recipients) };
        let delays = [self.median_ms, self.p95_ms, self.p99_ms].map(|delay| match delay {
            None => "-".into(),
            Some(millis @ ..1_000) => format!("{millis}ms"),
            Some(millis) => format!("{:.1}s", millis as f64 / 1_000.0),
        });
        [&counts[..], &[reached], &delays].concat()
    }
}

#[derive(Serialize)]
pub struct Stats {
    schema: u32,
    by: By,
    rows: Vec<Row>,
    /// Counts every flow once, even if it is in several rows or in none.
    total: Row,
}

impl Stats {
    pub fn of<'a>(flows: impl Iterator<Item = &'a FlowFacts>, by: By) -> Self {
        let (mut rows, mut total) = (BTreeMap::<String, Row>::new(), Row::default());
        for facts in flows {
            let flow = &facts.summary;
            total.add(flow, &flow.recipients);
            let keys: BTreeSet<String> = match by {
                By::Kind => [flow.kind.into()].into(),
                By::Group => facts.texts(Field::Group).map(Into::into).collect(),
                By::Cause => flow.code().iter().map(|code| code.name().into()).collect(),
                By::Minute => [format!("{:.16}:00Z", flow.time.to_string())].into(),
                By::User => {
                    flow.recipients.iter().for_each(|it| rows.entry(it.user.clone()).or_default().add(flow, [it]));
                    let sender = flow.from.iter().filter(|sender| flow.recipients.iter().all(|it| it.user != **sender));
                    sender.for_each(|sender| rows.entry(sender.clone()).or_default().add(flow, []));
                    continue;
                }
            };
            keys.into_iter().for_each(|key| rows.entry(key).or_default().add(flow, &flow.recipients));
        }
        let mut rows: Vec<Row> = rows.into_iter().map(|(key, row)| row.finish(key)).collect();
        if by == By::Cause {
            rows.sort_by_key(|row| Reverse(row.flows));
        }
        Self { schema: 1, by, rows, total: total.finish("all".into()) }
    }

    pub fn write_csv(&self, out: &mut dyn Write) -> io::Result<()> {
        csv::heading(out, &COLUMNS)?;
        for row in &self.rows {
            let counts = [row.flows, row.succeeded, row.failed, row.declined, row.incomplete, row.recipients, row.reached];
            let figures = counts.map(Some).into_iter().chain([row.median_ms, row.p95_ms, row.p99_ms]).map(optional);
            csv::row(out, &Vec::from_iter([row.key.clone()].into_iter().chain(figures)))?;
        }
        Ok(())
    }

    pub fn write_text(&self, out: &mut dyn Write) -> io::Result<()> {
        let label = |row: &Row| match Timestamp::parse(&row.key) {
            Some(minute) if self.by == By::Minute => minute.format("%Y-%m-%d %H:%M"),
            _ => row.key.clone(),
        };
        let mut lines = vec![(FAINT, String::new(), HEADINGS.map(String::from).to_vec())];
        lines.extend(self.rows.iter().map(|row| (PLAIN, label(row), row.text_cells())));
        lines.push((STRONG, label(&self.total), self.total.text_cells()));
        let key_width = lines.iter().map(|(_, key, _)| safe(key).width()).max().unwrap_or(0).min(MAX_KEY);
        let widths: Vec<usize> =
            (0..HEADINGS.len()).map(|column| lines.iter().map(|line| line.2[column].len()).max().unwrap_or(0)).collect();
        for (style, key, cells) in lines {
            let figures: String = cells.iter().zip(&widths).map(|(cell, width)| format!(" {cell:>width$}")).collect();
            writeln!(out, "{style}{} {figures}{style:#}", pad(&key, key_width))?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn percentiles_are_by_nearest_rank() {
        let of = |delays: Vec<u64>| {
            let row = Row { delays, ..Row::default() }.finish(String::new());
            [row.median_ms, row.p95_ms, row.p99_ms]
        };
        assert_eq!(of((1..=200).rev().collect()), [Some(100), Some(190), Some(198)]);
        assert_eq!((of(vec![7]), of(Vec::new())), ([Some(7); 3], [None; 3]));
    }
}
