//! What SIP monitors and modems export: feeds, frames in any order, made-up TCP, and bodies that were stored as text.

use std::io::Write;

use super::*;
use crate::builder::scenarios::sds;
use crate::builder::wire::{Packet, pcap, pcap_header, pcap_record};

fn run_on_file(command: &str, capture: &[u8]) -> crate::support::Output {
    let sandbox = Sandbox::new();
    sandbox.write("a.pcap", capture);
    sandbox.run(&[command, "a.pcap", "--format", "json"])
}

#[test]
fn each_version_of_hep_and_the_wrappings_of_modems_and_netfilter() {
    let old_hep = |version: u8, addition: &[u8], call| {
        [&[version, 16, 2, UDP, 0x13, 0xc4, 0x13, 0xc4, 192, 0, 2, 7, 192, 0, 2, 10], addition, &request(call)].concat()
    };
    let mut encoder = flate2::write::ZlibEncoder::new(Vec::new(), Default::default());
    encoder.write_all(&request("c")).unwrap();
    let packed = encoder.finish().unwrap();
    let mut compressed = hep(UP, &packed);
    let chunk_type = compressed.len() - packed.len() - 3;
    compressed[chunk_type] = 16;
    let payloads = [old_hep(1, &[], "a"), old_hep(2, &[0; 12], "b"), compressed, datagram(UP, &request("d"))];
    let all = messages(&raw(payloads.map(|payload| ipv4(OUTER, UDP, &udp(47_290, &payload)))));
    assert_eq!(calls_of(&all), "a b c d");
    assert!(all.iter().all(|message| message["src"] == "192.0.2.7:5060" && message["dst"] == "192.0.2.10:5060"));

    let packet = datagram(UP, &request("a"));
    for half in [u16::to_le_bytes, u16::to_be_bytes] {
        let frame = [&[2, 0, 0, 5][..], &half(5), &half(10), &[0; 4], &half(4 + packet.len() as u16), &half(9), &packet].concat();
        assert_reads(&spaced(239, 0, [frame]), "a", "");
    }
}

#[test]
fn frames_in_any_order_give_the_flow_of_the_sorted_file() {
    let (packets, _) = sds::one_to_one().packets();
    let flows = |packets: &[Packet]| {
        let brief = |flow: &Value| (flow["kind"].clone(), flow["outcome"].clone(), flow["frames"].as_array().unwrap().len());
        run_on_file("flows", &pcap(packets)).json_lines().iter().map(brief).collect::<Vec<_>>()
    };
    let expected = flows(&packets);
    let mut random = fastrand::Rng::with_seed(21);
    for _ in 0..4 {
        let mut shuffled = packets.clone();
        random.shuffle(&mut shuffled);
        let capture = pcap(&shuffled);
        assert_eq!(flows(&shuffled), expected);
        assert_eq!(run_on_file("check", &capture).json()["captures"][0]["findings"], serde_json::json!([]));
        assert_eq!(troubles_of(&run_on_file("summary", &capture).json()), "reordered");
        // A pipe cannot be read ahead.
        assert!(Sandbox::new().pipe(&["flows", "-"], capture.clone()).stderr.contains("reordercap"));

        let sandbox = Sandbox::new();
        sandbox.write("a.pcap", capture);
        assert_eq!(super::export::export(&sandbox, 1, &[])["packets"], expected[0].2);
    }
}

#[test]
fn sorted_frames_keep_their_numbers_and_a_clock_that_was_set_back_is_not_sorted() {
    let order = |packets: [(u64, Vec<u8>); 2]| {
        let records = packets.map(|(micros, data)| pcap_record(&Packet { micros, data })).concat();
        let all = run_on_file("messages", &[pcap_header(101), records].concat()).json_lines();
        all.iter().map(|message| (message["frame"].as_u64().unwrap(), message["status"].is_null())).collect::<Vec<_>>()
    };
    let (asked, answered) = (datagram(UP, &request("a")), datagram(DOWN, &response("a")));
    assert_eq!(order([(9_000, answered.clone()), (0, asked.clone())]), [(2, true), (1, false)]);
    assert_eq!(order([(9_000, asked), (0, answered)]), [(1, true), (2, false)]);
}

#[test]
fn tcp_with_one_sequence_number_is_told_from_retransmissions() {
    let segment = |call| ipv4(UP, TCP, &tcp(0, 7, 0, &request(call)));
    assert_eq!(calls_of(&messages(&raw(["a", "b", "b", "c"].map(segment)))), "a b c");
    assert_eq!(calls_of(&messages(&raw(["a", "a"].map(segment)))), "a");
}

#[test]
fn bodies_that_were_stored_as_text_accuse_nobody() {
    let request = sds::one_to_one().drafts[0].octets();
    let without_zeros: Vec<u8> = request.iter().copied().filter(|octet| *octet != 0).collect();
    let recoded = String::from_utf8_lossy(&request).into_owned().into_bytes();
    let cut_at_zero = request.split(|octet| *octet == 0).next().unwrap().to_vec();
    for stored in [without_zeros, recoded, cut_at_zero] {
        let over_tcp = [ipv4(UP, TCP, &tcp(0, 1, 0, &stored)), ipv4(UP, TCP, &tcp(0, 1 + stored.len() as u32, 0, &response("b")))];
        for capture in [raw(over_tcp), raw([datagram(UP, &stored), datagram(UP, &response("b"))])] {
            let all = messages(&capture);
            assert!(all.len() == 2 && all[1]["call_id"] == "b" && !all[0].to_string().contains("message_id"), "{all:?}");
            assert_eq!(run_on_file("check", &capture).json()["captures"][0]["findings"], serde_json::json!([]));
        }
    }
}
