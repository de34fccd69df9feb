//! Tells a packet that was recorded twice from one that was sent twice.

use smallvec::SmallVec;

use super::recent::Recent;
use super::{Ends, Packet, apart, fingerprint};
use crate::capture::{Duration, Timestamp};

/// How far apart copies can be at one place, as when a switch mirrors both its ports. No protocol here repeats so soon.
pub const AT_ONE_PLACE: Duration = Duration::millis(2);
/// How far apart they can be at two places: less than SIP's first retransmission.
const AT_TWO_PLACES: Duration = Duration::millis(400);
const MAX_PLACES: usize = 16;

/// One sending of a packet.
#[derive(Default)]
struct Sending {
    time: Timestamp,
    id: Option<u16>,
    /// The place and time of each recording.
    recordings: SmallVec<[(u64, Timestamp); 1]>,
}

#[derive(Default)]
pub struct Copies(Recent<Sending>);

impl Copies {
    /// How often this packet was recorded before. `content` identifies it among those between the same two ends.
    pub fn earlier(&mut self, packet: &Packet, content: impl std::hash::Hash) -> usize {
        let (origin, now) = (&packet.origin, packet.origin.time);
        let sending = self.0.entry(fingerprint((Ends(origin.src, origin.dst), content)), now, AT_TWO_PLACES);
        let has_new_id = || sending.id.zip(packet.id).is_some_and(|(old, new)| old != new);
        let has_passed_here = || sending.recordings.iter().any(|&(place, time)| place == packet.place && apart(now, time, AT_ONE_PLACE));
        if sending.recordings.is_empty() || has_new_id() || has_passed_here() || apart(now, sending.time, AT_TWO_PLACES) {
            *sending = Sending { time: now, id: packet.id, recordings: SmallVec::new() };
        }
        let earlier = sending.recordings.len();
        if earlier < MAX_PLACES {
            sending.recordings.push((packet.place, now));
        }
        earlier
    }
}
