//! The binary messages of TS 24.282 clause 15. The decoder describes; the rules judge.

mod decode;
mod table;
mod value;

use std::borrow::Cow;
use std::ops::Range;

use bytes::Bytes;
use smallvec::SmallVec;
pub use table::*;
pub use value::{Payload, Uuid, hex, name_of};

const PROTECTED: u8 = 0x40;
const AUTHENTICATED: u8 = 0x80;

/// One IE as it stands in a message.
#[derive(Clone, Debug)]
pub struct Element {
    /// `None` for an IE that this release does not define.
    pub ie: Option<Ie>,
    start: u32,
    value_start: u32,
    end: u32,
}

impl Element {
    /// The whole IE, with its identifier and length.
    pub fn range(&self) -> Range<usize> {
        self.start as usize..self.end as usize
    }

    pub fn value(&self) -> Range<usize> {
        self.value_start as usize..self.end as usize
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flaw {
    /// The octets are XML text, not a binary message.
    Xml,
    /// It was sent as base64 text, and no Content-Transfer-Encoding said so.
    UndeclaredBase64,
    ReservedType,
    /// The message ends inside this IE.
    Truncated(Option<Ie>),
    ReservedValue(Ie),
    Repeated(Ie),
    Empty(Ie),
    /// An IE that the message's table does not list.
    Unlisted(Ie),
}

#[derive(Clone, Debug)]
pub struct Anomaly {
    pub flaw: Flaw,
    pub range: Range<usize>,
}

/// A decoded message.
#[derive(Clone, Debug)]
pub struct Binary {
    pub octets: Bytes,
    /// `None` if the type is reserved.
    pub kind: Option<MessageType>,
    pub elements: SmallVec<[Element; 5]>,
    pub anomalies: Vec<Anomaly>,
}

impl Binary {
    /// The memory that it holds beside its octets, on any platform.
    pub fn size(&self) -> usize {
        const ELEMENT_SIZE: usize = 16;
        const ANOMALY_SIZE: usize = 24;
        self.elements.len() * ELEMENT_SIZE + self.anomalies.len() * ANOMALY_SIZE
    }

    fn flag(&self, flag: u8) -> bool {
        self.octets.first().is_some_and(|octet| octet & flag != 0)
    }

    pub fn is_protected(&self) -> bool {
        self.flag(PROTECTED)
    }

    pub fn is_authenticated(&self) -> bool {
        self.flag(AUTHENTICATED)
    }

    /// Whether its IEs are hidden by protection or by a signature's wrapping.
    pub fn is_sealed(&self) -> bool {
        self.flag(PROTECTED | AUTHENTICATED)
    }

    pub fn name(&self) -> &'static str {
        self.kind.map_or("reserved message type", |kind| kind.spec().name)
    }

    pub fn all(&self, ie: Ie) -> impl Iterator<Item = &Element> {
        self.elements.iter().filter(move |element| element.ie == Some(ie))
    }

    pub fn element(&self, ie: Ie) -> Option<&Element> {
        self.all(ie).next()
    }

    pub fn has(&self, ie: Ie) -> bool {
        self.element(ie).is_some()
    }

    pub fn value(&self, element: &Element) -> &[u8] {
        &self.octets[element.value()]
    }

    /// The value octets of the first such IE.
    pub fn get(&self, ie: Ie) -> Option<&[u8]> {
        self.element(ie).map(|element| self.value(element))
    }

    /// The first such IE as a person reads it: a value's name, a UUID, text.
    pub fn text(&self, ie: Ie) -> Option<Cow<'_, str>> {
        self.element(ie).map(|element| self.display(element))
    }

    pub fn number(&self, ie: Ie) -> Option<u64> {
        self.get(ie).map(|octets| value::number(ie, octets))
    }

    /// The name of an enumerated IE's value; `None` if it is absent or reserved.
    pub fn named(&self, ie: Ie) -> Option<&'static str> {
        let Coding::Named(names) = ie.spec().coding else { return None };
        name_of(names, self.number(ie)?)
    }

    pub fn uuid(&self, ie: Ie) -> Option<Uuid> {
        self.get(ie)?.try_into().ok().map(Uuid)
    }

    pub fn payloads(&self) -> impl Iterator<Item = Payload<'_>> {
        self.all(Ie::Payload).filter_map(|element| Payload::parse(self.value(element)))
    }

    /// The disposition that an SDS or FD notification reports.
    pub fn disposition(&self) -> Option<&'static str> {
        self.named(Ie::SdsDisposition).or_else(|| self.named(Ie::FdDisposition))
    }
}
