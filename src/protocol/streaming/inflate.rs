//! Undoes a Content-Encoding as the octets arrive.

use std::io::Write;

use flate2::write::{DeflateDecoder, MultiGzDecoder, ZlibDecoder};

use crate::protocol::Head;
use crate::protocol::encoding::{Compression, content_codings};
use crate::protocol::mime::Anomaly;

/// Roughly the memory of one decoder.
pub const COST: usize = 128 << 10;
/// Content may grow to this size, or to `MAX_RATIO` times its compressed size if that is more.
const ALWAYS_ALLOWED: u64 = 16 << 20;
const MAX_RATIO: u64 = 200;

pub fn is_compressed(head: &Head) -> bool {
    content_codings(head).next().is_some()
}

trait Decoder: Write + Send {
    fn output(&mut self) -> &mut Vec<u8>;
    fn end(&mut self) -> bool;
}

macro_rules! decoders {
    ($($decoder:ident),*) => {$(
        impl Decoder for $decoder<Vec<u8>> {
            fn output(&mut self) -> &mut Vec<u8> {
                self.get_mut()
            }

            fn end(&mut self) -> bool {
                self.try_finish().is_ok()
            }
        }
    )*};
}

decoders!(MultiGzDecoder, ZlibDecoder, DeflateDecoder);

pub struct Inflater {
    decoder: Box<dyn Decoder>,
    read: u64,
    written: u64,
}

impl Inflater {
    /// `None` unless `head` names exactly one known coding. `start` is the start of the content.
    pub fn new(head: &Head, start: &[u8]) -> Option<Self> {
        let [name] = content_codings(head).collect::<Vec<_>>()[..] else { return None };
        let decoder: Box<dyn Decoder> = match Compression::of(name, start)? {
            Compression::Gzip => Box::new(MultiGzDecoder::new(Vec::new())),
            Compression::Zlib => Box::new(ZlibDecoder::new(Vec::new())),
            Compression::RawDeflate => Box::new(DeflateDecoder::new(Vec::new())),
        };
        Some(Self { decoder, read: 0, written: 0 })
    }

    pub fn push(&mut self, mut data: &[u8], mut plain: impl FnMut(&[u8])) -> Result<(), Anomaly> {
        // One write yields no more than the decoder's own buffer holds.
        while !data.is_empty() {
            let used = self.decoder.write(data).ok().filter(|&used| used > 0).ok_or(Anomaly::Undecodable)?;
            data = &data[used..];
            let output = self.decoder.output();
            self.read += used as u64;
            self.written += output.len() as u64;
            plain(output);
            output.clear();
            if self.written > ALWAYS_ALLOWED.max(MAX_RATIO * self.read) {
                return Err(Anomaly::Limit);
            }
        }
        Ok(())
    }

    /// Whether the compressed data came to its proper end.
    pub fn finish(mut self, plain: impl FnOnce(&[u8])) -> bool {
        let has_ended = self.decoder.end();
        plain(self.decoder.output());
        has_ended
    }
}
