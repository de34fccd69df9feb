//! The request that carries a file's URL, on each of its hops (10.2.4).

use MediaType::{Info, Signalling};

use super::storage::{describes_file, uploaded};
use super::tracking::{release_stage, same_url};
use crate::content::Message;
use crate::content::binary::Binary;
use crate::content::file::file_url;
use crate::procedures::common::steps::*;
use crate::procedures::sds::standalone::{is_dated_now, keeps_conversation};
use crate::track::Kind;

const SIGNALLING_LIST: &str = "for the FD SIGNALLING PAYLOAD";

/// The kinds that a participating function passes on to the controlling function under one clause, and those that it passes on
/// to its client under another.
const UPWARD: [Kind; 2] = [Kind::Fd, Kind::FdTermination];
const DOWNWARD: [Kind; 3] = [Kind::Fd, Kind::FdTermination, Kind::FdNetworkNotification];

pub fn procedures() -> Vec<Procedure> {
    [client(), participating(), controlling()].into_iter().flatten().collect()
}

/// The content type of each Payload IE.
pub fn payload_type() -> Field {
    derived("the content type of the Payload IE", |case, message| {
        ie(Ie::Payload).place.read(case, message)?;
        Ok(message.signalling().into_iter().flat_map(Binary::payloads).map(|payload| Value::PayloadType(payload.content_type)).collect())
    })
}

pub fn has_file_url() -> Check {
    payload_type().is("FILEURL").about(ie(Ie::Payload))
}

/// A field has exactly one value.
pub fn is_single(expects: &'static str, field: Field) -> Check {
    let check = custom(expects, move |case| match field.read(case) {
        Ok(values) => case.require(values.len() == 1, || format!("{} occurs {} times", field.name(), values.len())),
        Err(why) => Verdict::Inconclusive(why),
    });
    check.about(field)
}

/// The time until which Metadata asks to keep the file, or the text that is no such time. `None` if it asks for none.
pub fn file_availability(request: &Message) -> Option<Result<jiff::Timestamp, &str>> {
    let (_, rest) = request.signalling()?.metadata()?.split_once("file-availability:")?;
    let date = rest.lines().next().and_then(|line| line.split("file-").next()).unwrap_or_default().trim();
    let parser = jiff::fmt::rfc2822::DateTimeParser::new().relaxed_weekday(true);
    Some(parser.parse_timestamp(date.trim_matches(['"', ';'])).map_err(|_| date))
}

/// 6.2.2.3: the FD SIGNALLING PAYLOAD of a file that goes over the media plane.
pub fn media_file_signalling() -> impl Iterator<Item = Row> {
    let rows = [
        note("signalling-date", is_dated_now()),
        should("3", "conversation", keeps_conversation()),
        shall("4", "new-message-id", has_new_message_id(|it| Some(it.media()?.attribute("file-selector")?.as_bytes())))
            .because("Notifications use this ID to refer to the file."),
        names_one_application("7"),
    ];
    rows.into_iter().map(|row| row.citing("6.2.2.3").in_list(SIGNALLING_LIST))
}

fn client() -> Vec<Procedure> {
    let is_url = custom("the payload is an absolute HTTP URL", |case| match case.message.signalling().and_then(Binary::file_url) {
        Some(text) => case.require(file_url(case.message).is_some(), || format!("the payload is '{text}'")),
        None => Verdict::NotApplicable,
    });
    let describes_upload = custom("Metadata gives the size and hash of the file that was uploaded", |case| {
        describes_file(case, case.message, file_url(case.message).and_then(|url| uploaded(case, url)))
    });
    let availability = custom("file-availability is a date and time of RFC 5322", |case| match file_availability(case.message) {
        None => Verdict::NotApplicable,
        Some(Ok(_)) => Verdict::Pass,
        Some(Err(text)) => case.fail(|| format!("file-availability is '{text}'")),
    });
    let bodies = [
        shall("1", "signalling", message_type(Signalling).is("FD SIGNALLING PAYLOAD")),
        shall("2", "one-signalling", is_single("there is one signalling body", body(Signalling)).when(body(Signalling).is_present())),
    ];
    let coding = [
        note("date", is_dated_now()).because("One of the two clocks is wrong, so the file may seem to have expired."),
        should("3", "conversation", keeps_conversation()),
        shall("4", "new-message-id", has_new_message_id(|it| Some(it.signalling()?.file_url()?.as_bytes())))
            .because("Notifications and a withdrawal use this ID to refer to the file."),
        names_one_application("7"),
        shall("10a", "file-url", has_file_url().when(is_fd_signalling())),
        should("10b", "absolute-url", is_url.about(ie(Ie::Payload))),
        should("11", "metadata", describes_upload),
    ];
    vec![
        procedure("fd-client", "10.2.4.2.1", "a client sends an FD request", Client.sends(Kind::Fd))
            .rows(client_message(Service::Fd))
            .rows(ClientAddressing { target: "2a", one_to_one: "2b", group: "3b" }.rows("fd"))
            .rows(bodies.map(|row| row.citing("6.2.2.2")))
            .list(SIGNALLING_LIST, coding.map(|row| row.citing("6.2.2.2")))
            .rows([should("", "availability", availability).citing("15.2.17").because("The server uses it to set the file's lifetime.")]),
        procedure(
            "fd-redirected",
            "10.2.4.2.1",
            "a client repeats an FD request after a 300",
            Client.sends(Kind::Fd).when(follows_redirection()),
        )
        .rows(redirected_request()),
        procedure("fd-recipient", "10.2.4.2.2", "a client answers an FD request", Terminating.sends(Kind::Fd).final_response())
            .rows([refuses_only_for_resources("2"), answers_ok("3")]),
    ]
}

fn is_fd_signalling() -> Check {
    message_type(Signalling).is("FD SIGNALLING PAYLOAD")
}

/// All messages of a release have one Message ID. If the request received is of another stage, the request that was really passed
/// on is missing from the capture, and the two must not be compared.
fn keeps_stage() -> Check {
    fact("the request received is of the same stage of a release, if any", |case| {
        (CAUSE.find)(case).is_none_or(|cause| release_stage(cause) == release_stage(case.message))
    })
}

fn participating() -> Vec<Procedure> {
    let copied = |check: Check| check.when(keeps_stage());
    let (sender, recipient) = ("the sender's participating function", "the recipient's participating function");
    vec![
        procedure("fd-originating", "10.2.4.3.1", format!("{sender} passes an FD request or its release on"), Originating.sends(UPWARD))
            .rows([
                shall("10", "signalling", copied(body(Signalling).is_copied())),
                shall("10", "target", copied(targets().is_copied())),
                shall("10", "key", body(MediaType::Mikey).is_copied()),
                shall("10", "info", copied(info_is_copied(&[CALLING_USER, OWN_ALIAS]))),
                keeps_own_alias("10A"),
                names_caller("11"),
                names_service("12", Service::Fd),
                shall("4", "controller", copied(request_uri().repeats(info(CONTROLLER_PSI).of(CAUSE))).unless(is_beyond_proxy())).since(15),
            ])
            .rows(asserts_own_identity("13")),
        procedure(
            "fd-originating-answer",
            "10.2.4.3.1",
            format!("{sender} answers an FD request or its release"),
            Client.sends(UPWARD).final_response(),
        )
        .rows(relays_response())
        .rows([relays_refusal_status(), relays_success_status(), relays_holder()]),
        procedure("fd-terminating", "10.2.4.3.2", format!("{recipient} delivers an FD request or news of it"), Terminating.sends(DOWNWARD))
            .rows(terminating_message())
            .rows([
                shall("5", "signalling", copied(body(Signalling).is_copied())),
                shall("5", "info", copied(info_is_copied(&[REQUEST_URI, CLIENT_ID]))),
                delivers_to_recipient("5"),
                shall("5", "key", body(MediaType::Mikey).is_copied()),
                names_service("6", Service::Fd),
            ]),
        procedure(
            "fd-terminating-answer",
            "10.2.4.3.2",
            format!("{recipient} answers an FD request or news of it"),
            Controlling.sends(DOWNWARD).final_response(),
        )
        .rows(relays_response())
        .rows([relays_refusal_status(), relays_ok("").when(is_success())]),
    ]
}

/// The refusals of a request whose bodies are not what the controlling function needs (steps 3 to 7).
fn checks_content() -> [Row; 6] {
    let (signalling, payloads) = (body(Signalling).of(REQUEST), ie(Ie::Payload).of(REQUEST));
    let is_fd = || message_type(Signalling).of(REQUEST).is_one_of(["FD SIGNALLING PAYLOAD", "FD HTTP TERMINATION"]);
    let not_one_message = signalling.is_present().and(!is_single("it has one signalling body", signalling).and(is_fd()));
    let not_a_url = payloads.is_present().and(!payload_type().of(REQUEST).is("FILEURL"));
    [
        shall("3", "missing-bodies", refuses(403, 199, body(Info).of(REQUEST).is_absent().or(signalling.is_absent()))),
        shall("5", "one-message", refuses(403, 209, not_one_message.worded("it does not have exactly one FD message"))),
        shall(
            "6",
            "one-url",
            refuses(403, 210, is_fd().and(!is_single("it has one Payload IE", payloads)).worded("it does not have exactly one Payload IE")),
        ),
        shall("7a", "payload-type", refuses(403, 211, not_a_url.worded("its payload is not a FILEURL"))),
        shall("7b", "missing-file", refuses(403, 212, check_found(false))),
        should("7b", "stored-file", (!warning().lists(212)).when(check_found(true))),
    ]
}

/// The controlling function's last HEAD for the file, between the request and this response, had this result.
fn check_found(is_found: bool) -> Check {
    let description =
        if is_found { "the content server answered its HEAD with 200" } else { "the content server answered its HEAD with 404" };
    custom(description, move |case| {
        let (request, url) = (&case.exchange.request, file_url(&case.exchange.request));
        let is_check = |it: &&Exchange| {
            it.method() == Some(Method::Head)
                && it.sender().address == case.exchange.receiver().address
                && it.request.moment() > request.moment()
                && it.request.url().zip(url).is_some_and(|(one, other)| same_url(one, other))
        };
        let answer = case.flow.exchanges().filter(is_check).filter_map(Exchange::response).rfind(|it| it.moment() < case.message.moment());
        let is_sure = |it: &&Message| it.turn.is_some_and(|turn| turn.is_sure);
        case.require(answer.filter(is_sure).and_then(|it| it.status()) == Some(if is_found { 200 } else { 404 }), || description)
    })
}

fn controlling() -> Vec<Procedure> {
    // The other steps of a release name no recipient (13.2.1.2, 13.2.4.5.2.2).
    let names_recipient = || {
        fact("it is an FD request or its withdrawal", |case| {
            case.exchange.kind == Kind::Fd || release_stage(&case.exchange.request) == Some("TERMINATION REQUEST")
        })
    };
    let is_offer = || fact("it is an FD request", |case| case.exchange.kind == Kind::Fd);
    vec![
        procedure(
            "fd-controlling-answer",
            "10.2.4.4.2",
            "the controlling function answers an FD request or its release",
            Originating.sends(UPWARD).final_response(),
        )
        .ends_at("2", warning().lists(215))
        .rows(checks_content())
        .rows(TargetResolution { no_target: "10a", warning: 205, alias: "10b" }.rows().map(|row| row.when(names_recipient())))
        .rows([explains_refusal().when(is_offer()), shall("15", "accepted", status().is(202).when(is_success().and(is_offer())))]),
        procedure(
            "fd-controlling",
            "10.2.4.4.1",
            "the controlling function sends an FD request to a recipient",
            Controlling.sends(Kind::Fd),
        )
        .rows(AcceptContact { feature_tag: "2", icsi: "3" }.rows(Service::Fd))
        .rows([
            shall("4a", "info", info_is_copied(&[REQUEST_URI, CALLING_GROUP])),
            shall("4b", "signalling", body(Signalling).is_present().and(keeps_every_ie())),
        ])
        .rows(ControllingDelivery { recipient: "6a", group: "6b" }.rows("group-fd"))
        .rows([asserts_identity("8"), names_service("9", Service::Fd)]),
    ]
}
