//! A table that forgets its oldest keys, so that no capture can make it grow without bound.

use std::hash::Hash;

use foldhash::HashMap;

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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keeps_the_recent_and_forgets_the_rest() {
        let mut map = BoundedMap::new(10);
        for key in 0..100 {
            map.insert(key, key);
            map.entry(0, || -1);
        }
        assert!((91..100).all(|key| map.get(&key) == Some(&key)));
        assert_eq!((map.get(&0), map.get(&50)), (Some(&0), None));
        assert_eq!(map.forgotten, (0..100).filter(|key| map.get(key).is_none()).count());
    }
}
