//! Counts flows by their time and outcome, in memory that does not grow with their number.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::capture::{Duration, Timestamp};
use crate::check::{Code, Outcome};

/// The most intervals of one capture. Beyond that they become longer.
const MAX_INTERVALS: usize = 360;
/// The lengths that an interval can have, in seconds. Each is a multiple of the one before.
pub const INTERVALS: [i64; 12] = [1, 5, 10, 30, 60, 300, 600, 1_800, 3_600, 21_600, 86_400, 86_400 * 1_000];

/// How some flows ended. The four counts add up to all of them.
#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct OutcomeCounts {
    pub succeeded: u64,
    /// They failed, and not because a person declined them.
    pub lost: u64,
    pub declined: u64,
    pub incomplete: u64,
}

impl OutcomeCounts {
    pub fn add(&mut self, more: Self) {
        self.succeeded += more.succeeded;
        self.lost += more.lost;
        self.declined += more.declined;
        self.incomplete += more.incomplete;
    }

    pub fn total(&self) -> u64 {
        self.succeeded + self.lost + self.declined + self.incomplete
    }

    fn change(&mut self, flow: CountedOutcome, amount: i64) {
        let count = match flow.outcome {
            Outcome::Succeeded => &mut self.succeeded,
            Outcome::Failed if flow.outcome.is_declined(flow.code) => &mut self.declined,
            Outcome::Failed => &mut self.lost,
            Outcome::Incomplete => &mut self.incomplete,
        };
        *count = count.saturating_add_signed(amount);
    }
}

/// The flows that began in one interval.
#[derive(Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Interval {
    pub time: String,
    pub seconds: i64,
    #[serde(flatten)]
    pub flows: OutcomeCounts,
}

/// What is counted of a flow.
#[derive(Clone, Copy)]
pub struct CountedOutcome {
    pub time: Timestamp,
    pub outcome: Outcome,
    pub code: Option<Code>,
}

#[derive(Default)]
pub struct History {
    /// By their first second.
    intervals: BTreeMap<i64, OutcomeCounts>,
    /// Their length, as a position in [`INTERVALS`].
    scale: usize,
}

impl History {
    fn start_of(&self, second: i64) -> i64 {
        second - second.rem_euclid(INTERVALS[self.scale])
    }

    /// `amount` is -1 to take back a flow whose outcome has changed.
    pub fn count(&mut self, flow: CountedOutcome, amount: i64) {
        let start = self.start_of(flow.time.0.div_euclid(Duration::seconds(1).0));
        self.intervals.entry(start).or_default().change(flow, amount);
        while self.intervals.len() > MAX_INTERVALS && self.scale + 1 < INTERVALS.len() {
            self.scale += 1;
            for (second, flows) in std::mem::take(&mut self.intervals) {
                let start = self.start_of(second);
                self.intervals.entry(start).or_default().add(flows);
            }
        }
    }

    pub fn intervals(&self) -> Vec<Interval> {
        let seconds = INTERVALS[self.scale];
        self.intervals
            .iter()
            .map(|(&start, &flows)| Interval { time: Timestamp::from_seconds(start).to_string(), seconds, flows })
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn intervals_grow_and_the_counts_stay_exact() {
        let mut history = History::default();
        let lost = |second| CountedOutcome { time: Timestamp::from_seconds(second), outcome: Outcome::Failed, code: Some(Code::NoAnswer) };
        (0..3_000).for_each(|second| history.count(lost(second), 1));
        history.count(lost(2), -1);
        let intervals = history.intervals();
        assert_eq!((intervals.len(), intervals[0].seconds, intervals[0].flows.lost, intervals[299].flows.lost), (300, 10, 9, 10));
    }
}
