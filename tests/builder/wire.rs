//! Puts messages into packets, and packets into a pcap file.

use std::collections::HashMap;
use std::net::{IpAddr, SocketAddr};

use etherparse::{IpHeaders, PacketBuilder, PacketBuilderStep};

use super::draft::{Carrier, Draft};
use super::scenario::Scenario;

const SEGMENT: usize = 1_440;

/// An Ethernet frame and when it was captured.
#[derive(Clone, Debug)]
pub struct Packet {
    pub micros: u64,
    pub data: Vec<u8>,
}

fn ip(src: SocketAddr, dst: SocketAddr, ttl: u8) -> PacketBuilderStep<IpHeaders> {
    let mac = |end: SocketAddr| [2, 0, 0, 0, 0, if let IpAddr::V4(address) = end.ip() { address.octets()[3] } else { 6 }];
    let ethernet = PacketBuilder::ethernet2(mac(src), mac(dst));
    match (src.ip(), dst.ip()) {
        (IpAddr::V4(src), IpAddr::V4(dst)) => ethernet.ipv4(src.octets(), dst.octets(), ttl),
        (IpAddr::V6(src), IpAddr::V6(dst)) => ethernet.ipv6(src.octets(), dst.octets(), ttl),
        _ => panic!("{src} and {dst} are of different families"),
    }
}

pub fn udp(src: SocketAddr, dst: SocketAddr, ttl: u8, payload: &[u8]) -> Vec<u8> {
    let mut frame = Vec::new();
    ip(src, dst, ttl).udp(src.port(), dst.port()).write(&mut frame, payload).unwrap();
    frame
}

/// A segment; a SYN if it has no payload.
pub fn tcp(src: SocketAddr, dst: SocketAddr, sequence: u32, acknowledged: Option<u32>, payload: &[u8]) -> Vec<u8> {
    let mut segment = ip(src, dst, 64).tcp(src.port(), dst.port(), sequence, 65_535);
    segment = if payload.is_empty() { segment.syn() } else { segment.psh() };
    if let Some(acknowledged) = acknowledged {
        segment = segment.ack(acknowledged);
    }
    let mut frame = Vec::new();
    segment.write(&mut frame, payload).unwrap();
    frame
}

/// The TCP connections so far, and the packets not yet taken.
#[derive(Default)]
pub struct Wire {
    sequences: HashMap<(SocketAddr, SocketAddr), u32>,
    lacks_handshakes: bool,
    pub packets: Vec<Packet>,
}

impl Wire {
    pub fn of(scenario: &Scenario) -> Self {
        Self { lacks_handshakes: scenario.lacks_handshakes, ..Self::default() }
    }

    pub fn send(&mut self, draft: &Draft, sip_over_tcp: bool) {
        let (ports, ttl) = match draft.carrier {
            Carrier::Sip => ((5060, 5060), Some(64).filter(|_| !sip_over_tcp)),
            Carrier::OffNetwork { ttl } => ((8809, 8809), Some(ttl)),
            Carrier::Msrp { ports, .. } | Carrier::Http { ports } => (ports, None),
        };
        let (src, dst) = (SocketAddr::new(draft.from.address, ports.0), SocketAddr::new(draft.to.address, ports.1));
        match ttl {
            Some(ttl) => self.packets.push(Packet { micros: draft.micros, data: udp(src, dst, ttl, &draft.octets()) }),
            None => self.stream(draft.micros, src, dst, &draft.octets()),
        }
    }

    /// Sends octets over TCP, after a handshake if the connection is new.
    pub fn stream(&mut self, micros: u64, src: SocketAddr, dst: SocketAddr, octets: &[u8]) {
        let mut frames = Vec::new();
        if !self.sequences.contains_key(&(src, dst)) {
            if !self.lacks_handshakes {
                frames.extend([tcp(src, dst, 1_000, None, &[]), tcp(dst, src, 5_000, Some(1_001), &[])]);
            }
            self.sequences.extend([((src, dst), 1_001), ((dst, src), 5_001)]);
        }
        for payload in octets.chunks(SEGMENT) {
            let sequence = self.sequences[&(src, dst)];
            frames.push(tcp(src, dst, sequence, Some(self.sequences[&(dst, src)]), payload));
            self.sequences.insert((src, dst), sequence.wrapping_add(payload.len() as u32));
        }
        self.packets.extend(frames.into_iter().map(|data| Packet { micros, data }));
    }
}

pub fn pcap_header(link_type: u32) -> Vec<u8> {
    [0xa1b2_c3d4, 0x0004_0002, 0, 0, 262_144, link_type].map(u32::to_le_bytes).concat()
}

pub fn pcap_record(packet: &Packet) -> Vec<u8> {
    let length = packet.data.len() as u32;
    let header = [(packet.micros / 1_000_000) as u32, (packet.micros % 1_000_000) as u32, length, length].map(u32::to_le_bytes);
    [&header.concat()[..], &packet.data].concat()
}

/// A pcap file of Ethernet frames.
pub fn pcap<'a>(packets: impl IntoIterator<Item = &'a Packet>) -> Vec<u8> {
    [pcap_header(1)].into_iter().chain(packets.into_iter().map(pcap_record)).collect::<Vec<_>>().concat()
}

impl Scenario {
    /// Its packets, and for each message the number of the frame that completes it.
    pub fn packets(&self) -> (Vec<Packet>, Vec<u64>) {
        let mut wire = Wire::of(self);
        let mut frames = Vec::new();
        for draft in &self.drafts {
            wire.send(draft, self.sip_over_tcp);
            frames.push(wire.packets.len() as u64);
        }
        (wire.packets, frames)
    }

    pub fn pcap(&self) -> Vec<u8> {
        pcap(&self.packets().0)
    }
}
