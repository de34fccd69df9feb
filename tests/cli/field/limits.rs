//! Past each limit the item is refused and reported, the rest is read, and memory and CPU stay under a cap.

use std::io::Write;

use super::*;
use crate::support::PROGRAM;

/// Reads `packets` and then one good message, with 768 MiB of address space and a minute of CPU.
#[track_caller]
fn assert_reported(trouble: &str, packets: impl IntoIterator<Item = Vec<u8>>) {
    let (sandbox, last) = (Sandbox::new(), b"\x15\x07".as_slice());
    sandbox.write("a.pcap", spaced(101, 1, packets.into_iter().chain([ipv4(UP, UDP, &udp(8809, last))])));
    let script = r#"ulimit -v 786432; ulimit -t 60; exec "$0" summary a.pcap --format json"#;
    let output = sandbox.command("sh").args(["-c", script, PROGRAM]).output().unwrap();
    assert!(output.status.success(), "{}: {}", output.status, String::from_utf8_lossy(&output.stderr));
    let summary: Value = serde_json::from_slice(&output.stdout).unwrap();
    assert!(troubles_of(&summary).contains(trouble) && summary["messages"]["offnet"] == 1, "{}", summary["health"]);
}

fn stream(hosts: Hosts, data: &[u8], size: usize) -> Vec<Vec<u8>> {
    data.chunks(size).zip(0..).map(|(data, index)| ipv4(hosts, TCP, &tcp(0, index * size as u32, 0, data))).collect()
}

fn body(media_type: &str, content: impl AsRef<[u8]>) -> Vec<Vec<u8>> {
    stream(UP, &request_with("a", &format!("Content-Type: {media_type}\r\n"), content.as_ref()), 60_000)
}

/// The packet, from the `index`th of many addresses.
fn from_host(index: u32, mut packet: Vec<u8>) -> Vec<u8> {
    packet[12..16].copy_from_slice(&(0x0a00_0000 + index).to_be_bytes());
    packet
}

#[test]
fn tunnel_depth() {
    assert_reported("tunnel-limit", [(0..3_000).fold(datagram(UP, &request("a")), |inner, _| ipv4(OUTER, 4, &inner))]);
}

#[test]
fn fragments_and_sctp_chunks() {
    let large = datagram(UP, &[b'x'; 60_000]);
    let last = fragments(&large, 1, 59_992).remove(1);
    assert_reported("fragment-limit", (0..20_000).map(|host| from_host(host, last.clone())));
    assert_reported("fragment-limit", fragments(&large, 1, 8));
    assert_reported("fragment-limit", (0..3_000).map(|number| ipv4(UP, SCTP, &sctp(&[(0, number, b"x")]))));
}

#[test]
fn open_streams() {
    let syn = ipv4(UP, TCP, &tcp(SYN, 0, 0, &[]));
    assert_reported("stream-limit", (0..263_000).map(|host| from_host(host, syn.clone())));
}

#[test]
fn out_of_order_data() {
    assert_reported("reorder-limit", (0..30_000).map(|index| ipv4(UP, TCP, &tcp(0, 2 * index, 0, b"x"))));
    let chunk = |index: usize| {
        let fields = format!("Message-ID: m\r\nByte-Range: {}-*/*\r\nContent-Type: a/b", 2 + 50_000 * index);
        format!("MSRP abcd SEND\r\n{fields}\r\n\r\n{}\r\n-------abcd+\r\n", "x".repeat(50_000))
    };
    assert_reported("reorder-limit", stream(UP, (0..90).map(chunk).collect::<String>().as_bytes(), 60_000));
}

#[test]
fn message_size() {
    assert_reported("message-limit", stream(UP, b"MESSAGE sip:a SIP/2.0\r\nContent-Length: 4000000000\r\n\r\nx", 1_000));
    assert_reported("message-limit", stream(UP, &[&websocket(&request("a"))[..], &[0x82, 127, 0, 0, 0, 1, 0, 0, 0, 0]].concat(), 1_000));
}

#[test]
fn unfinished_messages_of_all_streams() {
    for head in ["MESSAGE sip:a SIP/2.0", "POST / HTTP/1.1"] {
        let start = [format!("{head}\r\nContent-Length: 70000\r\n\r\n").as_bytes(), &[0; 60_000]].concat();
        let segment = ipv4(UP, TCP, &tcp(0, 0, 0, &start));
        assert_reported("message-limit", (0..900).map(|host| from_host(host, segment.clone())));
    }
}

#[test]
fn header_fields() {
    let message = request_with("a", &"a: b\r\n".repeat(2_000), b"");
    assert_reported("header-limit", [datagram(UP, &message)]);
    assert_reported("header-limit", stream(UP, &message, 1));
    assert_reported("header-limit", stream(UP, &request_with("a", &format!("a: {}\r\n", "b".repeat(300_000)), b""), 100));
}

#[test]
fn mime_depth_and_parts() {
    let nested: String =
        (0..2_000).map(|level| format!("--{level}\r\nContent-Type: multipart/mixed;boundary={}\r\n\r\n", level + 1)).collect();
    assert_reported("body-limit", body("multipart/mixed;boundary=0", nested));
    assert_reported("body-limit", body("multipart/mixed;boundary=b", "--b\r\n\r\nx\r\n".repeat(5_000)));
}

#[test]
fn xml_depth_nodes_and_attributes() {
    let attributes: String = (0..5_000).map(|number| format!(" a{number}=''")).collect();
    for xml in ["<a>".repeat(100_000), format!("<a>{}</a>", "<b/>".repeat(200_001)), format!("<a{attributes}/>")] {
        assert_reported("body-limit", body("application/vnd.3gpp.mcdata-info+xml", xml));
    }
}

#[test]
fn xml_entities_are_neither_expanded_nor_fetched() {
    let sandbox = Sandbox::new();
    let secret = sandbox.write("private", "fetched");
    let xml = format!(r#"<!DOCTYPE a [<!ENTITY b "made&#45;up"><!ENTITY c SYSTEM "{}">]><a><d>&b;&c;</d></a>"#, secret.display());
    let output = sandbox.pipe(&["messages", "-"], raw(body("application/xml", xml))).stdout;
    assert!(output.contains("MESSAGE") && !output.contains("made-up") && !output.contains("fetched"), "{output}");
}

#[test]
fn binary_elements() {
    assert_reported("body-limit", body("application/vnd.3gpp.mcdata-signalling", [&[1; 38][..], &[0xf1; 50_000]].concat()));
}

#[test]
fn mikey_payloads_and_referred_uris() {
    assert_reported("body-limit", body("application/mikey", [&[1, 26, 11, 0, 0, 0, 0, 1, 0, 1][..], &[11, 1, 0].repeat(100)].concat()));
    let list = format!("<resource-lists><list>{}</list></resource-lists>", "<entry uri='sip:a?b=c'/>".repeat(300));
    let refer = format!("REFER sip:a SIP/2.0\r\nContent-Type: application/resource-lists+xml\r\n\r\n{list}");
    assert_reported("body-limit", [datagram(UP, refer.as_bytes())]);
}

#[test]
fn items_of_a_presence_document() {
    let groups = "<affiliation group='sip:g@mc.example'/>".repeat(257);
    let status = format!("<status xmlns:m='urn:3gpp:ns:mcdataPresInfo:1.0'>{}</status>", groups.replace('<', "<m:"));
    assert_reported("body-limit", body("application/pidf+xml", format!("<presence><tuple id='a'>{status}</tuple></presence>")));
}

#[test]
fn decompression() {
    let bomb = gzip(vec![0; 17 << 20]);
    assert_reported("body-limit", [datagram(UP, &request_with("a", "Content-Encoding: gzip\r\n", &bomb))]);
    let upload = format!("POST / HTTP/1.1\r\nContent-Type: text/xml\r\nContent-Encoding: gzip\r\nContent-Length: {}\r\n\r\n", bomb.len());
    assert_reported("body-limit", stream(UP, &[upload.as_bytes(), &bomb].concat(), 60_000));
}

fn gzip(plain: impl AsRef<[u8]>) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default());
    encoder.write_all(plain.as_ref()).unwrap();
    encoder.finish().unwrap()
}

/// Each request is a few kilobytes, and within every limit, but holds 12 MiB once it is parsed.
#[test]
fn small_messages_with_large_trees() {
    let tree = gzip(format!("<a>{}</a>", "<b/>".repeat(190_000)));
    let fields = "Content-Type: application/vnd.3gpp.mcdata-info+xml\r\nContent-Encoding: gzip\r\n";
    let requests: Vec<u8> = (0..20).flat_map(|call| request_with(&call.to_string(), fields, &tree)).collect();
    assert_reported("flow-limit", stream(UP, &requests, 60_000));
}

#[test]
fn dialogs_that_keep_large_requests() {
    let zeros = gzip(vec![0; 15 << 20]);
    let subscribe = |call: u32| {
        let request = request_with(&call.to_string(), "Content-Encoding: gzip\r\n", &zeros);
        datagram(UP, &[b"SUBSCRIBE", &request["MESSAGE".len()..]].concat())
    };
    assert_reported("state-limit", (0..60).map(subscribe));
}

#[test]
fn decompression_in_many_parts_inner_messages_and_one_segment() {
    let zeros = gzip(vec![0; 15 << 20]);
    let inner = "Content-Type: message/sip\r\n\r\nMESSAGE sip:a SIP/2.0\r\n";
    for start in ["", inner] {
        let part = [format!("--b\r\n{start}Content-Encoding: gzip\r\n\r\n").as_bytes(), &zeros, b"\r\n"].concat();
        assert_reported("body-limit", body("multipart/mixed;boundary=b", part.repeat(60)));
    }
    let twice = gzip(zeros);
    let requests: Vec<u8> = (0..60).flat_map(|call| request_with(&call.to_string(), "Content-Encoding: gzip, gzip\r\n", &twice)).collect();
    assert_reported("flow-limit", stream(UP, &requests, 60_000));
}

#[test]
fn sdp_lines() {
    assert_reported("body-limit", body("application/sdp", "a=\n".repeat(70_000)));
}

#[test]
fn open_flows() {
    assert_reported("flow-limit", (0..3_000).map(|call| datagram(UP, &request_with(&call.to_string(), "", &[0; 60_000]))));
}

#[test]
fn remembered_state() {
    assert_reported("state-limit", stream(UP, &b"GET / HTTP/1.1\r\n\r\n".repeat(65), 1_000));
    let subscribe =
        |call| format!("SUBSCRIBE sip:a SIP/2.0\r\ni: {call}\r\nP-Preferred-Service: urn:urn-7:3gpp-service.ims.icsi.mcdata\r\n\r\n");
    assert_reported("state-limit", (0..40_001).map(|call| datagram(UP, subscribe(call).as_bytes())));
}
