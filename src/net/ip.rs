//! IPv4 and IPv6, down through any tunnels to the transport layer. `None` means that nothing more could be read.

use etherparse::{IpNumber, Ipv6ExtensionSlice, LaxIpSlice, TcpSlice};

use super::esp::Opened;
use super::fragments::Fragment;
use super::tcp::Segment;
use super::tunnel::{self, Tunnel};
use super::{Carrier, Network, Notice, Packet, Sink, Transport, TransportError, dns, esp, fingerprint, hep, link, unread, word};
use crate::capture::Trouble;

const MAX_TUNNELS: u8 = 16;
const SIP_PORT: u16 = 5060;
const UDP_HEADER: usize = 8;

/// RTP version 2, but not RTCP (RFC 5761 4).
fn is_rtp(src_port: u16, dst_port: u16, first: u8, second: u8) -> bool {
    first & 0xc0 == 0x80
        && !(192..224).contains(&second)
        && !matches!(src_port, esp::PORT | dns::PORT)
        && !matches!(dst_port, esp::PORT | dns::PORT)
        && !tunnel::may_resemble_rtp(dst_port)
}

/// A quick test for most packets of a real capture: RTP behind an IP header with no options, extensions or fragments.
pub fn is_plain_rtp(packet: &[u8]) -> bool {
    let udp = match packet {
        [0x45, _, _, _, _, _, 0 | 0x40, 0, _, 17, ..] => packet.get(20..30),
        [0x60..=0x6f, _, _, _, _, _, 17, ..] => packet.get(40..50),
        _ => None,
    };
    matches!(udp, Some(&[a, b, c, d, .., first, second]) if is_rtp(u16::from_be_bytes([a, b]), u16::from_be_bytes([c, d]), first, second))
}

impl Network {
    pub(super) fn ip(&mut self, packet: &mut Packet, data: &[u8], sink: &mut impl Sink) -> Option<()> {
        let (ip, _) = LaxIpSlice::from_slice(data).ok()?;
        packet.origin.src = (ip.source_addr(), 0).into();
        packet.origin.dst = (ip.destination_addr(), 0).into();
        if self.fragments.are_lone_due(&packet.origin) {
            self.release_lone_fragments(sink);
        }
        let (stated_length, ttl, id, fragment) = match &ip {
            LaxIpSlice::Ipv4(v4) => {
                let header = v4.header();
                let place = (header.identification().into(), header.fragments_offset(), header.more_fragments());
                (usize::from(header.total_len()), header.ttl(), Some(header.identification()), Some(place))
            }
            LaxIpSlice::Ipv6(v6) => {
                let place = v6.extensions().clone().into_iter().find_map(|extension| match extension {
                    Ipv6ExtensionSlice::Fragment(it) => Some((it.identification(), it.fragment_offset(), it.more_fragments())),
                    _ => None,
                });
                (40 + usize::from(v6.header().payload_length()), v6.header().hop_limit(), None, place)
            }
        };
        (packet.origin.ttl, packet.id) = (Some(ttl), id);
        packet.place = packet.place.wrapping_add(ttl.into());
        let missing = stated_length.saturating_sub(data.len());
        let (protocol, data) = (ip.payload().ip_number, ip.payload().payload);
        let (Some((id, offset, more)), true) = (fragment, ip.payload().fragmented) else {
            return self.transport(packet, protocol, data, missing, sink);
        };
        self.census.add(Carrier::Fragment);
        let copy = self.copies.earlier(packet, (id, offset.value(), data));
        let fragment = Fragment { id, offset, more, protocol, data, cut: missing > 0, copy };
        match self.fragments.add(packet, &fragment, &mut self.health) {
            Some(whole) => self.transport(packet, protocol, &whole, 0, sink),
            None if fragment.cut && offset.value() == 0 => self.transport(packet, protocol, data, missing, sink),
            None => None,
        }
    }

    /// Delivers first fragments as cut datagrams.
    pub(super) fn release_lone_fragments(&mut self, sink: &mut impl Sink) {
        for (mut packet, data) in std::mem::take(&mut self.fragments.lone) {
            self.udp(&mut packet, &data, sink);
        }
    }

    /// `missing` counts the octets that the snap length cut off.
    fn transport(&mut self, packet: &mut Packet, protocol: IpNumber, data: &[u8], missing: usize, sink: &mut impl Sink) -> Option<()> {
        match protocol {
            IpNumber::UDP => return self.udp(packet, data, sink),
            IpNumber::IPV4 | IpNumber::IPV6 => return self.tunnel(packet, Tunnel::new(Carrier::IpInIp, link::IP, data), sink),
            IpNumber::GRE => return self.tunnel(packet, tunnel::gre(data)?, sink),
            // Its trailer is needed to read it.
            IpNumber::ENCAPSULATING_SECURITY_PAYLOAD if missing == 0 => return self.esp(packet, data, sink),
            IpNumber::ENCAPSULATING_SECURITY_PAYLOAD => self.unread(Trouble::EncryptedEsp, packet),
            IpNumber::IP_COMP => self.unread(Trouble::Tunnel("IPComp"), packet),
            IpNumber::LAYER2_TUNNELING_PROTOCOL => self.unread(Trouble::Tunnel("L2TP"), packet),
            IpNumber::TCP => {
                self.census.add(Carrier::Tcp);
                packet.set_ports(Transport::Tcp, data)?;
                let segment = Segment::new(&TcpSlice::from_slice(data).ok()?, missing);
                sink.segment(&packet.origin);
                self.tcp.segment(packet, &segment, &mut self.streams.before(sink), &mut self.health);
                self.read_streamed_feeds(sink);
                self.notices.extend(self.tcp.errors.drain(..).map(Notice::Transport));
                self.streams.move_notices(&mut self.notices);
            }
            IpNumber::SCTP => {
                self.census.add(Carrier::Sctp);
                packet.set_ports(Transport::Sctp, data)?;
                self.sctp.packet(&packet.origin, data, sink, &mut self.health, &mut self.notices);
            }
            IpNumber::ICMP | IpNumber::IPV6_ICMP => {
                self.census.add(Carrier::Icmp);
                self.notices.extend(TransportError::icmp(&packet.origin, protocol == IpNumber::IPV6_ICMP, data).map(Notice::Transport));
            }
            _ => self.census.add(Carrier::OtherIp),
        }
        Some(())
    }

    fn udp(&mut self, packet: &mut Packet, datagram: &[u8], sink: &mut impl Sink) -> Option<()> {
        packet.set_ports(Transport::Udp, datagram)?;
        let (src, dst) = (packet.origin.src.port(), packet.origin.dst.port());
        // Offloading leaves the length 0.
        let length = usize::from(word(datagram, 4)?).checked_sub(UDP_HEADER).or(datagram.len().checked_sub(UDP_HEADER))?;
        let data = datagram.get(UDP_HEADER..datagram.len().min(UDP_HEADER + length))?;
        let cut = data.len() < length;
        if let Some(tunnel) = tunnel::in_udp(dst, data, length) {
            return self.tunnel(packet, tunnel, sink);
        }
        match *data {
            _ if tunnel::is_user_data(data) => self.census.add(Carrier::GreInUdp),
            _ if let Some(lookup) = dns::lookup(&packet.origin, data) => {
                self.census.add(Carrier::Udp);
                self.other_traffic.note(&packet.origin, &mut self.notices);
                self.notices.push(Notice::Lookup(lookup));
            }
            [first, second, ..] if is_rtp(src, dst, first, second) => self.census.add(Carrier::Rtp),
            _ if hep::is_hep(data) => return self.hep(packet, data, cut, sink),
            [b'p' | b'r' | b'm', ..] if unread::is_radio_trace(data) => self.health.note(Trouble::Pdcp, packet.origin.frame),
            // IKE shares the port, and begins with zeros. So may SIP, whose first line is text.
            [a, b, c, d, ..]
                if (src == esp::PORT || dst == esp::PORT) && !cut && [a, b, c, d] != [0; 4] && !super::streams::is_text(data) =>
            {
                return self.esp(packet, data, sink);
            }
            _ => {
                self.census.add(Carrier::Udp);
                let is_text = super::streams::is_text(data);
                if !is_text && src != SIP_PORT && dst != SIP_PORT {
                    self.other_traffic.note(&packet.origin, &mut self.notices);
                }
                let trouble = if is_text { None } else { unread::in_udp(&packet.origin, data, packet.is_in_esp) };
                match trouble {
                    Some(trouble) => self.unread(trouble, packet),
                    None => self.datagram(packet, data, cut, sink),
                }
            }
        }
        Some(())
    }

    pub(super) fn datagram(&mut self, packet: &mut Packet, data: &[u8], cut: bool, sink: &mut impl Sink) {
        packet.origin.duplicate = self.copies.earlier(packet, data) > 0;
        if packet.origin.duplicate {
            self.health.note(Trouble::Duplicate, packet.origin.frame);
        }
        sink.datagram(&packet.origin, data, cut);
    }

    fn unread(&mut self, trouble: Trouble, packet: &Packet) {
        self.unread_paths.note(trouble, &packet.origin, &mut self.health, &mut self.notices);
    }

    fn esp(&mut self, packet: &mut Packet, data: &[u8], sink: &mut impl Sink) -> Option<()> {
        // The ports of ESP in UDP are not those of what it carries.
        packet.origin.src.set_port(0);
        packet.origin.dst.set_port(0);
        let opened = esp::open([&self.given_associations, &self.learned_associations], &packet.origin, data);
        let (carrier, protocol, payload) = match &opened {
            Opened::Clear(protocol, payload) => (Carrier::NullEsp, *protocol, *payload),
            Opened::Decrypted(protocol, payload) => (Carrier::DecryptedEsp, *protocol, &payload[..]),
            Opened::WithoutKey | Opened::WrongKey => {
                self.unread(if matches!(opened, Opened::WrongKey) { Trouble::EspWrongKey } else { Trouble::EncryptedEsp }, packet);
                return None;
            }
        };
        self.descend(packet, carrier)?;
        // In transport mode ESP protects SIP alone. A tunnel may carry anything.
        packet.is_in_esp = !matches!(protocol, IpNumber::IPV4 | IpNumber::IPV6);
        self.transport(packet, protocol, payload, 0, sink)
    }

    pub(super) fn tunnel(&mut self, packet: &mut Packet, tunnel: Tunnel, sink: &mut impl Sink) -> Option<()> {
        self.descend(packet, tunnel.carrier)?;
        let Some(inner) = link::ip_packet(tunnel.kind, tunnel.data, &mut self.census) else {
            if tunnel.carrier == Carrier::Gtp {
                self.health.note(unread::in_gtp(tunnel.data)?, packet.origin.frame);
            }
            return None;
        };
        self.ip(packet, inner, sink)
    }

    /// Enters a carrier, unless the packet is too deep already.
    pub(super) fn descend(&mut self, packet: &mut Packet, carrier: Carrier) -> Option<()> {
        if packet.depth == MAX_TUNNELS {
            self.health.note(Trouble::TunnelLimit, packet.origin.frame);
            return None;
        }
        self.census.add(carrier);
        packet.depth += 1;
        packet.place = fingerprint((packet.place, packet.origin.src.ip(), packet.origin.dst.ip()));
        Some(())
    }
}
