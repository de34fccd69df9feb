//! The entry points of the targets in `fuzz/`. Each takes any octets, and must return without a panic.

use std::io::{Cursor, sink};
use std::sync::{Arc, LazyLock};

use bytes::Bytes;
use clap::ValueEnum;

use crate::analysis::{Filter, FlowFacts, Judged, Observer, Settings, analyze};
use crate::capture::{Capture, Duration, Frame, Linktype, PcapngWriter, Timestamp};
use crate::cli::pasted_messages;
use crate::config::{self, Config};
use crate::content::binary::Binary;
use crate::content::mikey::Mikey;
use crate::content::protection::Keys;
use crate::content::xml::{Document, Forms};
use crate::content::{Message, Secrets, tree};
use crate::net::{Associations, KeyLog, read_sa_file};
use crate::plugin::Annotator;
use crate::protocol::sip;
use crate::report::check::{Collector, Format, Report};
use crate::report::ladder::{self, Folding, Ladder, LadderInput};
use crate::report::state::StateLog;
use crate::report::{json_line, messages};
use crate::track::Observation;

/// With the made-up keys of the test scenarios, a TLS secret for the random 07…07, and a key for each cipher of ESP.
static SETTINGS: LazyLock<Settings> = LazyLock::new(|| {
    let keys = ["00000a01", "10000a02", "20000a03", "30000a04"].map(|id| format!("{id} {}\n", id.repeat(4))).concat();
    let mut key_log = KeyLog::default();
    key_log.add(&logged_secret());
    let mut associations = Associations::default();
    let _ = read_sa_file(&sa_file(), &mut associations);
    let keys = Keys::parse(&keys).unwrap_or_default();
    Settings { keys, key_log: key_log.into(), esp_associations: associations.into(), ..Settings::default() }
});

/// The ciphers of ESP for the SPIs from 1, and the lengths of their keys. Each octet of a key is 7.
const ESP_CIPHERS: [(&str, usize); 3] = [("AES-CBC [RFC3602]", 16), ("TripleDES-CBC [RFC2451]", 24), ("AES-GCM [RFC4106]", 20)];

fn sa_file() -> String {
    let line = |((cipher, length), spi)| {
        format!("\"IPv4\",\"192.0.*.*\",\"*\",\"{spi}\",\"{cipher}\",\"0x{}\",\"NULL\",\"\"\n", "07".repeat(length))
    };
    ESP_CIPHERS.into_iter().zip(1..).map(line).collect()
}

fn logged_secret() -> String {
    format!("CLIENT_RANDOM {} {}\n", "07".repeat(32), "ab".repeat(48))
}

/// Renders whatever an analysis finds.
#[derive(Default)]
struct Renderer(StateLog);

impl Observer for Renderer {
    fn message(&mut self, message: &Arc<Message>, observation: Option<&Observation>) {
        let _ = messages::text(&mut sink(), message, None, Secrets::Masked);
        self.0.message(message, observation);
    }

    fn flow(&mut self, judged: Judged) {
        let _ = json_line(&mut sink(), &FlowFacts::of(&judged).summary);
        let mut ladder_input = LadderInput::default();
        ladder_input.add(&judged);
        let _ = ladder::text::write(&mut sink(), &Ladder::new(&ladder_input, Folding::Folded, &SETTINGS.host_names), 80);
        self.0.flow(judged);
    }
}

/// A capture file, through the whole pipeline. Reports and annotation are slow, so the length picks one of them or none.
pub fn capture(data: &[u8]) {
    let (input, settings) = (Cursor::new(data.to_vec()), &*SETTINGS);
    let capture = Capture::from_reader("input", input.clone());
    match data.len() % 7 {
        0 => {
            let mut collector = Collector::new(settings, &[], 10);
            let totals = analyze(capture, settings, &mut collector);
            let mut report = Report::new(vec![collector.finish(Vec::new(), &totals)], &Config::default(), &settings.enabled);
            report.conclude();
            Format::value_variants().iter().for_each(|format| drop(format.write(&mut sink(), &report)));
            let _ = report.redacted(Some("a key for fuzzing"));
        }
        1 => {
            let mut annotator = Annotator::new(&[]);
            analyze(capture, settings, &mut annotator);
            let _ = annotator.finish(true).0.copy(input, &mut sink());
        }
        _ => {
            let mut renderer = Renderer::default();
            analyze(capture, settings, &mut renderer);
            let _ = renderer.0.report(None).write(&mut sink());
        }
    }
}

/// Cuts the input at each FE FE.
fn split(data: &[u8]) -> impl Iterator<Item = &[u8]> {
    let mut start = 0;
    memchr::memmem::find_iter(data, b"\xfe\xfe").chain([data.len()]).map(move |end| &data[std::mem::replace(&mut start, end + 2)..end])
}

/// Reads the IP packets that `wrap` makes of the pieces of the input. It also gives their times in milliseconds.
fn pieces(data: &[u8], mut wrap: impl FnMut(&[u8]) -> Option<(u32, Vec<u8>)>) {
    let mut file = [0xa1b2_c3d4, 0x0004_0002, 0, 0, 0, 101].map(u32::to_le_bytes).concat();
    for piece in split(data) {
        if let Some((time, packet)) = wrap(piece) {
            file.extend([time / 1_000, time % 1_000 * 1_000, packet.len() as u32, packet.len() as u32].map(u32::to_le_bytes).concat());
            file.extend(packet);
        }
    }
    capture(&file);
}

fn ipv4([src, dst]: [u8; 2], protocol: u8, header: &[u8], payload: &[u8]) -> Vec<u8> {
    let [high, low] = ((20 + header.len() + payload.len()) as u16).to_be_bytes();
    [&[0x45, 0, high, low, 0, 0, 0, 0, 64, protocol, 0, 0, 192, 0, 2, src, 192, 0, 2, dst], header, payload].concat()
}

fn datagram(hosts: [u8; 2], port: u16, payload: &[u8]) -> Vec<u8> {
    ipv4(hosts, 17, &[port, port, (8 + payload.len()) as u16, 0].map(u16::to_be_bytes).concat(), payload)
}

/// The next segment after `sequence`, which it advances.
fn segment(hosts: [u8; 2], sequence: &mut u32, payload: &[u8]) -> Vec<u8> {
    let header = [0x13c4_13c4, *sequence, 0, 0x5000_0000, 0].map(u32::to_be_bytes).concat();
    *sequence = sequence.wrapping_add(payload.len() as u32);
    ipv4(hosts, 6, &header, payload)
}

/// A TCP connection, with no lengths to get right: SIP, MSRP, HTTP, WebSocket, HEP and TLS.
/// The first octet of each piece says whether it goes back, whether it is lost, and whether it is repeated to fill
/// a large segment, so that bodies grow long enough to be streamed.
pub fn stream(data: &[u8]) {
    let mut sequences = [0; 2];
    pieces(data, |piece| {
        let (control, payload) = piece.split_first()?;
        let side = control & 1;
        let payload = payload.repeat(if control & 0xfc == 4 { 35_000 / payload.len().max(1) } else { 1 });
        let packet = segment([1 + side, 2 - side], &mut sequences[usize::from(side)], &payload);
        (control & 2 == 0).then_some((0, packet))
    });
}

/// The UDP ports that the protocols from 200 stand for in [`network`].
const PORTS: [u16; 8] = [5060, 8809, 2152, 4500, 4789, 6081, 9060, 37008];

/// Traffic between many hosts, with no lengths to get right: tunnels, SCTP and ICMP, and whole flows for the tracker and the rules.
/// Each piece begins with its source, its destination, its delay and its IP protocol.
pub fn network(data: &[u8]) {
    let (mut sequences, mut time) = (std::collections::HashMap::new(), 0_u32);
    pieces(data, |piece| {
        let (&[src, dst, delay, protocol], payload) = piece.split_first_chunk()?;
        time = time.wrapping_add(u32::from(delay).pow(3));
        let packet = match (protocol, PORTS.get(usize::from(protocol.wrapping_sub(200)))) {
            (_, Some(&port)) => datagram([src, dst], port, payload),
            (6, _) => segment([src, dst], sequences.entry((src, dst)).or_default(), payload),
            _ => ipv4([src, dst], protocol, &[], payload),
        };
        Some((time, packet))
    });
}

/// The link types that the kinds from 5 stand for in [`carriers`]: Ethernet, NFLOG and exported PDUs.
const LINKS: [i32; 3] = [1, 239, 252];

/// What wraps a message, with no lengths to get right: ESP and its registration, HTTP/2, TLS with CBC, PROXY headers, HEP, NFLOG,
/// and the TCP and the order of frames that monitors make up. Each piece begins with its kind, its side and its time.
pub fn carriers(data: &[u8]) {
    let (mut file, mut sequences) = (Vec::new(), [0; 2]);
    let Ok(mut writer) = PcapngWriter::new(&mut file) else { return };
    for piece in split(data) {
        let Some((&[kind, side, time], payload)) = piece.split_first_chunk() else { continue };
        let (hosts, sequence) = ([1 + side % 2, 2 - side % 2], &mut sequences[usize::from(side % 2)]);
        let (link, data) = match kind % 8 {
            0 => (Linktype::RAW, datagram(hosts, 5060, payload)),
            1 => (Linktype::RAW, ipv4(hosts, 50, &[], payload)),
            2 => (Linktype::RAW, segment(hosts, sequence, payload)),
            3 => (Linktype::RAW, segment(hosts, &mut 0, payload)),
            // This segment is lost.
            4 => (Linktype::RAW, segment(hosts, sequence, payload)[..0].to_vec()),
            other => (Linktype(LINKS[usize::from(other - 5)]), payload.to_vec()),
        };
        let time = Timestamp::default() + Duration::millis(10 * i64::from(time));
        let _ = writer.frame(&Frame { number: 0, time, interface: (0, 0), link, data: &data, wire_length: data.len() as u32 }, &[]);
    }
    capture(&file);
}

/// A text log, as every command reads it or as `decode` does. That also reads hex dumps.
pub fn log(data: &[u8]) {
    if data.len().is_multiple_of(2) {
        capture(data);
    } else {
        pasted_messages(data, &mut |message| drop(messages::content(&mut sink(), message, Secrets::Masked)));
    }
}

/// One SIP message, with its header fields, MIME and SDP.
pub fn message(data: &[u8]) {
    if let Some(framed) = sip::parse(data) {
        Renderer::default().message(&Arc::new(Message::decode(framed)), None);
    }
}

/// A binary body: an MCData message or MIKEY.
pub fn binary(data: &[u8]) {
    tree::binary_fields(&Binary::decode(Bytes::copy_from_slice(data)), 0, 0);
    Mikey::decode(Bytes::copy_from_slice(data)).fields();
}

/// A document, then copies with a stretch left out or repeated, which may be taken for the same form.
pub fn xml(data: &[u8]) {
    let mut forms = Forms::default();
    let step = data.len() / 5 + 1;
    let edits = (0..data.len()).step_by(step).flat_map(|at| [(at, (at + 2).min(data.len())), (at, at.saturating_sub(3))]);
    for content in [(0, 0)].into_iter().chain(edits).map(|(end, start)| [&data[..end], &data[start..]].concat()) {
        assert_eq!(forms.parse(&bytes::Bytes::copy_from_slice(&content), || None).outline(), Document::parse(&content, None).outline());
    }
}

/// What users write: a TLS key log, an `esp_sa` file, a file of MCData keys, a filter or a configuration.
pub fn text(data: &[u8]) {
    let text = String::from_utf8_lossy(data);
    KeyLog::default().add(&text);
    let _ = (Keys::parse(&text), text.parse::<Filter>(), config::parse(&text));
    let _ = read_sa_file(&text, &mut Associations::default());
}

#[cfg(test)]
mod tests {
    use std::net::IpAddr;
    use std::path::{Path, PathBuf};

    use super::*;
    use crate::builder::carriers::{self, TUNNELS, UDP, UP};
    use crate::builder::prelude::{Carrier, Draft, Scenario};
    use crate::builder::{http2, ipsec, logs, scenarios};

    type Target = (&'static str, fn(&[u8]));
    const TARGETS: [Target; 9] = [
        ("carriers", carriers),
        ("log", log),
        ("capture", capture),
        ("network", network),
        ("stream", stream),
        ("message", message),
        ("binary", binary),
        ("xml", xml),
        ("text", text),
    ];

    /// Inputs, each with the name of its target.
    #[derive(Default)]
    struct Seeds(Vec<(&'static str, Vec<u8>)>);

    impl Observer for Seeds {
        fn message(&mut self, message: &Arc<Message>, _: Option<&Observation>) {
            let octets = [message.head.text().as_bytes(), &message.body].concat();
            let (front, back) = octets.split_at(octets.len() / 2);
            self.0.extend([("stream", [b"\0", front, b"\xfe\xfe\0", back].concat()), ("message", octets.clone())]);
            self.0.extend(
                message.bodies.iter().map(|body| (if body.xml().is_some() { "xml" } else { "binary" }, body.part.content.to_vec())),
            );
        }
    }

    /// A message as a piece for [`network`]. SIP has no Content-Length, so that its body may change.
    fn piece(draft: &Draft) -> Vec<u8> {
        let host = |address| if let IpAddr::V4(address) = address { address.octets()[3] ^ address.octets()[0] } else { 0 };
        let mut octets = draft.octets();
        let protocol = match draft.carrier {
            Carrier::Sip => {
                memchr::memmem::find(&octets, b"Content-Length").into_iter().for_each(|at| octets[at] = b'X');
                200
            }
            Carrier::OffNetwork { .. } => 201,
            _ => 6,
        };
        [&[host(draft.from.address), host(draft.to.address), 2, protocol], &octets[..], b"\xfe\xfe"].concat()
    }

    fn gzip(data: &[u8]) -> Vec<u8> {
        let mut encoder = flate2::write::GzEncoder::new(Vec::new(), Default::default());
        std::io::Write::write_all(&mut encoder, data).unwrap();
        encoder.finish().unwrap()
    }

    /// Multiparts in HTTP and MSRP that are long, have a hole or are compressed.
    fn streamed_bodies() -> Vec<Vec<u8>> {
        let (typed, start, end) = ("Content-Type: multipart/mixed;boundary=b\r\n", "--b\r\nContent-Type: a/b\r\n\r\n", "\r\n--b--\r\n");
        let heads = [
            (format!("POST /f HTTP/1.1\r\n{typed}Content-Length: 70035\r\n\r\n"), ""),
            (
                format!("HTTP/1.1 206 OK\r\n{typed}Content-Range: bytes 1-2/3\r\nTransfer-Encoding: chunked\r\n\r\n11193\r\n"),
                "\r\n0\r\n\r\n",
            ),
            (format!("MSRP abcd SEND\r\nMessage-ID: m\r\nByte-Range: 1-70035/70035\r\n{typed}\r\n"), "\r\n-------abcd$\r\n"),
        ];
        let mut inputs = Vec::new();
        for (head, tail) in heads {
            for second in ["\x04y", "\x06y"] {
                inputs.push(
                    [&format!("\0{head}{start}"), "\x04x", second, &format!("\0{end}{tail}")].map(str::as_bytes).join(&b"\xfe\xfe"[..]),
                );
            }
        }
        let packed = gzip(format!("{start}x{end}").as_bytes());
        let head = format!("\0POST /f HTTP/1.1\r\n{typed}Content-Encoding: gzip\r\nContent-Length: {}\r\n\r\n", packed.len());
        inputs.push([head.as_bytes(), &packed].concat());
        inputs
    }

    fn carrier_seeds() -> Vec<Vec<u8>> {
        let input = |pieces: &[(u8, u8, u8, &[u8])]| {
            pieces
                .iter()
                .flat_map(|(kind, side, time, payload)| [&[*kind, *side, *time], *payload, b"\xfe\xfe"].concat())
                .collect::<Vec<u8>>()
        };
        let drafts = scenarios::sds::one_to_one().drafts;
        let (request, response) = (drafts[0].octets(), drafts.last().unwrap().octets());
        let (in_udp, stored) = (carriers::udp(5060, &request), String::from_utf8_lossy(&request).replace('\0', ""));
        let packet = carriers::ipv4(UP, UDP, &in_udp);
        let [register, from_core, to_client] = ipsec::registration("aes-cbc");
        let protected = ipsec::seal(ipsec::AES_CBC, &ipsec::CK, ipsec::SERVER_SPI, UDP, &in_udp);
        let upload = http2::upload(b"--b\r\nContent-Type: a/b\r\n\r\nthe content of a file\r\n--b--\r\n");
        let (front, middle, back) = (&upload[..upload.len() - 20], &upload[upload.len() - 20..][..5], &upload[upload.len() - 15..]);
        let huffman = http2::frame(http2::HEADERS, 5, 3, b"\x82\x86\x84\x41\x8c\xf1\xe3\xc2\xe5\xf2\x3a\x6b\xa0\xab\x90\xf4\xff\xbe");
        let hello = |kind: u8| [&[22, 3, 3, 0, 41, kind, 0, 0, 37, 3, 3][..], &[7; 32], &[0, 0, 0x2f]].concat();
        let proxied = [&b"\r\n\r\n\0\r\nQUIT\n\x21\x11\0\x01x"[..], &hello(1)].concat();
        let old_hep = [&[2, 16, 2, UDP, 0, 1, 0, 1, 192, 0, 2, 7, 192, 0, 2, 10][..], &[0; 12], &request].concat();
        let packed = gzip(&request);
        let packed_hep = [&b"HEP3\xff\xff\0\0\0\x10"[..], &(6 + packed.len() as u16).to_be_bytes(), &packed].concat();
        let wlan = [&[0, 0, 8, 0, 0, 0, 0, 0, 0x88][..], &[2; 25], &[0xaa, 0xaa, 3, 0, 0, 0, 8, 0]].concat();
        let mut seeds = vec![
            input(&[(0, 0, 0, &register), (0, 1, 1, &from_core), (0, 1, 2, &to_client), (1, 0, 3, &protected)]),
            input(&[(2, 0, 0, &upload), (2, 1, 1, &http2::created()), (2, 0, 2, &huffman)]),
            input(&[(2, 0, 0, front), (4, 0, 1, middle), (2, 0, 2, back)]),
            input(&[(2, 0, 0, &proxied), (2, 1, 1, &hello(2)), (2, 0, 2, &[&[23, 3, 3, 0, 68][..], &[9; 68]].concat())]),
            input(&[(2, 0, 0, b"PROXY UNKNOWN\r\n"), (2, 0, 1, &response), (0, 1, 2, &[0xf8, 0, 0x11, 0])]),
            input(&[(0, 0, 0, &old_hep), (0, 0, 1, &packed_hep), (0, 0, 2, &packet)]),
            input(&[(6, 0, 0, &[&[2, 0, 0, 0, 0, 0, 9, 0][..], &packet].concat()), (5, 0, 1, &wlan)]),
            input(&[(3, 0, 0, stored.as_bytes()), (3, 0, 1, &request), (3, 0, 2, &response)]),
            input(&[(0, 1, 9, &response), (0, 1, 5, &response), (0, 0, 1, &request)]),
        ];
        for ((cipher, length), spi) in ESP_CIPHERS.into_iter().zip(1..) {
            seeds.push(input(&[(1, 0, 0, &ipsec::seal(cipher, &vec![7; length], spi, 4, &packet))]));
        }
        seeds
    }

    fn log_seeds() -> Vec<Vec<u8>> {
        let request = scenarios::sds::one_to_one().drafts[0].octets();
        let recorded = ["sipp", "kamailio-sipdump", "kamailio-xlog", "sngrep"];
        let mut seeds = Vec::from(recorded.map(|name| std::fs::read(project().join(format!("tests/logs/{name}.log"))).unwrap()));
        seeds.extend(logs::LAYOUTS.map(|(_, layout)| layout(&request)));
        let row = |(index, row): (usize, &[u8])| format!("{:08x}: {}  ..\n", 2 * index, ipsec::hex(row)).into_bytes();
        let sdp = "INVITE sip:[::1] SIP/2.0\rv: SIP/2.0/TLS a\rc: application/sdp\rl: 5\r\rv=0\rSIP/2.0 200 OK\rc: a/xml\r\r<a>\r</a>";
        seeds.extend([logs::docker(&request), request[..200].chunks(2).enumerate().flat_map(row).collect()]);
        seeds.push(sdp.encode_utf16().flat_map(u16::to_le_bytes).collect());
        seeds
    }

    fn seeds(folder: &Path, scenarios: &[Scenario]) -> Vec<(&'static str, Vec<u8>)> {
        let mut paths: Vec<PathBuf> = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).collect();
        paths.sort();
        let mut seeds = Seeds::default();
        for path in paths.iter().filter(|path| path.extension().is_some_and(|it| it == "pcap" || it == "pcapng")) {
            analyze(Capture::open(&[path]), &Settings::default(), &mut seeds);
            seeds.0.push(("capture", std::fs::read(path).unwrap()));
        }
        for scenario in scenarios {
            analyze(Capture::from_reader("", Cursor::new(scenario.pcap())), &SETTINGS, &mut seeds);
            seeds.0.push(("network", scenario.drafts.iter().flat_map(piece).collect()));
            seeds.0.push(("text", scenario.config.clone().into()));
        }
        let sip = b"OPTIONS sip:a SIP/2.0\r\nCall-ID: a\r\n\r\n";
        let inner = [
            (UDP, carriers::udp(9060, &carriers::hep(UP, sip))),
            (carriers::SCTP, carriers::sctp(&[(2, 1, &sip[..9]), (1, 2, &sip[9..])])),
        ];
        for ((_, wrap), (protocol, payload)) in TUNNELS.iter().zip(inner.iter().cycle()) {
            let fragments = carriers::fragments(&carriers::ipv6(UP, *protocol, payload), 1, 64);
            seeds.0.push(("capture", carriers::raw(fragments.iter().map(|fragment| wrap(fragment)))));
            let tunnelled = wrap(&carriers::ipv4(UP, *protocol, payload));
            let port = PORTS.iter().position(|port| tunnelled[9] == UDP && tunnelled[20..22] == port.to_be_bytes());
            let (protocol, start) = port.map_or((tunnelled[9], 20), |place| (200 + place as u8, 28));
            seeds.0.push(("network", [&[1, 2, 0, protocol], &tunnelled[start..]].concat()));
        }
        let quoted = carriers::ipv4(UP, UDP, &carriers::udp(5060, sip));
        let section = carriers::Section::new(false).interface(101, 9).key_log(logged_secret().as_bytes()).packet(0, 1, &quoted);
        seeds.0.push(("capture", section.octets));
        seeds.0.push(("network", [&[2, 1, 0, 1, 3, 3, 0, 0, 0, 0, 0, 0], &quoted[..]].concat()));
        let upgrade = b"\0GET / HTTP/1.1\r\nUpgrade: websocket\r\nSec-WebSocket-Protocol: sip\r\n\r\n\xfe\xfe\0";
        seeds.0.push(("stream", [&upgrade[..], &carriers::websocket(sip)].concat()));
        seeds.0.push(("stream", [&[0], &carriers::hep(UP, sip)[..]].concat()));
        seeds.0.extend(streamed_bodies().into_iter().map(|input| ("stream", input)));
        let mut deflated = Vec::with_capacity(100);
        flate2::Compress::new(Default::default(), false).compress_vec(sip, &mut deflated, flate2::FlushCompress::Sync).unwrap();
        seeds.0.push(("stream", [&upgrade[..], &[0xc2], &carriers::websocket(&deflated[..deflated.len() - 4])[1..]].concat()));
        let exported = carriers::spaced(252, 0, [[&[0, 12, 0, 4][..], b"sip\0", &[0, 24, 0, 4, 0, 0, 0, 2, 0, 0, 0, 0], sip].concat()]);
        let zstd = ruzstd::encoding::compress_to_vec(&exported[..], ruzstd::encoding::CompressionLevel::Fastest);
        let tapped = carriers::spaced(258, 0, [[&[12, 0, 0, 0, 1, 0, 0, 0, 12, 0, 0, 0][..], &quoted].concat()]);
        seeds.0.extend([gzip(&exported), zstd, exported, tapped].map(|file| ("capture", file)));
        let config =
            "ignore = ['sds-*', '9.2']\n[[hosts]]\naddress = '::1'\nname = 'a'\n[[waivers]]\nrule = 'sds-*'\nparty = 'a'\nreason = 'b'\n";
        seeds.0.push(("text", config.into()));
        let hello = |side: u8| [&[side, 22, 3, 3, 0, 41, 1 + side, 0, 0, 37, 3, 3][..], &[7; 32], &[0, 0xc0, 0x2b, 0xfe, 0xfe]].concat();
        seeds.0.push(("stream", [&hello(0), &hello(1), &[0, 23, 3, 3, 0, 30][..], &[9; 30]].concat()));
        seeds.0.push((
            "stream",
            b"\0POST /f HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n1\r\nx\r\n0\r\n\r\n\xfe\xfe\x01HTTP/1.1 201 OK\r\n\r\n".into(),
        ));
        seeds.0.push((
            "stream",
            b"\0MSRP abcd SEND\r\nMessage-ID: m\r\nByte-Range: 1-1/2\r\nContent-Type: a/b\r\n\r\nx\r\n-------abcd+\r\n".into(),
        ));
        seeds.0.extend([logged_secret(), format!("10000001 {}", "ab".repeat(16))].map(|text| ("text", text.into())));
        let filter = b"\"road closed\" -outcome:failed,incomplete frame:1-9 09:14-09:20 after:2026-01-05T09:14:00Z host:192.0.2.1";
        seeds.0.extend([&filter[..], sa_file().as_bytes()].map(|text| ("text", text.into())));
        seeds.0.extend(carrier_seeds().into_iter().map(|input| ("carriers", input)));
        seeds.0.extend(log_seeds().into_iter().map(|input| ("log", input)));
        seeds.0
    }

    fn project() -> &'static Path {
        Path::new(env!("CARGO_MANIFEST_DIR"))
    }

    #[test]
    fn mutated_seeds_cause_no_panic() {
        let (seeds, mut random) = (seeds(&project().join("samples"), &scenarios::security::all()), fastrand::Rng::with_seed(24_282));
        for (name, target) in TARGETS {
            let own: Vec<_> = seeds.iter().filter(|(target, _)| *target == name).collect();
            // The seeds that are written by hand come last, and each is the only one of its kind.
            for round in 0..200 {
                let among = if round % 2 == 0 { 0 } else { own.len().saturating_sub(16) };
                let mut input = own[random.usize(among..own.len())].1.clone();
                for _ in 0..random.usize(1..6) {
                    let at = random.usize(..=input.len());
                    let end = input.len().min(at + random.usize(..4));
                    let length = if random.u8(..4) == 0 { random.usize(..4) } else { end - at };
                    input.splice(at..end, (0..length).map(|_| [0, 0xff, b'\n', random.u8(..)][random.usize(..4)]));
                }
                target(&input);
            }
        }
    }

    #[test]
    #[ignore = "writes fuzz/corpus, from the scenarios, and the samples or the folder that FUZZ_CAPTURES names"]
    fn write_corpus() {
        let captures = std::env::var_os("FUZZ_CAPTURES").map_or(project().join("samples"), PathBuf::from);
        for (target, input) in seeds(&captures, &scenarios::all()) {
            let folder = project().join("fuzz/corpus").join(target);
            let name = std::hash::BuildHasher::hash_one(&foldhash::quality::FixedState::default(), &input);
            std::fs::create_dir_all(&folder).unwrap();
            std::fs::write(folder.join(format!("{name:016x}")), input).unwrap();
        }
    }
}
