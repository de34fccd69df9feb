//! Remembers the user and the User-Agent of each address, so that a report knows a party by more than its address.

use std::net::IpAddr;

use foldhash::HashMap;

use crate::analysis::{Identity, Judged, user_agent};
use crate::protocol::Protocol;
use crate::track::Role;

const MAX_ADDRESSES: usize = 20_000;
/// A longer User-Agent is cut.
const MAX_USER_AGENT: usize = 200;

/// For each address, the first user and User-Agent that were seen there.
#[derive(Default)]
pub struct Parties(HashMap<IpAddr, (Option<String>, Option<String>)>);

impl Parties {
    fn is_new(&self, address: IpAddr) -> bool {
        !self.0.contains_key(&address) && self.0.len() < MAX_ADDRESSES
    }

    fn insert(&mut self, address: IpAddr, user: Option<&str>, user_agent: Option<&str>) {
        let user_agent = user_agent.map(|text| text[..text.floor_char_boundary(MAX_USER_AGENT)].into());
        self.0.insert(address, (user.map(Into::into), user_agent));
    }

    pub fn flow(&mut self, judged: &Judged) {
        for exchange in judged.flow.exchanges().filter(|exchange| exchange.protocol == Protocol::Sip) {
            for (party, is_sender) in [(exchange.sender(), true), (exchange.receiver(), false)] {
                if self.is_new(party.address)
                    && let Some(message) = if is_sender { Some(&*exchange.request) } else { exchange.response() }
                {
                    let user = if party.role == Role::Client { judged.state.directory.user(exchange) } else { None };
                    self.insert(party.address, user, user_agent(message));
                }
            }
        }
    }

    pub fn identity(&self, address: IpAddr) -> Identity<'_> {
        let (user, user_agent) = self.0.get(&address).map_or((None, None), |(user, agent)| (user.as_deref(), agent.as_deref()));
        Identity { address, user, user_agent }
    }
}
