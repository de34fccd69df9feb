//! What a pre-established session carried, and what can stop it or one of its communications.

use super::steps::{communication_type, is_ad_hoc};
use super::tracking::{PreEstablished, offers_communication, report_of, server_leg, starts_communication};
use crate::check::outcome::{Cause, Code, Description, Evidence, OutcomeHooks, describe as party};
use crate::content::info;
use crate::content::referral::Progress;
use crate::protocol::{Method, Protocol, value};
use crate::track::{Exchange, Flow, Hop, Kind, State};

/// After the media plane, whose description it adds to.
pub const HOOKS: OutcomeHooks = OutcomeHooks { priority: 30, excuses, causes, explain, describe, ..OutcomeHooks::NONE };

/// A request that collides with another in the dialog is sent again, so its refusal is not a failure.
fn excuses(_: &Evidence, exchange: &Exchange) -> bool {
    exchange.status() == Some(491)
}

fn explain(_: &Evidence, refused: &Exchange, cause: &mut Cause) {
    if refused.kind == Kind::PreEstablished && refused.is_initial() {
        cause.effect = Some("no session could be set up".into());
    } else if offers_communication(refused) {
        let user = refused.request.info(info::REQUEST_URI).unwrap_or("the invited user");
        cause.effect = Some(format!("{user} was not reached in the pre-established session"));
    }
}

fn causes(evidence: &Evidence, causes: &mut Vec<Cause>) {
    let flow = evidence.flow;
    let refusal =
        |last: Option<&Exchange>| last.filter(|it| it.is_refused() && it.status() != Some(491)).and_then(|it| evidence.refusal(it));
    if flow.kind() == Kind::PreEstablished {
        let is_change =
            |it: &&Exchange| !it.is_initial() && matches!(it.method(), Some(Method::Invite | Method::Update)) && it.response().is_some();
        causes.extend(refusal(flow.exchanges().rfind(is_change)).map(|it| it.stopping("the session could not be changed or refreshed")));
    } else if flow.kind() == Kind::Refer {
        causes.extend(refusal(flow.exchanges().rfind(|it| it.request.is_leave())).map(|it| it.stopping("the user could not leave it")));
        causes.extend(not_set_up(flow).or_else(|| unreported(flow, evidence.state)));
    }
}

/// The cause if the server told its client that the communication failed, and the capture does not show why.
fn not_set_up(flow: &Flow) -> Option<Cause> {
    let told = |progress| flow.exchanges().find(|it| it.request.progress() == Some(progress));
    let report = told(Progress::Failed)?;
    if told(Progress::Established).is_some()
        || flow.exchanges().any(|it| starts_communication(it) && it.is_refused() && flow.retry(it).is_none())
    {
        return None;
    }
    let text =
        format!("{} reported that it could not be set up; the reason is on a hop that is not in this capture", party(report.sender()));
    Some(Cause::failed(Code::Refused, text, &[&report.request]))
}

/// The cause if the client heard nothing after its REFER was accepted.
fn unreported(flow: &Flow, state: &State) -> Option<Cause> {
    let refer = flow.exchanges().rfind(|it| it.method() == Some(Method::Refer) && starts_communication(it))?;
    let went_on =
        |it: &Exchange| it.request.protocol == Protocol::Msrp || it.request.is_leave() || it.request.has_info(info::COMMUNICATION_STATE);
    if !refer.is_accepted() || is_ad_hoc(refer) || report_of(flow, refer).is_some() || flow.exchanges().any(went_on) {
        return None;
    }
    let release =
        state.of::<PreEstablished>().session(refer).and_then(|it| it.release.as_ref()).filter(|it| it.interrupted.contains(&flow.id));
    if let Some(release) = release {
        let text = "the pre-established session was released, and before that the capture has no re-INVITE about the communication";
        let mut cause = Cause::open(Code::NotConfirmed, text, &[&refer.request]);
        cause.frames.push(release.at.frame);
        return Some(cause);
    }
    if server_leg(flow, refer).is_some_and(Exchange::is_unanswered) {
        return None;
    }
    let text = format!("{} accepted the REFER, but no re-INVITE with the outcome is in this capture", party(refer.receiver()));
    Some(Cause::open(Code::NotConfirmed, text, &[&refer.request]))
}

fn describe(flow: &Flow, state: &State, description: &mut Description) {
    match flow.kind() {
        Kind::PreEstablished => describe_session(flow, state, description),
        Kind::Refer => name_parties(flow, state, description),
        _ => {}
    }
}

fn describe_session(flow: &Flow, state: &State, description: &mut Description) {
    let first = flow.first();
    if first.hop() == Hop::Terminating {
        description.from = state.directory.user(first).map(Into::into);
        description.to = first.request.address("From").map(Into::into);
    }
    let bye = flow.exchanges().find(|it| it.method() == Some(Method::Bye));
    let carried = state.of::<PreEstablished>().session(first).filter(|it| it.count > 0).map(|session| {
        let flows: Vec<_> = session.carried.iter().map(|id| id.0.to_string()).collect();
        let more = if session.count > flows.len() { format!(" and {} more", session.count - flows.len()) } else { String::new() };
        format!("carried flow{} {}{more}", if session.count > 1 { "s" } else { "" }, flows.join(", "))
    });
    let parts: Vec<_> = [description.content.take(), carried, bye.map(|it| format!("released by the {}", it.sender().role.name()))]
        .into_iter()
        .flatten()
        .collect();
    description.content = (!parts.is_empty()).then(|| parts.join("; "));
}

fn name_parties(flow: &Flow, state: &State, description: &mut Description) {
    let first = flow.first();
    let caller = flow.exchanges().filter(|it| starts_communication(it)).find_map(|it| it.request.caller());
    description.from = caller.map(Into::into).or(description.from.take());
    if !starts_communication(first) && first.request.protocol == Protocol::Sip {
        description.from = state.directory.user(first).map(Into::into);
        let identity = first.request.address(if first.hop() == Hop::Client { "Refer-To" } else { "Contact" });
        description.to = identity.map(|uri| value::identity(uri).into());
    }
    let what = if starts_communication(first) { communication_type(first) } else { "its start is not in this capture" };
    description.content = description.content.take().or_else(|| (!what.is_empty()).then(|| what.into()));
}
