//! What the UI knows of a capture: a compact index in memory, and the messages themselves in a spool.

mod dialog;
mod flow;
mod loader;
mod store;
mod track;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::mpsc::Receiver;
use std::time::{Duration, Instant};

pub use dialog::Dialog;
pub use flow::{Entry, Placed};
use loader::Update;
pub use store::{Kept, Place, Store};
pub use track::{Level, Track, Turn};

use super::Source;
use crate::analysis::Totals;
use crate::capture::{Capture, FrameNumber, Timestamp};
use crate::check::Outcome;
use crate::track::FlowId;

/// The longest that taking in news holds up a key.
const SLICE: Duration = Duration::from_millis(8);
/// How often the views are told of news.
const REFRESH: Duration = Duration::from_millis(150);

pub struct Index {
    pub source: Arc<Source>,
    pub store: Store,
    /// By id. A flow is missing until it is first judged.
    pub flows: Vec<Option<Entry>>,
    pub dialogs: Vec<Dialog>,
    pub tracks: BTreeMap<Track, Vec<Turn>>,
    pub counts: Counts,
    pub period: Option<(Timestamp, Timestamp)>,
    /// Set once the input has ended.
    pub totals: Option<Totals>,
    /// Why reading stopped early.
    pub failure: Option<String>,
    /// Rises when the views should look again.
    pub revision: u64,
    /// More news is waiting.
    pub is_behind: bool,
    size: Option<u64>,
    consumed: Arc<AtomicU64>,
    updates: Receiver<Vec<Update>>,
    has_news: bool,
    revised: Instant,
}

#[derive(Default)]
pub struct Counts {
    pub flows: u64,
    /// Without those that a person declined.
    pub failed: u64,
    pub declined: u64,
    pub incomplete: u64,
    pub findings: u64,
    /// The length of the longest name of a kind so far.
    pub widest_kind: usize,
}

impl Counts {
    fn add(&mut self, entry: &Entry, sign: i64) {
        self.widest_kind = self.widest_kind.max(entry.summary().kind.len());
        self.flows = self.flows.saturating_add_signed(sign);
        self.findings = self.findings.saturating_add_signed(sign * entry.findings.len() as i64);
        let count = match entry.summary().outcome {
            Outcome::Succeeded => return,
            Outcome::Failed if entry.summary().is_declined() => &mut self.declined,
            Outcome::Failed => &mut self.failed,
            Outcome::Incomplete => &mut self.incomplete,
        };
        *count = count.saturating_add_signed(sign);
    }
}

impl Index {
    /// Starts to read the capture on another thread.
    pub fn load(source: Arc<Source>, capture: Capture) -> Self {
        let (store, consumed, size) =
            (Store::new(source.settings.keys.clone(), source.replay.new_spool()), capture.consumed(), source.replay.size());
        Self {
            updates: loader::start(source.clone(), capture, store.writer()),
            source,
            store,
            flows: Vec::new(),
            dialogs: Vec::new(),
            tracks: BTreeMap::new(),
            counts: Counts::default(),
            period: None,
            totals: None,
            failure: None,
            revision: 0,
            is_behind: false,
            size,
            consumed,
            has_news: false,
            revised: Instant::now(),
        }
    }

    pub fn is_live(&self) -> bool {
        self.size.is_none() && self.totals.is_none()
    }

    /// The share of the files that has been read, while they are being read.
    pub fn progress(&self) -> Option<f64> {
        let size = self.size.filter(|_| self.totals.is_none())?;
        Some((self.consumed.load(Ordering::Relaxed) as f64 / size.max(1) as f64).min(1.0))
    }

    pub fn flow(&self, id: FlowId) -> Option<&Entry> {
        self.flows.get(id.0 as usize)?.as_ref()
    }

    pub fn flow_with_frame(&self, frame: FrameNumber) -> Option<&Entry> {
        self.flows.iter().flatten().find(|entry| entry.summary().frames.contains(&frame))
    }

    /// Takes in what the reading thread has found. Returns whether the revision rose.
    pub fn receive(&mut self) -> bool {
        let start = Instant::now();
        self.is_behind = false;
        while !self.is_behind
            && let Ok(updates) = self.updates.try_recv()
        {
            updates.into_iter().for_each(|update| self.apply(update));
            (self.has_news, self.is_behind) = (true, start.elapsed() > SLICE);
        }
        let is_due = self.has_news && (self.revision == 0 || self.totals.is_some() || self.revised.elapsed() > REFRESH);
        if is_due {
            (self.revision, self.revised, self.has_news) = (self.revision + 1, Instant::now(), false);
        }
        is_due
    }

    fn apply(&mut self, update: Update) {
        match update {
            Update::Flow(part) => {
                let place = part.facts.summary.id.0 as usize;
                self.flows.resize_with(self.flows.len().max(place + 1), || None);
                let earlier = self.flows[place].take().inspect(|earlier| self.counts.add(earlier, -1));
                self.counts.add(self.flows[place].insert(Entry::with(earlier, *part)), 1);
            }
            Update::Dialog(dialog) => self.dialogs.push(*dialog),
            Update::InDialog(place, event) => self.dialogs[place].add(event),
            Update::Turn(turn) => self.tracks.entry(turn.0).or_default().push(turn.1),
            Update::Emergencies(tracks) => {
                self.tracks.retain(|track, _| track.emergency.is_none());
                self.tracks.extend(tracks);
            }
            Update::Period(period) => self.period = period,
            Update::Failure(why) => self.failure = Some(why),
            Update::Done(totals) => (self.period, self.totals) = (totals.period, Some(*totals)),
        }
    }
}
