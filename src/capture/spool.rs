//! Octets put aside to be read again: in memory while they are few, then in a temporary file that has no name.

use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use tempfile::SpooledTempFile;

const IN_MEMORY: usize = 32 << 20;
const BATCH: usize = 256 << 10;

struct Store {
    file: SpooledTempFile,
    written: u64,
    /// What follows `written`.
    batch: Vec<u8>,
}

/// Clones share their octets, so one thread can read while another appends.
#[derive(Clone)]
pub struct Spool(Arc<Mutex<Store>>);

/// `/tmp` is often memory itself, so `/var/tmp` comes first unless the user has chosen.
fn folder() -> PathBuf {
    let on_disk = Path::new("/var/tmp");
    if cfg!(unix) && std::env::var_os("TMPDIR").is_none() && on_disk.is_dir() { on_disk.into() } else { std::env::temp_dir() }
}

impl Default for Spool {
    fn default() -> Self {
        Self(Arc::new(Mutex::new(Store { file: SpooledTempFile::new_in(IN_MEMORY, folder()), written: 0, batch: Vec::new() })))
    }
}

impl Spool {
    fn store(&self) -> MutexGuard<'_, Store> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Returns the offset at which the octets begin.
    pub fn append(&self, octets: &[u8]) -> io::Result<u64> {
        let store = &mut *self.store();
        if store.batch.len() >= BATCH {
            let result = store.file.seek(SeekFrom::Start(store.written)).and_then(|_| store.file.write_all(&store.batch));
            result.map_err(|error| io::Error::other(format!("cannot keep a copy in {}: {error}; set TMPDIR", folder().display())))?;
            store.written += store.batch.len() as u64;
            store.batch.clear();
        }
        store.batch.extend_from_slice(octets);
        Ok(store.written + (store.batch.len() - octets.len()) as u64)
    }

    pub fn read_from(&self, offset: u64) -> impl Read + Send + use<> {
        Cursor { spool: self.clone(), offset }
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
            None => {
                store.file.seek(SeekFrom::Start(self.offset))?;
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
