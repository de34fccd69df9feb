//! Causes in the layers under MCData: DNS, transport and SIP registration. Such an event is linked to a request only if it has the same
//! user, address or name, and is near in time.

use std::net::{IpAddr, SocketAddr};

use super::cause::{Cause, Reason};
use super::code::{Code, Delivery};
use super::evidence::Evidence;
use crate::capture::{Duration, FrameNumber, Timestamp};
use crate::content::{Message, info};
use crate::net::{Obstacle, TransportError};
use crate::protocol::{Method, Protocol, value};
use crate::track::reachability::without_service;
use crate::track::{Exchange, Hop, Role};

/// SIP's timers B and F: how long a request may wait for its final response.
pub const TIMEOUT: Duration = Duration::seconds(32);
const SIP_PORTS: std::ops::RangeInclusive<u16> = 5060..=5099;

/// A failed DNS lookup or connection that stopped a host from sending.
pub struct NetworkFailure {
    pub code: Code,
    pub reason: Reason,
    pub frame: FrameNumber,
    /// The failure is not proven. For example, the capture ends while the host is still trying.
    pub is_pending: bool,
}

impl From<NetworkFailure> for Cause {
    fn from(found: NetworkFailure) -> Self {
        Self::new(found.code, if found.is_pending { Delivery::Unknown } else { Delivery::NotReached }, found.reason, [found.frame])
    }
}

pub fn code_of(obstacle: Obstacle) -> Code {
    match obstacle {
        Obstacle::TooBig | Obstacle::ReassemblyFailed | Obstacle::LargeSegmentRepeated => Code::TooLarge,
        Obstacle::TlsAlert(_) => Code::Tls,
        Obstacle::SegmentRepeated => Code::NoAnswer,
        Obstacle::Unread => Code::NotCaptured,
        _ => Code::Unreachable,
    }
}

/// The user whom a request on its way to a client is for.
pub fn addressee(exchange: &Exchange) -> Option<&str> {
    let request = &exchange.request;
    let is_downward = matches!(exchange.hop(), Hop::Controlling | Hop::Terminating | Hop::NonControlling);
    request.info(info::REQUEST_URI).filter(|user| is_downward && Some(*user) != request.info(info::CALLING_GROUP))
}

impl Evidence<'_> {
    /// A connection that `host` tried to open between two times, to an address that `is_wanted`, and that never came up.
    pub(super) fn failed_connection(
        &self,
        host: IpAddr,
        (from, until): (Timestamp, Timestamp),
        is_wanted: impl Fn(SocketAddr) -> bool,
    ) -> Option<NetworkFailure> {
        let reachability = &self.state.reachability;
        let mut found: Option<&TransportError> = None;
        for error in reachability.transport.of_host(host, from, until + TIMEOUT).filter(|error| is_wanted(error.dst)) {
            match error.obstacle {
                Obstacle::Connected => found = None,
                Obstacle::Reset | Obstacle::SegmentRepeated | Obstacle::LargeSegmentRepeated | Obstacle::Unread | Obstacle::TooBig => {}
                _ if error.time <= until && found.is_none_or(|earlier| !earlier.obstacle.is_refusal() && error.obstacle.is_refusal()) => {
                    found = Some(error);
                }
                _ => {}
            }
        }
        let error = found?;
        let is_pending = !error.obstacle.is_refusal() && reachability.now() - error.time < TIMEOUT;
        Some(NetworkFailure { code: code_of(error.obstacle), reason: Reason::Connection(*error), frame: error.frame, is_pending })
    }

    /// A name that `client` could not resolve between two times, and that `is_wanted`.
    pub(super) fn failed_lookup(
        &self,
        client: IpAddr,
        (from, until): (Timestamp, Timestamp),
        is_wanted: impl Fn(&str) -> bool,
    ) -> Option<NetworkFailure> {
        let failures = self.state.reachability.names.unresolved(client, from, until);
        // The shortest name is the one without a search suffix.
        let lookup = failures.filter(|it| is_wanted(without_service(&it.name))).min_by_key(|it| without_service(&it.name).len())?;
        let reason = Reason::Unresolved { client, lookup: lookup.clone() };
        Some(NetworkFailure { code: Code::Dns, reason, frame: lookup.frame, is_pending: false })
    }

    /// A failed connection from the receiver of a request to the client of `user`. If no user is named, a failed connection to any
    /// client is returned as pending,
    /// because it may be for another request.
    pub(super) fn failed_delivery(&self, received: &Exchange, user: Option<&str>, until: Timestamp) -> Option<NetworkFailure> {
        let (server, period) = (received.receiver().address, (received.request.time(), until));
        let Some(user) = user else {
            let is_client = |dst: SocketAddr| self.state.directory.roles_of_host(dst.ip()).only(Role::Client);
            if !received.is_accepted() {
                return None;
            }
            let found = self.failed_connection(server, period, is_client)?;
            return Some(NetworkFailure { is_pending: true, ..found });
        };
        let client = self.state.reachability.visibility.client_of(user).filter(|client| *client != server)?;
        self.failed_connection(server, period, |dst| dst.ip() == client)
    }

    /// What kept the receiver of a request from passing it on, up to the time `until`.
    pub(super) fn network_failure(&self, received: &Exchange, user: Option<&str>, until: Timestamp) -> Option<NetworkFailure> {
        let (request, server) = (&*received.request, received.receiver().address);
        let domains = || [request.request_uri(), request.subject(), user].into_iter().flatten().map(value::host);
        let is_of_system = |name: &str| domains().any(|domain| is_within(name, domain));
        let is_server = |dst: SocketAddr| {
            let roles = self.state.directory.roles_of_host(dst.ip());
            received.hop() != Hop::Terminating && SIP_PORTS.contains(&dst.port()) && !roles.only(Role::Client)
        };
        let period = (request.time(), until);
        self.failed_lookup(server, period, is_of_system)
            .or_else(|| self.failed_delivery(received, user, until))
            .or_else(|| self.failed_connection(server, period, is_server))
    }

    /// Adds the ended or refused registration of the sender or the recipient to a cause, if that can explain the response.
    pub(super) fn add_registration(&self, exchange: &Exchange, cause: &mut Cause) {
        let request = &*exchange.request;
        let explains = matches!(exchange.status(), None | Some(401 | 403 | 404 | 407 | 408 | 410 | 480 | 481 | 494 | 500 | 504));
        if request.protocol != Protocol::Sip || !explains || !matches!(cause.warning(), None | Some(101 | 141)) {
            return;
        }
        let sender = request.address("P-Preferred-Identity").or(request.address("From"));
        // A server that cannot find the recipient says so with these statuses.
        let target = if matches!(exchange.status(), Some(404 | 410 | 480)) { request.targets().next() } else { None };
        let users = match exchange.hop() {
            _ if request.method() == Some(Method::Register) => return,
            Hop::Client => [sender, target],
            Hop::Terminating => [request.address("To"), addressee(exchange)],
            _ => [addressee(exchange), target],
        };
        for user in users.into_iter().flatten() {
            if let Some(registration) = self.state.reachability.registrations.lapse(user, request) {
                let before = request.time() - registration.expiry().unwrap_or(registration.time);
                let reason = Reason::NotRegistered { user: self.mcdata_id(user).into(), registration: registration.clone(), before };
                return cause.deepen(Code::NotRegistered, reason, registration.frame);
            }
        }
    }

    /// Traffic between the ends of a request, soon after it, that the capture missed or could not read.
    pub(super) fn unread_after(&self, request: &Message, src: SocketAddr, dst: SocketAddr) -> Option<&TransportError> {
        self.state.reachability.transport.unread(src, dst, request.time(), request.time() + TIMEOUT)
    }
}

/// Whether a name is a domain or a host in it, perhaps with a search suffix.
pub fn is_within(name: &str, domain: &str) -> bool {
    !domain.is_empty() && format!(".{name}.").contains(&format!(".{}.", domain.to_ascii_lowercase()))
}
