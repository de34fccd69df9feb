//! Finds the user of a device from the user profile that it fetches. This helps if the capture has no service authorisation.

use std::net::IpAddr;

use crate::protocol::{Method, Protocol, value};
use crate::track::{BoundedMap, Exchange, Hop, Key, public_identity};

const CAPACITY: usize = 10_000;

#[derive(Clone)]
enum Device {
    /// The MCData ID of its user, and the public user identity that its SIP requests have used so far.
    Personal { user: String, public_identity: Option<Key> },
    /// Several users have this address, as behind a NAT.
    Shared,
}

pub struct Devices(BoundedMap<Key, Device>);

impl Default for Devices {
    fn default() -> Self {
        Self(BoundedMap::new(CAPACITY))
    }
}

impl Devices {
    /// The MCData ID of the one user who was seen at this address.
    pub fn user_at(&self, address: IpAddr) -> Option<&str> {
        match self.0.get(&Key::of(address))? {
            Device::Personal { user, .. } => Some(user),
            Device::Shared => None,
        }
    }

    /// Records that `fetch` downloaded the profile of `user`. It counts only if the request had that user's access token.
    pub fn note_profile(&mut self, fetch: &Exchange, user: &str) {
        let is_own = fetch.request.token_user().is_some_and(|owner| value::same_identity(&owner, user));
        if fetch.method() != Some(Method::Get) || !is_own {
            return;
        }
        let device = self.0.entry(Key::of(fetch.sender().address), || Device::Personal { user: user.into(), public_identity: None });
        if matches!(device, Device::Personal { user: known, .. } if !value::same_identity(known, user)) {
            *device = Device::Shared;
        }
    }

    /// A second public user identity at an address shows that the address is shared.
    pub fn note_request(&mut self, exchange: &Exchange) {
        if self.0.is_empty() || exchange.hop() != Hop::Client || exchange.request.protocol != Protocol::Sip {
            return;
        }
        let address = Key::of(exchange.sender().address);
        let Some(Device::Personal { user, public_identity: known }) = self.0.get(&address) else { return };
        let Some(used) = public_identity(&exchange.request).map(Key::identity) else { return };
        let device = match known {
            None => Device::Personal { user: user.clone(), public_identity: Some(used) },
            Some(known) if *known == used => return,
            Some(_) => Device::Shared,
        };
        self.0.insert(address, device);
    }
}
