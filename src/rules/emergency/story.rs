//! Who raised an alert, from where, who got it and how fast; and what became of a communication's priority.

use std::collections::BTreeMap;

use crate::mcdata::{Message, info};
use crate::protocol::Method;
use crate::rules::story::{Outcome, Story, describe};
use crate::track::family::emergency::{AREA_GROUP, alerted_group, has_indicator, is_upward};
use crate::track::family::preestablished::starts_communication;
use crate::track::{Exchange, Flow, Hop, Kind, State};

/// How many recipients a story names.
const NAMED: usize = 6;

pub fn tell(flow: &Flow, state: &State, story: &mut Story) {
    match flow.kind() {
        Kind::Alert => tell_alert(flow, story),
        Kind::AlertReceipt | Kind::AreaNotification => tell_notice(flow.first(), state, story),
        Kind::SdsSession | Kind::MediaFd | Kind::Refer => tell_priority(flow, story),
        _ => {}
    }
}

fn tell_notice(notice: &Exchange, state: &State, story: &mut Story) {
    let request = &notice.request;
    let crossed =
        |indicator, area: &str| request.flag(indicator).map(|inside| format!("{} {area}", if inside { "entered" } else { "left" }));
    let group_area = format!("the area of {}", request.info(AREA_GROUP).unwrap_or("a group"));
    let receipt = || (notice.kind == Kind::AlertReceipt).then(|| "receipt for a request that is not in this capture".into());
    story.content =
        crossed(info::IN_ALERT_AREA, "an emergency alert area").or_else(|| crossed(info::IN_GROUP_AREA, &group_area)).or_else(receipt);
    story.to = request.info(info::REQUEST_URI).or(state.directory.user(notice)).map(Into::into).or(story.to.take());
}

/// The user part of an MCData ID.
fn short(id: &str) -> &str {
    id.trim_start_matches("sip:").split('@').next().unwrap_or(id)
}

fn listed(names: Vec<String>) -> String {
    let more = names.len().saturating_sub(NAMED);
    names[..names.len() - more].join(", ") + &if more > 0 { format!(" and {more} more") } else { String::new() }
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
        (Some(false), Some(user)) => Some(format!("alert of {} cancelled", short(user))),
        (Some(false), None) => Some("alert cancelled".into()),
        (None, _) => request.has_info(info::ALERT).then(|| "alert or cancellation (protected)".into()),
    };
    let parts = [alert, ended(info::EMERGENCY, "emergency"), ended(info::IMMINENT_PERIL, "imminent peril")];
    parts.into_iter().flatten().collect::<Vec<_>>().join(", ")
}

/// For each member, the notification that tells its fate: one that was accepted, or else the last, nearest to the client.
fn deliveries(flow: &Flow) -> Vec<(&str, &Exchange)> {
    let mut members: BTreeMap<&str, &Exchange> = BTreeMap::new();
    for exchange in flow.exchanges().filter(|it| it.kind == Kind::Alert && !is_upward(it)) {
        let Some(member) = exchange.request.info(info::REQUEST_URI).or(exchange.request.address("To")) else { continue };
        let rank = |it: &Exchange| (it.hop() == Hop::Terminating && it.response().is_some(), it.is_accepted(), it.is_refused());
        let held = members.entry(member).or_insert(exchange);
        if rank(exchange) >= rank(held) {
            *held = exchange;
        }
    }
    let mut members: Vec<_> = members.into_iter().collect();
    members.sort_by_key(|(_, it)| it.response().map(Message::frame));
    members
}

fn tell_alert(flow: &Flow, story: &mut Story) {
    let (first, members) = (flow.first(), deliveries(flow));
    let (request, is_from_start) = (&*first.request, is_upward(first));
    let after = |message: &Message| message.time() - request.time();
    let receipt = flow.exchanges().rfind(|it| it.kind == Kind::AlertReceipt);
    let reached: Vec<_> = members.iter().filter(|(_, it)| it.is_accepted()).collect();
    // Without the client's own request there is no start to measure from.
    let timed = |(member, it): &&(&str, &Exchange)| match it.response().filter(|_| is_from_start) {
        Some(response) => format!("{} in {}", short(member), after(response)),
        None => short(member).into(),
    };
    let parts = [
        Some(purpose(flow)),
        (!reached.is_empty()).then(|| format!("reached {}", listed(reached.iter().map(timed).collect()))),
        receipt.map(|it| format!("receipt after {}", after(&it.request))),
    ];
    story.content = Some(parts.into_iter().flatten().filter(|it| !it.is_empty()).collect::<Vec<_>>().join("; "));
    story.to = alerted_group(request).map(Into::into).or(story.to.take());

    let refused = flow.exchanges().filter(|it| is_upward(it) && it.is_refused()).min_by_key(|it| it.response().map(Message::frame));
    if let Some(refused) = refused.filter(|_| story.outcome == Outcome::Failed) {
        return explain_denial(refused, story);
    }
    let missed: Vec<_> = members.iter().filter(|(_, it)| !it.is_accepted()).collect();
    if let Some(diagnosis) = story.diagnosis.as_mut().filter(|_| !missed.is_empty() && members.len() > 1) {
        let names = listed(missed.iter().map(|(member, _)| short(member).into()).collect());
        diagnosis.cause = format!("it reached {} of {} members, and not {names}; {}", reached.len(), members.len(), diagnosis.cause);
        diagnosis.frames.extend(missed.iter().take(NAMED).map(|(_, it)| it.response().unwrap_or(&it.request).frame()));
        diagnosis.frames.sort_unstable();
        diagnosis.frames.dedup();
    }
    if story.outcome == Outcome::Succeeded && is_from_start {
        tell_confirmation(first, receipt, !reached.is_empty(), story);
    }
}

/// Tells what the receipt of an accepted request, or its absence, means for the sender.
fn tell_confirmation(first: &Exchange, receipt: Option<&Exchange>, reached_members: bool, story: &mut Story) {
    let request = &*first.request;
    let Some(receipt) = receipt else {
        if !reached_members {
            story.leave_open(
                "it was accepted, but neither a receipt nor a notification to a member is in this capture".into(),
                [request.frame()],
            );
        }
        return;
    };
    let stays = |indicator| request.flag(indicator) == Some(false) && receipt.request.flag(indicator) == Some(true);
    let clients = request.info(info::CLIENT_ID).zip(receipt.request.info(info::CLIENT_ID));
    let cause = if stays(info::ALERT) {
        "the alert stays raised: the user is not authorised to cancel it".into()
    } else if stays(info::EMERGENCY) {
        "the group stays in its emergency: the user is not authorised to end it".into()
    } else if receipt.is_refused() {
        format!("the sender was not told that it arrived: {} refused the receipt", describe(receipt.receiver()))
    } else if clients.is_some_and(|(own, named)| !own.eq_ignore_ascii_case(named)) {
        "the sender was not told that it arrived: the receipt names another client".into()
    } else {
        return;
    };
    story.fail(cause, [request.frame(), receipt.request.frame()]);
}

/// A 403 that turns an indicator round says that the user lacks the permission.
fn explain_denial(refused: &Exchange, story: &mut Story) {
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
        story.fail(format!("the user is not authorised to {action} (403 from {})", describe(refused.receiver())), [response.frame()]);
    }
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

fn tell_priority(flow: &Flow, story: &mut Story) {
    let concerned = || {
        flow.exchanges()
            .filter(|it| matches!(it.method(), Some(Method::Invite | Method::Info | Method::Refer)) && has_indicator(&it.request))
    };
    let is_first_copy = |it: &&Exchange| !it.ancestors().any(|earlier| has_indicator(&earlier.request));
    let mut changes: Vec<_> =
        concerned().filter(is_first_copy).filter(|it| starts_communication(it) || !it.is_refused()).filter_map(change).collect();
    changes.dedup();
    if !changes.is_empty() {
        let changes = listed(changes.into_iter().map(Into::into).collect());
        story.content = Some(story.content.take().map_or(changes.clone(), |content| format!("{changes}: {content}")));
    }
    // A request that meets another in the dialog, or a challenge, is simply sent again.
    let is_final = |it: &&Exchange| is_upward(it) && it.is_refused() && it.status() != Some(491) && flow.retry(it).is_none();
    let Some(refused) = concerned().filter(is_final).min_by_key(|it| it.response().map(Message::frame)) else { return };
    if !refused.is_initial() && story.outcome != Outcome::Failed {
        story.refusal_of(refused, "the change of priority was refused");
    }
    if story.outcome == Outcome::Failed {
        explain_denial(refused, story);
    }
}
