//! A table that forgets its oldest keys, so that no capture can make it grow without bound. Also the keys for such tables.

use std::hash::Hash;

use foldhash::HashMap;

use crate::protocol::{Framed, scan, value};

/// Keeps at least its last `capacity` keys, and at most twice as many.
pub struct BoundedMap<K, V> {
    young: HashMap<K, V>,
    old: HashMap<K, V>,
    capacity: usize,
    /// How many keys it has had to forget.
    pub forgotten: usize,
}

impl<K: Hash + Eq, V> BoundedMap<K, V> {
    pub fn new(capacity: usize) -> Self {
        Self { young: HashMap::default(), old: HashMap::default(), capacity, forgotten: 0 }
    }

    pub fn is_empty(&self) -> bool {
        self.young.is_empty() && self.old.is_empty()
    }

    pub fn get(&self, key: &K) -> Option<&V> {
        self.young.get(key).or_else(|| self.old.get(key))
    }

    pub fn get_mut(&mut self, key: &K) -> Option<&mut V> {
        self.young.get_mut(key).or_else(|| self.old.get_mut(key))
    }

    /// The value of a key, made if it is new. The key counts as the most recent.
    pub fn entry(&mut self, key: K, make: impl FnOnce() -> V) -> &mut V {
        let aged = self.old.remove(&key);
        if self.young.len() >= self.capacity && !self.young.contains_key(&key) {
            self.forgotten += self.old.len();
            self.old = std::mem::take(&mut self.young);
        }
        self.young.entry(key).or_insert_with(|| aged.unwrap_or_else(make))
    }

    pub fn insert(&mut self, key: K, value: V) {
        self.remove(&key);
        self.entry(key, || value);
    }

    pub fn remove(&mut self, key: &K) -> Option<V> {
        self.young.remove(key).or_else(|| self.old.remove(key))
    }
}

/// A fingerprint of what identifies something, to look it up without keeping the text. See [`scan::keyed_hash`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Key(u64);

impl Key {
    pub fn of(parts: impl Hash) -> Self {
        Self(scan::keyed_hash(parts))
    }

    /// One bit of a `u64`, chosen by the key. A set of such bits is a small filter for keys.
    pub fn bit(self) -> u64 {
        1 << (self.0 % 64)
    }

    /// A shorter fingerprint, for records of which very many are kept.
    pub fn short(self) -> u32 {
        self.0 as u32
    }

    /// The key of a URI, whatever its letter case and parameters.
    pub fn identity(uri: &str) -> Self {
        Self(value::identity_fingerprint(uri))
    }

    /// The key under which the state of a user is kept. Users whose names differ in letter case are different users.
    pub fn user(uri: &str) -> Self {
        Self(value::user_fingerprint(uri))
    }

    /// The [`Self::identity`] of a SIP request's Request-URI.
    pub fn target(request: &Framed) -> Option<Self> {
        request.target().map(Self)
    }

    /// The [`Self::identity`] of its P-Asserted-Identity.
    pub fn asserted(request: &Framed) -> Option<Self> {
        request.asserted().map(Self)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keeps_the_recent_and_forgets_the_rest() {
        let mut memory = BoundedMap::new(10);
        for key in 0..100 {
            memory.insert(key, key);
            memory.entry(0, || -1);
        }
        assert!((91..100).all(|key| memory.get(&key) == Some(&key)));
        assert_eq!((memory.get(&0), memory.get(&50)), (Some(&0), None));
        assert_eq!(memory.forgotten, (0..100).filter(|key| memory.get(key).is_none()).count());
    }
}
