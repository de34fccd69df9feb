//! Decides who is to blame for a failed check, and writes the finding.

use std::cmp::Reverse;
use std::ops::Range;

use foldhash::HashMap;

use super::one_process::OneProcess;
use super::wording::{headline, with_warning_meanings};
use super::{Case, Excerpt, Field, Registry, Rule, Severity, Verdict};
use crate::capture::{FrameNumber, Timestamp};
use crate::content::Message;
use crate::track::{Exchange, Flow, FlowId, Hop, Kind, Observation, Party, Role};

/// A broken rule.
#[derive(Clone)]
pub struct Finding {
    pub rule: &'static Rule,
    pub flow: FlowId,
    /// The frame of the offending message.
    pub frame: FrameNumber,
    /// Where that message starts, if it is from a log.
    pub line: Option<u32>,
    pub time: Timestamp,
    pub related: Vec<FrameNumber>,
    pub party: Party,
    /// The party may only have passed the fault on, from a hop that was not captured.
    pub passed_on: bool,
    /// The user, where the party is a client.
    pub user: Option<String>,
    pub expected: String,
    pub seen: String,
    pub excerpt: Option<Excerpt>,
    /// The offending octets: the index of a body, and a range within its content.
    pub octets: Option<(usize, Range<usize>)>,
}

/// A rule that failed on a message. It becomes a finding unless another party made the fault.
pub(super) struct Breach<'a> {
    pub rule: &'static Rule,
    pub observation: &'a Observation,
    pub case: Case<'a>,
    /// For a server that is one process: the position of the function in it, and the rule whose check failed.
    pub inside: Option<(usize, &'static Rule)>,
}

/// What a rule is about. Failures with the same topic on several hops are one fault.
#[derive(Clone, Copy, PartialEq)]
enum Topic {
    Field(Field),
    /// The name of a row whose check names no field.
    Row(&'static str),
}

impl Breach<'_> {
    /// The rule whose check failed.
    fn checked(&self) -> &'static Rule {
        self.inside.map_or(self.rule, |(_, checked)| checked)
    }

    fn topic(&self) -> Topic {
        let row = &self.checked().row;
        row.check.field().map_or(Topic::Row(row.name), |field| Topic::Field(*field))
    }
}

/// The failures of one flow, reported or not.
#[derive(Default)]
struct Faults {
    by_frame: HashMap<FrameNumber, Vec<(Topic, Severity)>>,
    /// The different faults in requests that a controlling function sent.
    of_controlling: Vec<(Kind, Topic)>,
}

impl Faults {
    fn add(&mut self, breach: &Breach) {
        let (exchange, topic) = (breach.case.exchange, breach.topic());
        self.by_frame.entry(breach.case.message.frame()).or_default().push((topic, breach.rule.row.severity));
        if breach.observation.status().is_none()
            && exchange.hop() == Hop::Controlling
            && !self.of_controlling.contains(&(exchange.kind, topic))
        {
            self.of_controlling.push((exchange.kind, topic));
        }
    }

    /// The severity of the worst fault of a message that has this topic.
    fn severity(&self, message: &Message, topic: Topic) -> Option<Severity> {
        self.by_frame.get(&message.frame())?.iter().filter(|(known, _)| *known == topic).map(|(_, severity)| *severity).max()
    }
}

/// The messages that this one was probably made of: the requests on the hops before, or the responses from the hops after.
fn origins<'a>(flow: &'a Flow, observation: &'a Observation) -> Vec<(&'a Exchange, &'a Message)> {
    if observation.status().is_none() {
        return observation.exchange.ancestors().map(|earlier| (earlier, &*earlier.request)).collect();
    }
    let mut origins = Vec::new();
    for later in flow.exchanges().filter(|later| later.ancestors().any(|earlier| earlier.is(&observation.exchange))) {
        if let Some(response) = later.response().filter(|response| response.moment() <= observation.message.moment()) {
            origins.push((later, response));
        }
    }
    origins
}

/// Whether the capture proves what the sender of this message had received, and shows all of it.
fn is_input_known(observation: &Observation, origins: &[(&Exchange, &Message)]) -> bool {
    let is_proven = |exchange: &Exchange| exchange.upstream.as_ref().is_some_and(|link| link.certain);
    let has_proven_links = match observation.status() {
        None => is_proven(&observation.exchange),
        Some(_) => origins.iter().all(|(later, _)| is_proven(later)),
    };
    has_proven_links && !origins.is_empty() && origins.iter().all(|(_, origin)| origin.is_whole())
}

/// Turns the failures of one flow, which are in the order of their messages, into findings.
pub(super) fn findings(registry: &'static Registry, mut breaches: Vec<Breach>, enabled: &[bool]) -> Vec<Finding> {
    // Several functions of one process may each be the one at fault. The most severe of their rules stands for all.
    breaches.sort_by_key(|breach| breach.inside.map(|_| Reverse(breach.rule.row.severity)));
    let mut faults = Faults::default();
    breaches.retain(|breach| {
        let is_repeated = breach.inside.is_some() && faults.severity(breach.case.message, breach.topic()) >= Some(breach.rule.row.severity);
        faults.add(breach);
        !is_repeated
    });
    // A fault that is not reported is still its author's, and not that of a server that passes it on.
    breaches.retain(|breach| enabled[breach.rule.index]);
    breaches.sort_by_key(|breach| (std::ptr::from_ref(breach.observation), breach.rule.index));
    breaches.iter().filter_map(|breach| finding(registry, breach, &faults)).collect()
}

/// Whether the fault was already in a message that this one was made of.
fn is_inherited(breach: &Breach, origins: &[(&Exchange, &Message)], faults: &Faults) -> bool {
    let (row, topic, exchange) = (&breach.rule.row, breach.topic(), breach.case.exchange);
    let was_faulty = |&(exchange, origin): &(&Exchange, &Message)| {
        faults.severity(origin, topic).is_some()
            || row.passed_on && matches!(row.check.run(&Case { message: origin, exchange, ..breach.case }), Verdict::Fail(_))
    };
    // The controlling function sends each member of a group the same content. If the request for one member is missing
    // from the capture, those for the others show who made the fault.
    let is_in_other_branch = row.passed_on
        && breach.observation.status().is_none()
        && exchange.hop() == Hop::Terminating
        && exchange.cause().is_none()
        && faults.of_controlling.contains(&(exchange.kind, topic));
    is_in_other_branch || origins.iter().any(was_faulty)
}

fn finding(registry: &'static Registry, breach: &Breach, faults: &Faults) -> Option<Finding> {
    let Breach { rule, observation, case, .. } = *breach;
    let origins = origins(case.flow, observation);
    if is_inherited(breach, &origins, faults) {
        return None;
    }

    let (party, message) = (observation.author(), case.message);
    let makes_its_own = party.role == Role::Client || observation.status().is_some() && observation.exchange.hop() == Hop::Originating;
    let mut passed_on = rule.row.passed_on && !makes_its_own && !is_input_known(observation, &origins);
    let (mut failure, expected) = match breach.inside {
        None => {
            let Verdict::Fail(Some(mut failure)) = rule.row.check.run(&Case { explain: true, ..case }) else { return None };
            let expected = failure.expected.take().unwrap_or_else(|| rule.row.check.expects());
            (failure, expected)
        }
        Some((function, checked)) => {
            let server = OneProcess::of(registry, &case, observation.status().is_some())?;
            let Verdict::Fail(Some(mut failure)) = server.run(checked, function, true) else { return None };
            failure.related.push(server.received().request.frame());
            passed_on = server.may_be_several_hosts();
            let expected = failure.expected.take().unwrap_or_else(|| checked.row.check.expects());
            (failure, if passed_on { expected } else { expected + " (here one server is both participating and controlling function)" })
        }
    };
    failure.related.retain(|frame| *frame != message.frame());
    if !failure.related.iter().all(|frame| case.state.clocks.admit(case.flow, case.exchange, message, *frame)) {
        return None;
    }
    failure.related.sort_unstable();
    failure.related.dedup();
    Some(Finding {
        rule,
        flow: case.flow.id,
        frame: message.frame(),
        line: message.origin.log_line.map(u32::from),
        time: message.time(),
        related: failure.related,
        party,
        passed_on,
        user: if party.role == Role::Client { case.state.directory.user(&observation.exchange).map(Into::into) } else { None },
        expected: with_warning_meanings(&expected),
        seen: headline(&breach.checked().row.check, observation.status(), failure.seen),
        excerpt: failure.excerpt,
        octets: failure.octets,
    })
}
