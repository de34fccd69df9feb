//! A message with its bodies decoded.

use std::ops::Deref;
use std::sync::Arc;

use super::binary::{Binary, Ie, MessageType, Uuid};
use super::xml::Document;
use super::{Bodies, Body, Content, ContentFlags, MediaType, RecentBodies};
use crate::capture::{FrameNumber, Timestamp};
use crate::protocol::sdp::{Media, Sdp};
use crate::protocol::{Framed, Head, Method, Protocol, mime};

/// The memory that a message and a body hold beside their text. Weights decide when flows are retired, so they must not vary by platform.
const MESSAGE_WEIGHT: usize = 816;
const BODY_WEIGHT: usize = 560;

#[derive(Debug)]
pub struct Message {
    framed: Framed,
    pub bodies: Bodies,
    pub anomalies: Vec<mime::Anomaly>,
    /// In a REFER, the requests that are escaped in its URIs.
    pub referred: Vec<Message>,
    weight: usize,
    content_flags: ContentFlags,
}

impl Deref for Message {
    type Target = Framed;
    fn deref(&self) -> &Framed {
        &self.framed
    }
}

impl Message {
    pub fn decode(framed: Framed) -> Self {
        let mut message = Self::bare(framed);
        message.decode_bodies(&mut RecentBodies::default());
        message
    }

    /// Decodes a message that another carries, and none that it carries in turn.
    pub(super) fn decode_inner(framed: Framed) -> Self {
        let mut message = Self::bare(framed);
        message.take_bodies(&mut RecentBodies::default(), false);
        message
    }

    /// A message whose bodies are yet to be decoded.
    #[inline]
    pub fn bare(framed: Framed) -> Self {
        Self {
            framed,
            bodies: Bodies::default(),
            anomalies: Vec::new(),
            referred: Vec::new(),
            weight: 0,
            content_flags: ContentFlags::default(),
        }
    }

    /// Shares the bodies that it has in common with recent messages.
    pub fn decode_bodies(&mut self, recent: &mut RecentBodies) {
        self.take_bodies(recent, true);
    }

    fn take_bodies(&mut self, recent: &mut RecentBodies, may_nest: bool) {
        if self.protocol == Protocol::OffNetwork {
            return self.bodies.push(Arc::new(Body::off_network(self.body.clone())));
        }
        let mut taken = mime::Parts { parts: recent.decoding(&mut self.bodies, may_nest), anomalies: Vec::new() };
        self.framed.take_parts(&mut taken);
        self.anomalies = taken.anomalies;
        if self.method() == Some(Method::Refer) {
            self.referred = super::referral::requests(self);
        }
    }

    pub fn frame(&self) -> FrameNumber {
        self.origin.frame
    }

    pub fn time(&self) -> Timestamp {
        self.origin.time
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
        self.body(media_type).is_some()
    }

    /// Whether it has the bodies of MCPTT, and none of MCData.
    pub fn is_mcptt(&self) -> bool {
        let is_mcptt = |body| self.head_of(body).get("Content-Type").is_some_and(|it| it.starts_with("application/vnd.3gpp.mcptt-info"));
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
        (self.weight, self.content_flags) = (self.measure(), ContentFlags::by(self));
    }

    fn measure(&self) -> usize {
        let content = self.bodies.iter().map(|body| body.part.content.len()).sum::<usize>().max(self.body.len());
        MESSAGE_WEIGHT
            + self.head.text().len()
            + 2 * content
            + self.origin.frames.len() * size_of::<FrameNumber>()
            + self.bodies.len() * BODY_WEIGHT
            + self.referred.iter().map(Self::measure).sum::<usize>()
    }
}
