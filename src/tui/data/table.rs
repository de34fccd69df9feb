//! A table that keeps only its most recently changed rows in memory. The others are in a temporary file.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::io::Read;
use std::sync::Arc;

use foldhash::{HashMap, HashSet};

use crate::capture::Spool;

/// The size of the largest row in the file. A larger row stays in memory, so that it is not written again after each change.
/// The file is read in blocks of this size, so a block that starts at a row holds all of it.
const BLOCK: usize = 16 << 10;
/// How many decoded rows are kept for the next look. The screen and a search ask for the same rows many times.
const RECENTLY_READ: usize = 1_024;
/// The offset of a row that is not in the file.
const NOT_IN_FILE: u64 = u64::MAX;

/// How a row is written to the file.
pub trait Row: Clone {
    /// What encoding a row leaves in memory for decoding it.
    type Context: Default;

    /// `None` keeps the row in memory until its next change.
    fn encode(&self, context: &mut Self::Context) -> Option<Vec<u8>>;

    /// Reads the row at the start of `octets`. `None` if they end before the row does.
    fn decode(octets: &[u8], context: &Self::Context) -> Option<Self>;
}

pub struct Table<T: Row> {
    in_memory: HashMap<usize, Arc<T>>,
    /// The rows that will be moved to the file, in that order.
    queue: VecDeque<usize>,
    queued: HashSet<usize>,
    max_queue: usize,
    /// Where each row is in the file.
    offsets: Vec<u64>,
    file: Spool,
    context: T::Context,
    /// The block of the file that was read last, and its offset.
    block: RefCell<(u64, Vec<u8>)>,
    /// Rows from the file with their offsets, by row number modulo [`RECENTLY_READ`].
    recently_read: RefCell<Vec<Option<ReadRow<T>>>>,
}

/// A row that was read from the file, and its offset.
type ReadRow<T> = (u64, Arc<T>);

impl<T: Row> Table<T> {
    /// A table that starts to use the file when it has more than `rows_in_memory` rows.
    pub fn new(rows_in_memory: usize) -> Self {
        Self {
            in_memory: HashMap::default(),
            queue: VecDeque::new(),
            queued: HashSet::default(),
            max_queue: rows_in_memory,
            offsets: Vec::new(),
            file: Spool::on_disk(),
            context: T::Context::default(),
            block: RefCell::default(),
            recently_read: RefCell::new(vec![None; RECENTLY_READ]),
        }
    }

    /// One more than the highest row number. Rows below it may be missing.
    pub fn len(&self) -> usize {
        self.offsets.len()
    }

    pub fn is_empty(&self) -> bool {
        self.offsets.is_empty()
    }

    pub fn contains(&self, number: usize) -> bool {
        self.offsets.get(number).is_some_and(|offset| *offset != NOT_IN_FILE) || self.in_memory.contains_key(&number)
    }

    pub fn get(&self, number: usize) -> Option<Arc<T>> {
        let offset = *self.offsets.get(number)?;
        if offset == NOT_IN_FILE {
            return self.in_memory.get(&number).cloned();
        }
        let slot = &mut self.recently_read.borrow_mut()[number % RECENTLY_READ];
        if slot.as_ref().is_none_or(|(known, _)| *known != offset) {
            *slot = Some((offset, Arc::new(self.read(offset)?)));
        }
        slot.as_ref().map(|(_, row)| row.clone())
    }

    /// Sets a row. `make` gets what the row was before, and may return `None` to leave it missing.
    pub fn update(&mut self, number: usize, make: impl FnOnce(Option<T>) -> Option<T>) {
        if number >= self.len() {
            self.offsets.resize(number + 1, NOT_IN_FILE);
        }
        let earlier = self.in_memory.remove(&number).or_else(|| self.get(number));
        self.offsets[number] = NOT_IN_FILE;
        if self.queued.insert(number) {
            self.queue.push_back(number);
        }
        if let Some(row) = make(earlier.map(Arc::unwrap_or_clone)) {
            self.in_memory.insert(number, Arc::new(row));
        }
        if self.queue.len() > self.max_queue
            && let Some(oldest) = self.queue.pop_front()
        {
            self.queued.remove(&oldest);
            self.move_to_file(oldest);
        }
    }

    /// The row stays in memory if it is too large, or if the file cannot be written.
    fn move_to_file(&mut self, number: usize) {
        if let Some(row) = self.in_memory.get(&number)
            && let Some(octets) = row.encode(&mut self.context)
        {
            if octets.len() <= BLOCK
                && let Ok(offset) = self.file.append(&octets)
            {
                self.offsets[number] = offset;
                self.in_memory.remove(&number);
            } else {
                // It counts as queued, so that it is never tried again.
                self.queued.insert(number);
            }
        }
    }

    fn read(&self, offset: u64) -> Option<T> {
        let (start, block) = &mut *self.block.borrow_mut();
        if let Some(skipped) = offset.checked_sub(*start)
            && let Some(octets) = usize::try_from(skipped).ok().and_then(|skipped| block.get(skipped..))
            && let Some(row) = T::decode(octets, &self.context)
        {
            return Some(row);
        }
        *start = offset;
        block.clear();
        block.reserve(BLOCK);
        self.file.read_from(offset).take(BLOCK as u64).read_to_end(block).ok()?;
        T::decode(block, &self.context)
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;

    impl Row for String {
        type Context = ();

        fn encode(&self, (): &mut ()) -> Option<Vec<u8>> {
            postcard::to_stdvec(self).ok()
        }

        fn decode(octets: &[u8], (): &()) -> Option<Self> {
            postcard::from_bytes(octets).ok()
        }
    }

    #[test]
    fn it_holds_what_a_map_holds() {
        let (mut table, mut map, mut random) = (Table::<String>::new(8), BTreeMap::<usize, String>::new(), fastrand::Rng::with_seed(1));
        for _ in 0..6_000 {
            let (number, length) = (random.usize(..1_500), if random.u8(..) == 0 { BLOCK } else { random.usize(..200) });
            let more = random.alphabetic().to_string().repeat(length);
            table.update(number, |earlier| Some(earlier.unwrap_or_default() + &more));
            map.entry(number).or_default().push_str(&more);
            for number in [number, random.usize(..1_600)] {
                assert_eq!((table.contains(number), table.get(number).as_deref()), (map.contains_key(&number), map.get(&number)));
            }
        }
        assert!((0..1_600).all(|number| table.get(number).as_deref() == map.get(&number)));
        let large = map.values().filter(|row| row.len() >= BLOCK).count();
        assert!(large > 0 && table.in_memory.len() <= 8 + large);
    }
}
