//! Notices a path that loses fragmented requests while small ones are answered.

use std::net::IpAddr;

use crate::capture::{Duration, FrameNumber, Timestamp};
use crate::content::Message;
use crate::net::Transport;
use crate::track::bounded_map::BoundedMap;

const MAX_PATHS: usize = 4_096;
const ANSWERS: usize = 32;
/// RFC 3261 18.1.1 allows UDP up to this size where the path's MTU is not known.
const LARGE: usize = 1_300;
/// SIP's timer F.
const WATCHED: Duration = Duration::seconds(32);

/// A path on which a large request was repeated.
#[derive(Default)]
struct Path {
    /// The transaction of the last small request.
    small: Option<u64>,
    /// The latest responses to small requests.
    answers: Vec<(FrameNumber, Timestamp)>,
}

/// By source and destination.
pub struct LargeRequests {
    paths: BoundedMap<(IpAddr, IpAddr), Path>,
    /// When a large request was last repeated on any path.
    last_repeat: Option<Timestamp>,
}

impl Default for LargeRequests {
    fn default() -> Self {
        Self { paths: BoundedMap::new(MAX_PATHS), last_repeat: None }
    }
}

pub(super) fn is_large(request: &Message) -> bool {
    request.origin.transport == Transport::Udp
        && (request.origin.frames.len() > 1 || request.head.text().len() + request.body.len() > LARGE)
}

impl LargeRequests {
    /// Takes in a large request that is being sent again.
    pub(super) fn repeated(&mut self, request: &Message) {
        let hosts = (request.origin.src.ip(), request.origin.dst.ip());
        self.paths.entry(hosts, Path::default);
        self.last_repeat = Some(request.time());
    }

    /// Takes in any SIP message.
    pub(super) fn message(&mut self, message: &Message) {
        if self.last_repeat.is_none_or(|last| message.time() - last > WATCHED) {
            return;
        }
        let (src, dst) = (message.origin.src.ip(), message.origin.dst.ip());
        let hosts = if message.status().is_some() { (dst, src) } else { (src, dst) };
        if self.paths.get(&hosts).is_none() || message.status().is_none() && is_large(message) {
            return;
        }
        let path = self.paths.entry(hosts, Path::default);
        if message.status().is_none() {
            path.small = Some(message.transaction());
        } else if path.small == Some(message.transaction()) {
            path.answers.push((message.frame(), message.time()));
            path.answers.drain(..path.answers.len().saturating_sub(ANSWERS));
        }
    }

    /// The frame in which a small request on the same path was answered while this large one was being repeated.
    pub fn small_answer(&self, request: &Message) -> Option<FrameNumber> {
        let path = self.paths.get(&(request.origin.src.ip(), request.origin.dst.ip()))?;
        let is_during = |time: Timestamp| time > request.time() && time - request.time() < WATCHED;
        path.answers.iter().find(|(_, time)| is_large(request) && is_during(*time)).map(|(frame, _)| *frame)
    }
}
