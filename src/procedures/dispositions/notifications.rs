//! Disposition notifications for SDS and for FD (12.2, with 6.2.3 and 9.2.1.3).

use MediaType::Signalling;

use crate::content::Service::{Fd, Sds};
use crate::content::binary::{Binary, Flaw};
use crate::procedures::common::message_ids::{MessageIds, Sent};
use crate::procedures::common::steps::*;
use crate::procedures::sds::standalone::is_dated_now;
use crate::protocol::value;

const NOT_CAPTURED: &str = "the message reported on was not captured";

pub fn procedures() -> Vec<Procedure> {
    [for_service("sds", Kind::SdsDisposition, Service::Sds), for_service("fd", Kind::FdDisposition, Service::Fd)]
        .into_iter()
        .flatten()
        .collect()
}

fn for_service(name: &str, kind: Kind, service: Service) -> Vec<Procedure> {
    let is_sds = service == Service::Sds;
    let of = |role: &str, clause, action: &str, trigger| {
        procedure(format!("{name}-disposition-{role}"), clause, format!("{action} an {} disposition", name.to_uppercase()), trigger)
    };
    let coding = if is_sds { "6.2.3.1" } else { "6.2.3.2" };
    let is_completion = || ie(Ie::FdDisposition).is("FILE DOWNLOAD COMPLETED");
    // A completion that the sender did not ask for has no target. It only informs the participating function.
    let names_sender = one_target().and(targets_sender());
    let names_sender = if is_sds { names_sender } else { names_sender.unless(is_completion().and(targets().is_absent())) };
    let application = |which, expects| if is_sds { repeats(which, expects) } else { repeats(which, expects).when(is_completion()) };
    let lacks = |service| icsi_ref("Accept-Contact", service).of(REQUEST).is_absent();
    let lacks_icsi = || lacks(Service::Sds).and(lacks(Service::Fd));
    let is_kept_back = fact("it was not passed on", |case| onward(case).is_none());
    let sds_only = |rows: Vec<Row>| if is_sds { rows } else { Vec::new() };
    let fd_only = |rows: Vec<Row>| if is_sds { Vec::new() } else { rows };
    let is_for_server = |source| {
        let is_completion = ie(Ie::FdDisposition).of(source).is("FILE DOWNLOAD COMPLETED");
        is_completion.and(targets().of(source).is_absent()).worded("it reports a completed download and names no target")
    };
    let list = if is_sds { "for the SDS NOTIFICATION" } else { "for the FD NOTIFICATION" };
    vec![
        of("client", "12.2.1.1", "a client sends", Client.sends(kind))
            .rows(client_message(service))
            .rows([
                shall("3", "target", names_sender),
                shall("5", "group", names_group()).because("The controlling function needs it to find the group's members."),
                note("date", is_dated_now()).citing(coding),
                shall(
                    step!(service, Sds = "6", Fd = "4"),
                    "conversation",
                    repeats(Ie::ConversationId, "Conversation ID is that of the message"),
                )
                .citing(coding)
                .in_list(list),
                shall(
                    step!(service, Sds = "9a", Fd = "6d"),
                    "application",
                    application(Ie::ApplicationId, "Application ID is as in the message"),
                )
                .citing(coding)
                .in_list(list),
                shall(
                    step!(service, Sds = "9b", Fd = "6d"),
                    "extended-application",
                    application(Ie::ExtendedApplicationId, "Extended application ID is as in the message"),
                )
                .citing(coding)
                .in_list(list)
                .since(16),
            ])
            .rows(sds_only(vec![
                should("1", "requested", was_requested()).citing("9.2.1.3"),
                should("", "discarded", was_valid()).citing("15.2.1").because("The receiver must discard a message with a reserved value."),
            ])),
        of("originating", "12.2.2.1", "the reporter's participating function passes on", Originating.sends(kind))
            .rows(sds_only(vec![
                shall("5", "undelivered", !ie(Ie::SdsDisposition).is("UNDELIVERED"))
                    .because("The server should keep the message and deliver it again."),
            ]))
            .rows(fd_only(vec![
                shall("6a", "kept-back", (!is_for_server(CAUSE)).worded("a completion without a target is not passed on"))
                    .because("The sender of the file did not ask for this notification.")
                    .since(17),
            ]))
            .rows([
                shall("9", "notification", body(Signalling).is_copied()),
                shall("9", "target", targets().is_copied()),
                shall("9", "group", info(CALLING_GROUP).is_copied()),
                names_caller("10"),
                names_service(step!(service, Sds = "11", Fd = "12"), service),
            ])
            .rows(asserts_own_identity("14")),
        of("originating-answer", "12.2.2.1", "the reporter's participating function answers", Client.sends(kind).final_response())
            .rows(relays_response())
            .rows([relays_refusal_status(), relays_success_status()])
            .rows(fd_only(vec![answers_ok("6a").when(is_for_server(REQUEST).and(is_kept_back)).since(17)])),
        of("controlling-answer", "12.2.3", "the controlling function answers", Originating.sends(kind).final_response())
            .ends_at("2", is_bare_403().and(lacks_icsi()))
            .rows([
                shall("2", "missing-icsi", is_refused_with(403, &[]).when(lacks_icsi())),
                shall(
                    "3",
                    "missing-target",
                    refuses(403, 145, (!one_target_in(targets().of(REQUEST))).worded("it does not name exactly one recipient")),
                ),
                shall(
                    "5",
                    "uncorrelated",
                    refuses(
                        403,
                        216,
                        (!repeats(Ie::ConversationId, "").or(is_unknown())).worded("its Conversation ID is not that of the message"),
                    ),
                ),
                shall("18", "accepted", status().is(202).when(is_success())),
            ]),
        of("controlling", "12.2.3", "the controlling function passes on", Controlling.sends(kind))
            .rows(
                AcceptContact { feature_tag: step!(service, Sds = "8a", Fd = "9a"), icsi: step!(service, Sds = "8b", Fd = "9b") }
                    .rows(service),
            )
            .rows([
                names_service(step!(service, Sds = "11", Fd = "12"), service),
                asserts_identity("13"),
                shall("14", "recipient", info(REQUEST_URI).is_present().and(info(REQUEST_URI).repeats(targets().of(CAUSE)))),
                shall("16", "notification", body(Signalling).is_copied()),
                should("", "reporter", info(CALLING_USER).is_copied().unless(ie(Ie::SenderId).is_present()))
                    .because("Nothing else tells the sender who reports.")
                    .since(16),
            ]),
        of("terminating", "12.2.2.2", "the sender's participating function delivers", Terminating.sends(kind))
            .rows(terminating_message())
            .rows([
                shall("4", "notification", body(Signalling).is_copied()),
                shall("4", "info", info_is_copied(&[REQUEST_URI, CLIENT_ID]).about(info(CALLING_USER))),
                keeps_recipient("4"),
                names_service("5", service),
            ]),
        of("terminating-answer", "12.2.2.2", "the sender's participating function answers", Controlling.sends(kind).final_response())
            .rows(relays_response())
            .rows([relays_refusal_status(), relays_success_status()]),
    ]
}

/// A check of a notification against the message that it reports on.
fn against_message(expects: &'static str, check: impl Fn(&Case, &Binary, &Sent, &Binary) -> Verdict + Send + Sync + 'static) -> Check {
    custom(expects, move |case| {
        let Some(notification) = case.exchange.request.signalling() else { return Verdict::NotApplicable };
        if notification.is_sealed() {
            return Verdict::Inconclusive(ENCRYPTED);
        }
        let sent = case.state.of::<MessageIds>().reported_on(notification).filter(|sent| sent.at < case.exchange.request.moment());
        match sent.and_then(|sent| Some((sent, sent.signalling(case.flow)?))) {
            Some((sent, original)) => check(case, notification, sent, &original),
            None => Verdict::Inconclusive(NOT_CAPTURED),
        }
    })
}

fn is_unknown() -> Check {
    fact("the message was not captured", |case| {
        case.exchange.request.signalling().and_then(|it| case.state.of::<MessageIds>().reported_on(it)).is_none()
    })
}

/// Each version of the message that reached a client, or the last one seen if no delivery was captured.
fn as_delivered<'a>(case: &Case<'a>, last_seen: &'a Binary) -> impl Iterator<Item = &'a Binary> {
    let delivered = case.flow.exchanges().filter(|it| it.hop() == Terminating).filter_map(|it| it.request.signalling());
    delivered.filter(move |it| it.kind == last_seen.kind && it.get(Ie::MessageId) == last_seen.get(Ie::MessageId)).chain([last_seen])
}

/// A notification has this IE as the message that it reports on has it.
pub fn repeats(wanted: Ie, expects: &'static str) -> Check {
    let check = against_message(expects, move |case, notification, sent, original| {
        // Of the two ways to name an application, one is enough.
        let other = if wanted == Ie::ApplicationId { Ie::ExtendedApplicationId } else { Ie::ApplicationId };
        let by_other = !notification.has(wanted) && notification.has(other) && original.has(other);
        let holds = by_other || as_delivered(case, original).any(|it| it.get(wanted) == notification.get(wanted));
        case.require(holds, || {
            let shown = |binary: &Binary| binary.text(wanted).map_or("absent".into(), |text| text.into_owned());
            Failure::with(
                format!("{} is {}; in the message it is {}", wanted.spec().name, shown(notification), shown(original)),
                [sent.at.frame],
            )
        })
    });
    check.about(ie(wanted))
}

fn targets_sender() -> Check {
    against_message("it is the sender of the message", |case, _, sent, _| {
        let (Some(sender), Some(target)) = (sent.sender(), case.message.targets().next().filter(|it| !is_encrypted_uri(it))) else {
            return Verdict::NotApplicable;
        };
        let was_told =
            |it: &Exchange| it.hop() == Terminating && it.request.caller().is_some_and(|caller| value::same_identity(caller, target));
        let holds = value::same_identity(sender, target) || case.flow.exchanges().any(was_told);
        case.require(holds, || {
            Failure::with(format!("the notification is for {target}, and the message came from {sender}"), [sent.at.frame])
        })
    })
}

fn names_group() -> Check {
    let check = against_message("<mcdata-calling-group-id> names the group of the message", |case, _, sent, _| {
        let is_delivery =
            |it: &&Exchange| it.hop() == Terminating && it.is_initial() && !matches!(it.kind, Kind::SdsDisposition | Kind::FdDisposition);
        let was_not_told = case.flow.exchanges().filter(is_delivery).any(|it| it.request.info(CALLING_GROUP) != sent.group());
        if was_not_told {
            return Verdict::NotApplicable;
        }
        let Some(group) = sent.group() else { return Verdict::NotApplicable };
        match info(CALLING_GROUP).read(case).as_deref() {
            Err(why) => Verdict::Inconclusive(why),
            Ok([Value::Hidden]) => Verdict::Inconclusive(ENCRYPTED),
            Ok(named) => case.require(named.iter().any(|it| it.is(group)), || {
                let named = named.first().map_or("no group".into(), Value::text);
                Failure::with(format!("the notification names {named}, and the message was for {group}"), [sent.at.frame])
            }),
        }
    });
    check.about(info(CALLING_GROUP))
}

pub fn was_requested() -> Check {
    let check = against_message("the sender asked for this disposition", |case, notification, sent, original| {
        let (Some(reported), asked) = (notification.disposition(), original.named(Ie::SdsDispositionRequest)) else {
            return Verdict::NotApplicable;
        };
        let holds = matches!(
            (asked, reported),
            (_, "UNDELIVERED") | (Some("DELIVERY AND READ"), _) | (Some("DELIVERY"), "DELIVERED") | (Some("READ"), "READ")
        );
        case.require(holds, || {
            Failure::with(format!("{reported} is reported, and the sender asked for {}", asked.unwrap_or("nothing")), [sent.at.frame])
        })
    });
    check.about(ie(Ie::SdsDisposition))
}

fn was_valid() -> Check {
    against_message("the message reported on has no reserved value", |case, _, sent, original| {
        let is_valid = !original.anomalies.iter().any(|anomaly| matches!(anomaly.flaw, Flaw::ReservedValue(_)));
        case.require(is_valid, || Failure::with("the client reports on a message that has a reserved value", [sent.at.frame]))
    })
}
