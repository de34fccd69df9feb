//! Packets with which the network below SIP says that something is wrong.

use std::net::{IpAddr, SocketAddr};

use etherparse::{NetSlice, PacketBuilder, SlicedPacket, TransportSlice};

use crate::builder::wire::{self, Packet};

const ETHERNET_HEADER: usize = 14;
/// When SIP repeats a request over UDP, in milliseconds after the first send (RFC 3261 17.1.2.2).
const REPEATS: [u64; 10] = [500, 1_500, 3_500, 7_500, 11_500, 15_500, 19_500, 23_500, 27_500, 31_500];

pub fn later(packet: &Packet, millis: u64, data: Vec<u8>) -> Packet {
    Packet { micros: packet.micros + 1_000 * millis, data }
}

/// A packet between two other hosts, which shows that the capture runs on.
pub fn minute_after(packets: &[Packet]) -> Packet {
    let ntp = wire::udp("203.0.113.1:123".parse().unwrap(), "203.0.113.2:123".parse().unwrap(), 64, &[0x23; 48]);
    later(packets.last().unwrap(), 60_000, ntp)
}

/// The source and the destination of a packet, and its acknowledgement number if it is TCP.
fn ends(packet: &Packet) -> (SocketAddr, SocketAddr, Option<u32>) {
    let sliced = SlicedPacket::from_ethernet(&packet.data).unwrap();
    let Some(NetSlice::Ipv4(ip)) = &sliced.net else { panic!("the scenarios use IPv4") };
    let (ports, acknowledged) = match sliced.transport.as_ref().unwrap() {
        TransportSlice::Udp(udp) => ((udp.source_port(), udp.destination_port()), None),
        TransportSlice::Tcp(tcp) => ((tcp.source_port(), tcp.destination_port()), Some(tcp.acknowledgment_number())),
        _ => panic!("the scenarios use UDP and TCP"),
    };
    ((ip.header().source_addr(), ports.0).into(), (ip.header().destination_addr(), ports.1).into(), acknowledged)
}

pub fn is_tcp(packet: &Packet) -> bool {
    ends(packet).2.is_some()
}

fn from_receiver(packet: &Packet) -> etherparse::PacketBuilderStep<etherparse::IpHeaders> {
    let (IpAddr::V4(src), IpAddr::V4(dst)) = (ends(packet).0.ip(), ends(packet).1.ip()) else { unreachable!() };
    PacketBuilder::ethernet2([2; 6], [4; 6]).ipv4(dst.octets(), src.octets(), 64)
}

/// The ICMP "destination unreachable" with this code that answers a packet.
pub fn icmp(packet: &Packet, code: u8) -> Packet {
    let mut data = Vec::new();
    from_receiver(packet).icmpv4_raw(3, code, [0; 4]).write(&mut data, &packet.data[ETHERNET_HEADER..ETHERNET_HEADER + 28]).unwrap();
    later(packet, 1, data)
}

/// The reset that answers a segment.
pub fn reset(packet: &Packet) -> Packet {
    let ((src, dst, acknowledged), mut data) = (ends(packet), Vec::new());
    from_receiver(packet).tcp(dst.port(), src.port(), acknowledged.unwrap(), 0).rst().write(&mut data, &[]).unwrap();
    later(packet, 1, data)
}

/// A packet as it is sent again and again.
pub fn repeats(packet: &Packet) -> Vec<Packet> {
    REPEATS.iter().map(|millis| later(packet, *millis, packet.data.clone())).collect()
}

/// A DNS response with this code, and with one address if there is no error.
pub fn dns(client: IpAddr, name: &str, code: u8, address: [u8; 4]) -> Vec<u8> {
    let labels: Vec<u8> = name.split('.').flat_map(|label| [&[label.len() as u8], label.as_bytes()].concat()).collect();
    let header = [0, 1, 0x81, 0x80 | code, 0, 1, 0, u8::from(code == 0), 0, 0, 0, 0];
    let answer = if code == 0 { [&[0xc0, 12, 0, 1, 0, 1, 0, 0, 0, 60, 0, 4][..], &address].concat() } else { Vec::new() };
    let message = [&header[..], &labels, &[0, 0, 1, 0, 1], &answer].concat();
    wire::udp("192.0.2.53:53".parse().unwrap(), (client, 40_000).into(), 64, &message)
}
