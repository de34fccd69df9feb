//! Where to start a search in a short list, so that most searches look at one item or none.

/// For each of `N` keys, a place at or before the first item that has it.
#[derive(Clone, Debug)]
pub struct Starts<const N: usize>([u8; N]);

impl<const N: usize> Default for Starts<N> {
    fn default() -> Self {
        Self([u8::MAX; N])
    }
}

impl<const N: usize> Starts<N> {
    pub fn note(&mut self, key: usize, place: usize) {
        self.0[key] = place.min(self.of(key)) as u8;
    }

    pub fn of(&self, key: usize) -> usize {
        self.0[key].into()
    }

    /// The first item with this key. `has_key` is asked only in a very long list.
    #[inline]
    pub fn first<'a, T>(&self, key: usize, list: &'a [T], has_key: impl Fn(&T) -> bool) -> Option<&'a T> {
        let item = list.get(self.of(key))?;
        debug_assert!(self.0[key] == u8::MAX || has_key(item));
        if self.0[key] < u8::MAX { Some(item) } else { self.rest(key, list).iter().find(|item| has_key(item)) }
    }

    /// The items from there on.
    pub fn rest<'a, T>(&self, key: usize, list: &'a [T]) -> &'a [T] {
        list.get(self.of(key)..).unwrap_or_default()
    }
}
