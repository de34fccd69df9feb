//! What every use of MSRP repeats: binding the connection, addressing, passing answers on, and reporting the end in BYE.

use super::*;
use crate::capture::Duration;
use crate::protocol::msrp::Continuation;
use crate::protocol::sdp::Media;
use crate::protocol::{Protocol, value};
use crate::track::session_id;

const NO_ANSWER: &str = "the SDP answer was not captured";
/// How long after a refusal the chunks that were already on their way may still pass.
const IN_FLIGHT: Duration = Duration::seconds(5);

/// Whether the request goes the same way as the INVITE of its session; `None` if its leg is not known.
pub fn is_forward(exchange: &Exchange) -> Option<bool> {
    Some(!exchange.context.as_ref()?.reversed?)
}

/// The request is from the side that sent the INVITE of its session.
pub fn from_inviter() -> Check {
    fact("it is from the side that invited", |case| is_forward(case.exchange) == Some(true))
}

/// The MCData ID of the user at the client's side of the dialog that `invite` formed, where the INVITE names it.
pub fn user_of_leg(invite: &Exchange) -> Option<&str> {
    match invite.hop() {
        Originating => invite.request.caller(),
        Controlling | Terminating => invite.request.info(REQUEST_URI),
        _ => None,
    }
}

/// The MSRP requests, in both directions, of the session that `invite` set up.
pub fn on_leg<'a>(case: &Case<'a>, invite: &'a Exchange) -> impl DoubleEndedIterator<Item = &'a Exchange> + use<'a> {
    let is_of_session = move |it: &&Exchange| it.dialog().is_some_and(|own| own.is(invite) || own.dialog().is_some_and(|it| it.is(invite)));
    case.flow.exchanges().filter(|it| it.request.protocol == Protocol::Msrp).filter(is_of_session)
}

/// Whether the sender of an MSRP request is the one that opens the connection (RFC 6135 4.2).
fn is_active(exchange: &Exchange) -> Option<bool> {
    let answerer_is_active = exchange.dialog()?.response()?.media()?.attribute("setup")?.eq_ignore_ascii_case("active");
    Some(is_forward(exchange)? != answerer_is_active)
}

/// A check of the first SEND that one side of a session sends, given whether that side is active and the INVITE.
fn of_first_send(expects: &'static str, check: fn(&Case, bool, &Exchange) -> Verdict) -> Check {
    custom(expects, move |case| {
        let Some(invite) = case.exchange.dialog().filter(|it| it.is_initial() && !case.flow.resumed) else { return Verdict::NotApplicable };
        let is_own = |it: &&Exchange| it.method() == Some(Method::Send) && is_forward(it) != is_forward(case.exchange).map(|way| !way);
        match is_active(case.exchange) {
            _ if !on_leg(case, invite).find(is_own).is_some_and(|first| first.is(case.exchange)) => Verdict::NotApplicable,
            Some(active) => check(case, active, invite),
            None => Verdict::Inconclusive(NO_ANSWER),
        }
    })
}

/// The active side binds the connection with an empty SEND, and the passive side waits for that.
pub struct ConnectionBinding {
    /// The step that makes one side active and the other passive.
    pub roles: &'static str,
    /// The step that sends the empty SEND.
    pub empty_send: &'static str,
}

impl ConnectionBinding {
    /// A missing binding is an error only where the capture holds the connection from its start.
    pub fn rows(self) -> [Row; 3] {
        let waits = of_first_send("the passive side sends only after the active side has bound the connection", |case, active, invite| {
            let is_first = on_leg(case, invite).next().is_some_and(|first| first.is(case.exchange));
            let seen =
                || Failure::with("the passive side sends, and no SEND of the active side is in this capture", [invite.request.frame()]);
            if active { Verdict::NotApplicable } else { case.require(!is_first, seen) }
        });
        let opens = of_first_send("the active side opens its connection with an empty SEND", |case, active, invite| {
            let seen = || Failure::with("the first SEND on its connection has content", invite.response().map(Message::frame));
            match case.message.opens_stream {
                _ if !active => Verdict::NotApplicable,
                false if carries_content(case.exchange) => Verdict::Inconclusive("the connection was not captured from its start"),
                _ => case.require(!carries_content(case.exchange), seen),
            }
        });
        let binds = of_first_send("the active side opens with an empty SEND", |case, active, invite| {
            let seen = || Failure::with("its first SEND in this capture has content", invite.response().map(Message::frame));
            match carries_content(case.exchange) {
                has_content if !active || has_content && case.message.opens_stream => Verdict::NotApplicable,
                has_content => case.require(!has_content, seen),
            }
        });
        [should(self.roles, "passive", waits), shall(self.empty_send, "opening", opens), should(self.empty_send, "binding", binds)]
    }
}

/// A path field of a SEND against the `a=path` that the sender (`own`) or its peer gave. Relays may stand before it.
fn follows_sdp(field: &'static str, own: bool, expects: &'static str) -> Check {
    let check = custom(expects, move |case| {
        let Some((invite, forward)) = case.exchange.dialog().zip(is_forward(case.exchange)) else { return Verdict::NotApplicable };
        let in_offer = own == forward;
        let Some(description) = (if in_offer { Some(&*invite.request) } else { invite.response() }).filter(|it| it.media().is_some())
        else {
            return Verdict::Inconclusive(NO_ANSWER);
        };
        let follows = |media: Media| {
            let mut sent = case.message.path(field).rev();
            media.attribute("path").is_some_and(|path| case.message.head.get(field) == Some(path))
                || media.path().rev().all(|uri| sent.next().map(session_id) == Some(session_id(uri)))
        };
        // A border element or a later offer may have changed the path.
        let may_have_changed = || {
            case.flow.observations.iter().any(|observation| match observation.exchange.dialog() {
                _ if observation.exchange.is(invite) => {
                    observation.status().is_none() == in_offer && observation.message.media().is_some_and(follows)
                }
                dialog => dialog.is_some_and(|it| it.is(invite)) && observation.message.sdp().is_some(),
            })
        };
        case.require(description.media().is_some_and(follows) || may_have_changed(), || {
            let given = description.media().and_then(|media| media.attribute("path")).unwrap_or_default();
            let sent = case.message.head.get(field).unwrap_or("missing");
            Failure::with(format!("{field} is {sent}, and a=path is {given}"), [description.frame()])
        })
    });
    check.about(header(field))
}

pub fn addresses_peer(step: &'static str) -> Row {
    shall(step, "to-path", follows_sdp("To-Path", false, "To-Path is the path in the peer's SDP"))
}

pub fn names_own_path(step: &'static str) -> Row {
    shall(step, "from-path", follows_sdp("From-Path", true, "From-Path is the path in the sender's own SDP"))
}

/// The sender gives up the rest of a message once a chunk of it has been refused.
pub fn stops_when_refused() -> Row {
    let check = custom("no further chunk follows a refusal", |case| {
        let is_later_chunk = case.message.byte_range().is_some_and(|range| range.first > 1)
            && case.message.chunk.as_ref().is_some_and(|chunk| chunk.continuation != Continuation::Aborted);
        if !is_later_chunk {
            return Verdict::NotApplicable;
        }
        let Some(invite) = case.exchange.dialog() else { return Verdict::NotApplicable };
        let same_message = |it: &&Exchange| it.request.head.get("Message-ID") == case.message.head.get("Message-ID");
        let refusals = on_leg(case, invite).filter(|it| it.is_refused()).filter(same_message).filter_map(Exchange::response);
        let refusal = refusals.map(|it| (it.frame(), case.message.time() - it.time())).find(|(_, since)| *since > IN_FLIGHT);
        case.require(refusal.is_none(), || Failure::with("it goes on with a message that was refused", refusal.map(|(frame, _)| frame)))
    });
    should("", "stops", check)
}

/// A participating function passes on the error that its SEND got, in its response or else in a REPORT.
pub fn relays_send_error() -> Row {
    let check = custom("an error from the next hop is passed on", |case| {
        let is_success = case.message.status() < Some(300);
        let mut refused = case.flow.onward(case.exchange).filter(|it| it.is_refused());
        let Some(refusal) = refused.next().and_then(Exchange::response).filter(|it| it.moment() < case.message.moment()) else {
            return Verdict::NotApplicable;
        };
        let is_reported = || case.flow.exchanges().any(|it| reported_failure(&it.request).is_some());
        case.require(!is_success || is_reported(), || {
            Failure::with(format!("it answers 200 after receiving {}", refusal.status_line().unwrap_or_default()), [refusal.frame()])
        })
    });
    shall("", "error", check.about(status()))
}

/// How the transfer in the session of `invite` had ended before the judged message: whether it succeeded, and the frame that
/// shows it.
pub fn transfer_outcome(case: &Case, invite: &Exchange) -> Option<(bool, crate::capture::FrameNumber)> {
    let is_before = |message: &&Message| message.moment() < case.message.moment();
    let sent = || on_leg(case, invite).filter(|it| carries_content(it) && is_forward(it) == Some(true));
    let last = sent().next_back()?;
    // A message that is sent again after a refusal has a new Message-ID.
    let is_of_last = |it: &&Exchange| it.request.head.get("Message-ID") == last.request.head.get("Message-ID");
    let refusal = sent().filter(is_of_last).filter(|it| it.is_refused()).filter_map(Exchange::response).find(is_before);
    let reports = on_leg(case, invite).filter(is_of_last).map(|it| &*it.request).filter(is_before);
    if let Some(failure) = refusal.or(reports.filter(|it| reported_failure(it).is_some()).last()) {
        return Some((false, failure.frame()));
    }
    let is_whole = last.request.has_body(MediaType::Payload) && sent().all(Exchange::is_accepted);
    if !is_whole {
        return None;
    }
    last.response().filter(is_before).map(|response| (true, response.frame()))
}

/// The transfer on the client's leg had ended in this way before the judged BYE.
pub fn transfer_ended(succeeded: bool) -> Check {
    let description = if succeeded { "the whole message was accepted" } else { "the message was refused" };
    custom(description, move |case| {
        let outcome = case.exchange.dialog().and_then(|invite| transfer_outcome(case, invite));
        case.require(outcome.is_some_and(|(outcome, _)| outcome == succeeded), || description)
    })
}

/// The Reason with which a client reports on a transfer: `SIP;cause=…;text="…"`.
pub fn gives_reason(protocol: &'static str, cause: &'static str, text: &'static str) -> Check {
    header("Reason").lists(protocol).and(parameter("Reason", "cause").lists(cause)).and(parameter("Reason", "text").lists(text))
}

pub fn reports_failure() -> Check {
    gives_reason("SIP", "480", "transmission failed")
}

pub fn reports_success() -> Check {
    gives_reason("SIP", "200", "transmission succeeded")
}

/// The protocol, cause and text of each Reason received are in one that is sent.
pub fn keeps_reason(received: &'static Source) -> Check {
    let check = custom("the Reason of the request received is passed on", move |case| {
        let Some(cause) = (received.find)(case) else { return Verdict::Inconclusive(received.missing) };
        let gist = |item| (value::bare(item).to_ascii_lowercase(), value::parameter(item, "cause"), value::parameter(item, "text"));
        let lost = cause.head.list("Reason").find(|received| !case.message.head.list("Reason").any(|sent| gist(sent) == gist(received)));
        match lost {
            Some(lost) => case.fail(|| Failure::with(format!("the Reason {lost} is not passed on"), [cause.frame()])),
            None if cause.head.has("Reason") => Verdict::Pass,
            None => Verdict::NotApplicable,
        }
    });
    check.about(header("Reason"))
}
