//! MIKEY-SAKKE I_MESSAGEs (TS 33.180 annex E), and the PCK that a one-to-one request delivers.

use crate::capture::FrameNumber;
use crate::content::Message;
use crate::content::mikey::{Ending, Mikey, RAND, SAKKE, SIGNATURE, TIMESTAMP};
use crate::content::protection::Purpose;
use crate::procedures::authorisation::logons::Logons;
use crate::procedures::common::configuration::Policy;
use crate::procedures::common::steps::*;
use crate::protocol::value;
use crate::track::registrant;

fn of_mikey(expects: &'static str, check: fn(&Case, &Mikey) -> Verdict) -> Check {
    custom(expects, move |case| case.message.mikey().map_or(Verdict::NotApplicable, |mikey| check(case, &mikey)))
}

fn structure() -> Procedure {
    let whole = of_mikey("each payload has the length that it states", |case, mikey| {
        case.require(mikey.ending != Ending::Truncated, || "the I_MESSAGE ends too early")
    });
    let header = of_mikey("the header has version 1, data type 26, V bit 0, and the map type for its number of sessions", |case, mikey| {
        let Some(header) = &mikey.header else { return Verdict::NotApplicable };
        let (seen, map_type) =
            ((header.version, header.data_type, u8::from(header.verification), header.map_type), if header.sessions == 0 { 1 } else { 2 });
        case.require(seen == (1, 26, 0, map_type), || format!("version, data type, V bit and map type are {seen:?}"))
    });
    let payloads =
        of_mikey("it has a timestamp, RAND, both identities and their KMSs, the SAKKE payload and a signature", |case, mikey| {
            if mikey.ending != Ending::Whole {
                return Verdict::Inconclusive("the I_MESSAGE could not be read to its end");
            }
            let kinds = [(TIMESTAMP, "timestamp"), (RAND, "RAND"), (SAKKE, "SAKKE payload"), (SIGNATURE, "signature")];
            // Roles 8 and 9 stand for 1 and 2 where the identities are hidden.
            let roles = [([1, 8], "IDRi"), ([2, 9], "IDRr"), ([6, 6], "IDRkmsi"), ([7, 7], "IDRkmsr")];
            let no_kind = kinds.into_iter().find(|(kind, _)| mikey.header_of(*kind).is_none()).map(|(_, name)| name);
            let no_role =
                || roles.into_iter().find(|(roles, _)| roles.iter().all(|role| mikey.identity(*role).is_none())).map(|(_, name)| name);
            no_kind.or_else(no_role).map_or(Verdict::Pass, |name| case.fail(|| format!("the I_MESSAGE has no {name}")))
        });
    let types = of_mikey("the timestamp is NTP-UTC and the signature is ECCSI", |case, mikey| {
        let (time, signature) = (mikey.header_of(TIMESTAMP).map_or(0, |it| it[0]), mikey.header_of(SIGNATURE).map_or(2, |it| it[0] >> 4));
        case.require((time, signature) == (0, 2), || format!("the timestamp has type {time} and the signature type {signature}"))
    });
    let rows = [shall("", "whole", whole), shall("", "header", header), shall("", "payloads", payloads), shall("", "types", types)];
    procedure("mikey", "TS 33.180 E.1.2", "a message has a MIKEY-SAKKE I_MESSAGE", any_hop().or_within().when(has_mikey()))
        .rows(rows.map(Row::passed_on))
}

fn has_mikey() -> Check {
    fact("it has an I_MESSAGE", |case| case.message.mikey().is_some())
}

/// The MCData ID of the client that sends the judged request, and the frame that shows it.
/// What its server writes into `<mcdata-calling-user-id>` does not count, since a difference may be the server's fault.
fn own_id<'a>(case: &Case<'a>) -> Option<(&'a str, FrameNumber)> {
    let public = registrant(case.message)?;
    let logon = case.state.of::<Logons>().last(public, case.message.moment());
    if let Some((logon, user)) = logon.and_then(|it| Some((it, it.user.as_deref()?))) {
        return Some((user, logon.at.frame));
    }
    let own = case.message.signalling().and_then(|binary| str::from_utf8(binary.value(binary.element(Ie::SenderId)?)).ok());
    own.map(|own| (own, case.message.frame()))
}

pub fn delivers_pck(id: &str, clause: &'static str, kind: Kind) -> Procedure {
    let purpose = of_mikey("the key id starts with 0001, which marks a PCK", |case, mikey| {
        mikey.key().map_or(Verdict::NotApplicable, |key| case.require(key.purpose() == Purpose::Pck, || format!("the key id is {key}")))
    });
    let initiator = of_mikey("IDRi is the MCData ID of the sender", |case, mikey| {
        let Some(named) = mikey.initiator() else { return Verdict::Inconclusive("the sender's MCData ID is hidden") };
        match own_id(case) {
            Some((sender, frame)) => case.require(value::same_identity(named, sender), || {
                Failure::with(format!("IDRi is {named}, and the sender is {sender}"), [frame])
            }),
            None if case.message.subject().is_some_and(|target| value::same_identity(named, target)) => {
                case.fail(|| format!("IDRi is {named}, the invited user"))
            }
            None => Verdict::Inconclusive("the sender's MCData ID was not captured"),
        }
    });
    let responder = of_mikey("IDRr is the MCData ID of the invited user", |case, mikey| {
        let target = if case.message.flag(TO_ALIAS) == Some(true) { None } else { case.message.subject() };
        let Some((named, target)) = mikey.responder().zip(target) else {
            return Verdict::Inconclusive("the invited user's MCData ID is hidden or not yet known");
        };
        case.require(value::same_identity(named, target), || format!("IDRr is {named}, and the request is for {target}"))
    });
    procedure(format!("{id}-pck"), clause, "a client delivers a one-to-one key", Client.sends(kind).when(has_mikey().and(!for_group())))
        .rows([
            shall("", "purpose", purpose),
            shall("", "initiator", initiator),
            shall("", "responder", responder).because("Only the user that the key is encrypted to can open it."),
        ])
}

pub fn procedures() -> Vec<Procedure> {
    vec![
        structure(),
        delivers_pck("sds", "9.2.2.2.1", Kind::Sds),
        delivers_pck("sds-media", "9.2.3.2.3", Kind::MediaSds),
        delivers_pck("sds-session", "9.2.4.2.3", Kind::SdsSession),
        delivers_pck("fd-media", "10.2.5.2.3", Kind::MediaFd),
    ]
}

/// Whether IDRi of this I_MESSAGE is none of the configured participating functions.
pub fn has_foreign_initiator(key: fn(&Message) -> Option<Mikey>) -> Check {
    custom("IDRi is not an identity of a participating function", move |case| {
        let mikey = key(&case.exchange.request);
        let Some(initiator) = mikey.as_ref().and_then(Mikey::initiator) else { return Verdict::NotApplicable };
        let servers = &case.state.of::<Policy>().servers.participating;
        if servers.is_empty() {
            return Verdict::Inconclusive("it needs the participating functions of [servers] in --config");
        }
        case.require(!servers.iter().any(|server| value::same_identity(server, initiator)), || "it is one")
    })
}

/// The I_MESSAGE in the application/mikey body of a request.
pub fn key_in_body(request: &Message) -> Option<Mikey> {
    request.mikey().map(std::borrow::Cow::into_owned)
}

/// A client refuses a key that does not come from its participating function.
pub fn refuses_foreign_key(step: &'static str, key: fn(&Message) -> Option<Mikey>) -> Row {
    shall(step, "foreign-key", is_refused_with(488, &[]).when(has_foreign_initiator(key)))
        .because("The client would protect its traffic with a key that a third party chose.")
}
