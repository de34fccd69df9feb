//! Messages that another tool took off the wire and labelled with their addresses: HEP version 3 and Wireshark's exported PDUs.

use std::net::{IpAddr, SocketAddr};

use super::tunnel::Tunnel;
use super::{Carrier, Network, Packet, Sink, Transport, link, word};

pub const HEP: &[u8] = b"HEP3";
const HEP_HEADER: usize = 6;

fn set_address(end: &mut SocketAddr, value: &[u8]) {
    let address = <[u8; 4]>::try_from(value).map(IpAddr::from).or_else(|_| <[u8; 16]>::try_from(value).map(IpAddr::from));
    end.set_ip(address.unwrap_or(end.ip()));
}

/// The length of the HEP packet that starts `data`, once its header is there.
pub fn hep_length(data: &[u8]) -> Option<usize> {
    word(data, 4).map(|length| usize::from(length).max(HEP_HEADER))
}

impl Network {
    pub(super) fn hep(&mut self, packet: &mut Packet, data: &[u8], sink: &mut impl Sink) -> Option<()> {
        self.descend(packet, Carrier::Hep)?;
        let origin = &mut packet.origin;
        (origin.ttl, packet.id) = (None, None);
        let mut chunks = data.get(HEP_HEADER..hep_length(data)?.min(data.len()))?;
        let (mut payload, mut is_sip) = (None, true);
        // A chunk is a vendor, a type, a length that counts all three, and a value.
        while let Some(length) = word(chunks, 4).map(usize::from).filter(|length| *length >= 6) {
            let value = &chunks[6..length.min(chunks.len())];
            match (word(chunks, 0)?, word(chunks, 2)?, value) {
                (0, 2, [6]) => origin.transport = Transport::Tcp,
                (0, 2, [17]) => origin.transport = Transport::Udp,
                (0, 2, [132]) => origin.transport = Transport::Sctp,
                (0, 3 | 5, _) => set_address(&mut origin.src, value),
                (0, 4 | 6, _) => set_address(&mut origin.dst, value),
                (0, 7, _) => origin.src.set_port(word(value, 0)?),
                (0, 8, _) => origin.dst.set_port(word(value, 0)?),
                (0, 11, [kind]) => is_sip = *kind == 1,
                (0, 15, _) => payload = Some((value, length > chunks.len())),
                _ => {}
            }
            chunks = chunks.get(length..).unwrap_or_default();
        }
        let (payload, cut) = payload.filter(|_| is_sip)?;
        self.datagram(packet, payload, cut, sink);
        Some(())
    }

    /// Reads the HEP packets that were cut out of TCP streams.
    pub(super) fn read_streamed_feeds(&mut self, sink: &mut impl Sink) {
        for (origin, data) in std::mem::take(&mut self.streams.hep) {
            self.hep(&mut Packet::new(origin, 0), &data, sink);
        }
    }

    pub(super) fn exported(&mut self, packet: &mut Packet, mut data: &[u8], cut: bool, sink: &mut impl Sink) -> Option<()> {
        let (origin, mut protocol) = (&mut packet.origin, &[][..]);
        loop {
            let (tag, end) = (word(data, 0)?, 4 + usize::from(word(data, 2)?));
            let value = data.get(4..end)?;
            data = &data[end..];
            match (tag, value) {
                (0, _) => break,
                (12, _) => protocol = value.split(|octet| *octet == 0).next()?,
                (20 | 22, _) => set_address(&mut origin.src, value),
                (21 | 23, _) => set_address(&mut origin.dst, value),
                (24, [.., 1]) => origin.transport = Transport::Sctp,
                (24, [.., 2]) => origin.transport = Transport::Tcp,
                (25, _) => origin.src.set_port(word(value, 2)?),
                (26, _) => origin.dst.set_port(word(value, 2)?),
                _ => {}
            }
        }
        match protocol {
            b"ip" | b"ipv6" => return self.tunnel(packet, Tunnel::new(Carrier::Exported, link::IP, data), sink),
            [b'e', b't', b'h', ..] => return self.tunnel(packet, Tunnel::new(Carrier::Exported, link::ETHERNET, data), sink),
            // An export of decrypted TLS is cut into records, not messages.
            _ if origin.transport == Transport::Tcp && !cut => {
                sink.segment(origin);
                self.tcp.append(packet, data, &mut self.streams.before(sink), &mut self.health)
            }
            _ => self.datagram(packet, data, cut, sink),
        }
        self.census.add(Carrier::Exported);
        self.read_streamed_feeds(sink);
        Some(())
    }
}
