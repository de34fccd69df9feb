//! Who sends a request to whom. A role belongs to a hop, not to an address.

use std::net::IpAddr;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, serde::Serialize, serde::Deserialize)]
pub enum Role {
    Client,
    Participating,
    /// Also the server that owns a group or a functional alias.
    Controlling,
    NonControlling,
    Core,
    /// The content server or the message store.
    Storage,
    Unknown,
}

impl Role {
    pub fn name(self) -> &'static str {
        match self {
            Self::Client => "client",
            Self::Participating => "participating function",
            Self::Controlling => "controlling function",
            Self::NonControlling => "non-controlling function",
            Self::Core => "SIP core",
            Self::Storage => "content server",
            Self::Unknown => "unknown role",
        }
    }
}

/// A host, in the role that it has on one hop.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Party {
    pub address: IpAddr,
    pub role: Role,
}

/// One leg of a request's way, named after its sender. SIP proxies do not make hops of their own.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Hop {
    /// Client to participating function.
    Client,
    /// Participating function to controlling function.
    Originating,
    /// Controlling function to participating function.
    Controlling,
    /// Participating function to client.
    Terminating,
    /// Non-controlling function to another server.
    NonControlling,
    /// Participating function to the one that serves another user, and back.
    Forwarding,
    /// Controlling function to the server that owns a functional alias, and back.
    Resolving,
    /// SIP core to participating function: a third-party REGISTER.
    Core,
    /// Client to client, off network.
    Direct,
    /// Client to content server or message store.
    Storage,
    /// Controlling function to content server.
    Verification,
    /// The capture does not tell.
    Unknown,
}

impl Hop {
    /// The way from one client to another.
    pub const CHAIN: [Hop; 4] = [Self::Client, Self::Originating, Self::Controlling, Self::Terminating];

    /// The roles of its sender and its receiver.
    pub fn roles(self) -> (Role, Role) {
        match self {
            Self::Client => (Role::Client, Role::Participating),
            Self::Originating => (Role::Participating, Role::Controlling),
            Self::Controlling => (Role::Controlling, Role::Participating),
            Self::Terminating => (Role::Participating, Role::Client),
            Self::NonControlling => (Role::NonControlling, Role::Unknown),
            Self::Forwarding => (Role::Participating, Role::Participating),
            Self::Resolving => (Role::Controlling, Role::Controlling),
            Self::Core => (Role::Core, Role::Participating),
            Self::Direct => (Role::Client, Role::Client),
            Self::Storage => (Role::Client, Role::Storage),
            Self::Verification => (Role::Controlling, Role::Storage),
            Self::Unknown => (Role::Unknown, Role::Unknown),
        }
    }

    /// The hop of a request that goes the other way in the same dialog.
    pub fn reversed(self) -> Self {
        match self {
            Self::Forwarding | Self::Resolving => self,
            _ => self.place().map_or(Self::Unknown, |place| Self::CHAIN[3 - place]),
        }
    }

    /// Its place in [`Self::CHAIN`].
    pub(super) fn place(self) -> Option<usize> {
        Self::CHAIN.iter().position(|hop| *hop == self)
    }

    /// Whether a request on this hop is what a server makes of one on `earlier`, with no server between.
    pub fn follows(self, earlier: Hop) -> bool {
        match (earlier, self) {
            (Self::NonControlling, Self::Terminating) | (Self::Originating | Self::Controlling, Self::NonControlling) => true,
            (Self::Client | Self::Core, Self::Forwarding) | (Self::Forwarding, Self::Terminating) => true,
            _ => earlier.place().is_some_and(|place| self.place() == Some(place + 1)),
        }
    }
}
