//! Detects from its content whether an input is a capture or a log, and reads its records.

use std::io::{Cursor, ErrorKind, Read};
use std::ops::Range;

use super::ReadError;
use super::log::{self, LogReader};
use super::reader::{Reader, Record};
use super::source::Stream;
use super::time_order::{self, Sorted};

/// How many octets are read to detect the format. The magic of a tar archive starts at octet 258.
const START: u64 = 512;
const CAPTURE_MAGICS: [u32; 4] = [0xa1b2_c3d4, 0xa1b2_3c4d, 0xa1b2_cd34, 0x0a0d_0d0a];

/// Whether frames that are out of time order may be sorted. That reads ahead, so it does not suit a live pipe.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Order {
    AsWritten,
    ByTime,
}

pub enum Records {
    Packets(Reader),
    Sorted(Box<Sorted>),
    Log(Box<LogReader>),
}

/// Reads until `start` has this length or the stream ends. An error after the first octets is kept for the next read.
fn extend(start: &mut Vec<u8>, stream: &mut Stream, length: u64) -> Result<(), ReadError> {
    match stream.take(length - start.len() as u64).read_to_end(start) {
        Err(error) if error.kind() == ErrorKind::UnexpectedEof && start.is_empty() => Err(ReadError::CutInHeader),
        Err(error) if start.is_empty() => Err(ReadError::Io(error)),
        Err(error) => {
            *stream = Box::new(DelayedError(Some(error)));
            Ok(())
        }
        Ok(_) => Ok(()),
    }
}

/// A stream that returns one error. It delays an error from reading ahead, until the octets before it have been used.
struct DelayedError(Option<std::io::Error>);

impl Read for DelayedError {
    fn read(&mut self, _: &mut [u8]) -> std::io::Result<usize> {
        self.0.take().map_or(Ok(0), Err)
    }
}

impl Records {
    pub fn open(mut stream: Stream, order: Order) -> Result<Self, ReadError> {
        let mut start = Vec::new();
        extend(&mut start, &mut stream, 4)?;
        let magic = u32::from_be_bytes(start.first_chunk().copied().unwrap_or_default());
        if CAPTURE_MAGICS.contains(&magic) || CAPTURE_MAGICS.contains(&magic.swap_bytes()) {
            return Self::of_capture(start, stream, order);
        }
        extend(&mut start, &mut stream, START)?;
        if start.is_empty() {
            return Err(ReadError::Empty);
        }
        let other_format = other_format(&start);
        if other_format.is_some() || !log::is_text(&start) {
            let is_redirected = start.starts_with(&[0xff, 0xfe]);
            let redirected = "UTF-16 text; PowerShell's > damages a capture in this way, so write the capture with -w";
            return Err(ReadError::Foreign(other_format.or(is_redirected.then_some(redirected))));
        }
        Ok(Self::Log(Box::new(LogReader::open(start, stream)?)))
    }

    fn of_capture(mut start: Vec<u8>, mut stream: Stream, order: Order) -> Result<Self, ReadError> {
        if order == Order::ByTime {
            extend(&mut start, &mut stream, time_order::SAMPLE)?;
        }
        let start = bytes::Bytes::from(start);
        let needs_sorting = order == Order::ByTime && time_order::needs_sorting(&start);
        let reader = Reader::new(Box::new(Cursor::new(start).chain(stream)))?;
        Ok(if needs_sorting { Self::Sorted(Box::new(Sorted::new(reader))) } else { Self::Packets(reader) })
    }

    #[inline]
    pub fn advance(&mut self) -> Result<Option<Record>, ReadError> {
        match self {
            Self::Packets(reader) => reader.advance(),
            Self::Sorted(sorted) => sorted.advance(),
            Self::Log(log) => log.advance(),
        }
    }

    #[inline]
    pub fn bytes(&self, range: Range<usize>) -> &[u8] {
        match self {
            Self::Packets(reader) => reader.bytes(range),
            Self::Sorted(sorted) => sorted.bytes(range),
            Self::Log(log) => log.bytes(range),
        }
    }

    /// How many interfaces have been described so far.
    pub fn interface_count(&self) -> usize {
        match self {
            Self::Packets(reader) => reader.interface_count(),
            Self::Sorted(sorted) => sorted.interface_count(),
            Self::Log(_) => 1,
        }
    }

    /// The number that the latest packet has in its file, if packets do not come in the order of their numbers.
    #[inline]
    pub fn number_in_file(&self) -> Option<super::FrameNumber> {
        if let Self::Sorted(sorted) = self { Some(sorted.number()) } else { None }
    }
}

/// Recognises formats that users mistake for a capture, and says how to convert them.
fn other_format(start: &[u8]) -> Option<&'static str> {
    Some(match start {
        [b'P', b'K', 3, 4, ..] => "a zip archive; unpack it first",
        [0xfd, b'7', b'z', b'X', b'Z', ..] => "xz data; unpack it first",
        [b'B', b'Z', b'h', b'1'..=b'9', ..] => "bzip2 data; unpack it first",
        [0x04, 0x22, 0x4d, 0x18, ..] => "lz4 data; unpack it first",
        [b'7', b'z', 0xbc, 0xaf, ..] => "a 7z archive; unpack it first",
        [b'R', b'a', b'r', b'!', 0x1a, ..] => "a RAR archive; unpack it first",
        [b'G', b'M', b'B', b'U', ..] | [b's', b'n', b'o', b'o', b'p', 0, ..] => "another tool's capture format; convert it with editcap",
        _ if start.get(257..262) == Some(b"ustar") && start[..100].contains(&0) => "a tar archive; unpack it with `tar -xf` first",
        _ => return None,
    })
}
