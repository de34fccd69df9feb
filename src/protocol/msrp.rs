//! MSRP framing (RFC 4975).

use std::sync::{Arc, LazyLock, OnceLock};

use bytes::Bytes;
use memchr::memmem::Finder;
use nom::branch::alt;
use nom::bytes::complete::{tag, take_while_m_n, take_while1};
use nom::combinator::eof;
use nom::{IResult, Parser};

use super::mime::Parts;
use super::scan::{before, split_once};
use super::{Framed, Framing, Head, Method, Protocol, Start, sip};

/// The flag of an end-line.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Continuation {
    Last,
    More,
    Aborted,
}

#[derive(Clone, Debug)]
pub struct Chunk {
    pub continuation: Continuation,
    /// The length of its content. In a large message, `body` is only the start of that.
    pub length: u64,
    /// The message, on the chunk with which all of it has been seen; only its start if it is large.
    pub completes: Option<Bytes>,
    /// What was captured of its message, once that has been given up.
    pub remains: Option<Arc<OnceLock<Parts>>>,
}

impl Chunk {
    pub(super) fn new(continuation: Continuation, length: u64) -> Box<Self> {
        Box::new(Self { continuation, length, completes: None, remains: None })
    }
}

/// A Byte-Range value. Positions count from 1; `None` is `*`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ByteRange {
    pub first: u64,
    pub last: Option<u64>,
    pub total: Option<u64>,
}

fn identifier(input: &[u8]) -> IResult<&[u8], &[u8]> {
    take_while_m_n(1, 64, |octet: u8| octet.is_ascii_alphanumeric() || b".-+%=".contains(&octet)).parse(input)
}

/// Reads a first line, without its line end, and gives its transaction identifier.
pub(super) fn start_line(line: &[u8]) -> Option<(Start, &[u8])> {
    let method = (take_while1(|octet: u8| octet.is_ascii_uppercase()), eof).map(|(name, _)| Start::Request(Method::parse(name)));
    let parsed: IResult<_, _> =
        (tag("MSRP "), identifier, tag(" "), alt((sip::status_code.map(Start::Response), method))).parse(line.trim_ascii_end());
    parsed.ok().map(|(_, (_, identifier, _, start))| (start, identifier))
}

/// What every end-line starts with.
static OPENING: LazyLock<Finder> = LazyLock::new(|| Finder::new("\n-------"));

/// The length of an end-line, with the line feed before it.
pub(super) fn end_line_length(identifier: &[u8]) -> usize {
    OPENING.needle().len() + identifier.len() + "$\r\n".len()
}

/// The first end-line after `from`: where the line feed before it is, its flag, and where it ends.
pub(super) fn end_line(identifier: &[u8], data: &[u8], from: usize) -> Option<(usize, Continuation, usize)> {
    OPENING.find_iter(&data[from..]).map(|at| from + at).find_map(|at| {
        let rest = data[at + OPENING.needle().len()..].strip_prefix(identifier)?;
        let (flag, line_end) = match *rest {
            [flag, b'\r', b'\n', ..] => (flag, 3),
            [flag, b'\n', ..] => (flag, 2),
            _ => return None,
        };
        let continuation = match flag {
            b'$' => Continuation::Last,
            b'+' => Continuation::More,
            b'#' => Continuation::Aborted,
            _ => return None,
        };
        Some((at, continuation, data.len() - rest.len() + line_end))
    })
}

/// Where the end-line of any transaction starts.
pub(super) fn any_end_line(data: &[u8]) -> Option<usize> {
    OPENING.find_iter(data).find(|at| {
        let parsed: IResult<_, _> =
            (identifier, alt((tag("$\r\n"), tag("#\r\n"), tag("\r\n")))).parse(&data[at + OPENING.needle().len()..]);
        // A plus sign may also be part of an identifier.
        parsed.is_ok_and(|(_, (identifier, end))| end.len() == 3 || identifier.ends_with(b"+"))
    })
}

/// Frames the message at the start of a stream. `searched` remembers how far its end-line was sought.
pub(super) fn frame(start: Start, identifier: &[u8], data: &[u8], searched: &mut usize) -> Framing {
    let from = std::mem::replace(searched, data.len().saturating_sub(end_line_length(identifier)));
    let Some((at, continuation, end)) = end_line(identifier, data, from) else { return Framing::Short };
    let Some(mut message) = parse(start, &data[..=at]) else { return Framing::LargeHead(end) };
    let content = message.body.strip_suffix(b"\r\n").or(message.body.strip_suffix(b"\n"));
    message.body.truncate(content.map_or(0, <[u8]>::len));
    message.chunk = message.method().map(|_| Chunk::new(continuation, message.body.len() as u64));
    Framing::Whole(message, end)
}

/// Splits what precedes an end-line into head and body.
pub(super) fn parse(start: Start, data: &[u8]) -> Option<Framed> {
    let (head, length) = Head::split(data, true)?;
    Some(Framed::new(Protocol::Msrp, start, head, &data[length.unwrap_or(data.len())..]))
}

impl Framed {
    pub fn transaction_id(&self) -> Option<&str> {
        if self.protocol != Protocol::Msrp {
            return None;
        }
        let (_, rest) = split_once(self.head.first_line(), b' ')?;
        Some(before(rest, b' '))
    }

    /// The URIs of `To-Path` or `From-Path`, nearest first.
    #[inline(always)]
    pub fn path(&self, field: &str) -> impl DoubleEndedIterator<Item = &str> {
        self.head.get(field).unwrap_or_default().split_ascii_whitespace()
    }

    pub fn byte_range(&self) -> Option<ByteRange> {
        let (first, rest) = split_once(self.head.get("Byte-Range")?, b'-')?;
        let (last, total) = split_once(rest, b'/')?;
        Some(ByteRange { first: first.trim().parse().ok()?, last: last.trim().parse().ok(), total: total.trim().parse().ok() })
    }
}
