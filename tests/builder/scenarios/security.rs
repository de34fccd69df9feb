//! Protected and signed content (6.5, 6.6), MIKEY-SAKKE (TS 33.180 annex E), and a valid document of each schema.

use aes_gcm::aead::consts::U16;
use aes_gcm::aead::{Aead, KeyInit, Payload};
use aes_gcm::aes::Aes128;
use aes_gcm::{Aes128Gcm, AesGcm};
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use hmac::{Hmac, Mac};

use super::sds::Sds;
use super::sessions::Call;
use crate::builder::prelude::*;
use crate::builder::scenarios::presence::authorisation::log_on;

pub const GMK: u32 = 0x0000_0a01;
pub const PCK: u32 = 0x1000_0a02;
pub const CSK: u32 = 0x2000_0a03;
pub const SPK: u32 = 0x3000_0a04;

/// A made-up key: its id four times.
fn secret(key: u32) -> Vec<u8> {
    key.to_be_bytes().repeat(4)
}

/// A file for `--keys` with every key of these scenarios.
pub fn key_file() -> String {
    [GMK, PCK, CSK, SPK].map(|key| format!("{key:08x} {}\n", format!("{key:08x}").repeat(4))).concat()
}

/// TS 33.180 8.5.4, with the DPCK of F.1.5.
pub fn envelope(message_type: u8, key: u32, plain: &[u8]) -> Vec<u8> {
    let (id, iv) = (key.to_be_bytes(), [0xa5; 16]);
    let dpck = Hmac::<sha2::Sha256>::new_from_slice(&secret(key))
        .unwrap()
        .chain_update([&[0x53], &id[..], &[0, 4]].concat())
        .finalize()
        .into_bytes();
    let header = [&[message_type | 0x40, 0, 0x69, 0x5b, 0x80, 0xd8, 0, 0, 0, 1, 0, 1], &iv[..], &id].concat();
    let ciphertext =
        AesGcm::<Aes128, U16>::new_from_slice(&dpck[16..]).unwrap().encrypt(&iv.into(), Payload { msg: plain, aad: &header }).unwrap();
    [header, long_ie("", Some(0x78), &ciphertext).1].concat()
}

pub fn protect(part: &mut Part, key: u32) {
    part.content = Content::Raw(envelope(part.octets()[0], key, &part.octets()));
}

const XML_IV: [u8; 12] = [0x5a; 12];

fn encrypted(key: u32, text: &str) -> Vec<u8> {
    Aes128Gcm::new_from_slice(&secret(key)).unwrap().encrypt(&XML_IV.into(), text.as_bytes()).unwrap()
}

/// Replaces each piece of text between `open` and `close`.
fn replace_between(text: &str, open: &str, close: &str, new: impl Fn(&str) -> String) -> String {
    let mut pieces = text.split(open);
    let start = pieces.next().unwrap().to_owned();
    pieces.fold(start, |done, piece| piece.split_once(close).map(|(inside, rest)| done + &new(inside) + rest).unwrap())
}

/// 6.5.2.3.3 and 6.5.2.3.4: encrypts every wrapped value and every URI of a resource list.
pub fn protect_xml(part: &mut Part, key: u32) {
    let Content::Text(text) = &mut part.content else { return };
    let (id, encode) = (BASE64_STANDARD.encode(key.to_be_bytes()), |octets: &[u8]| BASE64_STANDARD.encode(octets));
    *text = replace_between(text, "type=\"Normal\">", "></mcdata-", |value| {
        let content = encode(&[&XML_IV[..], &encrypted(key, &format!("{value}>"))].concat());
        format!(
            "type=\"Encrypted\"><EncryptedData xmlns=\"http://www.w3.org/2001/04/xmlenc#\">\
             <EncryptionMethod Algorithm=\"http://www.w3.org/2009/xmlenc11#aes128-gcm\"/><KeyInfo><KeyName>{id}</KeyName></KeyInfo>\
             <CipherData><CipherValue>{content}</CipherValue></CipherData></EncryptedData></mcdata-"
        )
    });
    *text = replace_between(text, "entry uri=\"", "\"", |uri| {
        format!(
            "entry uri=\"sip:{};iv={};key-id={id};alg=128-aes-gcm@mc1-encryption.3gppnetwork.org\"",
            encode(&encrypted(key, uri)),
            encode(&XML_IV)
        )
    });
}

/// An SDS whose XML and signalling are protected anew on each hop, and whose data is protected from end to end.
pub fn protected_sds(to_group: bool, key_of_hop: impl Fn(&str) -> u32) -> Scenario {
    Scenario::new(if to_group { "protected group SDS" } else { "protected one-to-one SDS" }, |s| {
        let mut sds = if to_group { Sds::to_group(s, DISPATCHER, "Gate code 4711") } else { Sds::to_user(s, DISPATCHER, UNIT7.id, "") };
        if to_group {
            protect(&mut sds.content[0], key_of_hop("data"));
        } else {
            let secured = long_ie(
                "Security parameters and Payload",
                Some(0x7a),
                &envelope(3, key_of_hop("data"), &payload_ie(1, b"Gate code 4711").1),
            );
            sds.content[0].ies()[2] = secured;
        }
        sds.send(s, &[UNIT7]);
        for draft in s.drafts.iter_mut().filter(|draft| !draft.parts.is_empty()) {
            let key = key_of_hop(&draft.label);
            protect(draft.part("signalling"), key);
            draft.parts.iter_mut().for_each(|part| protect_xml(part, key));
        }
    })
}

/// The keys that 6.5.2.2 and 6.6.3 prescribe.
pub fn right_key(to_group: bool) -> impl Fn(&str) -> u32 {
    move |label| match label {
        "data" if to_group => GMK,
        "data" => PCK,
        "sds.client" | "sds.terminating" => CSK,
        _ => SPK,
    }
}

pub fn protected(to_group: bool) -> Scenario {
    protected_sds(to_group, right_key(to_group))
}

pub fn undecryptable() -> Scenario {
    let mut scenario = protected(true).seen_at(DISPATCHER);
    scenario[Sent(0)].replace("CipherData", "Other").faulty = true;
    scenario.drafts.truncate(1);
    scenario.respond(Sent(0), 403, &warning("140 unable to decrypt XML content"), vec![]);
    scenario
}

/// Adds the signature of 6.5.3.3.3 for mcdata-info. Its digest and value are filler.
pub fn sign(draft: &mut Draft) {
    draft.part("mcdata-info").fields = "Content-ID: <info@mc.example>".into();
    let signature = format!(
        "<signatures xmlns=\"urn:3gpp:ns:mcpttSigned:1.0\"><Signature xmlns=\"http://www.w3.org/2000/09/xmldsig#\"><SignedInfo>\
             <SignatureMethod Algorithm=\"http://www.w3.org/2001/04/xmldsig-more#hmac-sha256\"/><Reference URI=\"cid:info@mc.example\">\
             <DigestMethod Algorithm=\"http://www.w3.org/2001/04/xmlenc#sha256\"/><DigestValue>AAAA</DigestValue></Reference></SignedInfo>\
             <SignatureValue>AAAA</SignatureValue><KeyInfo><KeyName>{}</KeyName></KeyInfo></Signature></signatures>",
        BASE64_STANDARD.encode(CSK.to_be_bytes())
    );
    draft.parts.push(xml("application/vnd.3gpp.mcptt-signed+xml", &signature));
}

pub fn signed() -> Scenario {
    Scenario::new("signed XML", |s| {
        let sent = Sds::to_group(s, DISPATCHER, "Sealed off").submit(s);
        sign(&mut s[sent]);
    })
}

pub const PROTECTED_BETWEEN_SERVERS: &str = "[service]\nallow-signalling-protection = true";

/// 6.5.2.3.2 and 6.5.3.3.2.
fn between_servers() -> Scenario {
    let mut scenario = Scenario { config: PROTECTED_BETWEEN_SERVERS.into(), ..protected(true).seen_at(CF) };
    for draft in scenario.drafts.iter_mut().filter(|draft| !draft.parts.is_empty()) {
        sign(draft);
        draft.replace(&BASE64_STANDARD.encode(CSK.to_be_bytes()), &BASE64_STANDARD.encode(SPK.to_be_bytes()));
    }
    scenario
}

/// An I_MESSAGE with the payloads of TS 33.180 E.1.2. Its SAKKE data and signature are filler.
pub fn i_message(key: u32, initiator: &str, responder: &str) -> Vec<u8> {
    let identity = |next: u8, role: u8, id: &str| [&[next, role], &long_ie("", Some(1), id.as_bytes()).1[..]].concat();
    let header = [&[1, 26, 5, 1], &key.to_be_bytes()[..], &[0, 1]].concat();
    let (time, rand) = (vec![11, 0, 0xed, 0x05, 0xff, 0x58, 0, 0, 0, 0], [&[14, 16], &[0x11; 16][..]].concat());
    let identities =
        [identity(14, 1, initiator), identity(14, 2, responder), identity(14, 6, "kms.mc.example"), identity(26, 7, "kms.mc.example")];
    [header, time, rand, identities.concat(), [&[4, 1, 2, 1, 17], &[0x22; 273][..]].concat(), [&[0x20, 129], &[0x33; 129][..]].concat()]
        .concat()
}

pub fn mikey_part(octets: Vec<u8>) -> Part {
    Part::new("application/mikey", Content::Raw(octets))
}

pub fn sds_with_key() -> Scenario {
    Scenario::new("an SDS that delivers a PCK", |s| {
        log_on(s, DISPATCHER);
        let mut sds = Sds::to_user(s, DISPATCHER, UNIT7.id, "Secret");
        sds.content.push(mikey_part(i_message(PCK, DISPATCHER.id, UNIT7.id)));
        sds.originate(s);
    })
}

/// A one-to-one INVITE whose SDP delivers this I_MESSAGE. `service` is `sds-media`, `sds-session` or `fd-media`.
pub fn invite_with_key(service: &str, i_message: &[u8]) -> Scenario {
    Scenario::new("an INVITE that delivers a PCK", |s| {
        log_on(s, DISPATCHER);
        let mut call = if service == "sds-session" { Call::session(DISPATCHER, UNIT7.id) } else { Call::standalone(DISPATCHER, UNIT7.id) };
        if service == "fd-media" {
            call = Call { icsi: FD, parts: vec![s.signalling(2)], ..call.with("request-type", "one-to-one-fd") };
        }
        call.offer += &format!("a=key-mgmt:mikey {}\n", BASE64_STANDARD.encode(i_message));
        call.originate(s);
        // Its offer does not describe a file.
        s.drafts.iter_mut().for_each(|draft| draft.faulty = service == "fd-media");
    })
}

pub const INVITING: [&str; 3] = ["sds-media", "sds-session", "fd-media"];

/// Media type, root, namespace and content of a valid document of each schema.
#[rustfmt::skip]
pub const DOCUMENTS: [(&str, &str, &str, &str); 11] = [
    ("vnd.3gpp.mcdata-info", "mcdatainfo", "urn:3gpp:ns:mcdataInfo:1.0",
        "<mcdata-Params><request-type>notify</request-type><originated-by type=\"Normal\"><mcdataURI>sip:a@b</mcdataURI></originated-by>\
         <x:own xmlns:x=\"urn:x\"/><anyExt><user-requested-priority>3</user-requested-priority><unknown/></anyExt></mcdata-Params>"),
    ("resource-lists", "resource-lists", "urn:ietf:params:xml:ns:resource-lists", "<list/>"),
    ("pidf", "presence", "urn:ietf:params:xml:ns:pidf", "<note/>"),
    ("simple-filter", "filter-set", "urn:ietf:params:xml:ns:simple-filter", "<filter id=\"1\"/>"),
    ("poc-settings", "poc-settings", "urn:oma:params:xml:ns:poc:poc-settings", "<entity id=\"1\"/>"),
    ("vnd.3gpp.mcdata-affiliation-command", "command-list", "urn:3gpp:ns:affiliationCommand:1.0",
        "<affiliate><group>sip:a@b</group></affiliate><de-affiliate><group>sip:c@b</group></de-affiliate>"),
    ("vnd.3gpp.mcdata-location-info", "location-info", "urn:3gpp:ns:mcdataLocationInfo:1.0",
        "<Report ReportType=\"Emergency\"><CurrentLocation><CurrentCoordinate><longitude><threebytes>3</threebytes></longitude>\
         <latitude><threebytes>4</threebytes></latitude></CurrentCoordinate><anyExt><locTimestamp>2026-01-05T09:14:00Z</locTimestamp></anyExt>\
         </CurrentLocation></Report>"),
    ("vnd.3gpp.mcdata-mbms-usage-info", "mcdata-mbms-usage-info", "urn:3gpp:ns:mcdataMbmsUsage:1.0",
        "<announcement><TMGI>00000100f110</TMGI><GPMS>3</GPMS></announcement><version>1</version>"),
    ("vnd.3gpp.mcdata-regroup", "mcdataregroup", "urn:3gpp:ns:preconfiguredRegroup:1.0",
        "<mcdataregroup-Params><mcdata-regroup-uri><mcdata-regroup-uri>sip:a@b</mcdata-regroup-uri></mcdata-regroup-uri>\
         <regroup-action>remove</regroup-action></mcdataregroup-Params>"),
    ("vnd.3gpp.mcdata-msgstore-ctrl-request", "msgstore-ctrl-command-list", "urn:3gpp:ns:msgstoreControlRequest:1.0", "<enable></enable><disable></disable>"),
    ("vnd.3gpp.mvdata-mbs-usage-info", "mvdata-mbs-usage-info", "urn:3gpp:ns:mvdataMbsUsage:1.0",
        "<announcement><eMBMS-bearer-info><TMGI>00000100f110</TMGI><GPMS>3</GPMS></eMBMS-bearer-info></announcement><version>1</version>"),
];

/// One document in an OPTIONS request, which no procedure uses, so that only its structure is judged.
pub fn document(place: usize) -> Scenario {
    let (media_type, root, namespace, content) = DOCUMENTS[place];
    Scenario::new(root, |s| {
        let part = xml(&format!("application/{media_type}+xml"), &format!("<{root} xmlns=\"{namespace}\">{content}</{root}>"));
        s.request("document", (PF1, CF), "OPTIONS", "", vec![part, binary(11)]);
    })
}

pub fn all() -> Vec<Scenario> {
    let without_keys = [true, false].map(|to_group| protected_sds(to_group, |label| right_key(to_group)(label) + 0x100));
    let with_keys = [protected(true), protected(false), undecryptable(), signed(), sds_with_key(), between_servers()];
    let invites = INVITING.map(|service| invite_with_key(service, &i_message(PCK, DISPATCHER.id, UNIT7.id)));
    with_keys.into_iter().chain(without_keys).chain(invites).chain((0..DOCUMENTS.len()).map(document)).collect()
}
