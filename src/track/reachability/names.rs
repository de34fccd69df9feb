//! Remembers DNS lookups, to tell which names a host could not resolve.

use std::collections::VecDeque;
use std::net::IpAddr;

use crate::capture::{Duration, FrameNumber, Timestamp};
use crate::net::{Lookup, LookupResult};
use crate::track::bounded_map::BoundedMap;
use crate::track::key::Key;

const MAX_HOSTS: usize = 2_048;
const MAX_NAMES: usize = 20_000;
/// How many names that did not resolve are kept for each host.
const FAILURES_PER_HOST: usize = 64;
/// A query that was sent this often has gone unanswered. Fewer may be one for IPv4 and one for IPv6.
const UNANSWERED_QUERIES: u32 = 3;
/// Lookups this close together are one search for a server.
const SAME_SEARCH: Duration = Duration::seconds(30);

/// A name that did not resolve.
#[derive(Clone, Debug)]
pub struct Unresolved {
    pub name: Box<str>,
    /// The response code, or `None` if no response came.
    pub error: Option<&'static str>,
    pub frame: FrameNumber,
    pub time: Timestamp,
}

#[derive(Default)]
struct Name {
    /// The queries since the last response.
    queries: u32,
    /// When it last resolved.
    resolved: Option<Timestamp>,
    addresses: Vec<IpAddr>,
}

pub struct Names {
    /// By client and name.
    names: BoundedMap<Key, Name>,
    failures: BoundedMap<IpAddr, VecDeque<Unresolved>>,
}

impl Default for Names {
    fn default() -> Self {
        Self { names: BoundedMap::new(MAX_NAMES), failures: BoundedMap::new(MAX_HOSTS) }
    }
}

/// A name without the labels of an SRV query: `_sip._udp.mc.example` gives `mc.example`.
pub fn without_service(name: &str) -> &str {
    let mut rest = name;
    while let Some((_, after)) = rest.split_once('.').filter(|_| rest.starts_with('_')) {
        rest = after;
    }
    rest
}

fn key(client: IpAddr, name: &str) -> Key {
    Key::of((client, without_service(name).to_ascii_lowercase()))
}

/// Whether `failed` is only an earlier step in the search for `resolved`: the same name, an SRV query for it, or it with a search suffix.
fn is_try_for(failed: &str, resolved: &str) -> bool {
    without_service(failed).strip_prefix(without_service(resolved)).is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
}

impl Names {
    /// Returns the failure that this lookup shows, if it does.
    pub(super) fn add(&mut self, lookup: Lookup) -> Option<&Unresolved> {
        let Lookup { frame, time, client, name, result } = lookup;
        let known = self.names.entry(key(client, &name), Name::default);
        known.queries = if result == LookupResult::Asked { known.queries.saturating_add(1) } else { 0 };
        let error = match result {
            LookupResult::Asked if known.queries == UNANSWERED_QUERIES => None,
            LookupResult::Failed(error) => Some(error),
            LookupResult::Asked | LookupResult::Empty => return None,
            LookupResult::Resolved(addresses) => {
                known.resolved = Some(time);
                if !addresses.is_empty() {
                    known.addresses.retain(|old| old.is_ipv4() != addresses[0].is_ipv4());
                    known.addresses.extend(addresses.iter().filter(|new| new.is_ipv4() == addresses[0].is_ipv4()));
                }
                if self.failures.get(&client).is_some() {
                    let is_repaired = |failure: &Unresolved| time - failure.time < SAME_SEARCH && is_try_for(&failure.name, &name);
                    self.failures.entry(client, VecDeque::new).retain(|failure| !is_repaired(failure));
                }
                return None;
            }
        };
        // Many resolvers answer NXDOMAIN for one type of address and give the other.
        if known.resolved.is_some_and(|last| time - last < Duration::seconds(1)) {
            return None;
        }
        let failures = self.failures.entry(client, VecDeque::new);
        if failures.len() == FAILURES_PER_HOST {
            failures.pop_front();
        }
        failures.push_back(Unresolved { name, error, frame, time });
        failures.back()
    }

    /// Notes the address to which a client connected for a server name.
    pub(super) fn add_address(&mut self, client: IpAddr, name: &str, server: IpAddr) {
        self.names.entry(key(client, name), Name::default).addresses = vec![server];
    }

    /// The addresses that a client last had for a name.
    pub fn addresses(&self, client: IpAddr, name: &str) -> &[IpAddr] {
        self.names.get(&key(client, name)).map_or(&[], |known| &known.addresses)
    }

    /// The names that a host failed to resolve between two times.
    pub fn unresolved(&self, client: IpAddr, from: Timestamp, until: Timestamp) -> impl Iterator<Item = &Unresolved> {
        self.failures.get(&client).into_iter().flatten().filter(move |failure| (from..=until).contains(&failure.time))
    }
}
