//! Compares the findings and outcomes of the copy with those of the original. Times are the same in both, and frame numbers are not.

use std::collections::BTreeMap;

use crate::analysis::{FlowList, Judged, Observer};
use crate::capture::{FrameNumber, Timestamp};
use crate::report::style::count;

/// How many flows with another outcome are named.
const NAMED_FLOWS: usize = 10;

#[derive(Default)]
pub struct Results {
    /// The frames of the findings of each rule at each time.
    findings: BTreeMap<(&'static str, Timestamp), Vec<FrameNumber>>,
    flows: FlowList,
}

impl Observer for Results {
    fn flow(&mut self, judged: Judged) {
        for finding in &judged.findings {
            self.findings.entry((&finding.rule.id, finding.time)).or_default().push(finding.frame);
        }
        self.flows.flow(judged);
    }
}

impl Results {
    /// For each rule, the frames of its findings that `other` lacks.
    fn findings_not_in(&self, other: &Self) -> BTreeMap<&'static str, Vec<FrameNumber>> {
        let mut lacking = BTreeMap::<_, Vec<_>>::new();
        for (key @ (rule, _), frames) in &self.findings {
            for frame in frames.iter().skip(other.findings.get(key).map_or(0, Vec::len)) {
                lacking.entry(*rule).or_default().push(*frame);
            }
        }
        lacking
    }

    fn changed_outcomes(&self, copy: &Self) -> Vec<String> {
        let mut in_copy = BTreeMap::<_, Vec<_>>::new();
        for flow in copy.flows.0.values().rev() {
            in_copy.entry((flow.time, flow.kind)).or_default().push(flow.outcome);
        }
        let mut lines = Vec::new();
        for flow in self.flows.0.values() {
            let (id, outcome) = (flow.id.0, flow.outcome.name());
            match in_copy.get_mut(&(flow.time, flow.kind)).and_then(Vec::pop) {
                Some(new) if new == flow.outcome => {}
                Some(new) => lines.push(format!("flow {id} is `{outcome}` in the original and `{}` in the copy", new.name())),
                None => lines.push(format!("flow {id} is `{outcome}` in the original and is not the same flow in the copy")),
            }
        }
        if lines.len() > NAMED_FLOWS {
            let more = lines.split_off(NAMED_FLOWS).len() as u64;
            lines.push(format!("the copy differs in {}", count(more, "more flow")));
        }
        lines
    }

    /// One sentence for each finding or outcome that differs in the copy.
    pub fn differences(&self, copy: &Self) -> Vec<String> {
        let mut lines = self.changed_outcomes(copy);
        for (rule, frames) in self.findings_not_in(copy) {
            lines.push(format!(
                "the copy lacks {} of {rule}, first in frame {} of the original",
                count(frames.len() as u64, "finding"),
                frames[0]
            ));
        }
        for (rule, frames) in copy.findings_not_in(self) {
            lines.push(format!("only the copy has {} of {rule}, first in its frame {}", count(frames.len() as u64, "finding"), frames[0]));
        }
        lines
    }
}
