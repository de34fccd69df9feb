//! Off-network emergency alerts (16.3).

use MessageType::{EmergencyAlert, EmergencyAlertAck, EmergencyAlertCancel, EmergencyAlertCancelAck};

use crate::capture::Duration;
use crate::procedures::common::off_network::{LONGEST_REPEAT, earlier, goes_to_group, sent, user};
use crate::procedures::common::steps::*;

/// How many intervals in a row must be too long before lost datagrams no longer explain them.
const PROOF: usize = 3;

const ALERT_SENT: &Source = &Source { name: "the alert", find: |case| last(case, EmergencyAlert), missing: "the alert was not captured" };
const CANCELLATION: &Source =
    &Source { name: "the cancellation", find: |case| last(case, EmergencyAlertCancel), missing: "the cancellation was not captured" };

fn last<'a>(case: &Case<'a>, kind: MessageType) -> Option<&'a Message> {
    earlier(case).filter(|it| it.signalling_type() == Some(kind)).last()
}

fn same(which: Ie, source: &'static Source) -> Check {
    ie(which).repeats(ie(which).of(source))
}

pub fn procedures() -> Vec<Procedure> {
    let sent = |message| sent(Kind::OffNetworkAlert, message);
    let acknowledges = |source| {
        [
            // The alert that it names may have been missed, and another have come just before.
            shall("2a", "group", same(Ie::GroupId, source).when(same(Ie::OriginatingUserId, source))),
            shall("2b", "sender", names_itself(source)),
            should("2c", "originator", same(Ie::OriginatingUserId, source)),
            shall("3", "destination", goes_to_group(true)),
        ]
    };
    vec![
        procedure("offnet-alert", "16.3.3.1", "a client sends an off-network emergency alert", sent(EmergencyAlert)).rows([
            shall("4", "destination", goes_to_group(true)),
            shall("3", "timer", repeats_in_time(true)).citing("16.3.3.2").because("F.3.2 allows timer TFE2 at most 10 s."),
            should("3", "gap", repeats_in_time(false))
                .citing("16.3.3.2")
                .because("Either a repeat was lost, or timer TFE2 is above its maximum."),
        ]),
        procedure("offnet-alert-ack", "16.3.3.3", "a client acknowledges an off-network alert", sent(EmergencyAlertAck))
            .rows(acknowledges(ALERT_SENT))
            .rows([should("", "once", acknowledges_once()).citing("16.3.3.4")]),
        procedure("offnet-cancel", "16.3.3.5", "a client cancels its off-network alert", sent(EmergencyAlertCancel)).rows([
            shall("2a", "group", same(Ie::GroupId, ALERT_SENT).when(same(Ie::OriginatingUserId, ALERT_SENT))),
            shall("2b", "originator", same(Ie::OriginatingUserId, ALERT_SENT)),
            shall("2b", "own-alert", cancels_own()).because("Off network, only the user who raised an alert may cancel it."),
            shall("3", "destination", goes_to_group(true)),
        ]),
        procedure(
            "offnet-cancel-ack",
            "16.3.3.6",
            "a client acknowledges the cancellation of an off-network alert",
            sent(EmergencyAlertCancelAck),
        )
        .rows(acknowledges(CANCELLATION)),
    ]
    .into_iter()
    .map(|procedure| procedure.since(16))
    .collect()
}

fn names_itself(source: &'static Source) -> Check {
    custom("Sending MCData user ID is that of the client that acknowledges", move |case| {
        let Some(sending) = user(case.message, Ie::SendingUserId) else { return Verdict::NotApplicable };
        let Some(answered) = (source.find)(case) else { return Verdict::Inconclusive(source.missing) };
        let is_other_client = answered.origin.src.ip() != case.message.origin.src.ip();
        let is_originator = user(answered, Ie::OriginatingUserId).is_some_and(|originator| originator.equals(&sending));
        case.require(!(is_other_client && is_originator), || {
            Failure::with(
                format!("it is {}, who sent {} from {}", sending.text(), source.name, answered.origin.src.ip()),
                [answered.frame()],
            )
        })
    })
}

/// The same address has acknowledged the alert under another user's ID.
fn cancels_own() -> Check {
    custom("Originating MCData user ID is that of the client that cancels", |case| {
        let Some(named) = user(case.message, Ie::OriginatingUserId) else { return Verdict::NotApplicable };
        let own = earlier(case).filter(|it| it.origin.src.ip() == case.message.origin.src.ip());
        match own.filter_map(|it| Some((user(it, Ie::SendingUserId)?, it.frame()))).find(|(own, _)| !own.equals(&named)) {
            Some((own, frame)) => {
                case.fail(|| Failure::with(format!("it is {}, and this client is {}", named.text(), own.text()), [frame]))
            }
            None => Verdict::Pass,
        }
    })
}

fn acknowledges_once() -> Check {
    custom("a client acknowledges an alert, and not its repeats", |case| {
        let is_same = |it: &&Message| it.body == case.message.body && case.message.time() - it.time() <= LONGEST_REPEAT;
        earlier(case)
            .find(is_same)
            .map_or(Verdict::Pass, |it| case.fail(|| Failure::with("it has acknowledged this alert before", [it.frame()])))
    })
}

/// Judges the interval before an alert. With `always`, it fails where every interval of the alert is too long;
/// without, where only some are.
fn repeats_in_time(always: bool) -> Check {
    custom("an alert is repeated at least every 10 s until it is cancelled", move |case| {
        let is_copy = |it: &&Message| it.signalling_type() == Some(EmergencyAlert) && it.origin.src.ip() == case.message.origin.src.ip();
        let copies = || case.flow.observations.iter().map(|observation| &*observation.message).filter(is_copy);
        let intervals = || copies().zip(copies().skip(1)).map(|(before, after)| (before, after, after.time() - before.time()));
        let is_late = |interval: Duration| interval > LONGEST_REPEAT;
        let Some((before, _, interval)) = intervals().find(|(_, after, _)| after.moment() >= case.message.moment()) else {
            return Verdict::NotApplicable;
        };
        if before.frame() == case.message.frame() || !is_late(interval) {
            return if is_late(interval) { Verdict::NotApplicable } else { Verdict::Pass };
        }
        let is_proved = intervals().all(|(.., interval)| is_late(interval)) && intervals().count() >= PROOF;
        match (always, is_proved) {
            (true, false) => Verdict::Inconclusive("a repeat may have been lost"),
            (false, true) => Verdict::NotApplicable,
            _ => case.fail(|| Failure::with(format!("the last copy in this capture was {interval} before"), [before.frame()])),
        }
    })
}
