//! How far the content got on the media plane of one leg.

use std::net::{IpAddr, SocketAddr};

use foldhash::HashMap;

use super::below::TIMEOUT;
use super::cause::{Cause, deepest};
use super::code::{Code, Delivery};
use super::content::{alteration, damage};
use super::evidence::{ContentPath, Evidence, order};
use super::reports::is_from_inviter;
use super::wording::describe;
use crate::capture::Duration;
use crate::check::vocabulary::{carries_content, release_cause, reported_failure};
use crate::content::binary::{Ie, Uuid};
use crate::content::{MediaType, Message};
use crate::protocol::transfer::Ending;
use crate::protocol::{Method, Protocol, value};
use crate::track::{Exchange, Hop, Sighting};

/// If a 200 is repeated this often, its sender really got no ACK. With fewer repeats, the capture may have missed the ACK.
const REPEATS_WITHOUT_ACK: usize = 3;

/// How far the content got on one leg.
pub enum Progress<'a> {
    /// This request brought it, and was accepted.
    Accepted(&'a Exchange),
    /// No failure is seen, and the capture is not expected to show the content on this leg.
    Unseen,
    Stopped(Cause),
}

/// The requests of a flow's sessions.
pub struct Media<'a, 'b> {
    evidence: &'b Evidence<'a>,
    content: ContentPath,
    /// By the request that began the communication on their leg.
    legs: HashMap<*const Exchange, Vec<&'a Exchange>>,
    /// Of those, the MSRP requests that were refused and the reports of failure.
    rejections: HashMap<*const Exchange, Vec<&'a Exchange>>,
    /// The first SEND that brought each message whole. A file has no Message ID.
    first_sends: HashMap<Option<Uuid>, &'a Exchange>,
}

fn is_msrp(exchange: &Exchange) -> bool {
    exchange.request.protocol == Protocol::Msrp
}

fn is_complete(send: &Exchange) -> bool {
    send.request.transfer.as_ref().is_some_and(|transfer| transfer.ending == Ending::Complete)
}

/// Whether a SEND carries what a user sent, and not only signalling such as a notification.
fn carries_data(send: &Exchange) -> bool {
    let request = &send.request;
    let is_signalling =
        request.has_body(MediaType::Signalling) && !request.has_body(MediaType::Payload) && request.files().next().is_none();
    carries_content(send) && !is_signalling
}

/// As "3000 of 9000 octets in 120 ms, 25 kB/s".
pub fn transferred(send: &Message) -> Option<String> {
    let transfer = send.transfer.as_ref()?;
    let took = send.time() - transfer.first_time;
    let total = transfer.announced.filter(|total| *total != transfer.octets).map(|total| format!(" of {total}")).unwrap_or_default();
    let pace = (took >= Duration::millis(1)).then(|| format!(" in {took}, {:.0} kB/s", transfer.octets as f64 * 1e6 / took.0 as f64));
    Some(format!("{}{total} octets{}", transfer.octets, pace.unwrap_or_default()))
}

/// As " at octet 2049 of 5261", for a chunk of a longer message.
fn position(send: &Message) -> String {
    match send.byte_range().filter(|range| range.first > 1 || send.content().is_none()) {
        Some(range) => format!(" at octet {}{}", range.first, range.total.map(|total| format!(" of {total}")).unwrap_or_default()),
        None => String::new(),
    }
}

/// The address at which the sender of an SDP body accepts its media connection.
fn media_address(message: &Message) -> Option<SocketAddr> {
    let media = message.media()?;
    let in_path = media.path().next().and_then(|uri| uri.split('/').nth(2)?.rsplit('@').next()?.parse().ok());
    let in_lines = || {
        let connection = media.line('c').or_else(|| message.sdp()?.text().lines().find_map(|line| line.strip_prefix("c=")))?;
        Some(SocketAddr::new(connection.split_ascii_whitespace().nth(2)?.parse().ok()?, media.word(1)?.parse().ok()?))
    };
    in_path.or_else(in_lines)
}

/// What is wrong with the SDP answer to an offer of MSRP.
fn unusable_answer(leg: &Exchange) -> Option<Cause> {
    let (offered, response) = (leg.request.media()?, leg.response()?);
    if !response.has_all_bodies() {
        return None;
    }
    let answer = response.sdp()?;
    let has_section =
        || answer.media().any(|media| media.word(0).is_some_and(|kind| Some(kind) == offered.word(0) || kind.starts_with("message")));
    let flaw = match response.media() {
        Some(media) if media.word(1) == Some("0") => "declined its media with port 0",
        Some(media) if media.direction() == Some("inactive") => "made its media inactive with a=inactive",
        _ if offered.word(0) == Some("message") && !has_section() => "its SDP answer has no m=message line",
        _ => return None,
    };
    Some(Cause::failed(Code::NoMedia, format!("{} accepted the session but {flaw}", describe(leg.receiver())), &[response]))
}

impl<'a, 'b> Media<'a, 'b> {
    pub fn new(evidence: &'b Evidence<'a>, content: ContentPath) -> Self {
        let mut media =
            Self { evidence, content, legs: HashMap::default(), rejections: HashMap::default(), first_sends: HashMap::default() };
        if matches!(content, ContentPath::InRequest | ContentPath::Download | ContentPath::Datagram) {
            return media;
        }
        for exchange in evidence.flow.exchanges().filter(|it| !it.is_initial()) {
            // A re-INVITE may set up the MSRP session anew.
            let leg = exchange.beginning().beginning();
            media.legs.entry(std::ptr::from_ref(leg)).or_default().push(exchange);
            if is_msrp(exchange) && (exchange.is_refused() || reported_failure(&exchange.request).is_some()) {
                media.rejections.entry(std::ptr::from_ref(leg)).or_default().push(exchange);
            }
            if is_msrp(exchange) && carries_data(exchange) && is_complete(exchange) {
                media.first_sends.entry(exchange.request.message_id()).or_insert(exchange);
            }
        }
        media
    }

    pub fn shows_content(&self) -> bool {
        !self.first_sends.is_empty()
    }

    pub fn on(&self, leg: &Exchange) -> &[&'a Exchange] {
        self.legs.get(&std::ptr::from_ref(leg)).map_or(&[], Vec::as_slice)
    }

    fn bye(&self, leg: &Exchange) -> Option<&'a Exchange> {
        self.on(leg).iter().copied().find(|it| it.method() == Some(Method::Bye))
    }

    /// The last chunk of each message that went one way on a leg, in the order of the capture.
    fn last_chunks(&self, leg: &Exchange, from_inviter: bool) -> Vec<&'a Exchange> {
        let mut seen = foldhash::HashSet::default();
        let sends = self.on(leg).iter().rev().filter(|it| carries_content(it) && is_from_inviter(it) == from_inviter);
        let mut last: Vec<_> =
            sends.filter(|it| seen.insert(it.request.head.get("Message-ID"))).filter(|it| carries_data(it)).copied().collect();
        last.reverse();
        last
    }

    /// The cause if content went out on a leg that is not what came in.
    pub fn alteration(&self, leg: &Exchange) -> Option<Cause> {
        self.last_chunks(leg, true).into_iter().find_map(|send| self.change_in(send))
    }

    fn change_in(&self, send: &Exchange) -> Option<Cause> {
        let id = send.request.message_id();
        let first = self
            .first_sends
            .get(&id)
            .filter(|it| !it.beginning().is(send.beginning()) && (id.is_some() || self.content != ContentPath::Session))?;
        alteration(&[first], send)
    }

    /// How far the content got on an accepted leg, in the direction of the invitation.
    pub fn progress(&self, leg: &'a Exchange) -> Progress<'a> {
        let sends = self.last_chunks(leg, true);
        // A standalone message or a file may be sent again, and then the last attempt counts.
        let counted = if self.content == ContentPath::Session { &sends[..] } else { &sends[sends.len().saturating_sub(1)..] };
        let causes = counted.iter().filter_map(|send| self.stop_of(leg, send));
        let is_at_recipient = !matches!(leg.hop(), Hop::Client | Hop::Originating);
        let delivered = sends.last().filter(|send| send.is_accepted() && is_complete(send));
        let of_leg = if delivered.is_some() && is_at_recipient && self.content != ContentPath::Session {
            None
        } else {
            self.failure_of(leg, &sends)
        };
        match (deepest(causes.chain(of_leg)), delivered) {
            (Some(cause), _) => Progress::Stopped(cause),
            (None, Some(send)) => self.skipped(leg, &sends).map_or(Progress::Accepted(send), Progress::Stopped),
            (None, None) if sends.is_empty() => self.absence(leg).map_or(Progress::Unseen, Progress::Stopped),
            (None, None) => Progress::Unseen,
        }
    }

    /// What stopped the messages that the invited side of a session sent.
    pub fn replies(&self, leg: &'a Exchange) -> Option<Cause> {
        deepest(self.last_chunks(leg, false).into_iter().filter_map(|send| self.change_in(send).or_else(|| self.stop_of(leg, send))))
    }

    /// What stopped the message of which `send` is the last captured chunk.
    fn stop_of(&self, leg: &'a Exchange, send: &'a Exchange) -> Option<Cause> {
        let (evidence, id) = (self.evidence, send.request.head.get("Message-ID"));
        let rejections = self.rejections.get(&std::ptr::from_ref(leg)).map_or(&[][..], Vec::as_slice);
        let of_message = || rejections.iter().filter(move |it| it.request.head.get("Message-ID") == id);
        if let Some(refused) = of_message().find(|it| it.is_refused() && it.method() == Some(Method::Send)) {
            return Some(evidence.refusal(refused)?.stopping(format!("the transfer stopped{}", position(&refused.request))));
        }
        if let Some((report, status)) = of_message().find_map(|it| Some((it, reported_failure(&it.request)?))) {
            let text = format!("{} reported that it could not pass the message on (MSRP {status})", describe(report.sender()));
            return Some(Cause::failed(Code::Undelivered, text, &[&report.request]));
        }
        let moved = || transferred(&send.request).unwrap_or_default();
        if send.request.transfer.as_ref().is_some_and(|transfer| transfer.ending == Ending::Aborted) {
            let text = format!("{} aborted the transfer after {}", describe(send.sender()), moved());
            return Some(Cause::failed(Code::TransferBroken, text, &[&send.request]));
        }
        let silence = if send.is_unanswered() && !self.goes_on(leg, send) { Some(evidence.silence(send)) } else { None };
        if silence.as_ref().is_some_and(Cause::is_failure) {
            return silence;
        }
        if is_complete(send) {
            return if self.content == ContentPath::File { damage(leg, send).or(silence) } else { silence };
        }
        let origin = &send.request.origin;
        let is_in_gap = send.request.partial || evidence.unread_after(&send.request, origin.src, origin.dst).is_some();
        let broken = evidence.state.reachability.transport.after(origin, TIMEOUT).find(|error| error.obstacle.is_refusal());
        let interrupting_bye = if is_in_gap || self.is_said_to_succeed(leg) { None } else { self.bye(leg) };
        Some(match (interrupting_bye, broken) {
            (Some(bye), _) => self.release(bye, send, &moved()),
            (None, Some(error)) if !is_in_gap => {
                let reason = super::cause::Reason::Connection(*error);
                Cause::new(Code::TransferBroken, Delivery::NotReached, reason, [origin.frame, error.frame])
                    .stopping(format!("the transfer stopped after {}", moved()))
            }
            _ => Cause::open(
                Code::NotCaptured,
                format!("the transfer stops after {}; the rest is not in this capture", moved()),
                &[&send.request],
            ),
        })
    }

    /// Whether later traffic shows that this SEND was answered, although the answer is not in the capture.
    fn goes_on(&self, leg: &Exchange, send: &Exchange) -> bool {
        let mut later = self.on(leg).iter().rev().take_while(|it| !it.is(send));
        self.is_said_to_succeed(leg)
            || later.any(|it| it.method() == Some(Method::Send) && it.is_accepted() && it.sender() == send.sender())
    }

    fn is_said_to_succeed(&self, leg: &Exchange) -> bool {
        self.bye(leg)
            .and_then(|bye| release_cause(&bye.request, "SIP"))
            .is_some_and(|(cause, text)| cause == "200" && text.contains("succe"))
    }

    /// The cause that a BYE in the middle of a transfer gives.
    fn release(&self, bye: &Exchange, send: &Exchange, moved: &str) -> Cause {
        let reason =
            bye.request.head.get("Reason").and_then(|reason| value::parameter(reason, "text")).map(|text| format!(" for '{text}'"));
        let says = |ie, name| self.evidence.flow.exchanges().any(|it| it.request.signalling().and_then(|it| it.named(ie)) == Some(name));
        let (code, background) = if says(Ie::ReleaseInformation, "AUTH USER RELEASE REQ") {
            (Code::Declined, ", at the request of an authorised user")
        } else if says(Ie::ExtensionResponse, "REJECTED") {
            (Code::TransferBroken, ", after an extension was refused")
        } else {
            (Code::TransferBroken, "")
        };
        let text = format!("{} released the transfer{} after {moved}{background}", describe(bye.sender()), reason.unwrap_or_default());
        Cause::failed(code, text, &[&send.request, &bye.request])
    }

    /// What went wrong with a leg as a whole.
    fn failure_of(&self, leg: &'a Exchange, sends: &[&Exchange]) -> Option<Cause> {
        let has_msrp = self.on(leg).iter().any(|it| is_msrp(it));
        let unbound = || {
            let bind = self.on(leg).iter().rfind(|it| it.method() == Some(Method::Send)).filter(|it| !carries_content(it))?;
            let cause = self.evidence.cause_of(bind).filter(Cause::is_failure)?;
            Some(Cause { code: cause.code.min(Code::NoMedia), ..cause }.stopping("the MSRP connection could not be bound"))
        };
        let causes = if !has_msrp {
            [unusable_answer(leg).or_else(|| self.unacknowledged(leg)), self.failed_connection(leg)]
        } else if sends.is_empty() {
            [unbound().or_else(|| unusable_answer(leg)), None]
        } else {
            [None, None]
        };
        if let Some(failure) = deepest(causes.into_iter().flatten()).filter(Cause::is_failure) {
            return Some(failure);
        }
        match self.given_up(leg, sends) {
            // The connection may still be pending, which makes the flow incomplete.
            None if !has_msrp => self.failed_connection(leg),
            cause => cause,
        }
    }

    /// The cause if a BYE says that the transmission failed.
    fn given_up(&self, leg: &Exchange, sends: &[&Exchange]) -> Option<Cause> {
        let bye = self.bye(leg)?;
        let (_, text) =
            release_cause(&bye.request, "FAILURE_CAUSE").or(release_cause(&bye.request, "SIP").filter(|(cause, _)| *cause == "480"))?;
        let code = match sends.last() {
            None => Code::NoMedia,
            Some(send) if send.is_accepted() && is_complete(send) => Code::Undelivered,
            Some(_) => Code::TransferBroken,
        };
        let mut cause = Cause::failed(code, format!("{} gave up with '{text}'", describe(bye.sender())), &[&bye.request]);
        match self.on(leg).iter().rfind(|it| is_msrp(it)) {
            Some(send) if send.is_unanswered() => {
                cause.remark(format!("no answer from {} to its SEND is in this capture", describe(send.receiver())), None)
            }
            None if self.content != ContentPath::Opaque => {
                cause.remark("no MSRP is in this capture, so the connection may never have come up".into(), None)
            }
            _ => {}
        }
        Some(cause)
    }

    fn unacknowledged(&self, leg: &'a Exchange) -> Option<Cause> {
        let is_unacknowledged = self.bye(leg).is_some() && !self.on(leg).iter().any(|it| it.method() == Some(Method::Ack));
        let repeats =
            || self.evidence.observations_of(leg).iter().filter(|it| it.sighting == Sighting::Repeated && it.status() == Some(200)).count();
        if !is_unacknowledged || repeats() < REPEATS_WITHOUT_ACK {
            return None;
        }
        let text = format!("{} kept repeating its 200, and no ACK is in this capture", describe(leg.receiver()));
        Some(Cause::failed(Code::NoAnswer, text, &[leg.response()?]))
    }

    /// A connection that one side of a leg failed to open to the address in the other's SDP.
    fn failed_connection(&self, leg: &Exchange) -> Option<Cause> {
        let (offered, answered) = (media_address(&leg.request), leg.response().and_then(media_address));
        let (bye, began) = (self.bye(leg), leg.request.time());
        let until = bye.map_or(leg.response()?.time() + TIMEOUT, |bye| bye.request.time());
        let attempt = |own: Option<SocketAddr>, signalling: IpAddr, peer: Option<SocketAddr>| {
            let mut hosts = own.map(|own| own.ip()).into_iter().chain([signalling]);
            hosts.find_map(|host| self.evidence.failed_connection(host, (began, until), |dst| Some(dst) == peer))
        };
        let mut found = attempt(offered, leg.sender().address, answered).or_else(|| attempt(answered, leg.receiver().address, offered))?;
        found.is_pending &= bye.is_none();
        Some(Cause::from(found).stopping("the MSRP connection never came up"))
    }

    /// The cause if a leg carries no content, though the capture should show it.
    fn absence(&self, leg: &'a Exchange) -> Option<Cause> {
        let (visibility, what) =
            (&self.evidence.state.reachability.visibility, if self.content == ContentPath::File { "part of the file" } else { "message" });
        if self.content == ContentPath::Opaque || self.evidence.flow.resumed {
            return None;
        }
        if let Some(bind) = self.on(leg).iter().rfind(|it| is_msrp(it)) {
            return match self.content {
                ContentPath::Session => self.skipped(leg, &[]),
                _ => {
                    let code = if self.first_sends.is_empty() { Code::NoMedia } else { Code::NotPassedOn };
                    Some(Cause::open(
                        code,
                        format!("the MSRP connection was bound, but this capture shows no {what} on it"),
                        &[&bind.request],
                    ))
                }
            };
        }
        let is_in_clear = leg.request.media().is_some_and(|media| media.word(2).is_some_and(|protocol| !protocol.contains("TLS")));
        let is_seen = |host| visibility.sees_media_of(host);
        let should_be_seen = is_in_clear
            && !leg.request.is_proxied()
            && self.evidence.observations_of(leg).iter().all(|it| it.sighting != Sighting::Relayed)
            && match leg.hop() {
                Hop::Client => is_seen(leg.sender().address),
                Hop::Terminating => is_seen(leg.receiver().address),
                // Servers that pass the SDP on unchanged carry no media themselves.
                _ => self.first_sends.is_empty() && is_seen(leg.sender().address) && is_seen(leg.receiver().address),
            };
        // Where servers pass the SDP on unchanged, the media of two legs is one connection.
        let is_on_other_leg = || {
            self.first_sends.values().any(|send| send.request.origin.dst.ip() == leg.receiver().address && leg.hop() == Hop::Terminating)
        };
        (should_be_seen && !self.is_said_to_succeed(leg) && !is_on_other_leg())
            .then(|| Cause::open(Code::NoMedia, "the session was set up, but no MSRP is in this capture", &[&leg.request]))
    }

    /// A message that the inviter of a session sent while a member's leg was up, and that is not on that leg.
    fn skipped(&self, leg: &Exchange, sends: &[&Exchange]) -> Option<Cause> {
        if self.content != ContentPath::Session || leg.hop() != Hop::Terminating {
            return None;
        }
        let bound = self.on(leg).iter().find(|it| is_msrp(it))?;
        let end = self.bye(leg).map(order);
        let is_while_up = |send: &Exchange| order(bound) < order(send) && end.is_none_or(|end| order(send) < end);
        let arrived: foldhash::HashSet<_> = sends.iter().map(|it| it.request.message_id()).collect();
        let due =
            self.first_sends.iter().filter(|(id, send)| id.is_some() && is_from_inviter(send) && send.is_accepted() && is_while_up(send));
        let (_, send) = due.filter(|(id, _)| !arrived.contains(id)).min_by_key(|(_, send)| send.request.moment())?;
        let text = format!("{} accepted a message, but does not pass it on in this capture", describe(send.receiver()));
        Some(Cause::open(Code::NotPassedOn, text, &[&send.request]))
    }
}
