//! What a report keeps of the traffic itself: outcomes, delays, and examples to draw.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::capture::{Duration, FrameNumber};
use crate::check::Recipient;

/// How the flows of one kind ended.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Service {
    pub succeeded: u64,
    pub failed: u64,
    /// Those of the failed flows that a person declined, deferred, withdrew or cancelled. They are no fault of the network.
    pub declined: u64,
    pub incomplete: u64,
    /// How many failed and incomplete flows have each code.
    pub causes: BTreeMap<String, u64>,
    /// From the first request of a flow that succeeded to the last 2xx for it on any captured hop.
    pub accepted: Delays,
    /// From a message to the first notification that it was delivered or downloaded.
    pub confirmed: Delays,
}

impl Service {
    pub fn add(&mut self, more: &Self) {
        self.succeeded += more.succeeded;
        self.failed += more.failed;
        self.declined += more.declined;
        self.incomplete += more.incomplete;
        more.causes.iter().for_each(|(code, flows)| *self.causes.entry(code.clone()).or_default() += flows);
        for (own, more) in [(&mut self.accepted, &more.accepted), (&mut self.confirmed, &more.confirmed)] {
            more.0.iter().for_each(|(micros, times)| *own.0.entry(*micros).or_default() += times);
        }
    }

    /// Succeeded / (succeeded + failed), in per cent. It is rounded down, so that it is never 100 % if a flow failed.
    pub fn percent(&self) -> Option<f64> {
        (self.succeeded.saturating_mul(1000)).checked_div(self.succeeded + self.failed).map(|share| share as f64 / 10.0)
    }
}

/// A histogram: how often each delay was measured, in microseconds rounded to two digits. Histograms add up exactly.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Delays(BTreeMap<u64, u64>);

impl Delays {
    /// Clocks that disagree give a negative delay, which is left out.
    pub fn note(&mut self, delay: Duration) {
        if let Ok(nanos) = u64::try_from(delay.0) {
            let micros = nanos / 1000;
            let unit = 10u64.pow(micros.max(10).ilog10() - 1);
            *self.0.entry((micros + unit / 2) / unit * unit).or_default() += 1;
        }
    }

    /// By nearest rank, in microseconds.
    pub fn percentile(&self, percent: u64) -> Option<u64> {
        let (rank, mut below) = (self.0.values().sum::<u64>().saturating_mul(percent).div_ceil(100), 0);
        self.0.iter().find_map(|(micros, times)| {
            below += times;
            (below >= rank).then_some(*micros)
        })
    }
}

#[derive(Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct FlowExample {
    pub flow: u64,
    pub kind: String,
    pub time: String,
    pub from: Option<String>,
    pub to: Option<String>,
    pub content: Option<String>,
    pub outcome: String,
    pub code: String,
    pub cause: String,
    /// The evidence for the cause.
    pub frames: Vec<FrameNumber>,
    pub recipients: Vec<Recipient>,
}

/// The messages of a flow around the frames that show a problem.
#[derive(Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Ladder {
    pub flow: u64,
    pub lanes: Vec<Lane>,
    pub arrows: Vec<Arrow>,
    /// The messages of the flow that are left out.
    pub omitted: usize,
}

#[derive(Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Lane {
    pub party: String,
    pub host_name: Option<String>,
    pub role: String,
    pub user: Option<String>,
}

#[derive(Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Arrow {
    pub frame: FrameNumber,
    pub time: String,
    /// Indices into [`Ladder::lanes`].
    pub from: usize,
    pub to: usize,
    pub caption: String,
    pub response: bool,
}

/// The changes of one functional alias for one user.
#[derive(Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct AliasLine {
    pub alias: String,
    pub user: String,
    pub changes: Vec<AliasChange>,
}

#[derive(Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct AliasChange {
    pub frame: FrameNumber,
    pub time: String,
    pub state: String,
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn percentiles_are_within_five_percent_of_the_sorted_values() {
        let (mut random, mut delays) = (fastrand::Rng::with_seed(6), Delays::default());
        let mut micros: Vec<u64> = (0..2000).map(|_| random.u64(1..1000) << random.u32(0..20)).collect();
        micros.iter().for_each(|micros| delays.note(Duration(*micros as i64 * 1000)));
        delays.note(Duration(-1));
        micros.sort_unstable();
        for (percent, exact) in [(50, micros[999]), (95, micros[1899]), (100, micros[1999])] {
            assert!(delays.percentile(percent).unwrap().abs_diff(exact) * 20 <= exact);
        }
        assert_eq!(Delays::default().percentile(50), None);
    }

    #[test]
    fn one_failure_is_never_a_hundred_percent() {
        assert_eq!(Service { succeeded: 99_999, failed: 1, incomplete: 5, ..Service::default() }.percent(), Some(99.9));
        assert_eq!(Service { incomplete: 5, ..Service::default() }.percent(), None);
    }
}
