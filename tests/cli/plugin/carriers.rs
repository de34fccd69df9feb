//! What the plugin shows beyond the decoder's fields: carriers, parties, links, masking and highlighting.

use std::io::Write;
use std::net::SocketAddr;

use base64::Engine;
use flate2::write::GzEncoder;

use super::random;
use super::tshark::{Tshark, frames_with, highlighted};
use crate::builder::prelude::*;
use crate::builder::scenarios::sds::{self, DELIVERED, Sds};
use crate::builder::wire::{self, Packet};

const TOKEN: &str = "eyJhbGciOiJub25lIn0.e30.";

fn message(s: &mut Scenario, parts: Vec<Part>) -> Sent {
    s.request("", (UNIT7, PF2), "MESSAGE", "", parts)
}

fn encodings(s: &mut Scenario) {
    let coded = base64::engine::general_purpose::STANDARD.encode(text_payload("in base64").octets());
    let part = Part { fields: "Content-Transfer-Encoding: base64".into(), content: Content::Text(coded), ..text_payload("") };
    message(s, vec![info(&[]), part]);

    let zipped = message(s, vec![info(&[]), text_payload("in gzip")]);
    s[zipped].add("Content-Encoding: gzip").rewrite_body(|plain| {
        let mut encoder = GzEncoder::new(Vec::new(), flate2::Compression::default());
        encoder.write_all(&plain).unwrap();
        encoder.finish().unwrap()
    });

    let wide = message(s, vec![info(&[("mc-org", "Feuerwehr Köln &amp; 🚒")])]);
    s[wide]
        .rewrite_body(|plain| format!("\u{feff}{}", String::from_utf8(plain).unwrap()).encode_utf16().flat_map(u16::to_le_bytes).collect());

    let (http, parts) = (Carrier::Http { ports: (40_000, 80) }, vec![info(&[]), text_payload("in HTTP")]);
    s.push("", (UNIT7, CONTENT_SERVER), http, "POST /files HTTP/1.1".into(), "Host: content.mc.example", parts);
}

fn documents(s: &mut Scenario) {
    message(s, vec![info(&[("mcdata-access-token", TOKEN), ("later-element", "7")])]);
    let position = "<longitude><threebytes>12582912</threebytes></longitude><latitude><threebytes>4194304</threebytes></latitude>";
    let report = format!(
        "<location-info><Report ReportType=\"Emergency\"><CurrentLocation><CurrentCoordinate>{position}</CurrentCoordinate></CurrentLocation></Report></location-info>"
    );
    message(s, vec![xml("application/vnd.3gpp.mcdata-location-info+xml", &report)]);
    for (entity, tuple, attribute) in
        [("sip:u@x", "client", "functionalAliasID=\"sip:guard@x\""), ("sip:guard@x", "sip:u@x", "user=\"client\"")]
    {
        let item = format!("<fa:functionalAlias xmlns:fa=\"urn:3gpp:ns:mcdataPresInfoFA:1.0\" {attribute} status=\"activated\"/>");
        let pidf = format!("<presence entity=\"{entity}\"><tuple id=\"{tuple}\"><status>{item}</status></tuple></presence>");
        message(s, vec![xml("application/pidf+xml", &pidf)]);
    }
}

/// Two interleaved messages of two chunks each, in segments that ignore their edges, are swapped and come twice.
fn msrp_segments() -> Vec<Packet> {
    let (first, second) = (text_payload("first by MSRP").octets(), text_payload("second by MSRP").octets());
    let chunk = |id: &str, whole: &[u8], from: usize, to: usize| {
        let head = format!(
            "MSRP {id}{from}xyz SEND\r\nTo-Path: msrp://a.example/1;tcp\r\nFrom-Path: msrp://b.example/2;tcp\r\nMessage-ID: {id}\r\n\
             Byte-Range: {}-{to}/{}\r\nContent-Type: application/vnd.3gpp.mcdata-payload\r\n\r\n",
            from + 1,
            whole.len()
        );
        [head.as_bytes(), &whole[from..to], format!("\r\n-------{id}{from}xyz{}\r\n", if to < whole.len() { '+' } else { '$' }).as_bytes()]
            .concat()
    };
    let stream =
        [chunk("a", &first, 0, 9), chunk("b", &second, 9, second.len()), chunk("a", &first, 9, first.len()), chunk("b", &second, 0, 9)]
            .concat();
    let (src, dst) = (SocketAddr::new(UNIT7.address, 40_001), SocketAddr::new(PF2.address, 7_394));
    let segment = |(index, data): (usize, &[u8])| wire::tcp(src, dst, (u32::MAX - 100).wrapping_add(index as u32 * 37), Some(1), data);
    let mut segments: Vec<_> = stream.chunks(37).enumerate().map(segment).collect();
    segments.swap(2, 4);
    segments.extend_from_within(..);
    segments.into_iter().map(|data| Packet { micros: 0, data }).collect()
}

#[test]
fn content_is_found_on_every_carrier_and_tokens_are_masked() {
    let Some(tshark) = Tshark::new() else { return };
    let scenario = Scenario::new("carriers", |s| {
        documents(s);
        encodings(s);
        let (stream, tail) = (Carrier::Http { ports: (40_002, 5060) }, vec![text_payload("without a start")]);
        s.push("", (UNIT7, PF2), stream, "Max-Forwards: 70".into(), "", tail);
        let other = s.request("", (UNIT7, PF2), "MESSAGE", "", vec![resource_list(&["sip:not-ours@x"])]);
        s.respond(other, 403, &warning("120 user is not affiliated to this group"), Vec::new());
    });
    tshark.0.write("a.pcap", wire::pcap(scenario.packets().0.iter().chain(&msrp_segments())));
    let names = "payload.text info.mc_org info.access_token info.other latitude longitude alias user target warning.code summary";
    let names: Vec<_> = names.split(' ').map(|name| format!("mcxray.{name}")).collect();
    let frames = tshark.fields(&["-r", "a.pcap"], &names);
    for text in ["in base64", "in gzip", "in HTTP", "first by MSRP", "second by MSRP"] {
        assert_eq!(frames_with(&frames, "payload.text", text).len(), 1, "{text}");
    }
    for (name, value, numbers) in [
        ("info.access_token", "(masked)", &[1][..]),
        ("info.other", "later-element=7", &[1]),
        ("latitude", "45", &[2]),
        ("longitude", "-90", &[2]),
        ("alias", "sip:guard@x", &[3, 4]),
        ("user", "sip:u@x", &[3, 4]),
        ("info.mc_org", "Feuerwehr Köln & 🚒", &[7]),
        ("payload.text", "without a start", &[]),
        ("target", "sip:not-ours@x", &[]),
        ("warning.code", "120", &[]),
    ] {
        assert_eq!(frames_with(&frames, name, value), numbers, "{name}");
    }
    assert!(!format!("{frames:?}").contains(TOKEN));

    let shown = tshark.fields(&["-r", "a.pcap", "-2", "-Y", "mcxray", "-o", "mcxray.show_secrets:TRUE"], &names);
    assert_eq!(frames_with(&shown, "info.access_token", TOKEN), [1]);
    assert!(shown.iter().skip(1).all(|(number, fields)| *fields == frames[number]), "two passes differ from one");
    assert_eq!(frames_with(&shown, "payload.text", "second by MSRP").len(), 1);
}

#[test]
fn other_spellings_read_the_same_and_no_credential_is_shown() {
    let Some(tshark) = Tshark::new() else { return };
    let scenario = Scenario::new("spellings", |s| {
        let params = |content: &str| {
            let document = format!("<mcdatainfo xmlns='urn:3gpp:ns:mcdataInfo:1.0'><mcdata-Params>{content}</mcdata-Params></mcdatainfo>");
            xml("application/vnd.3gpp.mcdata-info+xml", &document)
        };
        message(
            s,
            vec![params("<alert-ind><mcdataBoolean>1</mcdataBoolean></alert-ind><anyExt><emergency-ind>0</emergency-ind></anyExt>")],
        );
        message(s, vec![params("<request-type xmlns='urn:example:v' a='>'>audit</request-type><request-type>ours</request-type>")]);
        let tokens = "<mcptt-access-token>HUSH</mcptt-access-token><v:mcvideo-access-token xmlns:v='v'>HUSH</v:mcvideo-access-token>";
        let targets = resource_list(&["sip:a@x?WWW-Authenticate=Digest;ck=HUSH", "sip:b@x?body=%3Cmcdata-access-token%3EHUSH"]);
        message(s, vec![params(&format!("{tokens}<keys>ck=\"HUSH\", ik=HUSH, kept=1</keys>")), targets]);
        let coded = |fields: &str, text: &str| Part { fields: fields.into(), content: Content::Text(text.into()), ..text_payload("") };
        message(s, vec![coded("", &base64::engine::general_purpose::STANDARD.encode(text_payload("undeclared").octets()))]);
        let escaped: String = text_payload("quoted").octets().iter().map(|octet| format!("={octet:02X}=\r\n")).collect();
        let loose = message(s, vec![info(&[]), coded("Content-Transfer-Encoding: quoted-printable", &escaped)]);
        s[loose].set("Content-Type", "multipart / mixed (parts); boundary = mcx-boundary");
    });
    tshark.0.write("a.pcap", scenario.pcap());
    let names = "info.alert_ind info.emergency_ind info.request_type info.other target user payload.text flaw protected summary";
    let frames = tshark.fields(&["-r", "a.pcap"], &names.split(' ').map(|name| format!("mcxray.{name}")).collect::<Vec<_>>());
    for (name, value, numbers) in [
        ("info.alert_ind", "true", &[1][..]),
        ("info.emergency_ind", "false", &[1]),
        ("info.request_type", "ours", &[2]),
        ("info.request_type", "audit", &[]),
        ("info.other", "keys=ck=(masked), ik=(masked), kept=1", &[3]),
        ("payload.text", "undeclared", &[4]),
        ("flaw", "it was sent as base64 text with no Content-Transfer-Encoding", &[4]),
        ("payload.text", "quoted", &[5]),
    ] {
        assert_eq!(frames_with(&frames, name, value), numbers, "{name}");
    }
    let all = format!("{frames:?}");
    assert!(!all.contains("HUSH") && !all.contains("protected"), "{all}");
}

#[test]
fn an_alias_filter_finds_responses_and_dispositions_link_both_ways() {
    let Some(tshark) = Tshark::new() else { return };
    let scenario = Scenario::new("links", |s| {
        Sds::to_user(s, DISPATCHER, UNIT9.id, "Not about the alias").send(s, &[UNIT9]);
        sds::send_to_alias(s, DISPATCHER, UNIT7, "Hold at signal 12").report(s, UNIT7, DELIVERED);
    })
    .seen_at(DISPATCHER);
    tshark.0.write("a.pcap", scenario.pcap());
    // The first message and its 202; the request, its 300, the second request and its 202; the disposition and its 200.
    let names = ["mcxray.alias", "mcxray.message_in", "mcxray.disposition_in", "mcxray.sent_again_in", "_ws.col.Info"];
    let frames = tshark.fields(&["-r", "a.pcap", "-2", "-Y", "mcxray"], &names);
    assert_eq!(frames.len(), 8);
    assert_eq!(tshark.fields(&["-r", "a.pcap", "-2", "-Y", "sip"], &names), frames, "a first pass that reads no field of the plugin");
    assert_eq!(frames_with(&frames, "alias", ALIAS), [3, 4, 5, 6]);
    assert_eq!(frames_with(&frames, "message_in", "5"), [7]);
    assert_eq!(frames_with(&frames, "disposition_in", "7"), [3, 5], "the attempt before the 300 was delivered too");
    assert_eq!(frames_with(&frames, "sent_again_in", "5"), [3]);
    let info = frames[&3].iter().find(|(name, _)| name.eq_ignore_ascii_case("_ws.col.info")).unwrap().1;
    assert!(info[0].starts_with("SDS 'Hold at signal 12' | Request: MESSAGE"), "{info:?}");
}

#[test]
fn fields_highlight_their_octets_and_damage_is_expert_info() {
    let Some(tshark) = Tshark::new() else { return };
    let scenario = Scenario::new("damage", |s| {
        message(s, vec![info(&[("request-type", "x")]), text_payload("Hi")]);
        message(s, vec![binary(1).with(("Date and time", vec![0; 3]))]);
        message(s, vec![text_payload("cut by the snap length")]);
        for part in random::damaged_bodies(11, 300) {
            message(s, vec![part]);
        }
    });
    let mut packets = scenario.packets().0;
    let length = packets[2].data.len();
    packets[2].data.truncate(length - 5);
    tshark.0.write("a.pcap", wire::pcap(&packets));
    let pdml = tshark.run(&["-n", "-r", "a.pcap", "-T", "pdml"]);
    let frames: Vec<_> = pdml.split("<packet>").skip(1).collect();
    let highlighted = |name: &str| highlighted(frames[0], &format!("mcxray.{name}"), &packets[0].data);
    assert_eq!(highlighted("payload"), b"\x78\x00\x03\x01Hi");
    assert_eq!(highlighted("payload.text"), b"Hi");
    assert_eq!(highlighted("info.request_type"), b"<request-type>x</request-type>");
    let experts = |frame: &str| ["\"mcxray.malformed\"", "\"mcxray.cut\""].map(|name| frame.contains(name));
    assert_eq!(frames[..3].iter().map(|frame| experts(frame)).collect::<Vec<_>>(), [[false, false], [true, false], [false, true]]);
    assert!(frames[3..].iter().filter(|frame| experts(frame)[0]).count() > 200);
}
