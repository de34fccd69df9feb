//! The configuration that is in force at each frame. The user gives it, or the capture holds the documents that do.

use super::devices::Devices;
use super::documents::{Document, read};
use super::settings::{Addressee, Configured, GroupPolicy, Servers, ServicePolicy, Timers, UserPolicy};
use crate::content::Message;
use crate::net::Moment;
use crate::protocol::Protocol;
use crate::track::{BoundedMap, Directory, Exchange, Hop, Key, Kind, Observation, Tracking, Votes};

const MAX_DOCUMENTS: usize = 10_000;

impl From<String> for Addressee {
    fn from(text: String) -> Self {
        if text == "any" { Self::Any } else { Self::Only(text) }
    }
}

/// A policy, and when the document that it was read from was seen. The frame is 0 if the user gave it.
pub struct LoadedPolicy<T> {
    pub policy: T,
    pub since: Moment,
}

type Table<T> = BoundedMap<Key, LoadedPolicy<T>>;

pub struct Policy {
    service: Table<ServicePolicy>,
    groups: Table<GroupPolicy>,
    users: Table<UserPolicy>,
    pub servers: Servers,
    pub timers: Timers,
    pub devices: Devices,
    is_empty: bool,
}

impl Default for Policy {
    fn default() -> Self {
        Self::new(&Configured::default())
    }
}

/// Keeps only the last version of a document. It applies from the frame where it was first seen. Earlier versions are dropped, because
/// the capture does not show when they stopped applying.
fn learn<T: PartialEq>(table: &mut Table<T>, id: &str, policy: T, now: Moment) {
    let key = Key::identity(id);
    if table.get(&key).is_none_or(|known| known.since != Moment::default() && known.policy != policy) {
        table.insert(key, LoadedPolicy { policy, since: now });
    }
}

fn at<'a, T>(table: &'a Table<T>, id: &str, now: Moment) -> Option<&'a LoadedPolicy<T>> {
    if table.is_empty() {
        return None;
    }
    table.get(&Key::identity(id)).filter(|known| known.since < now)
}

impl Policy {
    pub fn new(configured: &Configured) -> Self {
        let capacity = MAX_DOCUMENTS + configured.groups.len() + configured.users.len();
        let is_empty = configured.service.is_none() && configured.groups.is_empty() && configured.users.is_empty();
        let (service, groups, users) = (BoundedMap::new(1), BoundedMap::new(capacity), BoundedMap::new(capacity));
        let mut policy = Self {
            service,
            groups,
            users,
            servers: configured.servers.clone(),
            timers: configured.timers.clone(),
            devices: Default::default(),
            is_empty,
        };
        configured.service.iter().for_each(|service| learn(&mut policy.service, "", service.clone(), Moment::default()));
        configured.groups.iter().for_each(|group| learn(&mut policy.groups, &group.id, group.clone(), Moment::default()));
        configured.users.iter().for_each(|user| learn(&mut policy.users, &user.id, user.clone(), Moment::default()));
        policy
    }

    /// Whether no document is known at all.
    pub fn is_empty(&self) -> bool {
        self.is_empty
    }

    /// What was in force at a frame.
    pub fn service(&self, now: Moment) -> Option<&LoadedPolicy<ServicePolicy>> {
        at(&self.service, "", now)
    }

    pub fn group(&self, id: &str, now: Moment) -> Option<&LoadedPolicy<GroupPolicy>> {
        at(&self.groups, id, now)
    }

    pub fn user(&self, id: &str, now: Moment) -> Option<&LoadedPolicy<UserPolicy>> {
        at(&self.users, id, now)
    }
}

impl Tracking for Policy {
    /// Before FD, which could mistake the GET of a document for a download.
    fn priority(&self) -> u8 {
        10
    }

    fn forgotten(&self) -> usize {
        self.groups.forgotten + self.users.forgotten
    }

    fn classify(&self, request: &Message) -> Option<Kind> {
        if request.protocol != Protocol::Http {
            return None;
        }
        let path = request.request_uri()?;
        ["org.3gpp.mcdata.", "org.openmobilealliance.groups"]
            .iter()
            .any(|application| path.contains(application))
            .then_some(Kind::Configuration)
    }

    fn vote(&self, exchange: &Exchange, votes: &mut Votes) {
        if exchange.kind == Kind::Configuration {
            votes.fix(Hop::Unknown);
        }
    }

    fn observe(&mut self, observation: &Observation, _: &mut Directory) {
        let exchange = &observation.exchange;
        if observation.status().is_none() && exchange.is_initial() {
            self.devices.note_request(exchange);
        }
        if exchange.kind != Kind::Configuration || observation.status().is_none_or(|status| !(200..300).contains(&status)) {
            return;
        }
        // A document is fetched in a response, or stored by a request that succeeded.
        for message in [&exchange.request, &observation.message].into_iter().filter(|message| message.has_all_bodies()) {
            for root in message.bodies.iter().filter_map(|body| body.xml().filter(|document| document.defect.is_none())?.root()) {
                let now = observation.message.moment();
                match read(root) {
                    Some(Document::Service(service)) => learn(&mut self.service, "", service, now),
                    Some(Document::Group(group)) => learn(&mut self.groups, &group.id.clone(), *group, now),
                    Some(Document::User(user)) => {
                        self.devices.note_profile(exchange, &user.id);
                        learn(&mut self.users, &user.id.clone(), *user, now);
                    }
                    None => continue,
                }
                self.is_empty = false;
            }
        }
    }
}
