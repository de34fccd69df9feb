//! Counts how flows end and how long they take, in memory that does not grow with their number.

use std::collections::BTreeMap;

use super::history::{CountedOutcome, History};
use super::traffic::{FlowExample, Service};
use crate::analysis::Judged;
use crate::capture::{Duration, Timestamp};
use crate::check::{Code, Outcome};
use crate::procedures::common::message_ids::MessageIds;
use crate::protocol::Method;
use crate::track::{Exchange, Flow, Kind};

/// A flow that resumes after this many later ones keeps the outcome that it had.
const REMEMBERED: usize = 1 << 18;
/// The examples kept of each kind of flow with one outcome, code and warning, and of each outcome.
const MAX_SIMILAR_EXAMPLES: usize = 10;
const EXAMPLES: usize = 100;
/// How many recipients an example lists. The missed ones come first.
const LISTED_RECIPIENTS: usize = 100;

/// How a flow has been counted so far.
#[derive(Clone, Copy)]
struct Counted {
    flow: u32,
    service: u16,
    time: Timestamp,
    outcome: Outcome,
    code: Option<Code>,
    confirmed: bool,
}

#[derive(Default)]
pub struct Outcomes {
    pub history: History,
    services: Vec<(&'static str, Service)>,
    /// By flow id, modulo [`REMEMBERED`].
    counted: Vec<Option<Counted>>,
    /// Each with its outcome, code and warning.
    examples: Vec<(Outcome, (Code, Option<u16>), FlowExample)>,
}

impl Counted {
    fn dated(&self) -> CountedOutcome {
        CountedOutcome { time: self.time, outcome: self.outcome, code: self.code }
    }

    /// Changes by one each number of a service that counts this flow.
    fn update(&self, service: &mut Service, change: fn(&mut u64)) {
        change(match self.outcome {
            Outcome::Succeeded => &mut service.succeeded,
            Outcome::Failed => &mut service.failed,
            Outcome::Incomplete => &mut service.incomplete,
        });
        if self.outcome.is_declined(self.code) {
            change(&mut service.declined);
        }
        if let Some(code) = self.code {
            change(service.causes.entry(code.name().into()).or_default());
            service.causes.retain(|_, flows| *flows > 0);
        }
    }
}

fn time_to_accept(flow: &Flow) -> Option<Duration> {
    let first = flow.first();
    let has_media = matches!(first.kind, Kind::MediaSds | Kind::MediaFd);
    let carries_it = |it: &&Exchange| it.kind == first.kind && (it.is_initial() || has_media && it.method() == Some(Method::Send));
    let answers = flow.exchanges().filter(carries_it).filter(|it| it.is_accepted()).filter_map(Exchange::response);
    Some(answers.map(|response| response.time()).max()? - first.request.time())
}

fn time_to_confirm(judged: &Judged) -> Option<Duration> {
    judged.flow.exchanges().find_map(|exchange| {
        let notification = exchange.request.signalling()?;
        notification.disposition().filter(|name| matches!(*name, "DELIVERED" | "DELIVERED AND READ" | "FILE DOWNLOAD COMPLETED"))?;
        Some(exchange.request.time() - judged.state.of::<MessageIds>().reported_on(notification)?.at.time)
    })
}

impl Outcomes {
    /// Counts a flow or a later part of one. If it is kept as an example, returns that and how many like it came before.
    pub fn flow(&mut self, judged: &Judged) -> Option<(&FlowExample, usize)> {
        let (flow, assessment) = (judged.flow, &judged.assessment);
        let (outcome, code) = (assessment.outcome(), assessment.cause().map(|cause| cause.code));
        let slot = flow.id.0 as usize % REMEMBERED;
        self.counted.resize(self.counted.len().max(slot + 1), None);
        let earlier = self.counted[slot].filter(|counted| counted.flow == flow.id.0 as u32);
        if flow.resumed && earlier.is_none() {
            return None;
        }
        let mut counted = earlier.unwrap_or_else(|| Counted {
            flow: flow.id.0 as u32,
            service: self.service_index(assessment.kind),
            time: flow.observations[0].message.time(),
            outcome,
            code,
            confirmed: false,
        });
        let (kind, service) = &mut self.services[usize::from(counted.service)];
        let has_changed = match earlier {
            Some(earlier) => (earlier.outcome, earlier.code) != (outcome, code) && judged.replaces(earlier.outcome),
            None => true,
        };
        if has_changed {
            if earlier.is_some() {
                counted.update(service, |flows| *flows -= 1);
                self.history.count(counted.dated(), -1);
                self.examples.retain(|(_, _, example)| example.flow != flow.id.0);
            } else if outcome == Outcome::Succeeded {
                time_to_accept(flow).into_iter().for_each(|delay| service.accepted.note(delay));
            }
            (counted.outcome, counted.code) = (outcome, code);
            counted.update(service, |flows| *flows += 1);
            self.history.count(counted.dated(), 1);
        }
        if !counted.confirmed
            && let Some(delay) = time_to_confirm(judged)
        {
            service.confirmed.note(delay);
            counted.confirmed = true;
        }
        self.counted[slot] = Some(counted);

        if !has_changed {
            return None;
        }
        let cause = assessment.cause()?;
        let sort = (cause.code, cause.warning());
        let peers = || self.examples.iter().filter(|(own, ..)| *own == outcome);
        let similar = peers().filter(|(_, own, example)| *own == sort && example.kind == *kind).count();
        if similar >= MAX_SIMILAR_EXAMPLES || peers().count() >= EXAMPLES {
            return None;
        }
        let (description, diagnosis) = (judged.description(), assessment.diagnosis()?);
        let mut recipients: Vec<_> = assessment.recipients().cloned().collect();
        recipients.sort_by_key(|recipient| recipient.result);
        recipients.truncate(LISTED_RECIPIENTS);
        let example = FlowExample {
            flow: flow.id.0,
            kind: (*kind).into(),
            time: flow.observations[0].message.time().to_string(),
            from: description.from,
            to: description.to,
            content: description.content,
            outcome: outcome.name().into(),
            code: diagnosis.code.name().into(),
            cause: diagnosis.cause,
            frames: diagnosis.frames,
            recipients,
        };
        self.examples.push((outcome, sort, example));
        self.examples.last().map(|(_, _, example)| (example, similar))
    }

    fn service_index(&mut self, kind: &'static str) -> u16 {
        let index = self.services.iter().position(|(name, _)| *name == kind).unwrap_or_else(|| {
            self.services.push((kind, Service::default()));
            self.services.len() - 1
        });
        index as u16
    }

    pub fn finish(self) -> (BTreeMap<String, Service>, Vec<FlowExample>) {
        let mut examples: Vec<_> = self.examples.into_iter().map(|(_, _, example)| example).collect();
        examples.sort_by_key(|example| example.flow);
        (self.services.into_iter().map(|(kind, service)| (kind.into(), service)).collect(), examples)
    }
}
