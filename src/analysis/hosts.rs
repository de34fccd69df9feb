//! How the configuration picks a party: by its address or subnet, by its user, or by its User-Agent.

use std::net::IpAddr;

use ipnet::IpNet;

use super::Judged;
use crate::check::Finding;
use crate::content::Message;
use crate::protocol::value;

/// What a capture shows of who a party is.
#[derive(Clone, Copy)]
pub struct Identity<'a> {
    pub address: IpAddr,
    pub user: Option<&'a str>,
    pub user_agent: Option<&'a str>,
}

/// The product that a message names as its sender.
pub fn user_agent(message: &Message) -> Option<&str> {
    message.head.get("User-Agent").or_else(|| message.head.get("Server"))
}

impl<'a> Identity<'a> {
    /// The party that a finding accuses.
    pub fn accused(finding: &'a Finding, judged: &'a Judged) -> Self {
        let message =
            judged.flow.observations.iter().map(|observation| &observation.message).find(|message| message.frame() == finding.frame);
        Self { address: finding.party.address, user: finding.user.as_deref(), user_agent: message.and_then(|it| user_agent(it)) }
    }
}

#[derive(Clone, PartialEq)]
pub enum Selector {
    Subnet(IpNet),
    User(String),
    /// Text that the User-Agent holds, in any letter case.
    UserAgent(String),
}

impl Selector {
    pub fn picks(&self, party: Identity) -> bool {
        match self {
            Self::Subnet(subnet) => subnet.contains(&party.address),
            Self::User(user) => party.user.is_some_and(|own| value::same_identity(own, user)),
            Self::UserAgent(text) => party.user_agent.is_some_and(|own| own.to_lowercase().contains(&text.to_lowercase())),
        }
    }
}

/// The names that the configuration gives to hosts. The first entry that picks a party names it.
#[derive(Clone, Default)]
pub struct HostNames(pub Vec<(Selector, String)>);

impl HostNames {
    pub fn of(&self, party: Identity) -> Option<&String> {
        self.0.iter().find(|(selector, _)| selector.picks(party)).map(|(_, name)| name)
    }

    /// The name of a host of which only the address is known.
    pub fn get(&self, address: &IpAddr) -> Option<&String> {
        self.of(Identity { address: *address, user: None, user_agent: None })
    }
}
