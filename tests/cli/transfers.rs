//! HTTP, WebSocket and large MSRP messages as `messages` lists them, and the files that `extract` writes.

use std::io::Write;
use std::net::SocketAddr;

use flate2::Compression;
use flate2::write::{DeflateEncoder, GzEncoder};
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use crate::builder::prelude::*;
use crate::builder::scenarios::files::{self, Fd, photo, selector};
use crate::builder::scenarios::sds;
use crate::builder::wire::{self, Wire};
use crate::support::Sandbox;

/// One TCP connection of unit 7, after the messages of a scenario.
struct Talk {
    wire: Wire,
    micros: u64,
    ends: (SocketAddr, SocketAddr),
}

impl Talk {
    fn after(scenario: &Scenario) -> Self {
        let mut wire = Wire::default();
        scenario.drafts.iter().for_each(|draft| wire.send(draft, false));
        Self { wire, micros: scenario.micros, ends: ((UNIT7.address, 50_000).into(), (CONTENT_SERVER.address, 8_123).into()) }
    }

    fn new() -> Self {
        Self::after(&Scenario::new("", |_| {}))
    }

    /// After the offer of a file to unit 7; also gives the GET for it.
    fn offered(name: &str, content: &[u8]) -> (Self, String) {
        let mut url = String::new();
        let scenario = Scenario::new("", |s| {
            let fd = Fd::to_user(s, DISPATCHER, UNIT7.id, name, content.into());
            fd.offer(s, UNIT7, 200);
            url = fd.url;
        });
        (Self::after(&scenario), format!("GET {url} HTTP/1.1\r\nHost: content.mc.example\r\n\r\n"))
    }

    fn send(&mut self, ends: (SocketAddr, SocketAddr), octets: &[u8]) -> &mut Self {
        self.micros += 10_000;
        self.wire.stream(self.micros, ends.0, ends.1, octets);
        self
    }

    fn client(&mut self, octets: impl AsRef<[u8]>) -> &mut Self {
        self.send(self.ends, octets.as_ref())
    }

    fn server(&mut self, octets: impl AsRef<[u8]>) -> &mut Self {
        self.send((self.ends.1, self.ends.0), octets.as_ref())
    }

    /// The capture misses the packet that is this many before the last.
    fn lose(&mut self, back: usize) -> &mut Self {
        self.wire.packets.remove(self.wire.packets.len() - 1 - back);
        self
    }

    fn pcap(&self) -> Vec<u8> {
        wire::pcap(&self.wire.packets)
    }

    fn messages(&self) -> Vec<Value> {
        let lines = Sandbox::new().pipe(&["messages", "-", "--format", "json"], self.pcap()).json_lines();
        lines.into_iter().filter(|line| line["transport"] == "tcp").collect()
    }

    fn captions(&self) -> Vec<String> {
        let caption =
            |line: &Value| format!("{}{}", line["caption"].as_str().unwrap(), if line["partial"] == true { " PARTIAL" } else { "" });
        self.messages().iter().map(caption).collect()
    }
}

fn response(status: &str, fields: &str, body: &[u8]) -> Vec<u8> {
    [format!("HTTP/1.1 {status}\r\n{fields}Content-Length: {}\r\n\r\n", body.len()).as_bytes(), body].concat()
}

fn chunked(body: &[u8], size: usize) -> Vec<u8> {
    let chunks = body.chunks(size).flat_map(|chunk| [format!("{:X};x=1\r\n", chunk.len()).as_bytes(), chunk, b"\r\n"].concat());
    chunks.chain(*b"0\r\nTrailer: 1\r\n\r\n").collect()
}

/// The manifest's entries, each with the content of its file. Nothing else may be left in the folder.
fn extract(pcap: Vec<u8>) -> Vec<(Value, Vec<u8>)> {
    let sandbox = Sandbox::new();
    let output = sandbox.pipe(&["extract", "-", "--output", "out"], pcap);
    assert_eq!(output.status, 0, "{}", output.stderr);
    let read = |name: &str| std::fs::read(sandbox.path().join("out").join(name)).unwrap();
    let entries = serde_json::from_slice::<Value>(&read("manifest.json")).unwrap()["files"].as_array().unwrap().clone();
    assert_eq!(std::fs::read_dir(sandbox.path().join("out")).unwrap().count(), entries.len() + 1);
    assert_eq!(std::fs::read_dir(sandbox.path()).unwrap().count(), 1);
    let with_content = |entry: Value| {
        let content = read(entry["file"].as_str().unwrap());
        let digest: String = Sha256::digest(&content).iter().map(|octet| format!("{octet:02x}")).collect();
        assert_eq!((&entry["sha256"], &entry["size"]), (&json!(digest), &json!(content.len())));
        (entry, content)
    };
    entries.into_iter().map(with_content).collect()
}

/// The one file that is extracted, which must be whole and as offered.
fn assert_extracts(pcap: Vec<u8>, content: &[u8]) -> Value {
    let mut files = extract(pcap);
    assert_eq!(files.len(), 1);
    let (entry, written) = files.remove(0);
    assert!(written == content && entry["complete"] == true && entry["matches_offer"] == true, "{entry}");
    entry
}

#[test]
fn each_way_to_end_an_http_message() {
    let mut talk = Talk::new();
    talk.client("HEAD /a HTTP/1.1\r\n\r\nGET /b HTTP/1.1\r\n\r\nGET /c HTTP/1.1\r\n\r\n");
    talk.server("HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\nHTTP/1.1 304 Not Modified\r\nContent-Length: 9\r\n\r\n");
    talk.server([&b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n"[..], &chunked(b"GET /x HTTP/1.1\r\n\r\n", 4)].concat());
    talk.client("PUT /d HTTP/1.1\r\nExpect: 100-continue\r\nContent-Length: 2\r\n\r\n").server("HTTP/1.1 100 Continue\r\n\r\n");
    talk.client("ab").server("HTTP/1.1 204 No Content\r\n\r\n");
    talk.client("PUT /e HTTP/1.1\r\nExpect: 100-continue\r\nContent-Length: 99\r\n\r\n").server(response("413 Too Large", "", b""));
    talk.client("CONNECT a:80 HTTP/1.1\r\n\r\n").server("HTTP/1.1 200 OK\r\n\r\n");
    talk.client("GET /f HTTP/1.0\r\n\r\n").server("HTTP/1.0 200 OK\r\n\r\nuntil the end");
    let expected = "HEAD /a|GET /b|GET /c|200 OK|304 Not Modified|200 OK (19 octets)|100 Continue|PUT /d (2 octets)|204 No Content|\
        PUT /e PARTIAL|413 Too Large|CONNECT a:80|200 OK|GET /f|200 OK (13 octets)";
    assert_eq!(talk.captions().join("|"), expected);
}

#[test]
fn a_pipelined_response_finds_its_request_after_a_lost_one() {
    let (mut talk, get) = Talk::offered("a.jpg", &photo(50));
    talk.client(format!("GET /other HTTP/1.1\r\n\r\n{get}"));
    talk.server(response("200 OK", "", b"other")).lose(0).server(response("200 OK", "", &photo(50)));
    assert_extracts(talk.pcap(), &photo(50));
}

#[test]
fn a_gap_in_a_body_keeps_the_framing_and_the_offsets() {
    let content = photo(100_000);
    let (mut talk, get) = Talk::offered("a.jpg", &content);
    talk.client(get).server(response("200 OK", "", &content)).lose(9).client("GET /b HTTP/1.1\r\n\r\n").server(response("404 No", "", b""));
    assert_eq!(talk.captions()[1..], ["200 OK (100000 octets, incomplete) PARTIAL", "GET /b", "404 No"]);
    let (entry, written) = extract(talk.pcap()).remove(0);
    assert_eq!((&entry["file"], &entry["missing"], &entry["complete"]), (&json!("flow-1-a.jpg.partial"), &json!(1_440), &json!(false)));
    assert!(written.len() == content.len() && written.iter().zip(&content).all(|(got, sent)| got == sent || *got == 0));
    assert_eq!(written[99_000..], content[99_000..]);
}

#[test]
fn a_redirected_compressed_chunked_download() {
    for content in [photo(900), [photo(90_000), vec![0; 400_000]].concat()] {
        let mut gzip = GzEncoder::new(Vec::new(), Compression::fast());
        gzip.write_all(&content).unwrap();
        let (mut talk, get) = Talk::offered("a.jpg", &content);
        talk.client(get).server(response("307 Moved", "Location: /cache/7\r\n", b""));
        talk.client("GET /cache/7 HTTP/1.1\r\nHost: content.mc.example\r\n\r\n");
        talk.server("HTTP/1.1 200 OK\r\nContent-Encoding: gzip\r\nTransfer-Encoding: chunked\r\n\r\n")
            .server(chunked(&gzip.finish().unwrap(), 5_000));
        assert_extracts(talk.pcap(), &content);
    }
}

#[test]
fn ranges_are_joined() {
    let content = photo(150_000);
    let (mut talk, get) = Talk::offered("a.jpg", &content);
    for range in [100_000..150_000, 0..80_000, 70_000..100_000] {
        let field = format!("Content-Range: bytes {}-{}/150000\r\n", range.start, range.end - 1);
        talk.client(&get).server(response("206 Partial Content", &field, &content[range]));
    }
    assert_eq!(assert_extracts(talk.pcap(), &content)["file"], "flow-1-a.jpg");
}

#[test]
fn a_large_upload_is_split_wherever_its_segments_end() {
    for size in [70_000, 70_001].into_iter().chain((70_470..70_530).step_by(7)) {
        let content = [&photo(size)[..], b"\r\n--mcx-boundar\r\n--mcx-boundary-not\r"].concat();
        let scenario = Scenario::new("", |s| {
            let fd = Fd::to_user(s, DISPATCHER, UNIT7.id, "a.jpg", content.clone());
            fd.upload(s);
            s.drafts[0].parts.reverse();
            fd.send(s, &[]);
        });
        assert_extracts(scenario.pcap(), &content);
        assert_eq!(Sandbox::new().pipe(&["check", "-"], scenario.pcap()).status, 0);
    }
}

#[test]
fn a_file_on_several_hops_is_written_once_with_its_parties() {
    let scenario = Scenario::new("", |s| Fd::to_group(s, DISPATCHER, "..%2F..\\CON:.jpg", photo(500)).transfer(s, &[UNIT7, UNIT9]));
    let entry = assert_extracts(scenario.pcap(), &photo(500));
    assert_eq!((&entry["file"], &entry["original_name"]), (&json!("flow-1-CON_.jpg"), &json!("../..\\CON:.jpg")));
    assert_eq!((&entry["sender"], &entry["recipients"]), (&json!(DISPATCHER.id), &json!([UNIT7.id, UNIT9.id])));
    assert_eq!(entry["frames"].as_array().unwrap().len(), 3);
}

#[test]
fn sds_payloads_are_written_and_nothing_is_overwritten() {
    let sandbox = Sandbox::new();
    sandbox.write("a.pcap", sds::one_to_one().pcap());
    let kept = ["out/flow-2-sds.txt", "out/manifest.json"].map(|name| sandbox.write(name, "kept"));
    assert_eq!(sandbox.run(&["extract", "a.pcap", "--output", "out", "--filter", "flow:2"]).status, 0);
    let read = |name: &str| std::fs::read_to_string(sandbox.path().join("out").join(name)).ok();
    assert_eq!((read("flow-2-sds-2.txt").as_deref(), read("flow-1-sds.txt")), (Some("Understood"), None));
    assert!(read("manifest-2.json").is_some() && kept.iter().all(|path| std::fs::read(path).unwrap() == b"kept"));
    assert_eq!(sandbox.run(&["extract", "a.pcap", "--output", "a.pcap"]).status, 2);
}

#[test]
fn positions_are_written_as_geojson() {
    let scenario = Scenario::new("", |s| {
        let located = sds::Sds::to_user(s, DISPATCHER, UNIT7.id, "");
        // 45 degrees north and 90 east (TS 23.032 6.1).
        sds::Sds { content: vec![data_payload(&[(5, &[0x40, 0, 0, 0x40, 0, 0])])], ..located }.send(s, &[UNIT7]);
    });
    let sandbox = Sandbox::new();
    assert!(sandbox.pipe(&["extract", "-", "--output", "."], scenario.pcap()).stdout.contains("positions.geojson  1 position"));
    let written: Value = serde_json::from_slice(&std::fs::read(sandbox.path().join("positions.geojson")).unwrap()).unwrap();
    let degrees = |place: usize| written["features"][0]["geometry"]["coordinates"][place].as_f64().unwrap().round();
    assert_eq!((degrees(0), degrees(1)), (90.0, 45.0));
}

#[test]
fn a_file_that_differs_from_its_offer_is_marked() {
    let mut scenario = files::mandatory();
    let response = scenario.find("download.response");
    scenario[response].parts = vec![files::octet_stream(&[7; 200])];
    assert_eq!(extract(scenario.pcap())[0].0["matches_offer"], false);
}

const PATHS: [&str; 2] = ["msrp://192.0.2.50:8123/receiver-1;tcp", "msrp://198.51.100.7:50000/sender-001;tcp"];

/// After unit 7's INVITE for a file on the media plane.
fn invited(content: &[u8]) -> Talk {
    let sdp = |path: &str| {
        let lines = format!("v=0\r\nm=message 9 TCP/MSRP *\r\na=path:{path}\r\na=file-selector:{}\r\n", selector("a.jpg", content));
        Part::new("application/sdp", Content::Text(lines))
    };
    Talk::after(&Scenario::new("", |s| {
        let parts = vec![sdp(PATHS[1]), info(&[("request-type", "one-to-one-fd")]), resource_list(&[DISPATCHER.id])];
        let invite = s.request("invite", (UNIT7, PF2), "INVITE", &preferred(UNIT7, FD), parts);
        s.respond(invite, 200, "", vec![sdp(PATHS[0])]);
    }))
}

fn send(at: usize, chunk: &[u8], total: usize, flag: char) -> Vec<u8> {
    let [to, from] = PATHS;
    let fields = format!("Message-ID: file1\r\nByte-Range: {}-*/{total}\r\nContent-Type: application/vnd.3gpp.mcdata-file", at + 1);
    let head = format!("MSRP t{at:07} SEND\r\nTo-Path: {to}\r\nFrom-Path: {from}\r\n{fields}\r\n\r\n");
    [head.as_bytes(), chunk, format!("\r\n-------t{at:07}{flag}\r\n").as_bytes()].concat()
}

fn send_in_chunks(talk: &mut Talk, content: &[u8], size: usize) {
    for (at, chunk) in (0..).step_by(size).zip(content.chunks(size)) {
        talk.client(send(at, chunk, content.len(), if at + size < content.len() { '+' } else { '$' }));
        talk.server(format!("MSRP t{at:07} 200 OK\r\nTo-Path: {}\r\nFrom-Path: {}\r\n-------t{at:07}$\r\n", PATHS[1], PATHS[0]));
    }
}

#[test]
fn an_msrp_file_keeps_its_offer_in_one_chunk_or_thousands() {
    let content = photo(250_000);
    for size in [250_000, 70_001, 50] {
        let mut talk = invited(&content);
        send_in_chunks(&mut talk, &content, size);
        assert_extracts(talk.pcap(), &content);
        let flows = Sandbox::new().pipe(&["flows", "-", "--format", "json"], talk.pcap()).json_lines();
        assert!(flows.len() == 1 && flows[0]["frames"].as_array().unwrap().len() < 4_096);
    }
}

#[test]
fn an_msrp_file_with_a_gap_or_no_end_is_partial() {
    let content = photo(200_000);
    let mut holed = invited(&content);
    holed.client(send(0, &content, content.len(), '$')).lose(20);
    let (entry, written) = extract(holed.pcap()).remove(0);
    assert_eq!((&entry["missing"], &written[190_000..]), (&json!(1_440), &content[190_000..]));
    for flag in ['+', '#'] {
        let mut stopped = invited(&content);
        stopped.client(send(0, &content[..900], content.len(), '+')).client(send(900, &content[900..1_500], content.len(), flag));
        let (entry, written) = extract(stopped.pcap()).remove(0);
        assert_eq!((&entry["file"], &written[..]), (&json!("flow-1-a.jpg.partial"), &content[..1_500]));
    }
}

/// A WebSocket frame with a 16-bit length, masked as a client's is.
fn frame(first: u8, payload: &[u8]) -> Vec<u8> {
    let mask = [0x37, 0xfa, 0x21, 0x3d];
    let masked = payload.iter().zip(mask.iter().cycle()).map(|(octet, mask)| octet ^ mask);
    [first, 0xfe].into_iter().chain((payload.len() as u16).to_be_bytes()).chain(mask).chain(masked).collect()
}

#[test]
fn sip_and_msrp_in_websocket_frames() {
    let message = sds::one_to_one().drafts[0].octets();
    let mut joined_late = Talk::new();
    joined_late.client([frame(0x02, &message[..200]), frame(0x89, b"ping"), frame(0x80, &message[200..])].concat());
    joined_late.client(frame(0x82, &send(0, b"abc", 3, '$')));
    assert_eq!(joined_late.captions(), ["SDS 'Road closed'", "SEND 1-*/3"]);

    let mut deflate = DeflateEncoder::new(Vec::new(), Compression::fast());
    let mut compressed = Talk::new();
    compressed.client("GET / HTTP/1.1\r\nUpgrade: websocket\r\nSec-WebSocket-Protocol: sip\r\n\r\n");
    compressed.server("HTTP/1.1 101 Switching Protocols\r\nSec-WebSocket-Protocol: sip\r\n\r\n");
    for _ in 0..2 {
        deflate.write_all(&message).and_then(|()| deflate.flush()).unwrap();
        compressed.client(frame(0xc2, std::mem::take(deflate.get_mut()).strip_suffix(&[0, 0, 0xff, 0xff]).unwrap()));
    }
    assert_eq!(compressed.captions()[2..], ["SDS 'Road closed'"; 2]);
}

#[test]
fn damaged_streams_are_survived() {
    let mut random = fastrand::Rng::with_seed(3);
    let (mut talk, get) = Talk::offered("a.jpg", b"");
    let upload = files::group().drafts.into_iter().find(|draft| draft.label == "upload").unwrap().octets();
    let gzip =
        response("200 OK", "Content-Encoding: gzip\r\nTransfer-Encoding: chunked\r\n", &chunked(b"\x1f\x8b\x08\0\0\0\0\0\0\0abc", 3));
    let pieces =
        [get.into_bytes(), upload, gzip, send(0, b"abc", 9, '+'), send(5, &photo(70_000), 9, '$'), frame(0x82, &send(3, b"d", 9, '#'))];
    for _ in 0..600 {
        let mut piece = random.choice(&pieces).unwrap().clone();
        for _ in 0..random.usize(..3) {
            let at = random.usize(..piece.len().min(700));
            piece.splice(
                at..=at,
                random.choice([&b"99999999999999999999"[..], b"18446744073709551615", b"\n", b"\xff", b"-"]).unwrap().to_vec(),
            );
        }
        piece.truncate(if random.bool() { random.usize(1..=piece.len().min(3_000)) } else { piece.len() });
        if random.bool() {
            talk.client(piece)
        } else {
            talk.server(piece)
        };
        if random.u8(..8) == 0 {
            talk.lose(0);
        }
    }
    assert!(!extract(talk.pcap()).is_empty());
}
