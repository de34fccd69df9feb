//! Seeded binary messages, coded from TS 24.282 15.1, then damaged.

use fastrand::Rng;

use crate::builder::prelude::*;

/// Each message type with its mandatory IEs: `n` is one octet, `t` a time, `u` a UUID, `s` a string with its length.
const LAYOUTS: [(u8, &str, &[u8]); 16] = [
    (0x01, "tuu", b"\x21\x22\x80\x7d\x7e\x51\x53"),
    (0x02, "tuu", b"\x21\x22\x90\xa0\x78\x79\x7d\x7e\x51\x53"),
    (0x03, "n", b"\x7a\x78\x78\x78\x78"),
    (0x05, "ntuu", b"\x22\x7d\x51"),
    (0x06, "ntuu", b"\x22\x7d\x51"),
    (0x07, "tnuus", b"\x21\x22\x80\x7a\x7b\x7c\x78\x78\x7d\x7e\x23"),
    (0x08, "ntuus", b"\x22\x7d"),
    (0x09, "ntuu", b"\x22\x7d"),
    (0x0a, "n", b"\xb0\xc0"),
    (0x0b, "", b""),
    (0x0c, "n", b"\x7a\x78\x7b\x52\x52"),
    (0x0d, "uun", b"\x22\xc0\xd0\x78\x7d"),
    (0x11, "ss", b"\x7f\x7e"),
    (0x12, "sss", b""),
    (0x13, "ss", b""),
    (0x14, "sss", b""),
];

fn octets(rng: &mut Rng, count: usize) -> Vec<u8> {
    std::iter::repeat_with(|| rng.u8(..)).take(count).collect()
}

fn words(rng: &mut Rng) -> Vec<u8> {
    let count = rng.usize(..9);
    match rng.u8(..6) {
        0 => octets(rng, count),
        1 => rng.u16(..300).to_string().into(),
        _ => std::iter::repeat_with(|| rng.choice("sip:a7@ %\"<é日🚒\n".chars().collect::<Vec<_>>()).unwrap())
            .take(count)
            .collect::<String>()
            .into(),
    }
}

fn long(value: &[u8]) -> Vec<u8> {
    long_ie("", None, value).1
}

fn protected(rng: &mut Rng, first: u8) -> Vec<u8> {
    let header = 30 + rng.usize(..2);
    [vec![first, 0], octets(rng, header), vec![0x78], long(&octets(rng, 20))].concat()
}

fn payload(rng: &mut Rng) -> Vec<u8> {
    let content_type = rng.u8(1..12);
    let data = match content_type {
        5 => octets(rng, 6),
        8 => octets(rng, 2),
        10 => [rng.choice([4u16, 106, 1014, 1015]).unwrap().to_be_bytes().into(), words(rng)].concat(),
        _ => words(rng),
    };
    [vec![content_type], data].concat()
}

fn optional(rng: &mut Rng, iei: u8) -> Vec<u8> {
    let rest = match iei {
        0x80.. => return vec![iei + rng.u8(1..4)],
        0x21 => octets(rng, 16),
        0x22 => octets(rng, 1),
        0x23 => octets(rng, 31),
        0x52 => {
            let nested = rng.choice([1, 10]).unwrap();
            long(&message(rng, nested))
        }
        0x78 => long(&payload(rng)),
        0x7a => long(&protected(rng, 0x7a)),
        0x7d => long(&[vec![rng.u8(1..4)], words(rng)].concat()),
        _ => long(&words(rng)),
    };
    [vec![iei], rest].concat()
}

fn message(rng: &mut Rng, layout: usize) -> Vec<u8> {
    let (code, mandatory, ieis) = LAYOUTS[layout];
    let mut message = vec![code];
    for letter in mandatory.chars() {
        message.extend(match letter {
            'n' => vec![rng.u8(1..6)],
            't' => [vec![0], octets(rng, 4)].concat(),
            'u' => octets(rng, 16),
            _ => long(&words(rng)),
        });
    }
    for &iei in ieis {
        if rng.u8(..5) < 2 {
            message.extend(optional(rng, iei));
        }
    }
    message
}

fn damage(rng: &mut Rng, octets: &mut Vec<u8>) {
    let at = rng.usize(..octets.len());
    match rng.u8(..5) {
        0 => octets.truncate(at),
        1 => octets[at] = rng.u8(..),
        2 => octets.insert(at, rng.u8(..)),
        3 => octets.extend_from_within(at..),
        _ => {
            let iei = rng.choice([0x10, 0x21, 0x51, 0x78, 0x7b, 0x80, 0xf0]).unwrap();
            octets.extend(optional(rng, iei));
        }
    }
}

/// Messages of every type in turn. Some are protected, and half are damaged.
pub fn messages(seed: u64, count: usize) -> Vec<Vec<u8>> {
    let rng = &mut Rng::with_seed(seed);
    let make = |index: usize| {
        let layout = index % LAYOUTS.len();
        let mut octets = if rng.u8(..20) == 0 { protected(rng, LAYOUTS[layout].0 | 0x40) } else { message(rng, layout) };
        if rng.bool() {
            damage(rng, &mut octets);
        }
        octets
    };
    (0..count).map(make).collect()
}

/// Whole multipart bodies of XML and binary parts, each damaged a few times.
pub fn damaged_bodies(seed: u64, count: usize) -> Vec<Part> {
    let rng = &mut Rng::with_seed(seed);
    let pidf = r#"<presence entity="a&amp;&#x41;"><!-- c --><tuple id='b'><x:functionalAlias status="s"/></tuple><p-id><![CDATA[1]]></p-id></presence>"#;
    let location = "<location-info><Report><latitude><threebytes>16777215</threebytes></latitude><Ecgi>1</Ecgi></Report></location-info>";
    let parts = [
        info(&[("request-type", "group-sds"), ("mcdata-request-uri", GROUP), ("functional-alias-URI", ALIAS)]),
        resource_list(&[UNIT7.id]),
        xml("application/pidf+xml", pidf),
        xml("application/vnd.3gpp.mcdata-location-info+xml", location),
        Part {
            fields: "Content-Transfer-Encoding: base64".into(),
            ..Part::new("application/vnd.3gpp.mcdata-payload", Content::Text("AwF4AAMBSGk=".into()))
        },
    ];
    let (media_type, whole) = body(&parts).unwrap();
    let make = |_| {
        let mut octets = whole.clone();
        for _ in 0..rng.u8(1..6) {
            let at = rng.usize(..octets.len());
            octets[at] = rng.choice(*b"<>/&\"'=-\n\0\xff%").unwrap();
        }
        damage(rng, &mut octets);
        Part::new(&media_type, Content::Raw(octets))
    };
    (0..count).map(make).collect()
}
