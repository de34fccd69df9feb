//! The media storage function: its discovery (10.2.1.3), uploads (10.2.2), downloads (10.2.3) and checks (6.7).

use super::tracking::{is_answer, location, same_url};
use crate::content::file::{EXTERNAL_BODY, file_url};
use crate::content::{Body, Message};
use crate::procedures::common::steps::*;
use crate::protocol::http::Url;
use crate::protocol::mime::Anomaly;
use crate::protocol::value;

const OCTET_STREAM: &str = "application/octet-stream";

pub fn procedures() -> Vec<Procedure> {
    [discovery(), upload(), download()].into_iter().flatten().collect()
}

fn discovery() -> Vec<Procedure> {
    let answers = || fact("it is the answer to a discovery", |case| is_answer(&case.exchange.request));
    let asks = || fact("it is a discovery request", |case| !is_answer(&case.exchange.request));
    let of = |id, clause, title, trigger| procedure(format!("fd-discovery-{id}"), clause, title, trigger);
    let is_answer_received = fact("the answer was captured on the hop before", |case| (CAUSE.find)(case).is_some_and(is_answer));
    vec![
        of("client", "6.2.4.1", "a client asks where to upload files", Client.sends(Kind::Discovery).when(asks()))
            .rows(client_message(Service::Fd)),
        of("originating", "10.2.1.3.3", "a participating function passes a discovery on", Originating.sends(Kind::Discovery).when(asks()))
            .rows([
                shall("9", "info", info_is_copied(&[CALLING_USER])),
                shall("10", "calling-user", info(CALLING_USER).is_present()).since(16),
                names_service("11", Service::Fd),
            ])
            .rows(asserts_own_identity("13")),
        of(
            "originating-answer",
            "10.2.1.3.3",
            "a participating function answers a discovery",
            Client.sends(Kind::Discovery).final_response(),
        )
        .rows([relays_ok("")]),
        of(
            "controlling-answer",
            "10.2.1.3.4",
            "the controlling function answers a discovery",
            Originating.sends(Kind::Discovery).accepted(),
        )
        .rows([shall("5", "ok", status().is(200))]),
        of("controlling", "10.2.1.3.4", "the controlling function names the media storage function", Controlling.sends(Kind::Discovery))
            .rows([
                requires_icsi("7a", Service::Fd),
                names_service("7c", Service::Fd),
                shall("7d", "request-type", info(REQUEST_TYPE).is("msf-disc-res")),
                shall("7d", "uri", info(CONTROLLER_PSI).satisfies("is an absolute HTTP URI", |uri| Url::parse(uri).is_some()))
                    .because("Without it the client has nowhere to upload to."),
                asserts_identity("7f"),
            ]),
        of("terminating", "10.2.1.3.3", "a participating function delivers the URI", Terminating.sends(Kind::Discovery).when(answers()))
            .rows([shall("", "info", info_is_copied(&[REQUEST_URI, CALLING_USER]).when(is_answer_received))]),
        of(
            "terminating-answer",
            "10.2.1.3.3",
            "a participating function confirms the URI",
            Controlling.sends(Kind::Discovery).final_response(),
        )
        .rows([relays_ok("")]),
    ]
}

/// An HTTP message is judged only on the hop where its author sent it, and not again as a proxy's copy.
/// A response is not judged if the capture does not tell which request it answers.
pub fn is_original() -> Check {
    custom("it is not a proxy's copy", |case| {
        if case.message.turn.is_some_and(|turn| !turn.is_sure) {
            return Verdict::Inconclusive("after a gap, the capture does not tell which request this answers");
        }
        let own = case.exchange;
        let is_passed_on = |first: &Exchange, second: &Exchange| {
            first.method() == second.method() && first.receiver().address == second.sender().address && !first.is(second)
        };
        let is_copy = |it: &Exchange| {
            if case.message.status().is_none() { is_passed_on(it, own) } else { is_passed_on(own, it) && it.response().is_some() }
        };
        case.require(!case.flow.exchanges().any(is_copy), || "")
    })
}

pub fn names_host(step: &'static str) -> Row {
    let agrees = custom("it is the host of the request's URL", |case| {
        let Some((url, host)) = case.message.request_uri().and_then(Url::parse).zip(case.message.head.get("Host")) else {
            return Verdict::NotApplicable;
        };
        // 6.7.2.1 calls the value of Host a URI, so a URI is accepted too.
        let host = Url::parse(host).map_or(host, |url| url.authority);
        case.require(value::host(url.authority).eq_ignore_ascii_case(value::host(host)), || {
            format!("Host is {host}, and the URL names {}", url.authority)
        })
    });
    shall(step, "host", header("Host").is_present().and(agrees))
}

fn has_token(request: &Message) -> bool {
    let bearer = |it: &str| it.split_once(' ').is_some_and(|(scheme, token)| scheme.eq_ignore_ascii_case("Bearer") && !token.is_empty());
    request.head.all("Authorization").any(bearer)
}

/// A proxy that has checked the token may pass on an identity instead.
fn came_direct() -> Check {
    fact("no HTTP proxy passed the request on", |case| !is_from_http_proxy(&case.exchange.request))
}

/// The clauses for a file's upload and download mention the token only in a note, so there it is [`Implied`].
pub fn bears_token(basis: Basis) -> Row {
    let check = custom("Authorization has a bearer token", |case| {
        let seen = if case.message.head.has("Authorization") { "Authorization has no bearer token" } else { "Authorization is missing" };
        case.require(has_token(case.message), || seen)
    });
    basis.row("token", check.about(header("Authorization")).when(came_direct()))
}

/// A server serves only a request with a token. It may have other ways to know its peer, which a capture does not show.
pub fn validates_token(step: &'static str) -> Row {
    let check = custom("a request with no bearer token is refused", |case| {
        let request = &case.exchange.request;
        case.require(has_token(request) || case.message.status() >= Some(300), || {
            Failure::with("a request with no token is served", [request.frame()])
        })
    });
    should(step, "token-checked", check.when(came_direct()))
}

fn external_body(message: &Message) -> Option<&str> {
    let body = message.bodies.iter().find(|body| message.type_of(body).eq_ignore_ascii_case(EXTERNAL_BODY))?;
    message.head_of(body).get("Content-Type")
}

/// Whether a file may be protected end to end, as a DATA PAYLOAD with its protected flag is (TS 33.180 8.5.4).
fn may_be_protected(message: &Message, file: &Body) -> bool {
    message.info(REQUEST_TYPE) != Some("group-fd") && matches!(file.part.content.first(), Some(0x43 | 0xc3))
}

/// A check of the file in an upload.
fn of_file(expects: &'static str, check: fn(&Case, &Body) -> Verdict) -> Check {
    custom(expects, move |case| case.message.files().next().map_or(Verdict::NotApplicable, |file| check(case, file)))
}

fn upload() -> Vec<Procedure> {
    let is_post = custom("the method is POST", |case| {
        case.require(case.message.method() == Some(Method::Post), || {
            format!("the method is {}", case.message.method_name().unwrap_or_default())
        })
    });
    let is_delimited = custom("it has a boundary that delimits the parts", |case| {
        let lacks = |it: &Anomaly| matches!(it, Anomaly::NoBoundary | Anomaly::NoDelimiter | Anomaly::NoFinalDelimiter);
        case.require(!case.message.anomalies.iter().any(lacks), || "the boundary parameter or a delimiter is missing")
    });
    let has_file = custom("it carries a file or names a stored one", |case| match case.message.has_all_bodies() {
        true => case.require(case.message.files().next().is_some() || external_body(case.message).is_some(), || "it has no file"),
        false => Verdict::Inconclusive("the body could not be opened"),
    });
    let is_typed = of_file("the file's Content-Type is application/octet-stream", |case, file| {
        let written = case.message.type_of(file);
        case.require(written.eq_ignore_ascii_case(OCTET_STREAM) || may_be_protected(case.message, file), || {
            format!("its type is '{written}'")
        })
    });
    let is_sized = of_file("the file's Content-Length is its size", |case, file| {
        let (Some(head), size) = (&file.part.head, file.part.size()) else { return Verdict::NotApplicable };
        if !file.part.is_whole() || file.part.is_encoded() {
            return Verdict::NotApplicable;
        }
        match head.get("Content-Length") {
            Some(stated) => {
                case.require(stated.parse() == Ok(size), || format!("Content-Length is {stated}, and the file has {size} octets"))
            }
            None => case.require(may_be_protected(case.message, file), || "the file's part has no Content-Length"),
        }
    });
    let is_reference = custom("message/external-body has access-type URL and an absolute URL", |case| {
        let Some(content_type) = external_body(case.message) else { return Verdict::NotApplicable };
        let by_url = value::parameter(content_type, "access-type").is_some_and(|it| it.eq_ignore_ascii_case("URL"));
        case.require(by_url && value::parameter(content_type, "URL").is_some_and(|url| url.contains("//")), || {
            format!("it is {content_type}")
        })
    });
    let is_own = custom("<mcdata-calling-user-id> is the user of the access token", |case| {
        let Some((caller, owner)) = case.message.caller().zip(case.message.token_user()) else { return Verdict::NotApplicable };
        case.require(value::same_identity(caller, &owner), || format!("it is {caller}, and the token is that of {owner}"))
    });
    let upload = || Hop::Storage.sends(Kind::Upload).when(is_original());
    vec![
        procedure("fd-upload", "10.2.2.1", "a client uploads a file", upload()).rows([
            shall("1", "method", is_post),
            names_host("3"),
            bears_token(Implied),
            shall("4", "multipart", header("Content-Type").is("multipart/mixed").and(is_delimited)),
            shall("5a", "request-type", info(REQUEST_TYPE).is_one_of(["one-to-one-fd", "group-fd"])),
            shall("5b", "calling-user", info(CALLING_USER).is_present()).since(16),
            should("5b", "own-id", is_own.about(info(CALLING_USER))),
            shall("6b", "group", info(REQUEST_URI).is_present().when(info(REQUEST_TYPE).is("group-fd")))
                .because("The server needs it to find the group's limit on file size."),
            shall("7", "stored-file", is_reference).in_list("for a network-stored file").since(17),
            shall("8", "file", has_file),
            shall("8", "file-type", is_typed),
            shall("8", "file-length", is_sized).because("The server applies its size limit to this number."),
        ]),
        procedure("fd-upload-answer", "10.2.2.2", "the media storage function answers an upload", upload().accepted()).rows([
            validates_token(""),
            shall("2b", "created", status().is(201)),
            shall("2b", "location", header("Location").is_present()).because("Without it the client has no URL to send."),
        ]),
    ]
}

/// The latest upload before the judged message that was stored at a URL, and its file.
pub fn uploaded<'a>(case: &Case<'a>, url: Url) -> Option<(&'a Message, &'a Body)> {
    let is_stored = |it: &&Exchange| {
        it.kind == Kind::Upload
            && it.response().is_some_and(|answer| answer.moment() < case.message.moment() && answer.turn.is_some_and(|turn| turn.is_sure))
            && location(it).is_some_and(|stored| same_url(stored, url))
    };
    let upload = &*case.flow.exchanges().rfind(is_stored)?.request;
    Some((upload, upload.files().next().filter(|file| file.part.is_whole())?))
}

/// Whether the Metadata of an FD request fits a file and the message that carried it.
pub fn describes_file(case: &Case, request: &Message, file: Option<(&Message, &Body)>) -> Verdict {
    let Some((selector, (carrier, file))) = request.file_selector().zip(file).filter(|(_, (_, file))| !may_be_protected(request, file))
    else {
        return Verdict::NotApplicable;
    };
    let Some(fits) = file.part.digests().and_then(|digests| selector.agrees_with(file.part.size(), digests)) else {
        return Verdict::NotApplicable;
    };
    case.require(fits, || {
        let seen = match selector.size.filter(|size| *size != file.part.size()) {
            Some(size) => format!("Metadata gives {size} octets, and the file has {}", file.part.size()),
            None => "the file does not have the hash that Metadata gives".into(),
        };
        Failure::with(seen, [request.frame(), carrier.frame()])
    })
}

/// The file in a 200 to a GET.
fn served<'a>(case: &Case<'a>) -> Option<&'a Body> {
    case.message.files().next().filter(|file| case.message.status() == Some(200) && file.part.is_whole())
}

fn download() -> Vec<Procedure> {
    let is_uploaded_file = || {
        custom("the file is the one that was uploaded", |case| {
            let (Some(file), Some(url)) = (served(case), case.exchange.request.url()) else { return Verdict::NotApplicable };
            let Some((upload, stored)) = uploaded(case, url) else { return Verdict::Inconclusive("the upload was not captured whole") };
            let Some((got, put)) = file.part.digests().zip(stored.part.digests()) else { return Verdict::NotApplicable };
            case.require(got == put, || {
                let seen = format!("its {} octets are not the {} that were uploaded", file.part.size(), stored.part.size());
                Failure::with(seen, [upload.frame()])
            })
        })
    };
    let is_offered_file = custom("the file has the size and hash that the FD request gives", |case| {
        let Some(url) = case.exchange.request.url().filter(|url| uploaded(case, *url).is_none()) else { return Verdict::NotApplicable };
        let offer = case.flow.exchanges().find(|it| it.kind == Kind::Fd && file_url(&it.request).is_some_and(|named| same_url(named, url)));
        offer.map_or(Verdict::NotApplicable, |offer| describes_file(case, &offer.request, served(case).map(|file| (case.message, file))))
    });
    let is_ok = || status().is(200).or(status().is(206).and(header("Range").of(REQUEST).is_present()));
    let with = |hop: Hop, is_head: bool| {
        let method = custom(if is_head { "it is a HEAD" } else { "it is a GET" }, move |case| {
            case.require((case.exchange.method() == Some(Method::Head)) == is_head, || "")
        });
        hop.sends(Kind::Download).when(method.and(is_original()))
    };
    vec![
        procedure("fd-download", "10.2.3.1", "a client downloads a file", with(Hop::Storage, false))
            .rows([names_host("1"), bears_token(Implied)]),
        procedure("fd-download-answer", "10.2.3.2", "the media storage function serves a file", with(Hop::Storage, false).accepted()).rows(
            [
                validates_token(""),
                shall("2", "ok", is_ok()),
                shall("2", "file", is_uploaded_file()),
                should("2", "offered-file", is_offered_file)
                    .because("Either the server holds another file, or the sender described it wrongly."),
            ],
        ),
        procedure("fd-retrieval", "6.7.2.1", "a server fetches a stored file", with(Hop::Verification, false))
            .rows([names_host("1b"), bears_token(Stated("1c"))])
            .since(17),
        procedure(
            "fd-retrieval-answer",
            "6.7.2.2",
            "the content server serves a file to a server",
            with(Hop::Verification, false).accepted(),
        )
        .rows([validates_token("1a"), shall("2", "ok", is_ok()), shall("2", "file", is_uploaded_file())])
        .since(17),
        procedure("fd-check", "6.7.3.1", "a server checks that a file is stored", with(Hop::Verification, true))
            .rows([names_host("1b"), bears_token(Stated("1c"))])
            .since(17),
        procedure("fd-check-answer", "6.7.3.2", "the content server confirms a file", with(Hop::Verification, true).accepted())
            .rows([validates_token("1a")])
            .since(17),
    ]
}
