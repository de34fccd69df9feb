//! Off-network SDS (9.3), which also carries enhanced status (14.3).

use MessageType::SdsOffNetwork;

use super::standalone::{is_dated_now, keeps_conversation};
use crate::content::binary::Payload;
use crate::procedures::common::off_network::{earlier, goes_to_group, sent};
use crate::procedures::common::steps::*;

/// The first copy of the judged message. Copies with the same octets are not judged again.
pub const FIRST_COPY: &Source = &Source {
    name: "the first copy",
    find: |case| {
        let mark = |it: &Message| (it.origin.src.ip(), it.signalling_type(), it.signalling().map(|it| it.disposition()));
        earlier(case).find(|it| mark(it) == mark(case.message))
    },
    missing: "the first copy was not captured",
};

pub fn procedures() -> Vec<Procedure> {
    [transport(), messages()].into_iter().flatten().collect()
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

pub fn is_repeat() -> Check {
    fact("an earlier copy was captured", |case| (FIRST_COPY.find)(case).is_some())
}

/// A repeat has the stored value of a mandatory IE.
pub fn stored(step: &'static str, name: &'static str, which: Ie) -> Row {
    shall(step, name, ie(which).repeats(ie(which).of(FIRST_COPY)))
}

/// An optional IE has the value that it has in another message, if both have it.
pub fn agrees(step: &'static str, name: &'static str, which: Ie, source: &'static Source) -> Row {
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
