//! Follows the body of one HTTP message to its end (RFC 9112 6.3, 7.1).

use super::pairing::Asked;
use crate::protocol::streaming::{Collector, Keeping};
use crate::protocol::transfer::{Ending, Transfer};
use crate::protocol::{Fed, Framed, Method, Start, value};

const MAX_LINE: usize = 8 << 10;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Expected {
    /// This many more octets of content.
    Content(u64),
    UntilClose,
    ChunkSize,
    ChunkData(u64),
    ChunkEnd,
    Trailer,
}

pub struct Incoming {
    /// `None` once it has been handed over early.
    open: Option<(Framed, Collector)>,
    transfer: Transfer,
    expected: Expected,
    /// Its request was not captured, and may have been a HEAD.
    may_lack_body: bool,
}

impl Incoming {
    /// `asked` is the request of a response.
    pub fn new(message: Framed, asked: Option<Asked>, keeping: &Keeping) -> Self {
        let head = &message.head;
        let length = head.list("Content-Length").next().and_then(|length| length.parse().ok());
        let expected = match (message.start, asked.and_then(|asked| asked.method)) {
            (Start::Response(100..200 | 204 | 304), _) | (_, Some(Method::Head)) => Expected::Content(0),
            (Start::Response(200..300), Some(Method::Connect)) => Expected::Content(0),
            _ if head.list("Transfer-Encoding").any(|coding| coding.eq_ignore_ascii_case("chunked")) => Expected::ChunkSize,
            (Start::Response(_), _) => length.map_or(Expected::UntilClose, Expected::Content),
            _ => Expected::Content(length.unwrap_or(0)),
        };
        let announced = if let Expected::Content(length) = expected { Some(length) } else { None };
        let may_lack_body = message.status().is_some() && asked.is_none();
        Self { may_lack_body, ..Self::begin(message, expected, announced, asked.is_some_and(|asked| asked.wanted), keeping) }
    }

    /// A message of HTTP/2, whose frames tell where its body ends. `is_asked_for` says that the body of a response is worth hashing.
    pub fn in_frames(message: Framed, is_asked_for: bool, keeping: &Keeping) -> Self {
        let announced = message.head.get("Content-Length").and_then(|length| length.parse().ok());
        Self::begin(message, Expected::UntilClose, announced, is_asked_for, keeping)
    }

    fn begin(message: Framed, expected: Expected, announced: Option<u64>, is_asked_for: bool, keeping: &Keeping) -> Self {
        let head = &message.head;
        let is_mixed = || head.get("Content-Type").is_some_and(|it| value::bare(it).eq_ignore_ascii_case("multipart/mixed"));
        let wanted = if message.status().is_some() { is_asked_for } else { head.has("Authorization") || is_mixed() };
        let transfer = Transfer::begin(&message.origin, announced);
        Self { open: Some((message, Collector::new(keeping, wanted))), transfer, expected, may_lack_body: false }
    }

    pub fn feed(&mut self, data: &[u8]) -> Fed {
        if !data.is_empty() && std::mem::take(&mut self.may_lack_body) && data.starts_with(b"HTTP/1.") {
            self.expected = Expected::Content(0);
        }
        let mut used = 0;
        while self.expected != Expected::Content(0) {
            let rest = &data[used..];
            if let Some(room) = self.room() {
                if rest.is_empty() {
                    return Fed::More(used);
                }
                let content = &rest[..room.min(rest.len() as u64) as usize];
                self.open.iter_mut().for_each(|(message, collector)| collector.push(&message.head, content));
                self.advance(content.len() as u64);
                used += content.len();
                continue;
            }
            let Some(end) = memchr::memchr(b'\n', rest) else {
                return if rest.len() < MAX_LINE { Fed::More(used) } else { Fed::Ended(used) };
            };
            let line = rest[..end].trim_ascii();
            self.expected = match self.expected {
                Expected::Trailer if line.is_empty() => Expected::Content(0),
                Expected::Trailer => Expected::Trailer,
                Expected::ChunkEnd if line.is_empty() => Expected::ChunkSize,
                Expected::ChunkEnd => return Fed::Ended(used),
                _ => match chunk_size(line) {
                    Some(0) => Expected::Trailer,
                    Some(size) => Expected::ChunkData(size),
                    None => return Fed::Ended(used),
                },
            };
            used += end + 1;
        }
        Fed::Ended(used)
    }

    /// Skips a gap. Returns how many of its octets lie beyond the content whose length is known.
    pub fn skip(&mut self, length: u64) -> u64 {
        let within = self.room().unwrap_or(0).min(length);
        if within > 0 {
            self.open.iter_mut().for_each(|(message, collector)| collector.skip(&message.head, within));
            self.transfer.missing = self.transfer.missing.saturating_add(within);
            self.may_lack_body = false;
            self.advance(within);
        }
        length - within
    }

    pub fn is_complete(&self) -> bool {
        self.expected == Expected::Content(0)
    }

    /// Whether it is the request of this turn.
    pub fn is_request(&self, serial: u64) -> bool {
        self.open.as_ref().is_some_and(|(message, _)| message.method().is_some() && message.turn.is_some_and(|turn| turn.serial == serial))
    }

    /// Whether its client waits for a 100 Continue before it sends the body.
    pub fn awaits_continue(&self) -> bool {
        self.transfer.octets == 0 && self.open.as_ref().is_some_and(|(message, _)| message.head.has("Expect"))
    }

    /// The message as far as it got. `is_closed` says that its connection has ended.
    pub fn take(&mut self, is_closed: bool) -> Option<Framed> {
        let (mut message, collector) = self.open.take()?;
        if self.is_complete() || is_closed && (self.expected == Expected::UntilClose || self.may_lack_body) {
            self.transfer.ending = Ending::Complete;
        }
        let collected = collector.finish(&message.head, self.transfer.ending == Ending::Complete);
        (message.body, message.split) = (collected.body, collected.parts.map(Box::new));
        message.partial = !self.transfer.is_whole();
        message.transfer = Some(Box::new(self.transfer));
        Some(message)
    }

    pub fn cost(&self) -> usize {
        self.open.as_ref().map_or(0, |(message, collector)| message.head.text().len() + collector.cost())
    }

    /// How many octets of content may come next; `None` if a line comes next.
    fn room(&self) -> Option<u64> {
        match self.expected {
            Expected::Content(left) | Expected::ChunkData(left) => Some(left),
            Expected::UntilClose => Some(u64::MAX),
            Expected::ChunkSize | Expected::ChunkEnd | Expected::Trailer => None,
        }
    }

    fn advance(&mut self, length: u64) {
        self.transfer.octets = self.transfer.octets.saturating_add(length);
        self.expected = match self.expected {
            Expected::Content(left) => Expected::Content(left - length),
            Expected::ChunkData(left) if left == length => Expected::ChunkEnd,
            Expected::ChunkData(left) => Expected::ChunkData(left - length),
            other => other,
        };
    }
}

fn chunk_size(line: &[u8]) -> Option<u64> {
    u64::from_str_radix(std::str::from_utf8(line.split(|&octet| octet == b';').next()?).ok()?.trim_ascii(), 16).ok()
}
