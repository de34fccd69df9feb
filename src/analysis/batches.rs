//! Lets an observer hand its slow work to another thread. Items go in batches, because waking a thread for each costs too much.

use std::sync::mpsc::{Receiver, SyncSender, sync_channel};

/// A batch is sent when its items hold this many octets of memory.
const BATCH_WEIGHT: usize = 512 << 10;
/// How many batches may wait. Then the sender waits too.
const WAITING: usize = 3;

pub struct BatchSender<T> {
    sender: SyncSender<Vec<T>>,
    batch: Vec<T>,
    weight: usize,
    is_closed: bool,
}

impl<T> BatchSender<T> {
    pub fn channel() -> (Self, Receiver<Vec<T>>) {
        let (sender, receiver) = sync_channel(WAITING);
        (Self { sender, batch: Vec::new(), weight: 0, is_closed: false }, receiver)
    }

    /// `weight` is roughly the memory that the item holds.
    pub fn push(&mut self, item: T, weight: usize) {
        self.batch.push(item);
        self.weight += weight;
        if self.weight >= BATCH_WEIGHT {
            self.flush();
        }
    }

    /// Sends the items that have been pushed so far.
    pub fn flush(&mut self) {
        self.weight = 0;
        self.is_closed |= self.sender.send(std::mem::take(&mut self.batch)).is_err();
    }

    pub fn has_unsent_items(&self) -> bool {
        !self.batch.is_empty()
    }

    /// Whether the receiver was found to be gone.
    pub fn is_closed(&self) -> bool {
        self.is_closed
    }
}
