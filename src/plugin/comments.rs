//! Words verdicts as packet comments, which people read in stock Wireshark and `plugin/src/verdicts.lua` parses.

use std::collections::{BTreeMap, BTreeSet};

use crate::analysis::{FlowList, FlowSummary, Identity, Judged, Observer};
use crate::capture::{Comments, FrameNumber};
use crate::check::{Diagnosis, Finding, Severity};
use crate::config::Waiver;
use crate::report::style::safe;

pub const PREFIX: &str = "[mcxray] ";
/// The most other frames that one comment points to.
const MAX_EVIDENCE: usize = 16;

/// Collects the verdicts of a capture.
pub struct Annotator<'a> {
    waivers: &'a [Waiver],
    flows: FlowList,
    by_frame: BTreeMap<FrameNumber, Vec<String>>,
    pub findings: u64,
}

fn see(frames: &[FrameNumber], own: FrameNumber) -> String {
    let others: Vec<_> = frames.iter().filter(|&&frame| frame != own).take(MAX_EVIDENCE).map(u64::to_string).collect();
    match others.len() {
        0 => String::new(),
        1 => format!("; see frame {}", others[0]),
        _ => format!("; see frames {}", others.join(", ")),
    }
}

impl<'a> Annotator<'a> {
    pub fn new(waivers: &'a [Waiver]) -> Self {
        Self { waivers, flows: FlowList::default(), by_frame: BTreeMap::new(), findings: 0 }
    }

    fn add(&mut self, frame: FrameNumber, text: &str) {
        self.by_frame.entry(frame).or_default().push(format!("{PREFIX}{}", safe(text)));
    }

    /// Captured text comes only after the first colon and space, so it cannot pose as a rule or a party.
    fn word(&self, finding: &Finding, judged: &Judged) -> String {
        let (rule, party) = (finding.rule, finding.party);
        let waiver = self.waivers.iter().find(|waiver| waiver.covers(rule, Identity::accused(finding, judged)));
        let severity = if waiver.is_some() { Severity::Note } else { rule.row.severity };
        let citation = rule.cite().replace(['(', ')'], "");
        let mut text = format!("flow {}, {} {} ({citation})", finding.flow.0, severity.name(), rule.id);
        text += &format!(" by {} @ {}{}", party.role.name(), party.address, see(&finding.related, finding.frame));
        text += &format!(": expected {}; seen {}", finding.expected, finding.seen);
        if finding.passed_on {
            text += "; it may only have passed this on";
        }
        text + &waiver.map(|waiver| format!("; waived: {}", waiver.reason)).unwrap_or_default()
    }

    /// Only frames of the flow itself get its outcome. A cited frame of another flow, or of none, is marked as evidence.
    fn add_diagnosis(&mut self, flow: &FlowSummary, diagnosis: &Diagnosis) {
        let cited = BTreeSet::from_iter(diagnosis.frames.iter().copied());
        let mut own: BTreeSet<_> = flow.frames.iter().copied().filter(|frame| cited.contains(frame)).collect();
        if own.is_empty() {
            own.extend(flow.frames.last());
        }
        let Some(&last_own) = own.last() else { return };
        let all: Vec<_> = cited.union(&own).copied().collect();
        for &frame in &all {
            let heading = if own.contains(&frame) {
                format!("{} ({}){}", flow.outcome.name(), diagnosis.code.name(), see(&all, frame))
            } else {
                format!("evidence for frame {last_own}")
            };
            self.add(frame, &format!("flow {}, {heading}: {}", flow.id.0, diagnosis.cause));
        }
    }

    /// The result of each recipient goes on the first frame of the flow.
    fn add_recipients(&mut self, flow: &FlowSummary) {
        let Some(&frame) = flow.frames.first() else { return };
        for recipient in &flow.recipients {
            let code = recipient.code.map(|code| format!(" ({})", code.name())).unwrap_or_default();
            self.add(frame, &format!("flow {}, recipient {}{code}: {}", flow.id.0, recipient.result.name(), recipient.user));
        }
    }

    /// The comments, and how many flows have a diagnosis. `with_flow_ids` also marks the frames of a flow that have no verdict.
    pub fn finish(mut self, with_flow_ids: bool) -> (Comments, u64) {
        let mut diagnosed = 0;
        for flow in std::mem::take(&mut self.flows).0.into_values() {
            let name = format!("flow {}", flow.id.0);
            if let Some(diagnosis) = &flow.diagnosis {
                diagnosed += 1;
                self.add_diagnosis(&flow, diagnosis);
            }
            self.add_recipients(&flow);
            let own = format!("{PREFIX}{name},");
            for &frame in flow.frames.iter().filter(|_| with_flow_ids) {
                if !self.by_frame.get(&frame).is_some_and(|comments| comments.iter().any(|comment| comment.starts_with(&own))) {
                    self.add(frame, &name);
                }
            }
        }
        let replaces = |comment: &[u8]| comment.strip_prefix(PREFIX.as_bytes()).is_some_and(|rest| rest.starts_with(b"flow "));
        (Comments { by_frame: self.by_frame, replaces }, diagnosed)
    }
}

impl Observer for Annotator<'_> {
    fn flow(&mut self, judged: Judged) {
        for finding in &judged.findings {
            self.findings += 1;
            self.add(finding.frame, &self.word(finding, &judged));
        }
        self.flows.flow(judged);
    }
}
