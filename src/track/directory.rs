//! What the capture has shown about identities and hosts.

use std::net::IpAddr;
use std::sync::Arc;

use super::bounded_map::BoundedMap;
use super::key::Key;
use super::{Exchange, Hop, Role};
use crate::content::{Message, info};
use crate::net::number;
use crate::protocol::{Method, Protocol, value};

const CAPACITY: usize = 100_000;

/// The roles in which something has been seen.
#[derive(Clone, Copy, Default)]
pub struct Roles(u8);

impl Roles {
    pub fn only(self, role: Role) -> bool {
        self.0 == 1 << role as u8
    }

    pub fn only_servers(self) -> bool {
        self.0 != 0 && self.0 & 1 << Role::Client as u8 == 0
    }
}

pub struct Directory {
    roles: BoundedMap<Key, Roles>,
    /// The MCData ID bound to each public user identity.
    users: BoundedMap<Key, Arc<str>>,
    /// The hosts that have sent a REGISTER, each with the user that it registered.
    registrations: BoundedMap<(IpAddr, Key), ()>,
    pinned: Vec<(ipnet::IpNet, Role)>,
}

impl Default for Directory {
    fn default() -> Self {
        Self {
            roles: BoundedMap::new(CAPACITY),
            users: BoundedMap::new(CAPACITY),
            registrations: BoundedMap::new(CAPACITY),
            pinned: Vec::new(),
        }
    }
}

fn host_key(host: IpAddr) -> Key {
    Key::of(number(host))
}

/// The public user identity of the client that made a request.
pub fn public_identity(request: &Message) -> Option<&str> {
    request.asserted_identity().or_else(|| request.address("P-Preferred-Identity")).or_else(|| request.address("From"))
}

impl Directory {
    pub(super) fn forgotten(&self) -> usize {
        self.users.forgotten
    }

    /// Fixes the role of a host, whatever its messages suggest.
    pub fn pin(&mut self, hosts: ipnet::IpNet, role: Role) {
        self.pinned.push((hosts, role));
    }

    pub(super) fn pinned(&self, host: IpAddr) -> Option<Role> {
        self.pinned.iter().find(|(subnet, _)| subnet.contains(&host)).map(|(_, role)| *role)
    }

    pub(super) fn roles_of_uri(&self, uri: Option<Key>) -> Roles {
        uri.and_then(|uri| self.roles.get(&uri)).copied().unwrap_or_default()
    }

    pub fn roles_of_host(&self, host: IpAddr) -> Roles {
        self.roles.get(&host_key(host)).copied().unwrap_or_default()
    }

    /// The MCData ID that was last seen bound to a public user identity.
    pub fn mcdata_id(&self, public_identity: &str) -> Option<&str> {
        self.users.get(&Key::user(public_identity)).map(|id| &**id)
    }

    pub fn bind(&mut self, public_identity: &str, mcdata_id: &str) {
        // Some servers write the public user identity where the MCData ID belongs.
        if public_identity == mcdata_id && self.mcdata_id(public_identity).is_some() {
            return;
        }
        let bound = self.users.entry(Key::user(public_identity), || mcdata_id.into());
        if **bound != *mcdata_id {
            *bound = mcdata_id.into();
        }
    }

    /// The user at the client's end of an exchange: the MCData ID if it is known, else the public user identity.
    pub fn user<'a>(&'a self, exchange: &'a Exchange) -> Option<&'a str> {
        let request = &*exchange.request;
        let public = match exchange.hop() {
            _ if request.protocol == Protocol::Msrp => return self.user(exchange.dialog()?),
            Hop::Client => public_identity(request)?,
            Hop::Terminating => request.address("To")?,
            _ => return None,
        };
        Some(self.mcdata_id(public).unwrap_or(value::identity(public)))
    }

    /// Takes in any REGISTER, whether or not it names MCData. In a third-party REGISTER, From and To differ.
    pub(super) fn note_registration(&mut self, register: &Message) {
        if let Some((from, to)) = register.address("From").zip(register.address("To"))
            && value::same_identity(from, to)
        {
            self.registrations.insert((register.author(), Key::identity(to)), ());
        }
    }

    /// Whether a host has registered as the user in this field of a request.
    pub(super) fn has_registered(&self, host: IpAddr, request: &Message, field: &str) -> bool {
        !self.registrations.is_empty()
            && request.address(field).is_some_and(|user| self.registrations.get(&(host, Key::identity(user))).is_some())
    }

    fn note(&mut self, key: Option<Key>, role: Role) {
        if let Some(key) = key {
            self.roles.entry(key, Roles::default).0 |= 1 << role as u8;
        }
    }

    /// Learns from a request outside a dialog whose hop is sure. One that was cut may only seem to lack what marks its hop.
    pub(super) fn learn(&mut self, exchange: &Exchange) {
        let (request, hop) = (&*exchange.request, exchange.hop());
        if hop.place().is_none() || request.protocol != Protocol::Sip || request.partial {
            return;
        }
        let (sender, receiver) = hop.roles();
        self.note(Some(host_key(exchange.author)), sender);
        let own = if hop == Hop::Client { public_identity(request).map(Key::identity) } else { Key::asserted(request) };
        self.note(own, sender);
        if request.method() != Some(Method::Register) {
            self.note(Key::target(request), receiver);
        }
        let binding = match hop {
            Hop::Terminating => request.request_uri().zip(request.info(info::REQUEST_URI)).filter(|(_, id)| Some(*id) != request.group()),
            Hop::Originating if matches!(request.method(), Some(Method::Message | Method::Invite)) => {
                exchange.cause().and_then(|cause| public_identity(&cause.request)).zip(request.caller())
            }
            _ => None,
        };
        if let Some((public, id)) = binding {
            self.bind(public, id);
            // Behind a SIP core the Request-URI is the client's contact.
            if hop == Hop::Terminating
                && let Some(called) =
                    request.address("P-Called-Party-ID").or_else(|| request.address("To").filter(|_| request.is_proxied()))
            {
                self.bind(called, id);
            }
        }
    }
}

/// The public user identity that a REGISTER or a client's request is for.
pub fn registrant(request: &Message) -> Option<&str> {
    if request.method() == Some(Method::Register) { request.address("To") } else { public_identity(request) }
}
