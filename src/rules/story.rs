//! What happened in a flow and, where it failed, why. Outcome is not compliance: a correct refusal is still a failure.

use serde::Serialize;

use super::{Finding, Severity};
use crate::capture::FrameNumber;
use crate::mcdata::info;
use crate::net::{Obstacle, TransportError};
use crate::protocol::{Method, Protocol, value};
use crate::track::{Exchange, Flow, Hop, Party, Role, State};

/// How a flow ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Outcome {
    /// It did what the person asked.
    Succeeded,
    /// The capture shows that it did not.
    Failed,
    /// The capture does not show how it ended.
    Incomplete,
}

impl Outcome {
    /// As reports spell it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Succeeded => "succeeded",
            Self::Failed => "failed",
            Self::Incomplete => "incomplete",
        }
    }

    /// Whether the outcome of a later part of the flow replaces it. A failure stands; an open end is settled by what came after.
    pub(crate) fn yields_to(self, later: Self) -> bool {
        matches!((self, later), (Self::Incomplete, _) | (Self::Succeeded, Self::Failed))
    }
}

#[derive(Clone, Debug, Serialize)]
pub struct Diagnosis {
    /// In plain words.
    pub cause: String,
    /// The evidence.
    pub frames: Vec<FrameNumber>,
    /// The MCData warning code of the refusal.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub warning: Option<u16>,
}

#[derive(Clone, Debug)]
pub struct Story {
    pub kind: &'static str,
    pub from: Option<String>,
    pub to: Option<String>,
    /// What was sent, in a few words.
    pub content: Option<String>,
    pub outcome: Outcome,
    /// `None` exactly when it succeeded.
    pub diagnosis: Option<Diagnosis>,
}

impl Story {
    pub fn succeed(&mut self) {
        (self.outcome, self.diagnosis) = (Outcome::Succeeded, None);
    }

    pub fn fail(&mut self, cause: String, frames: impl Into<Vec<FrameNumber>>) {
        (self.outcome, self.diagnosis) = (Outcome::Failed, Some(Diagnosis { cause, frames: frames.into(), warning: None }));
    }

    pub fn leave_open(&mut self, cause: String, frames: impl Into<Vec<FrameNumber>>) {
        self.fail(cause, frames);
        self.outcome = Outcome::Incomplete;
    }

    /// What any flow tells by its requests and their final responses. Chapters improve on it. `first` is its main request.
    pub(super) fn starting_at(first: &Exchange, flow: &Flow, state: &State) -> Self {
        let caller = flow.exchanges().filter(|exchange| exchange.kind == first.kind).find_map(|exchange| exchange.request.caller());
        let client = state.directory.user(first).filter(|_| first.hop() == Hop::Client);
        let from = caller.or(client).or(first.request.address("From").map(value::identity));
        let to = first.request.subject().or(state.directory.user(first).filter(|_| first.hop() == Hop::Terminating));
        let named = Self {
            from: Some(from.map_or_else(|| first.sender().address.to_string(), Into::into)),
            to: to.or(first.request.request_uri()).map(Into::into),
            content: flow.steps.iter().find_map(|step| step.message.content_caption()),
            ..Self::unnamed(first)
        };
        named.answered(first, flow, state)
    }

    pub(super) fn unnamed(first: &Exchange) -> Self {
        Self { kind: first.kind.name(), from: None, to: None, content: None, outcome: Outcome::Succeeded, diagnosis: None }
    }

    /// Adds what became of the requests like `first`.
    pub(super) fn answered(mut self, first: &Exchange, flow: &Flow, state: &State) -> Self {
        let own = flow.exchanges().filter(|exchange| exchange.kind == first.kind);
        let attempts: Vec<&Exchange> = own.filter(|it| is_decisive(it) && !is_superseded(flow, it)).collect();
        // The earliest refusal is the nearest to its source.
        if let Some(refused) = attempts.iter().filter(|it| it.is_refused()).min_by_key(|it| it.response().map(|response| response.frame()))
        {
            self.refusal(refused, &attempts);
        } else if let Some(silent) =
            attempts.iter().rfind(|it| it.is_unanswered() && !is_answered_elsewhere(it, &attempts) && !goes_on(flow, it))
        {
            let copies =
                flow.steps.iter().filter(|step| step.exchange.is(silent) && step.sighting == crate::track::Sighting::Repeated).count();
            let tries = if copies > 0 { format!(", though it was sent {} times", copies + 1) } else { String::new() };
            let (method, party) = (silent.request.method_name().unwrap_or("request"), describe(silent.receiver()));
            match state
                .reachability
                .transport
                .after(&silent.request.origin, crate::capture::Duration::seconds(32))
                .find(|it| it.obstacle.is_refusal())
            {
                Some(setback) => {
                    let cause = format!("the {method} to {party} drew no answer{tries}: {}", plain_setback(setback));
                    self.fail(cause, [silent.request.frame(), setback.frame]);
                }
                None => {
                    self.leave_open(format!("no answer from {party} to the {method} is in this capture{tries}"), [silent.request.frame()])
                }
            }
        }
        self
    }

    /// Tells a refusal. `attempts` are the requests that it stands among.
    pub fn refusal(&mut self, refused: &Exchange, attempts: &[&Exchange]) {
        let Some(response) = refused.response() else { return };
        if let Some(holder) = response.info(info::REQUEST_URI).filter(|_| refused.status() == Some(300)) {
            let cause = format!("the server said with 300 that {holder} holds the alias, but no second request is in this capture");
            return self.leave_open(cause, [response.frame()]);
        }
        let warning = response.warnings().find(|warning| warning.code.is_some()).or(response.warnings().next());
        let reason = warning.and_then(|it| it.meaning().or(Some(it.text))).unwrap_or_else(|| plain_status(refused));
        let is_delivery = |it: &Exchange| matches!(it.hop(), Hop::Controlling | Hop::Terminating) && it.is_initial();
        let recipient = refused.request.info(info::REQUEST_URI).filter(|_| is_delivery(refused));
        let others = recipient.is_some()
            && attempts.iter().any(|it| is_delivery(it) && it.is_accepted() && it.request.info(info::REQUEST_URI) != recipient);
        let code = warning.and_then(|it| it.code);
        let lead = match (recipient, &self.to) {
            (Some(user), _) if matches!(code, Some(110 | 231)) => {
                format!("{user} did not take it{}", if others { ", though other members did" } else { "" })
            }
            (Some(user), _) => format!("{user} was not reached{}", if others { ", though other members were" } else { "" }),
            (None, Some(target)) if matches!(code, Some(145 | 198)) => format!("{target} could not be reached"),
            _ => "it was refused".into(),
        };
        let with_warning = code.map(|code| format!(" with warning {code}")).unwrap_or_default();
        let cause =
            format!("{lead}: {reason} ({}{with_warning} from {})", refused.status().unwrap_or_default(), describe(refused.receiver()));
        (self.outcome, self.diagnosis) = (Outcome::Failed, Some(Diagnosis { cause, frames: vec![response.frame()], warning: code }));
    }

    /// Tells a refusal with what it stopped in place of the usual lead.
    pub fn refusal_of(&mut self, refused: &Exchange, lead: &str) {
        self.refusal(refused, &[]);
        if let Some(diagnosis) = &mut self.diagnosis {
            diagnosis.cause = format!("{lead}: {}", diagnosis.cause.split_once(": ").map_or(&*diagnosis.cause, |(_, reason)| reason));
        }
    }

    /// Adds what the findings explain: a refusal that gives no reason of its own, and harm that no answer shows.
    pub fn weigh(&mut self, flow: &Flow, findings: &[Finding]) {
        let mut errors = findings.iter().filter(|finding| finding.rule.row.severity == Severity::Error);
        if self.outcome != Outcome::Failed {
            if let Some((fault, harm)) = errors.find_map(|finding| Some((finding, finding.rule.row.harm?))) {
                self.fail(format!("{} {harm}: {}", describe(fault.party), fault.seen), [fault.frame]);
            }
            return;
        }
        // A server knows no affiliation for a client that it cannot identify.
        let Some(diagnosis) = self.diagnosis.as_mut().filter(|it| matches!(it.warning, None | Some(120))) else { return };
        let is_cited = |it: &&Exchange| it.response().is_some_and(|answer| diagnosis.frames.contains(&answer.frame()));
        let Some(refused) = flow.exchanges().filter(|it| it.status() >= Some(400)).find(is_cited) else { return };
        let is_in_request = |frame| [refused].into_iter().chain(refused.ancestors()).any(|it| it.request.frame() == frame);
        if let Some(fault) = errors.find(|finding| is_in_request(finding.frame)) {
            diagnosis.cause += &format!("; the reason may be a fault in the request: {}", fault.seen);
            diagnosis.frames.insert(0, fault.frame);
        }
    }
}

/// As "the controlling function 192.0.2.30".
pub fn describe(party: Party) -> String {
    if party.role == Role::Unknown { party.address.to_string() } else { format!("the {} {}", party.role.name(), party.address) }
}

fn is_decisive(exchange: &Exchange) -> bool {
    exchange.is_initial() || exchange.method() == Some(Method::Send)
}

/// Whether a later request took the place of this one, or of the one that it was made of.
fn is_superseded(flow: &Flow, exchange: &Exchange) -> bool {
    let is_redirected = exchange.status() == Some(300) && flow.exchanges().any(|later| later.request.has_info(info::CALLED_ALIAS));
    exchange.is_refused() && (is_redirected || [exchange].into_iter().chain(exchange.ancestors()).any(|it| flow.retry(it).is_some()))
}

/// Whether the answer on another hop shows that only the capture missed this one.
fn is_answered_elsewhere(exchange: &Exchange, attempts: &[&Exchange]) -> bool {
    let relayed_back = exchange.ancestors().next().is_some_and(|earlier| earlier.is_accepted() && earlier.hop() != Hop::Originating);
    relayed_back || attempts.iter().any(|later| later.is_accepted() && later.ancestors().any(|earlier| earlier.is(exchange)))
}

/// Whether its session went on, which an unanswered request would have prevented.
fn goes_on(flow: &Flow, exchange: &Exchange) -> bool {
    let mut later = flow.exchanges().rev().take_while(|it| !it.is(exchange));
    let is_in = |it: &Exchange, invite: &Exchange| it.dialog().is_some_and(|own| own.is(invite));
    match exchange.dialog() {
        Some(invite) => {
            later.any(|it| is_in(it, invite) && it.method() == Some(Method::Send) && it.is_accepted() && it.sender() == exchange.sender())
        }
        None => exchange.method() == Some(Method::Invite) && later.any(|it| is_in(it, exchange) && it.is_accepted()),
    }
}

fn plain_setback(TransportError { obstacle, reporter, dst, .. }: &TransportError) -> String {
    let (meaning, name) = match obstacle {
        Obstacle::Reset => return format!("{reporter} reset the connection"),
        Obstacle::PortUnreachable => (format!("nothing listens on {dst}"), "port unreachable"),
        Obstacle::HostUnreachable => (format!("there is no way to {}", dst.ip()), "destination unreachable"),
        Obstacle::Prohibited => (format!("a firewall blocks {dst}"), "administratively prohibited"),
        Obstacle::TooBig => ("it is larger than the path allows".into(), "packet too big"),
        Obstacle::TimeExceeded => ("it ran out of hops, as in a routing loop".into(), "time exceeded"),
        _ => ("not all its fragments arrived".into(), "reassembly time exceeded"),
    };
    format!("{meaning} (ICMP {name} from {reporter})")
}

/// What a status means where no warning explains it.
fn plain_status(refused: &Exchange) -> &'static str {
    let to_user = matches!(refused.hop(), Hop::Controlling | Hop::Terminating);
    match (refused.request.protocol, refused.status().unwrap_or_default()) {
        (Protocol::Msrp, 403) => "the receiver does not allow this content; a server refuses an oversized SDS this way",
        (Protocol::Msrp, 413) => "the receiver asked the sender to stop sending it",
        (Protocol::Msrp, 481) => "the receiver knows no such MSRP session",
        (Protocol::Http, 401) => "the access token was missing or not accepted",
        (Protocol::Http, 404 | 410) => "nothing is stored at its URL",
        (_, 300) if refused.response().is_some_and(|it| it.has_all_bodies() && !it.has_info(info::REQUEST_URI)) => {
            "the server redirected it without naming the user who holds the alias, so the client cannot try again"
        }
        (_, 300..=399) => "it was redirected, and no second request is in this capture",
        (_, 400) if refused.request.short => "its datagram ends before its Content-Length says",
        (_, 400) => "the receiver found it malformed",
        (_, 401 | 407) => "credentials were demanded, and no request with them is in this capture",
        (_, 403) => "the receiver does not allow it, and gave no reason",
        (_, 404) if to_user => "the user is not logged on at that server",
        (_, 404) => "its target is not known there",
        (_, 408 | 504) => "the next hop did not answer in time",
        (_, 412) => "the publication that it refers to is no longer known",
        (_, 413 | 513) => "it was too large",
        (_, 415) => "the receiver does not support its body",
        (_, 420 | 421) => "the two sides do not support the same SIP extensions",
        (_, 422 | 423) => "the lifetime that it asked for was too short, and no second request is in this capture",
        (_, 480) if refused.hop() == Hop::Terminating => "the client was unavailable or lacked the resources",
        (_, 480) => "the recipient was unavailable",
        (_, 481) => "the receiver knows no such dialog",
        (_, 486 | 600) => "the recipient was busy",
        (_, 487) => "the sender cancelled it",
        (_, 488 | 606) => "the receiver could not accept the offered media",
        (_, 603) => "the recipient declined it",
        (_, 500..=599) => "the server was overloaded or had an internal fault",
        _ => "the receiver gave no reason",
    }
}
