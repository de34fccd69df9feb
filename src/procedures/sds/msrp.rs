//! Short data and its notifications inside MSRP (TS 24.582 clause 6).

use MediaType::{Payload, Signalling};

use super::standalone::{clear_payload, is_dated_now, keeps_conversation};
use crate::procedures::ad_hoc::on_demand::is_ad_hoc_file;
use crate::procedures::common::media_plane::tracking::refers_to_ad_hoc_group;
use crate::procedures::common::message_ids::MessageIds;
use crate::procedures::common::steps::*;
use crate::procedures::dispositions::notifications::{repeats, was_requested};
use crate::procedures::pre_established::tracking::starts_communication;
use crate::protocol::mime::Anomaly;
use crate::protocol::{mime, value};
use crate::track::Kind;

const ON_DEMAND: [Kind; 3] = [Kind::MediaSds, Kind::SdsSession, Kind::AdHocGroup];
const CARRIERS: [Kind; 5] = [Kind::MediaSds, Kind::SdsSession, Kind::AdHocGroup, Kind::PreEstablished, Kind::Refer];

pub fn procedures() -> Vec<Procedure> {
    [connection(), client(), servers()].into_iter().flatten().collect()
}

fn sends(trigger: Trigger) -> Trigger {
    trigger.sends(CARRIERS).within(Method::Send)
}

/// The SENDs on one hop of a session for short data that was set up on demand.
fn on(hop: Hop) -> Trigger {
    hop.sends(ON_DEMAND).within(Method::Send).when(is_for_short_data())
}

fn is_for_short_data() -> Check {
    fact("the session is for short data", |case| !is_ad_hoc_file(case.exchange))
}

fn connection() -> Vec<Procedure> {
    let from_invited = || fact("it is from the side that was invited", |case| is_forward(case.exchange) == Some(false));
    let may_send = custom("a side that answered recvonly sends no content", |case| {
        let answer = case.exchange.dialog().and_then(Exchange::response);
        let Some(answer) = answer.filter(|it| it.media().and_then(|it| it.direction()) == Some("recvonly")) else {
            return Verdict::NotApplicable;
        };
        case.require(!carries_content(case.exchange), || Failure::with("it sends content, though it answered recvonly", [answer.frame()]))
    });
    vec![
        procedure(
            "sds-msrp-caller",
            "TS 24.582 6.1.1.2.1",
            "the inviting client uses its MSRP connection",
            on(Client).when(from_inviter()),
        )
        .rows(ConnectionBinding { roles: "2", empty_send: "4" }.rows())
        .rows([stops_when_refused()]),
        procedure("sds-msrp-invited", "TS 24.582 6.1.1.3.1", "an invited client uses its MSRP connection", on(Client).when(from_invited()))
            .rows(ConnectionBinding { roles: "2", empty_send: "4" }.rows())
            .rows([should("1d", "receive-only", may_send).citing("9.2.3.2.2")]),
        procedure(
            "sds-msrp-anchor",
            "TS 24.582 6.3.1.2.2",
            "the controlling function uses its MSRP connection to an invited user",
            on(Controlling).when(from_inviter()),
        )
        .rows(ConnectionBinding { roles: "3", empty_send: "5" }.rows()),
        procedure("sds-msrp-client", "TS 24.582 6.1.1.2.4", "a client addresses a SEND", sends(hops([Client])).when(is_for_short_data()))
            .rows([addresses_peer("1"), names_own_path("").citing("RFC 4975 7.1")]),
    ]
}

fn client() -> Vec<Procedure> {
    let holds = |name| sends(any_hop()).when(holds_message(name));
    let on_client_hop = || fact("a client sent it", |case| case.exchange.hop() == Client);
    let is_multipart = fact("it completes a multipart", |case| mime::is_multipart(&case.message.head) && case.message.content().is_some());
    let has_content = fact("it completes a message with content", |case| !case.message.bodies.is_empty());
    let well_formed = custom("the multipart has a boundary parameter and all its delimiters", |case| {
        let flaw = case.message.anomalies.iter().find_map(|anomaly| match anomaly {
            Anomaly::NoBoundary => Some("Content-Type has no boundary parameter"),
            Anomaly::NoDelimiter => Some("the body never has its boundary"),
            Anomaly::NoFinalDelimiter => Some("the final delimiter is missing"),
            _ => None,
        });
        case.require(flaw.is_none(), || flaw.unwrap_or_default())
    });
    let typed = custom("each body is of type mcdata-signalling or mcdata-payload", |case| {
        let other = case.message.bodies.iter().find(|body| !SDS_TYPES.contains(&body.media_type));
        let written = |body| case.message.head_of(body).get("Content-Type").map_or("no type", value::bare);
        case.require(other.is_none() || !case.message.has_all_bodies(), || format!("a body has {}", other.map_or("", written)))
    });
    let ordered = custom("the signalling body comes before the payload", |case| {
        let place = |wanted| case.message.bodies.iter().position(|body| body.media_type == wanted);
        place(Signalling)
            .zip(place(Payload))
            .map_or(Verdict::NotApplicable, |(one, other)| case.require(one < other, || "the payload is first"))
    });
    let is_short_data =
        fact("the communication is not for an ad hoc group", |case| !refers_to_ad_hoc_group(&case.exchange.beginning().request));
    let sds_only = any_hop().sends([Kind::MediaSds, Kind::SdsSession, Kind::Refer]).within(Method::Send).when(is_short_data);
    let names_sender = |step| shall(step, "sender", ie(Ie::SenderId).is_present()).since(16).passed_on();
    let own_sender = |step| shall(step, "own-id", is_own_id()).since(16);
    vec![
        procedure("sds-msrp-multipart", "TS 24.582 6.4.1", "a SEND has several bodies", sends(any_hop()).when(is_multipart)).rows(
            [shall("1", "mixed", header("Content-Type").is("multipart/mixed")), shall("2", "delimiters", well_formed)].map(Row::passed_on),
        ),
        procedure("sds-msrp-bodies", "TS 24.582 6.1.1.2.4", "a SEND carries short data", sds_only.when(has_content)).rows([
            shall("2", "types", typed.about(header("Content-Type"))).passed_on(),
            shall("2", "order", ordered).passed_on(),
            should("", "paired", is_paired().when(on_client_hop())),
        ]),
        procedure("sds-msrp-message", "TS 24.582 6.1.1.2.2", "an SDS is sent over MSRP", holds(MessageType::SdsSignalling)).rows([
            note("date", is_dated_now().when(on_client_hop())),
            should("1e", "conversation", keeps_conversation().when(on_client_hop())),
            shall("1d", "new-message-id", has_new_message_id(clear_payload).when(on_client_hop()))
                .because("Dispositions and replies use this ID to refer to the message."),
            names_sender("1g").because("In a group session nothing else tells who sent it."),
            own_sender("1g"),
        ]),
        procedure("sds-msrp-notification", "TS 24.582 6.1.2.5.2", "a notification is sent over MSRP", holds(MessageType::SdsNotification))
            .rows([names_sender("10"), own_sender("10")]),
        procedure(
            "sds-msrp-report",
            "TS 24.582 6.1.2.5.2",
            "a client reports on an SDS over MSRP",
            sends(hops([Client])).when(holds_message(MessageType::SdsNotification)),
        )
        .rows([
            shall("6", "conversation", repeats(Ie::ConversationId, "Conversation ID is that of the message")),
            should("7", "message", names_known_message()),
            shall("9", "application", repeats(Ie::ApplicationId, "Application ID is as in the message")),
            should("1", "requested", was_requested()).citing("9.2.1.3"),
        ]),
    ]
}

fn servers() -> Vec<Procedure> {
    // A server may split a message into two SENDs, or join two.
    let unchanged = |step| {
        [(Signalling, "signalling"), (Payload, "payload")]
            .map(|(it, name)| shall(step, name, body(it).agrees_with(body(it).of(CAUSE)).when(body(it).is_present())))
    };
    let answers_caller = on(Client).final_response().when(from_inviter());
    vec![
        procedure(
            "sds-msrp-originating",
            "TS 24.582 6.2.1.4.3",
            "a participating function passes its client's SEND on",
            sends(hops([Originating])),
        )
        .rows(unchanged("4")),
        procedure(
            "sds-msrp-originating-answer",
            "TS 24.582 6.2.1.4.3",
            "a participating function answers its client's SEND",
            answers_caller,
        )
        .rows([relays_send_error()]),
        procedure("sds-msrp-controlling", "TS 24.582 6.3.1.3", "the controlling function passes a SEND on", sends(hops([Controlling])))
            .rows(unchanged("5"))
            .rows([addresses_peer("5a"), names_own_path("5b")]),
        procedure("sds-msrp-terminating", "TS 24.582 6.2.1.5.3", "a participating function delivers a SEND", sends(hops([Terminating])))
            .rows(unchanged("2")),
    ]
}

fn holds_message(wanted: MessageType) -> Check {
    let description = if wanted == MessageType::SdsSignalling { "it holds an SDS" } else { "it holds a notification" };
    custom(description, move |case| case.require(case.message.signalling_type() == Some(wanted), || description))
}

/// The MCData ID of a client's user as the servers know it, and the request that shows it.
fn known_user<'a>(case: &Case<'a>) -> Option<(&'a str, &'a Message)> {
    let invite = Some(case.exchange.beginning()).filter(|it| starts_communication(it))?;
    if invite.hop() == Client {
        case.flow.onward(invite).find_map(|onward| Some((onward.request.caller()?, &*onward.request)))
    } else {
        Some((invite.request.info(REQUEST_URI).filter(|user| Some(*user) != invite.request.group())?, &invite.request))
    }
}

fn is_own_id() -> Check {
    let check = custom("Sender MCData user ID is the ID of the client's own user", |case| {
        if case.exchange.hop() != Client {
            return Verdict::NotApplicable;
        }
        let named = case.message.signalling().and_then(|it| it.text(Ie::SenderId));
        let Some(named) = named else { return Verdict::NotApplicable };
        let Some((user, request)) = known_user(case) else {
            return Verdict::Inconclusive("no captured request gives the user's MCData ID");
        };
        case.require(value::same_identity(&named, user), || {
            Failure::with(format!("it is {named}, and the user is {user}"), [request.frame()])
        })
    });
    check.about(ie(Ie::SenderId))
}

/// Signalling and payload may come in two SENDs, in either order.
fn is_paired() -> Check {
    let check = custom("an SDS has both its signalling and its payload, in one SEND or in two", |case| {
        let parts = |it: &Message| (it.signalling_type() == Some(MessageType::SdsSignalling), it.has_body(Payload));
        let own @ (has_signalling, has_payload) = parts(case.message);
        if !has_signalling && !has_payload {
            return Verdict::NotApplicable;
        }
        let Some(invite) = case.exchange.dialog() else { return Verdict::NotApplicable };
        if has_signalling && has_payload {
            return Verdict::Pass;
        }
        if case.flow.resumed || case.exchange.is_refused() || !invite.has_ended() && has_signalling {
            return Verdict::Inconclusive("the other part of the message may be outside the capture");
        }
        // A transfer that was given up has no complete payload.
        let completes = |it: &Exchange| parts(&it.request) == (own.1, own.0) || carries_content(it) && it.request.content().is_none();
        let has_other = on_leg(case, invite).filter(|it| is_forward(it) == is_forward(case.exchange)).any(completes);
        case.require(has_other, || {
            format!("no {} that goes with it is in this capture", if has_payload { "signalling" } else { "payload" })
        })
    });
    check.about(body(Payload))
}

fn names_known_message() -> Check {
    let check = custom("Message ID is that of a message that was received", |case| {
        let Some(notification) = case.message.signalling().filter(|it| !it.is_sealed()) else { return Verdict::Inconclusive(ENCRYPTED) };
        match case.state.of::<MessageIds>().reported_on(notification) {
            None if case.flow.resumed => Verdict::Inconclusive(DIALOG.missing),
            sent => case.require(sent.is_some(), || "no message with this Message ID is in this capture"),
        }
    });
    check.about(ie(Ie::MessageId))
}
