//! Splits a body into its MIME parts and undoes their encodings (RFC 2045, RFC 2046).

use std::borrow::Cow;
use std::io::Read;
use std::ops::Range;
use std::sync::{Arc, LazyLock};

use base64::Engine;
use base64::engine::{DecodePaddingMode, GeneralPurpose, GeneralPurposeConfig};
use bytes::Bytes;
use memchr::memmem::Finder;

use super::scan::is_alike;
use super::transfer::{Digests, Streamed};
use super::{Head, value};

const MAX_DEPTH: usize = 8;
const MAX_PARTS: usize = 1_024;
const MAX_DECOMPRESSED: u64 = 16 << 20;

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
    /// Too deep, too many parts, or too large once decompressed.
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
        self.base64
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

    /// `outer` describes a part that has no fields of its own.
    fn take(&mut self, part: Part, outer: &Head);

    /// Is shown each part of a multipart as it is written, fields and all. One that it knows, and takes, is not parsed.
    fn recall(&mut self, _written: &[u8]) -> bool {
        false
    }

    /// As [`own_head`], but it may give a head that other parts have too.
    fn head(&mut self, written: &[u8]) -> Option<(Arc<Head>, usize)> {
        own_head(written)
    }
}

/// The fields at the start of a part, and where its content starts. `None` if there are too many.
pub fn own_head(written: &[u8]) -> Option<(Arc<Head>, usize)> {
    Head::split(written, false).map(|(head, length)| (Arc::new(head), length.unwrap_or(written.len())))
}

impl Sink for Vec<Part> {
    fn count(&self) -> usize {
        self.len()
    }

    fn take(&mut self, part: Part, _: &Head) {
        self.push(part);
    }
}

#[derive(Debug, Default)]
pub struct Parts<S = Vec<Part>> {
    pub parts: S,
    pub anomalies: Vec<Anomaly>,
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

pub(super) fn is_base64(head: &Head) -> bool {
    head.get("Content-Transfer-Encoding").is_some_and(|coding| coding.eq_ignore_ascii_case("base64"))
}

/// The length of the fields at the start of a part, with their empty line.
pub(super) fn fields_length(part: &[u8]) -> Option<usize> {
    match part {
        [b'\n', ..] => Some(1),
        [b'\r', b'\n', ..] => Some(2),
        _ => Head::length(part, 0),
    }
}

/// Decodes base64 in either alphabet, with or without padding and line breaks.
pub fn base64(text: &[u8]) -> Option<Vec<u8>> {
    const CONFIG: GeneralPurposeConfig =
        GeneralPurposeConfig::new().with_decode_padding_mode(DecodePaddingMode::Indifferent).with_decode_allow_trailing_bits(true);
    let standard = |octet: &u8| match octet {
        b'-' => b'+',
        b'_' => b'/',
        other => *other,
    };
    let text: Vec<u8> = text.iter().filter(|octet| !octet.is_ascii_whitespace()).map(standard).collect();
    GeneralPurpose::new(&base64::alphabet::STANDARD, CONFIG).decode(text).ok()
}

fn decompress(coding: &str, body: &Bytes) -> Result<Bytes, Anomaly> {
    let decoder: Box<dyn Read> = match coding.to_ascii_lowercase().as_str() {
        "identity" | "" => return Ok(body.clone()),
        "gzip" | "x-gzip" => Box::new(flate2::read::GzDecoder::new(&body[..])),
        "deflate" if body[0] & 0x0f == 8 => Box::new(flate2::read::ZlibDecoder::new(&body[..])),
        "deflate" => Box::new(flate2::read::DeflateDecoder::new(&body[..])),
        _ => return Err(Anomaly::Undecodable),
    };
    let mut plain = Vec::new();
    match decoder.take(MAX_DECOMPRESSED + 1).read_to_end(&mut plain) {
        Ok(length) if length as u64 > MAX_DECOMPRESSED => Err(Anomaly::Limit),
        Ok(_) => Ok(plain.into()),
        Err(_) => Err(Anomaly::Undecodable),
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
        match head.get("Content-Encoding") {
            None => self.add(head, None, Cow::Borrowed(body), 0),
            Some(coding) => match decompress(coding, body) {
                Ok(body) => self.add(head, None, Cow::Owned(body), 0),
                Err(anomaly) => self.note(anomaly),
            },
        }
    }

    fn has_room(&self, depth: usize) -> bool {
        depth <= MAX_DEPTH && self.parts.count() < MAX_PARTS
    }

    pub(super) fn add(&mut self, outer: &Head, own: Option<Arc<Head>>, content: Cow<Bytes>, depth: usize) {
        let head = own.as_deref().unwrap_or(outer);
        if !self.has_room(depth) {
            return self.note(Anomaly::Limit);
        }
        if is_multipart(head) {
            return self.multipart(head, &content, depth);
        }
        let is_base64 = is_base64(head);
        match if is_base64 { base64(&content).map(Bytes::from) } else { Some(content.into_owned()) } {
            Some(content) => self.parts.take(Part { head: own, content, base64: is_base64, streamed: None }, outer),
            None => self.note(Anomaly::Undecodable),
        }
    }

    pub(super) fn boundary<'a>(&mut self, head: &'a Head, body: &'a [u8]) -> Option<&'a [u8]> {
        if let Some(boundary) = head.get("Content-Type").and_then(|it| value::parameter(it, "boundary")).filter(|it| !it.is_empty()) {
            return Some(boundary.as_bytes());
        }
        self.note(Anomaly::NoBoundary);
        let line = body.trim_ascii_start().split(|&octet| octet == b'\n').next().and_then(|line| line.strip_prefix(b"--"));
        if line.is_none() {
            self.note(Anomaly::NoDelimiter);
        }
        line.map(<[u8]>::trim_ascii_end)
    }

    fn multipart(&mut self, head: &Head, body: &Bytes, depth: usize) {
        let Some(boundary) = self.boundary(head, body) else { return };
        // Where the open part starts, and whether its delimiter line ended in CRLF.
        let mut open: Option<(usize, bool)> = None;
        static HYPHENS: LazyLock<Finder> = LazyLock::new(|| Finder::new("\n--"));
        let lines = body.starts_with(b"--").then_some(0).into_iter().chain(HYPHENS.find_iter(body).map(|at| at + 1));
        for at in lines.filter(|&at| body[at + 2..].starts_with(boundary)) {
            let after = at + 2 + boundary.len();
            let is_final = body[after..].starts_with(b"--");
            let padding = body[after..].iter().take_while(|octet| matches!(octet, b' ' | b'\t' | b'\r')).count();
            if !is_final && body.get(after + padding).is_some_and(|&octet| octet != b'\n') {
                continue;
            }
            if let Some((start, crlf)) = open {
                // Exactly one line end belongs to the delimiter: binary content may end in CR or LF.
                let end = at - if crlf && body[..at].ends_with(b"\r\n") { 2 } else { 1 };
                self.part(head, body, start.min(end)..end, depth);
            }
            if is_final {
                return;
            }
            open = Some(((after + padding + 1).min(body.len()), body[..after + padding].ends_with(b"\r")));
        }
        match open {
            Some((start, _)) => {
                self.note(Anomaly::NoFinalDelimiter);
                let end = body.len() - if body[start..].ends_with(b"\r\n") { 2 } else { 0 };
                if start < end {
                    self.part(head, body, start..end, depth);
                }
            }
            None => self.note(Anomaly::NoDelimiter),
        }
    }

    /// Reads the part of a multipart that stands at this place of `body`.
    pub(super) fn part(&mut self, outer: &Head, body: &Bytes, place: Range<usize>, depth: usize) {
        let written = &body[place.clone()];
        if self.has_room(depth + 1) && self.parts.recall(written) {
            return;
        }
        match self.parts.head(written) {
            Some((head, length)) => self.add(outer, Some(head), Cow::Owned(body.slice(place.start + length..place.end)), depth + 1),
            None => self.note(Anomaly::Limit),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn contents(content_type: &str, body: &'static [u8]) -> (Vec<Vec<u8>>, Vec<Anomaly>) {
        let head = Head::parse_fields(format!("Content-Type: {content_type}").as_bytes()).unwrap();
        let Parts { parts, anomalies } = split(&head, &Bytes::from_static(body));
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

    #[test]
    fn a_missing_boundary_and_end_are_read_past_and_noted() {
        let expected = (vec![b"x".to_vec()], vec![Anomaly::NoBoundary, Anomaly::NoFinalDelimiter]);
        assert_eq!(contents("multipart/mixed", b"--b\r\n\r\nx\r\n"), expected);
    }
}
