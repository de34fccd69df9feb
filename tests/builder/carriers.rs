//! Wraps IP packets in tunnels, fragments and capture formats, from the RFCs' diagrams. Checksums are left 0.

use super::wire::{Packet, pcap_header, pcap_record};

pub const TCP: u8 = 6;
pub const UDP: u8 = 17;
pub const GRE: u8 = 47;
pub const ESP: u8 = 50;
pub const SCTP: u8 = 132;

/// The last octets of the source and destination addresses, in 192.0.2.0/24 or 2001:db8::/120.
pub type Hosts = (u8, u8);
pub const UP: Hosts = (7, 10);
pub const DOWN: Hosts = (10, 7);
pub const OUTER: Hosts = (201, 202);

fn length(count: usize) -> [u8; 2] {
    u16::try_from(count).unwrap().to_be_bytes()
}

pub fn ipv4((src, dst): Hosts, protocol: u8, payload: &[u8]) -> Vec<u8> {
    [&[0x45, 0][..], &length(20 + payload.len()), &[0, 0, 0, 0, 64, protocol, 0, 0, 192, 0, 2, src, 192, 0, 2, dst], payload].concat()
}

pub fn ipv6((src, dst): Hosts, protocol: u8, payload: &[u8]) -> Vec<u8> {
    let address = |host: u8| (0x2001_0db8_u128 << 96 | u128::from(host)).to_be_bytes();
    [&[0x60, 0, 0, 0][..], &length(payload.len()), &[protocol, 64], &address(src), &address(dst), payload].concat()
}

pub fn udp(port: u16, payload: &[u8]) -> Vec<u8> {
    [&port.to_be_bytes()[..], &port.to_be_bytes(), &length(8 + payload.len()), &[0, 0], payload].concat()
}

pub const FIN: u8 = 1;
pub const SYN: u8 = 2;
pub const RST: u8 = 4;
pub const ACK: u8 = 16;

pub fn tcp(flags: u8, sequence: u32, acknowledged: u32, payload: &[u8]) -> Vec<u8> {
    [&[0x13, 0xc4, 0x13, 0xc4][..], &sequence.to_be_bytes(), &acknowledged.to_be_bytes(), &[0x50, flags, 0xff, 0xff, 0, 0, 0, 0], payload]
        .concat()
}

/// A packet of DATA chunks, each with its flags and TSN.
pub fn sctp(chunks: &[(u8, u32, &[u8])]) -> Vec<u8> {
    let mut packet = vec![0x13, 0xc4, 0x13, 0xc4, 1, 2, 3, 4, 0, 0, 0, 0];
    for (flags, number, data) in chunks {
        packet.extend([&[0, *flags][..], &length(16 + data.len()), &number.to_be_bytes(), &[0; 8], data].concat());
        packet.resize(packet.len().next_multiple_of(4), 0);
    }
    packet
}

pub fn ethernet(kind: u16, payload: &[u8]) -> Vec<u8> {
    [&[2, 0, 0, 0, 0, 1, 2, 0, 0, 0, 0, 2][..], &kind.to_be_bytes(), payload].concat()
}

pub fn in_ethernet(packet: &[u8]) -> Vec<u8> {
    ethernet(if packet[0] >> 4 == 4 { 0x0800 } else { 0x86dd }, packet)
}

pub fn null_esp(protocol: u8, payload: &[u8], check_length: usize) -> Vec<u8> {
    let padding: Vec<u8> = (1..=((payload.len() + 2).next_multiple_of(4) - payload.len() - 2) as u8).collect();
    [&[0, 0, 0x10, 1, 0, 0, 0, 1][..], payload, &padding, &[padding.len() as u8, protocol], &vec![0xa5; check_length]].concat()
}

/// GTP-U with a PDU session container and a second extension header.
pub fn gtp(packet: &[u8]) -> Vec<u8> {
    let rest = [&[0, 0, 0, 0x85, 1, 0x10, 1, 0x40, 1, 0x08, 0x68, 0][..], packet].concat();
    ipv4(OUTER, UDP, &udp(2152, &[&[0x34, 0xff][..], &length(rest.len()), &[0, 0, 0, 9], &rest].concat()))
}

pub type Wrap = fn(&[u8]) -> Vec<u8>;

fn over(protocol: u8, header: &[u8], payload: &[u8]) -> Vec<u8> {
    ipv4(OUTER, protocol, &[header, payload].concat())
}

fn over_udp(port: u16, header: &[u8], payload: &[u8]) -> Vec<u8> {
    ipv4(OUTER, UDP, &udp(port, &[header, payload].concat()))
}

fn protocol_of(packet: &[u8]) -> u8 {
    if packet[0] >> 4 == 4 { 4 } else { 41 }
}

/// Each way to put an IP packet in another, by the id that `summary` gives it.
pub const TUNNELS: [(&str, Wrap); 14] = [
    ("gtp-u", gtp),
    ("vxlan", |it| over_udp(4789, &[8, 0, 0, 0, 0, 0, 7, 0], &in_ethernet(it))),
    ("geneve", |it| over_udp(6081, &[1, 0, 0x65, 0x58, 0, 0, 7, 0, 1, 2, 3, 0], &in_ethernet(it))),
    ("tzsp", |it| over_udp(37008, &[1, 0, 0, 1, 0, 10, 1, 9, 1], &in_ethernet(it))),
    ("gre", |it| over(GRE, &[0xa0, 0, 0x65, 0x58, 0, 0, 0, 0, 0, 0, 0, 7], &in_ethernet(it))),
    ("gre", |it| over(GRE, &[0x30, 0x81, 0x88, 0x0b, 0, 0, 0, 1, 0, 0, 0, 2, 0, 0, 0, 3, 0xff, 3, 0, 0x21], it)),
    ("erspan", |it| over(GRE, &[0, 0, 0x88, 0xbe], &in_ethernet(it))),
    ("erspan", |it| over(GRE, &[0x10, 0, 0x88, 0xbe, 0, 0, 0, 1, 0x10, 0, 0, 1, 0, 0, 0, 0], &in_ethernet(it))),
    ("erspan", |it| over(GRE, &[0, 0, 0x22, 0xeb, 0x20, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0, 0], &in_ethernet(it))),
    ("mpls", |it| over(GRE, &[0, 0, 0x88, 0x47, 0, 1, 0, 64, 0, 2, 1, 64], it)),
    ("pppoe", |it| {
        over(GRE, &[0, 0, 0x65, 0x58], &ethernet(0x8864, &[&[0x11, 0, 0, 1][..], &length(it.len() + 2), &[0, 0x21], it].concat()))
    }),
    ("ip-in-ip", |it| ipv6(OUTER, protocol_of(it), it)),
    ("esp-null", |it| ipv4(OUTER, ESP, &null_esp(protocol_of(it), it, 12))),
    ("esp-null", |it| over_udp(4500, &[], &null_esp(protocol_of(it), it, 16))),
];

/// Cuts a packet of [`ipv4`] or [`ipv6`] into fragments of `size` octets, a multiple of 8.
pub fn fragments(packet: &[u8], id: u16, size: usize) -> Vec<Vec<u8>> {
    let is_v4 = packet[0] >> 4 == 4;
    let payload = &packet[if is_v4 { 20 } else { 40 }..];
    let fragment = |(index, piece): (usize, &[u8])| {
        let (offset, more) = (index * size, usize::from((index + 1) * size < payload.len()));
        if is_v4 {
            [&packet[..2], &length(20 + piece.len()), &id.to_be_bytes(), &length(more << 13 | offset >> 3), &packet[8..20], piece].concat()
        } else {
            ipv6((packet[23], packet[39]), 44, &[&[packet[6], 0][..], &length(offset | more), &u32::from(id).to_be_bytes(), piece].concat())
        }
    };
    payload.chunks(size).enumerate().map(fragment).collect()
}

/// A HEP version 3 packet for SIP over UDP.
pub fn hep((src, dst): Hosts, message: &[u8]) -> Vec<u8> {
    let values: [(u8, &[u8]); 8] = [
        (1, &[2]),
        (2, &[UDP]),
        (3, &[192, 0, 2, src]),
        (4, &[192, 0, 2, dst]),
        (7, &[0x13, 0xc4]),
        (8, &[0x13, 0xc4]),
        (11, &[1]),
        (15, message),
    ];
    let chunks = values.map(|(kind, value)| [&[0, 0, 0, kind][..], &length(6 + value.len()), value].concat()).concat();
    [&b"HEP3"[..], &length(6 + chunks.len()), &chunks].concat()
}

/// A client's masked binary frame (RFC 6455 5.2).
pub fn websocket(message: &[u8]) -> Vec<u8> {
    const MASK: [u8; 4] = [1, 2, 3, 4];
    let size = if message.len() < 126 { vec![0x80 | message.len() as u8] } else { [&[0x80 | 126][..], &length(message.len())].concat() };
    [0x82].into_iter().chain(size).chain(MASK).chain(message.iter().zip(MASK.iter().cycle()).map(|(octet, mask)| octet ^ mask)).collect()
}

/// A pcap file with a frame every `step` microseconds.
pub fn spaced(link_type: u32, step: u64, frames: impl IntoIterator<Item = Vec<u8>>) -> Vec<u8> {
    let mut file = pcap_header(link_type);
    frames.into_iter().zip(0..).for_each(|(data, index)| file.extend(pcap_record(&Packet { micros: index * step, data })));
    file
}

/// A pcap file of IP packets, 10 ms apart.
pub fn raw(packets: impl IntoIterator<Item = Vec<u8>>) -> Vec<u8> {
    spaced(101, 10_000, packets)
}

/// A section of a pcapng file.
pub struct Section {
    big_endian: bool,
    pub octets: Vec<u8>,
}

impl Section {
    pub fn new(big_endian: bool) -> Self {
        let section = Self { big_endian, octets: Vec::new() };
        let version = section.halves(1, 0);
        section.block(0x0a0d_0d0a, &[0x1a2b_3c4d, version, u32::MAX, u32::MAX], &[])
    }

    /// The word that is written as these two halves.
    fn halves(&self, first: u32, second: u32) -> u32 {
        if self.big_endian { first << 16 | second } else { second << 16 | first }
    }

    pub fn block(mut self, kind: u32, words: &[u32], data: &[u8]) -> Self {
        let padding = vec![0; data.len().next_multiple_of(4) - data.len()];
        let total = (12 + 4 * words.len() + data.len() + padding.len()) as u32;
        let write = if self.big_endian { u32::to_be_bytes } else { u32::to_le_bytes };
        self.octets.extend([kind, total].iter().chain(words).flat_map(|word| write(*word)));
        self.octets.extend([data, &padding, &write(total)].concat());
        self
    }

    /// An interface with an `if_tsresol` option.
    pub fn interface(self, link_type: u32, resolution: u8) -> Self {
        let words = [self.halves(link_type, 0), 0, self.halves(9, 1)];
        self.block(1, &words, &[resolution, 0, 0, 0, 0, 0, 0, 0])
    }

    pub fn packet(self, interface: u32, ticks: u64, data: &[u8]) -> Self {
        self.block(6, &[interface, (ticks >> 32) as u32, ticks as u32, data.len() as u32, data.len() as u32], data)
    }

    pub fn key_log(self, text: &[u8]) -> Self {
        self.block(10, &[0x544c_534b, text.len() as u32], text)
    }
}
