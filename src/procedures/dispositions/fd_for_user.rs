//! The FD notifications that a participating function sends for its user (12.2.2.3), and when it sends which (10.2.5.3.4).

use crate::capture::{Duration, FrameNumber};
use crate::procedures::common::steps::*;
use crate::procedures::fd::http_recipient::{ACCEPTED, COMPLETED, DEFERRED, REJECTED};
use crate::protocol::value;

/// A notification that comes this soon after the response to the INVITE is about that response. After a stored file, a later
/// one may be about the user's later choice.
const AT_ONCE: Duration = Duration::seconds(2);

const TOO_QUICK_FOR_A_USER: Duration = Duration::millis(200);

/// The INVITEs for a file that the sender of the notification had received before it.
fn invitations<'a>(case: &Case<'a>) -> impl DoubleEndedIterator<Item = &'a Exchange> {
    let (server, now) = (case.exchange.sender().address, case.message.moment());
    case.flow.exchanges().filter(move |it| {
        let is_invitation = matches!(it.kind, Kind::MediaFd | Kind::AdHocGroup) && it.hop() == Controlling && it.is_initial();
        is_invitation && it.receiver().address == server && it.request.moment() < now && it.request.has_body(MediaType::Signalling)
    })
}

/// Any of those INVITEs. The ones for the members of a group name the same sender and group.
const OFFER: &Source = &Source {
    name: "the INVITE",
    find: |case| Some(&invitations(case).next()?.request),
    missing: "the INVITE that it reports on was not captured",
};

/// The last of those INVITEs that was for the user whom the notification names.
fn own_invitation<'a>(case: &Case<'a>) -> Option<&'a Exchange> {
    let user = case.message.caller()?;
    invitations(case).rfind(|it| it.request.info(REQUEST_URI).is_some_and(|invited| value::same_identity(invited, user)))
}

/// The response that decides an invitation: the participating function's own, or else that of the only client.
fn decisive_response<'a>(case: &Case<'a>, invitation: &'a Exchange) -> Option<&'a Message> {
    if let Some(own) = invitation.response() {
        return Some(own);
    }
    let mut onward = case.flow.onward(invitation);
    match (onward.next(), onward.next()) {
        (Some(only), None) => only.response(),
        _ => None,
    }
}

/// A refusal on either leg of the invitation that ended the transfer of the file.
fn failed_transfer(case: &Case, invitation: &Exchange) -> Option<FrameNumber> {
    let mut legs = case.flow.onward(invitation).chain([invitation]);
    legs.find_map(|leg| match transfer_outcome(case, leg) {
        Some((false, frame)) => Some(frame),
        _ => None,
    })
}

fn tells_what_happened() -> Check {
    let check = custom("the type of the notification matches the result of the invitation", |case| {
        let Some(reported) = case.message.signalling().and_then(|it| it.disposition()) else { return Verdict::NotApplicable };
        let Some(invitation) = own_invitation(case) else { return Verdict::Inconclusive(OFFER.missing) };
        let Some(response) = decisive_response(case, invitation).filter(|it| it.is_whole()) else {
            return Verdict::Inconclusive("the response to the INVITE was not captured");
        };
        let is_later = case.message.time() - response.time() > AT_ONCE;
        let (happened, allowed): (&str, &[&str]) = match response.status() {
            _ if (response.has_warning(231) || response.has_warning(232)) && is_later => return Verdict::NotApplicable,
            // If the server does not store files for later delivery, a deferral counts as a refusal.
            _ if response.has_warning(231) => ("the user deferred the file", &[DEFERRED, REJECTED]),
            _ if response.has_warning(232) => ("the file was stored for later delivery", &[DEFERRED]),
            Some(200..=299) => ("the invitation was accepted", &[ACCEPTED, COMPLETED]),
            // The controlling function may invite the user again, and the capture may lack that INVITE.
            Some(401 | 407 | 422 | 491) => return Verdict::NotApplicable,
            Some(400..) => ("the invitation was refused", &[REJECTED]),
            _ => return Verdict::NotApplicable,
        };
        if reported == COMPLETED
            && allowed.contains(&COMPLETED)
            && let Some(frame) = failed_transfer(case, invitation)
        {
            return case.fail(|| Failure::with(format!("it reports {reported}, and the transfer failed"), [frame]));
        }
        case.require(allowed.contains(&reported), || Failure::with(format!("it reports {reported}, and {happened}"), [response.frame()]))
    });
    check.about(ie(Ie::FdDisposition))
}

pub fn procedures() -> Vec<Procedure> {
    let is_own =
        fact("the participating function makes it itself", |case| case.exchange.upstream.is_none() && (OFFER.find)(case).is_some());
    let is_for_one = info(REQUEST_TYPE).of(OFFER).is("one-to-one-fd");
    let is_completion = ie(Ie::FdDisposition).is(COMPLETED);
    let was_stored_unasked = fact("the file was stored, and the client was not invited", |case| {
        // The capture may lack the client's leg, but a user needs time to defer a file.
        let is_stored =
            |it: &Exchange| it.response().is_some_and(|ok| ok.has_warning(232) && ok.time() - it.request.time() < TOO_QUICK_FOR_A_USER);
        own_invitation(case).is_some_and(|it| is_stored(it) && case.flow.onward(it).next().is_none())
    });
    let was_requested =
        ie(Ie::FdDispositionRequest).of(OFFER).is_present().worded("the sender asked for a notification when the download is complete");
    let trigger = Originating.sends(Kind::FdDisposition).when(is_own);
    let own_steps = [
        shall("3", "target", one_target().and(targets().repeats(info(CALLING_USER).of(OFFER)))),
        shall("4", "group", info(CALLING_GROUP).repeats(info(CALLING_GROUP).of(OFFER))),
        shall("5", "user", info(CALLING_USER).agrees_with(info(REQUEST_URI).of(OFFER)).when(is_for_one)),
    ];
    let occasions = [
        shall("", "type", tells_what_happened()).because("It tells the sender what the recipient did with the file."),
        should("", "requested", was_requested.when(is_completion)),
        should("3Bb", "warning", warning().lists(232).when(ie(Ie::FdDisposition).is(DEFERRED).and(was_stored_unasked)))
            .in_first_list()
            .because("It tells the sender that the server deferred the file. The capture may also lack an INVITE that the user deferred."),
    ];
    vec![
        procedure("fd-media-notification", "12.2.2.3", "a participating function reports on a file for its user", trigger)
            .rows(own_steps)
            .rows(occasions.map(|row| row.citing("10.2.5.3.4")))
            .since(17),
    ]
}
