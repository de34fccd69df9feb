use super::{Violation, violation};
use crate::builder::prelude::*;
use crate::builder::scenarios::security::*;

/// For each document of `DOCUMENTS`: its name in rule ids, two neighbouring elements, the required one, and a typed value.
const EDITS: [(&str, [&str; 2], &str, &str); 11] = [
    ("info", ["request-type", "originated-by"], "", ">3<"),
    ("resource-lists", ["", ""], "", ""),
    ("pidf", ["", ""], "", ""),
    ("simple-filter", ["", ""], "", ""),
    ("poc-settings", ["", ""], "", ""),
    ("affiliation-command", ["affiliate", "de-affiliate"], "group", ""),
    ("location-info", ["longitude", "latitude"], "latitude", ">3<"),
    ("mbms-usage-info", ["TMGI", "GPMS"], "version", ">3<"),
    ("regroup", ["mcdata-regroup-uri", "regroup-action"], "regroup-action", ">remove<"),
    ("msgstore-ctrl-request", ["enable", "disable"], "", ""),
    ("mbs-usage-info", ["TMGI", "GPMS"], "version", ">3<"),
];

fn schemas() -> Vec<Violation> {
    let mut violations = Vec::new();
    for (place, (name, [first, second], required, value)) in EDITS.into_iter().enumerate() {
        let (_, root, namespace, content) = DOCUMENTS[place];
        let whole = |name: &str| {
            content
                .find(&format!("<{name}"))
                .zip(content.rfind(&format!("</{name}>")))
                .map_or("", |(start, end)| &content[start..end + name.len() + 3])
        };
        let (first, second) = if first.is_empty() { ("", "") } else { (whole(first), whole(second)) };
        let mut edit = |aspect: &str, old: &str, new: &str| {
            if !old.is_empty() {
                violations
                    .push(violation(format!("xml-{name}-{aspect}"), document(place), "document", |s, at| _ = s[at].replace(old, new)));
            }
        };
        edit("well-formed", &format!("</{root}>"), "");
        edit("root", &format!("<{root} xmlns=\"{namespace}\">{content}</{root}>"), "<other/>");
        edit("namespace", namespace, "");
        edit("required", required, "other");
        edit("repeated", second, &second.repeat(2));
        edit("value", value, ">many<");
        edit("order", &format!("{first}{second}"), &format!("{second}{first}"));
        edit(
            "placement",
            if content.contains("anyExt") { &content[content.find("<anyExt>").unwrap()..] } else { "" },
            &content[content.find("<anyExt>").unwrap_or(0)..].replace("<anyExt>", "").replace("</anyExt>", ""),
        );
        edit("wrapping", if name == "info" { "<mcdataURI>sip:a@b</mcdataURI>" } else { "" }, "sip:a@b");
    }
    violations
}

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
    [schemas(), keys(), pcks, others.into()].into_iter().flatten().collect()
}
