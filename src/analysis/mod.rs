//! The one streaming entry point that every front end calls.

mod assessments;
mod batches;
mod decoder;
mod emergencies;
mod export;
mod filter;
mod flow_summary;
mod follower;
mod hosts;
mod live;
mod other_services;
mod pipeline;
mod security_agreements;
mod shared_judging;
mod taps;
mod timeline;
mod watch;

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

pub use assessments::Extent;
pub use batches::BatchSender;
use decoder::{Decoder, Event, Traffic};
pub use emergencies::Emergencies;
pub use export::{Wanted, export};
pub use filter::{Catalogue, Field, Filter, FlowFacts, MessageFacts, Subject, Texts};
pub use flow_summary::{FlowList, FlowSummary};
pub use follower::Follower;
pub use hosts::{HostNames, Identity, Selector, user_agent};
pub use live::{LiveCapture, Next};
pub use taps::AlignedCapture;
pub use timeline::{Timeline, histories};

use crate::capture::{Capture, Health, InputError, Item, Timestamp};
use crate::check::{Assessment, Description, Finding, Outcome, Tally};
use crate::content::Message;
use crate::content::protection::Keys;
use crate::net::{Associations, Census, KeyLog};
use crate::procedures::common::configuration::Configured;
use crate::protocol::Protocol;
use crate::track::{Budgets, Clocks, Flow, Observation, Role, State};

/// What the user has told us about a capture.
#[derive(Clone)]
pub struct Settings {
    /// Which rules to run, by their index in the registry.
    pub enabled: Vec<bool>,
    pub keys: Keys,
    pub key_log: Arc<KeyLog>,
    pub esp_associations: Arc<Associations>,
    /// A folder for temporary files with the content of large bodies. Without one, they are only measured and hashed.
    pub spool: Option<Arc<Path>>,
    pub policy: Configured,
    pub pinned_roles: Vec<(ipnet::IpNet, Role)>,
    pub host_names: HostNames,
    /// Whether to decode on a thread of its own. It hands messages over in batches, so it does not suit live input.
    pub second_thread: bool,
    pub budgets: Budgets,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            enabled: vec![true; crate::procedures::registry().rules.len()],
            keys: Keys::default(),
            key_log: Arc::default(),
            esp_associations: Arc::default(),
            spool: None,
            policy: Configured::default(),
            pinned_roles: Vec::new(),
            host_names: HostNames::default(),
            second_thread: false,
            budgets: Budgets::default(),
        }
    }
}

/// A flow, or one part of it, with its verdicts.
pub struct Judged<'a> {
    pub flow: &'a Flow,
    pub state: &'a State,
    pub findings: Vec<Finding>,
    pub assessment: Assessment,
    /// Which parts of the flow the assessment covers.
    pub extent: Extent,
}

impl Judged<'_> {
    pub fn description(&self) -> Description {
        crate::procedures::registry().describe(self.flow, self.state)
    }

    /// Whether its outcome takes the place of the one that an earlier part of the flow had.
    pub fn replaces(&self, earlier: Outcome) -> bool {
        self.extent.replaces(earlier, self.assessment.outcome())
    }
}

/// Receives an analysis as it goes.
pub trait Observer {
    /// Each message in the order in which it was completed. It has an observation if it is part of an MCData flow.
    fn message(&mut self, _message: &Arc<Message>, _observation: Option<&Observation>) {}

    /// Each flow as it is retired, which is not in the order of their ids.
    fn flow(&mut self, _judged: Judged) {}

    /// If this is `false`, no flow is judged. [`Self::flow`] is then never called, and the totals say nothing of verdicts.
    fn wants_flows(&self) -> bool {
        true
    }

    /// Called between messages, when the open flows can be previewed.
    fn caught_up(&mut self, _follower: &Follower) {}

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
    /// Whether any flow is more than a login.
    pub has_mcdata: bool,
    /// In a capture with no MCData, what may have kept a client from getting on.
    pub access_failures: Vec<String>,
    pub health: Health,
    pub clocks: Arc<Clocks>,
    pub tally: Tally,
    pub errors: Vec<InputError>,
}

/// An analysis in progress, for a front end that feeds it frames itself.
pub struct Analysis<'a> {
    decoder: Decoder,
    events: Vec<Event>,
    follower: Follower<'a>,
}

impl<'a> Analysis<'a> {
    pub fn new(settings: &'a Settings) -> Self {
        Self { decoder: Decoder::new(settings), events: Vec::new(), follower: Follower::new(settings) }
    }

    /// Compares the clocks of the taps of a capture that is not live. Call it before the first item.
    pub fn align(&mut self, capture: Capture, settings: &Settings) -> AlignedCapture {
        let aligned = AlignedCapture::new(capture, settings);
        self.follower.tracker.state.clocks = aligned.clocks.clone();
        aligned
    }

    pub fn item(&mut self, item: &Item, observer: &mut dyn Observer) {
        self.decoder.item(item, &mut self.events);
        while !self.events.is_empty() || self.decoder.resume(&mut self.events) {
            self.decoder.ignore(self.follower.follow(&mut self.events, observer));
        }
    }

    pub fn follower(&self) -> &Follower<'a> {
        &self.follower
    }

    pub fn finish(mut self, observer: &mut dyn Observer) -> Totals {
        let mut follower = self.follower;
        self.decoder.end(&mut self.events);
        while !self.events.is_empty() || self.decoder.resume(&mut self.events) {
            follower.follow(&mut self.events, observer);
        }
        follower.end(observer);
        let Traffic { packets, period, census, messages, mut health } = self.decoder.into_traffic();
        health.merge(&follower.tracker.health);
        Totals {
            packets,
            period,
            census,
            messages,
            flows: follower.flows,
            has_mcdata: follower.has_mcdata,
            access_failures: follower.access_failures(),
            health,
            clocks: follower.tracker.state.clocks.clone(),
            tally: follower.tally,
            errors: Vec::new(),
        }
    }
}

/// Reads a capture to its end.
pub fn analyze(capture: Capture, settings: &Settings, observer: &mut dyn Observer) -> Totals {
    let mut analysis = Analysis::new(settings);
    let mut capture = analysis.align(capture, settings);
    if settings.second_thread {
        pipeline::read(&mut capture, &mut analysis, observer);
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
