//! The list of deferred files (11.3).

use crate::content::binary::Binary;
use crate::procedures::common::message_ids::MessageIds;
use crate::procedures::common::steps::*;

/// A check of each FD SIGNALLING PAYLOAD in a deferred list, which says what is wrong with one.
fn each_entry(expects: &'static str, fault: fn(&Case, &Binary) -> Option<Failure>) -> Check {
    custom(expects, move |case| {
        let Some(list) = case.message.signalling().filter(|list| list.has(Ie::DeferredSignalling)) else { return Verdict::NotApplicable };
        let entries = list.all(Ie::DeferredSignalling).map(|element| Binary::decode(list.octets.slice(element.value())));
        entries
            .filter(|entry| !entry.is_sealed())
            .find_map(|entry| fault(case, &entry))
            .map_or(Verdict::Pass, |failure| case.fail(|| failure))
    })
}

pub fn procedures() -> Vec<Procedure> {
    let is_request = each_entry("each entry is an FD SIGNALLING PAYLOAD", |_, entry| {
        (entry.kind != Some(MessageType::FdSignalling)).then(|| format!("an entry is {}", entry.name()).into())
    });
    let is_copy = each_entry("each entry is the FD request that was deferred", |case, entry| {
        let sent = case.state.of::<MessageIds>().reported_on(entry).filter(|sent| sent.at < case.message.moment())?;
        let original = sent.signalling(case.flow)?;
        let changed = [Ie::ConversationId, Ie::Payload].into_iter().find(|&ie| original.has(ie) && entry.get(ie) != original.get(ie))?;
        Some(Failure::with(
            format!("an entry has another {} than the FD request with its Message ID", changed.spec().name),
            [sent.at.frame],
        ))
    });
    let names_group = each_entry("the group of each entry is listed", |case, entry| {
        let (sent, list) = (case.state.of::<MessageIds>().reported_on(entry)?, case.message.signalling()?);
        let group = sent.group().filter(|group| !list.all(Ie::GroupId).any(|element| Value::Ie(list, element).is(group)))?;
        Some(Failure::with(format!("no MCData group ID IE names {group}"), [sent.at.frame]))
    });
    vec![
        procedure("deferred-list-client", "11.3.2.1", "a client asks for its deferred files", Client.sends(Kind::DeferredList))
            .rows(client_message(Service::Fd))
            .since(15),
        procedure(
            "deferred-list-answer",
            "11.3.3.1",
            "a participating function takes that request",
            Client.sends(Kind::DeferredList).accepted(),
        )
        .rows([shall("1", "ok", status().is(200))])
        .since(15),
        procedure("deferred-list", "11.3.3.2", "a participating function lists the deferred files", Terminating.sends(Kind::DeferredList))
            .rows([
                asserts_identity("4").citing("6.3.2.1"),
                should("", "service", service().lists(Service::Fd.icsi()))
                    .citing("6.2.1.1")
                    .because("A client uses it to recognise the list."),
                shall("2a", "entry-type", is_request).in_list("for the DEFERRED DATA RESPONSE").since(17),
                shall("2a", "entry", is_copy).in_list("for the DEFERRED DATA RESPONSE").since(17),
                shall("2b", "group", names_group.about(ie(Ie::GroupId))).in_list("for the DEFERRED DATA RESPONSE").since(17),
            ])
            .since(15),
        procedure("deferred-list-recipient", "11.3.2.2", "a client takes the list", Terminating.sends(Kind::DeferredList).accepted())
            .rows([shall("1", "ok", status().is(200))])
            .since(15),
    ]
}
