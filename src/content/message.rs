//! A message and its decoded bodies. They are in one file because a body can hold a message.

use std::borrow::Cow;
use std::ops::Deref;
use std::sync::Arc;

use bytes::Bytes;
use smallvec::SmallVec;

use super::binary::{Binary, Ie, MessageType, Uuid};
use super::content_flags::ContentFlags;
use super::media_type::MediaType;
use super::mikey::Mikey;
use super::schema::{self, Departure};
use super::seal::Seal;
use super::xml::Document;
use crate::capture::{FrameNumber, Timestamp};
use crate::net::Moment;
use crate::protocol::mime::{self, Part};
use crate::protocol::sdp::{Media, Sdp};
use crate::protocol::{Framed, Head, NameSet, Protocol, scan};

/// The memory that a message and a body hold beside their content. Sizes decide when flows are retired, so they must not vary by platform.
const MESSAGE_SIZE: usize = 640;
const BODY_SIZE: usize = 400;

#[derive(Debug)]
pub struct Message {
    pub(super) framed: Framed,
    pub bodies: Bodies,
    pub anomalies: Vec<mime::Anomaly>,
    /// In a REFER, the requests that are escaped in its URIs.
    pub referred: Vec<Message>,
    /// The memory that decoding has added: decompressed content, parsed bodies and inner messages.
    pub(super) decoded_memory: usize,
    weight: usize,
    content_flags: ContentFlags,
    /// The elements that its mcdata-info may have.
    pub(super) info_names: NameSet,
}

impl Deref for Message {
    type Target = Framed;
    fn deref(&self) -> &Framed {
        &self.framed
    }
}

impl Message {
    /// A message whose bodies are yet to be decoded.
    #[inline]
    pub fn bare(framed: Framed) -> Self {
        Self {
            framed,
            bodies: Bodies::default(),
            anomalies: Vec::new(),
            referred: Vec::new(),
            decoded_memory: 0,
            weight: 0,
            content_flags: ContentFlags::default(),
            info_names: NameSet::ANY,
        }
    }

    pub fn frame(&self) -> FrameNumber {
        self.origin.frame
    }

    pub fn time(&self) -> Timestamp {
        self.origin.time
    }

    /// What to compare, to tell which of two messages came first.
    pub fn moment(&self) -> Moment {
        self.origin.moment()
    }

    /// Whether every body was captured and could be opened, so that one that is not found was not sent.
    pub fn has_all_bodies(&self) -> bool {
        let unread =
            |anomaly: &mime::Anomaly| matches!(anomaly, mime::Anomaly::Undecodable | mime::Anomaly::Limit | mime::Anomaly::NoDelimiter);
        self.is_whole() && self.content().is_some() && !self.anomalies.iter().any(unread)
    }

    /// The fields that describe one of its bodies.
    pub fn head_of<'a>(&'a self, body: &'a Body) -> &'a Head {
        body.part.head.as_deref().unwrap_or(&self.head)
    }

    pub fn body(&self, media_type: MediaType) -> Option<&Body> {
        self.bodies.first(media_type)
    }

    pub fn has_body(&self, media_type: MediaType) -> bool {
        self.bodies.types.includes(media_type.into())
    }

    /// Whether it has the bodies of MCPTT, and none of MCData.
    pub fn is_mcptt(&self) -> bool {
        const MCPTT_INFO: &str = "application/vnd.3gpp.mcptt-info";
        let type_start = |body| self.head_of(body).get("Content-Type")?.get(..MCPTT_INFO.len());
        let is_mcptt = |body| type_start(body).is_some_and(|start| start.eq_ignore_ascii_case(MCPTT_INFO));
        !self.has_mcdata_body() && self.bodies.iter().any(is_mcptt)
    }

    pub fn has_mcdata_body(&self) -> bool {
        self.bodies.of_types(MediaType::is_mcdata).next().is_some()
    }

    pub fn xml(&self, media_type: MediaType) -> Option<&Document> {
        self.body(media_type)?.xml()
    }

    pub fn sdp(&self) -> Option<&Sdp> {
        self.bodies.of_type(MediaType::Sdp).find_map(|body| if let Content::Sdp(sdp) = &body.content { Some(sdp) } else { None })
    }

    /// The media section of its SDP that MCData uses.
    pub fn media(&self) -> Option<Media<'_>> {
        self.sdp()?.data_media()
    }

    /// Its I_MESSAGE, in a body of its own or in the SDP.
    pub fn mikey(&self) -> Option<Cow<'_, Mikey>> {
        let in_body = self
            .bodies
            .of_type(MediaType::Mikey)
            .find_map(|body| if let Content::Mikey(mikey) = &body.content { Some(Cow::Borrowed(mikey)) } else { None });
        in_body.or_else(|| self.referral().media()?.attributes("key-mgmt").find_map(Mikey::from_attribute).map(Cow::Owned))
    }

    /// The SIP messages carried as bodies.
    pub fn inner(&self) -> impl Iterator<Item = &Message> {
        self.bodies.of_type(MediaType::Sip).filter_map(|body| if let Content::Sip(inner) = &body.content { Some(&**inner) } else { None })
    }

    pub fn binaries(&self) -> impl Iterator<Item = &Binary> {
        self.bodies.of_types(|media_type| matches!(media_type, MediaType::Signalling | MediaType::Payload)).filter_map(Body::binary)
    }

    /// The message in the first signalling body.
    pub fn signalling(&self) -> Option<&Binary> {
        self.body(MediaType::Signalling)?.binary()
    }

    pub fn signalling_type(&self) -> Option<MessageType> {
        self.signalling()?.kind
    }

    /// The DATA PAYLOAD.
    pub fn payload(&self) -> Option<&Binary> {
        self.body(MediaType::Payload)?.binary()
    }

    pub fn message_id(&self) -> Option<Uuid> {
        self.signalling()?.uuid(Ie::MessageId)
    }

    /// The URIs in its resource list.
    pub fn targets(&self) -> impl Iterator<Item = &str> {
        self.xml(MediaType::ResourceLists).into_iter().flat_map(|list| list.all("entry")).filter_map(|entry| entry.attribute("uri"))
    }

    /// Roughly the memory that it holds.
    pub fn weight(&self) -> usize {
        self.weight
    }

    pub fn content_flags(&self) -> ContentFlags {
        self.content_flags
    }

    /// Sets its weight and what it carries, once its bodies have been decrypted.
    pub fn sum_up(&mut self) {
        (self.weight, self.content_flags) = (self.size(), self.find_content_flags());
        if self.referred.is_empty() {
            self.info_names = self.xml(MediaType::Info).map(Document::name_set).unwrap_or_default();
        }
    }

    pub(super) fn size(&self) -> usize {
        // The parts of a streamed body are not in `body`.
        let content = if self.transfer.is_some() { self.bodies.iter().map(|body| body.part.content.len()).sum() } else { 0 };
        let frames = self.origin.frames.len() * size_of::<FrameNumber>();
        MESSAGE_SIZE + self.head.size() + self.body.len().max(content) + frames + self.decoded_memory
    }

    fn find_content_flags(&self) -> ContentFlags {
        let is_multipart = self.protocol == Protocol::Sip && mime::is_multipart(&self.head);
        let is_plainly_mixed = |value: &str| value.starts_with("multipart/mixed;") && scan::find(value.as_bytes(), [b',', b'<']).is_none();
        let is_irregular = !self.anomalies.is_empty() || is_multipart && !self.head.all("Content-Type").all(is_plainly_mixed);
        let mut flags = ContentFlags::SIP_MULTIPART
            .when(is_multipart)
            .with(ContentFlags::WARNING.when(self.head.has("Warning")))
            .with(ContentFlags::IRREGULAR.when(is_irregular));
        for body in self.bodies.iter() {
            flags = flags.with(ContentFlags::BODY).with(body.media_type).with(ContentFlags::IRREGULAR.when(body.is_irregular()));
            if let Some(binary) = body.binary() {
                flags = flags.with(ContentFlags::BINARY).with(binary.kind.map(ContentFlags::from).unwrap_or_default());
            }
            flags = flags.with(ContentFlags::PROTECTED.when(!body.seals.is_empty() || body.binary().is_some_and(Binary::is_sealed)));
        }
        flags
    }
}

#[derive(Debug, Default)]
pub struct Bodies {
    list: SmallVec<[(MediaType, Arc<Body>); 3]>,
    types: ContentFlags,
}

impl Bodies {
    pub(super) fn push(&mut self, body: Arc<Body>) {
        self.types = self.types.with(body.media_type);
        self.list.push((body.media_type, body));
    }

    #[inline]
    pub fn first(&self, wanted: MediaType) -> Option<&Body> {
        self.of_type(wanted).next()
    }

    pub fn iter(&self) -> impl DoubleEndedIterator<Item = &Body> + ExactSizeIterator {
        self.list.iter().map(|(_, body)| &**body)
    }

    pub(super) fn shared(&self) -> impl Iterator<Item = &Arc<Body>> {
        self.list.iter().map(|(_, body)| body)
    }

    pub fn of_type(&self, wanted: MediaType) -> impl Iterator<Item = &Body> {
        let list = if self.types.includes(wanted.into()) { &self.list[..] } else { &[] };
        list.iter().filter(move |(media_type, _)| *media_type == wanted).map(|(_, body)| &**body)
    }

    /// Those of a type that `is_wanted` picks. The others are not fetched from memory.
    pub fn of_types(&self, is_wanted: impl Fn(MediaType) -> bool) -> impl Iterator<Item = &Body> {
        self.list.iter().filter(move |(media_type, _)| is_wanted(*media_type)).map(|(_, body)| &**body)
    }

    pub fn len(&self) -> usize {
        self.list.len()
    }

    pub fn is_empty(&self) -> bool {
        self.list.is_empty()
    }

    /// Those that no other message has.
    pub(super) fn unshared(&mut self) -> impl Iterator<Item = &mut Body> {
        self.list.iter_mut().filter(|(_, body)| Arc::strong_count(body) == 1).filter_map(|(_, body)| Arc::get_mut(body))
    }
}

#[derive(Debug)]
pub enum Content {
    Binary(Binary),
    Xml(Document),
    Sdp(Sdp),
    Mikey(Mikey),
    /// A message within the message, as in a third-party REGISTER.
    Sip(Box<Message>),
    Opaque,
}

impl Content {
    /// The memory that parsing has taken.
    fn size(&self) -> usize {
        match self {
            Self::Binary(binary) => binary.size(),
            Self::Xml(document) => document.size(),
            Self::Sdp(sdp) => sdp.size(),
            Self::Mikey(mikey) => mikey.size(),
            Self::Sip(inner) => inner.size(),
            Self::Opaque => 0,
        }
    }
}

#[derive(Debug)]
pub struct Body {
    pub media_type: MediaType,
    /// Its Content-Type spells a known media type just as that is registered.
    pub(super) is_as_registered: bool,
    /// What [`RecentBodies`](super::RecentBodies) knows it by, if it may be shared.
    pub(super) key: Option<u64>,
    pub part: Part,
    /// In plain as far as its keys were given.
    pub content: Content,
    /// What it was before it was decrypted.
    pub as_sent: Option<Box<Content>>,
    /// Its protected pieces, outermost first.
    pub seals: Vec<Seal>,
    /// Where its XML differs from its schema.
    pub departures: Vec<Departure>,
}

impl Body {
    #[inline(always)]
    pub(super) fn new(media_type: MediaType, part: Part, content: Content) -> Self {
        let departures = if let Content::Xml(document) = &content { schema::departures(media_type, document) } else { Vec::new() };
        Self { media_type, is_as_registered: false, key: None, part, content, as_sent: None, seals: Vec::new(), departures }
    }

    /// The one message of an off-network datagram.
    pub(super) fn off_network(content: Bytes) -> Self {
        let binary = Binary::decode(content.clone());
        Self::new(MediaType::Signalling, Part { head: None, content, base64: false, streamed: None }, Content::Binary(binary))
    }

    /// The memory that it holds beside the octets of its content.
    pub(super) fn size(&self) -> usize {
        let sealed = self.as_sent.as_ref().map_or(0, |sealed| sealed.size() + self.part.content.len());
        BODY_SIZE + self.part.head.as_deref().map_or(0, Head::size) + self.content.size() + sealed
    }

    /// Whether anything in its form is worth a closer look.
    pub(super) fn is_irregular(&self) -> bool {
        let is_irregular_binary = self.binary().is_some_and(|binary| binary.is_sealed() || !binary.anomalies.is_empty());
        !self.is_as_registered || self.part.base64 || !self.departures.is_empty() || is_irregular_binary
    }

    pub fn binary(&self) -> Option<&Binary> {
        if let Content::Binary(binary) = &self.content { Some(binary) } else { None }
    }

    pub fn xml(&self) -> Option<&Document> {
        if let Content::Xml(document) = &self.content { Some(document) } else { None }
    }
}
