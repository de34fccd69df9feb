//! What is known about the clocks of a capture that was made at several places, and what its order therefore proves.

use std::collections::VecDeque;
use std::sync::{Mutex, MutexGuard, PoisonError};

use super::{BoundedMap, Exchange, Flow};
use crate::capture::{Duration, FrameNumber, Timestamp};
use crate::content::Message;

/// The tap of each of this many latest frames is remembered, until the messages in them are tracked.
const MAX_FRAMES: usize = 1 << 20;
/// The tap and the time of each of this many latest messages of flows are remembered.
const MAX_MESSAGES: usize = 100_000;

/// One interface of one input: the number of the input, and that of the interface.
pub type Tap = (usize, u32);

/// How the offset of a clock is known. The best way is first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, serde::Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Basis {
    /// The other clocks are compared with this one.
    Reference,
    /// It saw the same link as another tap, at another time. That is so for the files of one long capture.
    SameLink,
    /// From messages that another tap saw too.
    Measured,
    /// From requests that entered a server at one tap, and left it at the other.
    Estimated,
    Unknown,
}

#[derive(Clone, Copy, Debug)]
pub struct Clock {
    pub tap: Tap,
    pub basis: Basis,
    /// How far it is ahead of the reference. This has been taken off the times of its frames.
    pub offset: Duration,
    /// How far the true offset may be from that.
    pub uncertainty: Duration,
    /// How many messages the offset rests on.
    pub messages: usize,
}

/// It is empty for a capture with one tap.
#[derive(Default)]
pub struct Clocks {
    pub taps: Vec<Clock>,
    /// One thread reads frames while another tracks messages.
    seen: Mutex<Seen>,
}

/// Where the latest frames and messages were captured. A tap is given by its index in [`Clocks::taps`].
struct Seen {
    /// The number of the frame at the front of `taps_of_frames`.
    first_frame: FrameNumber,
    taps_of_frames: VecDeque<Option<u8>>,
    /// By the frame that completes the message: its tap, and its corrected time.
    messages: BoundedMap<FrameNumber, (Option<u8>, Timestamp)>,
}

impl Default for Seen {
    fn default() -> Self {
        Self { first_frame: 0, taps_of_frames: VecDeque::new(), messages: BoundedMap::new(MAX_MESSAGES) }
    }
}

impl Seen {
    fn tap_of(&self, frame: FrameNumber) -> Option<u8> {
        *self.taps_of_frames.get(frame.checked_sub(self.first_frame)? as usize)?
    }
}

/// What the clocks say about two messages.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Order {
    /// One tap saw both, or they are further apart than the clocks can be wrong.
    Proven,
    /// The clocks agree well enough to tell which request led to which, but these two are too close.
    Close,
    Unknown,
}

impl Clocks {
    pub fn new(taps: Vec<Clock>) -> Self {
        Self { taps, seen: Mutex::default() }
    }

    fn seen(&self) -> MutexGuard<'_, Seen> {
        self.seen.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Notes the tap of a frame, and returns its clock.
    pub fn note_frame(&self, frame: FrameNumber, tap: Tap) -> Option<&Clock> {
        let tap_index = self.taps.iter().position(|clock| clock.tap == tap);
        let Seen { first_frame, taps_of_frames, .. } = &mut *self.seen();
        if let Some(index) = frame.checked_sub(*first_frame)
            && index < 2 * MAX_FRAMES as u64
        {
            let index = index as usize;
            taps_of_frames.resize(taps_of_frames.len().max(index + 1), None);
            taps_of_frames[index] = tap_index.map(|index| index as u8);
        }
        while taps_of_frames.len() > MAX_FRAMES {
            taps_of_frames.pop_front();
            *first_frame += 1;
        }
        tap_index.map(|index| &self.taps[index])
    }

    #[inline]
    pub(super) fn note_message(&self, message: &Message) {
        if self.taps.is_empty() {
            return;
        }
        let mut seen = self.seen();
        let tap = seen.tap_of(message.frame());
        seen.messages.insert(message.frame(), (tap, message.time()));
    }

    fn order(&self, one: FrameNumber, other: FrameNumber) -> Order {
        let seen = self.seen();
        let (Some(&(one_tap, one_time)), Some(&(other_tap, other_time))) = (seen.messages.get(&one), seen.messages.get(&other)) else {
            // A message that has been forgotten came long ago, on any clock that is known.
            let are_all_known = self.taps.iter().all(|clock| clock.basis != Basis::Unknown);
            return if are_all_known || seen.tap_of(one) == seen.tap_of(other) { Order::Proven } else { Order::Unknown };
        };
        if one_tap == other_tap {
            return Order::Proven;
        }
        let (Some(one_tap), Some(other_tap)) = (one_tap, other_tap) else { return Order::Unknown };
        let (one, other) = (self.taps[usize::from(one_tap)], self.taps[usize::from(other_tap)]);
        let uncertainty = one.uncertainty.0.unsigned_abs().saturating_add(other.uncertainty.0.unsigned_abs());
        match one.basis.max(other.basis) {
            Basis::Unknown => Order::Unknown,
            _ if (one_time - other_time).0.unsigned_abs() >= uncertainty => Order::Proven,
            // The estimate rests on a guess at which request led to which.
            Basis::Estimated if one.offset != other.offset => Order::Unknown,
            _ => Order::Close,
        }
    }

    /// Whether a finding about `message` may rest on the frame `evidence`. It may not if the two were seen at different taps,
    /// and the finding could come from a wrong order of them.
    pub fn admit(&self, flow: &Flow, exchange: &Exchange, message: &Message, evidence: FrameNumber) -> bool {
        if self.taps.is_empty() {
            return true;
        }
        let order = self.order(message.frame(), evidence);
        if order == Order::Proven || exchange.dialog().is_some_and(|dialog| dialog.request.frame() == evidence) {
            return true;
        }
        let Some(observation) = flow.observations.iter().find(|observation| observation.message.frame() == evidence) else { return false };
        let other = &*observation.exchange;

        // SIP itself ties these to the message, whatever the clocks say.
        let is_own = [Some(exchange), exchange.dialog(), exchange.retry_of.as_deref()].into_iter().flatten().any(|it| it.is(other));
        // A link between hops is as good as the clocks, unless an identifier proves it.
        let has_message_id = exchange.request.message_id().is_some() && exchange.request.message_id() == other.request.message_id();
        let is_cause = observation.status().is_none() && exchange.ancestors().any(|earlier| earlier.is(other));
        let is_onward_answer =
            observation.status().is_some() && message.status().is_some() && other.cause().is_some_and(|it| it.is(exchange));
        is_own || is_cause && has_message_id || (is_cause || is_onward_answer) && order == Order::Close
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The order of two messages at two taps, `gap_millis` apart. The clock of the second tap is known to within 10 ms.
    fn order(basis: Basis, offset_millis: i64, gap_millis: i64) -> Order {
        let reference = Clock { tap: (0, 0), basis: Basis::Reference, offset: Duration(0), uncertainty: Duration(0), messages: 0 };
        let second = Clock { tap: (0, 1), basis, offset: Duration::millis(offset_millis), uncertainty: Duration::millis(10), messages: 0 };
        let clocks = Clocks::new(vec![reference, second]);
        for (frame, clock, millis) in [(1, reference, 0), (2, second, gap_millis)] {
            let mut framed = crate::protocol::sip::parse(b"OPTIONS sip:a@b SIP/2.0\r\n\r\n").unwrap();
            (framed.origin.frame, framed.origin.time) = (frame, Timestamp(Duration::millis(millis).0));
            clocks.note_frame(frame, clock.tap);
            clocks.note_message(&Message::decode(framed));
        }
        clocks.order(1, 2)
    }

    #[test]
    fn order_across_taps_is_proven_only_beyond_the_uncertainty() {
        assert_eq!(
            [-20, -5, 5, 20].map(|gap| order(Basis::Measured, 2_000, gap)),
            [Order::Proven, Order::Close, Order::Close, Order::Proven]
        );
        assert_eq!([5, 20].map(|gap| order(Basis::Estimated, 2_000, gap)), [Order::Unknown, Order::Proven]);
        assert_eq!(order(Basis::Estimated, 0, 5), Order::Close);
        assert_eq!(order(Basis::Unknown, 0, 60_000), Order::Unknown);
    }
}
