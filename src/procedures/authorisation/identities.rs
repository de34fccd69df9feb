//! The steps of other procedures that depend on who is authorised at which client, and on what is a functional alias.
//!
//! The capture may have missed a later authorisation, so most are warnings.

use super::logons::{Access, Logon, Logons};
use crate::procedures::common::presence::pidf::Topic;
use crate::procedures::common::presence::steps::{ClauseStep, NOT_AUTHORISED, at};
use crate::procedures::common::presence::tracking::Presence;
use crate::procedures::common::steps::*;
use crate::protocol::value;
use crate::track::{Kind, registrant};

/// Where a client says that its target is a functional alias.
const ALIAS_TARGETS: [(&str, Kind, ClauseStep); 6] = [
    ("sds", Kind::Sds, at("9.2.2.2.1", "2b")),
    ("sds-media", Kind::MediaSds, at("9.2.3.2.3", "7b")),
    ("sds-session", Kind::SdsSession, at("9.2.4.2.3", "7b")),
    ("fd", Kind::Fd, at("10.2.4.2.1", "2b")),
    ("fd-media", Kind::MediaFd, at("10.2.5.2.3", "8b")),
    ("ip", Kind::IpConnectivity, at("20.2.1", "8b")),
];

/// Where a participating function names the calling user. In each of these clauses, step 3 refuses a user with no binding.
const CALLERS: [(&str, &[Kind], ClauseStep); 9] = [
    ("sds", &[Kind::Sds], at("9.2.2.3.1", "12")),
    ("sds-media", &[Kind::MediaSds], at("9.2.3.3.3", "12")),
    ("sds-session", &[Kind::SdsSession], at("9.2.4.3.3", "12")),
    ("fd", &[Kind::Fd], at("10.2.4.3.1", "11")),
    ("fd-media", &[Kind::MediaFd], at("10.2.5.3.3", "12")),
    ("ip", &[Kind::IpConnectivity], at("20.3.1", "12")),
    ("discovery", &[Kind::Discovery], at("10.2.1.3.3", "10")),
    ("ad-hoc", &[Kind::AdHocGroup], at("24.3.2.1.1", "13")),
    ("binding", &[Kind::AliasBinding], at("22.4.2.2.2", "9")),
];

/// Where a participating function addresses a request to the client of a user.
const DELIVERIES: [(&str, &[Kind], ClauseStep); 11] = [
    ("delivery", &[Kind::Sds, Kind::SdsDisposition, Kind::Fd, Kind::FdDisposition, Kind::Alert], at("6.3.2.1", "2")),
    ("sds-media-delivery", &[Kind::MediaSds], at("9.2.3.3.4", "10")),
    ("sds-session-delivery", &[Kind::SdsSession], at("9.2.4.3.4", "10")),
    ("fd-media-delivery", &[Kind::MediaFd], at("10.2.5.3.4", "10")),
    ("ip-delivery", &[Kind::IpConnectivity], at("20.3.2", "10")),
    ("key-delivery", &[Kind::KeyDownload], at("7.3.7", "2")),
    ("command-delivery", &[Kind::AffiliationCommand], at("8.3.2.8", "4")),
    ("receipt-delivery", &[Kind::AlertReceipt], at("16.2.2.3", "4b")),
    ("area-delivery", &[Kind::AreaNotification], at("6.3.7.1.6", "4")),
    ("location-delivery", &[Kind::Location], at("17.2.2", "1")),
    ("mbms-delivery", &[Kind::Broadcast], at("19.2.2.2", "2")),
];

/// Where the controlling function names the recipient by MCData ID.
const RECIPIENTS: [(&str, Kind, ClauseStep); 5] = [
    ("sds", Kind::Sds, at("9.2.2.4.1.1", "5a")),
    ("sds-media", Kind::MediaSds, at("9.2.3.4.3", "8a")),
    ("sds-session", Kind::SdsSession, at("9.2.4.4.3", "8a")),
    ("fd", Kind::Fd, at("10.2.4.4.1", "6a")),
    ("fd-media", Kind::MediaFd, at("10.2.5.4.3", "8a")),
];

pub fn procedures() -> Vec<Procedure> {
    let mut procedures = Vec::new();
    for (name, kind, ClauseStep { clause, step }) in ALIAS_TARGETS {
        let (id, title) = (format!("alias-target-{name}"), format!("a client calls a functional alias ({name})"));
        let indication = shall(step, "indication", info(TO_ALIAS).is(true)).because("Without it the server treats the alias as a user.");
        procedures.push(procedure(id, clause, title, Client.sends(kind).when(calls_alias())).rows([indication]).since(17));
    }
    let logged_off = || should("3", "logged-off", is_logged_on()).because("The server must refuse it with 404 and warning 141.");
    for (name, kinds, place) in CALLERS {
        procedures.push(names_its_user(name, kinds, place).rows([logged_off()]));
    }
    // A disposition that names another user cannot be told from that user's own disposition, so the name is not compared.
    let dispositions = Originating.sends([Kind::SdsDisposition, Kind::FdDisposition]);
    procedures.push(
        procedure("authorised-disposition", "12.2.2.1", "a participating function passes on its user's disposition", dispositions)
            .rows([logged_off()]),
    );
    let reports = Client.sends(Kind::Broadcast).final_response();
    procedures.push(
        procedure("authorised-mbms-report", "19.2.4", "a participating function answers a client's MBMS report", reports).rows([should(
            "1",
            "logged-off",
            is_refused_with(403, &[]).when(has_logged_off()),
        )]),
    );
    // 16.2.2.1 has no step that refuses a user with no binding.
    procedures.push(names_its_user("alert", &[Kind::Alert], at("16.2.2.1", "9")));
    for (name, kind, ClauseStep { clause, step }) in RECIPIENTS {
        let (id, title) = (format!("authorised-{name}-recipient"), format!("the controlling function names a recipient ({name})"));
        procedures.push(procedure(id, clause, title, Controlling.sends(kind)).rows([shall(step, "id", names_recipient_by_mcdata_id())]));
    }
    for (name, kinds, ClauseStep { clause, step }) in DELIVERIES {
        let title = format!("a participating function finds a user's client ({})", kinds[0].name());
        let row = should(step, "client", reaches_recipient());
        procedures.push(procedure(format!("authorised-{name}"), clause, title, Terminating.sends(kinds)).rows([row]));
    }
    procedures
}

fn names_its_user(name: &str, kinds: &'static [Kind], ClauseStep { clause, step }: ClauseStep) -> Procedure {
    let title = format!("a participating function names the user who sent a request ({name})");
    procedure(format!("authorised-{name}"), clause, title, Originating.sends(kinds))
        .rows([shall(step, "mcdata-id", names_authorised(true)), should(step, "caller", names_authorised(false))])
        .since(16)
}

fn calls_alias() -> Check {
    let is_alias = fact("the capture shows that the target is a functional alias", |case| {
        case.message.targets().next().is_some_and(|target| case.state.of::<Presence>().holdings.topic_of(target) == Some(Topic::Alias))
    });
    is_alias.and(!follows_redirection())
}

/// The public user identity of the client whose request is passed on, and its last authorisation or log-off.
fn senders_logon<'a>(case: &Case<'a>) -> Option<(&'a str, &'a Logon)> {
    let request = (CAUSE.find)(case)?;
    let public = registrant(request)?;
    Some((public, case.state.of::<Logons>().last(public, request.moment())?))
}

/// A wrong MCData ID is a warning, because the capture may have missed another authorisation. The public user identity
/// instead of the MCData ID is always an error. `as_public_identity` says which of the two faults this check finds.
fn names_authorised(as_public_identity: bool) -> Check {
    let check = custom("<mcdata-calling-user-id> is the MCData ID that was authorised at the sender's client", move |case| {
        let Some((public, logon)) = senders_logon(case).filter(|(_, it)| it.access == Access::Granted) else {
            return Verdict::Inconclusive(NOT_AUTHORISED);
        };
        let Some((user, caller)) = logon.user.as_deref().zip(case.message.caller()) else { return Verdict::NotApplicable };
        let holds = value::same_identity(user, caller) || value::same_identity(public, caller) != as_public_identity;
        case.require(holds, || Failure::with(format!("it is {caller}, and {user} was authorised there"), [logon.at.frame]))
    });
    check.about(info(CALLING_USER))
}

fn is_logged_on() -> Check {
    custom("nothing is passed on from a client that has logged off", |case| {
        let Some((_, logon)) = senders_logon(case) else { return Verdict::NotApplicable };
        case.require(logon.access != Access::Ended, || {
            Failure::with("the request is passed on, and no authorisation since the log-off is in this capture", [logon.at.frame])
        })
    })
}

fn has_logged_off() -> Check {
    fact("the client has logged off, and no later authorisation is in this capture", |case| {
        let request = &case.exchange.request;
        let logon = registrant(request).and_then(|public| case.state.of::<Logons>().last(public, request.moment()));
        logon.is_some_and(|it| it.access == Access::Ended)
    })
}

fn reaches_recipient() -> Check {
    let check = custom("the request goes to a client at which its recipient is authorised", |case| {
        let Some(public) = case.message.request_uri() else { return Verdict::NotApplicable };
        let logon = case.state.of::<Logons>().last(public, case.message.moment()).filter(|it| it.access == Access::Granted);
        let Some((logon, user)) = logon.and_then(|it| Some((it, it.user.as_deref()?))) else {
            return Verdict::Inconclusive(NOT_AUTHORISED);
        };
        if !logon.is_at(public) {
            return case
                .fail(|| Failure::with(format!("the Request-URI is the MCData ID {user}, not a public user identity"), [logon.at.frame]));
        }
        let Some(recipient) = case.message.info(REQUEST_URI) else { return Verdict::Pass };
        case.require(value::same_identity(user, recipient) || case.message.info(CALLING_GROUP) == Some(recipient), || {
            Failure::with(format!("it is for {recipient}, and {user} was authorised at {public}"), [logon.at.frame])
        })
    });
    check.about(info(REQUEST_URI))
}

fn names_recipient_by_mcdata_id() -> Check {
    let check = custom("<mcdata-request-uri> is an MCData ID, not a public user identity", |case| {
        let Some(named) = case.message.info(REQUEST_URI) else { return Verdict::NotApplicable };
        let logon = case.state.of::<Logons>().last(named, case.message.moment());
        let Some((logon, user)) = logon.and_then(|it| Some((it, it.user.as_deref()?))) else {
            return Verdict::Inconclusive(NOT_AUTHORISED);
        };
        // The target of a one-to-one request is the sender's choice, so the function may only have copied it.
        let may_be_copied = || match (CAUSE.find)(case) {
            Some(received) => received.targets().any(|target| value::same_identity(target, named)),
            None => case.message.group().is_none(),
        };
        case.require(value::same_identity(user, named) || may_be_copied(), || {
            Failure::with(format!("it is {named}, the public user identity of {user}"), [logon.at.frame])
        })
    });
    check.about(info(REQUEST_URI))
}
