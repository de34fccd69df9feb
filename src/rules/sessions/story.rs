//! How far a communication on the media plane got, and why it stopped there.

use crate::mcdata::binary::MessageType;
use crate::mcdata::{MediaType, Message, info};
use crate::protocol::msrp::Continuation;
use crate::protocol::{Method, Protocol};
use crate::rules::story::{Outcome, Story, describe};
use crate::rules::words::{carries_content, is_forward, release_cause, reported_failure};
use crate::track::family::preestablished::{communication_kind, starts_communication};
use crate::track::{Exchange, Flow, Hop, Kind, Sighting, State};

pub fn tell(flow: &Flow, state: &State, story: &mut Story) {
    if !matches!(communication_kind(flow), Kind::MediaSds | Kind::SdsSession | Kind::MediaFd | Kind::IpConnectivity | Kind::AdHocGroup) {
        return;
    }
    name_parties(flow, story);
    if communication_kind(flow) != Kind::MediaSds {
        count_messages(flow, story);
    }
    let invite_failed = story.outcome == Outcome::Failed && !flow.exchanges().any(|it| is_msrp(it) && it.is_refused());
    if invite_failed || tell_failure(flow, story).is_some() || tell_undelivered(flow, state, story).is_some() {
        return;
    }
    let is_change =
        |it: &&Exchange| communication_kind(flow) == Kind::AdHocGroup && !it.is_initial() && it.request.has_body(MediaType::ResourceLists);
    if let Some(refused) = first_refused(flow.exchanges().filter(is_change).filter(|it| flow.retry(it).is_none())) {
        return story.refusal_of(refused, "the participants could not be changed");
    }
    let is_confirmed = byes(flow).any(|bye| release_cause(&bye.request, "SIP").is_some_and(|(cause, _)| cause == "200"));
    if is_confirmed && story.outcome == Outcome::Incomplete && !invites(flow).any(Exchange::is_unanswered) {
        story.succeed();
    }
    if story.outcome == Outcome::Succeeded && !flow.resumed {
        tell_missing(flow, is_confirmed, story);
    }
}

fn is_msrp(exchange: &Exchange) -> bool {
    exchange.request.protocol == Protocol::Msrp
}

fn invites(flow: &Flow) -> impl DoubleEndedIterator<Item = &Exchange> {
    flow.exchanges().filter(|it| starts_communication(it))
}

fn byes(flow: &Flow) -> impl Iterator<Item = &Exchange> {
    flow.exchanges().filter(|it| it.method() == Some(Method::Bye))
}

fn name_parties(flow: &Flow, story: &mut Story) {
    let first = flow.first();
    let messages = || flow.steps.iter().map(|step| &*step.message);
    if !invites(flow).any(|it| it.request.caller().is_some()) {
        let is_callers = |it: &&Exchange| if it.kind == Kind::Refer { it.hop() == first.hop() } else { is_forward(it) != Some(false) };
        let own = flow.exchanges().filter(is_callers).filter_map(|it| it.request.signalling());
        let mut own = own.filter(|it| it.disposition().is_none());
        let named = own.find_map(|it| it.text(crate::mcdata::binary::Ie::SenderId));
        story.from = named.map(Into::into).or(story.from.take());
    }
    if let Some(alias) = first.request.info(info::CALLED_ALIAS) {
        story.to = Some(alias.into());
    } else if communication_kind(flow) == Kind::AdHocGroup {
        let listed = first.request.targets().count();
        let criteria = first.request.info("comn-participants-criteria").map(|criteria| format!("users who match '{criteria}'"));
        let group = messages().find_map(|it| it.info(info::CALLING_GROUP)).map(Into::into);
        story.to = group.or(criteria).or((listed > 1).then(|| format!("{listed} users"))).or(story.to.take());
    } else if is_msrp(first) && story.to.is_none() {
        story.to = first.request.path("To-Path").next_back().map(Into::into);
    }
}

fn count_messages(flow: &Flow, story: &mut Story) {
    let messages = flow.exchanges().map(|it| &it.request).filter(|it| it.signalling_type() == Some(MessageType::SdsSignalling));
    let count = messages.filter_map(|it| it.message_id()).collect::<foldhash::HashSet<_>>().len();
    if let Some(content) = story.content.as_mut().filter(|_| count > 1) {
        *content += &format!(" and {} more", count - 1);
    }
}

/// As " at octet 2049 of 5261", for a chunk of a longer message.
fn position(send: &Message, octet: impl Fn(u64) -> u64) -> String {
    match send.byte_range().filter(|range| range.first > 1 || send.content().is_none()) {
        Some(range) => format!(" at octet {}{}", octet(range.first), range.total.map(|total| format!(" of {total}")).unwrap_or_default()),
        None => String::new(),
    }
}

fn end_of(send: &Message) -> String {
    position(send, |first| first.saturating_add(send.chunk.as_ref().map_or(0, |chunk| chunk.length)).saturating_sub(1))
}

/// The earliest refusal is the nearest to its source.
fn first_refused<'a>(exchanges: impl Iterator<Item = &'a Exchange>) -> Option<&'a Exchange> {
    exchanges.filter(|it| it.is_refused()).min_by_key(|it| it.response().map(Message::frame))
}

/// Tells what the capture shows to have gone wrong after the INVITE was accepted, if anything.
fn tell_failure(flow: &Flow, story: &mut Story) -> Option<()> {
    if let Some(refused) = first_refused(flow.exchanges().filter(|it| is_msrp(it))) {
        let stage = if carries_content(refused) { "the transfer stopped" } else { "the MSRP connection could not be bound" };
        story.refusal_of(refused, &format!("{stage}{}", position(&refused.request, |first| first)));
        return Some(());
    }
    let reported = || {
        let (report, status) = flow.exchanges().find_map(|it| Some((it, reported_failure(&it.request)?)))?;
        Some((format!("{} reported that it could not pass the message on (MSRP {status})", describe(report.sender())), &*report.request))
    };
    let aborted = || {
        let send = flow.exchanges().find(|it| it.request.chunk.as_ref().is_some_and(|it| it.continuation == Continuation::Aborted))?;
        Some((format!("{} aborted the transfer{}", describe(send.sender()), end_of(&send.request)), &*send.request))
    };
    let declined = || {
        let is_declined = |it: &&Exchange| it.is_accepted() && it.response().and_then(|it| it.media()?.word(1)) == Some("0");
        let invite = invites(flow).rfind(is_declined)?;
        Some((format!("{} accepted the session but declined its media with port 0", describe(invite.receiver())), invite.response()?))
    };
    let given_up = || {
        let fails = |it: &&Exchange| {
            release_cause(&it.request, "SIP").is_some_and(|(cause, _)| cause == "480")
                || release_cause(&it.request, "FAILURE_CAUSE").is_some()
        };
        let bye = byes(flow).find(fails)?;
        let (_, text) = release_cause(&bye.request, "FAILURE_CAUSE").or(release_cause(&bye.request, "SIP"))?;
        let silence = match flow.exchanges().rfind(|it| is_msrp(it) && it.is_unanswered()) {
            Some(send) => format!("; no answer from {} to its SEND is in this capture", describe(send.receiver())),
            None if communication_kind(flow) == Kind::IpConnectivity || flow.exchanges().any(is_msrp) => String::new(),
            None => "; no MSRP is in this capture, so the connection may never have come up".into(),
        };
        Some((format!("{} gave up with '{text}'{silence}", describe(bye.sender())), &*bye.request))
    };
    let unacknowledged = || {
        let is_acknowledged =
            |invite: &Exchange| flow.exchanges().any(|it| (is_msrp(it) || it.method() == Some(Method::Ack)) && it.beginning().is(invite));
        let repeats = |invite: &Exchange| {
            flow.steps
                .iter()
                .filter(|it| it.sighting == Sighting::Repeated && it.exchange.is(invite) && it.message.status() == Some(200))
                .count()
        };
        let invite = invites(flow).filter(|_| byes(flow).next().is_some()).find(|it| !is_acknowledged(it) && repeats(it) > 2)?;
        let cause = format!("{} kept repeating its 200, and no ACK is in this capture", describe(invite.receiver()));
        Some((cause, invite.response()?))
    };
    let (cause, evidence) = reported().or_else(aborted).or_else(declined).or_else(given_up).or_else(unacknowledged)?;
    story.fail(cause, [evidence.frame()]);
    Some(())
}

/// The notifications of a standalone SDS are told with those of the signalling plane.
fn tell_undelivered(flow: &Flow, state: &State, story: &mut Story) -> Option<()> {
    let is_negative = |it: &Exchange| it.request.signalling().and_then(|it| it.disposition()) == Some("UNDELIVERED");
    flow.exchanges().find(|it| is_negative(it) && communication_kind(flow) != Kind::MediaSds)?;
    let dispositions = state.dispositions(flow);
    let lost = dispositions.iter().filter(|it| it.name == "UNDELIVERED").find(|lost| {
        !dispositions.iter().any(|later| later.frame > lost.frame && (later.message_id, &later.user) == (lost.message_id, &lost.user))
    })?;
    let user = lost.user.as_deref().unwrap_or("a recipient");
    story.fail(format!("the client of {user} could not hand a message over and reported UNDELIVERED"), [lost.frame]);
    Some(())
}

/// Tells what a standalone SDS that nobody refused still lacks in the capture.
fn tell_missing(flow: &Flow, is_confirmed: bool, story: &mut Story) {
    let has_payload = |it: &Exchange| it.request.has_body(MediaType::Payload);
    let Some(invite) = invites(flow).find(|it| it.is_accepted()).filter(|_| communication_kind(flow) == Kind::MediaSds) else { return };
    let Some(furthest) = flow.exchanges().rfind(|it| has_payload(it)) else {
        let (cause, evidence) = match flow.exchanges().rfind(|it| is_msrp(it)) {
            _ if is_confirmed => return,
            Some(send) if carries_content(send) => {
                (format!("the transfer stops{}; the rest of the message is not in this capture", end_of(&send.request)), send)
            }
            Some(send) => ("the MSRP connection was bound, but no message is in this capture".into(), send),
            None => ("the session was set up, but no MSRP is in this capture; it may be under TLS or on another path".into(), invite),
        };
        return story.leave_open(cause, [evidence.request.frame()]);
    };
    // A leg whose MSRP the capture sees, and that the message never took.
    let lacks_message = |leg: &&Exchange| {
        let on_leg = || flow.exchanges().filter(|it| is_msrp(it) && it.beginning().is(leg));
        matches!(leg.hop(), Hop::Controlling | Hop::Terminating) && on_leg().next().is_some() && !on_leg().any(has_payload)
    };
    if let Some(leg) = invites(flow).find(lacks_message) {
        let user = leg.request.info(info::REQUEST_URI).unwrap_or("the recipient");
        let cause = format!("{} had a connection towards {user}, but the message is not on it in this capture", describe(leg.sender()));
        story.leave_open(cause, [furthest.request.frame(), leg.request.frame()]);
    }
}
