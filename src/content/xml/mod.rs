//! A compact, namespace-aware XML tree. Custom entities are never expanded and no reference is opened.
//!
//! Elements are found by their local name. A vendor's extension, and all that it holds, is never found that way (see `namespaces.rs`).

mod forms;
mod namespaces;
mod reader;

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use bytes::Bytes;
use bytestring::ByteString;
pub use forms::Forms;
use smallvec::SmallVec;

use super::media_type::MediaType;
use crate::protocol::scan::{find, is_equal};
use crate::protocol::{NameKey, NameSet};

/// A range of [`Document::text`] or of [`Markup::names`].
type Span = Range<u32>;

type Values = SmallVec<[Span; 8]>;

/// The place in [`Document::values`] of the text of an element that has none.
const NO_VALUE: u32 = u32::MAX;

#[derive(Debug)]
struct Node {
    name: Span,
    /// Of its local name.
    key: NameKey,
    /// It is in an extension that no specification defines.
    is_foreign: bool,
    namespace: Span,
    /// The places in [`Document::values`] of its [`Element::text`] and its [`Element::value`].
    text: u32,
    value: Option<u32>,
    attributes: Range<u32>,
    /// The index after its last descendant.
    end: u32,
    /// Where it stood in the source that was read, from its start tag to its end tag.
    source: Span,
}

/// All of a document but its texts and the values of its attributes. Documents of one form share it.
// The alignment keeps it off the cache line of its reference count, which another thread writes.
#[derive(Debug, Default)]
#[repr(align(64))]
struct Markup {
    names: String,
    nodes: Vec<Node>,
    /// The local names of `nodes`.
    name_set: NameSet,
    /// Each one's name, and the place of its value in [`Document::values`].
    attributes: Vec<(Span, u32)>,
    /// Those of the document that was read.
    values: Vec<Span>,
    /// See [`Document::fits`].
    fits: OnceLock<MediaType>,
}

/// Why a document was not read to its end.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Defect {
    NotWellFormed(String),
    /// Too deep or too large. That is our limit, not the sender's fault.
    Limit,
}

#[derive(Clone, Debug)]
pub struct Document {
    markup: Arc<Markup>,
    /// The source as UTF-8, then any values that had to be unescaped.
    text: ByteString,
    source_length: usize,
    values: Values,
    /// What precedes the defect is kept.
    pub defect: Option<Defect>,
}

#[derive(Clone, Copy)]
pub struct Element<'a> {
    document: &'a Document,
    index: usize,
}

/// The memory of one element, attribute and value in the tree, on any platform.
const NODE_SIZE: usize = 64;
const ATTRIBUTE_SIZE: usize = 12;
const VALUE_SIZE: usize = 16;

/// The local name of an element, with its key.
#[derive(Clone, Copy)]
pub struct Name<'a> {
    text: &'a str,
    pub(super) key: NameKey,
}

impl<'a> Name<'a> {
    #[inline(always)]
    pub fn of(text: &'a str) -> Self {
        Self { text, key: NameKey::of(text.as_bytes()) }
    }
}

/// Decodes by byte order mark, then by the shape of UTF-16, then by `charset` or the declaration.
fn to_utf8<'a>(content: &Bytes, charset: impl FnOnce() -> Option<&'a str>) -> ByteString {
    use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
    let declared = || {
        let declaration = &content[..memchr::memchr(b'>', content)?];
        let rest = &declaration[memchr::memmem::find(declaration, b"encoding")?..];
        rest.split(|octet| matches!(octet, b'"' | b'\'')).nth(1)
    };
    let encoding = match content[..] {
        [0, _, ..] => UTF_16BE,
        [_, 0, ..] => UTF_16LE,
        _ if content.iter().fold(0, |all, octet| all | octet).is_ascii() => return content.clone().try_into().unwrap_or_default(),
        // A label of UTF-16 on text that is plainly not UTF-16 reads as UTF-8.
        _ => charset().map(str::as_bytes).or_else(declared).and_then(Encoding::for_label).map_or(UTF_8, Encoding::output_encoding),
    };
    encoding.decode(content).0.trim_start_matches('\u{feff}').into()
}

fn slice<'a>(text: &'a str, span: &Span) -> &'a str {
    text.get(span.start as usize..span.end as usize).unwrap_or_default()
}

impl Markup {
    fn has_at(&self, span: &Span, name: &str) -> bool {
        self.names.as_bytes().get(span.start as usize..span.end as usize).is_some_and(|own| is_equal(own, name.as_bytes()))
    }

    #[inline]
    fn is(&self, node: &Node, name: Name) -> bool {
        node.key == name.key && !node.is_foreign && self.has_at(&node.name, name.text)
    }

    fn children(&self, index: usize) -> impl Iterator<Item = usize> {
        let end = self.nodes[index].end as usize;
        let within = move |index: usize| (index < end).then_some(index);
        std::iter::successors(within(index + 1), move |&child| within(self.nodes[child].end as usize))
    }

    /// Works out [`Node::value`].
    fn value_of(&self, index: usize) -> Option<u32> {
        let children = || self.children(index).map(|child| &self.nodes[child]).filter(|child| !child.is_foreign);
        if children().any(|child| self.is(child, Name::of("EncryptedData"))) {
            return None;
        }
        let is_wrapper = |node: &&Node| ["mcdataURI", "mcdataString", "mcdataBoolean"].iter().any(|name| self.has_at(&node.name, name));
        Some(children().next().filter(is_wrapper).unwrap_or(&self.nodes[index]).text)
    }
}

impl Document {
    /// `charset` is that of the body's Content-Type.
    pub fn parse(content: &[u8], charset: Option<&str>) -> Self {
        reader::read(&to_utf8(&Bytes::copy_from_slice(content), || charset))
    }

    fn value(&self, place: u32) -> &str {
        self.values.get(place as usize).map_or("", |span| slice(&self.text, span))
    }

    /// Where a place between two tags of its markup is in its own source.
    fn position(&self, in_markup: u32) -> usize {
        let last = self.markup.values.partition_point(|value| value.end <= in_markup).checked_sub(1);
        last.map_or(in_markup, |last| in_markup - self.markup.values[last].end + self.values[last].end) as usize
    }

    /// The most memory that it holds: its text, and a tree that other documents may share.
    pub fn size(&self) -> usize {
        let Markup { names, nodes, attributes, .. } = &*self.markup;
        self.text.len() + names.len() + nodes.len() * NODE_SIZE + attributes.len() * ATTRIBUTE_SIZE + self.values.len() * VALUE_SIZE
    }

    /// The document as it was sent, in UTF-8.
    pub fn source(&self) -> &str {
        &self.text[..self.source_length]
    }

    /// Whether this text is in one of its namespaces or values, once references are undone.
    pub fn mentions(&self, text: &str) -> bool {
        self.markup.names.contains(text) || self.values.iter().any(|span| slice(&self.text, span).contains(text))
    }

    /// The octets of each value, without reading any of them.
    pub(super) fn value_octets(&self) -> impl Iterator<Item = &[u8]> {
        self.values.iter().filter_map(|span| self.text.as_bytes().get(span.start as usize..=span.end as usize))
    }

    /// Set to a media type once it is known that every document with this markup fits its schema, whatever the values.
    pub(super) fn fits(&self) -> &OnceLock<MediaType> {
        &self.markup.fits
    }

    /// A quick test that passes every document with an encrypted element or URI.
    pub fn may_be_encrypted(&self) -> bool {
        self.find("EncryptedData").is_some()
            || self.markup.attributes.iter().any(|(_, value)| find(self.value(*value).as_bytes(), [b';']).is_some())
    }

    /// All that can be read of it.
    #[cfg(any(test, fuzzing))]
    pub fn outline(&self) -> String {
        let elements = (0..self.markup.nodes.len()).map(|index| Element { document: self, index });
        let read = elements.map(|it| {
            let attributes: Vec<_> = it.attributes().collect();
            (it.namespace(), it.name(), attributes, it.text(), it.value(), it.range(), it.children().count())
        });
        format!("{:?}", (self.source(), &self.defect, read.collect::<Vec<_>>()))
    }

    pub(super) fn name_set(&self) -> NameSet {
        self.markup.name_set
    }

    pub fn root(&self) -> Option<Element<'_>> {
        (!self.markup.nodes.is_empty()).then_some(Element { document: self, index: 0 })
    }

    /// Every element of this local name, the root included, in document order.
    #[inline(always)]
    pub fn all<'a>(&'a self, name: &str) -> impl Iterator<Item = Element<'a>> {
        self.named(Name::of(name))
    }

    pub fn named<'a>(&'a self, name: Name) -> impl Iterator<Item = Element<'a>> {
        let markup = &*self.markup;
        let nodes = if markup.name_set.may_have(name.key) { &markup.nodes[..] } else { &[] };
        nodes.iter().enumerate().filter(move |(_, node)| markup.is(node, name)).map(|(index, _)| Element { document: self, index })
    }

    #[inline(always)]
    pub fn find(&self, name: &str) -> Option<Element<'_>> {
        self.all(name).next()
    }
}

impl<'a> Element<'a> {
    fn node(&self) -> &'a Node {
        &self.document.markup.nodes[self.index]
    }

    /// The local name.
    pub fn name(&self) -> &'a str {
        slice(&self.document.markup.names, &self.node().name)
    }

    #[inline(always)]
    pub fn is(&self, name: &str) -> bool {
        self.document.markup.is(self.node(), Name::of(name))
    }

    /// Empty if it has none.
    pub fn namespace(&self) -> &'a str {
        slice(&self.document.markup.names, &self.node().namespace)
    }

    /// Its text before any child, trimmed.
    pub fn text(&self) -> &'a str {
        self.document.value(self.node().text)
    }

    /// Whether another document with the same markup may have another [`Self::text`] here.
    pub(super) fn may_have_text(&self) -> bool {
        self.node().text != NO_VALUE
    }

    /// Where it stands in [`Document::source`].
    pub fn range(&self) -> Range<usize> {
        self.document.position(self.node().source.start)..self.document.position(self.node().source.end)
    }

    /// Local names and values, without namespace declarations. The name of a vendor's attribute keeps its prefix.
    pub fn attributes(&self) -> impl Iterator<Item = (&'a str, &'a str)> + use<'a> {
        let document = self.document;
        self.attribute_spans().iter().map(|(name, value)| (slice(&document.markup.names, name), document.value(*value)))
    }

    fn attribute_spans(&self) -> &'a [(Span, u32)] {
        &self.document.markup.attributes[self.node().attributes.start as usize..self.node().attributes.end as usize]
    }

    pub fn attribute(&self, name: &str) -> Option<&'a str> {
        self.attribute_spans().iter().find(|(key, _)| self.document.markup.has_at(key, name)).map(|(_, value)| self.document.value(*value))
    }

    /// Without vendors' extensions.
    pub fn children(&self) -> impl Iterator<Item = Element<'a>> + use<'a> {
        self.children_and_extensions().filter(|child| !child.node().is_foreign)
    }

    pub fn children_and_extensions(&self) -> impl Iterator<Item = Element<'a>> + use<'a> {
        let document = self.document;
        document.markup.children(self.index).map(move |index| Element { document, index })
    }

    /// Whether it is `other` or one of its ancestors.
    pub fn holds(&self, other: Element) -> bool {
        (self.index..self.node().end as usize).contains(&other.index)
    }

    pub fn child(&self, name: &str) -> Option<Element<'a>> {
        let name = Name::of(name);
        self.children().find(|child| self.document.markup.is(child.node(), name))
    }

    /// Without vendors' extensions.
    pub fn descendants(&self) -> impl Iterator<Item = Element<'a>> + use<'a> {
        let document = self.document;
        (self.index + 1..self.node().end as usize).map(move |index| Element { document, index }).filter(|it| !it.node().is_foreign)
    }

    /// The first descendant of this local name.
    pub fn find(&self, name: &str) -> Option<Element<'a>> {
        let name = Name::of(name);
        self.descendants().find(|element| self.document.markup.is(element.node(), name))
    }

    /// Whether its content is encrypted (TS 24.282 6.5.2.3.3).
    pub fn is_encrypted(&self) -> bool {
        self.node().value.is_none()
    }

    /// Its text, whether plain or wrapped in `mcdataURI`, `mcdataString` or `mcdataBoolean`. `None` if it is encrypted.
    pub fn value(&self) -> Option<&'a str> {
        self.node().value.map(|place| self.document.value(place))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn namespaces_entities_and_wrapping() {
        let source = br#"<p:a xmlns:p="urn:ietf:p" xmlns="urn:ietf:d"><b u="x&amp;y">1&lt;&#50;<![CDATA[&]]></b><p:c><mcdataURI> sip:c </mcdataURI></p:c></p:a>"#;
        let document = Document::parse(source, None);
        let children: Vec<_> = document.root().unwrap().children().map(|it| (it.namespace(), it.name(), it.value().unwrap())).collect();
        assert_eq!(children, [("urn:ietf:d", "b", "1<2&"), ("urn:ietf:p", "c", "sip:c")]);
        assert_eq!(document.find("b").unwrap().attribute("u"), Some("x&y"));
        assert_eq!(document.defect, None);
    }

    #[test]
    fn a_name_is_found_in_its_own_letter_case_however_late_it_comes() {
        let source = format!("<a>{}<Late/><late>1</late><late>2</late></a>", "<b/>".repeat(300));
        let document = Document::parse(source.as_bytes(), None);
        assert_eq!(document.all("late").map(|it| it.text()).collect::<Vec<_>>(), ["1", "2"]);
        assert_eq!((document.all("b").count(), document.all("B").count()), (300, 0));
    }

    #[test]
    fn a_name_with_the_hash_of_another_is_not_taken_for_it() {
        let document = Document::parse(b"<a><b/></a>", None);
        assert_eq!(["b", "c"].map(|text| document.named(Name { text, ..Name::of("b") }).count()), [1, 0]);
    }

    #[test]
    fn an_extension_of_a_vendor_is_shown_but_never_found() {
        let source = br#"<a xmlns="urn:3gpp:ns:mcdataInfo:1.0"><v:b xmlns:v="urn:example:v">1</v:b><b xmlns="urn:example:v">2</b>
            <x xmlns="urn:example:v"><b xmlns="urn:3gpp:ns:mcdataInfo:1.0">3</b></x><b xmlns="urn:3gpp:ns:mcpttInfo:1.0">4</b>
            <b v:u="5" u="6" xmlns:v="urn:example:v"><v:EncryptedData/><mcdataURI>7</mcdataURI></b></a>"#;
        let document = Document::parse(source, None);
        let found: Vec<_> = document.all("b").map(|it| (it.attribute("u"), it.value())).collect();
        assert_eq!(found, [(Some("6"), Some("7"))]);
        let root = document.root().unwrap();
        assert_eq!((root.children().count(), root.descendants().count(), root.children_and_extensions().count()), (1, 2, 5));
    }

    #[test]
    fn a_namespace_may_have_a_character_reference() {
        let document = Document::parse(br#"<a xmlns="urn&#58;a"><!-- urn:c --><b urn="urn&#x3a;b"/></a>"#, None);
        assert_eq!(document.root().unwrap().namespace(), "urn:a");
        assert_eq!(["urn:a", "urn:b", "urn:c"].map(|it| document.mentions(it)), [true, true, false]);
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
