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
    let start = times().chain(&capture.start).min().filter(|_| times().next().is_some())?;
    let end = times().chain(capture.end.as_ref().filter(|_| capture.aliases_until.is_none())).max()?;
    let (zero, length) = (micros(start), (micros(end) - micros(start)).max(1.0));
    let place = |time: &str| (micros(time) - zero) / length * 100.0;
    let lines = capture.aliases.iter().take(room).map(|line| {
        let bars = line.changes.iter().enumerate().map(|(at, change)| {
            let (left, right) = (place(&change.time), line.changes.get(at + 1).map_or(100.0, |next| place(&next.time)));
            Bar { change, left, width: (right - left).max(0.0) }
        });
        (line, bars.collect())
    });
    Some(Timeline { capture, start, end, lines: lines.collect() })
}

pub fn all(report: &Report) -> Vec<Timeline<'_>> {
    let mut room = MAX_LINES;
    let timelines = report.captures.iter().filter_map(|capture| timeline(capture, room).inspect(|it| room -= it.lines.len()));
    timelines.collect()
}
