//! Runs an analysis on two threads: one decodes, and the other tracks. The results are the same as with one thread.
//!
//! The decoding thread sends messages in batches. Tracking is the slower half, so the decoding thread also does two other jobs
//! when it is ahead: it takes a share of the judging, and it frees the messages of the flows that have been judged.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc::{Receiver, Sender, channel};
use std::thread;

use super::decoder::{Decoder, Event};
use super::shared_judging::{SharedJudging, Signal};
use super::{AlignedCapture, Analysis, Observer};
use crate::content::Message;
use crate::protocol::Protocol;

/// The memory of the messages in one batch, in octets.
const BATCH_WEIGHT: usize = 1 << 20;
/// Decoding pauses when this many batches wait.
const MAX_WAITING: usize = 12;
/// With fewer batches waiting, the decoding thread only decodes, so that the tracking thread does not run out of work.
const MIN_WAITING: usize = 3;

struct Batch {
    events: Vec<Event>,
    /// Decoding pauses until the tracking thread has answered with [`Signal::Tracked`].
    is_awaited: bool,
}

/// The decoding thread's connection to the tracking thread. Its methods return `None` if that thread has ended.
struct Link<'a> {
    batches: Sender<Batch>,
    /// How many batches have not been taken yet.
    waiting: &'a AtomicUsize,
    signals: Receiver<Signal>,
    judging: &'a SharedJudging<'a>,
}

impl Link<'_> {
    fn waiting(&self) -> usize {
        self.waiting.load(Ordering::Relaxed)
    }

    /// Sends a batch, and returns when it is time to decode the next one.
    fn send(&self, batch: Batch, decoder: &mut Decoder) -> Option<()> {
        let mut is_awaited = batch.is_awaited;
        self.waiting.fetch_add(1, Ordering::Relaxed);
        self.batches.send(batch).ok()?;
        while is_awaited || self.waiting() >= MAX_WAITING {
            self.judging.help();
            if let Signal::Tracked(ignored) = self.signals.recv().ok()? {
                decoder.ignore(ignored);
                is_awaited = false;
            }
        }
        self.help_if_ahead();
        Some(())
    }

    fn help_if_ahead(&self) {
        if self.waiting() >= MIN_WAITING {
            self.judging.help();
        }
    }

    /// Takes the signals that have come, without waiting. That frees the messages in them.
    fn take_signals(&self) {
        for signal in self.signals.try_iter() {
            if matches!(signal, Signal::Judging) {
                self.help_if_ahead();
            }
        }
    }

    /// Sends the last batch, and then helps until the last flow has been judged.
    fn finish(self, events: Vec<Event>) -> Option<()> {
        self.waiting.fetch_add(1, Ordering::Relaxed);
        self.batches.send(Batch { events, is_awaited: false }).ok()?;
        drop(self.batches);
        loop {
            self.judging.help();
            self.signals.recv().ok()?;
        }
    }
}

/// The work of the decoding thread.
fn decode(capture: &mut AlignedCapture, decoder: &mut Decoder, link: Link) -> Option<()> {
    let (mut events, mut weight, mut has_ended) = (Vec::new(), 0, false);
    loop {
        let earlier = events.len();
        if !decoder.resume(&mut events) {
            if has_ended {
                return link.finish(events);
            }
            match capture.next_item() {
                Some(item) => decoder.item(&item, &mut events),
                None => {
                    decoder.end(&mut events);
                    has_ended = true;
                }
            }
        }
        if events.len() == earlier {
            continue;
        }
        link.take_signals();

        let mut has_http_request = false;
        for message in events[earlier..].iter().map(Event::message) {
            weight += message.map_or(size_of::<Event>(), Message::weight);
            has_http_request |= message.is_some_and(|it| it.protocol == Protocol::Http && it.method().is_some());
        }
        // Only the tracker knows whether an HTTP response is worth reading. Large messages must not pile up in memory.
        let is_awaited = has_http_request || weight > 2 * BATCH_WEIGHT;
        if is_awaited || weight > BATCH_WEIGHT {
            let next = Vec::with_capacity(events.len());
            link.send(Batch { events: std::mem::replace(&mut events, next), is_awaited }, decoder)?;
            weight = 0;
        }
    }
}

/// Reads until the capture ends or the observer is done. Reads nothing if the system refuses a thread.
pub fn read(capture: &mut AlignedCapture, analysis: &mut Analysis, observer: &mut dyn Observer) {
    let (decoder, follower) = (&mut analysis.decoder, &mut analysis.follower);
    let (judging, waiting) = (Arc::clone(&follower.judging), AtomicUsize::new(0));
    thread::scope(|scope| {
        let (batch_sender, batches) = channel();
        let (to_decoder, signals) = channel();
        let link = Link { batches: batch_sender, waiting: &waiting, signals, judging: &judging };
        follower.to_decoder = Some(to_decoder.clone());
        drop(thread::Builder::new().stack_size(8 << 20).spawn_scoped(scope, move || decode(capture, decoder, link)));
        while !observer.is_done()
            && let Ok(mut batch) = batches.recv()
        {
            if waiting.fetch_sub(1, Ordering::Relaxed) == MAX_WAITING - MIN_WAITING {
                _ = to_decoder.send(Signal::Room);
            }
            let ignored = follower.follow(&mut batch.events, observer);
            if batch.is_awaited {
                _ = to_decoder.send(Signal::Tracked(ignored));
            }
        }
        follower.end(observer);
        follower.to_decoder = None;
    });
}
