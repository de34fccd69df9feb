//! Decodes on a second thread while this one tracks and judges. The events, and so the answers, are those of one thread.

use std::sync::Arc;
use std::sync::mpsc::{Receiver, SyncSender, channel, sync_channel};
use std::thread;

use super::decoder::{Decoder, Event};
use super::{Analysis, Observer};
use crate::capture::Capture;
use crate::mcdata::Message;
use crate::protocol::Protocol;

/// The memory of the messages that are handed over together, and how many such batches may wait.
const BATCH_WEIGHT: usize = 256 << 10;
const BATCHES: usize = 32;

struct Batch {
    events: Vec<Event>,
    /// Decoding waits until the batch has been taken in.
    is_awaited: bool,
}

/// The decoding thread's ends of the channels.
struct Link {
    batches: SyncSender<Batch>,
    /// The answer to a batch that is awaited.
    ignored: Receiver<Vec<Arc<Message>>>,
    spent: Receiver<Vec<Arc<Message>>>,
}

/// Ends early, with `None`, if the other thread has.
fn decode(capture: &mut Capture, decoder: &mut Decoder, link: &Link) -> Option<()> {
    let (mut events, mut weight, mut spent) = (Vec::new(), 0, Vec::new());
    while let Some(item) = capture.next_item() {
        let (earlier, mut is_awaited) = (events.len(), false);
        decoder.item(&item, &mut events);
        for message in events[earlier..].iter().map(Event::message) {
            weight += message.map_or(size_of::<Event>(), Message::weight);
            // Only the tracker knows whether the response is worth reading; and large messages must not pile up.
            is_awaited |= message.is_some_and(|it| it.protocol == Protocol::Http && it.method().is_some()) || weight > 2 * BATCH_WEIGHT;
            // One by one, so that each new message takes memory that is in the cache.
            spent.pop();
        }
        if is_awaited || weight > BATCH_WEIGHT {
            let next = Vec::with_capacity(events.len());
            link.batches.send(Batch { events: std::mem::replace(&mut events, next), is_awaited }).ok()?;
            weight = 0;
            spent.extend(link.spent.try_iter().flatten());
            if is_awaited {
                spent.clear();
                decoder.ignore(link.ignored.recv().ok()?);
            }
            spent.truncate(spent.len() - spent.len() / 32);
        }
    }
    link.batches.send(Batch { events, is_awaited: false }).ok()
}

/// Reads until the capture ends or the observer is done. Reads nothing if the system refuses a thread.
pub fn read(capture: &mut Capture, analysis: &mut Analysis, observer: &mut dyn Observer) {
    let (decoder, follower) = (&mut analysis.decoder, &mut analysis.follower);
    thread::scope(|scope| {
        let ((sender, batches), (answer, ignored), (give_back, spent)) = (sync_channel(BATCHES), channel(), channel());
        let link = Link { batches: sender, ignored, spent };
        follower.spent = Some(give_back);
        drop(thread::Builder::new().stack_size(8 << 20).spawn_scoped(scope, move || decode(capture, decoder, &link)));
        while !observer.is_done()
            && let Ok(mut batch) = batches.recv()
        {
            let ignored = follower.follow(&mut batch.events, observer);
            if batch.is_awaited {
                _ = answer.send(ignored);
            }
        }
        follower.spent = None;
    });
}
