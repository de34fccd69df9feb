//! Who held which functional alias when, as bars over the time of each capture.

use crate::report::check::Report;
use crate::report::check::model::CaptureReport;
use crate::report::check::traffic::{AliasChange, AliasLine};

const MAX_LINES: usize = 120;

pub struct Bar<'a> {
    pub change: &'a AliasChange,
    /// In per cent of the capture's time.
    pub left: f64,
    pub width: f64,
}

pub struct Timeline<'a> {
    pub capture: &'a CaptureReport,
    pub start: &'a str,
    pub end: &'a str,
    pub lines: Vec<(&'a AliasLine, Vec<Bar<'a>>)>,
}

fn micros(time: &str) -> f64 {
    time.parse::<jiff::Timestamp>().map_or(0.0, |time| time.as_microsecond() as f64)
}

fn timeline(capture: &CaptureReport, room: usize) -> Option<Timeline<'_>> {
    let times = || capture.aliases.iter().flat_map(|line| &line.changes).map(|change| &change.time);
    // A capture without changes of aliases has no timeline.
    times().next()?;
    let start = times().chain(&capture.start).min()?;
    // If later changes were left out, the timeline ends at the last change that it has.
    let capture_end = if capture.aliases_until.is_none() { capture.end.as_ref() } else { None };
    let end = times().chain(capture_end).max()?;
    let (zero, length) = (micros(start), (micros(end) - micros(start)).max(1.0));
    let percent = |time: &str| (micros(time) - zero) / length * 100.0;
    let lines = capture.aliases.iter().take(room).map(|line| {
        let bars = line.changes.iter().enumerate().map(|(at, change)| {
            let (left, right) = (percent(&change.time), line.changes.get(at + 1).map_or(100.0, |next| percent(&next.time)));
            Bar { change, left, width: (right - left).max(0.0) }
        });
        (line, bars.collect())
    });
    Some(Timeline { capture, start, end, lines: lines.collect() })
}

pub fn all(report: &Report) -> Vec<Timeline<'_>> {
    let mut room = MAX_LINES;
    let mut timelines = Vec::new();
    for capture in &report.captures {
        if let Some(timeline) = timeline(capture, room) {
            room -= timeline.lines.len();
            timelines.push(timeline);
        }
    }
    timelines
}
