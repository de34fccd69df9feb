//! What is kept of a flow once its messages are gone.

use std::collections::BTreeMap;

use serde::Serialize;

use super::assessments::Extent;
use super::{Judged, Observer};
use crate::capture::{FrameNumber, Timestamp};
use crate::check::{Code, Delivery, Diagnosis, Outcome, Recipient, Severity, merge_recipients, proof_by};
use crate::procedures::pre_established::tracking::PreEstablished;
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
    /// How far the proof goes, if it succeeded in delivering something.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub proof: Option<String>,
    /// Those that the capture names, for a flow that carries content or an alert.
    pub recipients: Vec<Recipient>,
    pub diagnosis: Option<Diagnosis>,
    pub errors: usize,
    pub warnings: usize,
    /// Which parts of the flow its outcome and recipients cover.
    #[serde(skip)]
    pub extent: Extent,
}

impl FlowSummary {
    pub fn of(judged: &Judged) -> Self {
        let (description, assessment, observations) = (judged.description(), &judged.assessment, &judged.flow.observations);
        let mut frames: Vec<_> = observations.iter().map(|observation| observation.message.frame()).collect();
        frames.sort_unstable();
        frames.dedup();
        let times = || observations.iter().map(|observation| observation.message.time());
        let count = |severity| judged.findings.iter().filter(|finding| finding.rule.row.severity == severity).count();
        Self {
            id: judged.flow.id,
            kind: assessment.kind,
            time: times().min().unwrap_or_default(),
            end: times().max().unwrap_or_default(),
            from: description.from,
            to: description.to,
            content: description.content,
            carried_by: judged.state.of::<PreEstablished>().carriers(judged.flow),
            frames,
            outcome: assessment.outcome(),
            proof: assessment.proof(),
            recipients: assessment.recipients().cloned().collect(),
            diagnosis: assessment.diagnosis(),
            errors: count(Severity::Error),
            warnings: count(Severity::Warning),
            extent: judged.extent,
        }
    }

    /// The code of its diagnosis.
    pub fn code(&self) -> Option<Code> {
        self.diagnosis.as_ref().map(|diagnosis| diagnosis.code)
    }

    /// Whether it failed because a person declined it, and not through a fault of the network.
    pub fn is_declined(&self) -> bool {
        self.outcome.is_declined(self.code())
    }

    /// Adds a later part of the same flow.
    pub fn absorb(&mut self, later: Self) {
        self.end = self.end.max(later.end);
        self.frames.extend(later.frames);
        self.content = self.content.take().or(later.content);
        self.errors += later.errors;
        self.warnings += later.warnings;
        let has_proof = later.proof.is_some();
        if later.extent.replaces(self.outcome, later.outcome) {
            (self.outcome, self.diagnosis, self.proof) = (later.outcome, later.diagnosis, later.proof);
        }
        if later.extent == Extent::WholeFlow {
            self.recipients = later.recipients;
            return;
        }
        let is_one_to_one = self.recipients.len() == 1 && later.recipients.len() == 1;
        let news = later.recipients.into_iter().filter(|recipient| recipient.result != Delivery::Unknown);
        merge_recipients(&mut self.recipients, news, is_one_to_one);
        if self.outcome == Outcome::Succeeded && has_proof {
            self.proof = proof_by(self.recipients.iter()).or(self.proof.take());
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
