//! Puts TCP segments in order, and marks what the capture missed.

use std::collections::BTreeMap;

use etherparse::TcpSlice;
use foldhash::HashMap;

use super::copies::AT_ONE_PLACE;
use super::made_up_tcp::FirstSegment;
use super::{Ends, Obstacle, Origin, Packet, StreamEvent, StreamId, TransportError, apart};
use crate::capture::{Duration, Health, Timestamp, Trouble};

const MAX_STREAMS: usize = 262_144;
/// The most out-of-order octets that are held for one stream, and for all streams together.
const MAX_HELD: usize = 4 << 20;
const MAX_HELD_IN_ALL: usize = 64 << 20;
/// The memory that a held segment takes, in addition to its data.
const SEGMENT_COST: usize = 192;
/// How long to wait for a missing segment, if the capture has no acknowledgement from the receiver.
const HOLE_TIMEOUT: Duration = Duration::seconds(8);
/// How long to wait if acknowledgements show that the receiver lacks it too. Senders retransmit for about this long.
const AWAITED_HOLE_TIMEOUT: Duration = Duration::seconds(900);
/// How long a closed stream is kept, to recognise its retransmissions. A stream with no data is kept as long.
const CLOSED_TIMEOUT: Duration = Duration::seconds(10);
const IDLE_TIMEOUT: Duration = Duration::seconds(3_600);
/// How long a repeated SYN is kept, to recognise the next.
const SYN_TIMEOUT: Duration = Duration::seconds(70);
/// A segment this far from the expected sequence number belongs to a new connection whose SYN was missed.
const MAX_JUMP: i64 = 64 << 20;
/// A segment of this size may be too large for a path with tunnels.
const LARGE_SEGMENT: usize = 1_200;

/// Receives the events of every stream.
pub trait Sink: FnMut(StreamId, &Origin, StreamEvent) {}

impl<F: FnMut(StreamId, &Origin, StreamEvent)> Sink for F {}

#[derive(Default)]
pub struct Segment<'a> {
    pub sequence: u32,
    pub acknowledged: Option<u32>,
    pub syn: bool,
    pub fin: bool,
    pub reset: bool,
    pub data: &'a [u8],
    /// Octets after `data` that the snap length cut off.
    pub missing: u64,
}

impl<'a> Segment<'a> {
    pub fn new(tcp: &TcpSlice<'a>, missing: usize) -> Self {
        Self {
            sequence: tcp.sequence_number(),
            acknowledged: tcp.ack().then(|| tcp.acknowledgment_number()),
            syn: tcp.syn(),
            fin: tcp.fin(),
            reset: tcp.rst(),
            data: tcp.payload(),
            missing: missing as u64,
        }
    }
}

struct Held {
    origin: Origin,
    data: Vec<u8>,
    missing: u64,
    fin: bool,
}

/// One direction of a connection. Positions count octets from its first captured one.
struct Stream {
    id: StreamId,
    first_sequence: u32,
    delivered: i64,
    acknowledged: i64,
    held: BTreeMap<i64, Held>,
    held_cost: usize,
    /// The receiver has sent an acknowledgement since the first hole appeared, and it did not cover that hole.
    receiver_waits: bool,
    closed: bool,
    /// Its SYN was captured, and there has been no gap since.
    unbroken: bool,
    last: Origin,
    /// Where its first segment was recorded.
    place: u64,
    /// How many of its segments acknowledge a peer that the capture never shows; `None` once it does.
    unmatched: Option<u64>,
    /// How many SYNs it has sent that the peer has not answered.
    unanswered_syns: u32,
    /// The peer still sends, but has stopped acknowledging this stream.
    is_stalled: bool,
    first_segment: FirstSegment,
}

impl Stream {
    fn expected(&self) -> u32 {
        self.first_sequence.wrapping_add(self.delivered as u32)
    }

    fn position(&self, sequence: u32) -> i64 {
        self.delivered + i64::from(sequence.wrapping_sub(self.expected()) as i32)
    }

    fn deliver(&mut self, origin: &mut Origin, at: i64, data: &[u8], missing: u64, fin: bool, sink: &mut impl Sink) {
        if self.closed {
            return;
        }
        origin.unbroken = self.unbroken;
        let fresh = data.get((self.delivered - at) as usize..).unwrap_or_default();
        if !fresh.is_empty() {
            self.delivered += fresh.len() as i64;
            sink(self.id, origin, StreamEvent::Data(fresh));
        }
        let end = at + data.len() as i64 + missing as i64;
        if end > self.delivered {
            self.skip_to(end, origin, sink);
        }
        if fin && end == self.delivered {
            self.closed = true;
            sink(self.id, origin, StreamEvent::End);
        }
    }

    fn skip_to(&mut self, position: i64, origin: &Origin, sink: &mut impl Sink) {
        sink(self.id, origin, StreamEvent::Gap((position - self.delivered) as u64));
        (self.delivered, self.unbroken) = (position, false);
    }

    /// Delivers held segments. A hole is skipped if the peer acknowledged it or `give_up` is set.
    /// `filler` is the segment that filled a hole. Its frame is the one that completes the data behind the hole.
    fn drain(&mut self, filler: Option<&Origin>, give_up: bool, sink: &mut impl Sink, health: &mut Health) {
        while let Some(entry) = self.held.first_entry() {
            let at = *entry.key();
            if at > self.delivered && !give_up && self.acknowledged < at {
                break;
            }
            let mut held = entry.remove();
            self.held_cost -= held.data.len() + SEGMENT_COST;
            if let Some(filler) = filler {
                (held.origin.frame, held.origin.time) = (filler.frame, filler.time);
            }
            if at > self.delivered && !self.closed {
                health.note(Trouble::Gap, held.origin.frame);
                self.skip_to(at, &held.origin, sink);
            }
            self.deliver(&mut held.origin, at, &held.data, held.missing, held.fin, sink);
        }
        self.receiver_waits &= !self.held.is_empty();
    }

    fn close(&mut self, sink: &mut impl Sink, health: &mut Health) {
        self.drain(None, true, sink, health);
        if self.unmatched.take().is_some_and(|segments| segments > 1) {
            health.note(Trouble::OneWay, self.last.frames[0]);
        }
        if !std::mem::replace(&mut self.closed, true) {
            // A FIN takes one sequence number, so a hole of one may be only a FIN that the capture missed.
            if self.acknowledged > self.delivered + 1 {
                health.note(Trouble::Gap, self.last.frame);
            }
            sink(self.id, &self.last, StreamEvent::End);
        }
    }
}

#[derive(Default)]
pub struct Connections {
    streams: HashMap<Ends, Stream>,
    opened: u64,
    held_cost: usize,
    /// Counts the work since the last look for expired streams. A large table is looked through only after enough work.
    credit: usize,
    /// The caller takes these out after each call.
    pub errors: Vec<TransportError>,
}

impl Connections {
    /// Takes octets that come without a TCP header as the next of their stream.
    pub fn append(&mut self, packet: &mut Packet, data: &[u8], sink: &mut impl Sink, health: &mut Health) {
        let sequence = self.streams.get(&Ends(packet.origin.src, packet.origin.dst)).map_or(0, Stream::expected);
        self.segment(packet, &Segment { sequence, data, ..Segment::default() }, sink, health);
    }

    pub fn segment(&mut self, packet: &mut Packet, segment: &Segment, sink: &mut impl Sink, health: &mut Health) {
        let origin = &mut packet.origin;
        self.credit += 1;
        let peer = self.streams.get_mut(&Ends(origin.dst, origin.src));
        let has_peer = peer.is_some();
        let mut is_refusal = false;
        if let Some(peer) = peer {
            peer.unmatched = None;
            let (syns, acknowledged) = (std::mem::take(&mut peer.unanswered_syns), peer.acknowledged);
            if let Some(position) = segment.acknowledged.map(|number| peer.position(number))
                && position - peer.delivered < MAX_JUMP
            {
                peer.acknowledged = peer.acknowledged.max(position);
                peer.receiver_waits = !segment.reset;
            }
            peer.is_stalled = peer.acknowledged == acknowledged && acknowledged < peer.delivered;
            is_refusal = segment.reset && syns > 0;
            if syns > 1 && !segment.reset {
                self.errors.push(TransportError::against(Obstacle::Connected, origin));
            }
            // A FIN takes one sequence number, so a hole of one may be only a FIN that the capture missed.
            if peer.acknowledged > acknowledged && peer.acknowledged > peer.delivered + 1 {
                self.errors.push(TransportError::against(Obstacle::Unread, origin));
            }
            self.held_cost -= peer.held_cost;
            peer.drain(None, false, sink, health);
            self.held_cost += peer.held_cost;
        }
        if is_refusal {
            self.errors.push(TransportError::against(Obstacle::ConnectionRefused, origin));
        } else if segment.reset {
            self.errors.extend(TransportError::both_ways(Obstacle::Reset, origin));
        }
        let key = Ends(origin.src, origin.dst);
        let sequence = segment.sequence.wrapping_add(segment.syn.into());
        let has_content = !segment.data.is_empty() || segment.missing > 0;
        if !(has_content || segment.syn || segment.fin || segment.reset) {
            return;
        }
        if let Some(old) = self.streams.get_mut(&key) {
            let distance = old.position(sequence) - old.delivered;
            let reopened = match segment.syn {
                true => sequence != old.first_sequence || old.closed,
                false => has_content && (distance.abs() > MAX_JUMP || old.closed && distance >= 0),
            };
            if reopened || segment.reset {
                self.held_cost -= old.held_cost;
                old.close(sink, health);
            }
            if reopened {
                self.streams.remove(&key);
            }
            // The other direction of the earlier connection ends with it.
            if let Some(peer) = self.streams.get_mut(&Ends(origin.dst, origin.src))
                && reopened
                && segment.syn
                && segment.acknowledged.is_none()
            {
                self.held_cost -= peer.held_cost;
                peer.close(sink, health);
            }
        } else if self.streams.len() >= MAX_STREAMS {
            return health.note(Trouble::StreamLimit, origin.frame);
        }
        if segment.reset {
            return;
        }
        let stream = self.streams.entry(key).or_insert_with(|| {
            self.opened += 1;
            Stream {
                id: StreamId(self.opened),
                first_sequence: sequence,
                delivered: 0,
                acknowledged: 0,
                held: BTreeMap::new(),
                held_cost: 0,
                receiver_waits: false,
                closed: false,
                unbroken: segment.syn,
                last: origin.clone(),
                place: packet.place,
                unmatched: (!has_peer).then_some(0),
                unanswered_syns: 0,
                is_stalled: false,
                first_segment: FirstSegment::default(),
            }
        });
        let mut at = stream.position(sequence);
        if at == 0 && !stream.unbroken && stream.first_segment.is_followed_by(segment.data) {
            at = stream.delivered;
        }
        let is_old = has_content && at + segment.data.len() as i64 + segment.missing as i64 <= stream.delivered;
        let is_copy = packet.place != stream.place || !apart(origin.time, stream.last.time, AT_ONE_PLACE);
        if segment.syn && segment.acknowledged.is_none() && (stream.unanswered_syns == 0 || !is_copy) {
            stream.unanswered_syns = stream.unanswered_syns.saturating_add(1);
            if stream.unanswered_syns > 1 {
                self.errors.push(TransportError::along(Obstacle::SynRepeated, origin));
            }
        } else if !segment.syn && std::mem::take(&mut stream.unanswered_syns) > 1 {
            self.errors.push(TransportError::along(Obstacle::Connected, origin));
        }
        // A keep-alive repeats one octet.
        if is_old && !is_copy && segment.data.len() > 1 && at + segment.data.len() as i64 > stream.acknowledged {
            let is_too_large = stream.is_stalled && segment.data.len() >= LARGE_SEGMENT;
            let obstacle = if is_too_large { Obstacle::LargeSegmentRepeated } else { Obstacle::SegmentRepeated };
            self.errors.push(TransportError::along(obstacle, origin));
        }
        if at > stream.delivered && stream.held.is_empty() {
            self.errors.push(TransportError::along(Obstacle::Unread, origin));
        }
        if is_old && is_copy {
            health.note(Trouble::Duplicate, origin.frame);
        } else if segment.acknowledged.is_some()
            && !is_old
            && let Some(segments) = &mut stream.unmatched
        {
            *segments += 1;
        }
        (stream.last.frame, stream.last.time) = (origin.frame, origin.time);
        self.held_cost -= stream.held_cost;
        if at <= stream.delivered {
            stream.deliver(origin, at, segment.data, segment.missing, segment.fin, sink);
            stream.drain(Some(origin), false, sink, health);
        } else {
            if stream.held.get(&at).is_none_or(|held| held.data.len() < segment.data.len()) {
                let Segment { data, missing, fin, .. } = *segment;
                let replaced = stream.held.insert(at, Held { origin: origin.clone(), data: data.to_vec(), missing, fin });
                stream.held_cost += data.len() + SEGMENT_COST;
                stream.held_cost -= replaced.map_or(0, |held| held.data.len() + SEGMENT_COST);
            }
            let full = stream.held_cost > MAX_HELD || self.held_cost > MAX_HELD_IN_ALL;
            if full {
                health.note(Trouble::ReorderLimit, origin.frame);
            }
            stream.drain(None, full, sink, health);
        }
        self.held_cost += stream.held_cost;
    }

    /// Gives up on old holes, and forgets streams that are closed or idle. With `None` the capture has ended.
    pub fn expire(&mut self, now: Option<Timestamp>, sink: &mut impl Sink, health: &mut Health) {
        // A sweep visits every stream, so a large table is swept less often.
        self.credit += 32;
        if now.is_some() && self.credit < self.streams.capacity() / 4 {
            return;
        }
        self.credit = 0;
        let is_older = |time: Timestamp, age: Duration| now.is_none_or(|now| now - time > age);
        let timeout = |stream: &Stream| match stream.closed || stream.delivered == 0 && stream.held.is_empty() {
            true if stream.unanswered_syns > 1 => SYN_TIMEOUT,
            true => CLOSED_TIMEOUT,
            false => IDLE_TIMEOUT,
        };
        let is_over = |stream: &Stream| is_older(stream.last.time, timeout(stream));
        let is_stuck = |stream: &Stream| {
            let timeout = if stream.receiver_waits { AWAITED_HOLE_TIMEOUT } else { HOLE_TIMEOUT };
            stream.held.values().next().is_some_and(|held| is_older(held.origin.time, timeout))
        };
        let mut due: Vec<_> = self.streams.values_mut().filter(|stream| is_over(stream) || is_stuck(stream)).collect();
        due.sort_by_key(|stream| (stream.last.frame, stream.id.0));
        for stream in due {
            self.held_cost -= stream.held_cost;
            stream.drain(None, true, sink, health);
            if is_over(stream) {
                stream.close(sink, health);
            }
        }
        self.streams.retain(|_, stream| !is_over(stream) || !stream.closed);
        if self.streams.len() < self.streams.capacity() / 8 {
            self.streams.shrink_to(2 * self.streams.len());
        }
    }
}
