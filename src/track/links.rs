//! What an exchange records about the later requests that were made of it or repeat it.

use crossbeam_utils::atomic::AtomicCell;

use super::key::Key;

#[derive(Default)]
pub(super) struct Links {
    /// The serials of the first and the last such request; 0 while there is none.
    serials: [AtomicCell<u64>; 2],
    /// One bit for each recipient that it was passed on to. Two recipients may share a bit.
    recipients: AtomicCell<u64>,
    /// Its receiver has made the one request that it makes of such a request.
    pub is_used_up: AtomicCell<bool>,
    /// A later request fitted this one and another equally well. No link to either is proven from then on.
    pub is_contested: AtomicCell<bool>,
    /// Its sender has tried again.
    pub is_retried: AtomicCell<bool>,
}

fn bit(recipient: Option<Key>) -> u64 {
    recipient.map_or(1, Key::bit)
}

impl Links {
    pub fn add(&self, serial: u64) {
        let [first, last] = &self.serials;
        if first.load() == 0 {
            first.store(serial);
        }
        last.store(serial);
    }

    /// The serials of the first and the last later request.
    pub fn serials(&self) -> Option<(u64, u64)> {
        let [first, last] = &self.serials;
        (first.load() != 0).then(|| (first.load(), last.load()))
    }

    pub fn pass_on(&self, recipient: Option<Key>) {
        self.recipients.store(self.recipients.load() | bit(recipient));
    }

    pub fn was_passed_on(&self) -> bool {
        self.recipients.load() != 0
    }

    /// It may be true by chance, but it is never false by chance.
    pub fn was_passed_to(&self, recipient: Key) -> bool {
        self.recipients.load() & recipient.bit() != 0
    }
}
