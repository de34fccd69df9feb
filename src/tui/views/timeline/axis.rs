//! The stretch of time that is in view, and its ticks.

use std::ops::Range;

use crate::capture::{Duration, Timestamp};

const SECOND: i64 = Duration::seconds(1).0;
const MINUTE: i64 = 60 * SECOND;
const HOUR: i64 = 60 * MINUTE;
const DAY: i64 = 24 * HOUR;
const MILLISECOND: i64 = SECOND / 1_000;

/// The distances between ticks, as a unit and its multiples.
const STEPS: [(i64, &[i64]); 5] = [
    (MILLISECOND, &[10, 20, 50, 100, 200, 500]),
    (SECOND, &[1, 2, 5, 10, 15, 30]),
    (MINUTE, &[1, 2, 5, 10, 15, 30]),
    (HOUR, &[1, 2, 3, 6, 12]),
    (DAY, &[1, 2, 7, 28, 365, 36_500]),
];

#[derive(Clone, Copy)]
pub struct Axis {
    pub start: Timestamp,
    /// The time that one column stands for.
    pub cell: Duration,
    pub columns: usize,
}

/// The format of the labels of ticks that are this far apart, and its width.
fn label_format(step: i64) -> (&'static str, i64) {
    match step {
        ..SECOND => ("%H:%M:%S%.3f", 12),
        SECOND..MINUTE => ("%H:%M:%S", 8),
        MINUTE..DAY => ("%H:%M", 6),
        _ => ("%Y-%m-%d", 10),
    }
}

impl Axis {
    /// The largest zoom at which the whole period is in view.
    pub fn whole((first, last): (Timestamp, Timestamp), columns: usize) -> Self {
        let columns = columns.max(1);
        Self { start: first, cell: Duration(((last - first).0 / columns as i64).saturating_add(1).max(MILLISECOND)), columns }
    }

    /// The time at which a column begins.
    pub fn time(&self, column: i64) -> Timestamp {
        self.start + Duration(self.cell.0.saturating_mul(column))
    }

    pub fn span(&self) -> Range<Timestamp> {
        self.start..self.time(self.columns as i64)
    }

    /// `None` if the time is out of view.
    pub fn column(&self, time: Timestamp) -> Option<usize> {
        self.span().contains(&time).then(|| (((time - self.start).0 / self.cell.0) as usize).min(self.columns - 1))
    }

    /// With another time for each column. `anchor` stays in its column.
    pub fn zoomed(self, cell: Duration, anchor: Timestamp) -> Self {
        let (cell, column) = (Duration(cell.0.max(MILLISECOND)), self.column(anchor).unwrap_or(self.columns / 2));
        Self { start: anchor + Duration(-cell.0.saturating_mul(column as i64)), cell, ..self }
    }

    pub fn panned(self, columns: i64) -> Self {
        Self { start: self.time(columns), ..self }
    }

    /// Moved so that it shows no time outside the period.
    pub fn within(self, (first, last): (Timestamp, Timestamp)) -> Self {
        let latest_start = last + Duration(-self.cell.0.saturating_mul(self.columns as i64 - 1));
        Self { start: self.start.min(latest_start).max(first), ..self }
    }

    /// The column and the label of each tick. Ticks fall on round times of the user's time zone, and midnight shows its date.
    pub fn ticks(&self) -> Vec<(usize, String)> {
        let mut steps = STEPS.iter().flat_map(|(unit, multiples)| multiples.iter().map(move |multiple| unit * multiple));
        let Some(step) = steps.find(|step| step / self.cell.0 >= label_format(*step).1 + 2) else { return Vec::new() };
        let mut time = self.start + Duration((step - self.start.on_wall_clock().0.rem_euclid(step)) % step);
        let mut ticks = Vec::new();
        while let Some(column) = self.column(time) {
            let is_midnight = step < DAY && time.on_wall_clock().0.rem_euclid(DAY) == 0;
            ticks.push((column, time.format(if is_midnight { "%b %d" } else { label_format(step).0 })));
            time = time + Duration(step);
        }
        ticks
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ticks_fall_on_round_times_and_midnight_has_its_date() {
        // 2026-01-05 23:58:30 UTC, and four minutes more.
        let first = Timestamp::from_seconds(1_767_657_510);
        let axis = Axis { start: first, cell: Duration::seconds(6), columns: 40 };
        assert_eq!(axis.ticks(), [(5, "23:59".into()), (15, "Jan 06".into()), (25, "00:01".into()), (35, "00:02".into())]);
        let anchor = first + Duration::seconds(60);
        assert_eq!(axis.zoomed(Duration::seconds(1), anchor).column(anchor), Some(10));
    }

    #[test]
    fn the_whole_period_holds_both_its_ends() {
        for length in [0, 1, 45_000_000_007, 400 * DAY] {
            let axis = Axis::whole((Timestamp(5), Timestamp(5 + length)), 63);
            assert!(axis.column(Timestamp(5)) == Some(0) && axis.column(Timestamp(5 + length)).is_some(), "{length}");
        }
    }
}
