//! Remembers the requests that are not whole. They cannot be correlated, but one of them may be the cause of a later message.

use std::net::IpAddr;

use super::bounded_map::BoundedMap;
use crate::capture::{Duration, Timestamp};
use crate::content::Message;

const MAX_HOSTS: usize = 20_000;
/// A cut request can be mistaken for a whole one that came at most this much later.
const PENDING: Duration = Duration::seconds(2);

/// When each host last received one.
pub struct Cuts(BoundedMap<IpAddr, Timestamp>);

impl Default for Cuts {
    fn default() -> Self {
        Self(BoundedMap::new(MAX_HOSTS))
    }
}

impl Cuts {
    pub(super) fn add(&mut self, request: &Message) {
        self.0.insert(request.origin.dst.ip(), request.time());
    }

    /// Whether `host` also received a cut request at about that time. What it did next may then be a reaction to that one.
    pub fn may_rival(&self, request: &Message, host: IpAddr) -> bool {
        !self.0.is_empty() && self.0.get(&host).is_some_and(|time| request.time() - *time < PENDING)
    }
}
