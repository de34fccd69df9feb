//! The one streaming entry point that every front end calls.

mod court;
mod decoder;
mod emergencies;
mod export;
mod filter;
mod flow_summary;
mod patience;
mod relay;
mod timeline;
mod watch;

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::path::Path;
use std::sync::Arc;
use std::sync::mpsc::Sender;

use court::Court;
use decoder::{Decoder, Event, Traffic};
pub use emergencies::Emergencies;
pub use export::{Wanted, export};
pub use filter::{Catalogue, Field, Filter, FlowFacts, MessageFacts, Subject};
pub use flow_summary::{FlowList, FlowSummary};
pub use timeline::{Timeline, histories};

use crate::capture::{Capture, Health, InputError, Item, Timestamp};
use crate::mcdata::protection::Keys;
use crate::mcdata::{Message, prefetch, prefetch_data};
use crate::net::{Census, KeyLog};
use crate::protocol::Protocol;
use crate::rules::{self, Docket, End, Finding, Judge, Story, Tally};
use crate::track::policy::{Configured, Policy};
use crate::track::{Flow, Role, State, Step, Tracker};

/// What the user has told us about a capture.
#[derive(Clone)]
pub struct Settings {
    /// Which rules to run, by their index in the registry.
    pub enabled: Vec<bool>,
    pub keys: Keys,
    pub key_log: Arc<KeyLog>,
    /// A folder for temporary files with the content of large bodies. Without one, they are only measured and hashed.
    pub spool: Option<Arc<Path>>,
    pub policy: Configured,
    pub pinned_roles: Vec<(IpAddr, Role)>,
    pub host_names: BTreeMap<IpAddr, String>,
    /// Whether to decode on a thread of its own. It hands messages over in batches, so it does not suit live input.
    pub second_thread: bool,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            enabled: vec![true; rules::registry().rules.len()],
            keys: Keys::default(),
            key_log: Arc::default(),
            spool: None,
            policy: Configured::default(),
            pinned_roles: Vec::new(),
            host_names: BTreeMap::new(),
            second_thread: false,
        }
    }
}

/// A flow, or one part of it, with its verdicts.
pub struct Judged<'a> {
    pub flow: &'a Flow,
    pub state: &'a State,
    pub findings: Vec<Finding>,
}

impl Judged<'_> {
    pub fn story(&self) -> Story {
        let mut story = rules::tell(self.flow, self.state);
        story.weigh(self.flow, &self.findings);
        story
    }
}

/// Receives an analysis as it goes.
pub trait Observer {
    /// Each message in the order in which it was completed. It has a step if it is part of an MCData flow.
    fn message(&mut self, _message: &Arc<Message>, _step: Option<&Step>) {}

    /// Each flow as it is retired, which is not in the order of their ids.
    fn flow(&mut self, _judged: Judged) {}

    /// Whether to stop reading, as when the output has been closed.
    fn is_done(&self) -> bool {
        false
    }
}

/// What is known of a whole capture once it has been read.
pub struct Totals {
    pub packets: u64,
    /// The times of the earliest and the latest packet.
    pub period: Option<(Timestamp, Timestamp)>,
    pub census: Census,
    pub messages: BTreeMap<Protocol, u64>,
    pub flows: u64,
    pub health: Health,
    pub tally: Tally,
    pub errors: Vec<InputError>,
}

/// The second half of an analysis: from messages to judged flows.
struct Follower<'a> {
    settings: &'a Settings,
    tracker: Tracker,
    tally: Tally,
    flows: u64,
    court: Arc<Court<'a>>,
    /// Where the messages of judged flows go, to be freed by the thread that made them.
    spent: Option<Sender<Vec<Arc<Message>>>>,
}

impl Follower<'_> {
    /// Takes in every event. Returns the HTTP requests that are not MCData.
    fn follow(&mut self, events: &mut Vec<Event>, observer: &mut dyn Observer) -> Vec<Arc<Message>> {
        let mut ignored = Vec::new();
        prefetch_data(&events[..]);
        let mut events = events.drain(..);
        while let Some(event) = events.next() {
            prefetch(|later| events.as_slice().get(2 * later - 1).and_then(Event::message));
            match event {
                Event::Setback(setback) => self.tracker.state.setbacks.add(*setback),
                Event::Message(message) => {
                    self.tracker.message(message, |message, step| {
                        observer.message(message, step);
                        if step.is_none() && message.protocol == Protocol::Http && message.method().is_some() {
                            ignored.push(message.clone());
                        }
                    });
                    self.judge_retired(observer);
                }
            }
        }
        ignored
    }

    /// Judges every flow that is still open.
    fn end(&mut self, observer: &mut dyn Observer) {
        self.tracker.finish();
        self.judge_retired(observer);
    }

    fn judge_retired(&mut self, observer: &mut dyn Observer) {
        let flows = self.tracker.take_retired();
        if flows.is_empty() {
            return;
        }
        self.flows += flows.iter().filter(|flow| !flow.resumed).count() as u64;
        let mut flows = flows.into_iter();
        while flows.len() > 0 {
            let (flows, docket) = self.court.sit(flows.by_ref().take(AT_ONCE).collect(), &mut self.tracker.state);
            let (state, enabled) = (&self.tracker.state, &self.settings.enabled);
            let judge = Judge { registry: rules::registry(), flows: &flows.iter().collect::<Vec<_>>(), state, enabled };
            judged(&judge, docket, &mut self.tally).for_each(|judged| observer.flow(judged));
            if let Some(spent) = &self.spent {
                _ = spent.send(flows.into_iter().flat_map(|flow| flow.steps).map(|step| step.message).collect());
            }
        }
    }
}

/// The findings of so many flows are held at once.
const AT_ONCE: usize = 64;

fn judged<'a>(judge: &Judge<'a>, docket: Docket, tally: &mut Tally) -> impl Iterator<Item = Judged<'a>> + use<'a> {
    let state = judge.state;
    judge.flows.iter().zip(judge.findings(docket, tally)).map(move |(flow, findings)| Judged { flow, state, findings })
}

/// An analysis in progress, for a front end that feeds it frames itself.
pub struct Analysis<'a> {
    decoder: Decoder,
    events: Vec<Event>,
    follower: Follower<'a>,
}

impl<'a> Analysis<'a> {
    pub fn new(settings: &'a Settings) -> Self {
        let mut tracker = Tracker::default();
        tracker.state.policy = Policy::new(&settings.policy);
        settings.pinned_roles.iter().for_each(|&(host, role)| tracker.state.directory.pin(host, role));
        let follower = Follower {
            settings,
            tracker,
            tally: Tally::new(rules::registry()),
            flows: 0,
            court: Arc::new(Court::new(&settings.enabled)),
            spent: None,
        };
        Self { decoder: Decoder::new(settings), events: Vec::new(), follower }
    }

    pub fn item(&mut self, item: &Item, observer: &mut dyn Observer) {
        self.decoder.item(item, &mut self.events);
        if !self.events.is_empty() {
            self.decoder.ignore(self.follower.follow(&mut self.events, observer));
        }
    }

    /// Judges the open flows that `wanted` picks as they stand now, without retiring them.
    pub fn preview(&self, wanted: impl Fn(&Flow) -> bool, mut each: impl FnMut(Judged)) {
        let Follower { settings, tracker, .. } = &self.follower;
        let mut tally = Tally::new(rules::registry());
        for flows in tracker.open_flows().filter(|flow| wanted(flow)).collect::<Vec<_>>().chunks(AT_ONCE) {
            let judge = Judge { registry: rules::registry(), flows, state: &tracker.state, enabled: &settings.enabled };
            let docket = Docket::of(flows);
            judge.work(&docket, End::Front);
            judged(&judge, docket, &mut tally).for_each(&mut each);
        }
    }

    pub fn finish(mut self, observer: &mut dyn Observer) -> Totals {
        let mut follower = self.follower;
        self.decoder.end(&mut self.events);
        follower.follow(&mut self.events, observer);
        follower.end(observer);
        let Traffic { packets, period, census, messages, mut health } = self.decoder.into_traffic();
        health.merge(&follower.tracker.health);
        Totals { packets, period, census, messages, flows: follower.flows, health, tally: follower.tally, errors: Vec::new() }
    }
}

/// Reads a capture to its end.
pub fn analyze(mut capture: Capture, settings: &Settings, observer: &mut dyn Observer) -> Totals {
    let mut analysis = Analysis::new(settings);
    if settings.second_thread {
        relay::read(&mut capture, &mut analysis, observer);
    }
    while !observer.is_done()
        && let Some(item) = capture.next_item()
    {
        analysis.item(&item, observer);
    }
    Totals { errors: capture.into_errors(), ..analysis.finish(observer) }
}

/// Collects the findings of a capture.
impl Observer for Vec<Finding> {
    fn flow(&mut self, judged: Judged) {
        self.extend(judged.findings);
    }
}
