//! A compact, namespace-aware XML tree. Custom entities are never expanded and no reference is opened.

use std::borrow::Cow;
use std::ops::Range;

use quick_xml::events::{BytesStart, Event};
use smallvec::SmallVec;

use crate::protocol::scan::{find, split_once};

const MAX_DEPTH: usize = 64;
const MAX_NODES: usize = 200_000;
const MAX_ATTRIBUTES: usize = 256;

/// A range of [`Document::text`].
type Span = Range<u32>;

#[derive(Clone, Debug)]
struct Node {
    name: Span,
    /// The [`key`] of its name.
    key: u32,
    namespace: Span,
    text: Span,
    attributes: Range<u32>,
    /// The index after its last descendant.
    end: u32,
    /// Where it stands in the source, from its start tag to its end tag.
    source: Span,
}

/// Why a document was not read to its end.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Defect {
    NotWellFormed(String),
    /// Too deep or too large. That is our limit, not the sender's fault.
    Limit,
}

#[derive(Clone, Debug, Default)]
pub struct Document {
    /// The source as UTF-8, then any values that had to be unescaped.
    text: String,
    source_length: usize,
    nodes: Vec<Node>,
    attributes: Vec<(Span, Span)>,
    /// Has the [`bit`] of each element's name, so that most that are absent need no search.
    present: u64,
    /// What precedes the defect is kept.
    pub defect: Option<Defect>,
}

#[derive(Clone, Copy)]
pub struct Element<'a> {
    document: &'a Document,
    index: usize,
}

/// Differs for nearly any two names, and costs next to nothing.
#[inline(always)]
fn key(name: &str) -> u32 {
    let letter = |at: usize| name.as_bytes().get(at).copied().unwrap_or_default();
    u32::from_le_bytes([name.len() as u8, letter(0), letter(name.len() / 2), letter(name.len().wrapping_sub(1))])
}

fn bit(key: u32) -> u64 {
    1 << (key.wrapping_mul(0x9e37_79b9) >> 26)
}

/// Decodes by byte order mark, then by the shape of UTF-16, then by `charset` or the declaration.
fn to_utf8<'a>(content: &'a [u8], charset: Option<&str>) -> Cow<'a, str> {
    use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
    let declared = || {
        let declaration = &content[..memchr::memchr(b'>', content)?];
        let rest = &declaration[memchr::memmem::find(declaration, b"encoding")?..];
        rest.split(|octet| matches!(octet, b'"' | b'\'')).nth(1)
    };
    let encoding = match content {
        [0, _, ..] => UTF_16BE,
        [_, 0, ..] => UTF_16LE,
        _ if content.is_ascii() => UTF_8,
        // A label of UTF-16 on text that is plainly not UTF-16 reads as UTF-8.
        _ => charset.map(str::as_bytes).or_else(declared).and_then(Encoding::for_label).map_or(UTF_8, Encoding::output_encoding),
    };
    encoding.decode(content).0
}

struct Builder<'a> {
    source: &'a str,
    document: Document,
    open: SmallVec<[usize; 8]>,
    /// Prefix, namespace, and the depth at which it was bound.
    bindings: SmallVec<[(Span, Span, usize); 4]>,
}

impl Builder<'_> {
    /// The span of a piece of the source, or of a copy of any other text.
    fn keep(&mut self, piece: &str) -> Span {
        let offset = (piece.as_ptr() as usize).wrapping_sub(self.source.as_ptr() as usize);
        let start = if offset < self.source.len() {
            offset
        } else {
            self.document.text.push_str(piece);
            self.document.text.len() - piece.len()
        };
        start as u32..(start + piece.len()) as u32
    }

    fn start(&mut self, tag: &BytesStart, at: u32) -> Result<(), Defect> {
        if self.open.len() >= MAX_DEPTH || self.document.nodes.len() >= MAX_NODES {
            return Err(Defect::Limit);
        }
        if self.open.is_empty() && !self.document.nodes.is_empty() {
            return Err(Defect::NotWellFormed("a second root element".into()));
        }
        let first = self.document.attributes.len();
        for attribute in tag.attributes().with_checks(false) {
            let attribute = attribute.map_err(|error| Defect::NotWellFormed(error.to_string()))?;
            if self.document.attributes.len() - first + self.bindings.len() >= MAX_ATTRIBUTES {
                return Err(Defect::Limit);
            }
            let unescaped = find(attribute.value.as_bytes(), [b'&']).and_then(|_| quick_xml::escape::unescape(&attribute.value).ok());
            let value = self.keep(unescaped.as_deref().unwrap_or(&attribute.value).trim_ascii());
            match split_once(attribute.key.0, b':').unwrap_or((attribute.key.0, "")) {
                ("xmlns", prefix) => {
                    let prefix = self.keep(prefix);
                    self.bindings.push((prefix, value, self.open.len()));
                }
                (name, "") | (_, name) => {
                    let name = self.keep(name);
                    self.document.attributes.push((name, value));
                }
            }
        }
        let (prefix, name) = split_once(tag.name().0, b':').unwrap_or(("", tag.name().0));
        let binding = self.bindings.iter().rfind(|(bound, ..)| self.document.has_at(bound, prefix));
        let namespace = binding.map_or(0..0, |(_, namespace, _)| namespace.clone());
        let attributes = first as u32..self.document.attributes.len() as u32;
        let node = Node { name: self.keep(name), key: key(name), namespace, text: 0..0, attributes, end: 0, source: at..at };
        self.document.present |= bit(node.key);
        self.open.push(self.document.nodes.len());
        self.document.nodes.push(node);
        Ok(())
    }

    fn end(&mut self, at: u32) {
        let Some(index) = self.open.pop() else { return };
        let (end, span) = (self.document.nodes.len() as u32, &self.document.nodes[index].text);
        let text = self.document.slice(span).trim_ascii_end();
        let text = span.start + (text.len() - text.trim_ascii_start().len()) as u32..span.start + text.len() as u32;
        let node = &mut self.document.nodes[index];
        (node.end, node.source.end, node.text) = (end, at, text);
        while self.bindings.last().is_some_and(|(.., depth)| *depth >= self.open.len()) {
            self.bindings.pop();
        }
    }

    /// The open element, if it has no children so far. Only its text is kept.
    fn open_leaf(&self) -> Option<usize> {
        self.open.last().copied().filter(|index| index + 1 == self.document.nodes.len())
    }

    fn text(&mut self, piece: &str) {
        let Some(index) = self.open_leaf() else { return };
        let earlier = self.document.nodes[index].text.clone();
        self.document.nodes[index].text = if earlier.is_empty() {
            self.keep(piece)
        } else {
            let text = &mut self.document.text;
            if earlier.end as usize != text.len() {
                text.extend_from_within(earlier.start as usize..earlier.end as usize);
            }
            text.push_str(piece);
            (text.len() - piece.len() - earlier.len()) as u32..text.len() as u32
        };
    }

    fn read(&mut self) -> Result<(), Defect> {
        let mut reader = quick_xml::Reader::from_str(self.source);
        loop {
            // Indentation is skipped, but not the spaces around a reference within a text.
            reader.config_mut().trim_text_start = self.open_leaf().is_none_or(|index| self.document.nodes[index].text.is_empty());
            let event = reader.read_event().map_err(|error| Defect::NotWellFormed(error.to_string()))?;
            let after = reader.buffer_position() as u32;
            match event {
                Event::Start(tag) => self.start(&tag, after - (tag.len() + "<>".len()) as u32)?,
                Event::Empty(tag) => {
                    self.start(&tag, after - (tag.len() + "</>".len()) as u32)?;
                    self.end(after);
                }
                Event::End(_) => self.end(after),
                Event::Text(text) => self.text(&text),
                Event::CData(text) => self.text(&text),
                Event::GeneralRef(name) => {
                    let written = format!("&{};", &*name);
                    self.text(&quick_xml::escape::unescape(&written).unwrap_or(Cow::Borrowed(&written)));
                }
                Event::Eof if self.document.nodes.is_empty() => return Err(Defect::NotWellFormed("no root element".into())),
                Event::Eof if !self.open.is_empty() => return Err(Defect::NotWellFormed("an element is not closed".into())),
                Event::Eof => return Ok(()),
                _ => {}
            }
        }
    }
}

impl Document {
    /// `charset` is that of the body's Content-Type.
    pub fn parse(content: &[u8], charset: Option<&str>) -> Self {
        let source = to_utf8(content, charset);
        let source = source.trim_start_matches('\u{feff}');
        let document = Self {
            text: source.into(),
            source_length: source.len(),
            nodes: Vec::with_capacity((source.len() / 48).min(64)),
            ..Self::default()
        };
        let mut builder = Builder { source, document, open: SmallVec::new(), bindings: SmallVec::new() };
        builder.document.defect = builder.read().err();
        while !builder.open.is_empty() {
            builder.end(source.len() as u32);
        }
        builder.document
    }

    fn slice(&self, span: &Span) -> &str {
        self.text.get(span.start as usize..span.end as usize).unwrap_or_default()
    }

    fn has_at(&self, span: &Span, text: &str) -> bool {
        (span.end - span.start) as usize == text.len()
            && (text.is_empty() || self.text.as_bytes()[span.start as usize..].starts_with(text.as_bytes()))
    }

    /// The document as it was sent, in UTF-8.
    pub fn source(&self) -> &str {
        &self.text[..self.source_length]
    }

    /// A quick test that passes every document with an encrypted element or URI.
    pub fn may_be_encrypted(&self) -> bool {
        self.find("EncryptedData").is_some()
            || self.attributes.iter().any(|(_, value)| find(self.slice(value).as_bytes(), [b';']).is_some())
    }

    /// Reads the start of its tree; see [`super::prefetch`].
    pub(super) fn touch(&self) -> usize {
        self.nodes.iter().take(24).map(|node| node.end as usize).sum()
    }

    pub fn root(&self) -> Option<Element<'_>> {
        (!self.nodes.is_empty()).then_some(Element { document: self, index: 0 })
    }

    /// Every element of this local name, the root included, in document order.
    pub fn all<'a>(&'a self, name: &str) -> impl Iterator<Item = Element<'a>> {
        let key = key(name);
        let nodes = if self.present & bit(key) == 0 { &[] } else { &self.nodes[..] };
        let named = nodes.iter().enumerate().filter(move |(_, node)| node.key == key && self.has_at(&node.name, name));
        named.map(|(index, _)| Element { document: self, index })
    }

    #[inline]
    pub fn find(&self, name: &str) -> Option<Element<'_>> {
        self.all(name).next()
    }
}

impl<'a> Element<'a> {
    fn node(&self) -> &'a Node {
        &self.document.nodes[self.index]
    }

    /// The local name.
    pub fn name(&self) -> &'a str {
        self.document.slice(&self.node().name)
    }

    #[inline(always)]
    pub fn is(&self, name: &str) -> bool {
        self.node().key == key(name) && self.document.has_at(&self.node().name, name)
    }

    /// Empty if it has none.
    pub fn namespace(&self) -> &'a str {
        self.document.slice(&self.node().namespace)
    }

    /// Its text before any child, trimmed.
    pub fn text(&self) -> &'a str {
        self.document.slice(&self.node().text)
    }

    /// Where it stands in [`Document::source`].
    pub fn range(&self) -> Range<usize> {
        self.node().source.start as usize..self.node().source.end as usize
    }

    /// Local names and values, without namespace declarations.
    pub fn attributes(&self) -> impl Iterator<Item = (&'a str, &'a str)> + use<'a> {
        let document = self.document;
        self.attribute_spans().iter().map(|(name, value)| (document.slice(name), document.slice(value)))
    }

    fn attribute_spans(&self) -> &'a [(Span, Span)] {
        &self.document.attributes[self.node().attributes.start as usize..self.node().attributes.end as usize]
    }

    pub fn attribute(&self, name: &str) -> Option<&'a str> {
        self.attribute_spans().iter().find(|(key, _)| self.document.has_at(key, name)).map(|(_, value)| self.document.slice(value))
    }

    pub fn children(&self) -> impl Iterator<Item = Element<'a>> + use<'a> {
        let (document, end) = (self.document, self.node().end as usize);
        let at = move |index: usize| (index < end).then_some(Element { document, index });
        std::iter::successors(at(self.index + 1), move |child| at(child.node().end as usize))
    }

    pub fn child(&self, name: &str) -> Option<Element<'a>> {
        self.children().find(|child| child.is(name))
    }

    pub fn descendants(&self) -> impl Iterator<Item = Element<'a>> + use<'a> {
        let document = self.document;
        (self.index + 1..self.node().end as usize).map(move |index| Element { document, index })
    }

    /// The first descendant of this local name.
    pub fn find(&self, name: &str) -> Option<Element<'a>> {
        self.descendants().find(|element| element.is(name))
    }

    /// Whether its content is encrypted (TS 24.282 6.5.2.3.3).
    pub fn is_encrypted(&self) -> bool {
        self.document.present & bit(key("EncryptedData")) != 0 && self.child("EncryptedData").is_some()
    }

    /// Its text, whether plain or wrapped in `mcdataURI`, `mcdataString` or `mcdataBoolean`. `None` if it is encrypted.
    pub fn value(&self) -> Option<&'a str> {
        match self.children().next() {
            Some(_) if self.is_encrypted() => None,
            Some(it) if it.is("mcdataURI") || it.is("mcdataString") || it.is("mcdataBoolean") => Some(it.text()),
            _ => Some(self.text()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn namespaces_entities_and_wrapping() {
        let source = br#"<p:a xmlns:p="urn:p" xmlns="urn:d"><b u="x&amp;y">1&lt;&#50;<![CDATA[&]]></b><p:c><mcdataURI> sip:c </mcdataURI></p:c></p:a>"#;
        let document = Document::parse(source, None);
        let children: Vec<_> = document.root().unwrap().children().map(|it| (it.namespace(), it.name(), it.value().unwrap())).collect();
        assert_eq!(children, [("urn:d", "b", "1<2&"), ("urn:p", "c", "sip:c")]);
        assert_eq!(document.find("b").unwrap().attribute("u"), Some("x&y"));
        assert_eq!(document.defect, None);
    }

    #[test]
    fn custom_entities_stay_as_written() {
        let document = Document::parse(br#"<!DOCTYPE a [<!ENTITY e SYSTEM "file:///etc/passwd">]><a>&e;</a>"#, None);
        assert_eq!(document.root().unwrap().text(), "&e;");
    }

    #[test]
    fn other_encodings_read_the_same() {
        let utf16: Vec<u8> = "<a>é</a>".encode_utf16().flat_map(u16::to_le_bytes).collect();
        let latin = b"<?xml version='1.0' encoding='ISO-8859-1'?><a>\xe9</a>";
        for content in [&utf16[..], &[b"\xff\xfe", &utf16[..]].concat(), "\u{feff}<a>é</a>".as_bytes(), latin] {
            assert_eq!(Document::parse(content, None).root().unwrap().text(), "é");
        }
    }

    #[test]
    fn what_precedes_a_defect_is_kept() {
        let document = Document::parse(b"<a><b>1</b><c></a>", None);
        assert_eq!(document.find("b").unwrap().text(), "1");
        assert!(matches!(document.defect, Some(Defect::NotWellFormed(_))));
        assert_eq!(Document::parse("<a>".repeat(100).as_bytes(), None).defect, Some(Defect::Limit));
    }
}
