//! Keeps how a flow stood when a part of it was retired, so that a later part can end it rightly.

use std::collections::BTreeMap;

use crate::check::{Assessment, Finding, Outcome};
use crate::track::{Flow, FlowId, State};

/// How many flows that have not succeeded, and recipients of them, are kept. The oldest are forgotten first.
const MAX_RECORDS: usize = 50_000;

#[derive(Default)]
pub struct Assessments {
    unsettled: BTreeMap<FlowId, Assessment>,
    records: usize,
}

fn records(assessment: &Assessment) -> usize {
    1 + assessment.recipients().len()
}

impl Assessments {
    /// Assesses a flow, and says whether the result covers all its parts so far.
    pub fn assess(&self, flow: &Flow, state: &State, findings: &[Finding]) -> (Assessment, bool) {
        let mut own = crate::procedures::registry().assess(flow, state, findings);
        if flow.is_cut_short {
            own.cut_short(flow.steps[flow.steps.len() - 1].message.frame());
        }
        match self.unsettled.get(&flow.id).filter(|_| flow.resumed) {
            Some(earlier) => {
                let mut whole = earlier.clone();
                whole.continue_with(own);
                (whole, true)
            }
            None => (own, !flow.resumed),
        }
    }

    pub fn keep(&mut self, flow: FlowId, assessment: &Assessment) {
        self.records -= self.unsettled.remove(&flow).as_ref().map_or(0, records);
        if assessment.outcome() != Outcome::Succeeded {
            self.records += records(assessment);
            self.unsettled.insert(flow, assessment.clone());
        }
        while self.records > MAX_RECORDS
            && let Some((_, oldest)) = self.unsettled.pop_first()
        {
            self.records -= records(&oldest);
        }
    }
}
