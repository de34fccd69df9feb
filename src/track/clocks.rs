//! What is known about the clocks of a capture that was made at several places, and what its order therefore proves.

use std::collections::VecDeque;
use std::sync::{Mutex, PoisonError};

use super::{Exchange, Flow};
use crate::capture::{Duration, FrameNumber};
use crate::content::Message;

/// The tap of each of this many latest frames is remembered.
const MAX_FRAMES: usize = 4 << 20;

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
    /// The number of the first frame that is remembered, and from there on the place in `taps` of each frame's tap.
    frames: Mutex<(FrameNumber, VecDeque<Option<u8>>)>,
}

impl Clocks {
    pub fn new(taps: Vec<Clock>) -> Self {
        Self { taps, frames: Mutex::default() }
    }

    /// Notes the tap of a frame, and returns its clock.
    pub fn note(&self, frame: FrameNumber, tap: Tap) -> Option<&Clock> {
        let place = self.taps.iter().position(|clock| clock.tap == tap);
        let (first, places) = &mut *self.frames.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(index) = frame.checked_sub(*first).map(|index| index as usize).filter(|index| *index < 2 * MAX_FRAMES) {
            places.resize(places.len().max(index + 1), None);
            places[index] = place.map(|place| place as u8);
        }
        while places.len() > MAX_FRAMES {
            places.pop_front();
            *first += 1;
        }
        place.map(|place| &self.taps[place])
    }

    fn of(&self, frame: FrameNumber) -> Option<&Clock> {
        let (first, places) = &*self.frames.lock().unwrap_or_else(PoisonError::into_inner);
        let place = (*places.get(frame.checked_sub(*first)? as usize)?)?;
        self.taps.get(usize::from(place))
    }

    /// Whether a finding about `message` may rest on the frame `evidence`. It may not if the two were seen at different taps,
    /// and the finding could come from a wrong order of them.
    pub fn admit(&self, flow: &Flow, exchange: &Exchange, message: &Message, evidence: FrameNumber) -> bool {
        if self.taps.is_empty() {
            return true;
        }
        let (own, other) = (self.of(message.frame()), self.of(evidence));
        if own.map(|clock| clock.tap) == other.map(|clock| clock.tap) {
            return true;
        }
        let basis = own.zip(other).map_or(Basis::Unknown, |(own, other)| own.basis.max(other.basis));
        let is_corrected = own.zip(other).is_some_and(|(own, other)| own.offset != other.offset);
        if basis <= Basis::Measured && !is_corrected {
            return true;
        }
        let Some(step) = flow.steps.iter().find(|step| step.message.frame() == evidence) else {
            return exchange.dialog().is_some_and(|dialog| dialog.request.frame() == evidence);
        };
        // SIP itself ties these to the message, whatever the clocks say.
        let is_own =
            [Some(exchange), exchange.dialog(), exchange.retry_of.as_deref()].into_iter().flatten().any(|it| it.is(&step.exchange));
        // A link between hops is as good as the clocks, unless an identifier proves it.
        let has_message_id = exchange.request.message_id().is_some() && exchange.request.message_id() == step.exchange.request.message_id();
        let are_clocks_good = basis <= Basis::Measured || basis == Basis::Estimated && !is_corrected;
        let is_cause = step.status.is_none() && exchange.ancestors().any(|earlier| earlier.is(&step.exchange));
        let is_onward_answer =
            step.status.is_some() && message.status().is_some() && step.exchange.cause().is_some_and(|it| it.is(exchange));
        if is_own || is_cause && (has_message_id || are_clocks_good) || is_onward_answer && are_clocks_good {
            return true;
        }
        // Rules tell the order of two messages by their frame numbers, which a correction leaves as they were.
        let gap = message.time() - step.message.time();
        let uncertainty = own.into_iter().chain(other).map(|clock| clock.uncertainty.0.unsigned_abs()).sum::<u64>();
        basis != Basis::Unknown && gap.0.unsigned_abs() > uncertainty && (gap.0 > 0) == (message.frame() > evidence)
    }
}
