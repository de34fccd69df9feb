//! How location, MBMS, regroup and off-network flows ended.

use MessageType::{EmergencyAlert, EmergencyAlertAck, EmergencyAlertCancel, EmergencyAlertCancelAck, SdsOffNetwork};

use crate::mcdata::Message;
use crate::mcdata::binary::{Ie, MessageType};
use crate::mcdata::broadcast::Topic;
use crate::mcdata::regroup::{GROUPS, TEMPLATE, USERS};
use crate::rules::story::{Outcome, Story, describe};
use crate::track::{Exchange, Flow, Hop, Kind, State};

pub fn tell(flow: &Flow, state: &State, story: &mut Story) {
    match flow.kind() {
        Kind::Location => location(flow, state, story),
        Kind::Broadcast => broadcast(flow, state, story),
        Kind::Regroup => regroup(flow, state, story),
        Kind::OffNetworkSds => off_network_sds(flow, state, story),
        Kind::OffNetworkAlert => off_network_alert(flow, story),
        _ => {}
    }
}

/// A message between a client and its server: the user is at one end, and the server's identity at the other.
fn between_client_and_server(flow: &Flow, story: &mut Story) {
    let (first, request) = (flow.first(), &flow.first().request);
    story.content = request.service_caption();
    match first.hop() {
        Hop::Terminating => story.from = request.address("P-Asserted-Identity").map(Into::into).or(story.from.take()),
        Hop::Client => story.to = request.request_uri().map(Into::into),
        _ => {}
    }
}

fn location(flow: &Flow, state: &State, story: &mut Story) {
    between_client_and_server(flow, story);
    let request = &flow.first().request;
    let Some(asked) = request.location_request_id() else { return };
    let mut reports = flow.exchanges().filter_map(|it| Some((&it.request, it.request.location_report()?)));
    let report = reports.next_back();
    if let Some(position) = report.and_then(|(message, _)| message.service_caption()) {
        story.content = Some(format!("request, answered with {position}"));
    }
    match (state.services.location.answer(flow.id), report) {
        _ if story.outcome == Outcome::Failed => {}
        (Some(_), _) if flow.exchanges().skip(1).all(Exchange::is_accepted) => story.succeed(),
        (Some(_), _) => {}
        (None, Some((message, report))) => {
            let id = report.id().map_or("no ReportID".into(), |id| format!("the ReportID {id}"));
            story.fail(
                format!("the client's report has {id}, so the server cannot match it to its request {asked}"),
                [request.frame(), message.frame()],
            );
        }
        (None, None) if story.outcome == Outcome::Succeeded => {
            story.leave_open("the client accepted the request, but its report is not in this capture".into(), [request.frame()]);
        }
        (None, None) => {}
    }
}

fn broadcast(flow: &Flow, state: &State, story: &mut Story) {
    between_client_and_server(flow, story);
    let request = &flow.first().request;
    if let Some(diagnosis) = story.diagnosis.as_mut().filter(|_| story.outcome == Outcome::Failed && request.musik_download().is_some()) {
        diagnosis.cause += "; without the key the client is served by unicast";
    }
    // Why a client stops listening is what a person wants to know.
    let stopped = request.usage_statuses().find(|status| status.topic == Topic::Listening && status.value() == "not-listening");
    let announced = stopped.and_then(|status| state.services.broadcast.before(request)?.bearer(status.ids().next()?));
    if let Some((content, announced)) = story.content.as_mut().zip(announced) {
        *content += if announced.is_cancelled { ", after its cancellation" } else { ", while it stands announced" };
    }
}

fn regroup(flow: &Flow, state: &State, story: &mut Story) {
    let Some(regroup) = flow.first().request.regroup() else { return };
    story.content = flow.first().request.service_caption();
    let asked = || flow.exchanges().filter(|it| it.hop() == Hop::Originating);
    // After a 480 the participating function may find another controlling function.
    let gave_up = |it: &Exchange| it.status() == Some(480) && it.hop() == Hop::Originating;
    let is_settled = |it: &Exchange| (gave_up(it) || it.ancestors().any(gave_up)) && asked().any(Exchange::is_accepted);
    let Some(refused) = flow
        .exchanges()
        .filter(|it| it.is_refused() && !is_settled(it) && flow.retry(it).is_none())
        .min_by_key(|it| it.response().map(Message::frame))
    else {
        if story.outcome == Outcome::Failed {
            story.succeed();
        }
        return;
    };
    story.refusal(refused, &[]);
    let (Some(diagnosis), Some(response)) = (&mut story.diagnosis, refused.response()) else { return };
    let (status, party) = (response.status().unwrap_or_default(), describe(refused.receiver()));
    let is_constituent = refused.request.regroup().is_some_and(|it| it.has(GROUPS) && !it.has(USERS));
    match (refused.hop(), diagnosis.warning) {
        (Hop::Terminating, _) => {
            let user = state.directory.user(refused).unwrap_or("a member");
            diagnosis.cause = format!("{user} was not told of it; {}", diagnosis.cause);
        }
        (Hop::Controlling, warning) if is_constituent => {
            let reason = if warning == Some(148) { "that group is already in another regroup" } else { "it gave no reason" };
            diagnosis.cause = format!("the server of a constituent group, {}, refused with {status}: {reason}", refused.receiver().address);
        }
        (Hop::Originating | Hop::Client, None) if status == 480 && !regroup.is_removal() => {
            let template = regroup.get(TEMPLATE).unwrap_or("its preconfigured group");
            diagnosis.cause =
                format!("no regroup could be made from {template}, or the servers of its members did not accept it (480 from {party})");
        }
        (Hop::Originating | Hop::Client, None) if !regroup.is_removal() && !regroup.has(TEMPLATE) => {
            diagnosis.cause = format!("the request names no preconfigured group to take its settings from ({status} from {party})");
            diagnosis.frames.insert(0, refused.request.frame());
        }
        (_, Some(163 | 165)) => diagnosis.frames.extend(state.services.regroups.before(response).map(|earlier| earlier.frame)),
        _ => {}
    }
}

fn copies(flow: &Flow, kind: MessageType) -> impl Iterator<Item = &Message> {
    flow.steps.iter().map(|step| &*step.message).filter(move |message| message.signalling_type() == Some(kind))
}

fn named(message: &Message, which: Ie) -> Option<String> {
    message.signalling()?.text(which).map(Into::into)
}

fn times(count: usize) -> String {
    if count == 1 { "sent once".into() } else { format!("sent {count} times") }
}

fn off_network_sds(flow: &Flow, state: &State, story: &mut Story) {
    let (original, dispositions) = (copies(flow, SdsOffNetwork).next(), state.dispositions(flow));
    let first = original.unwrap_or(&flow.first().request);
    story.from = named(first, Ie::SenderId).or(story.from.take());
    story.to = named(first, Ie::RecipientId).or_else(|| named(first, Ie::GroupId)).or_else(|| Some(first.origin.dst.ip().to_string()));
    let Some(original) = original else {
        story.content = dispositions.first().map(|disposition| disposition.name.into());
        return;
    };
    let asked = original.signalling().and_then(|it| it.named(Ie::SdsDispositionRequest));
    let conversation = |message: &Message| message.signalling()?.uuid(Ie::ConversationId);
    let reports = || copies(flow, MessageType::SdsOffNetworkNotification);
    if let Some(stray) =
        reports().next().filter(|_| reports().all(|it| copies(flow, SdsOffNetwork).all(|sent| conversation(sent) != conversation(it))))
    {
        let cause = "the message arrived, but its notification has another Conversation ID, so the sender may not match it";
        story.fail(cause.into(), [original.frame(), stray.frame()]);
    } else if asked.is_some_and(|asked| asked.contains("DELIVERY")) && dispositions.is_empty() {
        let sent = times(copies(flow, SdsOffNetwork).count());
        let cause = format!("it was {sent}, and no delivery notification is in this capture; its recipient may be out of range");
        story.leave_open(cause, [original.frame()]);
    }
}

fn off_network_alert(flow: &Flow, story: &mut Story) {
    let (alert, cancel) = (copies(flow, EmergencyAlert).next(), copies(flow, EmergencyAlertCancel).next());
    let first = alert.unwrap_or(&flow.first().request);
    (story.from, story.to) = (named(first, Ie::OriginatingUserId).or(story.from.take()), named(first, Ie::GroupId));
    let clients = |kind| copies(flow, kind).map(|it| it.origin.src.ip()).collect::<foldhash::HashSet<_>>().len();
    let (heard, released) = (clients(EmergencyAlertAck), clients(EmergencyAlertCancelAck));
    let words = [
        alert.map(|_| format!("alert {}", times(copies(flow, EmergencyAlert).count()))),
        (heard > 0).then(|| format!("acknowledged by {heard}")),
        cancel.map(|cancel| alert.map_or("alert cancelled".into(), |alert| format!("cancelled after {}", cancel.time() - alert.time()))),
    ];
    story.content = Some(words.into_iter().flatten().collect::<Vec<_>>().join(", ")).filter(|content| !content.is_empty());
    match (alert, cancel) {
        (Some(alert), _) if heard + released == 0 && !flow.resumed => {
            story.leave_open("no acknowledgement of the alert is in this capture; the group may be out of range".into(), [alert.frame()]);
        }
        (_, Some(cancel)) if released < heard => {
            let cause = format!(
                "{released} of the {heard} clients that acknowledged the alert acknowledged its cancellation in this capture; the others may show it until timer TFE1 expires"
            );
            story.leave_open(cause, [cancel.frame()]);
        }
        _ => {}
    }
}
