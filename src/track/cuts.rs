//! Remembers the requests that are not whole. They show too little to be matched, and may be what a later message answers.

use std::net::IpAddr;

use super::memory::BoundedMap;
use crate::capture::{Duration, Timestamp};
use crate::content::Message;

const MAX_HOSTS: usize = 20_000;
/// How long before a whole request a cut one may still be waiting for its effect.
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

    /// Whether what `host` seems to do about `request` may be about a cut one instead.
    pub fn may_rival(&self, request: &Message, host: IpAddr) -> bool {
        !self.0.is_empty() && self.0.get(&host).is_some_and(|time| request.time() - *time < PENDING)
    }
}
