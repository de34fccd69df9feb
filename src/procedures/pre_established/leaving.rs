//! Leaving a communication with a REFER, and the BYE on the dialog with the controlling function (9.2.5.4, 24.2.4.2, 24.3.3.2).

use super::steps::{ReferAcceptance, SessionReference, communication_type, is_ad_hoc, is_told, refers, session};
use super::tracking::{PreEstablished, carried_in, server_leg};
use crate::content::referral::Progress;
use crate::procedures::common::steps::*;
use crate::protocol::value;
use crate::protocol::value::same_user;
use crate::track::Exchange;

pub fn procedures() -> Vec<Procedure> {
    let from_sds = leaving("pre-leave", "a communication", ["9.2.5.4.1.1", "9.2.5.4.2.1"], |it| !is_ad_hoc(it));
    let from_ad_hoc = leaving("adhoc-refer-leave", "an ad hoc group", ["24.2.4.2.1", "24.3.3.2.1"], is_ad_hoc).map(|it| it.since(18));
    from_sds.into_iter().chain(from_ad_hoc).chain([confirmation(), release()]).collect()
}

fn leaves() -> Trigger {
    refers("it leaves a communication", |it| it.request.is_leave())
}

/// No step says how a client learns the identity, so it is demanded only where the server gave one as a focus.
fn names_communication() -> Check {
    let check = custom("Refer-To is the MCData session identity of the communication", |case| {
        let Some(target) = case.message.address("Refer-To") else { return case.fail(|| "Refer-To is missing") };
        let opening = case.exchange.beginning();
        let own = || [opening].into_iter().chain(carried_in(case.flow, opening));
        let from_server = || own().filter_map(|it| if it.hop() == Client { it.response() } else { Some(&*it.request) });
        let is_focus = |it: &&Message| it.head.get("Contact").is_some_and(|contact| value::parameter(contact, "isfocus").is_some());
        let mut given = from_server().filter(is_focus).filter_map(|it| Some((it.address("Contact")?, it.frame()))).peekable();
        let is_unsure = case.flow.resumed || case.state.of::<PreEstablished>().is_ambiguous(case.flow.id);
        let (first, frame) = match given.peek() {
            Some(&found) if !is_unsure => found,
            _ => return Verdict::Inconclusive("no captured message gives the identity of the communication"),
        };
        let unmapped = server_leg(case.flow, opening).and_then(focus_of);
        let holds = given.map(|(uri, _)| uri).chain(unmapped).any(|uri| same_user(uri, target));
        case.require(holds, || Failure::with(format!("Refer-To is {target}, and the communication is {first}"), [frame]))
    });
    check.about(header("Refer-To"))
}

/// The session identity that the controlling function gave in a dialog.
fn focus_of(leg: &Exchange) -> Option<&str> {
    if leg.hop() == Controlling { leg.request.address("Contact") } else { leg.response()?.address("Contact") }
}

fn addresses_communication() -> Check {
    let check = custom("the Request-URI is the session identity in Refer-To, or the one that it is mapped to", |case| {
        let (Some(refer), Some(target)) = ((CAUSE.find)(case), case.message.request_uri()) else {
            return Verdict::Inconclusive(CAUSE.missing);
        };
        let named = refer.address("Refer-To").unwrap_or_default();
        let Some(leg) = case.exchange.dialog().filter(|it| focus_of(it).is_some()) else { return Verdict::Inconclusive(DIALOG.missing) };
        // A re-INVITE may have given another remote target.
        let in_leg = case.flow.observations.iter().filter(|observation| {
            observation.exchange.beginning().is(leg) && observation.author().address != case.exchange.sender().address
        });
        let mut known = in_leg.filter_map(|observation| observation.message.address("Contact")).chain([named]).chain(focus_of(leg));
        case.require(known.any(|uri| same_user(uri, target)), || {
            Failure::with(format!("the Request-URI is {target}, and Refer-To is {named}"), [refer.frame()])
        })
    });
    check.about(request_uri())
}

fn leaving(id: &str, subject: &str, [client, server]: [&'static str; 2], picks: fn(&Exchange) -> bool) -> [Procedure; 3] {
    let description = format!("it leaves {subject}").leak();
    let is_own = custom(description, move |case| {
        let refer = Some(case.exchange).filter(|it| it.method() == Some(Method::Refer)).or_else(|| case.exchange.cause());
        case.require(refer.is_some_and(|it| it.request.is_leave() && picks(it)), || "")
    });
    let method =
        derived("the method parameter of Refer-To", |_, message| Ok(message.referred_method().map(Into::into).into_iter().collect()));
    let is_passed_on = custom("a BYE then goes to the controlling function", |case| {
        let Some(leg) = server_leg(case.flow, case.exchange.beginning()) else { return Verdict::NotApplicable };
        match session(case).and_then(|it| it.release.as_ref()) {
            _ if leg.has_ended() => Verdict::Pass,
            Some(release) => {
                case.fail(|| Failure::with("the session ends, and no such BYE is in this capture", [leg.request.frame(), release.at.frame]))
            }
            None => Verdict::Inconclusive("the capture ends before the pre-established session does"),
        }
    });
    let bye = Originating.sends([Kind::MediaSds, Kind::SdsSession, Kind::AdHocGroup]).within(Method::Bye);
    [
        procedure(id, client, format!("a client leaves {subject} by REFER"), leaves().when(is_own.clone()))
            .rows(SessionReference { outside_dialog: "2", request_uri: "3", target_dialog: "8" }.rows())
            .rows(NoSubscription { refer_sub: "4", supported: "5" }.rows())
            .rows([shall("6", "communication", names_communication()), shall("7", "method", method.is("BYE").about(header("Refer-To")))]),
        procedure(
            format!("{id}-answer"),
            server,
            format!("a participating function answers a REFER that leaves {subject}"),
            leaves().when(is_own.clone()).accepted(),
        )
        .rows(ReferAcceptance { status: "4", refer_sub: "4b" }.rows())
        .rows([shall("4a", "norefersub", header("Supported").lists("norefersub")), should("6", "bye", is_passed_on)]),
        procedure(format!("{id}-bye"), server, format!("a participating function leaves {subject} for its client"), bye.when(is_own))
            .rows([shall("6a", "session-identity", addresses_communication())])
            .rows(asserts_own_identity("6b")),
    ]
}

fn confirmation() -> Procedure {
    let reports =
        custom("a re-INVITE then says terminated", |case| is_told(case, case.exchange.beginning(), &[Progress::Ended, Progress::Ending]));
    let is_known = fact("the capture shows it to be for short data", |case| {
        case.exchange.opening.is_some() && !is_ad_hoc(case.exchange) && !communication_type(case.exchange).is_empty()
    });
    procedure("pre-leave-accept", "9.2.5.4.2.1", "a participating function lets its client leave", leaves().when(is_known).accepted())
        .rows([should("", "report", reports)])
}

/// The request that began, on the client's leg, the communication of the judged request's dialog.
fn opening<'a>(case: &Case<'a>) -> Option<&'a Exchange> {
    let leg = case.exchange.dialog()?;
    let opening = leg.cause().into_iter().chain(case.flow.onward(leg)).find(|it| it.kind == Kind::Refer)?;
    // It may be in an earlier part of the flow. This search comes last, or each BYE of a large group would read the whole flow.
    case.flow.exchanges().any(|it| it.kind == Kind::Refer).then_some(opening)
}

fn release() -> Procedure {
    let reports = custom("a re-INVITE then says terminate-request", |case| {
        opening(case).map_or(Verdict::NotApplicable, |opening| is_told(case, opening, &[Progress::Ending, Progress::Ended]))
    });
    let bye = Controlling.sends([Kind::MediaSds, Kind::SdsSession]).within(Method::Bye).final_response();
    let trigger = bye.when(fact("a pre-established session carries the communication", |case| opening(case).is_some()));
    procedure("pre-ended-answer", "9.2.5.4.2.2", "a participating function answers the controlling function's BYE", trigger).rows([
        never_refuses("2"),
        should("3", "report", reports.when(is_success())).because("The user does not know that the communication has ended."),
    ])
}
