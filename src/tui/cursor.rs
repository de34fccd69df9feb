//! The selected line of a list, and the lines that a filter leaves of a long one.

use std::time::{Duration, Instant};

use super::views::Scene;

/// The longest that a scan holds up a key.
pub const SLICE: Duration = Duration::from_millis(12);

#[derive(Clone, Copy, Default)]
pub struct Cursor {
    pub at: usize,
    /// The first line in view.
    pub top: usize,
}

impl Cursor {
    /// Brings the selection within `count` lines, and into a window of `height`.
    pub fn settle(&mut self, count: usize, height: usize) {
        self.at = self.at.min(count.saturating_sub(1));
        let margin = (height.saturating_sub(1) / 2).min(2);
        let lowest = (self.at + margin + 1).saturating_sub(height);
        self.top = self.top.max(lowest).min(self.at.saturating_sub(margin)).min(count.saturating_sub(height));
    }
}

/// The places that a filter picks of a long table. They are sought a slice at a time.
#[derive(Default)]
pub struct Scan {
    pub rows: Vec<usize>,
    /// What has been found so far, and the place to go on from.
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

    /// Seeks the ids of the flows that the filter picks.
    pub fn advance_over_flows(&mut self, scene: &Scene, cursor: &mut Cursor) {
        let flows = &scene.index.flows;
        self.advance(scene, cursor, flows.len(), |id| {
            if scene.filter.is_empty() { flows.contains(id) } else { flows.get(id).is_some_and(|entry| scene.filter.matches(&entry.facts)) }
        });
    }

    /// Goes on. When it is done, the selection stays on its row, or on the last of live input.
    pub fn advance(&mut self, scene: &Scene, cursor: &mut Cursor, count: usize, picks: impl Fn(usize) -> bool) {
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
            found.extend((*next..end).filter(|&place| picks(place)));
            *next = end;
        }
        let follows = scene.index.is_live() && cursor.at + 1 >= self.rows.len();
        let selected = self.rows.get(cursor.at).copied().unwrap_or(0);
        self.rows = std::mem::take(found);
        self.pending = None;
        cursor.at = if follows { self.rows.len() } else { self.rows.partition_point(|&place| place < selected) };
        cursor.at = cursor.at.min(self.rows.len().saturating_sub(1));
    }
}
