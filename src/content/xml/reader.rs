//! Builds a document from the events of quick-xml.

use std::borrow::Cow;
use std::sync::Arc;

use quick_xml::events::{BytesStart, Event};
use smallvec::SmallVec;

use super::namespaces::is_foreign;
use super::{Defect, Document, Markup, NO_VALUE, Name, Node, Span, slice};
use crate::protocol::scan::{find, split_once};

const MAX_DEPTH: usize = 64;
const MAX_NODES: usize = 200_000;
/// At one element, with the namespaces that are declared around it; and in the whole document.
const MAX_ATTRIBUTES: usize = 256;
const MAX_ATTRIBUTES_IN_ALL: usize = 400_000;

struct Builder<'a> {
    source: &'a str,
    /// Becomes [`Document::text`].
    text: String,
    markup: Markup,
    open: SmallVec<[usize; 8]>,
    /// Prefix, namespace, and the depth at which it was bound.
    bindings: SmallVec<[(Span, Span, usize); 4]>,
}

pub fn read(source: &str) -> Document {
    let mut builder = Builder { source, text: source.into(), markup: Markup::default(), open: SmallVec::new(), bindings: SmallVec::new() };
    let defect = builder.read().err();
    while !builder.open.is_empty() {
        builder.end(source.len() as u32);
    }
    let Builder { mut text, mut markup, .. } = builder;
    text.shrink_to_fit();
    markup.names.shrink_to_fit();
    markup.nodes.shrink_to_fit();
    markup.attributes.shrink_to_fit();
    markup.values.shrink_to_fit();
    Document {
        values: markup.values.iter().cloned().collect(),
        markup: Arc::new(markup),
        text: text.into(),
        source_length: source.len(),
        defect,
    }
}

fn append(text: &mut String, piece: &str) -> Span {
    text.push_str(piece);
    (text.len() - piece.len()) as u32..text.len() as u32
}

impl Builder<'_> {
    /// The span of a piece of the source, or of a copy of any other text.
    fn keep(&mut self, piece: &str) -> Span {
        let offset = (piece.as_ptr() as usize).wrapping_sub(self.source.as_ptr() as usize);
        if offset < self.source.len() { offset as u32..(offset + piece.len()) as u32 } else { append(&mut self.text, piece) }
    }

    fn add_value(&mut self, piece: &str) -> u32 {
        let span = self.keep(piece);
        self.markup.values.push(span);
        self.markup.values.len() as u32 - 1
    }

    fn add_name(&mut self, name: &str) -> Span {
        append(&mut self.markup.names, name)
    }

    /// Empty if the prefix is not bound.
    fn namespace(&self, prefix: &str) -> Span {
        let binding = self.bindings.iter().rfind(|(bound, ..)| self.markup.has_at(bound, prefix));
        binding.map_or(0..0, |(_, namespace, _)| namespace.clone())
    }

    /// Only the start of each namespace is looked at, which bounds the work for each element.
    fn is_foreign(&self, namespace: &Span, root: &Span) -> bool {
        const COMPARED: usize = 256;
        let start = |span| {
            let text = slice(&self.markup.names, span);
            &text[..text.floor_char_boundary(COMPARED)]
        };
        is_foreign(start(namespace), start(root))
    }

    /// Leaves the attributes from the `first` on with their local names, unless they are a vendor's.
    fn drop_standard_prefixes(&mut self, first: usize, root: &Span) {
        for place in first..self.markup.attributes.len() {
            if let Some((prefix, _)) = split_once(slice(&self.markup.names, &self.markup.attributes[place].0), b':')
                && !self.is_foreign(&self.namespace(prefix), root)
            {
                self.markup.attributes[place].0.start += prefix.len() as u32 + 1;
            }
        }
    }

    fn start(&mut self, tag: &BytesStart, at: u32) -> Result<(), Defect> {
        if self.open.len() >= MAX_DEPTH || self.markup.nodes.len() >= MAX_NODES || self.markup.attributes.len() >= MAX_ATTRIBUTES_IN_ALL {
            return Err(Defect::Limit);
        }
        if self.open.is_empty() && !self.markup.nodes.is_empty() {
            return Err(Defect::NotWellFormed("a second root element".into()));
        }
        let first = self.markup.attributes.len();
        for attribute in tag.attributes().with_checks(false) {
            let attribute = attribute.map_err(|error| Defect::NotWellFormed(error.to_string()))?;
            if self.markup.attributes.len() - first + self.bindings.len() >= MAX_ATTRIBUTES {
                return Err(Defect::Limit);
            }
            let unescaped = find(attribute.value.as_bytes(), [b'&']).and_then(|_| quick_xml::escape::unescape(&attribute.value).ok());
            let value = unescaped.as_deref().unwrap_or(&attribute.value).trim_ascii();
            match split_once(attribute.key.0, b':').unwrap_or((attribute.key.0, "")) {
                ("xmlns", prefix) => {
                    let binding = (self.add_name(prefix), self.add_name(value), self.open.len());
                    self.bindings.push(binding);
                }
                _ => {
                    let attribute = (self.add_name(attribute.key.0), self.add_value(value));
                    self.markup.attributes.push(attribute);
                }
            }
        }
        let (prefix, name) = split_once(tag.name().0, b':').unwrap_or(("", tag.name().0));
        let namespace = self.namespace(prefix);
        let root = self.markup.nodes.first().map_or(&namespace, |root| &root.namespace).clone();
        self.drop_standard_prefixes(first, &root);
        let is_in_extension = self.open.last().is_some_and(|&parent| self.markup.nodes[parent].is_foreign);
        let node = Node {
            is_foreign: is_in_extension || self.is_foreign(&namespace, &root),
            namespace,
            name: self.add_name(name),
            key: Name::of(name).key,
            text: NO_VALUE,
            value: None,
            attributes: first as u32..self.markup.attributes.len() as u32,
            end: 0,
            source: at..at,
        };
        self.open.push(self.markup.nodes.len());
        self.markup.name_set.add(node.key);
        self.markup.nodes.push(node);
        Ok(())
    }

    fn end(&mut self, at: u32) {
        let Some(index) = self.open.pop() else { return };
        let markup = &mut self.markup;
        (markup.nodes[index].end, markup.nodes[index].source.end) = (markup.nodes.len() as u32, at);
        markup.nodes[index].value = markup.value_of(index);
        if let Some(span) = markup.values.get_mut(markup.nodes[index].text as usize) {
            let text = slice(&self.text, span).trim_ascii_end();
            *span = span.start + (text.len() - text.trim_ascii_start().len()) as u32..span.start + text.len() as u32;
        }
        while self.bindings.last().is_some_and(|(.., depth)| *depth >= self.open.len()) {
            self.bindings.pop();
        }
    }

    /// The open element, if it has no children so far. Only its text is kept.
    fn open_leaf(&self) -> Option<usize> {
        self.open.last().copied().filter(|index| index + 1 == self.markup.nodes.len())
    }

    fn text(&mut self, piece: &str) {
        let Some(index) = self.open_leaf().filter(|_| !piece.is_empty()) else { return };
        let Some(span) = self.markup.values.get_mut(self.markup.nodes[index].text as usize) else {
            self.markup.nodes[index].text = self.add_value(piece);
            return;
        };
        if span.end as usize != self.text.len() {
            self.text.extend_from_within(span.start as usize..span.end as usize);
        }
        *span = (self.text.len() - span.len()) as u32..append(&mut self.text, piece).end;
    }

    fn read(&mut self) -> Result<(), Defect> {
        let mut reader = quick_xml::Reader::from_str(self.source);
        loop {
            // Indentation is skipped, but not the spaces around a reference within a text.
            reader.config_mut().trim_text_start = self.open_leaf().is_none_or(|index| self.markup.nodes[index].text == NO_VALUE);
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
                Event::Eof if self.markup.nodes.is_empty() => return Err(Defect::NotWellFormed("no root element".into())),
                Event::Eof if !self.open.is_empty() => return Err(Defect::NotWellFormed("an element is not closed".into())),
                Event::Eof => return Ok(()),
                _ => {}
            }
        }
    }
}
