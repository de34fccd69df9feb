//! Standalone SDS on the signalling plane (9.2.2), which also carries enhanced status (14.2).

use MediaType::{Info, Mikey, Payload, Signalling};

use crate::capture::{Duration, Timestamp};
use crate::content::{Message, binary};
use crate::procedures::common::message_ids::MessageIds;
use crate::procedures::common::steps::*;
use crate::track::Kind;

const SIGNALLING_LIST: &str = "for the SDS SIGNALLING PAYLOAD";
const ADDRESSED: [Kind; 7] =
    [Kind::Discovery, Kind::Sds, Kind::SdsDisposition, Kind::Fd, Kind::FdDisposition, Kind::FdTermination, Kind::DeferredList];

pub fn procedures() -> Vec<Procedure> {
    [client(), participating(), controlling(), non_controlling()].into_iter().flatten().collect()
}

fn client() -> Vec<Procedure> {
    let has_status = fact("a payload is an enhanced status", |case| {
        case.message.payload().is_some_and(|data| data.payloads().any(|it| it.content_type == binary::Payload::ENHANCED_STATUS))
    });
    vec![
        procedure("sds-client", "9.2.2.2.1", "a client sends a standalone SDS", Client.sends(Kind::Sds))
            .rows(client_message(Service::Sds))
            .rows(ClientAddressing { target: "2a", one_to_one: "2b", group: "3b" }.rows("sds"))
            .rows([
                shall("3", "signalling", message_type(Signalling).is("SDS SIGNALLING PAYLOAD")).citing("6.2.2.1"),
                shall("4", "payload", message_type(Payload).is("DATA PAYLOAD")).citing("6.2.2.1"),
                note("date", is_dated_now())
                    .citing("6.2.2.1")
                    .because("One of the two clocks is wrong, so the recipient may sort the message wrongly."),
                should("3", "conversation", keeps_conversation()).citing("6.2.2.1").in_list(SIGNALLING_LIST),
                shall("4", "new-message-id", has_new_message_id(clear_payload))
                    .citing("6.2.2.1")
                    .in_list(SIGNALLING_LIST)
                    .because("Dispositions and replies use this ID to refer to the message."),
                names_one_application("7").citing("6.2.2.1").in_list(SIGNALLING_LIST),
                should("1", "status-to-group", for_group().when(has_status))
                    .citing("14.2.1.1")
                    .because("The group's document gives a status its meaning."),
            ]),
        procedure("message-client", "6.2.4.1", "a client addresses a MESSAGE for SDS or FD", Client.sends(ADDRESSED))
            .rows([to_server("4")]),
        procedure(
            "sds-redirected",
            "9.2.2.2.1",
            "a client repeats an SDS after a 300",
            Client.sends(Kind::Sds).when(follows_redirection()),
        )
        .rows(redirected_request()),
        procedure("sds-recipient", "9.2.2.2.2", "a client answers a standalone SDS", Terminating.sends(Kind::Sds).final_response()).rows([
            refuses_only_for_resources("2"),
            refuses_key("3d", "key-refusal", 606),
            answers_ok("4"),
        ]),
    ]
}

fn participating() -> Vec<Procedure> {
    vec![
        procedure("sds-originating", "9.2.2.3.1", "the sender's participating function passes an SDS on", Originating.sends(Kind::Sds))
            .rows(copies_content("11"))
            .rows([
                shall("11", "target", targets().is_copied()),
                shall("11", "key", body(Mikey).is_copied()),
                shall("11", "info", info_is_copied(&[CALLING_USER, OWN_ALIAS])),
                names_caller("12"),
                keeps_own_alias("12A"),
                names_service("13", Service::Sds),
            ])
            .rows(asserts_own_identity("14")),
        procedure(
            "sds-originating-answer",
            "9.2.2.3.1",
            "the sender's participating function answers an SDS",
            Client.sends(Kind::Sds).final_response(),
        )
        .rows(relays_response())
        .rows([relays_refusal_status(), relays_success_status(), relays_holder()]),
        procedure("sds-terminating", "9.2.2.3.2", "the recipient's participating function delivers an SDS", Terminating.sends(Kind::Sds))
            .rows(terminating_message())
            .rows(delivers_content("4"))
            .rows([
                shall("4", "info", info_is_copied(&[REQUEST_URI, CLIENT_ID])),
                delivers_to_recipient("4"),
                shall("4", "key", body(Mikey).is_copied()),
                names_service("5", Service::Sds),
            ]),
        procedure(
            "sds-terminating-answer",
            "9.2.2.3.2",
            "the recipient's participating function answers an SDS",
            Controlling.sends(Kind::Sds).final_response().when(!reaches_non_controlling()),
        )
        .rows(relays_response())
        .rows([relays_refusal_status(), relays_ok("").when(is_success())]),
    ]
}

fn controlling() -> Vec<Procedure> {
    let lacks_bodies = Check::Any([Info, Signalling, Payload].map(|it| body(it).of(REQUEST).is_absent()).into())
        .worded("it lacks the mcdata-info, signalling or payload body");
    // The copies for a regroup are sent under 9.2.2.4.1.2 or 9.2.2.5, which do not ask for P-Asserted-Identity.
    let is_for_regroup = fact("the SDS is for a regroup", |case| {
        case.message.has_info(ASSOCIATED_GROUP) || case.exchange.ancestors().any(|earlier| earlier.request.has_info(ASSOCIATED_GROUP))
    });
    let identity = asserts_identity("7").unless(is_for_regroup.or(reaches_non_controlling()));
    vec![
        procedure(
            "sds-controlling-answer",
            "9.2.2.4.2",
            "the controlling function answers an SDS",
            Originating.sends(Kind::Sds).final_response(),
        )
        .rows([shall("2", "missing-bodies", refuses(403, 199, lacks_bodies))])
        .rows(TargetResolution { no_target: "5b", warning: 204, alias: "5b" }.rows())
        .rows([explains_refusal(), shall("7", "accepted", status().is(202).when(is_success()))]),
        procedure("sds-controlling", "9.2.2.4.1.1", "the controlling function sends an SDS to a recipient", Controlling.sends(Kind::Sds))
            .rows(AcceptContact { feature_tag: "2", icsi: "3" }.rows(Service::Sds))
            .rows(delivers_content("4"))
            .rows([shall("4a", "info", info_is_copied(&[REQUEST_URI, CALLING_GROUP, ASSOCIATED_GROUP]))])
            .rows(ControllingDelivery { recipient: "5a", group: "5b" }.rows("group-sds"))
            .rows([identity, names_service("8", Service::Sds)]),
    ]
}

/// The receiver of the request is a non-controlling function: it sends the SDS on to other servers, not to a client.
fn reaches_non_controlling() -> Check {
    fact("it reaches a non-controlling function", |case| case.flow.onward(case.exchange).any(|onward| onward.hop() == NonControlling))
}

/// A non-controlling function sends to the controlling function and to the members of its group. The two kinds of request differ
/// only in `mcdata-request-uri`.
fn non_controlling() -> Vec<Procedure> {
    let came_from = |hop| move |case: &Case| case.require(case.hop_before() == Some(hop), || "");
    let from_controlling = custom("the request came from the controlling function", came_from(Controlling));
    let is_inside_server = fact("it is passed on inside one server", |case| case.is_inside_one_process());
    let keeps_target = info(REQUEST_URI).is_copied().or(is_inside_server).worded("it is still addressed to the group");
    let to_controlling = custom("the request came from a participating function", came_from(Originating)).and(keeps_target);
    let title = "a non-controlling function passes a group SDS on";
    vec![
        procedure("sds-constituent", "9.2.2.5.1", title, NonControlling.sends(Kind::Sds).when(from_controlling))
            .rows(AcceptContact { feature_tag: "5b", icsi: "5c" }.rows(Service::Sds))
            .rows(copies_content("5d"))
            .rows([
                shall("5d", "info", info_is_copied(&[REQUEST_URI, CALLING_GROUP, ASSOCIATED_GROUP])),
                shall("5e", "recipient", info(REQUEST_URI).is_present()),
                shall("5e", "associated-group", info(ASSOCIATED_GROUP).repeats(info(REQUEST_URI).of(CAUSE))),
                shall("5e", "group", info(CALLING_GROUP).is_copied()),
                names_service("5g", Service::Sds),
            ])
            .since(18),
        procedure(
            "sds-constituent-answer",
            "9.2.2.5.1",
            "a non-controlling function accepts a group SDS",
            Controlling.sends(Kind::Sds).final_response().when(reaches_non_controlling()),
        )
        .rows([never_refuses("3")])
        .since(18),
        procedure("sds-non-controlling", "9.2.2.5.2", title, NonControlling.sends(Kind::Sds).when(to_controlling))
            .rows(copies_content("6"))
            .rows([
                shall("6", "info", info_is_copied(&[CALLING_GROUP])),
                shall("7", "group", info(CALLING_GROUP).repeats(info(ASSOCIATED_GROUP).of(CAUSE))),
                names_service("8", Service::Sds),
                asserts_identity("9"),
            ])
            .since(18),
    ]
}

/// The payload, if it is not encrypted. Encrypted payloads differ even where their content is the same.
pub fn clear_payload(message: &Message) -> Option<&[u8]> {
    message.payload().filter(|it| !it.is_sealed() && !it.has(Ie::SecuredPayload)).map(|it| &it.octets[..])
}

/// The controlling function refuses an SDS that lacks one of its two bodies. So from there on an SDS with one of them must have
/// the other, even where the hop before was not captured.
fn delivers_content(step: &'static str) -> impl Iterator<Item = Row> {
    let stands_alone = || fact("the request received was not captured", |case| case.exchange.cause().is_none());
    copies_content(step).into_iter().zip([(Signalling, Payload), (Payload, Signalling)]).map(move |(row, (own, other))| {
        Row { check: row.check.and(body(own).is_present().when(body(other).is_present().and(stands_alone()))), ..row }.passed_on()
    })
}

fn copies_content(step: &'static str) -> [Row; 2] {
    [shall(step, "signalling", body(Signalling).is_copied()), shall(step, "payload", body(Payload).is_copied())]
}

pub fn is_dated_now() -> Check {
    let check = custom("Date and time is within five minutes of the capture's clock", |case| {
        let Some(date) = case.message.signalling().and_then(|it| it.number(Ie::DateAndTime)) else { return Verdict::NotApplicable };
        if case.message.origin.log_line.is_some() {
            return Verdict::Inconclusive("a log's clock may lack its date or its zone");
        }
        let skew = Timestamp::from_seconds(date as i64) - case.message.time();
        case.require(skew.0.saturating_abs() <= Duration::seconds(300).0, || format!("Date and time is {skew} from the capture's clock"))
    });
    check.about(ie(Ie::DateAndTime))
}

pub fn keeps_conversation() -> Check {
    let check = custom("a reply has the Conversation ID of the message that it replies to", |case| {
        let Some((reply, earlier)) = case.message.signalling().and_then(|it| Some((it, it.uuid(Ie::InReplyTo)?))) else {
            return Verdict::NotApplicable;
        };
        let Some((frame, original)) =
            case.state.of::<MessageIds>().sent(earlier).and_then(|sent| Some((sent.at.frame, sent.signalling(case.flow)?)))
        else {
            return Verdict::Inconclusive("the message replied to was not captured");
        };
        case.require(reply.get(Ie::ConversationId) == original.get(Ie::ConversationId), || {
            Failure::with("the reply starts another conversation", [frame])
        })
    });
    check.about(ie(Ie::ConversationId))
}
