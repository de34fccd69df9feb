//! Sorts flows and states into the lanes of the timeline.

use std::borrow::Cow;
use std::ops::Range;

use foldhash::HashMap;

use crate::analysis::{Field, FlowSummary};
use crate::capture::Timestamp;
use crate::check::{Delivery, Outcome};
use crate::track::FlowId;
use crate::tui::data::{Entry, Index, StateBar};

/// What a lane stands for.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Grouping {
    #[default]
    User,
    Group,
    Server,
}

impl Grouping {
    pub fn name(self) -> &'static str {
        match self {
            Self::User => "user",
            Self::Group => "group, alias",
            Self::Server => "server",
        }
    }

    pub fn next(self) -> Self {
        match self {
            Self::User => Self::Group,
            Self::Group => Self::Server,
            Self::Server => Self::User,
        }
    }
}

/// How a flow ended for the user, group or server of a lane. If one column has several, the last of this list is shown.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum MarkKind {
    Succeeded,
    Declined,
    Incomplete,
    Failed,
}

impl MarkKind {
    pub fn of(flow: &FlowSummary) -> Self {
        match flow.outcome {
            Outcome::Succeeded => Self::Succeeded,
            Outcome::Incomplete => Self::Incomplete,
            Outcome::Failed if flow.is_declined() => Self::Declined,
            Outcome::Failed => Self::Failed,
        }
    }

    /// A recipient has its own result: one member that is missed does not mark the others.
    fn of_recipient(result: Delivery) -> Self {
        match result {
            Delivery::Confirmed | Delivery::Accepted => Self::Succeeded,
            Delivery::Declined => Self::Declined,
            Delivery::NotReached => Self::Failed,
            Delivery::Unknown => Self::Incomplete,
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Mark {
    pub time: Timestamp,
    pub flow: FlowId,
    pub kind: MarkKind,
}

/// The marks that fall in a stretch of time. `marks` are in the order of time.
pub fn during(marks: &[Mark], span: Range<Timestamp>) -> &[Mark] {
    &marks[marks.partition_point(|mark| mark.time < span.start)..marks.partition_point(|mark| mark.time < span.end)]
}

#[derive(Default)]
pub struct Lane {
    pub name: String,
    /// In the order of time.
    pub marks: Vec<Mark>,
    pub tracks: Vec<StateBar>,
}

/// The names of the lanes in which a flow has a mark.
fn owners<'a>(entry: &'a Entry, grouping: Grouping, index: &'a Index) -> Vec<(Cow<'a, str>, MarkKind)> {
    let (flow, kind) = (entry.summary(), MarkKind::of(entry.summary()));
    let texts = |field| entry.facts.texts(field).map(|text| (Cow::from(text), kind));
    match grouping {
        Grouping::User => {
            let recipients = flow.recipients.iter().map(|it| (Cow::from(&*it.user), MarkKind::of_recipient(it.result)));
            [(flow.from.as_deref().unwrap_or("?").into(), kind)].into_iter().chain(recipients).collect()
        }
        Grouping::Group => texts(Field::Group).chain(texts(Field::Alias)).collect(),
        Grouping::Server => {
            let name = |address| index.source.settings.host_names.get(address).map_or(address.to_string().into(), Cow::from);
            entry.facts.servers.iter().map(|address| (name(address), kind)).collect()
        }
    }
}

/// Sorts flows into lanes, one flow at a time.
#[derive(Default)]
pub struct Builder {
    grouping: Grouping,
    lanes: HashMap<String, Lane>,
    /// A mark for each flow that has been added.
    pub flows: Vec<Mark>,
}

impl Builder {
    pub fn new(grouping: Grouping) -> Self {
        Self { grouping, ..Self::default() }
    }

    pub fn add(&mut self, entry: &Entry, index: &Index) {
        let flow = entry.summary();
        let mark = Mark { time: flow.time, flow: flow.id, kind: MarkKind::of(flow) };
        self.flows.push(mark);
        for (name, kind) in owners(entry, self.grouping, index) {
            self.lanes.entry(name.into()).or_default().marks.push(Mark { kind, ..mark });
        }
    }

    /// Takes out the lanes. Those with failures come first, in the order in which they began to fail; then the others by name.
    pub fn take_lanes(&mut self, index: &Index) -> Vec<Lane> {
        for track in index.tracks.keys() {
            let owner = if self.grouping == Grouping::User { &track.user } else { &track.subject };
            if let Some(lane) = self.lanes.get_mut(&**owner) {
                lane.tracks.push(track.clone());
            }
        }
        let mut lanes: Vec<Lane> = self.lanes.drain().map(|(name, lane)| Lane { name, ..lane }).collect();
        for lane in &mut lanes {
            // A flow has one mark in a lane, which is its worst.
            lane.marks.sort_unstable_by_key(|mark| (mark.time, mark.flow, std::cmp::Reverse(mark.kind)));
            lane.marks.dedup_by_key(|mark| mark.flow);
        }
        lanes.sort_by_cached_key(|lane| {
            let first_failure = lane.marks.iter().find(|mark| mark.kind == MarkKind::Failed).map(|mark| mark.time);
            (first_failure.is_none(), first_failure, lane.name.clone())
        });
        lanes
    }
}
