//! The steps that set the Request-URI or P-Asserted-Identity to the public service identity (PSI) of a server.
//! Only the configuration can say which identities those are.

use crate::procedures::common::configuration::{Policy, is_among};
use crate::procedures::common::steps::*;
use crate::protocol::value;
use crate::track::{Kind, Role};

const UNKNOWN: &str = "it needs participating and controlling under [servers] in --config";

/// The clauses and steps of one service that is set up with an INVITE.
struct Invitation {
    name: &'static str,
    kind: Kind,
    client: Option<Sender>,
    originating: Sender,
    controlling: Sender,
    terminating: Sender,
    /// P-Asserted-Identity in the 200 of the caller's participating function, and in that of the invited user's.
    originating_accepts: &'static str,
    terminating_accepts: &'static str,
}

/// The clause in which a request is sent, and its steps. `None` where the field holds something other than a PSI.
#[derive(Clone, Copy)]
struct Sender {
    clause: &'static str,
    request_uri: Option<&'static str>,
    asserted_identity: Option<&'static str>,
}

const fn clause(clause: &'static str) -> Sender {
    Sender { clause, request_uri: None, asserted_identity: None }
}

impl Sender {
    const fn request_uri(self, step: &'static str) -> Self {
        Self { request_uri: Some(step), ..self }
    }

    const fn asserted(self, step: &'static str) -> Self {
        Self { asserted_identity: Some(step), ..self }
    }

    /// `subject` is what is sent, as "an SDS".
    fn procedure(self, id: &str, subject: &str, trigger: Trigger) -> Procedure {
        let trigger = trigger.when(fact("it was captured next to its sender", |case| !case.exchange.request.is_proxied()));
        procedure(format!("psi-{id}"), self.clause, format!("servers are named by their identities in {subject}"), trigger)
            .rows(self.request_uri.map(addresses_receiver))
            .rows(self.asserted_identity.map(asserts_author))
    }
}

const INVITATIONS: [Invitation; 5] = [
    Invitation {
        name: "sds-media",
        kind: Kind::MediaSds,
        client: Some(clause("9.2.3.2.3").request_uri("9")),
        originating: clause("9.2.3.3.3").request_uri("11").asserted("14"),
        controlling: clause("9.2.3.4.3").request_uri("9").asserted("10"),
        terminating: clause("9.2.3.3.4").asserted("12"),
        originating_accepts: "9",
        terminating_accepts: "7",
    },
    Invitation {
        name: "sds-session",
        kind: Kind::SdsSession,
        client: Some(clause("9.2.4.2.3").request_uri("9")),
        originating: clause("9.2.4.3.3").request_uri("11").asserted("14"),
        controlling: clause("9.2.4.4.3").request_uri("9").asserted("10"),
        terminating: clause("9.2.4.3.4").asserted("12"),
        originating_accepts: "9",
        terminating_accepts: "7",
    },
    Invitation {
        name: "fd-media",
        kind: Kind::MediaFd,
        client: Some(clause("10.2.5.2.3").request_uri("10")),
        originating: clause("10.2.5.3.3").request_uri("11").asserted("15"),
        controlling: clause("10.2.5.4.3").request_uri("10").asserted("11"),
        terminating: clause("10.2.5.3.4").asserted("12"),
        originating_accepts: "9",
        terminating_accepts: "7",
    },
    Invitation {
        name: "ipconn",
        kind: Kind::IpConnectivity,
        client: Some(clause("20.2.1").request_uri("9")),
        originating: clause("20.3.1").request_uri("11").asserted("14"),
        controlling: clause("20.4.1").request_uri("9").asserted("10"),
        terminating: clause("20.3.2").asserted("12"),
        originating_accepts: "8",
        terminating_accepts: "6",
    },
    // On the way to the controlling function, the Request-URI of a rejoin is a session identity.
    Invitation {
        name: "adhoc",
        kind: Kind::AdHocGroup,
        client: None,
        originating: clause("24.3.2.1.1").asserted("16"),
        controlling: clause("24.4.2.1.1").request_uri("8").asserted("9"),
        terminating: clause("24.3.2.1.2").asserted("12"),
        originating_accepts: "5",
        terminating_accepts: "7",
    },
];

pub fn procedures() -> Vec<Procedure> {
    let mut procedures = messages();
    procedures.extend(INVITATIONS.iter().flat_map(invitation));
    let sessions = [Kind::MediaSds, Kind::SdsSession, Kind::MediaFd];
    let bye = |hop: Hop| hop.sends(sessions).within(Method::Bye);
    let accepted = Originating.sends([Kind::MediaSds, Kind::SdsSession, Kind::MediaFd, Kind::IpConnectivity, Kind::AdHocGroup]).accepted();
    let ad_hoc_change = |hop: Hop| {
        hop.sends(Kind::AdHocGroup).within(Method::Invite).accepted().when(body(MediaType::ResourceLists).of(REQUEST).is_present())
    };
    procedures.extend([
        clause("6.3.7.1.23").asserted("4").procedure("controlling-accept", "the 200 to an INVITE", accepted),
        clause("13.2.2.2.3.1").asserted("3").procedure("release-originating", "a BYE", bye(Originating).when(is_on_demand())),
        clause("13.2.2.2.3.2").asserted("2").procedure("release-terminating", "a BYE", bye(Terminating)),
        clause("24.3.5.1.1").asserted("5").procedure("adhoc-modify-originating-accept", "the 200 to a re-INVITE", ad_hoc_change(Client)),
        clause("24.4.5.1.1").asserted("13").procedure(
            "adhoc-modify-controlling-accept",
            "the 200 to a re-INVITE",
            ad_hoc_change(Originating),
        ),
    ]);
    procedures
}

fn messages() -> Vec<Procedure> {
    let from_client =
        [Kind::Sds, Kind::SdsDisposition, Kind::Discovery, Kind::Fd, Kind::FdDisposition, Kind::FdTermination, Kind::DeferredList];
    let to_client = [
        Kind::Sds,
        Kind::SdsDisposition,
        Kind::Fd,
        Kind::FdDisposition,
        Kind::FdTermination,
        Kind::FdNetworkNotification,
        Kind::DeferredList,
    ];
    let dispositions = [Kind::SdsDisposition, Kind::FdDisposition];
    vec![
        clause("6.2.4.1").request_uri("4").procedure("message-client", "a client's MESSAGE", Client.sends(from_client)),
        clause("6.3.2.1").asserted("4").procedure("message-terminating", "a MESSAGE for a client", Terminating.sends(to_client)),
        clause("9.2.2.3.1").request_uri("10").asserted("14").procedure("sds-originating", "an SDS", Originating.sends(Kind::Sds)),
        clause("9.2.2.4.1.1").request_uri("6").asserted("7").procedure("sds-controlling", "an SDS", Controlling.sends(Kind::Sds)),
        clause("10.2.1.3.3").request_uri("12").asserted("13").procedure(
            "discovery-originating",
            "a discovery",
            Originating.sends(Kind::Discovery),
        ),
        clause("10.2.1.3.4").request_uri("7e").asserted("7f").procedure(
            "discovery-controlling",
            "a discovery",
            Controlling.sends(Kind::Discovery),
        ),
        clause("10.2.4.3.1").request_uri("9").asserted("13").procedure(
            "fd-originating",
            "an FD request",
            Originating.sends([Kind::Fd, Kind::FdTermination]),
        ),
        clause("10.2.4.4.1").request_uri("7").asserted("8").procedure("fd-controlling", "an FD request", Controlling.sends(Kind::Fd)),
        clause("12.2.2.1").request_uri("8").asserted("14").procedure(
            "disposition-originating",
            "a disposition",
            Originating.sends(dispositions),
        ),
        clause("12.2.3").request_uri("10").asserted("13").procedure(
            "disposition-controlling",
            "a disposition",
            Controlling.sends(dispositions),
        ),
        clause("12.4.2.1").request_uri("6").asserted("7").procedure(
            "fd-notice",
            "a notice about a file",
            Controlling.sends(Kind::FdNetworkNotification),
        ),
        clause("13.2.1.1").request_uri("4").procedure("fd-termination", "the release of a file", Controlling.sends(Kind::FdTermination)),
        clause("21.3.2.2").request_uri("1").procedure("store-client", "a request to control storage", Client.sends(Kind::StoreControl)),
        clause("21.3.3.2").asserted("6a").procedure("store-accept", "the 200 to that request", Client.sends(Kind::StoreControl).accepted()),
    ]
}

fn invitation(it: &Invitation) -> Vec<Procedure> {
    let of = |sender: Sender, role: &str, subject, trigger| sender.procedure(&format!("{}-{role}", it.name), subject, trigger);
    let (invite, ok) = ("an INVITE", "the 200 to an INVITE");
    let originating_accepts = clause(it.originating.clause).asserted(it.originating_accepts);
    let terminating_accepts = clause(it.terminating.clause).asserted(it.terminating_accepts);
    let mut procedures = Vec::from_iter(it.client.map(|client| of(client, "client", invite, Client.sends(it.kind))));
    procedures.extend([
        of(it.originating, "originating", invite, Originating.sends(it.kind)),
        of(it.controlling, "controlling", invite, Controlling.sends(it.kind)),
        of(it.terminating, "terminating", invite, Terminating.sends(it.kind)),
        of(originating_accepts, "originating-accept", ok, Client.sends(it.kind).accepted()),
        of(terminating_accepts, "terminating-accept", ok, Controlling.sends(it.kind).accepted()),
    ]);
    procedures
}

/// Whether `uri` is an identity of a server in this role; `None` if the configuration lists none for it.
fn is_identity_of(case: &Case, role: Role, uri: &str) -> Option<bool> {
    let servers = &case.state.of::<Policy>().servers;
    let listed = if role == Role::Participating { &servers.participating } else { &servers.controlling };
    if listed.is_empty() { None } else { Some(is_among(listed, uri)) }
}

fn addresses_receiver(step: &'static str) -> Row {
    let check = custom("the Request-URI is a public service identity of the server that the request is for", |case| {
        let Some(uri) = case.message.request_uri() else { return Verdict::NotApplicable };
        let role = case.exchange.hop().roles().1;
        let Some(is_listed) = is_identity_of(case, role, uri) else { return Verdict::Inconclusive(UNKNOWN) };
        // The SDS of a regroup goes to non-controlling functions (9.2.2.4.1.2).
        let may_be_for_regroup = || case.exchange.kind == Kind::Sds && case.message.has_info(CALLING_GROUP);
        let is_non_controlling = || may_be_for_regroup() && is_identity_of(case, Role::NonControlling, uri) != Some(false);
        // Towards a strict router, the last Route has the target.
        let is_in_route = || {
            case.message
                .head
                .list("Route")
                .any(|route| is_identity_of(case, role, value::uri(route)) == Some(true) && !route.contains(";lr"))
        };
        case.require(is_listed || is_non_controlling() || is_in_route(), || {
            format!("the Request-URI is {uri}, which belongs to no {}", role.name())
        })
    });
    shall(step, "request-uri", check.about(request_uri()))
}

/// Another rule demands that the field is there. Before Release 18 a server could assert the user's identity.
fn asserts_author(step: &'static str) -> Row {
    let check = custom("P-Asserted-Identity is a public service identity of the server that sends it", |case| {
        let (sender, receiver) = case.exchange.hop().roles();
        let role = if case.message.status().is_some() { receiver } else { sender };
        let mut wrong = None;
        for asserted in case.message.head.list("P-Asserted-Identity").map(value::uri) {
            match is_identity_of(case, role, asserted) {
                None => return Verdict::Inconclusive(UNKNOWN),
                Some(true) => return Verdict::Pass,
                Some(false) => wrong = Some(asserted),
            }
        }
        match wrong {
            Some(asserted) => case.fail(|| format!("P-Asserted-Identity is {asserted}, which belongs to no {}", role.name())),
            None => Verdict::NotApplicable,
        }
    });
    shall(step, "asserted-identity", check.about(header("P-Asserted-Identity"))).since(18)
}
