//! Which traffic the capture is known to see. Only there does a message that is absent mean anything.

use std::net::IpAddr;

use crate::content::{Message, info};
use crate::protocol::Protocol;
use crate::track::bounded_map::BoundedMap;
use crate::track::exchange::Exchange;
use crate::track::hop::Hop;
use crate::track::key::Key;

const CAPACITY: usize = 50_000;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Seen {
    /// Traffic of this host other than SIP.
    Unfiltered(IpAddr),
    /// This server passes requests from a hop on to a third host.
    PassesOn(IpAddr, u8),
    /// This server passes requests from a hop on to this user.
    PassesOnTo(IpAddr, u8, Key),
}

pub struct Visibility {
    seen: BoundedMap<Seen, ()>,
    /// The address at which each user last logged on or was sent a request.
    clients: BoundedMap<Key, IpAddr>,
}

impl Default for Visibility {
    fn default() -> Self {
        Self { seen: BoundedMap::new(CAPACITY), clients: BoundedMap::new(CAPACITY) }
    }
}

impl Visibility {
    fn add(&mut self, seen: Seen) {
        self.seen.entry(seen, || ());
    }

    fn has(&self, seen: Seen) -> bool {
        self.seen.get(&seen).is_some()
    }

    pub(super) fn add_unfiltered(&mut self, host: IpAddr) {
        self.add(Seen::Unfiltered(host));
    }

    pub(super) fn add_media(&mut self, message: &Message) {
        if message.status().is_none() {
            self.add_unfiltered(message.origin.src.ip());
            self.add_unfiltered(message.origin.dst.ip());
        }
    }

    pub(super) fn add_client(&mut self, user: &str, address: IpAddr) {
        *self.clients.entry(Key::user(user), || address) = address;
    }

    pub fn client_of(&self, user: &str) -> Option<IpAddr> {
        self.clients.get(&Key::user(user)).copied()
    }

    pub(super) fn add_request(&mut self, exchange: &Exchange) {
        if !exchange.is_initial() || exchange.request.protocol != Protocol::Sip {
            return;
        }
        if exchange.hop() == Hop::Terminating {
            self.add(Seen::PassesOn(exchange.sender().address, Hop::Controlling as u8));
            if let Some(user) = exchange.request.info(info::REQUEST_URI) {
                self.add_client(user, exchange.receiver().address);
            }
        }
        let Some(received) = exchange.ancestors().next() else { return };
        let (server, hop) = (received.receiver().address, received.hop() as u8);
        // A capture at a proxy that serves two clients sees a request go in and come out, but not the way to other clients.
        let is_seen_from_afar =
            !exchange.hop().follows(received.hop()) && (received.request.origin.dst.ip() != server || exchange.request.is_proxied());
        if exchange.receiver().address != received.sender().address && !is_seen_from_afar {
            self.add(Seen::PassesOn(server, hop));
        } else if exchange.hop() != Hop::Originating
            && let Some(user) = exchange.request.info(info::REQUEST_URI)
        {
            self.add(Seen::PassesOnTo(server, hop, Key::identity(user)));
        }
    }

    /// Whether the capture holds traffic of a host other than SIP, and so should hold its MSRP and HTTP too.
    pub fn sees_media_of(&self, host: IpAddr) -> bool {
        self.has(Seen::Unfiltered(host))
    }

    /// Whether the capture would hold the request that the receiver of `received` makes of it for `user`.
    pub fn sees_beyond(&self, received: &Exchange, user: Option<&str>) -> bool {
        let (server, hop) = (received.receiver().address, received.hop() as u8);
        self.has(Seen::PassesOn(server, hop)) || user.is_some_and(|user| self.has(Seen::PassesOnTo(server, hop, Key::identity(user))))
    }
}
