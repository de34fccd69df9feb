//! The plugin finds the same messages as `mcxray messages`, whatever the transport, the port and the spelling of the fields.

use std::collections::BTreeMap;
use std::net::{IpAddr, SocketAddr};

use serde_json::Value;

use super::tshark::Tshark;
use crate::builder::prelude::*;
use crate::builder::scenarios;
use crate::builder::wire::{self, Packet, Wire};

/// Wireshark gives TCP port 6060 to X11, and UDP port 5072 to AYIYA.
const PORTS: [u16; 3] = [5060, 6060, 5072];
const COMPACT_NAMES: [(&str, &str); 6] =
    [("Content-Length", "l"), ("Content-Type", "c"), ("Call-ID", "i"), ("Via", "v"), ("From", "f"), ("To", "t")];

#[derive(Clone, Copy)]
struct Form {
    port: u16,
    is_tcp: bool,
    is_compact: bool,
}

fn with_compact_names(message: &[u8]) -> Vec<u8> {
    let (head, body) = message.split_at(memchr::memmem::find(message, b"\r\n\r\n").unwrap());
    let mut head = String::from_utf8(head.into()).unwrap();
    for (long, compact) in COMPACT_NAMES {
        head = head.replace(&format!("\n{long}:"), &format!("\n{compact}:"));
    }
    [head.as_bytes(), body].concat()
}

/// Sends a SIP message in one form. Over TCP, a segment has at most 400 octets, and one in four has fewer than 10.
fn send(wire: &mut Wire, draft: &Draft, form: Form, random: &mut fastrand::Rng) {
    let end = |own: Node, other: Node| SocketAddr::new(own.address, if own.address < other.address { form.port } else { 40_000 });
    let (src, dst) = (end(draft.from, draft.to), end(draft.to, draft.from));
    let octets = if form.is_compact { with_compact_names(&draft.octets()) } else { draft.octets() };
    if !form.is_tcp {
        return wire.packets.push(Packet { micros: draft.micros, data: wire::udp(src, dst, 64, &octets) });
    }
    let mut rest = &octets[..];
    while !rest.is_empty() {
        let longest = if random.u8(..4) == 0 { 9 } else { 400 };
        wire.stream(draft.micros, src, dst, rest.split_off(..random.usize(1..=longest).min(rest.len())).unwrap());
    }
}

/// Every scenario in every form, each between hosts of its own. To keep it short, only SIP with a signalling body is sent in
/// every form. Any other message is sent in one.
fn every_scenario_in_every_form() -> Wire {
    let both = [false, true];
    let forms = PORTS.map(|port| both.map(|is_tcp| both.map(|is_compact| Form { port, is_tcp, is_compact })));
    let forms = forms.as_flattened().as_flattened();
    let (mut wire, mut random) = (Wire::default(), fastrand::Rng::with_seed(23));
    for (number, scenario) in scenarios::all().into_iter().enumerate() {
        let mut hosts: Vec<IpAddr> = scenario.drafts.iter().flat_map(|draft| [draft.from.address, draft.to.address]).collect();
        hosts.sort();
        hosts.dedup();
        for (place, &form) in forms.iter().enumerate() {
            let has_signalling = |draft: &Draft| draft.parts.iter().any(|part| part.media_type.ends_with("mcdata-signalling"));
            let is_sent = |draft: &&Draft| place == number % forms.len() || draft.carrier == Carrier::Sip && has_signalling(draft);
            for mut draft in scenario.drafts.iter().filter(is_sent).cloned() {
                for node in [&mut draft.from, &mut draft.to] {
                    let host = hosts.binary_search(&node.address).unwrap() as u8;
                    node.address = IpAddr::from([11 + place as u8, (number >> 8) as u8, number as u8, 1 + host]);
                }
                draft.micros = wire.packets.len() as u64 * 1_000;
                if draft.carrier == Carrier::Sip { send(&mut wire, &draft, form, &mut random) } else { wire.send(&draft, false) }
            }
        }
    }
    wire
}

/// The plugin does not open the requests that are escaped in the URIs of a REFER, and decrypts nothing.
fn message_ids(nodes: &Value) -> Vec<String> {
    let of_node = |node: &Value| match node["key"].as_str() {
        Some("message_id") => vec![node["value"].as_str().unwrap().into()],
        Some("escaped_request") => Vec::new(),
        _ => message_ids(&node["fields"]),
    };
    nodes.as_array().into_iter().flatten().flat_map(of_node).collect()
}

#[test]
fn message_ids_agree_on_every_scenario_transport_spelling_and_port() {
    let Some(tshark) = Tshark::new() else { return };
    tshark.0.write("a.pcap", wire::pcap(&every_scenario_in_every_form().packets));
    let mut expected = BTreeMap::<u64, Vec<String>>::new();
    for message in tshark.0.run(&["messages", "a.pcap", "--format", "json"]).json_lines() {
        expected.entry(message["frame"].as_u64().unwrap()).or_default().extend(message_ids(&message["decoded"]));
    }
    expected.retain(|_, ids| !ids.is_empty());
    let mut found = tshark.fields(&["-r", "a.pcap", "-Y", "mcxray.message_id || _ws.lua.error"], &["mcxray.message_id"]);
    assert!(expected.len() > 1_000, "{}", expected.len());
    for (frame, ids) in expected {
        assert_eq!(found.remove(&frame).unwrap_or_default().get("message_id"), Some(&ids), "frame {frame}");
    }
    assert_eq!(found.first_key_value(), None);
}

#[test]
fn x11_stays_x11_and_a_late_segment_still_completes_its_message() {
    let Some(tshark) = Tshark::new() else { return };
    let scenario = Scenario::new("three messages", |s| {
        for text in ["one", "two", "three"] {
            s.request("", (UNIT7, PF2), "MESSAGE", "", vec![info(&[]), text_payload(text)]);
        }
    });
    let stream: Vec<u8> = scenario.drafts.iter().flat_map(Draft::octets).collect();
    let ends = |port| (SocketAddr::new(UNIT7.address, port), SocketAddr::new(PF2.address, 6060));
    let (mut wire, (window, display), (client, server)) = (Wire::default(), ends(40_000), ends(40_001));
    wire.stream(0, window, display, b"l\0\x0b\0\0\0\0\0\0\0\0\0");
    stream.chunks(100).for_each(|segment| wire.stream(0, client, server, segment));
    let late = wire.packets.remove(7);
    wire.packets.push(late);
    tshark.0.write("a.pcap", wire::pcap(&wire.packets));
    for passes in [&[][..], &["-2"]] {
        let arguments = [passes, &["-r", "a.pcap", "-Y", "frame"]].concat();
        let frames = tshark.fields(&arguments, &["mcxray.payload.text", "sip.Method", "frame.protocols"]);
        let texts: Vec<_> =
            frames.values().filter_map(|it| Some(format!("{} {}", it.get("sip.Method")?[0], it.get("payload.text")?[0]))).collect();
        assert_eq!(texts, ["MESSAGE two", "MESSAGE three", "MESSAGE one"]);
        let x11: Vec<_> = frames.iter().filter(|(_, it)| it["frame.protocols"][0].contains("x11")).map(|(frame, _)| *frame).collect();
        // In one pass, Wireshark has dissected the first segment of SIP before the plugin sees it.
        assert!(x11 == [3] || x11 == [3, 6], "{x11:?}");
    }
}
