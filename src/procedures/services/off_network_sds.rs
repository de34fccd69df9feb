//! Off-network SDS (9.3), with its notifications (12.3) and enhanced status (14.3).

use MessageType::{SdsOffNetwork, SdsOffNetworkNotification};

use super::steps::user;
use crate::check::vocabulary::*;
use crate::content::binary::Payload;
use crate::procedures::sds::{is_dated_now, keeps_conversation, was_requested};

/// The first copy of the judged message. Copies with the same octets are not judged again.
const FIRST_COPY: &Source = &Source {
    name: "the first copy",
    find: |case| {
        let mark = |it: &Message| (it.origin.src.ip(), it.signalling_type(), it.signalling().map(|it| it.disposition()));
        earlier(case).find(|it| mark(it) == mark(case.message))
    },
    missing: "the first copy was not captured",
};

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

/// The datagrams of the flow before the judged one, without their repeats.
pub fn earlier<'a>(case: &Case<'a>) -> impl Iterator<Item = &'a Message> + use<'a> {
    let judged = case.exchange;
    case.flow.exchanges().take_while(move |it| !it.is(judged)).map(|it| &*it.request)
}

pub fn sent(kind: Kind, message: MessageType) -> Trigger {
    Hop::Direct.sends(kind).when(message_type(MediaType::Signalling).is(message.spec().name))
}

pub fn goes_to_group(is_for_group: bool) -> Check {
    let expects = if is_for_group { "it goes to a multicast address" } else { "it goes to one user's address" };
    custom(expects, move |case| {
        let address = case.message.origin.dst.ip();
        case.require(address.is_multicast() == is_for_group, || format!("it goes to {address}"))
    })
}

pub fn procedures() -> Vec<Procedure> {
    [transport(), messages(), notifications()].into_iter().flatten().collect()
}

fn transport() -> Vec<Procedure> {
    let has_full_ttl = custom("the time to live or hop limit is 255", |case| match case.message.origin.ttl {
        None => Verdict::Inconclusive("the IP header was not captured"),
        Some(224..=254) => Verdict::Inconclusive("the datagram may have passed a router"),
        Some(ttl) => case.require(ttl == 255, || format!("the time to live or hop limit is {ttl}")),
    });
    let of = |id, clause, title, is_for_group| {
        let trigger = Hop::Direct.sends([Kind::OffNetworkSds, Kind::OffNetworkAlert]).when(goes_to_group(is_for_group));
        procedure(id, clause, title, trigger).rows([shall("1", "ttl", has_full_ttl.clone())])
    };
    vec![
        of("offnet-unicast", "9.3.1.1", "a client sends an off-network message to a user", false),
        of("offnet-multicast", "9.3.1.2", "a client sends an off-network message to a group", true),
    ]
}

fn is_repeat() -> Check {
    fact("an earlier copy was captured", |case| (FIRST_COPY.find)(case).is_some())
}

/// A repeat has the stored value of a mandatory IE.
fn stored(step: &'static str, name: &'static str, which: Ie) -> Row {
    shall(step, name, ie(which).repeats(ie(which).of(FIRST_COPY)))
}

/// An optional IE has the value that it has in another message, if both have it.
fn agrees(step: &'static str, name: &'static str, which: Ie, source: &'static Source) -> Row {
    shall(step, name, ie(which).agrees_with(ie(which).of(source)))
}

fn messages() -> Vec<Procedure> {
    let sent = || sent(Kind::OffNetworkSds, SdsOffNetwork);
    let (to_group, to_user) = (|| ie(Ie::GroupId).is_present(), || ie(Ie::RecipientId).is_present());
    let has_status = fact("a payload is an enhanced status", |case| {
        case.message.binaries().flat_map(|it| it.payloads()).any(|it| it.content_type == Payload::ENHANCED_STATUS)
    });
    let destination = || goes_to_group(true).when(to_group().and(!to_user())).and(goes_to_group(false).when(to_user().and(!to_group())));
    vec![
        procedure("offnet-sds", "9.3.2.2", "a client sends an off-network SDS", sent().when(!is_repeat())).rows([
            should("4", "conversation", keeps_conversation()),
            note("date", is_dated_now()).because("One of the two clocks is wrong, so the recipient may sort the message wrongly."),
            shall("11b", "target", to_user().or(to_group())),
            shall("11b", "one-target", ie(Ie::GroupId).is_absent().when(to_user())),
            names_one_application("11h"),
            shall("12", "destination", destination()),
            should("1a", "status-to-group", to_group().when(has_status))
                .citing("14.3.1")
                .because("The group's configuration gives a status its meaning."),
        ]),
        procedure("offnet-sds-repeat", "9.3.2.3", "a client repeats an off-network SDS", sent().when(is_repeat())).rows([
            stored("1a", "sender", Ie::SenderId),
            stored("1b", "recipient", Ie::RecipientId),
            stored("1b", "group", Ie::GroupId),
            agrees("1c", "disposition-request", Ie::SdsDispositionRequest, FIRST_COPY),
            stored("1d", "conversation", Ie::ConversationId),
            stored("1f", "date", Ie::DateAndTime),
            agrees("1g", "reply", Ie::InReplyTo, FIRST_COPY),
            agrees("1h", "application", Ie::ApplicationId, FIRST_COPY),
            agrees("1h", "extended-application", Ie::ExtendedApplicationId, FIRST_COPY),
            agrees("1j", "payload", Ie::Payload, FIRST_COPY),
            shall("2", "destination", destination()),
        ]),
    ]
}

#[derive(Clone, Copy)]
struct NotificationSteps {
    /// The step that fills the notification. Its items have the same letters in each clause.
    fill: &'static str,
    send: &'static str,
}

fn notifications() -> Vec<Procedure> {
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
        let holds = match recipient.filter(|_| original.origin.dst.ip() == case.message.origin.src.ip()) {
            Some(recipient) => own.equals(&recipient),
            None => sender.is_none_or(|sender| !own.equals(&sender)),
        };
        case.require(holds, || Failure::with(format!("it is {}, whom the message was not for", own.text()), [original.frame()]))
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
