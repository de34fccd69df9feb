//! What is kept of a flow once its messages are gone.

use std::collections::BTreeMap;

use serde::Serialize;

use super::{Judged, Observer};
use crate::capture::{FrameNumber, Timestamp};
use crate::check::{Code, Delivery, Diagnosis, Outcome, Recipient, Severity, proof_by};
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
    /// Whether its outcome and recipients take the earlier parts of the flow into account.
    #[serde(skip)]
    pub is_whole: bool,
}

/// Whether the outcome of a later part of a flow takes the place of the earlier one. Of a part alone, only a failure counts.
pub(super) fn replaces(earlier: Outcome, later: Outcome, is_whole: bool) -> bool {
    is_whole || later == Outcome::Failed && earlier != Outcome::Failed
}

impl FlowSummary {
    pub fn of(judged: &Judged) -> Self {
        let (description, assessment, steps) = (judged.description(), &judged.assessment, &judged.flow.steps);
        let mut frames: Vec<_> = steps.iter().map(|step| step.message.frame()).collect();
        frames.sort_unstable();
        frames.dedup();
        let times = || steps.iter().map(|step| step.message.time());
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
            is_whole: judged.is_whole,
        }
    }

    /// The code of its diagnosis.
    pub fn code(&self) -> Option<Code> {
        self.diagnosis.as_ref().map(|diagnosis| diagnosis.code)
    }

    /// Whether it failed because a person declined it, and not through a fault of the network.
    pub fn is_declined(&self) -> bool {
        self.outcome == Outcome::Failed && self.code() == Some(Code::Declined)
    }

    /// Adds a later part of the same flow.
    pub fn absorb(&mut self, later: Self) {
        self.end = self.end.max(later.end);
        self.frames.extend(later.frames);
        self.content = self.content.take().or(later.content);
        self.errors += later.errors;
        self.warnings += later.warnings;
        if replaces(self.outcome, later.outcome, later.is_whole) {
            (self.outcome, self.diagnosis, self.proof) = (later.outcome, later.diagnosis, later.proof.clone());
        }
        if later.is_whole {
            self.recipients = later.recipients;
            return;
        }
        let is_one_to_one = self.recipients.len() == 1 && later.recipients.len() == 1;
        for news in later.recipients.into_iter().filter(|it| it.result != Delivery::Unknown) {
            match self.recipients.iter_mut().find(|known| is_one_to_one || known.user == news.user) {
                Some(known) if known.result == Delivery::Confirmed || known.result.is_missed() => {}
                Some(known) => *known = Recipient { user: std::mem::take(&mut known.user), delay_ms: known.delay_ms, ..news },
                None => self.recipients.push(news),
            }
        }
        if self.outcome == Outcome::Succeeded && later.proof.is_some() {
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
