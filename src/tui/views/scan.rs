//! The search for the rows that match the filter.

use std::time::{Duration, Instant};

use super::Scene;
use crate::tui::cursor::Cursor;

/// A scan pauses after this time, so that keys are handled without delay.
pub const SLICE: Duration = Duration::from_millis(12);

/// Finds the rows of a long table that match the filter. It works in short slices of time.
#[derive(Default)]
pub struct Scan {
    pub rows: Vec<usize>,
    /// What has been found so far, and the next row to test.
    pending: Option<(Vec<usize>, usize)>,
    /// The revisions of filter and index that it began with.
    begun: Option<(u64, u64)>,
}

impl Scan {
    pub fn is_busy(&self) -> bool {
        self.pending.is_some()
    }

    /// The revisions of filter and index that `rows` is complete for.
    pub fn completed(&self) -> Option<(u64, u64)> {
        if self.is_busy() { None } else { self.begun }
    }

    /// Finds the ids of the flows that match the filter.
    pub fn advance_over_flows(&mut self, scene: &Scene, cursor: &mut Cursor) {
        let flows = &scene.index.flows;
        self.advance(scene, cursor, flows.len(), |id| {
            if scene.filter.is_empty() { flows.contains(id) } else { flows.get(id).is_some_and(|entry| scene.filter.matches(&entry.facts)) }
        });
    }

    /// Scans for one slice of time. When the scan ends, the same row stays selected. With live input, the last row stays selected.
    pub fn advance(&mut self, scene: &Scene, cursor: &mut Cursor, count: usize, is_match: impl Fn(usize) -> bool) {
        let now = scene.revisions();
        if self.begun.is_none_or(|begun| begun.0 != now.0 || begun.1 != now.1 && !self.is_busy()) {
            (self.begun, self.pending) = (Some(now), Some((Vec::new(), 0)));
        }
        let Some((found, next)) = &mut self.pending else { return };
        let start = Instant::now();
        while *next < count {
            if start.elapsed() > SLICE {
                return;
            }
            let end = count.min(*next + 256);
            found.extend((*next..end).filter(|&row| is_match(row)));
            *next = end;
        }
        let follows = scene.index.is_live() && cursor.at + 1 >= self.rows.len();
        let selected = self.rows.get(cursor.at).copied().unwrap_or(0);
        self.rows = std::mem::take(found);
        self.pending = None;
        cursor.at = if follows { self.rows.len() } else { self.rows.partition_point(|&row| row < selected) };
        cursor.at = cursor.at.min(self.rows.len().saturating_sub(1));
    }
}
