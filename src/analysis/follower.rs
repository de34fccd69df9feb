//! The second half of an analysis: from messages to judged flows.

use std::sync::Arc;
use std::sync::mpsc::Sender;

use super::assessments::Assessments;
use super::decoder::Event;
use super::shared_judging::{SharedJudging, Signal};
use super::{Judged, Observer, Settings};
use crate::check::{Diagnosis, End, Finding, Tally, WorkQueue};
use crate::content::{Message, prefetch, prefetch_data};
use crate::procedures::common::configuration::Policy;
use crate::procedures::registry;
use crate::protocol::Protocol;
use crate::track::{Flow, Kind, State, Tracker};

/// The findings of so many flows are held at once.
const AT_ONCE: usize = 256;
const NAMED_FAILURES: usize = 3;

pub struct Follower<'a> {
    pub tracker: Tracker,
    pub tally: Tally,
    pub flows: u64,
    pub has_mcdata: bool,
    assessments: Assessments,
    /// The cause of the last login that failed.
    refused_login: Option<String>,
    pub judging: Arc<SharedJudging<'a>>,
    /// Set while a second thread decodes.
    pub to_decoder: Option<Sender<Signal>>,
}

impl<'a> Follower<'a> {
    pub fn new(settings: &'a Settings) -> Self {
        let mut tracker = Tracker::new(registry().new_state());
        tracker.set_budgets(settings.budgets);
        tracker.state.set(Policy::new(&settings.policy));
        settings.pinned_roles.iter().for_each(|&(host, role)| tracker.state.directory.pin(host, role));
        Self {
            tracker,
            tally: Tally::new(registry()),
            flows: 0,
            has_mcdata: false,
            assessments: Assessments::default(),
            refused_login: None,
            judging: Arc::new(SharedJudging::new(&settings.enabled)),
            to_decoder: None,
        }
    }

    /// Takes in every event. Returns the HTTP requests that are not MCData.
    pub fn follow(&mut self, events: &mut Vec<Event>, observer: &mut dyn Observer) -> Vec<Arc<Message>> {
        let mut ignored = Vec::new();
        prefetch_data(&events[..]);
        let mut events = events.drain(..);
        while let Some(event) = events.next() {
            prefetch(|later| events.as_slice().get(2 * later - 1).and_then(Event::message));
            match event {
                Event::Notice(notice) => self.tracker.state.reachability.notice(*notice),
                Event::Message(message) => {
                    self.tracker.state.reachability.message(&message, &self.tracker.state.directory);
                    self.tracker.message(message, |message, observation| {
                        observer.message(message, observation);
                        if observation.is_none() && message.protocol == Protocol::Http && message.method().is_some() {
                            ignored.push(message.clone());
                        }
                    });
                    self.judge_retired(observer);
                }
            }
        }
        observer.caught_up(self);
        ignored
    }

    /// Judges every flow that is still open.
    pub fn end(&mut self, observer: &mut dyn Observer) {
        self.tracker.finish();
        self.judge_retired(observer);
    }

    /// What may have kept a client from getting on, if the capture has no MCData.
    pub fn access_failures(&self) -> Vec<String> {
        if self.has_mcdata {
            return Vec::new();
        }
        let failures = crate::check::access_failures(&self.tracker.state)
            .into_iter()
            .take(NAMED_FAILURES)
            .map(|cause| Diagnosis::of(&cause).to_string());
        failures.chain(self.refused_login.clone()).collect()
    }

    fn judge_retired(&mut self, observer: &mut dyn Observer) {
        let flows = self.tracker.take_retired();
        if flows.is_empty() {
            return;
        }
        self.flows += flows.iter().filter(|flow| !flow.resumed).count() as u64;
        if !observer.wants_flows() {
            return self.release(flows);
        }
        let mut flows = flows.into_iter();
        while flows.len() > 0 {
            self.judge(flows.by_ref().take(AT_ONCE).collect(), observer);
        }
    }

    fn judge(&mut self, flows: Vec<Flow>, observer: &mut dyn Observer) {
        // Most flows have one part and no findings, so they can be assessed while the rules still run.
        let mut if_no_findings = Vec::new();
        let assess = |flows: &[Flow], state: &State| {
            if_no_findings.extend(flows.iter().map(|flow| (!flow.resumed).then(|| self.assessments.assess(flow, state, &[]))));
        };
        let (flows, queue) = self.judging.run(flows, &mut self.tracker.state, self.to_decoder.as_ref(), assess);
        let state = &self.tracker.state;
        let findings = self.judging.judge(&flows.iter().collect::<Vec<_>>(), state).findings(queue, &mut self.tally);
        for ((flow, findings), assessed) in flows.iter().zip(findings).zip(if_no_findings) {
            let judged = match assessed {
                Some((assessment, extent)) if findings.is_empty() => Judged { flow, state, findings, assessment, extent },
                _ => judged(flow, state, findings, &self.assessments),
            };
            self.assessments.keep(flow.id, &judged.assessment, judged.extent);
            if flow.kind() != Kind::Login {
                self.has_mcdata = true;
            } else if let Some(cause) = judged.assessment.cause().filter(|cause| cause.is_failure()) {
                self.refused_login = Some(Diagnosis::of(cause).to_string());
            }
            observer.flow(judged);
        }
        self.release(flows);
    }

    fn release(&mut self, flows: Vec<Flow>) {
        let messages = self.tracker.release(flows);
        if let Some(to_decoder) = &self.to_decoder {
            _ = to_decoder.send(Signal::Free(messages));
        }
    }

    /// Judges the open flows that `wanted` picks as they stand now, without retiring them.
    pub fn preview(&self, wanted: impl Fn(&Flow) -> bool, mut each: impl FnMut(Judged)) {
        let mut tally = Tally::new(registry());
        for flows in self.tracker.open_flows().filter(|flow| wanted(flow)).collect::<Vec<_>>().chunks(AT_ONCE) {
            let (judge, queue) = (self.judging.judge(flows, &self.tracker.state), WorkQueue::of(flows));
            judge.work(&queue, End::Front);
            for (flow, findings) in flows.iter().zip(judge.findings(queue, &mut tally)) {
                each(judged(flow, &self.tracker.state, findings, &self.assessments));
            }
        }
    }
}

fn judged<'a>(flow: &'a Flow, state: &'a State, findings: Vec<Finding>, assessments: &Assessments) -> Judged<'a> {
    let (assessment, extent) = assessments.assess(flow, state, &findings);
    Judged { flow, state, findings, assessment, extent }
}

#[cfg(test)]
mod tests {
    use super::super::Analysis;
    use super::*;
    use crate::capture::Capture;

    #[test]
    fn the_verdicts_are_the_same_whoever_judges_which_messages() {
        let settings = Settings::default();
        let (mut analysis, sample) = (Analysis::new(&settings), include_bytes!("../../samples/vendor-dispute.pcap"));
        let mut capture = Capture::from_reader("sample", &sample[..]);
        while let Some(item) = capture.next_item() {
            analysis.item(&item, &mut Vec::<Finding>::new());
        }
        let Follower { tracker, judging, .. } = &analysis.follower;
        let flows: Vec<_> = tracker.open_flows().collect();
        let judge = judging.judge(&flows, &tracker.state);
        let verdicts = |ends: &[End]| {
            let (queue, mut tally) = (WorkQueue::of(&flows), Tally::new(registry()));
            std::thread::scope(|scope| ends.iter().for_each(|end| drop(scope.spawn(|| judge.work(&queue, *end)))));
            let findings: Vec<_> = judge.findings(queue, &mut tally).into_iter().flatten().map(|it| (it.rule.index, it.frame)).collect();
            let mut parties: Vec<_> = tally.parties.iter().map(|(party, record)| (*party, record.iter().collect::<Vec<_>>())).collect();
            parties.sort_by_key(|(party, _)| *party);
            (findings, tally.rules, tally.reasons, parties)
        };
        let alone = verdicts(&[End::Front]);
        assert!(!alone.0.is_empty());
        assert!(alone == verdicts(&[End::Back]));
        (0..20).for_each(|_| assert!(alone == verdicts(&[End::Front, End::Back])));
    }
}
