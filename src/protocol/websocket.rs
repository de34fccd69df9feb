//! WebSocket frames (RFC 6455, RFC 7692), as they carry SIP (RFC 7118) and MSRP (RFC 7977).

use flate2::{Decompress, FlushDecompress};

use super::reader::{MAX_MESSAGE, opens_message};

const FIN: u8 = 0x80;
const COMPRESSED: u8 = 0x40;
/// Roughly the memory of a decompressor.
const INFLATER_COST: usize = 48 << 10;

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
pub(super) fn may_open(first: u8) -> bool {
    matches!(first & 0x3f, 0..=2 | 8..=10)
}

/// Whether `data` starts with a frame that starts with a SIP or MSRP message. It needs no handshake.
pub(super) fn carries_message(data: &[u8]) -> bool {
    let header = Header::parse(data).filter(|header| matches!(header.first & !FIN, 1 | 2) && header.length <= MAX_MESSAGE as u64);
    header.is_some_and(|header| {
        let start: Vec<u8> = header.unmask(&data[header.size..], 0).take(12).collect();
        start.len() == 12 && opens_message(&start)
    })
}

/// What some octets of a stream of frames came to.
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
    inflater: Option<Decompress>,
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
        if std::mem::take(&mut self.is_compressed) { self.inflate(message) } else { Unframed::Message(message) }
    }

    /// What has been read of an unfinished message.
    pub fn into_unfinished(self) -> Vec<u8> {
        if self.is_compressed { Vec::new() } else { self.message }
    }

    pub fn cost(&self) -> usize {
        self.message.capacity() + self.inflater.as_ref().map_or(0, |_| INFLATER_COST)
    }

    fn inflate(&mut self, mut message: Vec<u8>) -> Unframed {
        message.extend([0, 0, 0xff, 0xff]);
        let inflater = self.inflater.get_or_insert_with(|| Decompress::new(false));
        let (start, mut plain) = (inflater.total_in(), Vec::new());
        while plain.len() == plain.capacity() {
            if plain.len() >= MAX_MESSAGE {
                return Unframed::TooLong;
            }
            plain.reserve(4 << 10);
            if inflater.decompress_vec(&message[(inflater.total_in() - start) as usize..], &mut plain, FlushDecompress::Sync).is_err() {
                return Unframed::Invalid;
            }
        }
        Unframed::Message(plain)
    }
}
