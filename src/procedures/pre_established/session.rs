//! Setting up, modifying and releasing a pre-established session (18.3).

use Service::Sds;

use super::steps::{addresses_client, addresses_pre_established_session, of_session, session};
use super::tracking::Release;
use crate::procedures::common::steps::*;
use crate::protocol::value;

pub fn procedures() -> Vec<Procedure> {
    [set_up(), modification(), release()].into_iter().flatten().collect()
}

/// 18.3.1.1.
fn offer() -> Vec<Row> {
    MsrpMedia::WITHOUT_FORMAT.offer(sdp_direction().is("sendrecv"), SDS_TYPES)
}

/// 18.3.1.2 describes how to change an answer from the next hop, but there is no next hop here. So only what RFC 4975
/// asks of any answer is checked.
fn answer() -> [Row; 2] {
    [
        shall("", "protocol", media_word(2).repeats(media_word(2).of(REQUEST))).citing("RFC 4975 8.1"),
        shall("2", "path", has_msrp_path()).citing("18.3.1.2"),
    ]
    .map(|row| row.when(has_live_msrp_media()))
}

fn has_ice(step: &'static str) -> [Row; 2] {
    let has_candidates = || sdp_attribute("candidate").is_present();
    let credentials = sdp_attribute("ice-ufrag").is_present().and(sdp_attribute("ice-pwd").is_present());
    [shall(step, "ice", has_candidates().when(has_live_msrp_media())), shall(step, "ice-credentials", credentials.when(has_candidates()))]
}

/// The request offers media, and no MSRP URI with it.
fn refuses_unusable_offer(step: &'static str) -> Row {
    let row = refuses_without_path(step);
    row.when(body(MediaType::Sdp).of(REQUEST).is_present())
}

fn shares_resources() -> Check {
    let has_rules = custom("\"rules\" has a new sharing key and a directionality for each media stream", |case| {
        let Some(rules) = case.message.head.get("Resource-Share").and_then(|it| value::parameter(it, "rules")) else {
            return case.fail(|| "Resource-Share has no rules");
        };
        let is_whole = |rule: &str| {
            let mut parts = rule.trim().split(':');
            parts.next().is_some_and(|key| !key.is_empty()) && parts.any(|part| ["UL", "DL", "UL-DL"].contains(&part))
        };
        let streams = case.message.sdp().map(|sdp| sdp.media().count());
        let holds = rules.split(',').all(is_whole) && streams.is_none_or(|count| count == rules.split(',').count());
        case.require(holds, || format!("the rules are \"{rules}\""))
    });
    let origin = parameter("Resource-Share", "origin").is("session-initiator");
    header("Resource-Share").lists("media-sharing").and(origin).and(parameter("Resource-Share", "timestamp").is_present()).and(has_rules)
}

fn set_up() -> Vec<Procedure> {
    let invite = || Client.sends(Kind::PreEstablished);
    let [_, expires, refresher] = TimerRequest { supported: "7", expires: "8" }.rows(Client);
    let has_token = parameter("Feature-Caps", "g.3gpp.registration-token").of(REQUEST).is_present();
    vec![
        procedure("pre-session-client", "18.3.2.1", "a client sets up a pre-established session", invite())
            .rows([to_server("1"), shall("3", "contact-feature-tag", feature_tag("Contact", Sds).is_present())])
            .rows(AcceptContact { feature_tag: "4", icsi: "6" }.rows(Sds))
            .rows([names_service("5", Sds), shall("7", "timer", header("Supported").lists("timer")), expires, refresher])
            .rows([shall("9", "indicator", info(PRE_ESTABLISHED).is(true)), shall("10", "sdp", has_msrp_media())])
            .rows(has_ice("10")),
        procedure("pre-session-offer", "18.3.1.1", "a client offers media for a pre-established session", invite().when(has_msrp_media()))
            .rows(offer()),
        procedure(
            "pre-session-answer",
            "18.3.2.2",
            "a participating function answers a pre-established session",
            invite().final_response(),
        )
        .rows([refuses_without_path("6")]),
        procedure("pre-session-accept", "18.3.2.2", "a participating function accepts a pre-established session", invite().accepted())
            .rows([
                shall("9", "ok", status().is(200)),
                shall("9a", "identity", header("Contact").is_present()),
                answer_asserts_identity("9b"),
                shall("9c", "norefersub", header("Supported").lists("norefersub")),
                // The function may share resources over Rx instead, and the SIP core removes the field.
                should("9d", "resource-share", header("Resource-Share").is_present().when(has_token)),
                shall("9d", "sharing-rules", shares_resources().when(header("Resource-Share").is_present())),
                shall("9e", "sdp", answers_msrp()),
            ])
            .rows(answer())
            .rows(has_ice("9e").map(|row| row.when(sdp_attribute("candidate").of(REQUEST).is_present()))),
    ]
}

fn modifies(hop: Hop) -> Trigger {
    let is_modification = fact("it is an UPDATE or a re-INVITE", |case| {
        !case.exchange.is_initial() && matches!(case.exchange.method(), Some(Method::Invite | Method::Update))
    });
    hop.sends(Kind::PreEstablished).or_within().when(is_modification)
}

fn modification() -> Vec<Procedure> {
    // A session refresh repeats the client's last SDP, which may have been an answer to a re-INVITE of the server.
    let is_own_offer = || {
        fact("the server has made no offer in the session", |case| {
            let is_servers = |it: &Exchange| it.hop() == Terminating && it.request.sdp().is_some();
            session(case).is_some_and(|it| it.set_up.is_some() && it.count == 0) && !case.flow.exchanges().any(is_servers)
        })
    };
    let offered = offer().into_iter().map(|row| match row.name {
        "setup" | "direction" => row.when(is_own_offer()),
        _ => row,
    });
    let keeps_identity = of_session("Contact is the URI that identifies the pre-established session", |case, _, set_up| {
        let given = case.message.address("Contact");
        case.require(given.is_some_and(|it| value::same_user(it, &set_up.identity)), || {
            Failure::with(format!("Contact is {}, and the session is {}", given.unwrap_or("missing"), set_up.identity), [set_up.at.frame])
        })
    });
    let has_offer = || body(MediaType::Sdp).of(REQUEST).is_present();
    let answers = |id, clause, who: &str, hop| {
        procedure(id, clause, format!("{who} answers a change of a pre-established session"), modifies(hop).final_response())
            .rows([refuses_unusable_offer("1"), shall("2a", "sdp", answers_msrp().when(is_success()))])
            .rows(answer())
    };
    vec![
        procedure("pre-change-client", "18.3.4.1.1", "a client changes its pre-established session", modifies(Client).when(has_offer()))
            .rows([shall("2", "sdp", has_msrp_media())])
            .rows(offered.map(|row| Row {
                check: row.check.when(has_live_msrp_media()),
                citation: row.citation.or(Some("18.3.1.1".into())),
                ..row
            })),
        answers("pre-change-answer", "18.3.4.2.1", "a participating function", Client).rows([shall(
            "2b",
            "identity",
            keeps_identity.about(header("Contact")).when(is_success().and(has_offer())),
        )]),
        procedure(
            "pre-change-server",
            "18.3.4.2.2",
            "a participating function changes a pre-established session",
            modifies(Terminating).when(has_offer()),
        )
        .rows([should("2", "path", has_msrp_path().when(has_live_msrp_media())).because("The client must refuse it.")]),
        answers("pre-change-recipient", "18.3.4.1.2", "a client", Terminating),
    ]
}

/// A check of the dialogs with the controlling function that were up when the judged BYE, or its request, was sent.
fn of_open_legs(expects: &'static str, check: fn(&Case, &Exchange) -> Verdict) -> Check {
    custom(expects, move |case| {
        let is_own = |it: &&Release| it.at == case.exchange.request.moment();
        let legs = session(case).and_then(|it| it.release.as_ref()).filter(is_own).map(|it| &it.open_legs);
        legs.map_or(Verdict::NotApplicable, |legs| legs.first().map_or(Verdict::Pass, |leg| check(case, leg)))
    })
}

fn release() -> Vec<Procedure> {
    let bye = |hop: Hop| hop.sends(Kind::PreEstablished).within(Method::Bye);
    let leaves = of_open_legs("the communication in progress is left with a BYE or a CANCEL", |case, leg| {
        case.require(leg.has_ended(), || {
            Failure::with("no end of its dialog with the controlling function is in this capture", [leg.request.frame()])
        })
    });
    // The SIP core may send the BYE itself.
    let has_left = of_open_legs("the communications in the session have been released first", |case, leg| {
        case.fail(|| {
            Failure::with("no end of the dialog with the controlling function comes before it in this capture", [leg.request.frame()])
        })
    });
    let of = |id, clause, action: &str, trigger| procedure(id, clause, format!("{action} a pre-established session"), trigger);
    vec![
        of("pre-release-client", "18.3.3.1.1", "a client releases", bye(Client)).rows([shall(
            "",
            "session-identity",
            addresses_pre_established_session(),
        )]),
        of("pre-release-answer", "18.3.3.2.1", "a participating function answers the release of", bye(Client).final_response())
            .rows([never_refuses("1c"), should("1a", "communication", leaves.when(is_success()))]),
        of("pre-release-server", "18.3.3.2.2", "a participating function releases", bye(Terminating))
            .rows([should("1", "communication", has_left), addresses_client("3")]),
        of("pre-release-recipient", "18.3.3.1.2", "a client answers the release of", bye(Terminating).final_response())
            .rows([never_refuses("2")]),
    ]
}
