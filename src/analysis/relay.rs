//! Decodes on a second thread while this one tracks and judges. The events, and so the answers, are those of one thread.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc::{Receiver, SyncSender, channel, sync_channel};
use std::thread;

use super::court::Court;
use super::decoder::{Decoder, Event};
use super::patience::{poll, receive};
use super::{Analysis, Observer};
use crate::capture::Capture;
use crate::mcdata::Message;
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

/// What the decoding thread has of the other.
struct Link<'a> {
    batches: SyncSender<Batch>,
    /// How many batches have not been taken yet.
    waiting: &'a AtomicUsize,
    /// The answer to a batch that is awaited.
    ignored: Receiver<Vec<Arc<Message>>>,
    spent: Receiver<Vec<Arc<Message>>>,
    court: &'a Court<'a>,
}

impl Link<'_> {
    /// Returns how many batches were waiting before, or `None` if the other thread has ended.
    fn send(&self, batch: Batch) -> Option<usize> {
        poll(|| (self.waiting.load(Ordering::Relaxed) < BATCHES).then_some(()));
        let waiting = self.waiting.fetch_add(1, Ordering::Relaxed);
        self.batches.send(batch).ok().map(|()| waiting)
    }
}

/// Ends early, with `None`, if the other thread has.
fn decode(capture: &mut Capture, decoder: &mut Decoder, link: Link) -> Option<()> {
    let (mut events, mut weight) = (Vec::new(), 0);
    while let Some(item) = capture.next_item() {
        let (earlier, mut is_awaited) = (events.len(), false);
        decoder.item(&item, &mut events);
        for message in events[earlier..].iter().map(Event::message) {
            weight += message.map_or(size_of::<Event>(), Message::weight);
            // Only the tracker knows whether the response is worth reading; and large messages must not pile up.
            is_awaited |= message.is_some_and(|it| it.protocol == Protocol::Http && it.method().is_some()) || weight > 2 * BATCH_WEIGHT;
        }
        if is_awaited || weight > BATCH_WEIGHT {
            let next = Vec::with_capacity(events.len());
            if link.send(Batch { events: std::mem::replace(&mut events, next), is_awaited })? >= AHEAD {
                link.court.help();
            }
            weight = 0;
            decoder.recycle(link.spent.try_iter());
            if is_awaited {
                decoder.ignore(receive(&link.ignored)?);
            }
        }
    }
    decoder.end(&mut events);
    link.send(Batch { events, is_awaited: false })?;
    drop(link.batches);
    while let Some(spent) = receive(&link.spent) {
        drop(spent);
        link.court.help();
    }
    Some(())
}

/// Reads until the capture ends or the observer is done. Reads nothing if the system refuses a thread.
pub fn read(capture: &mut Capture, analysis: &mut Analysis, observer: &mut dyn Observer) {
    let (decoder, follower) = (&mut analysis.decoder, &mut analysis.follower);
    let (court, waiting) = (follower.court.clone(), AtomicUsize::new(0));
    thread::scope(|scope| {
        let ((sender, batches), (answer, ignored), (give_back, spent)) = (sync_channel(BATCHES), channel(), channel());
        let link = Link { batches: sender, waiting: &waiting, ignored, spent, court: &court };
        let own = std::mem::replace(&mut follower.spent, give_back);
        drop(thread::Builder::new().stack_size(8 << 20).spawn_scoped(scope, move || decode(capture, decoder, link)));
        while !observer.is_done()
            && let Some(mut batch) = receive(&batches)
        {
            waiting.fetch_sub(1, Ordering::Relaxed);
            let ignored = follower.follow(&mut batch.events, observer);
            if batch.is_awaited {
                _ = answer.send(ignored);
            }
        }
        follower.end(observer);
        follower.spent = own;
    });
}
