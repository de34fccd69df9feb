//! Short lists of recent exchanges, by a key that a later request can work out too.

use std::sync::{Arc, Weak};

use smallvec::SmallVec;

use crate::track::Exchange;
use crate::track::bounded_map::BoundedMap;
use crate::track::key::Key;

const MAX_KEYS: usize = 16_384;
/// How many exchanges may wait under one key.
const MAX_WAITING: usize = 64;

pub type Candidates = SmallVec<[Arc<Exchange>; 8]>;

/// It does not keep an exchange in memory.
pub struct Recent(BoundedMap<Key, SmallVec<[Weak<Exchange>; 2]>>);

impl Default for Recent {
    fn default() -> Self {
        Self(BoundedMap::new(MAX_KEYS))
    }
}

impl Recent {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Adds an exchange, and drops those under the same key that no longer wait for anything.
    pub fn add(&mut self, key: Key, exchange: &Arc<Exchange>, still_waits: impl Fn(&Exchange) -> bool) {
        let list = self.0.entry(key, SmallVec::new);
        list.retain(|earlier| earlier.upgrade().is_some_and(|earlier| still_waits(&earlier)));
        if list.len() == MAX_WAITING {
            list.remove(0);
        }
        list.push(Arc::downgrade(exchange));
    }

    /// Removes the exchanges under this key that are no longer in memory.
    pub fn remove_dropped(&mut self, key: Key) {
        let Some(list) = self.0.get_mut(&key) else { return };
        list.retain(|exchange| exchange.strong_count() > 0);
        if list.is_empty() {
            self.0.remove(&key);
        }
    }

    /// The exchanges under any of these keys, each once and the oldest first.
    pub fn find(&self, keys: impl IntoIterator<Item = Key>) -> Candidates {
        let mut found: Candidates = keys.into_iter().filter_map(|key| self.0.get(&key)).flatten().filter_map(Weak::upgrade).collect();
        found.sort_unstable_by_key(|exchange| exchange.serial);
        found.dedup_by_key(|exchange| exchange.serial);
        found
    }
}
