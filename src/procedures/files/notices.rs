//! The list of deferred files (11.3), and the network's notice that a file is gone (12.4).

use MediaType::Signalling;

use super::reception::COMPLETED;
use super::release::{AUTHORISED, REQUEST_STAGE};

use crate::capture::Duration;
use crate::check::vocabulary::*;
use crate::content::binary::Binary;
use crate::procedures::sds::{is_dated_now, repeats};
use crate::track::family::files::release_stage;

/// A report that is this recent may have crossed the notice.
const IN_FLIGHT: Duration = Duration::seconds(2);

pub fn procedures() -> Vec<Procedure> {
    [deferred_list(), network_notification()].into_iter().flatten().collect()
}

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

fn deferred_list() -> Vec<Procedure> {
    let is_request = each_entry("each entry is an FD SIGNALLING PAYLOAD", |_, entry| {
        (entry.kind != Some(MessageType::FdSignalling)).then(|| format!("an entry is {}", entry.name()).into())
    });
    let is_copy = each_entry("each entry is the FD request that was deferred", |case, entry| {
        let sent = case.state.reported_on(entry).filter(|sent| sent.frame < case.message.frame())?;
        let original = sent.signalling(case.flow)?;
        let changed = [Ie::ConversationId, Ie::Payload].into_iter().find(|&ie| original.has(ie) && entry.get(ie) != original.get(ie))?;
        Some(Failure::with(format!("an entry has another {} than the FD request with its Message ID", changed.spec().name), [sent.frame]))
    });
    let names_group = each_entry("the group of each entry is listed", |case, entry| {
        let (sent, list) = (case.state.reported_on(entry)?, case.message.signalling()?);
        let group = sent.group().filter(|group| !list.all(Ie::GroupId).any(|element| Value::Ie(list, element).is(group)))?;
        Some(Failure::with(format!("no MCData group ID IE names {group}"), [sent.frame]))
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
                should("", "service", service().lists(Service::Fd.icsi())).citing("6.2.1.1").because("A client knows the list by it."),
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

fn network_notification() -> Vec<Procedure> {
    let lacks_file = custom("the user has not reported the download as completed", |case| {
        let Some(user) = case.message.info(REQUEST_URI) else { return Verdict::NotApplicable };
        let completion = case.flow.exchanges().filter(|it| it.hop() == Originating && it.is_accepted()).map(|it| &it.request).find(|it| {
            it.signalling().and_then(Binary::disposition) == Some(COMPLETED)
                && it.caller().is_some_and(|caller| Value::from(caller).is(user))
                && case.message.time() - it.time() > IN_FLIGHT
        });
        case.require(completion.is_none(), || Failure::with(format!("{user} has downloaded the file"), completion.map(|it| it.frame())))
    });
    let was_offered = custom("<mcdata-request-uri> is the user whom a one-to-one file was sent to", |case| {
        let is_offer =
            |it: &&Exchange| it.kind == Kind::Fd && it.hop() == Controlling && it.request.message_id() == case.message.message_id();
        let offer = case.flow.exchanges().find(is_offer).map(|it| &it.request).filter(|it| it.info(REQUEST_TYPE) == Some("one-to-one-fd"));
        let Some(((offer, recipient), user)) = offer.and_then(|it| Some((it, it.info(REQUEST_URI)?))).zip(case.message.info(REQUEST_URI))
        else {
            return Verdict::NotApplicable;
        };
        case.require(Value::from(user).is(recipient), || {
            Failure::with(format!("it is {user}, and the file went to {recipient}"), [offer.frame()])
        })
    });
    let follows_withdrawal = fact("it follows a withdrawal or a release at once", |case| {
        let requests =
            case.flow.exchanges().take_while(|it| !it.is(case.exchange)).filter(|it| it.hop() == Originating && !it.is_refused());
        let withdrawal = requests.map(|it| &it.request).filter(|it| matches!(release_stage(it), Some(REQUEST_STAGE | AUTHORISED))).last();
        withdrawal.is_some_and(|it| case.message.time() - it.time() < IN_FLIGHT)
    });
    let kind = Kind::FdNetworkNotification;
    let has_expired = ie(Ie::NotificationType).is("FILE EXPIRED UNAVAILABLE TO DOWNLOAD");
    vec![
        procedure("fd-notice", "12.4.2.1", "the controlling function says that a file is gone", Controlling.sends(kind))
            .rows(AcceptContact { feature_tag: "2", icsi: "3" }.rows(Service::Fd))
            .rows([
                shall("5", "recipient", info(REQUEST_URI).is_present()),
                shall("5", "request-type", info(REQUEST_TYPE).is("notify")),
                asserts_identity("7"),
                names_service("8", Service::Fd),
                shall("2", "signalling", message_type(Signalling).is("FD NETWORK NOTIFICATION")).citing("12.4.2.2"),
                shall("2c", "conversation", repeats(Ie::ConversationId, "Conversation ID is that of the FD request")).citing("12.4.2.2"),
                shall("17a", "deleted", ie(Ie::NotificationType).is("FILE DELETED UNAVAILABLE TO DOWNLOAD").when(follows_withdrawal))
                    .citing("10.2.4.4.2"),
            ]),
        procedure(
            "fd-expiry",
            "12.4.2.2",
            "the controlling function says that a file has expired",
            Controlling.sends(kind).when(has_expired),
        )
        .rows([
            should("", "not-downloaded", lacks_file).because("Only clients that lack the file are told, though a user may have several."),
            shall("", "offered", was_offered.about(info(REQUEST_URI))),
            note("date", is_dated_now()),
            shall("2e", "application", repeats(Ie::ApplicationId, "Application ID is as in the FD request")),
            shall("2f", "extended-application", repeats(Ie::ExtendedApplicationId, "Extended application ID is as in the FD request"))
                .since(16),
        ]),
        procedure(
            "fd-notice-recipient",
            "12.4.4",
            "a client answers the notice that a file is gone",
            Terminating.sends(kind).final_response(),
        )
        .rows([refuses_only_for_resources("2"), answers_ok("3")]),
    ]
}
