//! Works out how far the clock of one tap is ahead of that of another, from the SIP that each saw.
//!
//! If both saw the same messages, the difference of their times is the offset. If they saw the two sides of a server, each
//! request gives a range: it left the server after it entered, and its answer came back before the server answered. The
//! offset is then where most of the ranges overlap.

use std::net::IpAddr;

use foldhash::{HashMap, HashSet};

use crate::capture::{Duration, Timestamp};
use crate::content::binary::Uuid;
use crate::content::{MediaType, Message, info};
use crate::protocol::{Method, Protocol, scan, value};
use crate::track::Basis;

/// How many SIP messages of one tap are compared.
const MAX_MESSAGES: usize = 8_192;
/// With how many equal requests of the other tap one request is compared.
const MAX_PAIRS: usize = 16;
/// SIP's T1: a server normally passes a request on within this time.
const MAX_DELAY: i64 = Duration::millis(500).0;
/// A little less than SIP's T1.
const EARLIEST_RETRANSMISSION: u64 = Duration::millis(400).0.unsigned_abs();
/// The delay that is assumed where only one side of the range is known.
const USUAL_DELAY: i64 = Duration::millis(1).0;
/// Clocks that are set to different time zones differ by less than this. A larger difference means two unrelated captures.
const MAX_ESTIMATE: i64 = Duration::seconds(15 * 3_600).0;

/// How much one range counts.
const BY_SUBJECT: i64 = 2;
const BY_MESSAGE_ID: i64 = 8;

pub struct Offset {
    pub basis: Basis,
    pub ahead: Duration,
    pub uncertainty: Duration,
    pub messages: usize,
}

struct Request {
    time: Timestamp,
    src: IpAddr,
    dst: IpAddr,
    method: Method,
    message_id: Option<Uuid>,
    /// Fingerprints of what it keeps from hop to hop.
    clues: Vec<u64>,
    answer: Option<(u16, Timestamp)>,
}

/// The SIP that one tap saw.
#[derive(Default)]
pub struct Sample {
    /// When each message was first seen, by its transaction, its top Via and its status.
    messages: HashMap<u64, Timestamp>,
    requests: Vec<Request>,
    /// The place in `requests` of each, by its transaction and its top Via.
    places: HashMap<u64, usize>,
    links: HashSet<(IpAddr, IpAddr)>,
}

fn clues(request: &Message, method: Method) -> Vec<u64> {
    if let Some(id) = request.message_id() {
        return vec![scan::keyed_hash((id, request.signalling().map(|signalling| signalling.disposition())))];
    }
    // A REFER in a pre-established session leads to an INVITE.
    let method = if method == Method::Refer { Method::Invite } else { method };
    let publication = request.xml(MediaType::Pidf).and_then(|pidf| pidf.find("p-id").or(pidf.find("p-id-fa"))).map(|id| id.text());
    let path = request.referral().media().and_then(|media| media.path().next_back());
    let named = [request.subject(), request.caller(), request.info(info::CLIENT_ID), publication, path, request.info(info::REQUEST_TYPE)];
    named.into_iter().flatten().map(|clue| scan::keyed_hash((method, value::identity_fingerprint(clue)))).collect()
}

impl Sample {
    pub fn is_full(&self) -> bool {
        self.messages.len() >= MAX_MESSAGES
    }

    pub fn is_empty(&self) -> bool {
        self.messages.is_empty()
    }

    pub fn add(&mut self, message: &Message) {
        if message.protocol != Protocol::Sip || self.is_full() {
            return;
        }
        let branch = message.head.list("Via").next().and_then(|via| value::parameter(via, "branch"));
        let leg = scan::keyed_hash((message.transaction(), branch));
        let (time, src, dst) = (message.time(), message.origin.src.ip(), message.origin.dst.ip());
        self.messages.entry(scan::keyed_hash((leg, message.status()))).or_insert(time);
        self.links.insert((src.min(dst), src.max(dst)));
        match (message.method(), message.status(), self.places.get(&leg)) {
            (Some(method), _, None) => {
                self.places.insert(leg, self.requests.len());
                let (message_id, clues) = (message.message_id(), clues(message, method));
                self.requests.push(Request { time, src, dst, method, message_id, clues, answer: None });
            }
            (_, Some(status @ 200..), Some(&place)) => _ = self.requests[place].answer.get_or_insert((status, time)),
            _ => {}
        }
    }

    /// How far the clock of this tap is ahead of that of `other`.
    pub fn offset_from(&self, other: &Sample) -> Option<Offset> {
        if let Some(measured) = self.measure(other) {
            return Some(measured);
        }
        if !self.links.is_disjoint(&other.links) {
            return Some(Offset { basis: Basis::SameLink, ahead: Duration(0), uncertainty: Duration(0), messages: 0 });
        }
        self.estimate(other)
    }

    fn measure(&self, other: &Sample) -> Option<Offset> {
        let mut differences: Vec<i64> =
            self.messages.iter().filter_map(|(key, time)| Some((*time - *other.messages.get(key)?).0)).collect();
        // One message alone may be a retransmission that only the second tap saw, unless it comes too early for that.
        if differences.len() < 2 && differences.first()?.unsigned_abs() >= EARLIEST_RETRANSMISSION {
            return None;
        }
        differences.sort_unstable();
        // The network delay makes the difference larger in one direction and smaller in the other. The outer tenths are left
        // out, because one tap may have missed a message and seen only its retransmission.
        let outer = differences.len() / 10;
        let (low, high) = (differences[outer], differences[differences.len() - 1 - outer]);
        let ahead = if (low..=high).contains(&0) { 0 } else { low.midpoint(high) };
        let uncertainty = Duration(high.saturating_sub(low) / 2);
        Some(Offset { basis: Basis::Measured, ahead: Duration(ahead), uncertainty, messages: differences.len() })
    }

    fn estimate(&self, other: &Sample) -> Option<Offset> {
        let mut ranges = ranges_of(other, self);
        ranges.extend(ranges_of(self, other).into_iter().map(|range| Range {
            low: -range.high,
            high: -range.low,
            leaves_here: false,
            ..range
        }));
        let weight_at = |offset: i64| ranges.iter().filter(|range| range.holds(offset)).map(|range| range.weight).sum::<i64>();

        // Walk along the ends of the ranges. Of places with equal weight, take the one nearest to no offset.
        let mut ends: Vec<(i64, i64)> = ranges.iter().flat_map(|range| [(range.low, range.weight), (range.high, -range.weight)]).collect();
        ends.sort_unstable();
        let (mut weight, mut best) = (0, None);
        for pair in ends.windows(2) {
            weight += pair[0].1;
            if pair[0].0 < pair[1].0 {
                best = best.max(Some((weight, -pair[0].0.abs(), pair[0].0, pair[1].0)));
            }
        }
        let (weight, _, low, high) = best?;
        let agreeing = || ranges.iter().filter(|range| range.holds(low));
        let margin = USUAL_DELAY.min((high - low) / 2);
        let ahead = if 10 * weight_at(0) >= 9 * weight {
            0
        } else if agreeing().all(|range| range.is_request && range.leaves_here) {
            high - margin
        } else if agreeing().all(|range| range.is_request && !range.leaves_here) {
            low + margin
        } else {
            low.midpoint(high)
        };
        let messages = agreeing().filter(|range| range.is_request).count();
        Some(Offset { basis: Basis::Estimated, ahead: Duration(ahead), uncertainty: Duration(high - low), messages })
    }
}

/// The offsets that one pair of requests allows.
#[derive(Clone, Copy)]
struct Range {
    low: i64,
    high: i64,
    weight: i64,
    /// It comes from the times of the requests alone, and not from those of their answers.
    is_request: bool,
    /// The request leaves the server at the tap whose offset is sought.
    leaves_here: bool,
}

impl Range {
    fn holds(&self, offset: i64) -> bool {
        (self.low..self.high).contains(&offset)
    }
}

/// How far the clock of `leaving` may be ahead, by the requests that enter a host at one tap and leave it at the other.
fn ranges_of(entering: &Sample, leaving: &Sample) -> Vec<Range> {
    let mut entered: HashMap<(IpAddr, u64), Vec<usize>> = HashMap::default();
    for (place, request) in entering.requests.iter().enumerate() {
        for clue in &request.clues {
            entered.entry((request.dst, *clue)).or_default().push(place);
        }
    }
    let mut ranges = Vec::new();
    for sent in &leaving.requests {
        let lists = sent.clues.iter().filter_map(|clue| entered.get(&(sent.src, *clue)));
        let mut places: Vec<usize> = lists.filter(|list| list.len() <= MAX_PAIRS).flatten().copied().collect();
        places.sort_unstable();
        for shared_clues in places.chunk_by(|one, other| one == other) {
            let received = &entering.requests[shared_clues[0]];
            let high = (sent.time - received.time).0;
            if high.unsigned_abs() > MAX_ESTIMATE.unsigned_abs() {
                continue;
            }
            let weight = if sent.message_id.is_some() { BY_MESSAGE_ID } else { BY_SUBJECT * shared_clues.len() as i64 };
            let range = Range { low: high - MAX_DELAY, high, weight, is_request: true, leaves_here: true };
            ranges.push(range);
            // A server waits for the answer to a MESSAGE or an INVITE, and passes its status on.
            if let Some(((status, came_back), (passed_on, answered))) = sent.answer.zip(received.answer)
                && status == passed_on
                && matches!(received.method, Method::Message | Method::Invite)
                && range.holds((came_back - answered).0)
            {
                ranges.push(Range { low: (came_back - answered).0, is_request: false, ..range });
            }
        }
    }
    ranges
}
