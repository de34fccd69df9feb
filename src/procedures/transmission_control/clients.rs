//! What a client must not send because the configuration forbids it, and the servers that its user profile tells it to use.

use super::restrictions::*;
use crate::procedures::ad_hoc::refer::is_ad_hoc_refer;
use crate::procedures::common::configuration::{Policy, UserPolicy};
use crate::procedures::common::steps::*;
use crate::protocol::http::Url;
use crate::protocol::value;

pub fn procedures() -> Vec<Procedure> {
    [transmission_control(), groups(), permissions(), http_servers()].into_iter().flatten().collect()
}

/// The client does not send what is forbidden.
fn obeys(step: &'static str, restriction: &'static Restriction) -> Row {
    let expects = format!("nothing is sent where {}", restriction.condition).leak();
    shall(step, restriction.name, custom(expects, move |case| restriction.permits(case)))
}

fn transmission_control() -> Vec<Procedure> {
    let has_payload = || fact("it carries a payload", |case| case.message.status().is_none() && case.message.payload().is_some());
    let starts = Client.sends([Kind::Sds, Kind::MediaSds, Kind::SdsSession, Kind::Fd, Kind::MediaFd, Kind::IpConnectivity]);
    let short_data = Client.sends([Kind::Sds, Kind::MediaSds, Kind::SdsSession]).or_within().when(has_payload());
    let in_msrp = Client.sends(Kind::MediaSds).within(Method::Send).when(has_payload());
    vec![
        procedure("control-client", "11.1", "a client starts a communication", starts).rows([
            obeys("1", &TRANSMIT),
            obeys("1A", &CONTACT),
            obeys("2", &GROUP_TRANSMIT),
        ]),
        procedure("control-client-sds", "11.1", "a client sends short data", short_data).rows([
            obeys("3", &SDS_SIZE),
            obeys("5", &GROUP_SDS_SIZE),
            obeys("7", &USER_SIZE),
            obeys("8", &MEMBER_SIZE),
        ]),
        procedure("control-client-message", "9.2.1.1", "a client sends an SDS on the signalling plane", Client.sends(Kind::Sds)).rows([
            obeys("2b", &PLANE_SIZE).since(15).because("A larger payload must go over MSRP."),
            obeys("3a", &SDS_ALLOWED).citing("9.2.2.2.1"),
            obeys("1", &STATUS).citing("14.2.1.1"),
        ]),
        procedure("control-client-media", "9.2.1.1", "a client sends a standalone SDS on the media plane", in_msrp).rows([should(
            "2a",
            "plane-size",
            needs_media_plane(),
        )
        .in_first_list()
        .since(15)
        .because("A payload within the limit should go in a SIP MESSAGE. The client may count its size in another way.")]),
        procedure("control-client-fd", "11.1", "a client sends a file", Client.sends([Kind::Fd, Kind::MediaFd])).rows([
            obeys("4", &FD_SIZE),
            obeys("6", &GROUP_FD_SIZE),
            obeys("7", &USER_SIZE),
            obeys("8", &MEMBER_SIZE),
        ]),
        procedure("control-client-session", "11.1", "a client starts an SDS session", Client.sends(Kind::SdsSession))
            .rows([obeys("10", &SDS_ALLOWED)]),
    ]
}

fn needs_media_plane() -> Check {
    custom("the payload is too large for the signalling plane", |case| {
        let Some(known) = Request::of(case).service() else { return Verdict::Inconclusive(PLANE_SIZE.unknown) };
        // A document without the element gives the largest number, which says nothing about the plane to use.
        let limit = match known.policy.max_payload_size_sds_cplane_bytes {
            None | Some(u64::MAX) => return Verdict::Inconclusive(PLANE_SIZE.unknown),
            Some(limit) => limit,
        };
        let Some(data) = case.message.payload() else { return Verdict::NotApplicable };
        if data.is_sealed() || data.has(Ie::SecuredPayload) {
            return Verdict::Inconclusive(ENCRYPTED);
        }
        let size: u64 = data.payloads().map(|payload| payload.data.len() as u64).sum();
        case.require(size > limit, || {
            Failure::with(format!("it has {size} octets, and the limit is {limit}"), document_frame(known.since.frame))
        })
    })
}

/// A client must not use a group that is only a template or does not allow its service.
fn groups() -> Vec<Procedure> {
    let of = |id: &str, clause, kind: Kind, hop: Hop| {
        procedure(format!("control-group-{id}"), clause, format!("a client uses a group for {}", kind.name()), hop.sends(kind))
    };
    vec![
        of("sds-media", "9.2.3.2.3", Kind::MediaSds, Client).rows([obeys("", &TEMPLATE), obeys("8a", &SDS_ALLOWED)]),
        of("sds-session", "9.2.4.2.3", Kind::SdsSession, Client).rows([obeys("8a1", &TEMPLATE)]),
        of("upload", "10.2.2.1", Kind::Upload, Hop::Storage).rows([obeys("", &TEMPLATE)]),
        of("fd", "10.2.4.2.1", Kind::Fd, Client).rows([obeys("", &TEMPLATE), obeys("3a", &FD_ALLOWED)]),
        of("fd-media", "10.2.5.2.3", Kind::MediaFd, Client).rows([obeys("9a1", &TEMPLATE), obeys("9a", &FD_ALLOWED)]),
    ]
}

fn permissions() -> Vec<Procedure> {
    let ad_hoc_refer = Client.sends(Kind::Refer).when(is_ad_hoc_refer());
    vec![
        procedure("control-client-store", "21.3.2.2", "a client uses its permission to control storage", Client.sends(Kind::StoreControl))
            .rows([obeys("", &STORE)])
            .since(17),
        procedure("control-client-binding", "22.4.2.1.2", "a client uses its permission to bind aliases", Client.sends(Kind::AliasBinding))
            .rows([obeys("", &ALIAS_BINDING)])
            .since(17),
        procedure("control-client-adhoc", "24.2.2.1.1", "a client uses an ad hoc group", Client.sends(Kind::AdHocGroup))
            .rows([obeys("", &AD_HOC_SUPPORT)])
            .since(18),
        procedure("control-client-adhoc-refer", "24.2.2.2.1", "a client uses an ad hoc group by REFER", ad_hoc_refer)
            .rows([obeys("", &AD_HOC_SUPPORT)])
            .since(18),
    ]
}

/// The Host of an HTTP request is that of a server in the profile of the user whose access token it has.
fn goes_to(expects: &'static str, unknown: &'static str, server: fn(&UserPolicy) -> Option<&str>) -> Check {
    let check = custom(expects, move |case| {
        let request = case.message;
        if case.state.of::<Policy>().is_empty() {
            return Verdict::Inconclusive(unknown);
        }
        let profile = request.token_user().and_then(|user| case.state.of::<Policy>().user(&user, request.moment()));
        let Some((configured, frame)) = profile.and_then(|known| Some((server(&known.policy)?, known.since.frame))) else {
            return Verdict::Inconclusive(unknown);
        };
        // A proxy may name the server in its own way.
        let Some(used) = request.head.get("Host") else { return Verdict::NotApplicable };
        if is_from_http_proxy(request) {
            return Verdict::NotApplicable;
        }
        let host = |text| value::host(Url::parse(text).map_or(text, |url| url.authority));
        case.require(host(used).eq_ignore_ascii_case(host(configured)), || {
            Failure::with(format!("Host is {used}, and the profile names {configured}"), document_frame(frame))
        })
    });
    check.about(header("Host"))
}

fn http_servers() -> Vec<Procedure> {
    let content_server = goes_to(
        "the upload goes to the content server that the user profile names",
        "it needs the user's content-server-uri in --config, or the user profile in the capture",
        |user| user.content_server_uri.as_deref(),
    );
    let message_store = goes_to(
        "the request goes to the message store that the user profile names",
        "it needs the user's message-store-hostname in --config, or the user profile in the capture",
        |user| user.message_store_hostname.as_deref(),
    );
    let was_discovered = fact("the client has discovered its server", |case| case.flow.exchanges().any(|it| it.kind == Kind::Discovery));
    let is_for_store = fact("it is for the message store", |case| case.message.url().is_some_and(|url| url.path.contains("/nms/v")));
    vec![
        procedure("control-client-upload", "10.2.2.1", "a client chooses a content server", Hop::Storage.sends(Kind::Upload))
            .rows([should("", "server", content_server.unless(was_discovered))
                .because("It is right only if the client discovered this server before the capture began.")])
            .since(16),
        procedure(
            "control-client-store-host",
            "21.1",
            "a client chooses a message store",
            Hop::Storage.sends(Kind::MessageStore).when(is_for_store),
        )
        .rows([should("", "server", message_store).because("It is right only if both names are of the same server.")])
        .since(16),
    ]
}
