//! Decodes on a second thread while this one tracks and judges. The events, and so the answers, are those of one thread.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc::{Receiver, SyncSender, channel, sync_channel};
use std::thread;

use super::decoder::{Decoder, Event};
use super::shared_judging::SharedJudging;
use super::{AlignedCapture, Analysis, Observer};
use crate::content::Message;
use crate::protocol::Protocol;

/// The memory of the messages that are handed over together, and how many such batches may wait.
const BATCH_WEIGHT: usize = 256 << 10;
const BATCHES: usize = 32;
/// With this many waiting, the decoding thread has time to help with judging. Waiting messages drop out of the cache, so few is best.
const AHEAD: usize = 6;

struct Batch {
    events: Vec<Event>,
    /// Decoding waits until the batch has been taken in.
    is_awaited: bool,
}

/// The decoding thread's connection to the tracking thread.
struct Link<'a> {
    batches: SyncSender<Batch>,
    /// How many batches have not been taken yet.
    waiting: &'a AtomicUsize,
    /// The answer to a batch that is awaited.
    ignored: Receiver<Vec<Arc<Message>>>,
    /// Signals that flows are being judged. It closes when the last one has been.
    wake: Receiver<()>,
    judging: &'a SharedJudging<'a>,
}

impl Link<'_> {
    /// Returns how many batches were waiting before, or `None` if the other thread has ended.
    fn send(&self, batch: Batch) -> Option<usize> {
        let waiting = self.waiting.fetch_add(1, Ordering::Relaxed);
        self.batches.send(batch).ok().map(|()| waiting)
    }
}

/// Ends early, with `None`, if the other thread has.
fn decode(capture: &mut AlignedCapture, decoder: &mut Decoder, link: Link) -> Option<()> {
    let (mut events, mut weight, mut has_ended) = (Vec::new(), 0, false);
    loop {
        let (earlier, mut is_awaited) = (events.len(), false);
        if !decoder.resume(&mut events) {
            if has_ended {
                break;
            }
            match capture.next_item() {
                Some(item) => decoder.item(&item, &mut events),
                None => {
                    decoder.end(&mut events);
                    has_ended = true;
                }
            }
        }
        for message in events[earlier..].iter().map(Event::message) {
            weight += message.map_or(size_of::<Event>(), Message::weight);
            // Only the tracker knows whether the response is worth reading; and large messages must not pile up.
            is_awaited |= message.is_some_and(|it| it.protocol == Protocol::Http && it.method().is_some()) || weight > 2 * BATCH_WEIGHT;
        }
        if is_awaited || weight > BATCH_WEIGHT {
            let next = Vec::with_capacity(events.len());
            if link.send(Batch { events: std::mem::replace(&mut events, next), is_awaited })? >= AHEAD {
                link.judging.help();
            }
            weight = 0;
            if is_awaited {
                decoder.ignore(link.ignored.recv().ok()?);
            }
        }
    }
    link.send(Batch { events, is_awaited: false })?;
    drop(link.batches);
    while link.wake.recv().is_ok() {
        link.judging.help();
    }
    Some(())
}

/// Reads until the capture ends or the observer is done. Reads nothing if the system refuses a thread.
pub fn read(capture: &mut AlignedCapture, analysis: &mut Analysis, observer: &mut dyn Observer) {
    let (decoder, follower) = (&mut analysis.decoder, &mut analysis.follower);
    let (judging, waiting) = (follower.judging.clone(), AtomicUsize::new(0));
    thread::scope(|scope| {
        let ((sender, batches), (answer, ignored), (wake_decoder, wake)) = (sync_channel(BATCHES), channel(), sync_channel(1));
        let link = Link { batches: sender, waiting: &waiting, ignored, wake, judging: &judging };
        follower.wake_decoder = Some(wake_decoder);
        drop(thread::Builder::new().stack_size(8 << 20).spawn_scoped(scope, move || decode(capture, decoder, link)));
        while !observer.is_done()
            && let Ok(mut batch) = batches.recv()
        {
            waiting.fetch_sub(1, Ordering::Relaxed);
            let ignored = follower.follow(&mut batch.events, observer);
            if batch.is_awaited {
                _ = answer.send(ignored);
            }
        }
        follower.end(observer);
        follower.wake_decoder = None;
    });
}
