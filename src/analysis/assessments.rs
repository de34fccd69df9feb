//! Joins the parts of a flow.
//!
//! A flow that resumes after it was retired is judged in parts. If it has not succeeded, its assessment is kept, and the next
//! part continues that. Nothing is kept of a flow that has succeeded, so a later part changes its outcome only by failing.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::check::{Assessment, Finding, Outcome};
use crate::track::{Flow, FlowId, State};

/// How many flows that have not succeeded, and recipients of them, are kept. The oldest are forgotten first.
const MAX_RECORDS: usize = 50_000;

/// Which parts of a flow an assessment covers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Extent {
    /// All its parts so far.
    WholeFlow,
    /// The flow had succeeded, and then a part failed. The assessment covers that part and all later ones.
    /// It has the outcome of the flow, but it may lack recipients.
    SinceFailure,
    /// Only the latest part, which lacks the start of the flow.
    LastPart,
}

impl Extent {
    /// Whether an outcome of this extent takes the place of the one that the flow had before.
    pub fn replaces(self, earlier: Outcome, later: Outcome) -> bool {
        match self {
            Self::WholeFlow | Self::SinceFailure => true,
            // What this part seems to lack may be in an earlier part, so only a failure counts.
            Self::LastPart => later == Outcome::Failed && earlier != Outcome::Failed,
        }
    }
}

#[derive(Default)]
pub struct Assessments {
    unsettled: BTreeMap<FlowId, (Assessment, Extent)>,
    records: usize,
    /// The highest id that has been forgotten. A flow with a higher id has succeeded if it is not in `unsettled`.
    last_forgotten: Option<FlowId>,
}

fn records(assessment: &Assessment) -> usize {
    1 + assessment.recipients().len()
}

impl Assessments {
    /// Assesses a part of a flow, together with what is kept of its earlier parts.
    pub fn assess(&self, flow: &Flow, state: &State, findings: &[Finding]) -> (Assessment, Extent) {
        let mut own = crate::procedures::registry().assess(flow, state, findings);
        if flow.is_cut_short {
            own.cut_short(flow.observations[flow.observations.len() - 1].message.frame());
        }
        if !flow.resumed {
            return (own, Extent::WholeFlow);
        }
        if let Some((earlier, extent)) = self.unsettled.get(&flow.id) {
            let mut joined = earlier.clone();
            joined.continue_with(own);
            return (joined, *extent);
        }
        let had_succeeded = self.last_forgotten.is_none_or(|forgotten| flow.id > forgotten);
        let extent = if had_succeeded && own.outcome() == Outcome::Failed { Extent::SinceFailure } else { Extent::LastPart };
        (own, extent)
    }

    /// Keeps an assessment if the next part of its flow can continue it.
    pub fn keep(&mut self, flow: FlowId, assessment: &Assessment, extent: Extent) {
        if let Some((earlier, _)) = self.unsettled.remove(&flow) {
            self.records -= records(&earlier);
        }
        if extent != Extent::LastPart && assessment.outcome() != Outcome::Succeeded {
            self.records += records(assessment);
            self.unsettled.insert(flow, (assessment.clone(), extent));
        }
        while self.records > MAX_RECORDS
            && let Some((id, (oldest, _))) = self.unsettled.pop_first()
        {
            self.records -= records(&oldest);
            self.last_forgotten = self.last_forgotten.max(Some(id));
        }
    }
}
