//! How much of a file moved over MSRP, how fast, and where it stopped.

use crate::capture::Duration;
use crate::mcdata::binary::Ie;
use crate::mcdata::{Message, info};
use crate::protocol::{Method, Protocol, value};
use crate::rules::story::{Outcome, Story, describe};
use crate::rules::words::carries_content;
use crate::track::{Exchange, Flow, Hop, Kind, State};

/// As "3000 octets in 120 ms, 25 kB/s".
fn progress(send: &Message) -> Option<String> {
    let transfer = send.transfer.as_ref()?;
    let took = send.time() - transfer.first_time;
    let total = transfer.announced.filter(|total| *total != transfer.octets).map(|total| format!(" of {total}")).unwrap_or_default();
    let pace = (took >= Duration::millis(1)).then(|| format!(" in {took}, {:.0} kB/s", transfer.octets as f64 * 1e6 / took.0 as f64));
    Some(format!("{}{total} octets{}", transfer.octets, pace.unwrap_or_default()))
}

fn is_whole(send: &Exchange) -> bool {
    send.request.transfer.as_ref().is_some_and(|transfer| transfer.ending == crate::protocol::transfer::Ending::Complete)
}

pub fn tell(flow: &Flow, _: &State, story: &mut Story) {
    if flow.kind() != Kind::MediaFd {
        return;
    }
    let invites = || flow.exchanges().filter(|it| it.method() == Some(Method::Invite) && it.is_initial());
    // A session carries one file, so the last chunk on each leg tells how far it got there.
    let last_on = |invite: &Exchange| flow.exchanges().rfind(|it| carries_content(it) && it.dialog().is_some_and(|own| own.is(invite)));
    let name = flow.first().request.file_selector().and_then(|selector| selector.caption());
    let moved = invites().find_map(last_on).and_then(|send| progress(&send.request));
    story.content = [name, moved].into_iter().flatten().reduce(|name, moved| format!("{name}: {moved}")).or(story.content.take());
    let accepted = || invites().filter(|invite| invite.is_accepted());
    let stored = accepted().rfind(|leg| leg.response().is_some_and(|response| response.has_warning(232)));
    let is_put_off = stored.is_some() && story.diagnosis.as_ref().is_some_and(|it| it.warning == Some(231));
    if story.outcome == Outcome::Failed && !is_put_off || flow.resumed {
        return;
    }
    if let Some((leg, send)) = accepted().filter_map(|leg| Some((leg, last_on(leg)?))).find(|(_, send)| !is_whole(send)) {
        return tell_stop(flow, leg, send, story);
    }
    let damaged = accepted().find_map(|leg| {
        let (send, selector) = (last_on(leg)?, leg.request.file_selector()?);
        let part = &send.request.files().next()?.part;
        (selector.agrees_with(part.size(), part.digests()?) == Some(false) && leg.request.mikey().is_none())
            .then(|| (leg, send, part.size(), selector.size.filter(|offered| *offered != part.size())))
    });
    if let Some((leg, send, size, offered)) = damaged {
        let flaw = offered.map_or("is damaged: its hash is not the one".into(), |offered| format!("has {size} octets, not the {offered}"));
        let cause = format!("the file that {} sent {flaw} in the offer", describe(send.sender()));
        story.fail(cause, [leg.request.frame(), send.request.frame()]);
    } else if let Some((leg, response)) = stored.and_then(|leg| Some((leg, leg.response()?))) {
        let user = leg.request.info(info::REQUEST_URI).filter(|_| leg.hop() == Hop::Controlling).unwrap_or("the recipient");
        story.leave_open(format!("{user} has not taken the file yet: the server stored it for later delivery"), [response.frame()]);
    } else if let Some(leg) = accepted().next().filter(|_| !flow.exchanges().any(carries_content)) {
        let stage = if flow.exchanges().any(|it| it.request.protocol == Protocol::Msrp) {
            "the MSRP connection was bound"
        } else {
            "it was accepted"
        };
        story.leave_open(format!("{stage}, but no part of the file is in this capture"), [leg.request.frame()]);
    }
}

/// A transfer that has not ended: cut off by a release, or only by the end of the capture.
fn tell_stop(flow: &Flow, leg: &Exchange, send: &Exchange, story: &mut Story) {
    let moved = progress(&send.request).unwrap_or_default();
    let is_left = flow.exchanges().any(|it| it.method() == Some(Method::Bye) && it.dialog().is_some_and(|own| own.is(leg)));
    let Some(bye) = flow.exchanges().find(|it| it.method() == Some(Method::Bye)).filter(|_| is_left) else {
        return story.leave_open(format!("the transfer stops after {moved}; the rest is not in this capture"), [send.request.frame()]);
    };
    let reason = bye.request.head.get("Reason").and_then(|reason| value::parameter(reason, "text")).map(|text| format!(" for '{text}'"));
    let says = |ie, name| flow.exchanges().any(|it| it.request.signalling().and_then(|it| it.named(ie)) == Some(name));
    let background = match () {
        () if says(Ie::ReleaseInformation, "AUTH USER RELEASE REQ") => ", at the request of an authorised user",
        () if says(Ie::ExtensionResponse, "REJECTED") => ", having refused an extension",
        () => "",
    };
    let cause = format!("{} released the transfer{} after {moved}{background}", describe(bye.sender()), reason.unwrap_or_default());
    story.fail(cause, [send.request.frame(), bye.request.frame()]);
}
