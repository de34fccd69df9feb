//! Emergency alerts, their cancellations and receipts, and area notifications (16.2, 6.2.7.5, 6.3.7.1).

use Service::General;

use super::steps::{
    asks, describes_alert, is_unexplained_refusal, location_is_copied, names_an_mcdata_service, names_indicator, reports_location, says,
    was_asked,
};
use super::tracking::{Emergencies, is_upward};
use crate::check::since;
use crate::procedures::common::steps::*;
use crate::protocol::value;

/// The alert or cancellation that caused the judged notification or receipt.
const ASKED: &Source = &Source {
    name: "the alert or cancellation",
    find: |case| {
        let is_asked = |it: &&Exchange| it.kind == Kind::Alert && is_upward(it) && it.request.moment() < case.message.moment();
        if case.state.of::<Emergencies>().is_ambiguous(case.flow.id) {
            return None;
        }
        case.flow.exchanges().rfind(is_asked).map(|it| &*it.request)
    },
    missing: "the alert or cancellation was not captured, or cannot be told from another",
};

pub fn procedures() -> Vec<Procedure> {
    since(16, [client(), participating(), controlling(), areas()].into_iter().flatten())
}

fn keeps_info(except: &'static [&'static str]) -> Check {
    info_is_copied(except).about(info(ALERT))
}

fn client() -> Vec<Procedure> {
    let names_group = |step| shall(step, "group", info(REQUEST_URI).is_present());
    let sends = |condition| Client.sends(Kind::Alert).when(condition);
    let is_unmarked = reports_location().and(!names_indicator()).and(info(ORIGINATED_BY).is_absent());
    // With <emergency-ind> the request may be that of 6.2.7.5, which has no client ID.
    let is_own = info(ORIGINATED_BY).is_absent().and(info(EMERGENCY).is_absent());
    vec![
        procedure("alert-client", "16.2.1.1", "a client raises an emergency alert", sends(says(ALERT, true).or(is_unmarked)))
            .rows([names_service("1", General), requires_icsi("2", General), names_group("4a"), to_server("9")])
            .rows([
                shall("4b", "raised", says(ALERT, true)),
                shall("4c", "client-id", info(CLIENT_ID).is_present()).because("The client uses it to recognise its own receipt."),
                shall("5", "location", reports_location()).because("Those who get the alert cannot tell where help is needed."),
            ]),
        procedure(
            "alert-cancel-client",
            "16.2.1.2",
            "a client cancels an emergency alert",
            sends(says(ALERT, false).or(info(ORIGINATED_BY).is_present())),
        )
        .rows([names_service("1", General), requires_icsi("2", General), names_group("4a"), to_server("6")])
        .rows([
            shall("4c", "client-id", info(CLIENT_ID).is_present().when(is_own)),
            shall("5b", "third-party", says(ALERT, false).when(info(ORIGINATED_BY).is_present())),
            shall("5A", "emergency", says(EMERGENCY, false).when(info(EMERGENCY).is_present())),
        ]),
        procedure(
            "emergency-state-cancel-client",
            "6.2.7.5",
            "a client ends a group's emergency outside a communication",
            sends(says(EMERGENCY, false).and(info(ALERT).is_absent())),
        )
        .rows([names_service("2", General), requires_icsi("3", General), names_group("5a"), to_server("7")])
        .since(17),
        procedure(
            "alert-recipient",
            "16.2.1.3",
            "a client answers an emergency notification",
            Terminating.sends(Kind::Alert).final_response(),
        )
        .rows([answers_ok("5"), should("5", "accepted", is_success()).because("The user is not told of the emergency.")]),
    ]
}

fn participating() -> Vec<Procedure> {
    let of = |id, clause, action: &str, trigger| procedure(id, clause, format!("a participating function {action}"), trigger);
    let [outcome, warned] = relays_response();

    vec![
        of("alert-originating", "16.2.2.1", "passes on its user's alert or cancellation", Originating.sends(Kind::Alert))
            .rows([
                shall("8", "info", keeps_info(&[CALLING_USER, OWN_ALIAS])),
                shall("9", "calling-user", info(CALLING_USER).is_present()),
                shall("10", "location", location_is_copied()),
                keeps_own_alias("12"),
            ])
            .rows(asserts_own_identity("11")),
        of("alert-originating-answer", "16.2.2.1", "answers its user's alert or cancellation", Client.sends(Kind::Alert).final_response())
            .rows([outcome, should("", warned.name, warned.check), has_no_foreign_warning()])
            .list("on a 2xx response", [answers_ok("1")]),
        of("alert-originating-accept", "16.2.2.1", "accepts its user's alert or cancellation", Client.sends(Kind::Alert).accepted())
            .rows([answer_asserts_identity("1a")]),
        of("alert-terminating", "16.2.2.2", "passes an emergency notification on to a client", Terminating.sends(Kind::Alert))
            .rows(terminating_message())
            // The copies for the members differ only in <mcdata-request-uri>, so `authorised-delivery-client` checks that element.
            .rows([shall("4", "info", keeps_info(&[REQUEST_URI])), shall("4", "location", location_is_copied())]),
        of("alert-receipt-terminating", "16.2.2.3", "passes a receipt on to a client", Terminating.sends(Kind::AlertReceipt))
            .rows([shall("4a", "preferences", keeps_preferences()), asserts_identity("4d")])
            .rows([shall("4c", "info", keeps_info(&[]))]),
    ]
}

/// Warnings 199 to 224 are those of short data and file distribution. A server that gives one has mistaken the alert for another request.
fn has_no_foreign_warning() -> Row {
    let is_own = warning().satisfies("is none of those for SDS and FD, 199 to 224", |code| !matches!(code.parse(), Ok(199_u16..=224)));
    let is_clear_alert = info(ALERT).of(REQUEST).is_present().and(names_an_mcdata_service());
    shall("", "foreign-warning", is_own.when(warning().is_present().and(is_clear_alert))).passed_on()
}

/// The rows for every notification, whichever request caused it.
fn notification() -> impl Iterator<Item = Row> {
    let is_member = custom("<mcdata-request-uri> names a user, not the group", |case| {
        let Some((recipient, group)) = case.message.info(REQUEST_URI).zip(case.message.info(CALLING_GROUP)) else {
            return Verdict::NotApplicable;
        };
        case.require(!value::same_identity(recipient, group), || format!("<mcdata-request-uri> is the group, {group}"))
    });
    let [organisation, _] = describes_alert();
    AcceptContact { feature_tag: "2", icsi: "3" }.rows(General).into_iter().chain([
        shall("7", "recipient", info(REQUEST_URI).is_present().and(is_member)),
        shall("8", "group", info(CALLING_GROUP).is_present()),
        shall("4b", "calling-user", info(CALLING_USER).is_present()).citing("16.2.3.1"),
        organisation,
    ])
}

fn controlling() -> Vec<Procedure> {
    let of = |id, clause, action: &str, trigger| procedure(id, clause, format!("the controlling function {action}"), trigger);
    let asked = |name| info(name).of(ASKED);
    let denies = |value: bool| {
        let is_for_want_of_permission =
            is_unexplained_refusal().and(names_an_mcdata_service()).or(status().is(403).and(info(ALERT).is_present()));
        says(ALERT, !value).when(asks(ALERT, value).and(is_for_want_of_permission))
    };
    // If the hop before is not in the capture, the request to the client is used to judge what the controlling function wrote.
    let is_alone = fact("the hop before is not in the capture", |case| case.exchange.ancestors().next().is_none());
    let is_for_another = custom("the recipient is not the user who raised the alert", |case| {
        let Some((recipient, caller)) = case.message.info(REQUEST_URI).zip(case.message.caller()) else { return Verdict::NotApplicable };
        case.require(!value::same_identity(recipient, caller), || format!("it goes back to {caller}"))
    });
    let cancels = || asked(ALERT).is(false);
    // If the user may end only the emergency, the notification to the members does not mention the alert (16.2.3.2 step 1b).
    let cancels_only_alert = || cancels().and(asked(EMERGENCY).is_absent());
    let no_alias_added = info(OWN_ALIAS).is_absent().when(asked(OWN_ALIAS).is_absent());
    let same_alias = info(OWN_ALIAS).repeats(asked(OWN_ALIAS)).and(no_alias_added);
    let [_, location] = describes_alert();
    let is_marked = says(ALERT_RECEIVED, true).or(says(EMERGENCY_RECEIVED, true).and(asked(ALERT).is_absent()));
    // Where the receipt that a participating function got is in the capture, 16.2.2.3 judges what it made of it.
    let is_first_seen =
        fact("it is the first copy in the capture", |case| case.exchange.hop() == Controlling || case.exchange.cause().is_none());
    let were_members_told = fact("the members were told that the emergency has ended", |case| {
        case.flow.exchanges().any(|it| it.kind == Kind::Alert && it.hop() == Controlling && it.request.flag(EMERGENCY) == Some(false))
    });
    let receipts = hops([Controlling, Terminating]).sends(Kind::AlertReceipt).when(is_first_seen);
    vec![
        of("alert-answer", "16.2.3.1", "answers an alert or a cancellation", Originating.sends(Kind::Alert).final_response()).rows([
            shall("2", "missing-icsi", is_refused_with(403, &[]).unless(names_an_mcdata_service())),
            has_no_foreign_warning(),
            shall("4a", "denial", denies(true)),
            shall("1a", "cancel-denial", denies(false)).citing("16.2.3.2").called_at("3"),
            answers_ok("4b"),
        ]),
        of("alert-notification", "6.3.7.1.2", "tells a member of an alert or a cancellation", Controlling.sends(Kind::Alert))
            .rows(notification())
            .rows([
                asserts_identity("5"),
                names_service("6", General),
                shall("8", "same-group", info(CALLING_GROUP).agrees_with(asked(REQUEST_URI))),
            ]),
        of(
            "alert-delivered",
            "6.3.7.1.2",
            "is the source of a notification that reaches a client",
            Terminating.sends(Kind::Alert).when(is_alone),
        )
        .rows(notification().map(Row::passed_on)),
        of("alert-controlling", "16.2.3.1", "makes a notification of an alert or a cancellation", Controlling.sends(Kind::Alert)).rows([
            shall("1", "raised", says(ALERT, true).when(was_asked(ALERT, true).and(asked(ALERT).is(true)))).citing("6.3.7.1.3"),
            location.when(asked(ALERT).is(true)),
            shall("4b", "alias", same_alias.when(was_asked(ALERT, true).and(asked(ALERT).is(true)))),
            should("4b", "other-members", is_for_another.about(info(REQUEST_URI)).when(says(ALERT, true))),
            shall("2c", "cancelled", says(ALERT, false).when(cancels_only_alert())).citing("16.2.3.2"),
            shall("2c", "originated-by", info(ORIGINATED_BY).repeats(asked(ORIGINATED_BY)).when(says(ALERT, false))).citing("16.2.3.2"),
            shall(
                "1b",
                "emergency-ended",
                says(EMERGENCY, false).when(cancels().and(asked(EMERGENCY).is(false)).and(info(ALERT).is_absent())),
            )
            .citing("16.2.3.2"),
        ]),
        of("alert-receipt", "16.2.3.1", "confirms an alert or a cancellation", receipts)
            .rows(AcceptContact { feature_tag: "2", icsi: "3" }.rows(General).map(|row| row.citing("6.3.7.1.5").passed_on()))
            .rows(
                [
                    shall("6", "recipient", info(REQUEST_URI).is_present().and(info(REQUEST_URI).repeats(asked(CALLING_USER))))
                        .citing("6.3.7.1.5"),
                    shall("4b", "raised", says(ALERT, true).when(asked(ALERT).is(true))),
                    shall("4b", "received", is_marked),
                    shall("4b", "client-id", info(CLIENT_ID).repeats(asked(CLIENT_ID)))
                        .because("The client ignores a receipt for another client."),
                    shall(
                        "2j",
                        "emergency-stated",
                        info(EMERGENCY).is_present().when(cancels().and(asked(EMERGENCY).is(false)).and(were_members_told)),
                    )
                    .citing("16.2.3.2"),
                    shall("2h", "cancelled", says(ALERT, false).when(cancels_only_alert())).citing("16.2.3.2"),
                    shall(
                        "1b",
                        "emergency-ended",
                        says(EMERGENCY, false).when(cancels().and(asked(EMERGENCY).is(false)).and(says(ALERT, true))),
                    )
                    .citing("16.2.3.2"),
                ]
                .map(Row::passed_on),
            ),
        of("alert-receipt-controlling", "6.3.7.1.5", "makes a receipt", Controlling.sends(Kind::AlertReceipt))
            .rows([asserts_identity("5")]),
    ]
}

/// An emergency alert area or a group's area, with the clauses and steps for the notification that a client entered or left it.
struct Area {
    id: &'static str,
    name: &'static str,
    indicator: &'static str,
    /// The participating function's clause, and its steps for the user and for the indicator.
    sender: &'static str,
    user_step: &'static str,
    indicator_step: &'static str,
    /// The client's clause, and its step for the 200.
    recipient: &'static str,
    answer_step: &'static str,
}

const AREAS: [Area; 2] = [
    Area {
        id: "alert-area",
        name: "an emergency alert area",
        indicator: IN_ALERT_AREA,
        sender: "6.3.7.1.6",
        user_step: "7",
        indicator_step: "8",
        recipient: "16.2.1.5",
        answer_step: "2",
    },
    Area {
        id: "group-area",
        name: "a group's area",
        indicator: IN_GROUP_AREA,
        sender: "6.3.7.1.7",
        user_step: "8a",
        indicator_step: "8c",
        recipient: "16.2.1.4",
        answer_step: "1",
    },
];

fn areas() -> Vec<Procedure> {
    let mut procedures = Vec::new();
    for Area { id, name, indicator, sender, user_step, indicator_step, recipient, answer_step } in AREAS {
        let sent = || Terminating.sends(Kind::AreaNotification).when(info(indicator).of(REQUEST).is_present());
        let news = procedure(id, sender, format!("a participating function tells a client that it entered or left {name}"), sent())
            .rows(AcceptContact { feature_tag: "2", icsi: "3" }.rows(General))
            .rows([asserts_identity("5"), shall(user_step, "user", info(REQUEST_URI).is_present())])
            // A SIP core may remove the asserted service on the way to a client.
            .rows([names_service("6", General).when(is_direct())])
            .rows([shall(indicator_step, "crossing", info(indicator).is_one_of([true, false]))])
            .rows((indicator == IN_GROUP_AREA).then(|| shall("8b", "group", info(ASSOCIATED_GROUP).is_present())));
        let answer =
            procedure(format!("{id}-recipient"), recipient, format!("a client answers the news of {name}"), sent().final_response())
                .rows([answers_ok(answer_step), should(answer_step, "accepted", is_success())]);
        procedures.extend([news.since(17), answer.since(17)]);
    }
    procedures
}

fn is_direct() -> Check {
    fact("no proxy has passed it on", |case| !case.message.is_proxied())
}
