//! The steps of other procedures that turn on who is authorised at which client, and on what is a functional alias.
//!
//! The capture may have missed a later authorisation, so most are warnings.

use super::steps::NOT_AUTHORISED;
use crate::protocol::value;
use crate::rules::words::*;
use crate::track::family::presence::{Access, Logon, Topic, registrant};

/// For each kind: the client's clause and its step for an alias; the participating function's and its step for the caller.
#[rustfmt::skip]
const STEPS: [(&str, Kind, [&str; 4]); 6] = [
    ("sds", Kind::Sds, ["9.2.2.2.1", "2b", "9.2.2.3.1", "12"]),
    ("sds-media", Kind::MediaSds, ["9.2.3.2.3", "7b", "9.2.3.3.3", "12"]),
    ("sds-session", Kind::SdsSession, ["9.2.4.2.3", "7b", "9.2.4.3.3", "12"]),
    ("fd", Kind::Fd, ["10.2.4.2.1", "2b", "10.2.4.3.1", "11"]),
    ("fd-media", Kind::MediaFd, ["10.2.5.2.3", "8b", "10.2.5.3.3", "12"]),
    ("ip", Kind::IpConnectivity, ["20.2.1", "8b", "20.3.1", "12"]),
];

pub fn procedures() -> Vec<Procedure> {
    let of_kinds = STEPS.into_iter().flat_map(|(name, kind, [client, alias_step, server, caller_step])| {
        let title = |action| format!("{action} ({name})");
        [
            procedure(
                format!("alias-target-{name}"),
                client,
                title("a client calls a functional alias"),
                Client.sends(kind).when(calls_alias()),
            )
            .rows([shall(alias_step, "indication", info(TO_ALIAS).is(true)).because("Without it the server takes the alias for a user.")])
            .since(17),
            procedure(
                format!("authorised-{name}"),
                server,
                title("a participating function vouches for its user"),
                Originating.sends(kind),
            )
            .rows([
                shall(caller_step, "mcdata-id", names_authorised(true)).since(16),
                should(caller_step, "caller", names_authorised(false)).since(16),
                should("3", "logged-off", is_logged_on()).because("It is to be refused with 404 and warning 141."),
            ]),
        ]
    });
    let delivers = Terminating.sends([Kind::Sds, Kind::SdsDisposition, Kind::Fd, Kind::FdDisposition]);
    let delivery = procedure("authorised-delivery", "6.3.2.1", "a participating function finds a user's client", delivers);
    of_kinds.chain([delivery.rows([should("2", "client", reaches_recipient())])]).collect()
}

fn calls_alias() -> Check {
    let is_alias = fact("the capture shows that the target is a functional alias", |case| {
        case.message.targets().next().is_some_and(|target| case.state.presence.holdings.topic_of(target) == Some(Topic::Alias))
    });
    is_alias.and(!follows_redirection())
}

/// The public user identity of the client whose request is passed on, and its last authorisation or log-off.
fn senders_logon<'a>(case: &Case<'a>) -> Option<(&'a str, &'a Logon)> {
    let request = (CAUSE.find)(case)?;
    let public = registrant(request)?;
    Some((public, case.state.presence.logons.last(public, request.frame())?))
}

/// No missed authorisation explains the public user identity in place of the MCData ID, so that has a check of its own.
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

fn reaches_recipient() -> Check {
    let check = custom("the request goes to a client at which its recipient is authorised", |case| {
        let Some((public, recipient)) = case.message.request_uri().zip(case.message.info(REQUEST_URI)) else {
            return Verdict::NotApplicable;
        };
        let logon = case.state.presence.logons.last(public, case.message.frame()).filter(|it| it.access == Access::Granted);
        let Some((logon, user)) = logon.and_then(|it| Some((it, it.user.as_deref()?))) else {
            return Verdict::Inconclusive(NOT_AUTHORISED);
        };
        case.require(value::same_identity(user, recipient) || case.message.group() == Some(recipient), || {
            Failure::with(format!("it is for {recipient}, and {user} was authorised at {public}"), [logon.at.frame])
        })
    });
    check.about(info(REQUEST_URI))
}
