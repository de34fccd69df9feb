//! Runs the analysis on a thread of its own, and sends the index what it finds.

use std::sync::Arc;
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::thread;
use std::time::{Duration, Instant};

use foldhash::{HashMap, HashSet};

use super::dialog::{Dialog, Event};
use super::flow::Part;
use super::store::{StoreOffset, Writer};
use super::track::{self, StateBar, StateChange};
use crate::analysis::{Analysis, Emergencies, Follower, Judged, LiveCapture, Next, Observer, Settings, Timeline, Totals, analyze};
use crate::capture::{Capture, Item, Timestamp};
use crate::content::Message;
use crate::protocol::Protocol;
use crate::track::{BoundedMap, FlowId, Key, Step};
use crate::tui::Source;

/// How many updates are sent together, and how many such batches may wait.
const BATCH: usize = 1_024;
const BATCHES: usize = 16;
/// A Call-ID is remembered until at least this many others have been seen after its last message.
const CALL_IDS: usize = 220_000;
/// How soon open flows are first shown, and the least time between two previews.
const PREVIEW: Duration = Duration::from_millis(100);

pub enum Update {
    Flow(Box<Part>),
    Dialog(usize, Box<Dialog>),
    InDialog(usize, Event),
    StateChange(Box<(StateBar, StateChange)>),
    /// Every emergency state anew, since a flow may change what those of others come to.
    Emergencies(Vec<(StateBar, Vec<StateChange>)>),
    Period(Option<(Timestamp, Timestamp)>),
    Failure(String),
    Done(Box<Totals>),
}

struct Loader {
    sender: SyncSender<Vec<Update>>,
    batch: Vec<Update>,
    writer: Writer,
    /// Where the messages of open flows are, which keep them alive.
    offsets: HashMap<*const Message, StoreOffset>,
    /// The open flows that have changed since the last preview.
    changed: HashSet<FlowId>,
    /// The number of each dialog, by its Call-ID.
    dialogs: BoundedMap<Key, usize>,
    dialog_count: usize,
    timeline: Timeline,
    emergencies: Emergencies,
    has_emergency_news: bool,
    period: Option<(Timestamp, Timestamp)>,
    next_preview: Instant,
    is_stopped: bool,
}

impl Observer for Loader {
    fn message(&mut self, message: &Arc<Message>, step: Option<&Step>) {
        self.extend_period(message.time());
        let call_id = message.call_id().filter(|_| message.protocol == Protocol::Sip && !message.origin.duplicate);
        if step.is_none() && call_id.is_none() {
            return;
        }
        let offset = match self.writer.keep(message) {
            Ok(offset) => offset,
            Err(error) => {
                self.is_stopped = true;
                return self.send(Update::Failure(error.to_string()));
            }
        };
        let flow = step.map(|step| step.exchange.flow);
        if let Some(flow) = flow {
            self.offsets.insert(Arc::as_ptr(message), offset);
            self.changed.insert(flow);
            self.timeline.message(message, step);
            self.batch.extend(self.timeline.changes.drain(..).map(|change| Update::StateChange(track::of_presence(change, flow).into())));
        }
        if let Some(call_id) = call_id {
            let number = *self.dialogs.entry(Key::of(call_id), || self.dialog_count);
            let update = if number == self.dialog_count {
                self.dialog_count += 1;
                Update::Dialog(number, Dialog::new(message, offset, flow).into())
            } else {
                Update::InDialog(number, Event::of(message, offset))
            };
            self.send(update);
        }
    }

    fn flow(&mut self, judged: Judged) {
        let flow = judged.flow;
        self.part(judged, false);
        for step in &flow.steps {
            self.offsets.remove(&Arc::as_ptr(&step.message));
        }
    }

    fn caught_up(&mut self, follower: &Follower) {
        if Instant::now() >= self.next_preview {
            self.preview(follower);
        }
    }

    fn is_done(&self) -> bool {
        self.is_stopped
    }
}

impl Loader {
    fn part(&mut self, judged: Judged, is_open: bool) {
        self.has_emergency_news |= if is_open { self.emergencies.preview(&judged) } else { self.emergencies.add(&judged) };
        let part = Part::of(judged, is_open, |message| self.offsets.get(&Arc::as_ptr(message)).copied());
        self.send(Update::Flow(part.into()));
    }

    fn send_emergencies(&mut self) {
        if std::mem::take(&mut self.has_emergency_news) {
            let tracks = self.emergencies.histories().iter().filter_map(|history| track::of_emergency(history)).collect();
            self.batch.push(Update::Emergencies(tracks));
        }
    }

    fn send(&mut self, update: Update) {
        self.batch.push(update);
        if self.batch.len() >= BATCH {
            self.flush();
        }
    }

    fn flush(&mut self) {
        self.is_stopped |= self.sender.send(std::mem::take(&mut self.batch)).is_err();
    }

    /// Shows the open flows as they stand. It takes at most a twentieth of the time.
    fn preview(&mut self, follower: &Follower) {
        let (start, changed) = (Instant::now(), std::mem::take(&mut self.changed));
        follower.preview(|flow| changed.contains(&flow.id), |judged| self.part(judged, true));
        self.send_emergencies();
        self.next_preview = Instant::now() + PREVIEW.max(start.elapsed() * 20).min(PREVIEW * 50);
        self.batch.push(Update::Period(self.period));
        self.flush();
    }

    fn extend_period(&mut self, time: Timestamp) {
        let (first, last) = self.period.unwrap_or((time, time));
        self.period = Some((first.min(time), last.max(time)));
    }

    fn read_live(&mut self, capture: Capture, settings: &Settings) -> Totals {
        let (mut analysis, mut capture, mut errors) = (Analysis::new(settings), LiveCapture::start(capture), Vec::new());
        while !self.is_stopped {
            match capture.next(PREVIEW) {
                Next::Item(item) => {
                    if let Item::Frame(frame) = &item {
                        self.extend_period(frame.time);
                    }
                    analysis.item(&item, self);
                    self.caught_up(analysis.follower());
                }
                Next::Silence if self.changed.is_empty() && self.batch.is_empty() => {}
                Next::Silence => self.preview(analysis.follower()),
                Next::End => {
                    errors = capture.into_errors();
                    break;
                }
            }
        }
        Totals { errors, ..analysis.finish(self) }
    }
}

pub fn start(source: Arc<Source>, capture: Capture, writer: Writer) -> Receiver<Vec<Update>> {
    let (sender, updates) = sync_channel(BATCHES);
    thread::spawn(move || {
        let mut loader = Loader {
            sender,
            batch: Vec::new(),
            writer,
            offsets: HashMap::default(),
            changed: HashSet::default(),
            dialogs: BoundedMap::new(CALL_IDS),
            dialog_count: 0,
            timeline: Timeline::default(),
            emergencies: Emergencies::default(),
            has_emergency_news: false,
            period: None,
            next_preview: Instant::now() + PREVIEW,
            is_stopped: false,
        };
        let totals = match source.replay.size() {
            Some(_) => analyze(capture, &source.settings, &mut loader),
            None => loader.read_live(capture, &source.settings),
        };
        loader.send_emergencies();
        loader.batch.push(Update::Done(totals.into()));
        loader.flush();
    });
    updates
}
