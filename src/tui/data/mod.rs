//! What the UI knows of a capture: an index of its flows, dialogs and states, and the messages themselves.

mod dialog;
mod flow;
mod flow_record;
mod loader;
mod recorder;
mod store;
mod table;
mod track;

use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::mpsc::Receiver;
use std::time::{Duration, Instant};

pub use dialog::Dialog;
use flow::Part;
pub use flow::{Entry, FlowMessage};
use recorder::Update;
pub use store::{Store, StoreOffset, StoredMessage};
use table::Table;
pub use track::{Level, StateBar, StateChange};

use super::Source;
use crate::analysis::Totals;
use crate::capture::{Capture, FrameNumber, Timestamp};
use crate::check::{Finding, Outcome};
use crate::track::FlowId;

/// The longest that taking in news holds up a key.
const SLICE: Duration = Duration::from_millis(8);
/// How often the views are told of news.
const REFRESH: Duration = Duration::from_millis(150);
/// How many flows and dialogs stay in memory. The others are read from temporary files.
const FLOWS_IN_MEMORY: usize = 2_048;
const DIALOGS_IN_MEMORY: usize = 8_192;

pub struct Index {
    pub source: Arc<Source>,
    pub store: Store,
    /// By id. A flow is missing until it is first judged.
    pub flows: Table<Entry>,
    /// The first and the last frame of each flow, by id.
    frame_ranges: Vec<RangeInclusive<FrameNumber>>,
    /// Those of each flow that has any.
    pub findings: BTreeMap<FlowId, Vec<Finding>>,
    pub dialogs: Table<Dialog>,
    pub tracks: BTreeMap<StateBar, Vec<StateChange>>,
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
    fn add(&mut self, entry: &Entry, findings: &[Finding], sign: i64) {
        self.widest_kind = self.widest_kind.max(entry.summary().kind.len());
        self.flows = self.flows.saturating_add_signed(sign);
        self.findings = self.findings.saturating_add_signed(sign * findings.len() as i64);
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
            flows: Table::new(FLOWS_IN_MEMORY),
            frame_ranges: Vec::new(),
            findings: BTreeMap::new(),
            dialogs: Table::new(DIALOGS_IN_MEMORY),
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

    pub fn flow(&self, id: FlowId) -> Option<Arc<Entry>> {
        self.flows.get(id.0 as usize)
    }

    pub fn findings_of(&self, id: FlowId) -> &[Finding] {
        self.findings.get(&id).map_or(&[], Vec::as_slice)
    }

    pub fn flow_with_frame(&self, frame: FrameNumber) -> Option<Arc<Entry>> {
        let candidates = (0..self.frame_ranges.len()).filter(|&id| self.frame_ranges[id].contains(&frame));
        candidates.filter_map(|id| self.flows.get(id)).find(|entry| entry.summary().frames.contains(&frame))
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
        // The progress changes even while nothing is found.
        self.has_news |= self.revision > 0 && self.progress().is_some();
        let is_due = self.has_news && (self.revision == 0 || self.totals.is_some() || self.revised.elapsed() > REFRESH);
        if is_due {
            (self.revision, self.revised, self.has_news) = (self.revision + 1, Instant::now(), false);
        }
        is_due
    }

    fn add_part(&mut self, part: Part) {
        let (id, frames) = (part.facts.summary.id, &part.facts.summary.frames);
        let number = id.0 as usize;
        if let (Some(&first), Some(&last)) = (frames.first(), frames.last()) {
            let no_frames = RangeInclusive::new(FrameNumber::MAX, 0);
            self.frame_ranges.resize(self.frame_ranges.len().max(number + 1), no_frames);
            let range = &mut self.frame_ranges[number];
            *range = first.min(*range.start())..=last.max(*range.end());
        }
        let mut findings = self.findings.remove(&id).unwrap_or_default();
        self.flows.update(number, |earlier| {
            if let Some(earlier) = &earlier {
                self.counts.add(earlier, &findings, -1);
            }
            let entry = Entry::with(earlier, part, &mut findings);
            self.counts.add(&entry, &findings, 1);
            Some(entry)
        });
        if !findings.is_empty() {
            self.findings.insert(id, findings);
        }
    }

    fn apply(&mut self, update: Update) {
        match update {
            Update::Flow(part) => self.add_part(*part),
            Update::Dialog(number, dialog) => self.dialogs.update(number, |_| Some(*dialog)),
            Update::InDialog(number, event) => self.dialogs.update(number, |earlier| {
                let mut dialog = earlier?;
                dialog.add(event);
                Some(dialog)
            }),
            Update::StateChange(turn) => self.tracks.entry(turn.0).or_default().push(turn.1),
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
