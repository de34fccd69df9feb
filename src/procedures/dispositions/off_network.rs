//! Disposition notifications off network (12.3).

use MessageType::{SdsOffNetwork, SdsOffNetworkNotification};

use super::notifications::was_requested;
use crate::procedures::common::off_network::{earlier, sent, user};
use crate::procedures::common::steps::*;
use crate::procedures::sds::off_network::{FIRST_COPY, agrees, is_repeat, stored};

/// The message that a notification reports on. Where its copies differ, the one that the notification fits.
const ORIGINAL: &Source = &Source {
    name: "the message",
    find: |case| {
        let copies = || earlier(case).filter(|it| it.signalling_type() == Some(SdsOffNetwork));
        let conversation = |it: &Message| it.signalling()?.uuid(Ie::ConversationId);
        copies().find(|it| conversation(it) == conversation(case.message)).or_else(|| copies().next())
    },
    missing: "the message reported on was not captured",
};

#[derive(Clone, Copy)]
struct NotificationSteps {
    /// The step that fills the notification. Its items have the same letters in each clause.
    fill: &'static str,
    send: &'static str,
}

pub fn procedures() -> Vec<Procedure> {
    let sent = || sent(Kind::OffNetworkSds, SdsOffNetworkNotification);
    let reports = |disposition| sent().when(ie(Ie::SdsDisposition).is(disposition).and(!is_repeat()));
    let of = |id, clause, disposition, NotificationSteps { fill, send }| {
        let item = |letter: char| -> &'static str { format!("{fill}{letter}").leak() };
        procedure(format!("offnet-{id}"), clause, format!("a client reports {disposition} off network"), reports(disposition)).rows([
            shall(item('a'), "sender", is_own_id()),
            shall(item('b'), "conversation", ie(Ie::ConversationId).repeats(ie(Ie::ConversationId).of(ORIGINAL))),
            agrees(item('f'), "application", Ie::ApplicationId, ORIGINAL),
            agrees(item('f'), "extended-application", Ie::ExtendedApplicationId, ORIGINAL),
            should(send, "destination", goes_to_sender()),
            should("8", "requested", was_requested()).citing("9.3.2.4"),
        ])
    };
    let asked_for_both = || ie(Ie::SdsDispositionRequest).of(ORIGINAL).is("DELIVERY AND READ");
    let is_first_word = custom("DELIVERED AND READ comes instead of DELIVERED, not after it", |case| {
        delivery(case).map_or(Verdict::Pass, |it| case.fail(|| Failure::with("the client had already reported DELIVERED", [it.frame()])))
    });
    let follows_delivery = custom("READ follows DELIVERED", |case| {
        case.require(delivery(case).is_some(), || "no DELIVERED from this client is in this capture")
    });
    let later_steps = NotificationSteps { fill: "3", send: "4" };
    vec![
        of("delivered", "12.3.2", "DELIVERED", NotificationSteps { fill: "2", send: "3" }),
        of("read", "12.3.3", "READ", later_steps).rows([should("2", "order", follows_delivery.when(asked_for_both())).citing("9.3.2.6")]),
        of("delivered-and-read", "12.3.4", "DELIVERED AND READ", later_steps).rows([shall(
            "2",
            "once",
            is_first_word.when(asked_for_both()),
        )
        .citing("9.3.2.6")]),
        procedure("offnet-notification-repeat", "12.3.5", "a client repeats an off-network notification", sent().when(is_repeat())).rows([
            stored("1a", "sender", Ie::SenderId),
            stored("1b", "conversation", Ie::ConversationId),
            stored("1d", "date", Ie::DateAndTime),
            agrees("1f", "application", Ie::ApplicationId, FIRST_COPY),
            agrees("1f", "extended-application", Ie::ExtendedApplicationId, FIRST_COPY),
            should("2", "destination", goes_to_sender()),
        ]),
    ]
}

/// The DELIVERED that the same client sent before.
fn delivery<'a>(case: &Case<'a>) -> Option<&'a Message> {
    let is_delivery = |it: &&Message| it.signalling().and_then(|it| it.disposition()) == Some("DELIVERED");
    earlier(case).filter(is_delivery).find(|it| it.origin.src.ip() == case.message.origin.src.ip())
}

fn is_own_id() -> Check {
    let check = custom("Sender MCData user ID is that of the client that reports", |case| {
        let Some(original) = (ORIGINAL.find)(case) else { return Verdict::Inconclusive(ORIGINAL.missing) };
        let [own, sender, recipient] = [(case.message, Ie::SenderId), (original, Ie::SenderId), (original, Ie::RecipientId)]
            .map(|(message, which)| user(message, which));
        let Some(own) = own else { return Verdict::NotApplicable };
        let is_from_addressed_host = original.origin.dst.ip() == case.message.origin.src.ip();
        let holds = match recipient {
            Some(recipient) if is_from_addressed_host => own.equals(&recipient),
            _ => sender.is_none_or(|sender| !own.equals(&sender)),
        };
        case.require(holds, || Failure::with(format!("it is {}, but the message was not for that user", own.text()), [original.frame()]))
    });
    check.about(ie(Ie::SenderId))
}

fn goes_to_sender() -> Check {
    custom("it goes to the address of the message's sender", |case| {
        let Some(original) = (ORIGINAL.find)(case) else { return Verdict::Inconclusive(ORIGINAL.missing) };
        let (address, sender) = (case.message.origin.dst.ip(), original.origin.src.ip());
        case.require(address == sender, || {
            Failure::with(format!("it goes to {address}, and the message came from {sender}"), [original.frame()])
        })
    })
}
