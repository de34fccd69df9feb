//! The requests of this chapter.

use crate::builder::prelude::*;
use crate::builder::scenarios::security::*;
use crate::conformance::{Violation, violation};

fn keys() -> Vec<Violation> {
    let wrong = |rule: String, to_group: bool, label: &'static str, spoilt: &'static str| {
        let right = right_key(to_group);
        violation(rule, protected_sds(to_group, |hop| if hop == spoilt { 0x5000_0001 } else { right(hop) }), label, |_, _| {})
    };
    let hops = ["sds.client", "sds.originating", "sds.controlling", "sds.terminating"];
    let by_hop = hops
        .into_iter()
        .flat_map(|label| ["signalling", "xml"].map(|what| wrong(format!("protected-{}-{what}-key", &label[4..]), true, label, label)));
    let data = [("protected-client-group-key", true), ("protected-client-one-to-one-key", false)];
    by_hop.chain(data.map(|(rule, to_group)| wrong(rule.into(), to_group, "sds.client", "data"))).collect()
}

pub fn violations() -> Vec<Violation> {
    let sent = |rule: &str, scenario, change: &dyn Fn(&mut Draft)| violation(rule, scenario, "sds.client", |s, at| change(&mut s[at]));
    let replaced = |rule, scenario, old: &'static str, new: &'static str| sent(rule, scenario, &|draft| _ = draft.replace(old, new));
    let with_key = |rule: &str, octets: Vec<u8>| sent(rule, sds_with_key(), &|draft| *draft.part("mikey") = mikey_part(octets.clone()));
    let altered = |at: usize, octet: u8| {
        let mut octets = i_message(PCK, DISPATCHER.id, UNIT7.id);
        octets[at] = octet;
        octets
    };
    let others = [
        sent("protected-envelope", protected(true), &|draft| draft.part("signalling").content = Content::Raw(vec![0x41, 0, 0])),
        sent("protected-inherited-type", protected(true), &|draft| {
            draft.part("mcdata-payload").content = Content::Raw(envelope(3, GMK, &[0x0b]))
        }),
        replaced("protected-cipher-value", protected(true), "CipherValue", "Other"),
        replaced("protected-algorithm", protected(true), "aes128-gcm", "aes128-cbc"),
        replaced("protected-uri", protected(false), ";iv=Wlpa", ";iv="),
        replaced(
            "protected-all-or-none",
            protected(true),
            "</request-type>",
            "</request-type><originated-by><mcdataURI>sip:a@b</mcdataURI></originated-by>",
        ),
        sent("signed-every-body", signed(), &|draft| draft.part("mcdata-info").fields.clear()),
        replaced("protected-uri-algorithm", protected(false), "alg=128-aes-gcm", "alg=128-aes-cbc"),
        violation("protected-uri-in-clear", protected(false), "sds.originating", |s, at| {
            *s[at].part("resource-lists") = resource_list(&[UNIT7.id])
        }),
        violation(
            "protection-between-servers-encrypted",
            Scenario { config: PROTECTED_BETWEEN_SERVERS.into(), ..sds_with_key() },
            "sds.originating",
            |_, _| {},
        ),
        replaced("signed-key", signed(), "<KeyName>I", "<KeyName>M"),
        with_key("mikey-whole", i_message(PCK, DISPATCHER.id, UNIT7.id)[..100].into()),
        with_key("mikey-header", altered(1, 0)),
        with_key("mikey-payloads", altered(39, 3)),
        with_key("mikey-types", altered(11, 1)),
    ];
    let mut pcks = Vec::new();
    for (name, key, initiator, responder) in
        [("purpose", CSK, DISPATCHER, UNIT7), ("initiator", PCK, UNIT9, UNIT7), ("responder", PCK, DISPATCHER, UNIT9)]
    {
        let octets = i_message(key, initiator.id, responder.id);
        pcks.extend(
            INVITING
                .map(|service| violation(format!("{service}-pck-{name}"), invite_with_key(service, &octets), "invite.client", |_, _| {})),
        );
        pcks.push(with_key(&format!("sds-pck-{name}"), octets));
    }
    [keys(), pcks, others.into()].into_iter().flatten().collect()
}
