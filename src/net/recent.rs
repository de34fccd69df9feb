//! A table of fingerprints that forgets by capture time.

use foldhash::HashMap;

use super::apart;
use crate::capture::{Duration, Timestamp};

const MAX_RECENT: usize = 65_536;

#[derive(Default)]
pub struct Recent<V> {
    young: HashMap<u64, V>,
    old: HashMap<u64, V>,
    began: Timestamp,
}

impl<V: Default> Recent<V> {
    /// The value of a key. It is kept for at least `span`, unless [`MAX_RECENT`] other keys come sooner.
    pub fn entry(&mut self, key: u64, now: Timestamp, span: Duration) -> &mut V {
        if self.young.len() >= MAX_RECENT || apart(now, self.began, span) {
            std::mem::swap(&mut self.young, &mut self.old);
            self.young.clear();
            self.young.shrink_to(2 * self.old.len());
            self.began = now;
        }
        self.young.entry(key).or_insert_with(|| self.old.remove(&key).unwrap_or_default())
    }
}
