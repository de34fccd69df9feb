//! Stores octets to read them again later: first in memory, and above 32 MiB in an unnamed temporary file.

use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use tempfile::SpooledTempFile;

const IN_MEMORY: usize = 32 << 20;
const BATCH: usize = 256 << 10;

struct Store {
    file: SpooledTempFile,
    written: u64,
    /// The newest octets, which are not in the file yet.
    batch: Vec<u8>,
    /// The file does not grow beyond this size. New octets then overwrite the oldest.
    limit: u64,
}

/// Clones share their octets, so one thread can read while another appends.
#[derive(Clone)]
pub struct Spool(Arc<Mutex<Store>>);

/// `/tmp` is often a RAM disk, so `/var/tmp` is preferred, unless the user has set TMPDIR.
fn folder() -> PathBuf {
    let on_disk = Path::new("/var/tmp");
    if cfg!(unix) && std::env::var_os("TMPDIR").is_none() && on_disk.is_dir() { on_disk.into() } else { std::env::temp_dir() }
}

impl Default for Spool {
    fn default() -> Self {
        Self::with_limit(u64::MAX)
    }
}

impl Store {
    fn write_batch(&mut self) -> io::Result<()> {
        let mut rest = &self.batch[..];
        while !rest.is_empty() {
            let position = self.written % self.limit;
            let (now, later) = rest.split_at((self.limit - position).min(rest.len() as u64) as usize);
            self.file.seek(SeekFrom::Start(position))?;
            self.file.write_all(now)?;
            (self.written, rest) = (self.written + now.len() as u64, later);
        }
        self.batch.clear();
        Ok(())
    }
}

impl Spool {
    /// It keeps only the newest `limit` octets.
    pub fn with_limit(limit: u64) -> Self {
        Self::new(IN_MEMORY, limit)
    }

    /// It keeps only one batch of octets in memory.
    pub fn on_disk() -> Self {
        Self::new(0, u64::MAX)
    }

    fn new(in_memory: usize, limit: u64) -> Self {
        Self(Arc::new(Mutex::new(Store { file: SpooledTempFile::new_in(in_memory, folder()), written: 0, batch: Vec::new(), limit })))
    }

    /// Whether nothing has been overwritten.
    pub fn is_whole(&self) -> bool {
        let store = self.store();
        store.written <= store.limit
    }

    fn store(&self) -> MutexGuard<'_, Store> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Returns the offset at which the octets begin.
    pub fn append(&self, octets: &[u8]) -> io::Result<u64> {
        let store = &mut *self.store();
        if store.batch.len() >= BATCH {
            let result = store.write_batch();
            result.map_err(|error| io::Error::other(format!("cannot keep a copy in {}: {error}; set TMPDIR", folder().display())))?;
        }
        store.batch.extend_from_slice(octets);
        Ok(store.written + (store.batch.len() - octets.len()) as u64)
    }

    pub fn read_from(&self, offset: u64) -> impl Read + Send + use<> {
        Cursor { spool: self.clone(), offset }
    }
}

impl Write for Spool {
    fn write(&mut self, octets: &[u8]) -> io::Result<usize> {
        self.append(octets).map(|_| octets.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

struct Cursor {
    spool: Spool,
    offset: u64,
}

impl Read for Cursor {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let store = &mut *self.spool.store();
        let count = match self.offset.checked_sub(store.written) {
            Some(within) => store.batch.get(within as usize..).unwrap_or_default().read(buffer)?,
            None if store.written - self.offset > store.limit => return Err(io::Error::other("the oldest input is no longer kept")),
            None => {
                store.file.seek(SeekFrom::Start(self.offset % store.limit))?;
                Read::take(&mut store.file, store.written - self.offset).read(buffer)?
            }
        };
        self.offset += count as u64;
        Ok(count)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn past_its_limit_the_file_stops_growing_and_the_oldest_octets_are_gone() {
        let (limit, record) = (1_000_000, 300_000);
        let spool = Spool::with_limit(limit);
        let offsets: Vec<u64> = (0..20).map(|fill| spool.append(&vec![fill; record]).unwrap()).collect();
        assert_eq!(spool.store().file.seek(SeekFrom::End(0)).unwrap(), limit);
        assert!(!spool.is_whole());
        for (fill, offset) in offsets.into_iter().enumerate() {
            let mut octets = vec![0; record];
            let read = spool.read_from(offset).read_exact(&mut octets).map(|()| octets.iter().all(|it| usize::from(*it) == fill));
            // The last record has not been written yet, and three more fit in the file.
            assert_eq!(read.ok(), (fill >= 16).then_some(true), "{fill}");
        }
    }

    #[test]
    fn what_outgrows_memory_is_read_back_from_any_offset() {
        let spool = Spool::default();
        let offsets: Vec<u64> = (0..40).map(|fill| spool.append(&vec![fill; 1 << 20]).unwrap()).collect();
        assert!(spool.store().file.is_rolled());
        for (fill, offset) in offsets.into_iter().enumerate().skip(1) {
            let mut pair = [0; 2];
            spool.read_from(offset - 1).read_exact(&mut pair).unwrap();
            assert_eq!(pair, [fill as u8 - 1, fill as u8]);
        }
    }
}
