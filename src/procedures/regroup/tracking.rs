//! Regroups (23). Their bodies are copied from hop to hop, so little but the addresses tells the hops apart.

use std::net::IpAddr;

use crate::capture::{Duration, FrameNumber, Timestamp};
use crate::content::regroup::{GROUPS, Regroup, URI, USERS};
use crate::content::{MediaType, Message};
use crate::net::Moment;
use crate::procedures::common::client_history::ClientHistory;
use crate::protocol::Method;
use crate::track::{
    BoundedMap, Directory, Exchange, FlowId, Hop, InSystemDomain, Key, Kind, Observation, Placement, Tracking, Votes, is_from_client,
    weight,
};

/// SIP's timer F: how long after one request of a creation or removal the next may come.
const WINDOW: Duration = Duration::seconds(32);

const CAPACITY: usize = 4_096;

/// The latest creation or removal of one regroup.
struct Operation {
    flow: FlowId,
    time: Timestamp,
    /// The participating function that was told with a 480 to try another controlling function.
    retrier: Option<IpAddr>,
}

/// What a controlling function last accepted for a regroup.
#[derive(Clone, Copy)]
pub struct Accepted {
    pub frame: FrameNumber,
    pub host: IpAddr,
    pub is_removal: bool,
    /// It is a regroup of users, not of groups.
    pub is_of_users: bool,
}

pub struct Regroups {
    operations: BoundedMap<Key, Operation>,
    accepted: ClientHistory<Option<Accepted>>,
    /// By non-controlling function and group: the regroup that the function last put the group in, and the moment of its 200.
    constituents: BoundedMap<(IpAddr, Key), (Key, Moment)>,
    /// By regroup: the moment of its last removal.
    removals: BoundedMap<Key, Moment>,
    /// By the frame of a request for a regroup: the frame of the 200 that had put one of its groups in another.
    conflicts: BoundedMap<FrameNumber, FrameNumber>,
    /// The frames of the requests that a non-controlling function was seen to pass on.
    sent_to_non_controlling: BoundedMap<FrameNumber, ()>,
}

impl Default for Regroups {
    fn default() -> Self {
        Self {
            operations: BoundedMap::new(CAPACITY),
            accepted: ClientHistory::default(),
            constituents: BoundedMap::new(CAPACITY),
            removals: BoundedMap::new(CAPACITY),
            conflicts: BoundedMap::new(CAPACITY),
            sent_to_non_controlling: BoundedMap::new(CAPACITY),
        }
    }
}

fn operation_key(request: &Message) -> Option<Key> {
    let regroup = request.regroup()?;
    Some(Key::of((Key::identity(regroup.get(URI)?), regroup.is_removal())))
}

/// Whether the sender of a request is a non-controlling function. A participating function is always told its users, so a server
/// that was not told them is a non-controlling one.
fn is_from_non_controlling(exchange: &Exchange, regroup: Regroup) -> bool {
    let Some(upstream) = exchange.ancestors().next() else { return false };
    let Some(received) = upstream.request.regroup() else { return false };
    if !exchange.is_from_receiver_of(upstream) || received.has(USERS) {
        return false;
    }
    let names_groups = received.has(GROUPS) && !received.is_removal();
    match upstream.hop() {
        Hop::Controlling => names_groups || regroup.has(USERS),
        Hop::Client => false,
        // The capture begins at this server, which turns groups into users.
        _ => upstream.upstream.is_none() && names_groups && regroup.has(USERS),
    }
}

impl Regroups {
    /// What had been accepted for its regroup before a controlling function's final response, or before its removal.
    pub fn before(&self, response: &Message) -> Option<Accepted> {
        *self.accepted.before(response)?
    }

    /// The frame in which the receiver of this request had put one of its groups in another regroup that still exists.
    pub fn conflict(&self, request: &Message) -> Option<FrameNumber> {
        self.conflicts.get(&request.frame()).copied()
    }

    /// Takes in the answer of a non-controlling function to a request for a regroup of groups.
    fn note_constituents(&mut self, exchange: &Exchange, regroup: Key, answer: &Message) {
        let groups = exchange.request.xml(MediaType::Regroup).into_iter().flat_map(|document| document.all("group"));
        for group in groups.filter_map(|group| group.value()) {
            let key = (exchange.receiver().address, Key::identity(group));
            if let Some(&(other, since)) = self.constituents.get(&key)
                && other != regroup
                && self.removals.get(&other).is_none_or(|removed| *removed < since)
            {
                self.conflicts.insert(exchange.request.frame(), since.frame);
            }
            if exchange.is_accepted() {
                self.constituents.insert(key, (regroup, answer.moment()));
            }
        }
    }

    fn operation(&self, request: &Message) -> Option<&Operation> {
        self.operations.get(&operation_key(request)?).filter(|operation| request.time() - operation.time < WINDOW)
    }

    fn flow_of(&self, request: &Message) -> Option<Placement> {
        let is_new = is_from_client(request) || InSystemDomain::of(request) == InSystemDomain::OnlyReceiver;
        if is_new { None } else { self.operation(request).map(|operation| Placement::In(operation.flow)) }
    }

    fn vote_on_hop(&self, exchange: &Exchange, votes: &mut Votes) {
        use Hop::{Client, Controlling, NonControlling, Originating, Terminating};
        let request = &*exchange.request;
        let Some(regroup) = request.regroup() else { return };
        if is_from_non_controlling(exchange, regroup) {
            return votes.fix(NonControlling);
        }
        let upstream = exchange.ancestors().next();
        let is_from_controlling = upstream.is_some_and(|it| it.hop() == Originating);
        match InSystemDomain::of(request) {
            InSystemDomain::OnlyReceiver => votes.add(true, weight::FAIR, &[Client]),
            InSystemDomain::OnlySender => votes.add(!is_from_controlling, weight::FAIR, &[Terminating]),
            // Between servers, the request to the controlling function and that to a non-controlling one look the same.
            InSystemDomain::Both => {
                // A client's request has this field once a SIP core has passed it on.
                let may_be_from_client = request.is_proxied() && request.head.has("P-Asserted-Service");
                votes.add(upstream.is_none() && !may_be_from_client && !regroup.has(USERS), weight::HINT, &[Originating]);
            }
            InSystemDomain::Neither => {}
        }
        votes.add(self.sent_to_non_controlling.get(&request.frame()).is_some(), weight::GOOD, &[Controlling]);
        votes.add(regroup.has(USERS) && (regroup.has(GROUPS) || regroup.is_removal()), weight::FAIR, &[Controlling]);
        votes.add(regroup.is_removal() && !request.has_body(MediaType::Info), weight::WEAK, &[Controlling, Terminating]);
        votes.add(upstream.is_some_and(|it| it.hop() == NonControlling), weight::VERY_STRONG, &[Terminating]);
        let is_retry = upstream.is_none() && self.operation(request).is_some_and(|it| it.retrier == Some(exchange.sender().address));
        votes.add(is_retry, weight::VERY_STRONG, &[Originating]);
    }

    fn record(&mut self, observation: &Observation) -> Option<()> {
        let (exchange, message) = (&observation.exchange, &*observation.message);
        let (key, regroup) = (operation_key(&exchange.request)?, exchange.request.regroup()?);
        let (uri, is_removal) = (Key::identity(regroup.get(URI)?), regroup.is_removal());
        match (exchange.hop(), message.status()) {
            (hop, None) => {
                self.operations.insert(key, Operation { flow: exchange.flow, time: message.time(), retrier: None });
                if hop == Hop::NonControlling
                    && let Some(received) = exchange.ancestors().next()
                {
                    self.sent_to_non_controlling.insert(received.request.frame(), ());
                }
                // A controlling function may remove a regroup unasked.
                if is_removal && !matches!(hop, Hop::Client | Hop::Originating) {
                    self.accepted.at(uri, message).take_if(|accepted| !accepted.is_removal);
                    self.removals.insert(uri, message.moment());
                }
            }
            (Hop::Controlling, Some(200..)) if !is_removal && !regroup.has(USERS) => self.note_constituents(exchange, uri, message),
            (Hop::Originating, Some(480)) => {
                self.operations
                    .insert(key, Operation { flow: exchange.flow, time: message.time(), retrier: Some(exchange.sender().address) });
            }
            (Hop::Originating, Some(status @ 200..)) => {
                let accepted = self.accepted.at(uri, message);
                if status < 300 {
                    let is_of_users = regroup.has(USERS) && !regroup.has(GROUPS);
                    *accepted = Some(Accepted { frame: message.frame(), host: exchange.receiver().address, is_removal, is_of_users });
                }
            }
            _ => {}
        }
        Some(())
    }
}

impl Tracking for Regroups {
    /// Before MBMS and location, whose bodies it may carry too.
    fn priority(&self) -> u8 {
        90
    }

    fn forgotten(&self) -> usize {
        self.accepted.forgotten()
    }

    fn classify(&self, request: &Message) -> Option<Kind> {
        (request.method() == Some(Method::Message) && request.has_body(MediaType::Regroup)).then_some(Kind::Regroup)
    }

    fn place(&self, kind: Kind, request: &Message, _: Option<&Exchange>) -> Option<Placement> {
        if kind == Kind::Regroup { self.flow_of(request) } else { None }
    }

    fn vote(&self, exchange: &Exchange, votes: &mut Votes) {
        if exchange.kind == Kind::Regroup {
            self.vote_on_hop(exchange, votes);
        }
    }

    fn observe(&mut self, observation: &Observation, _: &mut Directory) {
        if observation.exchange.kind == Kind::Regroup {
            self.record(observation);
        }
    }
}
