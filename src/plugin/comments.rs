//! Words verdicts as packet comments, which people read in stock Wireshark and `plugin/src/verdicts.lua` parses.

use std::collections::BTreeMap;

use crate::analysis::{FlowList, Identity, Judged, Observer};
use crate::capture::{Comments, FrameNumber};
use crate::config::Waiver;
use crate::report::style::safe;
use crate::rules::{Finding, Severity};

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

    /// The comments, and how many flows have a diagnosis. `with_flow_ids` also marks the frames of a flow that have no verdict.
    pub fn finish(mut self, with_flow_ids: bool) -> (Comments, u64) {
        let mut diagnosed = 0;
        for flow in std::mem::take(&mut self.flows).0.into_values() {
            let name = format!("flow {}", flow.id.0);
            if let Some(diagnosis) = &flow.diagnosis {
                diagnosed += 1;
                let mut frames = diagnosis.frames.clone();
                frames.extend(flow.frames.last().filter(|_| frames.is_empty()));
                frames.sort_unstable();
                frames.dedup();
                for &frame in &frames {
                    self.add(frame, &format!("{name}, {}{}: {}", flow.outcome.name(), see(&frames, frame), diagnosis.cause));
                }
            }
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
