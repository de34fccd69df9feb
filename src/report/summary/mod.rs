//! What a capture holds and lacks.

mod clocks;
mod text;

use std::collections::{BTreeMap, BTreeSet};
use std::net::IpAddr;
use std::path::PathBuf;

use serde::Serialize;
pub use text::write_text;

use super::style::count;
use crate::analysis::{Judged, Observer, Settings, Totals};
use crate::capture::{HealthNote, Timestamp};
use crate::track::Role;

const MAX_PARTIES: usize = 65_536;
/// How many users are kept for one address.
const MAX_USERS: usize = 8;

#[derive(Serialize)]
pub struct Summary {
    schema: u32,
    files: Vec<String>,
    packets: u64,
    first: Option<Timestamp>,
    last: Option<Timestamp>,
    /// What carries the messages, by the ids of `net::Carrier`.
    carriers: BTreeMap<&'static str, u64>,
    #[serde(skip)]
    carriers_in_words: Vec<String>,
    messages: BTreeMap<&'static str, u64>,
    /// How many flows there are of each kind.
    flows: BTreeMap<&'static str, u64>,
    parties: Vec<Party>,
    /// What it holds, if that is not MCData.
    instead: Option<String>,
    /// The clock of each tap, if there are several.
    clocks: Vec<clocks::TapClock>,
    health: Vec<HealthNote>,
    /// Why an input was not read to its end.
    errors: Vec<String>,
}

#[derive(Serialize)]
struct Party {
    address: IpAddr,
    name: Option<String>,
    roles: Vec<&'static str>,
    users: BTreeSet<String>,
    /// The MCData messages that it sent and received.
    sent: u64,
    received: u64,
}

#[derive(Default)]
struct Host {
    roles: BTreeSet<Role>,
    users: BTreeSet<String>,
    sent: u64,
    received: u64,
}

/// Gathers a summary as the capture is read.
#[derive(Default)]
pub struct SummaryCollector {
    flows: BTreeMap<&'static str, u64>,
    hosts: BTreeMap<IpAddr, Host>,
}

impl SummaryCollector {
    fn host(&mut self, address: IpAddr, update: impl FnOnce(&mut Host)) {
        if self.hosts.len() < MAX_PARTIES || self.hosts.contains_key(&address) {
            update(self.hosts.entry(address).or_default());
        }
    }

    pub fn finish(self, files: &[PathBuf], totals: &Totals, settings: &Settings) -> Summary {
        let party = |(address, host): (IpAddr, Host)| Party {
            address,
            name: settings.host_names.get(&address).cloned(),
            roles: host.roles.iter().map(|role| role.name()).collect(),
            users: host.users,
            sent: host.sent,
            received: host.received,
        };
        let mut parties: Vec<Party> = self.hosts.into_iter().map(party).collect();
        parties.sort_by_key(|party| std::cmp::Reverse(party.sent + party.received));
        let carriers = || totals.census.iter().map(|(carrier, number)| (carrier.words(), number));
        Summary {
            schema: 1,
            files: files.iter().map(|file| file.display().to_string()).collect(),
            packets: totals.packets,
            first: totals.period.map(|(first, _)| first),
            last: totals.period.map(|(_, last)| last),
            carriers: carriers().map(|([id, ..], number)| (id, number)).collect(),
            carriers_in_words: carriers().map(|([_, name, unit], number)| count(number, &format!("{name} {unit}"))).collect(),
            messages: totals
                .messages
                .iter()
                .filter(|(_, number)| **number > 0)
                .map(|(protocol, number)| (protocol.name(), *number))
                .collect(),
            flows: self.flows,
            parties,
            instead: (!totals.has_mcdata).then(|| instead(totals)),
            clocks: clocks::of_taps(&totals.clocks, files),
            health: totals.health.notes(),
            errors: totals.errors.iter().map(ToString::to_string).collect(),
        }
    }
}

impl Observer for SummaryCollector {
    fn flow(&mut self, Judged { flow, state, .. }: Judged) {
        if !flow.resumed {
            *self.flows.entry(flow.kind().name()).or_default() += 1;
        }
        for observation in &flow.observations {
            self.host(observation.message.origin.src.ip(), |host| host.sent += 1);
            self.host(observation.message.origin.dst.ip(), |host| host.received += 1);
        }
        for exchange in flow.exchanges() {
            let has_one_client = exchange.is_initial() && exchange.sender().role != exchange.receiver().role;
            for party in [exchange.sender(), exchange.receiver()].into_iter().filter(|party| party.role != Role::Unknown) {
                self.host(party.address, |host| {
                    host.roles.insert(party.role);
                    if party.role == Role::Client && has_one_client && host.users.len() < MAX_USERS {
                        host.users.extend(state.directory.user(exchange).map(Into::into));
                    }
                });
            }
        }
    }
}

/// What a capture without MCData holds instead, in one line.
pub fn instead(totals: &Totals) -> String {
    match &totals.access_failures[..] {
        [] => other_traffic(totals),
        failures => format!("{}. A client may have failed to log on: {}", other_traffic(totals), failures.join("; ")),
    }
}

fn other_traffic(totals: &Totals) -> String {
    let messages = totals.messages.iter().filter(|(_, number)| **number > 0);
    let mut seen: Vec<_> =
        messages.map(|(protocol, number)| count(*number, &format!("{} message", protocol.name().to_uppercase()))).collect();
    let hidden: Vec<HealthNote> =
        totals.health.iter().filter(|(trouble, _)| trouble.hides_traffic()).map(|(it, times)| it.note(times)).collect();
    seen.extend(hidden.iter().map(|note| note.what.clone()));
    match (hidden.first(), totals.packets) {
        (_, 0) => "no packets; check the interface and the capture filter".into(),
        (Some(note), _) => format!("{}; {}", seen.join(", "), note.advice),
        (None, packets) if seen.is_empty() => {
            format!("{} without SIP, MSRP or HTTP; capture on a link that carries the signalling", count(packets, "packet"))
        }
        (None, _) => format!("{}, none with an MCData body, feature tag or service", seen.join(", ")),
    }
}
