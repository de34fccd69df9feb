//! When a message was captured.

use crate::capture::{FrameNumber, Timestamp};
use crate::content::Message;

/// A message's place in the capture.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Moment {
    pub frame: FrameNumber,
    pub time: Timestamp,
}

impl Moment {
    pub fn of(message: &Message) -> Self {
        Self { frame: message.frame(), time: message.time() }
    }
}
