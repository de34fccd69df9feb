//! One HTML file that needs no network and prints well. It shows examples and counts, so its size has a bound.

mod failures;
mod findings;
mod ladder;
mod matrix;
mod timeline;

use std::fmt::Display;
use std::io::{self, Write};

use askama::Template;
use base64::Engine;
use sha2::{Digest, Sha256};

use super::model::{CaptureReport, PASSED_ON};
use super::summary::ServiceSummary;
use super::traffic::FlowExample;
use super::{Report, Verdict, clock, joined};
use crate::capture::Timestamp;
use crate::check::{Outcome, Severity};
use crate::report::style::{count, safe};
use findings::Findings;
use ladder::Drawing;
use matrix::Matrix;
use timeline::Timeline;

const MAX_FLOWS: usize = 200;
const MAX_FLOW_DRAWINGS: usize = 30;
/// How many captures that lack something are named in the summary.
const MAX_WARNINGS: usize = 5;

struct UnsuccessfulFlow<'a> {
    file: &'a str,
    flow: &'a FlowExample,
    drawing: Option<Drawing>,
}

#[derive(Template)]
#[template(path = "page.html", config = "src/report/check/html/askama.toml")]
struct Page<'a> {
    report: &'a Report,
    style: &'static str,
    script: String,
    causes: Vec<failures::Cause<'a>>,
    chart: Option<failures::Chart>,
    findings: Findings<'a>,
    matrix: Matrix<'a>,
    troubled: Vec<UnsuccessfulFlow<'a>>,
    timelines: Vec<Timeline<'a>>,
}

/// As "2026-01-05 09:14:02 UTC", in the user's time zone.
fn moment(time: &str) -> String {
    Timestamp::parse(time).map_or(time.into(), |time| time.format("%Y-%m-%d %H:%M:%S %Z"))
}

fn frames(numbers: &[u64]) -> String {
    format!("frame{} {}", if numbers.len() == 1 { "" } else { "s" }, joined(numbers, ", "))
}

/// With commas between the thousands, as `12,345`.
fn number(value: impl Display) -> String {
    let digits = value.to_string();
    joined(digits.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy), ",")
}

/// The median and the 95th percentile until accepted, then until confirmed.
fn delays(service: &ServiceSummary) -> Vec<String> {
    let delay = |millis: f64| if millis < 1000.0 { format!("{millis} ms") } else { format!("{} s", millis / 1000.0) };
    let delays = [&service.accepted, &service.confirmed].into_iter().map(Option::as_ref);
    delays
        .flat_map(|percentiles| percentiles.map_or_else(|| ["–".into(), "–".into()], |it| [delay(it.median_ms), delay(it.p95_ms)]))
        .collect()
}

impl Page<'_> {
    fn script_digest(&self) -> String {
        base64::engine::general_purpose::STANDARD.encode(Sha256::digest(&self.script))
    }

    fn tone(&self) -> &'static str {
        match self.report.summary.verdict {
            Verdict::Passed if self.report.summary.checks.passed > 0 => "passed",
            Verdict::Failed => "error",
            _ => "warning",
        }
    }

    fn subject(&self) -> String {
        match &self.report.captures[..] {
            [only] => only.file.clone(),
            all => count(all.len() as u64, "capture"),
        }
    }

    fn period(&self) -> Option<String> {
        let captures = || self.report.captures.iter();
        let (start, end) = (captures().filter_map(|it| it.start.as_ref()).min()?, captures().filter_map(|it| it.end.as_ref()).max()?);
        Some(format!("{} to {}", moment(start), moment(end)))
    }

    /// How many flows failed, and how many are incomplete.
    fn unsuccessful(&self) -> (u64, u64) {
        self.report.summary.services.values().fold((0, 0), |(failed, incomplete), it| (failed + it.failed, incomplete + it.incomplete))
    }

    /// The failed flows that nobody declined.
    fn lost(&self) -> u64 {
        self.unsuccessful().0.saturating_sub(self.declined())
    }

    fn declined(&self) -> u64 {
        self.report.summary.services.values().map(|service| service.declined).sum()
    }

    fn health_line(&self) -> Vec<String> {
        let mut lacking: Vec<&CaptureReport> =
            self.report.captures.iter().filter(|capture| !capture.health_sentences().is_empty()).collect();
        lacking.sort_by_key(|capture| !capture.is_unreadable());
        let more = (lacking.len() > MAX_WARNINGS).then(|| format!("{} more; see Inputs", lacking.len() - MAX_WARNINGS));
        lacking.iter().take(MAX_WARNINGS).map(|capture| format!("{}: {}", capture.file, capture.health_line())).chain(more).collect()
    }
}

/// Failed flows before incomplete ones.
fn troubled(report: &Report) -> Vec<UnsuccessfulFlow<'_>> {
    let mut flows: Vec<_> =
        report.captures.iter().flat_map(|capture| capture.troubled_flows.iter().map(move |flow| (capture, flow))).collect();
    flows.sort_by_key(|(_, flow)| flow.outcome != Outcome::Failed.name());
    let mut drawn = 0;
    let shown = flows.into_iter().take(MAX_FLOWS).map(|(capture, flow)| {
        let mut ladder = None;
        if drawn < MAX_FLOW_DRAWINGS {
            ladder = capture.ladder(flow.flow, flow.frames.iter().max()).or(capture.ladder(flow.flow, None));
        }
        drawn += usize::from(ladder.is_some());
        UnsuccessfulFlow { file: &capture.file, flow, drawing: ladder.map(|ladder| Drawing::new(ladder, &[], &flow.frames)) }
    });
    shown.collect()
}

pub fn write(out: &mut dyn Write, report: &Report) -> io::Result<()> {
    let page = Page {
        report,
        style: include_str!("page.css"),
        script: joined(include_str!("page.js").lines(), "\n"),
        causes: failures::causes(report),
        chart: failures::chart(report),
        findings: Findings::new(report),
        matrix: Matrix::new(report),
        troubled: troubled(report),
        timelines: timeline::all(report),
    };
    // The template escapes markup; this escapes control characters and bidirectional overrides.
    page.render().map_err(io::Error::other)?.lines().try_for_each(|line| writeln!(out, "{}", safe(line)))
}
