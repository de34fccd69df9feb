//! Release of a communication on the media plane, by BYE and with a warning by INFO (13.2).

use MediaType::{Payload, Signalling};

use crate::content::Message;
use crate::procedures::common::steps::*;
use crate::protocol::value;
use crate::track::Kind;

const PACKAGE: &str = "g.3gpp.mcdata-com-release";
const RELEASE_MESSAGE: &str = "for the COMMUNICATION RELEASE";
const DATA_PAYLOAD: &str = "for the DATA PAYLOAD";
const FORWARDED: &str = "for the INFO to the authorised user";
const KINDS: [Kind; 3] = [Kind::MediaSds, Kind::SdsSession, Kind::MediaFd];

pub fn procedures() -> Vec<Procedure> {
    [byes(), infos()].into_iter().flatten().collect()
}

fn byes() -> Vec<Procedure> {
    let bye = |hop: Hop| hop.sends(KINDS).within(Method::Bye);
    // 9.2.3.2.3 has its own step for a standalone SDS.
    let by_inviter = Client.sends([Kind::SdsSession, Kind::MediaFd]).within(Method::Bye).when(from_inviter());
    // A BYE that follows a participant's own BYE needs no reason. So the capture must show that the release is the server's own:
    // an authorised user asked for it, or both legs of a one-to-one call are in the capture and neither has a BYE.
    let is_own_release = fact("the controlling function itself releases the communication", |case| {
        let before = || case.flow.exchanges().take_while(|it| !it.is(case.exchange));
        let was_asked = before().any(|it| verb(&it.request) == Some("AUTH USER RELEASE REQ") && it.is_accepted());
        let is_call = |it: &Exchange| it.method() == Some(Method::Invite) && it.is_initial() && it.request.group().is_none();
        let has_leg = |hop| before().any(|it| it.hop() == hop && it.is_accepted() && is_call(it));
        let was_left =
            before().any(|it| it.method() == Some(Method::Cancel) || it.method() == Some(Method::Bye) && it.hop() != Controlling);
        !was_left && (was_asked || has_leg(Originating) && has_leg(Controlling))
    });
    vec![
        procedure("release-client", "13.2.2.2.2.1", "a client releases a communication", by_inviter).rows([shall(
            "2",
            "session-identity",
            addresses_session(),
        )]),
        procedure("release-recipient", "13.2.2.2.2.2", "a client answers a BYE", bye(Terminating).final_response())
            .rows([never_refuses("1")]),
        procedure(
            "release-originating",
            "13.2.2.2.3.1",
            "a participating function passes on its client's BYE",
            bye(Originating).when(is_on_demand()),
        )
        .rows([asserts_identity("3")]),
        procedure(
            "release-originating-answer",
            "13.2.2.2.3.1",
            "a participating function answers its client's BYE",
            bye(Client).final_response(),
        )
        .rows([relays_ok("1")]),
        procedure("release-terminating", "13.2.2.2.3.2", "a participating function passes on a BYE to its client", bye(Terminating))
            .rows([asserts_identity("2"), shall("1", "reason", keeps_reason(CAUSE)).citing("13.2.3.2.3")]),
        procedure(
            "release-terminating-answer",
            "13.2.2.2.3.2",
            "a participating function answers the server's BYE",
            bye(Controlling).final_response(),
        )
        .rows([relays_ok("1")]),
        procedure(
            "release-controlling-answer",
            "13.2.2.2.4.3",
            "the controlling function answers a BYE",
            bye(Originating).final_response(),
        )
        .rows([never_refuses("2")]),
        procedure(
            "release-controlling",
            "13.2.3.2.4",
            "the controlling function releases a communication",
            bye(Controlling).when(is_own_release),
        )
        .rows([should("1", "reason", header("Reason").is_present())]),
    ]
}

fn verb(message: &Message) -> Option<&'static str> {
    message.signalling()?.named(Ie::ReleaseInformation)
}

/// An INFO with this COMMUNICATION RELEASE, or with `None` one that reports the remaining data.
fn info_of(hop: Hop, wanted: Option<&'static str>) -> Trigger {
    let is_it = custom("it is such an INFO", move |case| {
        let request = &case.exchange.request;
        case.require(verb(request) == wanted && (wanted.is_some() || request.has_body(Payload)), || "")
    });
    hop.sends(KINDS).within(Method::Info).when(is_it)
}

/// Info-Package names the package, and Content-Disposition ties the body to it (RFC 6086 4.3.1). That field may be on the part
/// or on the whole body.
fn packaged(package: Basis, tie: &'static str) -> [Row; 2] {
    let is_tied = custom("the body has Content-Disposition: Info-Package", |case| {
        let heads = case.message.bodies.iter().filter(|body| body.binary().is_some()).map(|body| case.message.head_of(body));
        let mut dispositions = heads.chain([&case.message.head]).filter_map(|head| head.get("Content-Disposition"));
        case.require(
            dispositions.any(|it| value::bare(it).eq_ignore_ascii_case("Info-Package")),
            || "no Content-Disposition says Info-Package",
        )
    });
    [package.row("package", header("Info-Package").is(PACKAGE)), shall(tie, "disposition", is_tied.about(header("Content-Disposition")))]
}

/// The INFO from a client's side that the controlling function passes on with the judged one.
const RELAYED: &Source = &Source {
    name: "the INFO received",
    find: |case| {
        let (sent, before) = (case.message, case.flow.exchanges().rev().filter(|it| it.request.moment() < case.message.moment()));
        let is_same = |it: &Message| verb(it) == verb(sent) && it.has_body(Payload) == sent.has_body(Payload);
        let mut infos = before.filter(|it| it.method() == Some(Method::Info) && it.hop() == Originating && is_same(&it.request));
        infos.next().map(|it| &*it.request).filter(|it| sent.time() - it.time() < crate::capture::Duration::seconds(2))
    },
    missing: "no INFO from an authorised user was captured just before it",
};

/// The authorised user is the one in whose dialog the INFO is sent.
fn names_user_of_leg() -> Check {
    custom("<mcdata-request-uri> is the user of the dialog", |case| {
        let Some(invite) = case.exchange.dialog() else { return Verdict::Inconclusive(DIALOG.missing) };
        let Some((named, user)) = case.message.info(REQUEST_URI).zip(user_of_leg(invite)) else { return Verdict::NotApplicable };
        case.require(value::same_identity(named, user), || {
            Failure::with(format!("<mcdata-request-uri> is {named}, and the dialog is that of {user}"), [invite.request.frame()])
        })
    })
}

fn infos() -> Vec<Procedure> {
    let (intent, extension, decision) = (Some("INTENT TO RELEASE"), Some("EXTENSION REQUEST"), Some("EXTENSION RESPONSE"));
    let names_client = || shall("4", "client-id", info(CLIENT_ID).is_present());
    let decides = || shall("1b", "decision", ie(Ie::ExtensionResponse).is_present()).in_list(RELEASE_MESSAGE);
    let amount = custom("the DATA PAYLOAD is one TEXT with a number of octets", |case| {
        let Some(data) = case.message.payload().filter(|data| !data.is_sealed()) else { return Verdict::Inconclusive(ENCRYPTED) };
        let is_text = |it: crate::content::binary::Payload| it.content_type == crate::content::binary::Payload::TEXT;
        case.require(data.payloads().count() == 1 && data.payloads().all(is_text), || "it is not one TEXT payload")
    });
    let is_release = || header("Info-Package").of(REQUEST).is(PACKAGE);
    let passed_on = |hop: Hop| hop.sends(KINDS).within(Method::Info).when(header("Info-Package").of(CAUSE).is(PACKAGE));
    let copies = || {
        [
            shall("2", "package", header("Info-Package").is_copied()),
            shall("3", "bodies", body(Signalling).is_copied().and(body(Payload).is_copied()).and(keeps_info_body())),
        ]
    };
    let answered = |hop: Hop| hop.sends(KINDS).within(Method::Info).final_response().when(is_release());
    let relays = |step, code: u16| {
        shall(step, if code == 200 { "ok" } else { "forbidden" }, status().is(code).when(status().of(ONWARD_RESPONSE).is(code)))
    };
    let to_authorised = || shall("4a", "recipient", info(REQUEST_URI).is_present().and(names_user_of_leg())).in_list(FORWARDED);
    let accepts_or_forbids = || shall("3", "status", status().is_one_of([200, 403]).unless(is_sip_matter())).in_first_list();
    let of = |id: &str, clause, title: &str, trigger| procedure(format!("release-{id}"), clause, title, trigger);
    vec![
        of("remaining", "13.2.4.2.1", "a client tells how much data remains", info_of(Client, None))
            .rows(packaged(Implied, "2c"))
            .rows([shall("1", "amount", amount).in_list(DATA_PAYLOAD)]),
        of("extension", "13.2.4.2.2", "a client asks for an extension", info_of(Client, extension)).rows(packaged(Stated("2"), "3a")),
        of("client-answer", "13.2.4.2.1", "a client answers an INFO about release", answered(Terminating)).rows([never_refuses("2a")]),
        of("info-terminating", "13.2.4.3.1", "a participating function passes an INFO on to its client", passed_on(Terminating))
            .rows(copies()),
        of("info-terminating-answer", "13.2.4.3.1", "a participating function answers the server's INFO", answered(Controlling))
            .rows([relays("2", 200)]),
        of("info-originating", "13.2.4.3.2", "a participating function passes on its client's INFO", passed_on(Originating)).rows(copies()),
        of("info-originating-answer", "13.2.4.3.2", "a participating function answers its client's INFO", answered(Client))
            .rows([relays("2", 200), relays("2", 403).citing("13.2.5.2.3.1")]),
        of("intent", "13.2.4.4.1", "the controlling function announces a release", info_of(Controlling, intent))
            .rows(packaged(Stated("2"), "3a"))
            .rows([shall("5a", "reason", keeps_reason(RELAYED)).citing("13.2.6.2.4.1").in_first_list()]),
        of(
            "extension-answer",
            "13.2.4.4.3",
            "the controlling function answers a request for an extension",
            info_of(Originating, extension).final_response(),
        )
        .rows([never_refuses("2b")]),
        of("decision", "13.2.4.4.4", "the controlling function decides on an extension", info_of(Controlling, decision))
            .rows(packaged(Stated("2"), "3a"))
            .rows([
                decides(),
                shall("1a", "as-decided", ie(Ie::ExtensionResponse).repeats(ie(Ie::ExtensionResponse).of(RELAYED))).citing("13.2.6.2.4.4"),
            ]),
        of("authorised", "13.2.5.2.2.1", "an authorised user asks for a release", info_of(Client, Some("AUTH USER RELEASE REQ")))
            .rows(packaged(Stated("2"), "3a"))
            .rows([names_client()])
            .since(15),
        of(
            "authorised-answer",
            "13.2.5.2.4.1",
            "the controlling function answers an authorised user",
            info_of(Originating, Some("AUTH USER RELEASE REQ")).final_response(),
        )
        .rows([accepts_or_forbids()])
        .since(15),
        of(
            "intent-answer",
            "13.2.6.2.4.1",
            "the controlling function answers an authorised user's intent",
            info_of(Originating, intent).final_response(),
        )
        .rows([accepts_or_forbids()])
        .since(15),
        of(
            "decision-answer",
            "13.2.6.2.4.4",
            "the controlling function answers an authorised user's decision",
            info_of(Originating, decision).final_response(),
        )
        .rows([never_refuses("2a").in_first_list()])
        .since(15),
        of("authorised-intent", "13.2.6.2.2.1", "an authorised user announces a release", info_of(Client, intent))
            .rows(packaged(Stated("2"), "3a"))
            .rows([names_client()])
            .since(15),
        of("authorised-decision", "13.2.6.2.2.4", "an authorised user decides on an extension", info_of(Client, decision))
            .rows(packaged(Stated("2"), "3a"))
            .rows([decides()])
            .since(15),
        of(
            "remaining-answer",
            "13.2.6.2.4.2",
            "the controlling function is told how much data remains",
            info_of(Originating, None).final_response(),
        )
        .rows([never_refuses("1")]),
        of(
            "remaining-forwarded",
            "13.2.6.2.4.2",
            "the controlling function tells an authorised user how much data remains",
            info_of(Controlling, None),
        )
        .rows(packaged(Implied, "3a"))
        .rows([to_authorised(), shall("1a", "payload", body(Payload).repeats(body(Payload).of(RELAYED))).in_list(DATA_PAYLOAD)])
        .since(15),
        of(
            "extension-forwarded",
            "13.2.6.2.4.3",
            "the controlling function asks an authorised user about an extension",
            info_of(Controlling, extension),
        )
        .rows(packaged(Stated("2"), "3a"))
        .rows([to_authorised()])
        .since(15),
    ]
}
