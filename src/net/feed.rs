//! Messages that another tool took off the wire and labelled with their addresses: HEP, Wireshark's exported PDUs and logs.

use std::num::NonZeroU32;

use super::hep::{self, set_address};
use super::tunnel::Tunnel;
use super::{Carrier, Network, Packet, Sink, Transport, link, long_word, word};
use crate::capture::Trouble;
use crate::capture::exported_pdu::{self as tag, Fidelity};

impl Network {
    pub(super) fn hep(&mut self, packet: &mut Packet, data: &[u8], cut: bool, sink: &mut impl Sink) -> Option<()> {
        self.descend(packet, Carrier::Hep)?;
        (packet.origin.ttl, packet.id) = (None, None);
        let message = hep::open(data, cut, &mut packet.origin)?;
        self.datagram(packet, &message.octets, message.is_cut, sink);
        Some(())
    }

    /// Reads the HEP packets that were cut out of TCP streams.
    pub(super) fn read_streamed_feeds(&mut self, sink: &mut impl Sink) {
        for (origin, data) in self.streams.take_hep() {
            self.hep(&mut Packet::new(origin, 0), &data, false, sink);
        }
    }

    pub(super) fn exported(&mut self, packet: &mut Packet, mut data: &[u8], cut: bool, sink: &mut impl Sink) -> Option<()> {
        let (origin, mut protocol) = (&mut packet.origin, &[][..]);
        loop {
            let (kind, end) = (word(data, 0)?, 4 + usize::from(word(data, 2)?));
            let value = data.get(4..end)?;
            data = &data[end..];
            match (kind, value) {
                (tag::END, _) => break,
                (tag::PROTOCOL, _) => protocol = value.split(|octet| *octet == 0).next()?,
                (tag::IPV4_SOURCE | tag::IPV6_SOURCE, _) => set_address(&mut origin.src, value),
                (tag::IPV4_DESTINATION | tag::IPV6_DESTINATION, _) => set_address(&mut origin.dst, value),
                (tag::PORT_TYPE, [.., tag::SCTP]) => origin.transport = Transport::Sctp,
                (tag::PORT_TYPE, [.., tag::TCP]) => origin.transport = Transport::Tcp,
                (tag::SOURCE_PORT, _) => origin.src.set_port(word(value, 2)?),
                (tag::DESTINATION_PORT, _) => origin.dst.set_port(word(value, 2)?),
                (tag::LOG_ENTRY, &[_, _, _, _, fidelity, is_tls, ..]) => {
                    origin.log_line = NonZeroU32::new(long_word(value, 0)?);
                    origin.altered = fidelity == Fidelity::Altered as u8;
                    if fidelity == Fidelity::Restored as u8 {
                        self.health.note(Trouble::LineEnds, origin.frame);
                    }
                    if is_tls != 0 {
                        origin.transport = Transport::Tls;
                    }
                }
                _ => {}
            }
        }
        if origin.log_line.is_some() {
            self.census.add(Carrier::Logged);
            self.datagram(packet, data, cut, sink);
            return Some(());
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
