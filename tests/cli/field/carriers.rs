//! Links, tunnels, fragments, feeds, copies and ICMP.

use super::*;
use crate::builder::wire::{Packet, pcap_header, pcap_record};

#[test]
fn every_link_type_reads() {
    let packet = datagram(UP, &request("a"));
    let cooked = [&[0; 14][..], &[8, 0]].concat();
    let cooked2 = [&[8, 0][..], &[0; 18]].concat();
    let tags = ethernet(0x88a8, &[0, 1, 0x81, 0, 0, 2, 8, 0]);
    let pseudowire = [ethernet(0x8847, &[0, 1, 1, 64, 0, 0, 0, 0]), ethernet(0x0800, &[])].concat();
    let links: [(u32, &[u8]); 11] = [
        (0, &[2, 0, 0, 0]),
        (1, &tags),
        (1, &pseudowire),
        (9, &[0xff, 3, 0, 0x21]),
        (51, &[0x11, 0, 0, 1, 0, 0, 0, 0x21]),
        (104, &[0x0f, 0, 8, 0]),
        (113, &cooked),
        (228, &[]),
        (252, &[0, 12, 0, 4, b'i', b'p', 0, 0, 0, 0, 0, 0]),
        (258, &[12, 0, 0, 0, 1, 0, 0, 0, 12, 0, 0, 0]),
        (276, &cooked2),
    ];
    for (link, header) in links {
        assert_eq!(calls_of(&messages(&spaced(link, 0, [[header, &packet].concat()]))), "a", "link type {link}");
    }
    assert_reads(&spaced(147, 0, [packet]), "", "unknown-link");
}

#[test]
fn tshark_agrees_with_the_tunnels_that_are_built_here() {
    if crate::support::have("tshark") {
        let sandbox = Sandbox::new();
        sandbox.write("a.pcap", raw(TUNNELS.map(|(name, wrap)| wrap(&datagram(UP, &request(name))))));
        let options = ["-r", "a.pcap", "-o", "esp.enable_null_encryption_decode_heuristic:TRUE", "-Tfields", "-e", "sip.Call-ID"];
        let output = sandbox.command("tshark").args(options).output().unwrap();
        assert_eq!(String::from_utf8_lossy(&output.stdout).lines().collect::<Vec<_>>(), TUNNELS.map(|(name, _)| name));
    }
}

#[test]
fn tunnels_nest_in_any_order_with_fragments_at_any_level() {
    let (mut random, mut packets, mut id) = (fastrand::Rng::with_seed(7), Vec::new(), 0);
    let calls: Vec<String> = (0..150).map(|call| call.to_string()).collect();
    for call in &calls {
        let mut layer = vec![if random.bool() { ipv4 } else { ipv6 }(UP, UDP, &udp(5060, &request(call)))];
        for _ in 0..random.usize(1..5) {
            let wrap = TUNNELS[random.usize(..TUNNELS.len())].1;
            if random.bool() && layer.len() == 1 {
                id += 1;
                layer = fragments(&layer[0], id, 8 * random.usize(8..40));
            }
            layer = layer.iter().map(|packet| wrap(packet)).collect();
            if random.bool() {
                let mut cut = |packet: Vec<u8>| {
                    id += 1;
                    fragments(&packet, id, 256)
                };
                layer = layer.into_iter().flat_map(&mut cut).collect();
            }
        }
        random.shuffle(&mut layer);
        packets.extend(layer);
    }
    let capture = raw(packets);
    assert_reads(&capture, &calls.join(" "), "");
    let carriers = &summary(&capture)["carriers"];
    assert!(TUNNELS.iter().all(|(name, _)| carriers[name].is_u64()), "{carriers}");
}

#[test]
fn esp_is_read_only_when_it_is_not_encrypted() {
    let sealed = |check: usize| ipv6(UP, ESP, &null_esp(UDP, &udp(5060, &request(&check.to_string())), check));
    assert_reads(&raw([12, 16, 24, 32].map(sealed)), "12 16 24 32", "");
    let mut random = fastrand::Rng::with_seed(1);
    let noise = raw((0..2_000).map(|_| ipv4(UP, ESP, &[0; 120].map(|_| random.u8(..)))));
    assert_eq!(summary(&noise)["health"][0]["what"], "2000 packets of encrypted ESP");
}

#[test]
fn the_user_data_of_ip_connectivity_stays_closed() {
    let inner = [&[0, 0, 8, 0][..], &datagram(UP, &request("user"))].concat();
    let capture = raw([20_032, 4754, 2152, 4789, 4500, 5060].map(|port| ipv4(OUTER, UDP, &udp(port, &inner))));
    assert_reads(&capture, "", "");
    assert_eq!(summary(&capture)["carriers"], serde_json::json!({"gre-in-udp": 6}));
}

#[test]
fn feeds_give_the_addresses_of_the_original() {
    let stream = [hep(UP, &request("b")), hep(DOWN, &response("b"))].concat();
    let segments = stream.chunks(300).zip(0..).map(|(data, index)| ipv4(OUTER, TCP, &tcp(0, 300 * index, 0, data)));
    let fed = messages(&raw([ipv4(OUTER, UDP, &udp(9060, &hep(UP, &request("a"))))].into_iter().chain(segments)));
    assert_eq!((calls_of(&fed).as_str(), &fed[0]["src"], &fed[2]["src"]), ("a b b", &"192.0.2.7:5060".into(), &"192.0.2.10:5060".into()));

    let tags =
        [[0, 12, 0, 4, b's', b'i', b'p', 0], [0, 20, 0, 4, 192, 0, 2, 7], [0, 24, 0, 4, 0, 0, 0, 2], [0, 25, 0, 4, 0, 0, 0x13, 0xc5]];
    let exported = messages(&spaced(252, 0, request("c").chunks(300).map(|data| [&tags.concat(), &[0; 4][..], data].concat())));
    assert_eq!((calls_of(&exported).as_str(), &exported[0]["src"]), ("c", &"192.0.2.7:5061".into()));
}

#[test]
fn sctp_is_reassembled_and_its_retransmissions_count_once() {
    let (long, packet) = (request("long"), |chunks: &[(u8, u32, &[u8])]| ipv4(UP, SCTP, &sctp(chunks)));
    let bundled = packet(&[(3, 5, &request("a")), (3, 6, &request("bb"))]);
    let pieces = [packet(&[(1, 1, &long[200..])]), packet(&[(2, u32::MAX, &long[..100])]), packet(&[(0, 0, &long[100..200])])];
    assert_reads(&raw([&[bundled.clone(), bundled][..], &pieces].concat()), "a bb long", "");
    assert_reads(&raw(pieces[..1].to_vec()), "", "gap");
}

#[test]
fn lost_fragments_are_told_from_filtered_ones() {
    let (pieces, answer) = (fragments(&datagram(UP, &request("a")), 1, 304), datagram(DOWN, &response("a")));
    let filtered = raw([pieces[0].clone(), answer.clone()]);
    assert_reads(&filtered, "a? a", "only-first-fragment partial-message");
    assert_eq!(Sandbox::new().pipe(&["check", "-"], filtered).status, 0);
    assert_reads(&raw([pieces[1].clone(), answer]), "a", "missing-fragment");
}

#[test]
fn a_copy_is_marked_and_a_retransmission_is_not() {
    let packet = datagram(UP, &request("a"));
    let timed = |packets: &[(u64, &[u8])]| {
        let records = packets.iter().flat_map(|&(micros, data)| pcap_record(&Packet { micros, data: data.to_vec() }));
        pcap_header(101).into_iter().chain(records).collect::<Vec<u8>>()
    };
    let tunnelled = gtp(&packet);
    assert_reads(&timed(&[(0, &packet), (30, &packet)]), "a a=", "duplicate");
    assert_reads(&timed(&[(0, &tunnelled), (20_000, &packet), (40_000, &tunnelled), (60_000, &packet)]), "a a= a a=", "duplicate");
    assert_reads(&timed(&[(0, &packet), (40_000, &packet), (540_000, &tunnelled)]), "a a a", "");
    let mut with_new_id = packet.clone();
    with_new_id[5] = 1;
    assert_reads(&timed(&[(0, &packet), (30, &with_new_id), (60, &datagram((10, 30), &request("a")))]), "a a a", "");

    let interleaved = fragments(&packet, 1, 304).into_iter().flat_map(|piece| [gtp(&piece), piece]);
    assert_reads(&raw(interleaved), "a a=", "duplicate");
    let interfaces = Section::new(false).interface(101, 3).interface(101, 3).packet(0, 0, &packet).packet(1, 50, &packet);
    assert_reads(&interfaces.octets, "a a=", "duplicate");
    assert_eq!(Sandbox::new().pipe(&["flows", "-", "--format", "json"], interfaces.octets).json()["frames"], serde_json::json!([1]));
}

#[test]
fn icmp_errors_and_resets_explain_an_unanswered_request() {
    let (sent, sent6) = (datagram(UP, &request("a")), ipv6(UP, UDP, &udp(5060, &request("a"))));
    let error = |kind: u8, code: u8, quoted: &[u8]| [&[kind, code, 0, 0, 0, 0, 0, 0][..], quoted].concat();
    let segment = ipv4(UP, TCP, &tcp(ACK, 1, 1, &request("a")));
    let cases = [
        ([sent.clone(), ipv4(DOWN, 1, &error(3, 3, &sent))], "failed", "nothing listens on 192.0.2.10:5060 (ICMP port unreachable"),
        ([sent.clone(), ipv4((1, 7), 1, &error(3, 13, &sent[..28]))], "failed", "prohibited from 192.0.2.1)"),
        ([sent6.clone(), ipv6(DOWN, 58, &error(2, 0, &sent6))], "failed", "larger than the path allows"),
        ([segment, ipv4(DOWN, TCP, &tcp(RST, 1, 0, &[]))], "failed", "192.0.2.10 reset the connection"),
        ([ipv4(DOWN, 1, &error(3, 3, &sent)), sent.clone()], "incomplete", "no answer"),
    ];
    for (packets, outcome, cause) in cases {
        let capture = raw(packets);
        assert_eq!(calls_of(&messages(&capture)), "a");
        let flow = Sandbox::new().pipe(&["flows", "-", "--format", "json"], capture).json();
        assert!(flow["outcome"] == outcome && flow["diagnosis"]["cause"].as_str().unwrap().contains(cause), "{flow}");
    }
}

#[test]
fn responses_without_their_requests_are_one_way_traffic() {
    assert_reads(&raw(["a", "b"].map(|call| datagram(DOWN, &response(call)))), "a b", "one-way");
    assert_reads(&raw(["a", "b"].map(|call| datagram(UP, &request(call)))), "a b", "");
}

#[test]
fn a_feed_that_dropped_carriage_returns_still_gives_whole_messages() {
    let mut message = request_with("a", "Content-Type: application/sdp\r\n", b"v=0\r\ns=-\r\n");
    message.retain(|octet| *octet != b'\r');
    assert_reads(&raw([ipv4(OUTER, UDP, &udp(9060, &hep(UP, &message)))]), "a", "");
    assert_reads(&raw([ipv4(OUTER, UDP, &udp(9060, &hep(UP, &message[..message.len() - 2])))]), "a<", "short-message");
}

#[test]
fn a_whole_datagram_that_is_shorter_than_its_content_length_is_named_and_accuses_no_one() {
    let mut message = request_with("a", "Content-Type: application/vnd.3gpp.mcdata-signalling\r\n", &[1; 38]);
    message.truncate(message.len() - 9);
    let refusal = String::from_utf8(response("a")).unwrap().replace("200 OK", "400 Bad Request");
    let capture = raw([datagram(UP, &message), datagram(DOWN, refusal.as_bytes())]);
    assert_reads(&capture, "a< a", "short-message");
    assert_eq!(Sandbox::new().pipe(&["check", "-"], capture.clone()).status, 0);
    assert!(Sandbox::new().pipe(&["flows", "-", "--format", "json"], capture).stdout.contains("shorter than its Content-Length"));
}
