//! The notification that a file has expired or was deleted (12.4).

use MediaType::Signalling;

use super::notifications::repeats;
use crate::capture::Duration;
use crate::content::binary::Binary;
use crate::procedures::common::steps::*;
use crate::procedures::fd::http_recipient::COMPLETED;
use crate::procedures::fd::tracking::release_stage;
use crate::procedures::release::http::{AUTHORISED, REQUEST_STAGE};
use crate::procedures::sds::standalone::is_dated_now;

/// A client's notification that comes within this time may have been sent before the network's notification arrived.
const IN_FLIGHT: Duration = Duration::seconds(2);

pub fn procedures() -> Vec<Procedure> {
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
