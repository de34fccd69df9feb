//! HTTP/2: its frames, its compressed fields, and what a gap does to them.

use super::*;
use crate::builder::http2::*;

const FILE: &str = "--b\r\nContent-Type: application/octet-stream\r\n\r\nthe content of the file\r\n--b--\r\n";

/// The segments of a client and then those of its server, of `size` octets each.
fn connection(client: &[u8], server: &[u8], size: usize) -> Vec<Vec<u8>> {
    let segment = |hosts, index: usize, data| ipv4(hosts, TCP, &tcp(0, (index * size) as u32, 0, data));
    let requests = client.chunks(size).enumerate().map(|(index, data)| segment(UP, index, data));
    requests.chain(server.chunks(size).enumerate().map(|(index, data)| segment(DOWN, index, data))).collect()
}

fn captions(packets: Vec<Vec<u8>>) -> Vec<String> {
    let caption = |it: &Value| format!("{}{}", it["caption"].as_str().unwrap(), if it["partial"] == true { " ?" } else { "" });
    messages(&raw(packets)).iter().map(caption).collect()
}

#[test]
fn the_compressed_requests_of_rfc_7541_c_4() {
    let blocks: [&[u8]; 3] = [
        b"\x82\x86\x84\x41\x8c\xf1\xe3\xc2\xe5\xf2\x3a\x6b\xa0\xab\x90\xf4\xff",
        b"\x82\x86\x84\xbe\x58\x86\xa8\xeb\x10\x64\x9c\xbf",
        b"\x82\x87\x85\xbf\x40\x88\x25\xa8\x49\xe9\x5b\xa9\x7d\x7f\x89\x25\xa8\x49\xe9\x5b\xb8\xe8\xb4\xbf",
    ];
    let frames = blocks.iter().zip([1, 3, 5]).flat_map(|(block, stream)| frame(HEADERS, END_HEADERS | END_STREAM, stream, block));
    let client: Vec<u8> = PREFACE.iter().copied().chain(frames).collect();
    let text = Sandbox::new().pipe(&["messages", "-"], raw(connection(&client, &[], 1_000))).stdout;
    let first_lines: Vec<&str> = text.lines().filter_map(|line| line.strip_prefix("  GET ")).collect();
    assert_eq!(
        first_lines,
        ["http://www.example.com/ HTTP/2", "http://www.example.com/ HTTP/2", "https://www.example.com/index.html HTTP/2"]
    );
}

#[test]
fn an_upload_reads_the_same_wherever_its_segments_end() {
    let decoded = |size| {
        let all = messages(&raw(connection(&upload(FILE.as_bytes()), &created(), size)));
        all.iter().map(|it| (it["method"].clone(), it["status"].clone(), it["decoded"][0]["value"].clone())).collect::<Vec<_>>()
    };
    for size in [24, 25, 29, 31, 1_000] {
        assert_eq!(decoded(size), [("POST".into(), Value::Null, "23 octets".into()), (Value::Null, 201.into(), Value::Null)]);
    }
}

#[test]
fn a_gap_in_content_is_passed_and_one_in_fields_is_named() {
    let packets = connection(&upload(FILE.replace("the content", &"x".repeat(1_000)).as_bytes()), &created(), 100);
    for (lost, trouble) in [(4, "gap partial-message"), (1, "http2-lost gap")] {
        let mut packets = packets.clone();
        packets.remove(lost);
        assert_eq!(troubles_of(&summary(&raw(packets))), trouble);
    }
}

#[test]
fn a_reset_ends_its_own_stream_only() {
    let get = |stream, path| {
        frame(HEADERS, END_HEADERS | END_STREAM, stream, &block(&[(":method", "GET"), (":scheme", "http"), (":path", path)]))
    };
    let status = |stream, status| frame(HEADERS, END_HEADERS, stream, &block(&[(":status", status)]));
    let server =
        [frame(SETTINGS, 0, 0, &[]), status(1, "200"), status(3, "404"), frame(RST_STREAM, 0, 1, &[0; 4]), frame(DATA, END_STREAM, 3, &[])];
    let client = [PREFACE, &get(1, "/a"), &get(3, "/b")].concat();
    assert_eq!(captions(connection(&client, &server.concat(), 1_000)), ["GET /a", "GET /b", "200 ?", "404"]);
}
