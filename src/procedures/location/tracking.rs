//! Each client's location configuration, and the requests that it has yet to answer (17).

use std::sync::Arc;

use crate::capture::{Duration, FrameNumber, Timestamp};
use crate::content::location::{CONFIGURATION, ITEMS, criteria};
use crate::content::xml::Element;
use crate::content::{MediaType, Message};
use crate::procedures::common::client_history::{ClientHistory, Identities, is_from_server, recipient, sender, vote_on_direction};
use crate::protocol::Method;
use crate::track::{BoundedMap, Directory, Exchange, Flow, FlowId, Hop, Key, Kind, Observation, Placement, Tracking, Votes};

const CAPACITY: usize = 20_000;
const MAX_TRIGGERS: usize = 128;
/// How long after a request a report that gives no other reason is taken for its answer.
const ANSWER_WINDOW: Duration = Duration::seconds(32);

#[derive(Clone, Copy)]
pub struct Trigger {
    id: Key,
    is_emergency: bool,
    pub is_event: bool,
}

/// What reports are to hold, and how far apart they are to be.
#[derive(Clone, Copy, Default)]
pub struct Wanted {
    /// In the order of [`ITEMS`].
    pub items: [bool; ITEMS.len()],
    pub interval: Duration,
}

#[derive(Clone, Default)]
pub struct Configuration {
    pub frame: FrameNumber,
    pub time: Timestamp,
    /// A full configuration was captured, so no trigger is from before the capture.
    pub is_whole: bool,
    pub identities: Identities,
    triggers: Vec<Trigger>,
    /// Outside an emergency, and in one.
    wanted: [Wanted; 2],
}

impl Configuration {
    pub fn trigger(&self, id: &str) -> Option<Trigger> {
        let id = Key::of(id);
        self.triggers.iter().rfind(|trigger| trigger.id == id).copied()
    }

    /// Whether a trigger is among those for emergencies, or among the others.
    pub fn lists(&self, id: &str, is_emergency: bool) -> bool {
        let id = Key::of(id);
        self.triggers.iter().any(|trigger| (trigger.id, trigger.is_emergency) == (id, is_emergency))
    }

    pub fn wanted(&self, is_emergency: bool) -> Wanted {
        self.wanted[usize::from(is_emergency)]
    }

    fn apply(&mut self, request: &Message, element: Element) {
        (self.frame, self.time) = (request.frame(), request.time());
        self.identities.note(request);
        let scope = element.attribute("ConfigScope");
        if scope != Some("Update") {
            (self.is_whole, self.triggers, self.wanted) = (scope == Some("Full"), Vec::new(), Default::default());
        }
        let added = criteria(element)
            .filter_map(|it| Some(Trigger { id: Key::of(it.id()?), is_emergency: it.is_emergency, is_event: it.is_event() }));
        self.triggers.extend(added.take(MAX_TRIGGERS + 1));
        if self.triggers.len() > MAX_TRIGGERS {
            (self.is_whole, self.triggers) = (false, Vec::new());
        }
        for (name, wanted) in ["NonEmergencyLocationInformation", "EmergencyLocationInformation"].into_iter().zip(&mut self.wanted) {
            let Some(list) = element.child(name) else { continue };
            wanted.items.iter_mut().zip(ITEMS).for_each(|(is_wanted, (item, _))| *is_wanted |= list.child(item).is_some());
            wanted.interval = Duration::seconds(list.child("minimumIntervalLength").and_then(|it| it.text().parse().ok()).unwrap_or(0));
        }
    }
}

#[derive(Clone, Default)]
pub struct ClientLocation {
    pub configuration: Option<Arc<Configuration>>,
    /// The client's last report.
    pub reported: Option<(FrameNumber, Timestamp)>,
    /// The last request to it.
    asked: Option<(FlowId, Timestamp)>,
}

pub struct Locations {
    clients: ClientHistory<ClientLocation>,
    /// By client and request id.
    requests: BoundedMap<Key, FlowId>,
    answers: BoundedMap<FlowId, FrameNumber>,
}

impl Default for Locations {
    fn default() -> Self {
        Self { clients: ClientHistory::default(), requests: BoundedMap::new(CAPACITY), answers: BoundedMap::new(CAPACITY) }
    }
}

impl Locations {
    /// The state of a report's client just before that report.
    pub fn before(&self, report: &Message) -> Option<&ClientLocation> {
        self.clients.before(report)
    }

    /// The report with the id of the request that began a flow. A request of another flow may carry it.
    pub fn answer(&self, flow: FlowId) -> Option<FrameNumber> {
        self.answers.get(&flow).copied()
    }

    /// A report belongs to the request that it names, or else to one that waits, unless a trigger explains it.
    fn flow_of(&self, request: &Message) -> Option<Placement> {
        let (report, client) = (request.location_report()?, sender(request)?);
        let named = report.id().and_then(|id| self.requests.get(&Key::of((client, id))).copied());
        let waiting = || {
            let (flow, time) = self.clients.now(client)?.asked?;
            let is_unexplained = report.id().is_some() || !report.is_triggered() && !report.is_emergency();
            (is_unexplained && self.answer(flow).is_none() && request.time() - time < ANSWER_WINDOW).then_some(flow)
        };
        // A request id may be used again, and the request that did so may have been missed.
        match named {
            Some(flow) if self.answer(flow).is_none() => Some(Placement::In(flow)),
            _ => waiting().or(named).map(Placement::In),
        }
    }

    fn record(&mut self, observation: &Observation) -> Option<()> {
        let (request, flow) = (&*observation.exchange.request, observation.exchange.flow);
        match (observation.exchange.hop(), observation.message.status()) {
            // A report that is sent again after a challenge or a failover is still one report.
            (Hop::Client, None) if observation.exchange.retry_of.is_none() => {
                let (report, client) = (request.location_report()?, sender(request)?);
                self.clients.at(client, request).reported = Some((request.frame(), request.time()));
                let asked = *self.requests.get(&Key::of((client, report.id()?)))?;
                self.answers.entry(asked, || request.frame());
            }
            (Hop::Terminating, None) if request.asks_for_location() => {
                let client = recipient(request)?;
                let client_state = self.clients.at(client, request);
                if let Some(element) = request.location(CONFIGURATION) {
                    Arc::make_mut(client_state.configuration.get_or_insert_default()).apply(request, element);
                }
                self.requests.insert(Key::of((client, request.location_request_id()?)), flow);
                client_state.asked = Some((flow, request.time()));
            }
            (Hop::Terminating, Some(300..)) if request.asks_for_location() => self.clients.forget(recipient(request)?),
            _ => {}
        }
        Some(())
    }
}

impl Tracking for Locations {
    /// Last, because any other request may carry a location report.
    fn priority(&self) -> u8 {
        250
    }

    fn forgotten(&self) -> usize {
        self.clients.forgotten()
    }

    fn classify(&self, request: &Message) -> Option<Kind> {
        (request.method() == Some(Method::Message) && request.has_body(MediaType::Location)).then_some(Kind::Location)
    }

    fn place(&self, kind: Kind, request: &Message, _: Option<&Exchange>) -> Option<Placement> {
        match kind {
            Kind::Location if is_from_server(request) => Some(Placement::New),
            Kind::Location => self.flow_of(request),
            _ => None,
        }
    }

    fn vote(&self, exchange: &Exchange, votes: &mut Votes) {
        if exchange.kind == Kind::Location {
            vote_on_direction(&exchange.request, votes);
        }
    }

    fn observe(&mut self, observation: &Observation, _: &mut Directory) {
        if observation.exchange.request.has_body(MediaType::Location) {
            self.record(observation);
        }
    }

    fn awaits(&self, flow: &Flow) -> bool {
        flow.kind() == Kind::Location && flow.first().request.location_request_id().is_some() && self.answer(flow.id).is_none()
    }
}
