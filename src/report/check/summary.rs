//! The totals over all captures, and the verdict that the exit status gives.

use std::collections::BTreeMap;

use serde::Serialize;

use super::traffic::Delays;
use super::verdicts::Verdicts;

#[derive(Clone, Copy, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Verdict {
    Passed,
    Failed,
    Unreadable,
    #[default]
    NoMcdata,
}

#[derive(Default, Serialize)]
pub struct Summary {
    pub verdict: Verdict,
    pub unreadable: u64,
    pub packets: u64,
    pub flows: u64,
    pub errors: u64,
    pub warnings: u64,
    pub notes: u64,
    /// The findings at or above the threshold that are neither waived nor in the baseline.
    pub failing: u64,
    /// The flows whose outcome fails the run.
    pub failing_flows: u64,
    pub waived: u64,
    pub known: u64,
    pub listed: u64,
    pub checks: Verdicts,
    pub procedures_exercised: usize,
    pub services: BTreeMap<String, ServiceSummary>,
}

#[derive(Serialize)]
pub struct ServiceSummary {
    pub succeeded: u64,
    pub failed: u64,
    pub declined: u64,
    pub incomplete: u64,
    pub causes: BTreeMap<String, u64>,
    pub percent: Option<f64>,
    pub accepted: Option<DelayPercentiles>,
    pub confirmed: Option<DelayPercentiles>,
}

#[derive(Serialize)]
pub struct DelayPercentiles {
    pub median_ms: f64,
    pub p95_ms: f64,
}

impl DelayPercentiles {
    pub fn of(delays: &Delays) -> Option<Self> {
        let millis = |percent| delays.percentile(percent).map(|micros| micros as f64 / 1000.0);
        Some(Self { median_ms: millis(50)?, p95_ms: millis(95)? })
    }
}
