//! MIKEY-SAKKE I_MESSAGEs (TS 33.180 annex E), and the PCK that a one-to-one request delivers.

use crate::mcdata::mikey::{Ending, Mikey, RAND, SAKKE, SIGNATURE, TIMESTAMP};
use crate::mcdata::protection::Purpose;
use crate::protocol::value;
use crate::rules::words::*;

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

pub fn delivers_pck(id: &str, clause: &'static str, kind: Kind) -> Procedure {
    let purpose = of_mikey("the key id starts with 0001, which marks a PCK", |case, mikey| {
        mikey.key().map_or(Verdict::NotApplicable, |key| case.require(key.purpose() == Purpose::Pck, || format!("the key id is {key}")))
    });
    let initiator = of_mikey("IDRi is the MCData ID of the sender", |case, mikey| {
        let sender = case.flow.onward(case.exchange).find_map(|onward| onward.request.caller());
        let Some((named, sender)) = mikey.initiator().zip(sender) else {
            return Verdict::Inconclusive("the sender's MCData ID is hidden or was not captured");
        };
        case.require(value::same_identity(named, sender), || format!("IDRi is {named}, and the sender is {sender}"))
    });
    let responder = of_mikey("IDRr is the MCData ID of the invited user", |case, mikey| {
        let target = case.message.subject().filter(|_| case.message.flag(TO_ALIAS) != Some(true));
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
