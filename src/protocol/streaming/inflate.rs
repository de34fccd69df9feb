//! Undoes a Content-Encoding as the octets arrive.

use std::io::Write;

use flate2::write::{DeflateDecoder, MultiGzDecoder, ZlibDecoder};

use crate::protocol::Head;
use crate::protocol::mime::Anomaly;

/// Roughly the memory of one decoder.
pub const COST: usize = 128 << 10;
/// Content may grow to this size, or to `MAX_RATIO` times its compressed size if that is more.
const ALWAYS_ALLOWED: u64 = 16 << 20;
const MAX_RATIO: u64 = 200;

pub fn coding(head: &Head) -> Option<&str> {
    head.get("Content-Encoding").filter(|coding| !coding.is_empty() && !coding.eq_ignore_ascii_case("identity"))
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
    /// `None` for an unknown coding. `start` tells the two forms of `deflate` apart.
    pub fn new(coding: &str, start: &[u8]) -> Option<Self> {
        let decoder: Box<dyn Decoder> = match coding.to_ascii_lowercase().as_str() {
            "gzip" | "x-gzip" => Box::new(MultiGzDecoder::new(Vec::new())),
            "deflate" if start.first().is_some_and(|octet| octet & 0x0f == 8) => Box::new(ZlibDecoder::new(Vec::new())),
            "deflate" => Box::new(DeflateDecoder::new(Vec::new())),
            _ => return None,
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
