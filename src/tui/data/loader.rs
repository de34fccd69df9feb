//! Runs the analysis on a thread of its own, and sends the recorder what it finds.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{Receiver, sync_channel};
use std::thread;
use std::time::{Duration, Instant};

use foldhash::HashSet;

use super::flow::{FlowMessage, Part};
use super::recorder::{Recorder, Task, Update};
use super::store::Writer;
use super::track;
use crate::analysis::{
    Analysis, BatchSender, Emergencies, Follower, Judged, LiveCapture, Next, Observer, Settings, Timeline, Totals, analyze,
};
use crate::capture::{Capture, Item, Timestamp};
use crate::content::Message;
use crate::track::{FlowId, Observation};
use crate::tui::Source;

/// How many batches of updates may wait for the index, which takes them in only between two keys or ticks.
const WAITING_BATCHES: usize = 128;
/// Roughly the memory that a part of a flow holds for each of its messages.
const WEIGHT_OF_STEP: usize = 200;
/// How soon open flows are first shown, and the least time between two previews.
const PREVIEW: Duration = Duration::from_millis(100);

struct Loader {
    recorder: BatchSender<Task>,
    has_recorder_failed: Arc<AtomicBool>,
    /// The open flows that have changed since the last preview.
    changed: HashSet<FlowId>,
    timeline: Timeline,
    emergencies: Emergencies,
    has_emergency_news: bool,
    period: Option<(Timestamp, Timestamp)>,
    next_preview: Instant,
}

impl Observer for Loader {
    fn message(&mut self, message: &Arc<Message>, observation: Option<&Observation>) {
        self.extend_period(message.time());
        let flow = observation.map(|observation| observation.exchange.flow);
        self.recorder.push(Task::Message(message.clone(), flow), message.weight());
        if let Some(flow) = flow {
            self.changed.insert(flow);
            self.timeline.message(message, observation);
            for change in std::mem::take(&mut self.timeline.changes) {
                self.send(Update::StateChange(track::of_presence(change, flow).into()));
            }
        }
    }

    fn flow(&mut self, judged: Judged) {
        self.part(judged, false);
    }

    fn caught_up(&mut self, follower: &Follower) {
        if Instant::now() >= self.next_preview {
            self.preview(follower);
        }
    }

    fn is_done(&self) -> bool {
        self.recorder.is_closed() || self.has_recorder_failed.load(Ordering::Relaxed)
    }
}

impl Loader {
    fn part(&mut self, judged: Judged, is_open: bool) {
        self.has_emergency_news |= if is_open { self.emergencies.preview(&judged) } else { self.emergencies.add(&judged) };
        let messages = FlowMessage::all_of(&judged);
        let weight = messages.len() * WEIGHT_OF_STEP;
        self.recorder.push(Task::Part(Part::of(judged, is_open).into(), messages), weight);
    }

    fn send_emergencies(&mut self) {
        if std::mem::take(&mut self.has_emergency_news) {
            let tracks = self.emergencies.histories().iter().filter_map(|history| track::of_emergency(history)).collect();
            self.send(Update::Emergencies(tracks));
        }
    }

    fn send(&mut self, update: Update) {
        self.recorder.push(Task::PassOn(update), size_of::<Task>());
    }

    /// Shows the open flows as they stand. It takes at most a twentieth of the time.
    fn preview(&mut self, follower: &Follower) {
        let (start, changed) = (Instant::now(), std::mem::take(&mut self.changed));
        follower.preview(|flow| changed.contains(&flow.id), |judged| self.part(judged, true));
        self.send_emergencies();
        self.next_preview = Instant::now() + PREVIEW.max(start.elapsed() * 20).min(PREVIEW * 50);
        self.send(Update::Period(self.period));
        self.recorder.flush();
    }

    fn extend_period(&mut self, time: Timestamp) {
        let (first, last) = self.period.unwrap_or((time, time));
        self.period = Some((first.min(time), last.max(time)));
    }

    fn read_live(&mut self, capture: Capture, settings: &Settings) -> Totals {
        let (mut analysis, mut capture, mut errors) = (Analysis::new(settings), LiveCapture::start(capture), Vec::new());
        while !self.is_done() {
            match capture.next(PREVIEW) {
                Next::Item(item) => {
                    if let Item::Frame(frame) = &item {
                        self.extend_period(frame.time);
                    }
                    analysis.item(&item, self);
                    self.caught_up(analysis.follower());
                }
                Next::Silence if self.changed.is_empty() && !self.recorder.has_unsent_items() => {}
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
    let (index, updates) = sync_channel(WAITING_BATCHES);
    let (tasks, batches) = BatchSender::channel();
    let has_recorder_failed = Arc::new(AtomicBool::new(false));
    let recorder = Recorder::new(writer, has_recorder_failed.clone());
    thread::spawn(move || recorder.run(batches, index));
    thread::spawn(move || {
        let mut loader = Loader {
            recorder: tasks,
            has_recorder_failed,
            changed: HashSet::default(),
            timeline: Timeline::default(),
            emergencies: Emergencies::default(),
            has_emergency_news: false,
            period: None,
            next_preview: Instant::now() + PREVIEW,
        };
        let totals = match source.replay.size() {
            Some(_) => analyze(capture, &source.settings, &mut loader),
            None => loader.read_live(capture, &source.settings),
        };
        loader.send_emergencies();
        loader.send(Update::Done(totals.into()));
        loader.recorder.flush();
    });
    updates
}
