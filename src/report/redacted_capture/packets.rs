//! Puts messages into IP packets with right lengths, sequence numbers and checksums.

use std::io::{self, Write};
use std::net::{IpAddr, SocketAddr};

use etherparse::{IpHeaders, IpNumber, Ipv4Header, PacketBuilder, PacketBuilderStep};
use foldhash::HashMap;

use super::content::Content;
use crate::capture::{Frame, Linktype, PcapngWriter, Timestamp};
use crate::net::Obstacle;

const SEGMENT: usize = 1_400;
const WINDOW: u16 = u16::MAX;
const DEFAULT_TTL: u8 = 64;
/// The most octets that one UDP datagram holds.
pub const MAX_DATAGRAM: u64 = 65_507;
/// A new connection between the same ports starts this far beyond the end of the one before.
const NEW_CONNECTION: u32 = 1 << 24;

/// A source and a destination.
pub type Ends = (SocketAddr, SocketAddr);

pub struct Packets<W> {
    writer: PcapngWriter<W>,
    /// The next sequence number of each direction of each connection.
    sequences: HashMap<Ends, u32>,
    /// The last payload of each direction, for a retransmission.
    last_segments: HashMap<Ends, Vec<u8>>,
    /// The time of the packets that are written next.
    pub time: Timestamp,
    pub count: u64,
}

impl<W: Write> Packets<W> {
    pub fn new(out: W) -> io::Result<Self> {
        Ok(Self {
            writer: PcapngWriter::new(out)?,
            sequences: HashMap::default(),
            last_segments: HashMap::default(),
            time: Timestamp::default(),
            count: 0,
        })
    }

    fn ip(&self, src: IpAddr, dst: IpAddr, ttl: u8) -> PacketBuilderStep<IpHeaders> {
        let v6 = |address| match address {
            IpAddr::V4(address) => address.to_ipv6_mapped().octets(),
            IpAddr::V6(address) => address.octets(),
        };
        let (IpAddr::V4(source), IpAddr::V4(destination)) = (src, dst) else { return PacketBuilder::ipv6(v6(src), v6(dst), ttl) };
        // Each packet gets a new identification. Otherwise a retransmission would look like a packet that was captured twice.
        let header = Ipv4Header {
            source: source.octets(),
            destination: destination.octets(),
            time_to_live: ttl,
            identification: self.count as u16,
            protocol: IpNumber::UDP,
            ..Ipv4Header::default()
        };
        PacketBuilder::ip(IpHeaders::Ipv4(header, Default::default()))
    }

    fn frame(&mut self, data: &[u8]) -> io::Result<()> {
        self.count += 1;
        let wire_length = data.len() as u32;
        self.writer.frame(&Frame { number: self.count, time: self.time, interface: (0, 0), link: Linktype::RAW, data, wire_length }, &[])
    }

    fn udp(&self, (src, dst): Ends, ttl: u8, payload: &[u8]) -> io::Result<Vec<u8>> {
        let mut packet = Vec::new();
        self.ip(src.ip(), dst.ip(), ttl).udp(src.port(), dst.port()).write(&mut packet, payload).map_err(io::Error::other)?;
        Ok(packet)
    }

    pub fn datagram(&mut self, ends: Ends, ttl: Option<u8>, payload: &[u8]) -> io::Result<()> {
        self.frame(&self.udp(ends, ttl.unwrap_or(DEFAULT_TTL), payload)?)
    }

    fn segment(&mut self, (src, dst): Ends, flag: Flag, payload: &[u8]) -> io::Result<()> {
        let acknowledged = *self.sequences.entry((dst, src)).or_default();
        let sequence = *self.sequences.entry((src, dst)).or_default();
        let header = self.ip(src.ip(), dst.ip(), DEFAULT_TTL).tcp(src.port(), dst.port(), sequence, WINDOW);
        let (header, length) = match flag {
            Flag::Syn => (header.syn(), 1),
            Flag::SynAck => (header.syn().ack(acknowledged), 1),
            Flag::Ack => (header.ack(acknowledged), payload.len() as u64),
            Flag::Reset => (header.rst().ack(acknowledged), 0),
        };
        self.skip((src, dst), length);
        let mut packet = Vec::new();
        header.write(&mut packet, payload).map_err(io::Error::other)?;
        self.frame(&packet)
    }

    pub fn is_connected(&self, ends: Ends) -> bool {
        self.sequences.contains_key(&ends)
    }

    pub fn connect(&mut self, (src, dst): Ends) -> io::Result<()> {
        self.skip((src, dst), NEW_CONNECTION.into());
        self.skip((dst, src), NEW_CONNECTION.into());
        self.segment((src, dst), Flag::Syn, &[])?;
        self.segment((dst, src), Flag::SynAck, &[])?;
        self.acknowledge((src, dst))
    }

    pub fn acknowledge(&mut self, ends: Ends) -> io::Result<()> {
        self.segment(ends, Flag::Ack, &[])
    }

    /// Leaves a gap in a stream. Sequence numbers wrap around, so it can also go back.
    pub fn skip(&mut self, ends: Ends, length: u64) {
        let sequence = self.sequences.entry(ends).or_default();
        *sequence = sequence.wrapping_add(length as u32);
    }

    pub fn stream(&mut self, ends: Ends, content: &Content) -> io::Result<()> {
        let mut segments = Segments { packets: self, ends, pending: Vec::new() };
        content.write(&mut segments)?;
        segments.flush()
    }

    /// The reset, retransmission or ICMP error which shows that traffic between `ends` did not get through.
    pub fn transport_error(&mut self, obstacle: Obstacle, reporter: IpAddr, ends: Ends) -> io::Result<()> {
        // The type and the code in ICMP, and in ICMPv6.
        let (v4, v6) = match obstacle {
            // The copy has no TLS, so a reset stands for an alert.
            Obstacle::Reset | Obstacle::TlsAlert(_) => return self.segment(ends, Flag::Reset, &[]),
            Obstacle::ConnectionRefused => {
                self.segment(ends, Flag::Syn, &[])?;
                return self.segment((ends.1, ends.0), Flag::Reset, &[]);
            }
            Obstacle::SynRepeated => {
                if !self.is_connected(ends) {
                    self.segment(ends, Flag::Syn, &[])?;
                }
                self.skip(ends, u32::MAX.into());
                return self.segment(ends, Flag::Syn, &[]);
            }
            Obstacle::Connected => return self.segment((ends.1, ends.0), Flag::SynAck, &[]),
            Obstacle::SegmentRepeated | Obstacle::LargeSegmentRepeated => {
                let Some(payload) = self.last_segments.get(&ends).cloned() else { return Ok(()) };
                self.skip(ends, (payload.len() as u32).wrapping_neg().into());
                return self.segment(ends, Flag::Ack, &payload);
            }
            Obstacle::Unread if self.is_connected(ends) => {
                self.skip(ends, 1);
                return self.acknowledge((ends.1, ends.0));
            }
            Obstacle::Unread => return Ok(()),
            Obstacle::PortUnreachable => ((3, 3), (1, 4)),
            Obstacle::HostUnreachable => ((3, 1), (1, 3)),
            Obstacle::Prohibited => ((3, 13), (1, 1)),
            Obstacle::TooBig => ((3, 4), (2, 0)),
            Obstacle::TimeExceeded => ((11, 0), (3, 0)),
            Obstacle::ReassemblyFailed => ((11, 1), (3, 1)),
        };
        let (quoted, ip, mut packet) = (self.udp(ends, DEFAULT_TTL, &[])?, self.ip(reporter, ends.0.ip(), DEFAULT_TTL), Vec::new());
        let written = if reporter.is_ipv4() {
            ip.icmpv4_raw(v4.0, v4.1, [0; 4]).write(&mut packet, &quoted)
        } else {
            ip.icmpv6_raw(v6.0, v6.1, [0; 4]).write(&mut packet, &quoted)
        };
        written.map_err(io::Error::other)?;
        self.frame(&packet)
    }
}

enum Flag {
    Syn,
    SynAck,
    Ack,
    Reset,
}

/// Cuts what is written into segments.
struct Segments<'a, W> {
    packets: &'a mut Packets<W>,
    ends: Ends,
    pending: Vec<u8>,
}

impl<W: Write> Write for Segments<'_, W> {
    fn write(&mut self, octets: &[u8]) -> io::Result<usize> {
        if self.pending.len() == SEGMENT {
            self.flush()?;
        }
        let taken = octets.len().min(SEGMENT - self.pending.len());
        self.pending.extend(&octets[..taken]);
        Ok(taken)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.packets.segment(self.ends, Flag::Ack, &self.pending)?;
        self.packets.last_segments.insert(self.ends, std::mem::take(&mut self.pending));
        Ok(())
    }
}
