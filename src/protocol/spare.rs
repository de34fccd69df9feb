//! The memory of the messages that were dropped last. It is still in the processor's cache, and what the allocator gives seldom is.

use std::cell::RefCell;
use std::thread::LocalKey;

/// Memory is taken in steps of this size, up to so many; and so much of each size is kept.
const STEP: usize = 64;
const SIZES: usize = 32;
const KEPT: usize = 32;

/// Empty buffers, by their size. Each thread has its own.
pub struct Spare<T>(RefCell<[Vec<T>; SIZES]>);

impl<T> Spare<T> {
    pub const fn new() -> Self {
        Self(RefCell::new([const { Vec::new() }; SIZES]))
    }

    /// A buffer with room for `length` octets. `make` is told how much room to give a new one.
    #[inline(always)]
    pub fn take(spare: &'static LocalKey<Self>, length: usize, make: impl FnOnce(usize) -> T) -> T {
        let size = length.div_ceil(STEP);
        spare.with(|spare| spare.0.borrow_mut().iter_mut().skip(size).take(3).find_map(Vec::pop)).unwrap_or_else(|| make(size * STEP))
    }

    #[inline(always)]
    pub fn give(spare: &'static LocalKey<Self>, capacity: usize, buffer: T) {
        _ = spare
            .try_with(|spare| spare.0.borrow_mut().get_mut(capacity / STEP).filter(|kept| kept.len() < KEPT).map(|kept| kept.push(buffer)));
    }
}
