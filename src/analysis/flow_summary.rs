//! What is kept of a flow once its messages are gone.

use std::collections::BTreeMap;

use serde::Serialize;

use super::{Judged, Observer};
use crate::capture::{FrameNumber, Timestamp};
use crate::rules::{Diagnosis, Outcome, Severity};
use crate::track::FlowId;

#[derive(Clone, Debug, Serialize)]
pub struct FlowSummary {
    pub id: FlowId,
    pub kind: &'static str,
    pub time: Timestamp,
    pub end: Timestamp,
    pub from: Option<String>,
    pub to: Option<String>,
    pub content: Option<String>,
    /// The flows of the pre-established sessions that carry it.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub carried_by: Vec<FlowId>,
    /// The frames that complete its messages.
    pub frames: Vec<FrameNumber>,
    pub outcome: Outcome,
    pub diagnosis: Option<Diagnosis>,
    pub errors: usize,
    pub warnings: usize,
}

impl FlowSummary {
    pub fn of(judged: &Judged) -> Self {
        let (story, steps) = (judged.story(), &judged.flow.steps);
        let mut frames: Vec<_> = steps.iter().map(|step| step.message.frame()).collect();
        frames.sort_unstable();
        frames.dedup();
        let times = || steps.iter().map(|step| step.message.time());
        let count = |severity| judged.findings.iter().filter(|finding| finding.rule.row.severity == severity).count();
        Self {
            id: judged.flow.id,
            kind: story.kind,
            time: times().min().unwrap_or_default(),
            end: times().max().unwrap_or_default(),
            from: story.from,
            to: story.to,
            content: story.content,
            carried_by: judged.state.preestablished.carriers(judged.flow),
            frames,
            outcome: story.outcome,
            diagnosis: story.diagnosis,
            errors: count(Severity::Error),
            warnings: count(Severity::Warning),
        }
    }

    /// Adds a later part of the same flow.
    pub fn absorb(&mut self, later: Self) {
        self.end = self.end.max(later.end);
        self.frames.extend(later.frames);
        self.content = self.content.take().or(later.content);
        self.errors += later.errors;
        self.warnings += later.warnings;
        if self.outcome.yields_to(later.outcome) {
            (self.outcome, self.diagnosis) = (later.outcome, later.diagnosis);
        }
    }
}

/// Collects every flow, whole and in order.
#[derive(Default)]
pub struct FlowList(pub BTreeMap<FlowId, FlowSummary>);

impl Observer for FlowList {
    fn flow(&mut self, judged: Judged) {
        let summary = FlowSummary::of(&judged);
        match self.0.get_mut(&summary.id) {
            Some(earlier) => earlier.absorb(summary),
            None => drop(self.0.insert(summary.id, summary)),
        }
    }
}
