//! Splits a body into its MIME parts and undoes their encodings (RFC 2045, RFC 2046).

use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;

pub use super::encoding::base64;
use super::encoding::{Compression, TransferEncoding, content_codings};
use super::multipart::{Scanner, Section};
use super::scan::is_alike;
use super::transfer::{Digests, Streamed};
use super::{Head, value};

const MAX_DEPTH: usize = 8;
const MAX_PARTS: usize = 1_024;
const MAX_DECOMPRESSED: usize = 16 << 20;
/// The most memory that decoding may add to one message: all that is decompressed and parsed, in inner messages too.
pub const MAX_DECODED_MEMORY: usize = 48 << 20;

/// A departure from RFC 2046 that was read past, or a reason why a body was not read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Anomaly {
    /// No `boundary` parameter; it was taken from the first line.
    NoBoundary,
    /// The body does not hold its boundary.
    NoDelimiter,
    NoFinalDelimiter,
    /// An unknown or damaged Content-Encoding or Content-Transfer-Encoding.
    Undecodable,
    /// Too deep, too many parts, or too large once decoded.
    Limit,
}

/// One body that is not itself a multipart.
#[derive(Clone, Debug)]
pub struct Part {
    /// The part's own fields; `None` for the only body of a message, which the message's fields describe.
    pub head: Option<Arc<Head>>,
    /// The content, with its encodings undone; only its start if it is `streamed`.
    pub content: Bytes,
    pub base64: bool,
    pub streamed: Option<Arc<Streamed>>,
}

impl Part {
    /// The length of its content, as far as that was sent.
    pub fn size(&self) -> u64 {
        self.streamed.as_ref().map_or(self.content.len() as u64, |streamed| streamed.size)
    }

    /// Whether its own fields name an encoding, so that it was sent with another length than its [`Self::size`].
    pub fn is_encoded(&self) -> bool {
        self.head.as_deref().is_some_and(has_encoding)
    }

    pub fn is_whole(&self) -> bool {
        self.streamed.as_ref().is_none_or(|streamed| streamed.is_whole)
    }

    /// `None` unless it is whole. Content in memory is hashed in each call.
    pub fn digests(&self) -> Option<Digests> {
        self.streamed.as_ref().map_or_else(|| Some(Digests::of(&self.content)), |streamed| streamed.digests)
    }
}

/// Takes the parts of a body in turn.
pub trait Sink {
    fn count(&self) -> usize;

    /// `outer` describes a part that has no fields of its own. The memory that parsing takes is added to `memory`.
    fn take(&mut self, part: Part, outer: &Head, memory: &mut usize) -> Result<(), Anomaly>;

    /// Is called with the octets of each part of a multipart. Returns true if it has a decoded copy, so that parsing is skipped.
    fn recall(&mut self, _written: &[u8], _memory: &mut usize) -> bool {
        false
    }

    /// The fields that a part starts with, if an earlier part had the very same.
    fn recall_head(&self, _written: &[u8]) -> Option<Arc<Head>> {
        None
    }
}

impl Sink for Vec<Part> {
    fn count(&self) -> usize {
        self.len()
    }

    fn take(&mut self, part: Part, _: &Head, _: &mut usize) -> Result<(), Anomaly> {
        self.push(part);
        Ok(())
    }
}

#[derive(Debug, Default)]
pub struct Parts<S = Vec<Part>> {
    pub parts: S,
    pub anomalies: Vec<Anomaly>,
    /// The memory that decoding has added to the message so far.
    pub memory: usize,
}

/// The parts of a body that `head` describes, nested multiparts flattened.
pub fn split(head: &Head, body: &Bytes) -> Parts {
    let mut result = Parts::default();
    result.split(head, body);
    result
}

pub fn is_multipart(head: &Head) -> bool {
    head.get("Content-Type").and_then(|value| value.get(..10)).is_some_and(|start| is_alike(start, "multipart/"))
}

/// Whether these fields name a Content-Transfer-Encoding or a Content-Encoding that changes the octets.
pub(super) fn has_encoding(head: &Head) -> bool {
    TransferEncoding::of(head).is_some() || content_codings(head).next().is_some()
}

/// The length of the fields at the start of a part, with their empty line.
pub(super) fn fields_length(part: &[u8]) -> Option<usize> {
    match part {
        [b'\n', ..] => Some(1),
        [b'\r', b'\n', ..] => Some(2),
        _ => Head::length(part, 0),
    }
}

impl Parts {
    pub(super) fn push(&mut self, part: Part) {
        if self.parts.len() < MAX_PARTS { self.parts.push(part) } else { self.note(Anomaly::Limit) }
    }

    /// Gives a part with no fields of its own those of another message than the one that carries it.
    pub(super) fn describe(&mut self, head: &Head) {
        self.parts.iter_mut().filter(|part| part.head.is_none()).for_each(|part| part.head = Some(Arc::new(head.clone())));
    }
}

impl<S: Sink> Parts<S> {
    pub(super) fn note(&mut self, anomaly: Anomaly) {
        if !self.anomalies.contains(&anomaly) {
            self.anomalies.push(anomaly);
        }
    }

    pub(super) fn split(&mut self, head: &Head, body: &Bytes) {
        if body.is_empty() {
            return;
        }
        match self.decompress(head, Cow::Borrowed(body)) {
            Ok(body) => self.add(head, None, body, 0),
            Err(anomaly) => self.note(anomaly),
        }
    }

    /// Takes the parts of a body that was split as it arrived.
    pub(super) fn adopt(&mut self, split: Parts, outer: &Head) {
        (self.anomalies, self.memory) = (split.anomalies, self.memory + split.memory);
        for part in split.parts {
            let taken = if self.has_room(0) { self.parts.take(part, outer, &mut self.memory) } else { Err(Anomaly::Limit) };
            taken.unwrap_or_else(|anomaly| self.note(anomaly));
        }
    }

    fn has_room(&self, depth: usize) -> bool {
        depth <= MAX_DEPTH && self.parts.count() < MAX_PARTS && self.memory < MAX_DECODED_MEMORY
    }

    /// Undoes each Content-Encoding, the last first.
    fn decompress<'a>(&mut self, head: &Head, mut content: Cow<'a, Bytes>) -> Result<Cow<'a, Bytes>, Anomaly> {
        if !head.has("Content-Encoding") {
            return Ok(content);
        }
        for name in content_codings(head).collect::<Vec<_>>().into_iter().rev() {
            let compression = Compression::of(name, &content).ok_or(Anomaly::Undecodable)?;
            let (limit, mut plain) = (MAX_DECOMPRESSED.min(MAX_DECODED_MEMORY.saturating_sub(self.memory)), Vec::new());
            let result = compression.decompress(&content, limit + 1, &mut plain);
            // A failure counts too, so that the limit also bounds the time.
            self.memory += plain.len();
            if plain.len() > limit {
                return Err(Anomaly::Limit);
            }
            result.or(Err(Anomaly::Undecodable))?;
            content = Cow::Owned(plain.into_boxed_slice().into());
        }
        Ok(content)
    }

    /// Takes a body or a part. A Content-Encoding in `outer` has already been undone.
    pub(super) fn add(&mut self, outer: &Head, own: Option<Arc<Head>>, content: Cow<Bytes>, depth: usize) {
        if let Err(anomaly) = self.try_add(outer, own, content, depth) {
            self.note(anomaly);
        }
    }

    fn try_add(&mut self, outer: &Head, own: Option<Arc<Head>>, mut content: Cow<Bytes>, depth: usize) -> Result<(), Anomaly> {
        if !self.has_room(depth) {
            return Err(Anomaly::Limit);
        }
        let head = own.as_deref().unwrap_or(outer);
        // A multipart may have no transfer encoding (RFC 2045 6.4).
        let is_multipart = is_multipart(head);
        let encoding = if is_multipart { None } else { TransferEncoding::of(head) };
        if let Some(encoding) = encoding {
            content = Cow::Owned(encoding.decode(&content).ok_or(Anomaly::Undecodable)?.into());
            self.memory += content.len();
        }
        if own.is_some() && !content.is_empty() {
            content = self.decompress(head, content)?;
        }
        if is_multipart {
            self.multipart(head, &content, depth);
            return Ok(());
        }
        let part = Part { head: own, content: content.into_owned(), base64: encoding == Some(TransferEncoding::Base64), streamed: None };
        self.parts.take(part, outer, &mut self.memory)
    }

    pub(super) fn boundary<'a>(&mut self, head: &'a Head, body: &'a [u8]) -> Option<Cow<'a, [u8]>> {
        if let Some(boundary) = head.get("Content-Type").and_then(|it| value::parameter(it, "boundary")).filter(|it| !it.is_empty()) {
            // A boundary cannot hold a backslash, so each one starts a quoted pair.
            let is_escaped =
                boundary.contains('\\') && !body.trim_ascii_start().get(2..).is_some_and(|it| it.starts_with(boundary.as_bytes()));
            return Some(if is_escaped { boundary.replace('\\', "").into_bytes().into() } else { boundary.as_bytes().into() });
        }
        self.note(Anomaly::NoBoundary);
        let line = body.trim_ascii_start().split(|&octet| octet == b'\n').next().and_then(|line| line.strip_prefix(b"--"));
        if line.is_none() {
            self.note(Anomaly::NoDelimiter);
        }
        Some(line?.trim_ascii_end().into())
    }

    fn multipart(&mut self, head: &Head, body: &Bytes, depth: usize) {
        let Some(boundary) = self.boundary(head, body) else { return };
        let mut scanner = Scanner::default();
        let mut open = scanner.scan(&boundary, body, true, |place| self.part(head, body, place, depth));
        self.note_end(scanner.section);
        if body[open.clone()].ends_with(b"\r\n") {
            open.end -= 2;
        }
        if scanner.section == Section::Part && !open.is_empty() {
            self.part(head, body, open, depth);
        }
    }

    /// Notes what a multipart lacks if it ends in this section.
    pub(super) fn note_end(&mut self, section: Section) {
        match section {
            Section::Preamble => self.note(Anomaly::NoDelimiter),
            Section::Part => self.note(Anomaly::NoFinalDelimiter),
            Section::Epilogue => {}
        }
    }

    /// Reads the part of a multipart that stands at this place of `body`.
    pub(super) fn part(&mut self, outer: &Head, body: &Bytes, place: Range<usize>, depth: usize) {
        let written = &body[place.clone()];
        if !self.has_room(depth + 1) {
            return self.note(Anomaly::Limit);
        }
        if self.parts.recall(written, &mut self.memory) {
            return;
        }
        let recalled = self.parts.recall_head(written).map(|head| (head.text().len(), head));
        let parse = || Head::split(written, false).map(|(head, length)| (length.unwrap_or(written.len()), Arc::new(head)));
        let Some((head_length, head)) = recalled.or_else(parse) else { return self.note(Anomaly::Limit) };
        self.add(outer, Some(head), Cow::Owned(body.slice(place.start + head_length..place.end)), depth + 1);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn contents(content_type: &str, body: &'static [u8]) -> (Vec<Vec<u8>>, Vec<Anomaly>) {
        let head = Head::parse_fields(format!("Content-Type: {content_type}").as_bytes()).unwrap();
        let Parts { parts, anomalies, .. } = split(&head, &Bytes::from_static(body));
        (parts.iter().map(|part| part.content.to_vec()).collect(), anomalies)
    }

    #[test]
    fn binary_parts_keep_their_line_ends_and_near_delimiters() {
        let body = b"preamble\r\n--b\r\nA: 1\r\n\r\n\0\r\n--bc\r\n\r\n\r\n--b \r\n\r\nx\r\r\n--b--\r\n";
        assert_eq!(contents("multipart/mixed; boundary=\"b\"", body), (vec![b"\0\r\n--bc\r\n\r\n".to_vec(), b"x\r".to_vec()], vec![]));
    }

    #[test]
    fn nested_and_base64_parts() {
        let body = b"--a\r\nContent-Type: multipart/related;boundary=b\r\n\r\n--b\r\nContent-Transfer-Encoding: BASE64\r\n\r\nSGk=\r\n--b--\r\n--a--";
        assert_eq!(contents("multipart/mixed;boundary=a", body), (vec![b"Hi".to_vec()], vec![]));
    }

    fn gzip(plain: &[u8]) -> Vec<u8> {
        let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
        std::io::Write::write_all(&mut encoder, plain).unwrap();
        encoder.finish().unwrap()
    }

    #[test]
    fn a_part_has_encodings_of_its_own() {
        let escaped: String = gzip(b"four").iter().map(|octet| format!("={octet:02X}")).collect();
        let parts = [
            ("Content-Transfer-Encoding: Quoted-Printable", b"=6Fn=\r\ne".to_vec()),
            ("Content-Encoding: gzip", [gzip(b"t"), gzip(b"wo"), b"\r\n".to_vec()].concat()),
            ("Content-Encoding: gzip, identity\r\ne: X-GZIP", gzip(&gzip(b"three"))),
            ("Content-Encoding: gzip\r\nContent-Transfer-Encoding: quoted-printable", escaped.into()),
            ("Content-Encoding: br", b"five".to_vec()),
        ];
        let written = parts.map(|(fields, content)| [format!("--a'b\r\n{fields}\r\n\r\n").as_bytes(), &content, b"\r\n"].concat());
        let body = [written.concat(), b"--a'b--".to_vec()].concat().leak();
        let expected = ["one", "two", "three", "four"].map(Vec::from).to_vec();
        assert_eq!(contents(r#"Multipart / Mixed (parts); Boundary = "a\'b""#, body), (expected, vec![Anomaly::Undecodable]));
    }

    #[test]
    fn a_missing_boundary_and_end_are_read_past_and_noted() {
        let expected = (vec![b"x".to_vec()], vec![Anomaly::NoBoundary, Anomaly::NoFinalDelimiter]);
        assert_eq!(contents("multipart/mixed", b"--b\r\n\r\nx\r\n"), expected);
    }
}
