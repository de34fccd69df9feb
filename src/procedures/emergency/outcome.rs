//! The outcome of an alert, and of a request to change a communication's priority.

use super::tracking::{alerted_group, has_indicator, is_upward};
use crate::check::outcome::{
    Addressees, Cause, Code, ContentPath, DeliveryModel, Description, Evidence, OutcomeHooks, describe as party, short_name,
};
use crate::content::info;
use crate::procedures::pre_established::tracking::starts_communication;
use crate::protocol::Method;
use crate::track::{Exchange, Flow, Hop, Kind, State};

/// After the services, whose descriptions it adds the priority to.
pub const HOOKS: OutcomeHooks = OutcomeHooks { priority: 60, service, causes, explain, describe, ..OutcomeHooks::NONE };

/// How many changes of priority a description names.
const NAMED: usize = 6;

fn service(flow: &Flow) -> Option<DeliveryModel> {
    (flow.kind() == Kind::Alert)
        .then(|| DeliveryModel { addressees: Addressees::Group, ..DeliveryModel::new(Kind::Alert, ContentPath::InRequest) })
}

fn causes(evidence: &Evidence, causes: &mut Vec<Cause>) {
    let flow = evidence.flow;
    match flow.kind() {
        Kind::Alert => causes.extend(receipt(evidence)),
        Kind::SdsSession | Kind::MediaFd | Kind::Refer => {
            let is_change = |it: &Exchange| is_upward(it) && concerns_priority(it) && !starts_communication(it);
            let refusals = evidence.refusals(is_change);
            causes.extend(refusals.into_iter().map(|cause| cause.stopping("the change of priority was refused")));
        }
        _ => {}
    }
}

/// What the receipt of an accepted request, or its absence, means for the sender. It proves nothing of the members.
fn receipt(evidence: &Evidence) -> Option<Cause> {
    let flow = evidence.flow;
    let first = flow.exchanges().find(|it| it.kind == Kind::Alert && is_upward(it) && it.is_accepted())?;
    let request = &*first.request;
    let is_on_first_hop = |it: &Exchange| flow.first().hop() != Hop::Client || it.hop() != Hop::Controlling;
    let Some(receipt) = flow.exchanges().rfind(|it| it.kind == Kind::AlertReceipt && is_on_first_hop(it)) else {
        return Some(Cause::open(Code::NotConfirmed, "it was accepted, but the receipt for its sender is not in this capture", &[request]));
    };
    let stays = |indicator| request.flag(indicator) == Some(false) && receipt.request.flag(indicator) == Some(true);
    let clients = request.info(info::CLIENT_ID).zip(receipt.request.info(info::CLIENT_ID));
    let (frames, untold) = ([request, &receipt.request], "the sender was not told that it arrived");
    Some(if stays(info::ALERT) {
        Cause::failed(Code::NotAuthorised, "the alert stays raised: the user is not authorised to cancel it", &frames)
    } else if stays(info::EMERGENCY) {
        Cause::failed(Code::NotAuthorised, "the group stays in its emergency: the user is not authorised to end it", &frames)
    } else if evidence.cause_of(receipt).is_some_and(|cause| cause.is_failure()) {
        Cause::open(Code::NotConfirmed, format!("{} did not accept the receipt", party(receipt.receiver())), &frames).stopping(untold)
    } else if clients.is_some_and(|(own, named)| !own.eq_ignore_ascii_case(named)) {
        Cause::open(Code::Misdelivered, "the receipt names another client", &frames).stopping(untold)
    } else {
        return None;
    })
}

/// A 403 whose indicator has the opposite value of the request's means that the user lacks the permission.
fn explain(_: &Evidence, refused: &Exchange, cause: &mut Cause) {
    let Some(response) = refused.response().filter(|it| it.status() == Some(403) && !it.head.has("Warning")) else { return };
    let actions = [
        (info::EMERGENCY, ["end the emergency", "start an emergency communication"]),
        (info::IMMINENT_PERIL, ["end the imminent peril", "start an imminent peril communication"]),
        (info::ALERT, ["cancel the alert", "raise an alert on this group"]),
    ];
    let denied = actions.into_iter().find_map(|(indicator, actions)| {
        let wanted = refused.request.flag(indicator)?;
        (response.flag(indicator)? != wanted).then_some(actions[usize::from(wanted)])
    });
    if let Some(action) = denied {
        cause.code = Code::NotAuthorised;
        cause.means(format!("the user is not authorised to {action}"));
    }
}

fn describe(flow: &Flow, state: &State, description: &mut Description) {
    match flow.kind() {
        Kind::Alert => describe_alert(flow, description),
        Kind::AlertReceipt | Kind::AreaNotification => describe_notice(flow.first(), state, description),
        Kind::SdsSession | Kind::MediaFd | Kind::Refer => describe_priority(flow, description),
        _ => {}
    }
}

fn describe_notice(notice: &Exchange, state: &State, description: &mut Description) {
    let request = &notice.request;
    let crossed =
        |indicator, area: &str| request.flag(indicator).map(|inside| format!("{} {area}", if inside { "entered" } else { "left" }));
    let group_area = format!("the area of {}", request.info(info::ASSOCIATED_GROUP).unwrap_or("a group"));
    let receipt = || (notice.kind == Kind::AlertReceipt).then(|| "receipt for a request that is not in this capture".into());
    description.content =
        crossed(info::IN_ALERT_AREA, "an emergency alert area").or_else(|| crossed(info::IN_GROUP_AREA, &group_area)).or_else(receipt);
    description.to = request.info(info::REQUEST_URI).or(state.directory.user(notice)).map(Into::into).or(description.to.take());
}

fn purpose(flow: &Flow) -> String {
    let request = &flow.first().request;
    let ended =
        |indicator, what: &str| request.flag(indicator).map(|on| format!("{what} {}", if on { "in progress" } else { "cancelled" }));
    let alert = match (request.flag(info::ALERT), request.info(info::ORIGINATED_BY)) {
        (Some(true), _) => Some(match flow.exchanges().find_map(|it| it.request.positions().into_iter().next()) {
            Some(position) => format!("alert at {position}"),
            None => "alert with no readable position".into(),
        }),
        (Some(false), _) if request.flag(info::EMERGENCY) == Some(true) => None,
        (Some(false), Some(user)) => Some(format!("alert of {} cancelled", short_name(user))),
        (Some(false), None) => Some("alert cancelled".into()),
        (None, _) => request.has_info(info::ALERT).then(|| "alert or cancellation (protected)".into()),
    };
    let parts = [alert, ended(info::EMERGENCY, "emergency"), ended(info::IMMINENT_PERIL, "imminent peril")];
    parts.into_iter().flatten().collect::<Vec<_>>().join(", ")
}

fn describe_alert(flow: &Flow, description: &mut Description) {
    let request = &flow.first().request;
    let receipt = flow.exchanges().rfind(|it| it.kind == Kind::AlertReceipt);
    let parts = [Some(purpose(flow)), receipt.map(|it| format!("receipt after {}", it.request.time() - request.time()))];
    description.content = Some(parts.into_iter().flatten().filter(|it| !it.is_empty()).collect::<Vec<_>>().join("; "));
    description.to = alerted_group(request).map(Into::into).or(description.to.take());
}

fn concerns_priority(exchange: &Exchange) -> bool {
    matches!(exchange.method(), Some(Method::Invite | Method::Info | Method::Refer)) && has_indicator(&exchange.request)
}

/// What one request asked of a communication's priority.
fn change(exchange: &Exchange) -> Option<&'static str> {
    let flag = |name| exchange.request.flag(name);
    let is_info = exchange.method() == Some(Method::Info);
    Some(match (starts_communication(exchange), flag(info::EMERGENCY), flag(info::IMMINENT_PERIL)) {
        (false, ..) if exchange.request.progress().is_some() => {
            let is_denied = |name| exchange.beginning().request.flag(name) == Some(true) && flag(name) == Some(false);
            let denials = [(info::IMMINENT_PERIL, "already in an emergency"), (info::ALERT, "alert not authorised")];
            denials.into_iter().find(|(name, _)| is_denied(name))?.1
        }
        (.., Some(false)) if is_info => "already in an emergency",
        _ if is_info => ["alert not authorised", "alert not cancelled"][usize::from(flag(info::ALERT)?)],
        (true, Some(true), _) if flag(info::ALERT) == Some(true) => "emergency with alert",
        (true, Some(true), _) => "emergency",
        (true, _, Some(true)) => "imminent peril",
        (false, Some(true), _) => "upgraded to emergency",
        (false, _, Some(true)) => "upgraded to imminent peril",
        (false, _, Some(false)) => "imminent peril cancelled",
        (false, Some(false), _) => "emergency cancelled",
        _ => return None,
    })
}

fn describe_priority(flow: &Flow, description: &mut Description) {
    let is_first_copy = |it: &&Exchange| concerns_priority(it) && !it.ancestors().any(|earlier| has_indicator(&earlier.request));
    let mut changes: Vec<_> =
        flow.exchanges().filter(is_first_copy).filter(|it| starts_communication(it) || !it.is_refused()).filter_map(change).collect();
    changes.dedup();
    if !changes.is_empty() {
        let more = if changes.len() > NAMED { format!(" and {} more", changes.len() - NAMED) } else { String::new() };
        let changes = changes[..changes.len().min(NAMED)].join(", ") + &more;
        description.content = Some(description.content.take().map_or(changes.clone(), |content| format!("{changes}: {content}")));
    }
}
