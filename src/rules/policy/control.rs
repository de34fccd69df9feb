//! Transmission control (11.1) as clients obey it and servers enforce it, automatic reception (11.2), and required protection.

use super::bars::*;
use crate::rules::words::*;
use crate::track::policy::ServicePolicy;

/// The bars that the receiver of a request enforces: for each its step and its warning.
pub struct Enforced {
    pub id: &'static str,
    pub clause: &'static str,
    pub hop: Hop,
    pub kind: Kind,
    pub steps: &'static [(&'static str, u16, Bar)],
}

macro_rules! enforced {
    ($($id:literal $clause:literal $hop:ident $kind:ident [$($step:literal $code:literal $bar:ident),*];)*) => {
        pub const ENFORCED: &[Enforced] =
            &[$(Enforced { id: $id, clause: $clause, hop: $hop, kind: Kind::$kind, steps: &[$(($step, $code, $bar)),*] },)*];
    };
}

enforced! {
    "sds-originating" "9.2.2.3.1" Client Sds ["7a" 200 TRANSMIT, "7b" 202 USER_SIZE, "7c" 229 CONTACT, "8" 203 PLANE_SIZE];
    "sds-terminating" "9.2.2.3.2" Controlling Sds ["3a" 230 INCOMING];
    "sds-controlling" "9.2.2.4.2" Originating Sds ["5a" 218 SDS_SIZE, "6c" 167 TEMPLATE, "6d" 115 DISABLED, "6e" 116 MEMBER, "6f" 206 SDS_ALLOWED,
        "6g" 207 SDS_SUPPORTED, "6i" 201 GROUP_TRANSMIT, "6i" 208 MEMBER_SIZE, "6i" 217 GROUP_SDS_SIZE];
    "sds-media-originating" "9.2.3.3.3" Client MediaSds ["6" 229 CONTACT, "7" 200 TRANSMIT];
    "sds-media-terminating" "9.2.3.3.4" Controlling MediaSds ["4A" 230 INCOMING];
    "sds-media-controlling" "9.2.3.4.4" Originating MediaSds ["1A" 167 TEMPLATE, "7b" 115 DISABLED, "7c" 116 MEMBER, "7d" 206 SDS_ALLOWED,
        "7e" 207 SDS_SUPPORTED, "7f" 201 GROUP_TRANSMIT];
    "sds-session-originating" "9.2.4.3.3" Client SdsSession ["7a" 221 TRANSMIT, "7b" 229 CONTACT];
    "sds-session-terminating" "9.2.4.3.4" Controlling SdsSession ["4A" 230 INCOMING];
    "sds-session-controlling" "9.2.4.4.4" Originating SdsSession ["8b" 115 DISABLED, "8b1" 167 TEMPLATE, "8c" 116 MEMBER, "8d" 206 SDS_ALLOWED,
        "8e" 207 SDS_SUPPORTED, "8f" 222 GROUP_TRANSMIT];
    "discovery-originating" "10.2.1.3.3" Client Discovery ["7" 200 TRANSMIT];
    "discovery-controlling" "10.2.1.3.4" Originating Discovery ["4b" 115 DISABLED, "4b1" 167 TEMPLATE, "4c" 116 MEMBER, "4d" 213 FD_ALLOWED,
        "4e" 214 FD_SUPPORTED, "4" 201 GROUP_TRANSMIT];
    "fd-originating" "10.2.4.3.1" Client Fd ["7a" 200 TRANSMIT, "7b" 202 USER_SIZE, "7c" 229 CONTACT];
    "fd-terminating" "10.2.4.3.2" Controlling Fd ["5A" 230 INCOMING];
    "fd-controlling" "10.2.4.4.2" Originating Fd ["12b" 115 DISABLED, "12b1" 167 TEMPLATE, "12c" 116 MEMBER, "12d" 213 FD_ALLOWED,
        "12e" 214 FD_SUPPORTED, "12" 201 GROUP_TRANSMIT, "12" 208 MEMBER_SIZE, "12" 208 GROUP_FD_SIZE];
    "fd-media-originating" "10.2.5.3.3" Client MediaFd ["7a" 200 TRANSMIT, "7b" 202 USER_SIZE, "7c" 229 CONTACT];
    "fd-media-terminating" "10.2.5.3.4" Controlling MediaFd ["4A" 230 INCOMING];
    "fd-media-controlling" "10.2.5.4.4" Originating MediaFd ["8a" 220 FD_SIZE, "9b" 115 DISABLED, "9b1" 167 TEMPLATE, "9c" 116 MEMBER,
        "9d" 213 FD_ALLOWED, "9e" 214 FD_SUPPORTED, "9" 201 GROUP_TRANSMIT, "9" 208 MEMBER_SIZE, "9" 219 GROUP_FD_SIZE];
    "binding-originating" "22.4.2.2.2" Client AliasBinding ["4a" 176 ALIAS_BINDING];
    "ip-originating" "20.3.1" Client IpConnectivity ["7" 200 TRANSMIT];
}

fn is_barred(bar: &'static Bar) -> Check {
    custom(bar.condition, move |case| bar.judge(case, |how| case.require(how.is_some(), || "")))
}

/// What is barred is refused, in HTTP or MSRP, which have no warnings.
fn turns_away(step: &'static str, bar: &'static Bar) -> Row {
    shall(step, bar.name, is_refusal().worded(format!("the request is refused, if {}", bar.condition).leak()).when(is_barred(bar)))
}

/// Whether the group in this element does not list the calling user.
fn is_stranger(group: &'static str) -> Check {
    custom("the user is not a member of the group", move |case| {
        let request = &case.exchange.request;
        let members = request.info(group).and_then(|id| case.state.policy.group(id, request.frame())?.policy.members.as_ref());
        let Some((members, user)) = members.zip(request.caller()) else { return Verdict::Inconclusive(MEMBER.unknown) };
        case.require(!members.iter().any(|member| Value::from(member.as_str()).is(user)), || "")
    })
}

/// The clients that must not use a group which is only a template or does not allow their service.
fn group_clients() -> [Procedure; 5] {
    let of = |id: &str, clause, kind: Kind, hop: Hop| {
        procedure(format!("control-group-{id}"), clause, format!("a client uses a group for {}", kind.name()), hop.sends(kind))
    };
    [
        of("sds-media", "9.2.3.2.3", Kind::MediaSds, Client).rows([obeys("", &TEMPLATE), obeys("8a", &SDS_ALLOWED)]),
        of("sds-session", "9.2.4.2.3", Kind::SdsSession, Client).rows([obeys("8a1", &TEMPLATE)]),
        of("upload", "10.2.2.1", Kind::Upload, Hop::Storage).rows([obeys("", &TEMPLATE)]),
        of("fd", "10.2.4.2.1", Kind::Fd, Client).rows([obeys("", &TEMPLATE), obeys("3a", &FD_ALLOWED)]),
        of("fd-media", "10.2.5.2.3", Kind::MediaFd, Client).rows([obeys("9a1", &TEMPLATE), obeys("9a", &FD_ALLOWED)]),
    ]
}

fn enforces(table: &'static Enforced) -> Procedure {
    let rows = table.steps.iter().map(|(step, code, bar)| {
        let status_code = if matches!(code, 207 | 214) { 488 } else { 403 };
        shall(step, bar.name, refuses(status_code, *code, is_barred(bar)))
    });
    let title = format!("the {} applies transmission control to {}", table.hop.roles().1.name(), table.kind.name());
    procedure(format!("control-{}", table.id), table.clause, title, table.hop.sends(table.kind).final_response()).rows(rows)
}

/// The client does not send what is barred.
fn obeys(step: &'static str, bar: &'static Bar) -> Row {
    let expects = format!("nothing is sent where {}", bar.condition).leak();
    shall(step, bar.name, custom(expects, move |case| bar.judge(case, |how| how.map_or(Verdict::Pass, |failure| case.fail(|| failure)))))
}

/// The controlling function makes a file that is small enough a mandatory download.
fn automatic_reception() -> Check {
    let is_small = custom("the file is no larger than the limit for automatic reception", |case| {
        let request = Request::of(case);
        let limit = match request.is_for_group() {
            Some(true) => request.group().and_then(|known| known.policy.max_data_size_auto_recv),
            _ => request.service().and_then(|known| known.policy.max_data_size_auto_recv_bytes),
        };
        match (limit, request.size()) {
            (None, _) => Verdict::Inconclusive(
                "it needs max-data-size-auto-recv-bytes, or the group's max-data-size-auto-recv, in --config or in the capture",
            ),
            (_, None) => Verdict::Inconclusive("the request does not state the size of the file"),
            (Some(limit), Some(size)) => case.require(size <= limit, || ""),
        }
    });
    ie(Ie::MandatoryDownload).is_present().when(is_small)
}

/// Where the service configuration asks for protection, `is_applied` holds.
fn protects(expects: &'static str, setting: fn(&ServicePolicy) -> Option<bool>, is_applied: fn(&Message) -> bool) -> Check {
    custom(expects, move |case| match Request::of(case).service().and_then(|known| Some((setting(&known.policy)?, known.frame))) {
        None => Verdict::Inconclusive(
            "it needs confidentiality-protection and integrity-protection in --config, or their document in the capture",
        ),
        Some((false, _)) => Verdict::NotApplicable,
        Some((true, frame)) => {
            case.require(is_applied(case.message), || Failure::with("the XML is sent without it", Some(frame).filter(|frame| *frame != 0)))
        }
    })
}

fn protection(role: &str, hop: Hop, clauses: [&'static str; 2]) -> Procedure {
    let is_encrypted = |message: &Message| {
        let is_sensitive = [REQUEST_URI, CALLING_USER, CALLING_GROUP, CLIENT_ID].iter().any(|name| message.has_info(name))
            || message.targets().next().is_some();
        !is_sensitive || message.bodies.iter().any(|body| body.xml().is_some() && !body.seals.is_empty())
    };
    let is_signed = |message: &Message| message.has_body(MediaType::Signature) || !message.has_body(MediaType::Info);
    let kinds = [Kind::Sds, Kind::SdsDisposition, Kind::MediaSds, Kind::SdsSession, Kind::Fd, Kind::FdDisposition, Kind::MediaFd];
    procedure(format!("protection-{role}"), clauses[0], "XML is sent between client and server", hop.sends(kinds)).rows([
        shall(
            "",
            "encrypted",
            protects("identities are encrypted where confidentiality protection is on", |it| it.confidentiality_protection, is_encrypted),
        ),
        shall("", "signed", protects("XML is signed where integrity protection is on", |it| it.integrity_protection, is_signed))
            .citing(clauses[1]),
    ])
}

pub fn procedures() -> Vec<Procedure> {
    use Kind::{Fd, IpConnectivity, MediaFd, MediaSds, Sds, SdsSession};
    let has_payload = fact("it carries a payload", |case| case.message.status().is_none() && case.message.payload().is_some());
    let is_removal = || fact("it removes a regroup", |case| case.exchange.request.regroup().is_some_and(|it| it.is_removal()));
    let for_group = info(CALLING_GROUP).of(REQUEST).is_present();
    let clients = [
        procedure("control-client", "11.1", "a client starts a communication", Client.sends([Sds, MediaSds, Fd, MediaFd, IpConnectivity]))
            .rows([obeys("1", &TRANSMIT), obeys("1A", &CONTACT), obeys("2", &GROUP_TRANSMIT)]),
        procedure(
            "control-client-sds",
            "11.1",
            "a client sends short data",
            Client.sends([Sds, MediaSds, SdsSession]).or_within().when(has_payload),
        )
        .rows([obeys("3", &SDS_SIZE), obeys("5", &GROUP_SDS_SIZE), obeys("7", &USER_SIZE), obeys("8", &MEMBER_SIZE)]),
        procedure("control-client-message", "9.2.1.1", "a client sends an SDS on the signalling plane", Client.sends(Sds)).rows([
            obeys("2", &PLANE_SIZE).since(15).because("A larger payload must go over MSRP."),
            obeys("3a", &SDS_ALLOWED).citing("9.2.2.2.1"),
            obeys("1", &STATUS).citing("14.2.1.1"),
        ]),
        procedure("control-client-fd", "11.1", "a client sends a file", Client.sends([Fd, MediaFd])).rows([
            obeys("4", &FD_SIZE),
            obeys("6", &GROUP_FD_SIZE),
            obeys("7", &USER_SIZE),
            obeys("8", &MEMBER_SIZE),
        ]),
        procedure("control-client-session", "11.1", "a client starts an SDS session", Client.sends(SdsSession))
            .rows([obeys("10", &SDS_ALLOWED)]),
        procedure(
            "control-disposition",
            "12.2.3",
            "the controlling function answers a group's disposition",
            Originating.sends([Kind::SdsDisposition, Kind::FdDisposition]).final_response().when(for_group),
        )
        .rows([shall("15b", "member", refuses(403, 116, is_stranger(CALLING_GROUP)))]),
        procedure(
            "control-upload",
            "10.2.2.2",
            "the media storage function applies transmission control",
            Hop::Storage.sends(Kind::Upload).final_response(),
        )
        .rows([
            turns_away("1a", &TRANSMIT),
            turns_away("1a", &GROUP_TRANSMIT),
            turns_away("1b", &FD_SIZE),
            turns_away("1b", &GROUP_FD_SIZE),
        ]),
        procedure(
            "control-msrp",
            "TS 24.582 6.3.1.3",
            "the controlling function limits the size of a standalone SDS in MSRP",
            Originating.sends(MediaSds).within(Method::Send).final_response().when(body(MediaType::Payload).of(REQUEST).is_present()),
        )
        .rows([turns_away("1", &SDS_SIZE), turns_away("2a", &MEMBER_SIZE), turns_away("2b", &GROUP_SDS_SIZE)]),
        procedure(
            "control-affiliation",
            "8.3.3.3",
            "the owner of a group lets only its members affiliate",
            Originating
                .sends([Kind::Affiliation, Kind::AffiliationSubscription])
                .final_response()
                .when(!header("Expires").of(REQUEST).is(0)),
        )
        .rows([shall("5", "member", is_refusal().when(is_stranger(REQUEST_URI)))]),
        procedure("control-client-binding", "22.4.2.1.2", "a client uses its permission to bind aliases", Client.sends(Kind::AliasBinding))
            .rows([obeys("", &ALIAS_BINDING)])
            .since(17),
        procedure(
            "control-regroup",
            "23.2.2.2",
            "a participating function authorises a regroup",
            Client.sends(Kind::Regroup).final_response(),
        )
        .rows([
            shall("3", "creation", refuses(403, 160, is_barred(&REGROUP)).unless(is_removal())),
            shall("3", "removal", refuses(403, 161, is_barred(&REGROUP)).when(is_removal())).citing("23.2.2.3"),
        ])
        .since(16),
        procedure("control-reception", "11.2", "the controlling function sends a file request on", Controlling.sends([Fd, MediaFd]))
            .rows([shall("", "mandatory", automatic_reception())]),
        protection("client", Client, ["6.5.2.3.1", "6.5.3.3.1"]),
        protection("server", Terminating, ["6.5.2.3.2", "6.5.3.3.2"]),
    ];
    ENFORCED.iter().map(enforces).chain(clients).chain(group_clients()).collect()
}
