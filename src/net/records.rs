//! Cuts a stream into records whose header gives their length, as those of TLS and HEP.

use super::{Frames, Origin};

/// What the start of a buffer holds.
pub enum Header {
    /// A record of this length, which may not all be there.
    Record(usize),
    Short,
    Invalid,
}

#[derive(Default)]
pub struct Records {
    /// The start of an unfinished record.
    pub buffer: Vec<u8>,
    frames: Frames,
}

impl Records {
    /// Passes on each record that `data` completes. Octets that start no record, as after a gap, are skipped.
    pub fn feed(&mut self, origin: &Origin, data: &[u8], header: fn(&[u8]) -> Header, mut each: impl FnMut(Origin, &[u8])) {
        self.buffer.extend_from_slice(data);
        self.frames.extend_from_slice(&origin.frames);
        let mut at = 0;
        while at < self.buffer.len() {
            match header(&self.buffer[at..]) {
                Header::Invalid => at += 1,
                Header::Record(length) if at + length <= self.buffer.len() => {
                    let frames = std::mem::replace(&mut self.frames, origin.frames.clone());
                    each(Origin { frames, ..origin.clone() }, &self.buffer[at..at + length]);
                    at += length;
                }
                _ => break,
            }
        }
        if at == self.buffer.len() {
            *self = Self::default();
        } else if at > 0 {
            *self = Self { buffer: self.buffer[at..].to_vec(), frames: origin.frames.clone() };
        }
    }
}
