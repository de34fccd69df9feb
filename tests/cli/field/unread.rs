//! Whatever may hold signalling and is not read has its name in the summary.

use super::*;
use crate::builder::wire::{Packet, pcap_header, pcap_record};

fn notes(capture: &[u8]) -> Vec<String> {
    summary(capture)["health"].as_array().unwrap().iter().map(|note| note["what"].as_str().unwrap().into()).collect()
}

#[test]
fn each_kind_of_unread_traffic_is_named() {
    let packet = datagram(UP, &request("a"));
    let wlan = [&[0x88, 1][..], &[2; 24], &[0xaa, 0xaa, 3, 0, 0, 0, 8, 0], &packet].concat();
    let radiotap = [&[0, 0, 8, 0, 0, 0, 0, 0], &wlan[..]].concat();
    let sigcomp = [0xf8, 0x00, 0x11, 0x23, 0x00];
    let cases = [
        (spaced(187, 0, [packet.clone()]), "link type 187 (Bluetooth)"),
        (spaced(9_999, 0, [packet.clone()]), "link type 9999,"),
        (spaced(127, 0, [radiotap.clone()]), "802.11"),
        (spaced(1, 0, [radiotap]), "802.11"),
        (spaced(1, 0, [wlan]), "802.11"),
        (spaced(1, 0, [ethernet(0x88e5, &[9; 60])]), "MACsec"),
        (raw([gtp(&[&[0x80, 0, 1], &packet[..]].concat())]), "PDCP"),
        (raw([datagram(DOWN, &sigcomp)]), "SigComp"),
        (raw([ipv4(DOWN, TCP, &tcp(SYN, 0, 0, &[])), ipv4(DOWN, TCP, &tcp(0, 1, 0, &sigcomp))]), "SigComp"),
        (raw([ipv4(OUTER, UDP, &udp(51_820, &[&[4][..], &[0; 63]].concat()))]), "WireGuard"),
    ];
    for (capture, name) in cases {
        let notes = notes(&capture);
        assert!(notes.len() == 1 && notes[0].contains(name), "{name}: {notes:?}");
    }
    assert_eq!(notes(&raw([ipv4(UP, UDP, &udp(40_000, &sigcomp)), ipv4(UP, UDP, &udp(1_194, &request("a")))])), [""; 0]);
}

#[test]
fn requests_of_mcptt_and_mcvideo_are_counted_with_their_refusals() {
    let text = |octets: Vec<u8>| String::from_utf8(octets).unwrap();
    let asked = |call, service| datagram(UP, text(request(call)).replace("mcdata.sds", service).as_bytes());
    let answered = |call, status| datagram(DOWN, text(response(call)).replace("200", status).as_bytes());
    let packets = [
        [asked("a", "mcptt"), asked("a", "mcptt"), answered("a", "403"), answered("a", "403")],
        [asked("b", "mcptt"), answered("b", "407"), asked("c", "mcvideo"), answered("c", "200")],
        [asked("d", "mcdata.sds"), answered("d", "403"), asked("e", "mmtel"), answered("e", "403")],
    ];
    assert_eq!(
        notes(&raw(packets.concat())),
        ["2 requests of MCPTT not checked", "1 request of MCVideo not checked", "1 request of MCPTT refused"]
    );
}

#[test]
fn an_answer_in_sigcomp_or_esp_is_not_taken_for_silence() {
    let code = |answer: Vec<u8>| {
        let asked = datagram(UP, &crate::builder::scenarios::sds::one_to_one().drafts[0].octets());
        let later = datagram(DOWN, &response("other"));
        let sent = [(0, &asked), (10, &answer), (500, &asked), (1_500, &asked), (3_500, &asked), (60_000, &later)];
        let record = |(millis, data): (u64, &Vec<u8>)| pcap_record(&Packet { micros: 1_000 * millis, data: data.clone() });
        let flow = Sandbox::new().pipe(&["flows", "-", "--format", "json"], [pcap_header(101), sent.map(record).concat()].concat());
        flow.json()["diagnosis"]["code"].clone()
    };
    assert_eq!(code(datagram((99, 98), b"other")), "no-answer");
    assert_eq!(code(datagram(DOWN, &[0xf9, 1, 2, 3, 4, 5, 6, 7])), "not-captured");
    assert_eq!(code(ipv4(DOWN, ESP, &[0x5a; 64])), "not-captured");
}
