//! Runs the analysis on a thread of its own, and sends the index what it finds.

use std::sync::Arc;
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::thread;
use std::time::{Duration, Instant};

use foldhash::{HashMap, HashSet};

use super::dialog::{Dialog, Event};
use super::flow::Part;
use super::store::{Place, Writer};
use super::track::{self, Track, Turn};
use crate::analysis::{AlignedCapture, Analysis, Emergencies, Judged, LiveCapture, Next, Observer, Timeline, Totals};
use crate::capture::{Capture, InputError, Item, Timestamp};
use crate::content::Message;
use crate::protocol::Protocol;
use crate::protocol::scan::keyed_hash;
use crate::track::{FlowId, Step};
use crate::tui::Source;

const BATCH: usize = 1_024;
/// How soon open flows are first shown, and the least time between two previews.
const PREVIEW: Duration = Duration::from_millis(100);

pub enum Update {
    Flow(Box<Part>),
    Dialog(Box<Dialog>),
    InDialog(usize, Event),
    Turn(Box<(Track, Turn)>),
    /// Every emergency state anew, since a flow may change what those of others come to.
    Emergencies(Vec<(Track, Vec<Turn>)>),
    Period(Option<(Timestamp, Timestamp)>),
    Failure(String),
    Done(Box<Totals>),
}

struct Loader {
    sender: SyncSender<Vec<Update>>,
    batch: Vec<Update>,
    writer: Writer,
    /// Where the messages of open flows are, which keep them alive.
    places: HashMap<*const Message, Place>,
    /// The open flows that have changed since the last preview.
    changed: HashSet<FlowId>,
    /// By a fingerprint of the Call-ID.
    dialogs: HashMap<u64, usize>,
    texts: HashMap<u64, Arc<String>>,
    timeline: Timeline,
    emergencies: Emergencies,
    has_emergency_news: bool,
    period: Option<(Timestamp, Timestamp)>,
    next_preview: Instant,
    is_stopped: bool,
}

impl Observer for Loader {
    fn message(&mut self, message: &Arc<Message>, step: Option<&Step>) {
        let call_id = message.call_id().filter(|_| message.protocol == Protocol::Sip && !message.origin.duplicate);
        if step.is_none() && call_id.is_none() {
            return;
        }
        let place = match self.writer.keep(message) {
            Ok(place) => place,
            Err(error) => {
                self.is_stopped = true;
                return self.send(Update::Failure(error.to_string()));
            }
        };
        let flow = step.map(|step| step.exchange.flow);
        if let Some(flow) = flow {
            self.places.insert(Arc::as_ptr(message), place);
            self.changed.insert(flow);
            self.timeline.message(message, step);
            self.batch.extend(self.timeline.changes.drain(..).map(|change| Update::Turn(track::of_presence(change, flow).into())));
        }
        if let Some(call_id) = call_id {
            let next = self.dialogs.len();
            let dialog = *self.dialogs.entry(keyed_hash(call_id)).or_insert(next);
            let shared = |text: &str| self.texts.entry(keyed_hash(text)).or_insert_with(|| Arc::new(text.into())).clone();
            let update = match dialog == next {
                true => Update::Dialog(Dialog::new(message, place, flow, shared).into()),
                false => Update::InDialog(dialog, Event::of(message, place)),
            };
            self.send(update);
        }
    }

    fn flow(&mut self, judged: Judged) {
        let flow = judged.flow;
        self.part(judged, false);
        for step in &flow.steps {
            self.places.remove(&Arc::as_ptr(&step.message));
        }
    }
}

impl Loader {
    fn part(&mut self, judged: Judged, is_open: bool) {
        self.has_emergency_news |= if is_open { self.emergencies.preview(&judged) } else { self.emergencies.add(&judged) };
        let part = Part::of(judged, is_open, |message| self.places.get(&Arc::as_ptr(message)).copied());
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

    fn item(&mut self, analysis: &mut Analysis, item: &Item) {
        analysis.item(item, self);
        if let Item::Frame(frame) = item {
            let (first, last) = self.period.unwrap_or((frame.time, frame.time));
            self.period = Some((first.min(frame.time), last.max(frame.time)));
        }
        if Instant::now() >= self.next_preview {
            self.preview(analysis);
        }
    }

    /// Shows the open flows as they stand. It takes at most a twentieth of the time.
    fn preview(&mut self, analysis: &Analysis) {
        let (start, changed) = (Instant::now(), std::mem::take(&mut self.changed));
        analysis.preview(|flow| changed.contains(&flow.id), |judged| self.part(judged, true));
        self.send_emergencies();
        self.next_preview = Instant::now() + PREVIEW.max(start.elapsed() * 20).min(PREVIEW * 50);
        self.batch.push(Update::Period(self.period));
        self.flush();
    }

    fn read_files(&mut self, analysis: &mut Analysis, mut capture: AlignedCapture) -> Vec<InputError> {
        while !self.is_stopped
            && let Some(item) = capture.next_item()
        {
            self.item(analysis, &item);
        }
        capture.into_errors()
    }

    fn read_live(&mut self, analysis: &mut Analysis, capture: Capture) -> Vec<InputError> {
        let mut capture = LiveCapture::start(capture);
        while !self.is_stopped {
            match capture.next(PREVIEW) {
                Next::Item(item) => self.item(analysis, &item),
                Next::Silence if self.changed.is_empty() && self.batch.is_empty() => {}
                Next::Silence => self.preview(analysis),
                Next::End => return capture.into_errors(),
            }
        }
        Vec::new()
    }
}

pub fn start(source: Arc<Source>, capture: Capture, writer: Writer) -> Receiver<Vec<Update>> {
    let (sender, updates) = sync_channel(64);
    thread::spawn(move || {
        let mut loader = Loader {
            sender,
            batch: Vec::new(),
            writer,
            places: HashMap::default(),
            changed: HashSet::default(),
            dialogs: HashMap::default(),
            texts: HashMap::default(),
            timeline: Timeline::default(),
            emergencies: Emergencies::default(),
            has_emergency_news: false,
            period: None,
            next_preview: Instant::now() + PREVIEW,
            is_stopped: false,
        };
        let mut analysis = Analysis::new(&source.settings);
        let errors = match source.replay.size() {
            Some(_) => {
                let capture = analysis.align(capture, &source.settings);
                loader.read_files(&mut analysis, capture)
            }
            None => loader.read_live(&mut analysis, capture),
        };
        let totals = Totals { errors, ..analysis.finish(&mut loader) };
        loader.send_emergencies();
        loader.batch.push(Update::Done(totals.into()));
        loader.flush();
    });
    updates
}
