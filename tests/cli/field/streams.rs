//! TCP out of order, repeated, reopened and with holes.

use super::*;

fn handshake(first: u32) -> Vec<Vec<u8>> {
    vec![ipv4(UP, TCP, &tcp(SYN, first.wrapping_sub(1), 0, &[])), ipv4(DOWN, TCP, &tcp(SYN | ACK, 0, first, &[]))]
}

fn segment(sequence: u32, data: &[u8]) -> Vec<u8> {
    ipv4(UP, TCP, &tcp(ACK, sequence, 1, data))
}

#[test]
fn any_order_overlap_and_wrap_give_the_same_messages() {
    let stream = ["a", "b", "c", "d"].map(request).concat();
    for seed in 0..8 {
        let (mut random, first) = (fastrand::Rng::with_seed(seed), u32::MAX - 700);
        let piece = |at: usize| segment(first.wrapping_add(at as u32), &stream[at..stream.len().min(at + random.usize(90..250))]);
        let mut segments: Vec<_> = (0..stream.len()).step_by(90).map(piece).collect();
        random.shuffle(&mut segments);
        assert_reads(&raw([handshake(first), segments].concat()), "a b c d", "");
    }
}

#[test]
fn ports_are_reused_with_any_sequence_number() {
    let fin = ipv4(UP, TCP, &tcp(FIN | ACK, 9_000 + request("b").len() as u32, 1, &[]));
    let connection = |first, call| [handshake(first), vec![segment(first, &request(call))]].concat();
    assert_reads(&raw([connection(9_100, "a"), connection(9_000, "b"), vec![fin], connection(9_000, "c")].concat()), "a b c", "");
}

#[test]
fn data_that_follows_a_reset_is_read() {
    let next = 1 + request("a").len() as u32;
    let packets = vec![segment(1, &request("a")), ipv4(UP, TCP, &tcp(RST, next, 0, &[])), segment(next, &request("b"))];
    assert_reads(&raw([handshake(1), packets].concat()), "a b", "");
}

#[test]
fn a_hole_costs_only_its_message() {
    let (stream, length) = (["a", "b", "c"].map(request).concat(), request("a").len());
    let (before, after) = (segment(1, &stream[..2 * length - 50]), segment(2 * length as u32 - 19, &stream[2 * length - 20..]));
    assert_reads(&raw([handshake(1), vec![before, after]].concat()), "a b? c", "gap partial-message");
    let acknowledgement = ipv4(DOWN, TCP, &tcp(ACK, 1, 1 + stream.len() as u32, &[]));
    assert_reads(&raw([handshake(1), vec![segment(1, &stream[..length]), acknowledgement]].concat()), "a", "gap");
}

#[test]
fn a_hole_waits_as_long_as_its_receiver_does() {
    let (message, still_waiting) = (request("a"), ipv4(DOWN, TCP, &tcp(ACK, 1, 1, &[])));
    let late = |between: Vec<u8>| {
        let packets = [handshake(1), vec![segment(11, &message[10..])], vec![between; 60], vec![segment(1, &message[..10])]];
        spaced(101, 1_000_000, packets.concat())
    };
    assert_reads(&late(still_waiting), "a", "");
    assert!(troubles_of(&summary(&late(ipv4(DOWN, UDP, &udp(9, b"x"))))).contains("gap"));
}

#[test]
fn a_snap_length_cuts_one_message_and_not_the_next() {
    let mut capture = raw([handshake(1), vec![segment(1, &request("a"))]].concat());
    let (whole, length) = (capture.len(), 40 + request("a").len());
    capture[whole - length - 8..][..4].copy_from_slice(&(length as u32 - 50).to_le_bytes());
    capture.truncate(whole - 50);
    let data = segment(1 + request("a").len() as u32, &request("b"));
    capture.extend(crate::builder::wire::pcap_record(&crate::builder::wire::Packet { micros: 50_000, data }));
    assert_reads(&capture, "a? b", "cut-packet partial-message");
}

#[test]
fn a_direction_that_is_acknowledged_but_never_seen_is_reported() {
    let segments = [segment(1, &request("a")), segment(1 + request("a").len() as u32, &request("b"))];
    assert_reads(&raw(segments.clone()), "a b", "one-way");
    assert_reads(&raw([handshake(1), segments.iter().flat_map(|it| [it.clone(), gtp(it)]).collect()].concat()), "a b", "duplicate");
}

#[test]
fn websocket_masked_fragmented_compressed_or_joined_late() {
    let frame = |first: u8, data: &[u8]| [&[first][..], &websocket(data)[1..]].concat();
    let mut deflater = flate2::Compress::new(flate2::Compression::fast(), false);
    let mut compressed = |call| {
        let mut data = Vec::with_capacity(1_000);
        deflater.compress_vec(&request(call), &mut data, flate2::FlushCompress::Sync).unwrap();
        frame(0xc2, &data[..data.len() - 4])
    };
    let (whole, b) = (websocket(&request("a")), request("b"));
    let rest = [frame(0x02, &b[..50]), frame(0x89, b"ping"), frame(0x80, &b[50..]), compressed("c"), compressed("d")].concat();
    let upgrade = b"GET / HTTP/1.1\r\nUpgrade: websocket\r\nSec-WebSocket-Protocol: sip\r\n\r\n";
    for (start, calls) in [(&upgrade[..], "- a b c d"), (&[], "a b c d")] {
        let stream = [start, &whole, &rest].concat();
        let segments = stream.chunks(37).zip(0..).map(|(data, index)| segment(1 + 37 * index, data));
        assert_reads(&raw(handshake(1).into_iter().chain(segments)), calls, "");
    }
}

#[test]
fn websocket_whose_first_message_is_compressed_and_fragmented() {
    let mut data = Vec::with_capacity(1_000);
    flate2::Compress::new(flate2::Compression::fast(), false)
        .compress_vec(&request("a"), &mut data, flate2::FlushCompress::Finish)
        .unwrap();
    data.push(0);
    let frame = |first: u8, data: &[u8]| [&[first][..], &websocket(data)[1..]].concat();
    let upgrade = b"GET / HTTP/1.1\r\nUpgrade: websocket\r\nSec-WebSocket-Protocol: sip\r\n\r\n";
    let stream = [&upgrade[..], &frame(0x41, &data[..20]), &frame(0x80, &data[20..]), &frame(0xc2, &data)].concat();
    assert_reads(&raw([handshake(1), vec![segment(1, &stream)]].concat()), "- a a", "");
}
