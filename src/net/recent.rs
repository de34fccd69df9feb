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
            let young = HashMap::with_capacity_and_hasher(self.young.len(), Default::default());
            self.old = std::mem::replace(&mut self.young, young);
            self.began = now;
        }
        self.young.entry(key).or_insert_with(|| self.old.remove(&key).unwrap_or_default())
    }
}
