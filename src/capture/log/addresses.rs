//! Finds the addresses that a log does not give, from Via, Route and the Request-URI.

use std::hash::BuildHasher;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};

use foldhash::HashMap;
use foldhash::quality::FixedState;

use super::banner::{Banner, Direction, parse_transport};
use crate::capture::Transport;
use crate::capture::sip_text::{self, ROUTE, VERSION, VIA};

/// The most requests whose addresses are remembered for their responses.
const MAX_REQUESTS: usize = 65_536;
const SIP_PORT: u16 = 5060;
const UNKNOWN: SocketAddr = SocketAddr::new(IpAddr::V4(Ipv4Addr::UNSPECIFIED), 0);

/// Splits `host`, `host:port` or `[address]:port`.
fn host_and_port(text: &str) -> (&str, u16) {
    let (host, port) = match text.rsplit_once(':') {
        Some((host, port)) if !port.ends_with(']') => (host, port.parse().ok()),
        _ => (text, None),
    };
    (host.trim_matches(['[', ']']), port.unwrap_or(SIP_PORT))
}

/// The protocol and the sent-by of the topmost Via.
fn top_via(message: &[u8]) -> Option<(&str, &str)> {
    VIA.in_message(message)?.split([';', ',']).next()?.trim().rsplit_once([' ', '\t'])
}

/// The sender of a request. A host that has only a name gets an invented address in 0.0.0.0/8, which no real host has.
fn via_address(message: &[u8]) -> Option<SocketAddr> {
    let (host, port) = host_and_port(top_via(message)?.1);
    let made_up = || Ipv4Addr::from(FixedState::default().hash_one(host.to_ascii_lowercase()) as u32 >> 8 | 1).into();
    Some(SocketAddr::new(host.parse().unwrap_or_else(|_| made_up()), port))
}

pub fn via_transport(message: &[u8]) -> Option<Transport> {
    parse_transport(top_via(message)?.0.rsplit('/').next()?.trim())
}

/// Where a request goes, if its first Route or else its Request-URI has an IP address.
fn next_hop(request: &[u8]) -> Option<SocketAddr> {
    let uri = match ROUTE.in_message(request) {
        Some(route) => route.split('<').nth(1)?,
        None => str::from_utf8(request.split(|octet| *octet == b' ').nth(1)?).ok()?,
    };
    let (_scheme, rest) = uri.split('>').next()?.split_once(':')?;
    let (host, port) = host_and_port(rest.rsplit('@').next()?.split([';', '?']).next()?);
    Some(SocketAddr::new(host.parse().ok()?, port))
}

fn is_request(message: &[u8]) -> bool {
    !message.starts_with(VERSION)
}

#[derive(Default)]
pub struct Addresses {
    /// The address of the program that wrote the log.
    own: Option<SocketAddr>,
    /// The source and destination of recent requests, by their transaction.
    requests: HashMap<u64, (SocketAddr, SocketAddr)>,
}

impl Addresses {
    /// Looks in a message for the address of the program that wrote the log.
    pub fn learn(&mut self, banner: &Banner, message: &[u8]) {
        let own = match banner.direction {
            Some(Direction::Sent) if is_request(message) => banner.src.or_else(|| via_address(message)),
            Some(Direction::Received) if !is_request(message) => banner.dst.or_else(|| via_address(message)),
            Some(Direction::Sent) => banner.src,
            Some(Direction::Received) => banner.dst,
            None => None,
        };
        self.own = own.or(self.own);
    }

    /// Whether this message was received at an unknown address, which a later message may reveal.
    pub fn awaits_own_address(&self, banner: &Banner) -> bool {
        self.own.is_none() && banner.direction == Some(Direction::Received) && banner.dst.is_none()
    }

    /// The source and destination of a message. An unknown address is 0.0.0.0.
    pub fn of(&mut self, banner: &Banner, message: &[u8]) -> (SocketAddr, SocketAddr) {
        let transaction = FixedState::default().hash_one(sip_text::transaction(message));
        let own_if = |direction| if banner.direction == Some(direction) { self.own } else { None };
        if !is_request(message) {
            let (requester, responder) = self.requests.get(&transaction).copied().unzip();
            let src = banner.src.or(responder).or(own_if(Direction::Sent));
            let dst = banner.dst.or(requester).or_else(|| via_address(message));
            return (src.unwrap_or(UNKNOWN), dst.unwrap_or(UNKNOWN));
        }
        let src = banner.src.or_else(|| via_address(message));
        let dst = banner.dst.or(own_if(Direction::Received)).or_else(|| next_hop(message));
        let ends = (src.unwrap_or(UNKNOWN), dst.unwrap_or(UNKNOWN));
        if self.requests.len() >= MAX_REQUESTS {
            self.requests.clear();
        }
        self.requests.insert(transaction, ends);
        ends
    }
}
