//! What a pre-established session carried, and how far each of its communications got.

use super::steps::{communication_type, is_ad_hoc};
use crate::mcdata::referral::Progress;
use crate::mcdata::{Message, info};
use crate::protocol::{Method, Protocol, value};
use crate::rules::story::{Outcome, Story, describe};
use crate::track::family::preestablished::{offers_communication, report_of, server_leg, starts_communication};
use crate::track::{Exchange, Flow, Hop, Kind, State};

pub fn tell(flow: &Flow, state: &State, story: &mut Story) {
    match flow.kind() {
        Kind::PreEstablished => tell_session(flow, state, story),
        Kind::Refer => {
            name_parties(flow, state, story);
            tell_communication(flow, state, story);
        }
        Kind::MediaSds | Kind::SdsSession => _ = tell_refused_offer(flow, story),
        _ => {}
    }
}

/// A request that meets another in the dialog, or a challenge, is simply sent again.
fn is_refused_for_good(flow: &Flow, exchange: &Exchange) -> bool {
    exchange.is_refused() && exchange.status() != Some(491) && flow.retry(exchange).is_none()
}

fn tell_session(flow: &Flow, state: &State, story: &mut Story) {
    let first = flow.first();
    if first.hop() == Hop::Terminating {
        story.from = state.directory.user(first).map(Into::into);
        story.to = first.request.address("From").map(Into::into);
    }
    let is_change = |it: &&Exchange| !it.is_initial() && matches!(it.method(), Some(Method::Invite | Method::Update));
    let bye = flow.exchanges().find(|it| it.method() == Some(Method::Bye));
    let carried = state.preestablished.session(first).filter(|it| it.count > 0).map(|session| {
        let flows: Vec<_> = session.carried.iter().map(|id| id.0.to_string()).collect();
        let more = if session.count > flows.len() { format!(" and {} more", session.count - flows.len()) } else { String::new() };
        format!("carried flow{} {}{more}", if session.count > 1 { "s" } else { "" }, flows.join(", "))
    });
    let parts: Vec<_> = [story.content.take(), carried, bye.map(|it| format!("released by the {}", it.sender().role.name()))]
        .into_iter()
        .flatten()
        .collect();
    story.content = (!parts.is_empty()).then(|| parts.join("; "));
    if let Some(refused) = flow.exchanges().find(|it| it.is_initial() && is_refused_for_good(flow, it)) {
        story.refusal_of(refused, "no session could be set up");
    } else if let Some(refused) =
        flow.exchanges().filter(is_change).rfind(|it| it.response().is_some()).filter(|it| is_refused_for_good(flow, it))
    {
        story.refusal_of(refused, "the session could not be changed or refreshed");
    }
}

fn name_parties(flow: &Flow, state: &State, story: &mut Story) {
    let first = flow.first();
    let caller = flow.exchanges().filter(|it| starts_communication(it)).find_map(|it| it.request.caller());
    story.from = caller.map(Into::into).or(story.from.take());
    if !starts_communication(first) && first.request.protocol == Protocol::Sip {
        story.from = state.directory.user(first).map(Into::into);
        let identity = first.request.address(if first.hop() == Hop::Client { "Refer-To" } else { "Contact" });
        story.to = identity.map(|uri| value::identity(uri).into());
    }
    let what = if starts_communication(first) { communication_type(first) } else { "its start is not in this capture" };
    story.content = story.content.take().or_else(|| (!what.is_empty()).then(|| what.into()));
}

fn tell_refused_offer(flow: &Flow, story: &mut Story) -> Option<()> {
    let refused = flow.exchanges().find(|it| offers_communication(it) && is_refused_for_good(flow, it))?;
    let user = refused.request.info(info::REQUEST_URI).unwrap_or("the invited user");
    story.refusal_of(refused, &format!("{user} was not reached in the pre-established session"));
    Some(())
}

fn tell_communication(flow: &Flow, state: &State, story: &mut Story) {
    let invites = || flow.exchanges().filter(|it| it.method() == Some(Method::Invite) && it.is_initial());
    let attempts: Vec<_> = invites().filter(|it| flow.retry(it).is_none() && !it.ancestors().any(|it| flow.retry(it).is_some())).collect();
    if tell_refused_offer(flow, story).is_some() {
        return;
    }
    if let Some(refused) = attempts.iter().filter(|it| it.is_refused()).min_by_key(|it| it.response().map(Message::frame)) {
        return story.refusal(refused, &attempts);
    }
    if let Some(refused) = flow.exchanges().rfind(|it| it.request.is_leave()).filter(|it| is_refused_for_good(flow, it)) {
        return story.refusal_of(refused, "the user could not leave it");
    }
    let told = |progress| flow.exchanges().find(|it| it.request.progress() == Some(progress));
    if let Some(report) = told(Progress::Failed).filter(|_| told(Progress::Established).is_none()) {
        let cause = format!(
            "{} reported that it could not be set up; the reason is on a hop that is not in this capture",
            describe(report.sender())
        );
        return story.fail(cause, [report.request.frame()]);
    }
    if let Some(offer) =
        flow.exchanges().find(|it| offers_communication(it) && it.is_unanswered()).filter(|_| story.outcome == Outcome::Succeeded)
    {
        let has_followed = flow.exchanges().any(|it| it.opening.as_ref().is_some_and(|own| own.is(offer)));
        if !has_followed {
            story.leave_open(
                format!("no answer from {} to the re-INVITE is in this capture", describe(offer.receiver())),
                [offer.request.frame()],
            );
        }
    }
    let refer = flow.exchanges().rfind(|it| it.method() == Some(Method::Refer) && starts_communication(it));
    if let Some(refer) = refer.filter(|it| it.is_accepted() && !is_ad_hoc(it) && story.outcome != Outcome::Failed) {
        tell_unreported(flow, refer, state, story);
    }
}

/// Tells of an accepted REFER after which the client heard nothing.
fn tell_unreported(flow: &Flow, refer: &Exchange, state: &State, story: &mut Story) {
    let went_on =
        |it: &Exchange| it.request.protocol == Protocol::Msrp || it.request.is_leave() || it.request.has_info(info::COMMUNICATION_STATE);
    if report_of(flow, refer).is_some() || flow.exchanges().any(went_on) {
        return;
    }
    let release = state.preestablished.session(refer).and_then(|it| it.release.as_ref()).filter(|it| it.interrupted.contains(&flow.id));
    match (release, server_leg(flow, refer).filter(|it| it.is_unanswered())) {
        (Some(release), _) => {
            let cause = "the pre-established session was released, and no news of the communication is in this capture before that";
            story.leave_open(cause.into(), [refer.request.frame(), release.frame]);
        }
        (None, Some(leg)) => {
            story.leave_open(format!("no answer from {} to the INVITE is in this capture", describe(leg.receiver())), [leg.request.frame()])
        }
        (None, None) => {
            let cause = format!("{} accepted the REFER, but no re-INVITE with the outcome is in this capture", describe(refer.receiver()));
            story.leave_open(cause, [refer.request.frame()]);
        }
    }
}
