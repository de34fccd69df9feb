//! WebSocket frames (RFC 6455, RFC 7692), as they carry SIP (RFC 7118) and MSRP (RFC 7977).

use flate2::{Decompress, FlushDecompress, Status};

use super::MAX_MESSAGE;
use super::openings::opens_message;

const FIN: u8 = 0x80;
const COMPRESSED: u8 = 0x40;
/// Roughly the memory of a decompressor.
const INFLATER_COST: usize = 48 << 10;
/// How far back deflate can refer.
const WINDOW: usize = 32 << 10;
/// The end of an empty stored block, which a sender leaves out (RFC 7692 7.2.1).
const TAIL: [u8; 4] = [0, 0, 0xff, 0xff];

#[derive(Clone, Copy)]
struct Header {
    first: u8,
    mask: [u8; 4],
    length: u64,
    /// The length of the header itself.
    size: usize,
}

impl Header {
    /// `None` if `data` is too short.
    fn parse(data: &[u8]) -> Option<Self> {
        let &[first, second] = data.first_chunk()?;
        let (length, size) = match second & 0x7f {
            126 => (u16::from_be_bytes(*data[2..].first_chunk()?).into(), 4),
            127 => (u64::from_be_bytes(*data[2..].first_chunk()?), 10),
            length => (length.into(), 2),
        };
        let (mask, size) = if second & 0x80 == 0 { ([0; 4], size) } else { (*data[size..].first_chunk()?, size + 4) };
        Some(Self { first, mask, length, size })
    }

    fn is_control(&self) -> bool {
        self.first & 0x08 != 0
    }

    /// `data` begins `offset` octets into the payload.
    fn unmask(self, data: &[u8], offset: u64) -> impl Iterator<Item = u8> {
        data.iter().zip(self.mask.into_iter().cycle().skip((offset % 4) as usize)).map(|(octet, mask)| octet ^ mask)
    }
}

/// Whether this may be the first octet of a frame.
fn may_open(first: u8) -> bool {
    matches!(first & 0x3f, 0..=2 | 8..=10)
}

/// The same for the first frame after a handshake, where a refused upgrade may be followed by more HTTP.
/// Of the frames that start with a letter, only the first fragment of a compressed message is valid: `A` or `B`.
pub(super) fn may_follow_handshake(first: u8) -> bool {
    may_open(first) && (!first.is_ascii_graphic() || matches!(first ^ COMPRESSED, 1 | 2))
}

/// Whether `data` starts with a frame that starts with a SIP or MSRP message. It needs no handshake.
pub(super) fn carries_message(data: &[u8]) -> bool {
    let header = Header::parse(data).filter(|header| matches!(header.first & !FIN, 1 | 2) && header.length <= MAX_MESSAGE as u64);
    header.is_some_and(|header| {
        let start: Vec<u8> = header.unmask(&data[header.size..], 0).take(12).collect();
        start.len() == 12 && opens_message(&start)
    })
}

/// The result of reading some octets of a stream of frames.
pub(super) enum Unframed {
    Message(Vec<u8>),
    Nothing,
    /// These are not frames.
    Invalid,
    TooLong,
}

/// One direction of a WebSocket connection.
#[derive(Default)]
pub(super) struct WebSocket {
    header: Vec<u8>,
    /// The open frame, and how much of its payload has been read.
    frame: Option<(Header, u64)>,
    message: Vec<u8>,
    is_compressed: bool,
    inflater: Option<Inflater>,
}

impl WebSocket {
    /// Reads from `data` up to the end of a frame.
    pub fn read(&mut self, data: &mut &[u8]) -> Unframed {
        let (header, read) = loop {
            if let Some(frame) = self.frame.take() {
                break frame;
            }
            let Some(&octet) = data.split_off_first() else { return Unframed::Nothing };
            self.header.push(octet);
            if let Some(header) = Header::parse(&self.header) {
                self.header.clear();
                if !may_open(header.first) {
                    return Unframed::Invalid;
                }
                if header.length > (MAX_MESSAGE - self.message.len()) as u64 {
                    return Unframed::TooLong;
                }
                self.is_compressed |= header.first & COMPRESSED != 0;
                self.frame = Some((header, 0));
            }
        };
        let (payload, rest) = data.split_at((header.length - read).min(data.len() as u64) as usize);
        *data = rest;
        if !header.is_control() {
            self.message.extend(header.unmask(payload, read));
        }
        let read = read + payload.len() as u64;
        if read < header.length {
            self.frame = Some((header, read));
        }
        if read < header.length || header.is_control() || header.first & FIN == 0 {
            return Unframed::Nothing;
        }
        let message = std::mem::take(&mut self.message);
        if std::mem::take(&mut self.is_compressed) {
            self.inflater.get_or_insert_with(Inflater::new).message(message)
        } else {
            Unframed::Message(message)
        }
    }

    /// What has been read of an unfinished message.
    pub fn into_unfinished(self) -> Vec<u8> {
        if self.is_compressed { Vec::new() } else { self.message }
    }

    pub fn cost(&self) -> usize {
        self.message.capacity() + self.inflater.as_ref().map_or(0, |inflater| INFLATER_COST + inflater.history.capacity())
    }
}

/// Decompresses the messages of one direction. Each may refer to the text of earlier ones.
struct Inflater {
    deflate: Decompress,
    /// The latest output, at most [`WINDOW`] octets.
    history: Vec<u8>,
}

impl Inflater {
    fn new() -> Self {
        Self { deflate: Decompress::new(false), history: Vec::new() }
    }

    fn message(&mut self, mut message: Vec<u8>) -> Unframed {
        message.extend(TAIL);
        let (mut rest, mut plain, mut restarts) = (&message[..], Vec::new(), 0);
        loop {
            // A restart costs as much as a window of output, so it counts towards the limit.
            if plain.len() + restarts * WINDOW >= MAX_MESSAGE {
                return Unframed::TooLong;
            }
            plain.reserve(4 << 10);
            let (read, written) = (self.deflate.total_in(), plain.len());
            let Ok(status) = self.deflate.decompress_vec(rest, &mut plain, FlushDecompress::Sync) else { return Unframed::Invalid };
            rest = &rest[(self.deflate.total_in() - read) as usize..];
            self.history.extend_from_slice(&plain[written..]);
            self.history.drain(..self.history.len().saturating_sub(WINDOW));
            let has_ended = if status == Status::StreamEnd {
                self.restart();
                restarts += 1;
                rest.len() <= 1 + TAIL.len()
            } else {
                plain.len() < plain.capacity()
            };
            if has_ended {
                return Unframed::Message(plain);
            }
        }
    }

    /// A block with BFINAL ends the deflate stream, but later blocks may still refer to its text (RFC 7692 7.2.3.4).
    /// So a new stream is begun, and is given that text as a stored block.
    fn restart(&mut self) {
        self.deflate.reset(false);
        let length = self.history.len() as u16;
        let block = [&[0][..], &length.to_le_bytes(), &(!length).to_le_bytes(), &self.history].concat();
        _ = self.deflate.decompress_vec(&block, &mut Vec::with_capacity(block.len()), FlushDecompress::Sync);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The payloads are the examples of RFC 7692 7.2.3. The second refers back to the first.
    #[test]
    fn a_message_may_end_in_a_final_block_and_the_next_may_refer_to_it() {
        let (with_final_block, referring) = ([0xf3, 0x48, 0xcd, 0xc9, 0xc9, 0x07, 0x00, 0x00], [0xf2, 0x00, 0x11, 0x00, 0x00]);
        let two_final_blocks = [&with_final_block[..7], &with_final_block].concat();
        let mut inflater = Inflater::new();
        for (payload, text) in [(&with_final_block[..], "Hello"), (&referring, "Hello"), (&two_final_blocks, "HelloHello")] {
            assert!(matches!(inflater.message(payload.to_vec()), Unframed::Message(plain) if plain == text.as_bytes()), "{payload:x?}");
        }
    }
}
