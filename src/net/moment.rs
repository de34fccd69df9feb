//! The order of events in a capture.

use crate::capture::{FrameNumber, Timestamp};

/// When a frame was captured. Compare moments to tell which of two things came first, and never frame numbers or times.
///
/// Frame numbers are out of order in a file that had to be sorted, and once the clock of a tap has been corrected. Times are
/// out of order where a clock was set back. The default moment is before every frame.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Moment {
    /// The position of the frame in the order in which frames are analysed. It is the first field, so it decides a comparison.
    pub(super) position: u64,
    pub frame: FrameNumber,
    pub time: Timestamp,
}
