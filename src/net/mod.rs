//! Turns frames into datagrams and ordered byte streams with their gaps marked.

mod block_cipher;
mod census;
mod copies;
mod dns;
mod esp;
mod feed;
mod fragments;
mod hep;
mod hex;
mod ip;
mod link;
mod made_up_tcp;
mod moment;
mod notice;
mod proxy_header;
mod recent;
mod records;
mod sctp;
mod streams;
mod tcp;
mod tls;
mod transport_error;
mod tunnel;
mod unread;

use std::hash::{BuildHasher, Hash, Hasher};
use std::net::{IpAddr, SocketAddr};
use std::num::NonZeroU32;
use std::sync::{Arc, LazyLock};

pub use census::{Carrier, Census};
pub use dns::{Lookup, LookupResult};
pub use esp::{Association, Associations, EspKey, Hosts, read_sa_file};
use foldhash::quality::RandomState;
pub use hex::hex_octets;
pub use moment::Moment;
pub use notice::Notice;
use smallvec::SmallVec;
pub use tls::KeyLog;
pub use transport_error::{Obstacle, TransportError};

pub use crate::capture::Transport;
use crate::capture::{Duration, Frame, FrameNumber, Health, Linktype, Timestamp, Trouble};

pub type Frames = SmallVec<[FrameNumber; 2]>;

/// When, where and between whom some octets were captured.
#[derive(Clone, Debug)]
pub struct Origin {
    /// The frame that completes them.
    pub frame: FrameNumber,
    /// The position of that frame in the order of events. See [`Moment`].
    pub position: u64,
    /// Every frame that carries a piece of them.
    pub frames: Frames,
    pub time: Timestamp,
    pub src: SocketAddr,
    pub dst: SocketAddr,
    pub transport: Transport,
    /// The time to live or hop limit, where an IP header was captured.
    pub ttl: Option<u8>,
    /// They are a datagram that was recorded before.
    pub duplicate: bool,
    /// Their stream was captured from its SYN up to them, with no gap.
    pub unbroken: bool,
    /// Where they start, if they are a message from a log.
    pub log_line: Option<NonZeroU32>,
    /// A log or a monitor that stores text cut them or changed them. Such a message is listed and never judged.
    pub altered: bool,
}

impl Default for Origin {
    fn default() -> Self {
        let nowhere = SocketAddr::from(([0; 4], 0));
        Self {
            frame: 0,
            position: 0,
            frames: Frames::new(),
            time: Timestamp::default(),
            src: nowhere,
            dst: nowhere,
            transport: Transport::Udp,
            ttl: None,
            duplicate: false,
            unbroken: false,
            log_line: None,
            altered: false,
        }
    }
}

/// An address as a number, which is far quicker to hash and to order. IPv4 is mapped into IPv6.
pub fn number(address: IpAddr) -> u128 {
    u128::from_ne_bytes(match address {
        IpAddr::V4(address) => address.to_ipv6_mapped().octets(),
        IpAddr::V6(address) => address.octets(),
    })
}

impl Origin {
    pub fn moment(&self) -> Moment {
        Moment { position: self.position, frame: self.frame, time: self.time }
    }

    pub fn set_moment(&mut self, moment: Moment) {
        (self.position, self.frame, self.time) = (moment.position, moment.frame, moment.time);
    }

    /// The [`number`] of its source and of its destination.
    pub fn hosts(&self) -> [u128; 2] {
        [&self.src, &self.dst].map(|end| match end {
            SocketAddr::V4(end) => number((*end.ip()).into()),
            SocketAddr::V6(end) => number((*end.ip()).into()),
        })
    }
}

/// A source and a destination.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Ends(pub SocketAddr, pub SocketAddr);

impl Hash for Ends {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        for end in [&self.0, &self.1] {
            match end {
                SocketAddr::V4(end) => hasher.write_u32(u32::from_ne_bytes(end.ip().octets())),
                SocketAddr::V6(end) => hasher.write_u128(u128::from_ne_bytes(end.ip().octets())),
            }
        }
        hasher.write_u32(u32::from(self.0.port()) << 16 | u32::from(self.1.port()));
    }
}

/// One direction of one connection. Never reused within a capture.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct StreamId(u64);

pub enum StreamEvent<'a> {
    Data(&'a [u8]),
    /// This many octets were sent but not captured. Inside TLS it is an upper bound.
    Gap(u64),
    End,
}

/// Receives what the network carried.
pub trait Sink {
    /// `cut` says that the end of the datagram was not captured.
    fn datagram(&mut self, origin: &Origin, data: &[u8], cut: bool);
    fn stream(&mut self, id: StreamId, origin: &Origin, event: StreamEvent);
    /// Each TCP segment as it comes, whatever it holds.
    fn segment(&mut self, _origin: &Origin) {}
}

/// What is known of a packet while its headers are read, from the outermost to the innermost.
#[derive(Clone)]
struct Packet {
    origin: Origin,
    /// A fingerprint of where it was recorded: the interface, the link header and the tunnels.
    place: u64,
    /// The identification of its innermost header, if that is IPv4.
    id: Option<u16>,
    depth: u8,
    is_in_esp: bool,
}

impl Packet {
    fn new(origin: Origin, place: u64) -> Self {
        Self { origin, place, id: None, depth: 0, is_in_esp: false }
    }

    /// Takes the ports from the start of a UDP, TCP or SCTP header.
    fn set_ports(&mut self, transport: Transport, header: &[u8]) -> Option<()> {
        self.origin.src.set_port(word(header, 0)?);
        self.origin.dst.set_port(word(header, 2)?);
        self.origin.transport = transport;
        Some(())
    }
}

/// A hash that can be kept instead of its parts. Its key is random for each run, so no capture can be built to make two collide.
pub fn fingerprint(parts: impl Hash) -> u64 {
    static KEY: LazyLock<RandomState> = LazyLock::new(RandomState::default);
    KEY.hash_one(parts)
}

fn word(data: &[u8], at: usize) -> Option<u16> {
    Some(u16::from_be_bytes(*data.get(at..)?.first_chunk()?))
}

fn long_word(data: &[u8], at: usize) -> Option<u32> {
    Some(u32::from_be_bytes(*data.get(at..)?.first_chunk()?))
}

/// Whether two times are at least `length` apart, either way: capture clocks also step back.
fn apart(one: Timestamp, other: Timestamp, length: Duration) -> bool {
    one.0.abs_diff(other.0) >= length.0.unsigned_abs()
}

/// The reassembly state of one capture.
#[derive(Default)]
pub struct Network {
    fragments: fragments::Fragments,
    copies: copies::Copies,
    tcp: tcp::Connections,
    sctp: sctp::Associations,
    streams: streams::Streams,
    /// The keys of ESP that the user gave, and those that the capture has shown.
    given_associations: Arc<Associations>,
    learned_associations: Associations,
    unread_paths: unread::UnreadPaths,
    last_sweep: Timestamp,
    highest_frame: FrameNumber,
    frames_read: u64,
    health: Health,
    census: Census,
    /// The caller takes these out after each frame.
    pub notices: Vec<Notice>,
    other_traffic: notice::OtherTraffic,
}

impl Network {
    pub fn new(key_log: Arc<KeyLog>, associations: Arc<Associations>) -> Self {
        let mut network = Self { given_associations: associations, ..Self::default() };
        network.streams.secrets.given = key_log;
        network
    }

    /// Takes in the keys of ESP that `frame` has shown.
    pub fn learn(&mut self, associations: Vec<Association>, frame: FrameNumber) {
        for association in associations {
            if !self.learned_associations.add(association) {
                self.health.note(Trouble::EspKeyLimit, frame);
            }
        }
    }

    /// Takes in a key log that the capture holds after frame `after`.
    pub fn secrets(&mut self, text: &[u8], after: FrameNumber) {
        let reading = self.streams.secrets.embedded.add(&String::from_utf8_lossy(text));
        self.health.note_many(Trouble::KeyLimit, reading.dropped, after + 1);
    }

    pub fn frame(&mut self, frame: &Frame, sink: &mut impl Sink) {
        if apart(frame.time, self.last_sweep, Duration::seconds(1)) {
            self.last_sweep = frame.time;
            self.expire(Some(frame.time), sink);
        }
        if frame.number < self.highest_frame {
            self.health.note(Trouble::Reordered, frame.number);
        }
        self.highest_frame = self.highest_frame.max(frame.number);
        if frame.data.len() < frame.wire_length as usize {
            self.health.note(Trouble::CutPacket, frame.number);
        }
        self.frames_read += 1;
        let position = self.frames_read;
        let packet = |header: &[u8]| {
            let origin = Origin {
                frame: frame.number,
                position,
                frames: Frames::from_slice(&[frame.number]),
                time: frame.time,
                ..Origin::default()
            };
            Packet::new(origin, fingerprint((frame.interface, header)))
        };
        let payload = match link::payload(frame.link, frame.data) {
            link::Payload::Typed(kind, data) => link::ip_packet(kind, data, &mut self.census),
            link::Payload::Exported(data) => {
                self.exported(&mut packet(&[]), data, frame.data.len() < frame.wire_length as usize, sink);
                return;
            }
            link::Payload::UnknownLink(link) => return self.health.note(unread::link(link), frame.number),
            link::Payload::Cut => None,
        };
        match payload {
            Some(data) if ip::is_plain_rtp(data) => self.census.add(Carrier::Rtp),
            Some(data) => _ = self.ip(&mut packet(&frame.data[..frame.data.len() - data.len()]), data, sink),
            None if frame.link == Linktype::ETHERNET
                && let Some(trouble) = unread::in_ethernet(frame.data) =>
            {
                self.health.note(trouble, frame.number)
            }
            None => self.census.add(Carrier::NotIp),
        }
    }

    /// Gives up on what has waited too long, or with `None` on everything.
    fn expire(&mut self, now: Option<Timestamp>, sink: &mut impl Sink) {
        self.release_lone_fragments(sink);
        self.fragments.expire(now, &mut self.health);
        self.sctp.expire(now, &mut self.health);
        self.tcp.expire(now, &mut self.streams.before(sink), &mut self.health);
        self.read_streamed_feeds(sink);
    }

    /// Delivers what was still waiting for missing packets.
    pub fn end(&mut self, sink: &mut impl Sink) {
        self.expire(None, sink);
    }

    pub fn into_totals(mut self) -> (Health, Census) {
        self.streams.add_totals(&mut self.health, &mut self.census);
        (self.health, self.census)
    }
}
