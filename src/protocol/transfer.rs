//! What is known of a body that may be too large to keep: how far it got, and its digests.

use std::io;

use sha1::Sha1;
use sha2::{Digest as _, Sha256};
use tempfile::TempPath;

use crate::capture::{FrameNumber, Timestamp};
use crate::net::Origin;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    /// Its end was sent.
    Complete,
    /// Its sender gave it up, with the `#` flag of MSRP.
    Aborted,
    /// Its end had not been seen.
    Open,
}

/// The progress of an HTTP body, or of an MSRP message over all its chunks, as of the message that carries this.
#[derive(Clone, Copy, Debug)]
pub struct Transfer {
    /// How many octets have been sent, captured or not.
    pub octets: u64,
    /// How many of them the capture lacks.
    pub missing: u64,
    /// The size that Content-Length or Byte-Range states.
    pub announced: Option<u64>,
    /// How many MSRP chunks have been seen; 1 for HTTP.
    pub chunks: u64,
    pub first_frame: FrameNumber,
    pub first_time: Timestamp,
    pub ending: Ending,
}

impl Transfer {
    pub(super) fn begin(origin: &Origin, announced: Option<u64>) -> Self {
        Self { octets: 0, missing: 0, announced, chunks: 1, first_frame: origin.frame, first_time: origin.time, ending: Ending::Open }
    }

    /// Whether all of it was sent and captured.
    pub fn is_whole(&self) -> bool {
        self.ending == Ending::Complete && self.missing == 0
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Digests {
    pub sha1: [u8; 20],
    pub sha256: [u8; 32],
}

impl Digests {
    pub fn of(content: &[u8]) -> Self {
        let mut hashers = Hashers::default();
        hashers.update(content);
        hashers.finish()
    }
}

#[derive(Default)]
pub struct Hashers(Sha1, Sha256);

impl Hashers {
    pub fn update(&mut self, data: &[u8]) {
        self.0.update(data);
        self.1.update(data);
    }

    pub fn finish(self) -> Digests {
        Digests { sha1: self.0.finalize().into(), sha256: self.1.finalize().into() }
    }
}

impl io::Write for Hashers {
    fn write(&mut self, data: &[u8]) -> io::Result<usize> {
        self.update(data);
        Ok(data.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// A MIME part of which memory holds only the start, because it is large or incomplete.
#[derive(Debug)]
pub struct Streamed {
    /// Its length as far as it got, with what the capture lacks.
    pub size: u64,
    pub missing: u64,
    pub is_whole: bool,
    /// `None` if it is not whole, or if it is not part of MCData traffic.
    pub digests: Option<Digests>,
    /// A temporary file with its content, if a spool folder was given. What the capture lacks reads as zeros.
    pub spool: Option<io::Result<TempPath>>,
}
