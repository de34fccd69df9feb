//! A message's bodies as trees of named values, which every front end shows.

use std::borrow::Cow;
use std::ops::Range;

use super::binary::{self, Binary, Coding, Flaw, Ie, Payload};
use super::file::FileSelector;
use super::mikey::Mikey;
pub use super::node::Node;
use super::xml::{self, Defect};
use super::{Body, Content, MediaType, Message, Secrets};
use crate::protocol::value;

/// How many octets of an opaque body are shown.
const PREVIEW: usize = 64;
/// How many messages deep a nested message is shown.
const MAX_NESTING: usize = 2;

impl Message {
    /// One tree for each body, named by its media type.
    pub fn trees(&self, secrets: Secrets) -> Vec<Node<'_>> {
        self.bodies.iter().map(|body| self.tree(body, secrets)).collect()
    }

    /// The header fields and bodies of a message that another carries.
    fn nested(&self, secrets: Secrets) -> Vec<Node<'_>> {
        self.head.fields().map(|(name, value)| Node::leaf(name, secrets.filter(name, value))).chain(self.trees(secrets)).collect()
    }

    fn tree<'a>(&'a self, body: &'a Body, secrets: Secrets) -> Node<'a> {
        let octets = &body.part.content;
        let (value, mut fields) = match &body.content {
            Content::Binary(binary) => (Some(binary.name().into()), binary_fields(binary, 0, 0)),
            Content::Xml(document) => {
                let defect = document.defect.as_ref().map(|defect| match defect {
                    Defect::NotWellFormed(why) => Node::leaf("Not well-formed", why),
                    Defect::Limit => Node::leaf("Not read further", "too deep or too large"),
                });
                let same_octets = document.source().as_bytes() == &octets[..];
                (None, document.root().map(|root| xml_node(root, same_octets, secrets)).into_iter().chain(defect).collect())
            }
            Content::Sdp(sdp) => {
                let lines = sdp.text().lines().filter_map(|line| line.split_once('='));
                (None, lines.map(|(kind, text)| sdp_line(kind, text, secrets)).collect())
            }
            Content::Mikey(mikey) => (Some("MIKEY-SAKKE I_MESSAGE".into()), mikey.fields()),
            Content::Sip(inner) => (Some(inner.head.first_line().into()), inner.nested(secrets)),
            Content::Opaque => {
                let start = Node::leaf("Start", binary::hex(&secrets.filter_undecoded(&octets[..octets.len().min(PREVIEW)])));
                let extent = if body.part.is_whole() { "" } else { ", incomplete" };
                (Some(format!("{} octets{extent}", body.part.size()).into()), vec![start])
            }
        };
        for request in self.referred.iter().filter(|_| body.media_type == MediaType::ResourceLists) {
            let target = Node::leaf("Escaped request", request.request_uri().unwrap_or_default());
            fields.push(Node { key: Some("escaped_request"), fields: request.nested(secrets), ..target }.without_ranges());
        }
        fields.extend(body.seals.iter().map(|seal| Node { key: Some("protection"), ..Node::leaf("Protection", seal.describe()) }));
        let name = self.head_of(body).get("Content-Type").map_or(body.media_type.name(), value::bare).into();
        Node { name, key: None, value, range: Some(0..octets.len()), fields }
    }
}

/// The fields of a binary message that starts `offset` octets into its body.
pub fn binary_fields(message: &Binary, offset: usize, depth: usize) -> Vec<Node<'_>> {
    let moved = |range: &Range<usize>| offset + range.start..offset + range.end;
    let mut fields = Vec::with_capacity(1 + message.elements.len());
    if message.kind.is_some() {
        fields.push(Node::leaf("Message type", message.name()).at("message_type", moved(&(0..1))));
        if message.is_protected() {
            fields.push(Node::leaf("Protected", "true").at("protected", moved(&(0..1))));
        }
        if message.is_authenticated() {
            fields.push(Node::leaf("Authenticated", "true").at("authenticated", moved(&(0..1))));
        }
    }
    for element in &message.elements {
        let (name, key) = match element.ie {
            Some(ie) => (Cow::from(ie.spec().name), ie.spec().key),
            None => (format!("Unknown IE 0x{:02x}", message.octets[element.range().start]).into(), "unknown"),
        };
        let mut node = Node::leaf(name, message.display(element)).at(key, moved(&element.range()));
        let (inner, at) = (|| message.octets.slice(element.value()), offset + element.value().start);
        match element.ie.map(|ie| ie.spec().coding) {
            Some(Coding::Payload) => {
                node.fields.extend(
                    Payload::parse(message.value(element))
                        .map(|it| Node::leaf("Content type", it.type_name()).at("content_type", at..at + 1)),
                );
            }
            Some(Coding::Protected) => {
                (node.value, node.fields) =
                    (Some("protected".into()), Node::owned(binary_fields(&Binary::decode_protected(inner()), at, depth + 1)));
            }
            Some(Coding::Text) if element.ie == Some(Ie::Metadata) => node.fields = FileSelector::parse(&message.display(element)).fields(),
            Some(Coding::Nested) if depth < MAX_NESTING => {
                let nested = Binary::decode(inner());
                (node.value, node.fields) = (Some(nested.name().into()), Node::owned(binary_fields(&nested, at, depth + 1)));
            }
            _ => {}
        }
        fields.push(node);
    }
    for anomaly in &message.anomalies {
        fields.push(Node::leaf("Malformed", anomaly.flaw.describe()).at("malformed", moved(&anomaly.range)));
        if anomaly.flaw == Flaw::Xml {
            fields.push(Node::leaf("Text", String::from_utf8_lossy(&Secrets::Masked.filter_undecoded(&message.octets)).into_owned()));
        }
    }
    fields
}

impl Flaw {
    pub fn describe(self) -> String {
        let name = |ie: Ie| ie.spec().name;
        match self {
            Self::Xml => "this is XML, not a binary message".into(),
            Self::UndeclaredBase64 => "it was sent as base64 text with no Content-Transfer-Encoding".into(),
            Self::ReservedType => "the message type is reserved".into(),
            Self::Truncated(Some(ie)) => format!("the message ends inside its {}", name(ie)),
            Self::Truncated(None) => "the message ends too early".into(),
            Self::ReservedValue(ie) => format!("{} has a reserved value", name(ie)),
            Self::Repeated(ie) => format!("{} is repeated", name(ie)),
            Self::Empty(ie) => format!("{} is empty", name(ie)),
            Self::Unlisted(ie) => format!("{} does not belong in this message", name(ie)),
        }
    }
}

/// The line `kind=text` of an SDP body.
fn sdp_line<'a>(kind: &'a str, text: &'a str, secrets: Secrets) -> Node<'a> {
    match (kind, text.split_once(':')) {
        ("a", Some(("file-selector", value))) => Node { fields: FileSelector::parse(value).fields(), ..Node::leaf(kind, text) },
        ("a", Some((name, value))) => {
            let shown = secrets.filter(name, value);
            let mut node = if shown == value { Node::leaf(kind, text) } else { Node::leaf(kind, format!("{name}:{shown}")) };
            if name == "key-mgmt"
                && let Some(mikey) = Mikey::from_attribute(value)
            {
                node.fields = mikey.fields().into_iter().map(Node::without_ranges).collect();
            }
            node
        }
        ("k", _) => Node::leaf(kind, secrets.filter(super::secrets::SDP_KEY, text)),
        _ => Node::leaf(kind, text),
    }
}

fn xml_node(element: xml::Element<'_>, with_range: bool, secrets: Secrets) -> Node<'_> {
    let (name, text) = (element.name(), element.value().filter(|text| !text.is_empty()));
    let mut fields = Vec::new();
    for (attribute, value) in element.attributes() {
        if (attribute, value) != ("type", "Normal") {
            fields.push(Node::leaf(["@", attribute].concat(), secrets.filter(attribute, value)));
        }
    }
    // In `<a><mcdataURI>x</mcdataURI></a>`, x is shown as the value of `a`, and the wrapper is left out.
    let wrapper = if text.is_some() && element.text().is_empty() { element.children().next() } else { None };
    if !secrets.hides(name) {
        for child in element.children_and_extensions() {
            if wrapper.is_none_or(|wrapper| !wrapper.holds(child)) {
                fields.push(xml_node(child, with_range, secrets));
            }
        }
    }
    let value = match text {
        _ if element.is_encrypted() => Some("encrypted".into()),
        Some(text) => Some(secrets.filter(name, text)),
        None => super::position::reading(element).map(Cow::from),
    };
    Node { name: name.into(), key: None, value, range: with_range.then(|| element.range()), fields }
}
