//! How location, MBMS, regroup and off-network flows end.

use MessageType::{EmergencyAlert, EmergencyAlertAck, EmergencyAlertCancel, EmergencyAlertCancelAck, SdsOffNetwork};

use crate::check::outcome::{Cause, Code, Content, Description, Evidence, OutcomeHooks, Service};
use crate::content::Message;
use crate::content::binary::{Ie, MessageType};
use crate::content::broadcast::Topic;
use crate::content::regroup::{GROUPS, TEMPLATE, USERS};
use crate::track::{Exchange, Flow, Hop, Kind, State};

pub const HOOKS: OutcomeHooks = OutcomeHooks { service, excuses, causes, explain, describe };

fn service(flow: &Flow) -> Option<Service> {
    let is_offer = |it: &Exchange| it.request.signalling_type() == Some(SdsOffNetwork);
    (flow.kind() == Kind::OffNetworkSds).then(|| Service { is_offer, ..Service::new(Kind::OffNetworkSds, Content::Datagram) })
}

fn excuses(evidence: &Evidence, exchange: &Exchange) -> bool {
    let flow = evidence.flow;
    match flow.kind() {
        // A report shows that its request arrived.
        Kind::Location => {
            exchange.is(flow.first()) && exchange.is_unanswered() && evidence.state.services.location.answer(flow.id).is_some()
        }
        // After a 480 the participating function may find another controlling function.
        Kind::Regroup => {
            let is_granted = |it: &Exchange| it.hop() == Hop::Originating && it.is_accepted();
            let is_given_up = matches!(exchange.hop(), Hop::Originating | Hop::Controlling) && !exchange.ancestors().any(is_granted);
            is_given_up && flow.exchanges().any(|it| is_granted(it) || it.hop() == Hop::Client && it.is_accepted())
        }
        _ => false,
    }
}

fn causes(evidence: &Evidence, causes: &mut Vec<Cause>) {
    causes.extend(match evidence.flow.kind() {
        Kind::Location => unanswered_location_request(evidence.flow, evidence.state),
        Kind::OffNetworkSds => stray_notification(evidence.flow),
        Kind::OffNetworkAlert => unacknowledged_alert(evidence.flow),
        _ => None,
    });
}

fn last_location_report(flow: &Flow) -> Option<&Message> {
    flow.exchanges().map(|it| &*it.request).rfind(|it| it.location_report().is_some())
}

fn unanswered_location_request(flow: &Flow, state: &State) -> Option<Cause> {
    let request = &flow.first().request;
    let asked = request.location_request_id().filter(|_| state.services.location.answer(flow.id).is_none())?;
    let Some(message) = last_location_report(flow) else {
        return Some(Cause::open(Code::NotConfirmed, "the client accepted the request, but its report is not in this capture", &[request]));
    };
    let id = message.location_report()?.id().map_or("no ReportID".into(), |id| format!("the ReportID {id}"));
    let text = format!("the client's report has {id}, so the server cannot match it to its request {asked}");
    Some(Cause::failed(Code::BadRequest, text, &[request, message]))
}

fn stray_notification(flow: &Flow) -> Option<Cause> {
    let conversation = |message: &Message| message.signalling()?.uuid(Ie::ConversationId);
    let reports = || copies(flow, MessageType::SdsOffNetworkNotification);
    let (original, stray) = (copies(flow, SdsOffNetwork).next()?, reports().next()?);
    let is_stray = reports().all(|it| copies(flow, SdsOffNetwork).all(|sent| conversation(sent) != conversation(it)));
    let text = "the message arrived, but its notification has another Conversation ID, so the sender may not match it";
    is_stray.then(|| Cause::open(Code::NotConfirmed, text, &[original, stray]))
}

/// How many clients sent a message of this type.
fn senders(flow: &Flow, kind: MessageType) -> usize {
    copies(flow, kind).map(|it| it.origin.src.ip()).collect::<foldhash::HashSet<_>>().len()
}

fn unacknowledged_alert(flow: &Flow) -> Option<Cause> {
    let (heard, released) = (senders(flow, EmergencyAlertAck), senders(flow, EmergencyAlertCancelAck));
    match (copies(flow, EmergencyAlert).next(), copies(flow, EmergencyAlertCancel).next()) {
        (Some(alert), _) if heard + released == 0 && !flow.resumed => Some(Cause::open(
            Code::NotConfirmed,
            "no acknowledgement of the alert is in this capture; the group may be out of range",
            &[alert],
        )),
        (_, Some(cancel)) if released < heard => {
            let text = format!(
                "{released} of the {heard} clients that acknowledged the alert acknowledged its cancellation in this capture; the others may show it until timer TFE1 expires"
            );
            Some(Cause::open(Code::NotConfirmed, text, &[cancel]))
        }
        _ => None,
    }
}

fn explain(evidence: &Evidence, refused: &Exchange, cause: &mut Cause) {
    if refused.request.musik_download().is_some() {
        cause.remark("without the key the client is served by unicast".into(), None);
    }
    let Some((regroup, response)) = refused.request.regroup().zip(refused.response()) else { return };
    match (refused.hop(), cause.warning()) {
        (Hop::Terminating, _) => {
            cause.effect = Some(format!("{} was not told of it", evidence.state.directory.user(refused).unwrap_or("a member")));
        }
        (Hop::Controlling, warning) if regroup.has(GROUPS) && !regroup.has(USERS) => {
            cause.effect = Some("the server of a constituent group refused".into());
            if warning == Some(148) {
                cause.means("that group is already in another regroup");
            }
        }
        (Hop::Originating | Hop::Client, None) if refused.status() == Some(480) && !regroup.is_removal() => {
            let template = regroup.get(TEMPLATE).unwrap_or("its preconfigured group");
            cause.means(format!("no regroup could be made from {template}, or the servers of its members did not accept it"));
        }
        (Hop::Originating | Hop::Client, None) if !regroup.is_removal() && !regroup.has(TEMPLATE) => {
            cause.code = Code::BadRequest;
            cause.remark("the request names no preconfigured group to take its settings from".into(), Some(refused.request.frame()));
        }
        (_, Some(163 | 165)) => cause.frames.extend(evidence.state.services.regroups.before(response).map(|earlier| earlier.frame)),
        _ => {}
    }
}

fn describe(flow: &Flow, state: &State, description: &mut Description) {
    let request = &flow.first().request;
    match flow.kind() {
        Kind::Location => {
            between_client_and_server(flow, description);
            if let (Some(_), Some(position)) =
                (request.location_request_id(), last_location_report(flow).and_then(Message::service_caption))
            {
                description.content = Some(format!("request, answered with {position}"));
            }
        }
        Kind::Broadcast => broadcast(flow, state, description),
        Kind::Regroup if request.regroup().is_some() => description.content = request.service_caption(),
        Kind::OffNetworkSds => off_network_sds(flow, description),
        Kind::OffNetworkAlert => off_network_alert(flow, description),
        _ => {}
    }
}

/// A message between a client and its server: the user is at one end, and the server's identity at the other.
fn between_client_and_server(flow: &Flow, description: &mut Description) {
    let (first, request) = (flow.first(), &flow.first().request);
    description.content = request.service_caption();
    match first.hop() {
        Hop::Terminating => description.from = request.address("P-Asserted-Identity").map(Into::into).or(description.from.take()),
        Hop::Client => description.to = request.request_uri().map(Into::into),
        _ => {}
    }
}

fn broadcast(flow: &Flow, state: &State, description: &mut Description) {
    between_client_and_server(flow, description);
    let request = &flow.first().request;
    // Why a client stops listening is what a person wants to know.
    let stopped = request.usage_statuses().find(|status| status.topic == Topic::Listening && status.value() == "not-listening");
    let announced = stopped.and_then(|status| state.services.broadcast.before(request)?.bearer(status.ids().next()?));
    if let Some((content, announced)) = description.content.as_mut().zip(announced) {
        *content += if announced.is_cancelled { ", after its cancellation" } else { ", while it stands announced" };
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

fn off_network_sds(flow: &Flow, description: &mut Description) {
    let original = copies(flow, SdsOffNetwork).next();
    let first = original.unwrap_or(&flow.first().request);
    description.from = named(first, Ie::SenderId).or(description.from.take());
    description.to =
        named(first, Ie::RecipientId).or_else(|| named(first, Ie::GroupId)).or_else(|| Some(first.origin.dst.ip().to_string()));
    if original.is_none() {
        description.content = first.signalling().and_then(|it| it.disposition()).map(Into::into);
    }
}

fn off_network_alert(flow: &Flow, description: &mut Description) {
    let (alert, cancel) = (copies(flow, EmergencyAlert).next(), copies(flow, EmergencyAlertCancel).next());
    let first = alert.unwrap_or(&flow.first().request);
    (description.from, description.to) = (named(first, Ie::OriginatingUserId).or(description.from.take()), named(first, Ie::GroupId));
    let heard = senders(flow, EmergencyAlertAck);
    let words = [
        alert.map(|_| format!("alert {}", times(copies(flow, EmergencyAlert).count()))),
        (heard > 0).then(|| format!("acknowledged by {heard}")),
        cancel.map(|cancel| alert.map_or("alert cancelled".into(), |alert| format!("cancelled after {}", cancel.time() - alert.time()))),
    ];
    description.content = Some(words.into_iter().flatten().collect::<Vec<_>>().join(", ")).filter(|content| !content.is_empty());
}
