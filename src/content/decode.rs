//! Decodes the bodies of a message. Servers pass most on unchanged, so the hops of a flow share one decoded copy.

use std::hash::{BuildHasher, Hasher};
use std::sync::Arc;

use foldhash::fast::FixedState;

use super::binary::Binary;
use super::media_type::{MediaType, is_xml};
use super::message::{Bodies, Body, Content, Message};
use super::mikey::Mikey;
use super::referral;
use super::xml::Forms;
use crate::protocol::mime::{self, Anomaly, Part, Sink};
use crate::protocol::sdp::Sdp;
use crate::protocol::{Framed, Head, Method, Protocol, sip, value};

const SLOTS: usize = 256;
/// The longest part that is shared.
const MAX_CONTENT: usize = 16 << 10;
/// A body keeps the content of its whole message alive, so only the bodies of messages up to this size are shared.
const MAX_SHARED_MESSAGE: usize = 64 << 10;

impl Message {
    pub fn decode(framed: Framed) -> Self {
        let mut message = Self::bare(framed);
        message.decode_bodies(&mut RecentBodies::default());
        message
    }

    /// Shares the bodies that it has in common with recent messages.
    pub fn decode_bodies(&mut self, recent: &mut RecentBodies) {
        self.take_bodies(recent, true, 0);
    }

    /// Decodes a message that another carries, and none that it carries in turn. Decoding the other has taken `memory` so far.
    fn decode_inner(framed: Framed, memory: usize) -> Self {
        let mut message = Self::bare(framed);
        message.take_bodies(&mut RecentBodies::default(), false, memory);
        message
    }

    fn take_bodies(&mut self, recent: &mut RecentBodies, may_nest: bool, outer_memory: usize) {
        if self.protocol == Protocol::OffNetwork {
            let body = Body::off_network(self.body.clone());
            self.decoded_memory = body.size();
            return self.bodies.push(Arc::new(body));
        }
        let decoding = Decoding { recent, may_nest, key: None, bodies: &mut self.bodies };
        let mut taken = mime::Parts { parts: decoding, anomalies: Vec::new(), memory: outer_memory };
        self.framed.take_parts(&mut taken);
        (self.anomalies, self.decoded_memory) = (taken.anomalies, taken.memory - outer_memory);
        if self.was_stored_as_text() {
            self.close_changed_parts();
        }
        if self.method() == Some(Method::Refer) {
            self.add_referred(outer_memory);
        }
    }

    /// Decodes the requests in the URIs of a REFER again, after its resource list has been decrypted.
    pub(super) fn decode_referred(&mut self) {
        self.add_referred(0);
    }

    fn add_referred(&mut self, outer_memory: usize) {
        let mut referred = Vec::new();
        let mut memory = outer_memory + self.decoded_memory;
        for request in referral::requests(self) {
            let request = Self::decode_inner(request, memory);
            memory += request.size();
            referred.push(request);
        }
        (self.referred, self.decoded_memory) = (referred, memory - outer_memory);
    }
}

/// The bodies of the latest messages, in slots by their hash. A new body replaces the one in its slot.
#[derive(Default)]
pub struct RecentBodies {
    slots: Vec<Option<(u64, Arc<Body>)>>,
    /// The fields of the latest part of each media type.
    heads: Vec<(MediaType, Arc<Head>)>,
    forms: Forms,
}

/// Decodes the parts of one message.
struct Decoding<'a> {
    recent: &'a mut RecentBodies,
    may_nest: bool,
    /// The key of the last part for which [`Sink::recall`] found no decoded copy.
    key: Option<u64>,
    bodies: &'a mut Bodies,
}

/// A hash of all that the decoding of a part depends on. `None` if the part is too long to share.
fn key<const N: usize>(texts: [&[u8]; N]) -> Option<u64> {
    (texts.iter().map(|text| text.len()).sum::<usize>() <= MAX_CONTENT).then(|| {
        let mut hasher = FixedState::with_seed(N as u64).build_hasher();
        texts.into_iter().for_each(|text| hasher.write(text));
        hasher.finish()
    })
}

impl Sink for Decoding<'_> {
    fn count(&self) -> usize {
        self.bodies.len()
    }

    fn take(&mut self, part: Part, outer: &Head, memory: &mut usize) -> Result<(), Anomaly> {
        let content_type = || outer.get("Content-Type").unwrap_or_default();
        let written_key = self.key.take();
        let key = match &part.head {
            _ if part.base64 || part.streamed.is_some() => None,
            Some(_) => written_key,
            None => key([content_type().as_bytes(), &part.content]),
        };
        let is_same = |known: &Body| {
            known.part.head.is_none()
                && known.part.content == part.content
                && known.media_type == MediaType::parse(value::bare(content_type()))
        };
        let body = match self.recent.find(key) {
            Some(known) if is_same(known) => known.clone(),
            _ => Arc::new(self.parse(part, key, outer, *memory)?),
        };
        if written_key.is_some() {
            self.recent.keep_head(&body);
        }
        *memory += body.size();
        self.bodies.push(body);
        Ok(())
    }

    fn recall(&mut self, written: &[u8], memory: &mut usize) -> bool {
        self.key = key([written]);
        let Some(known) = self.recent.find(self.key) else { return false };
        let content = known.part.head.as_ref().and_then(|head| written.strip_prefix(head.text().as_bytes()));
        if content != Some(&known.part.content) {
            return false;
        }
        *memory += known.size();
        self.bodies.push(known.clone());
        true
    }

    fn recall_head(&self, written: &[u8]) -> Option<Arc<Head>> {
        self.recent.heads.iter().map(|(_, head)| head).find(|head| written.starts_with(head.text().as_bytes())).cloned()
    }
}

impl Decoding<'_> {
    /// `outer` describes a part that has no fields of its own. Decoding its message has taken `memory` so far.
    fn parse(&mut self, mut part: Part, key: Option<u64>, outer: &Head, memory: usize) -> Result<Body, Anomaly> {
        let content_type = part.head.as_deref().unwrap_or(outer).get("Content-Type").unwrap_or_default();
        let name = value::bare(content_type);
        let media_type = MediaType::parse(name);
        let is_as_registered = media_type != MediaType::Other && name == media_type.name();
        let content = match media_type {
            _ if part.streamed.is_some() => Content::Opaque,
            MediaType::Signalling | MediaType::Payload => match Binary::decode_undeclared_base64(&part.content) {
                Some(binary) => {
                    (part.content, part.base64) = (binary.octets.clone(), true);
                    Content::Binary(binary)
                }
                None => Content::Binary(Binary::decode(part.content.clone())),
            },
            MediaType::Mikey => Content::Mikey(Mikey::decode(part.content.clone())),
            MediaType::Sdp if Sdp::is_too_long(&part.content) => return Err(Anomaly::Limit),
            MediaType::Sdp => Content::Sdp(Sdp::parse(&part.content)),
            MediaType::Sip if self.may_nest => match sip::parse(&part.content) {
                Some(inner) => Content::Sip(Box::new(Message::decode_inner(inner, memory))),
                None => Content::Opaque,
            },
            _ if is_xml(media_type.name()) || is_xml(name) => {
                Content::Xml(self.recent.forms.parse(&part.content, || value::parameter(content_type, "charset")))
            }
            _ => Content::Opaque,
        };
        Ok(Body { is_as_registered, key, ..Body::new(media_type, part, content) })
    }
}

impl RecentBodies {
    fn find(&self, key: Option<u64>) -> Option<&Arc<Body>> {
        let (known, body) = self.slots.get(key? as usize % SLOTS)?.as_ref()?;
        (Some(*known) == key).then_some(body)
    }

    /// Keeps the fields of a part of a multipart, if their empty line shows that no more follow.
    fn keep_head(&mut self, body: &Body) {
        let Some(head) = body.part.head.as_ref().filter(|head| head.text().ends_with("\r\n\r\n")) else { return };
        match self.heads.iter_mut().find(|(media_type, _)| *media_type == body.media_type) {
            Some((_, known)) if Arc::ptr_eq(known, head) => {}
            Some((_, known)) => *known = head.clone(),
            None => self.heads.push((body.media_type, head.clone())),
        }
    }

    /// Keeps the new bodies of a message that has been through the [`Unlocker`](super::protection::Unlocker), unless they are protected.
    pub fn keep(&mut self, message: &Message) {
        if message.size() > MAX_SHARED_MESSAGE || message.bodies.iter().any(|body| body.part.streamed.is_some()) {
            return;
        }
        self.slots.resize(SLOTS, None);
        let is_new = |body: &Arc<Body>| Arc::strong_count(body) == 1 && body.seals.is_empty() && !matches!(body.content, Content::Sip(_));
        for body in message.bodies.shared().filter(|body| is_new(body)) {
            if let Some(key) = body.key {
                self.slots[key as usize % SLOTS] = Some((key, body.clone()));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn decode(recent: &mut RecentBodies, parts: &[&str]) -> Message {
        let body: String = parts.iter().map(|part| format!("--b\r\n{part}\r\n")).collect();
        let text = format!("MESSAGE sip:a SIP/2.0\r\nContent-Type: multipart/mixed;boundary=b\r\n\r\n{body}--b--");
        let mut message = Message::bare(sip::parse(text.as_bytes()).unwrap());
        message.decode_bodies(recent);
        recent.keep(&message);
        message
    }

    #[test]
    fn a_part_is_shared_only_if_its_fields_and_its_content_are_the_same() {
        let (recent, sdp) = (&mut RecentBodies::default(), "Content-Type: application/sdp\r\n\r\ndj0w");
        let coded = format!("Content-Transfer-Encoding: base64\r\n{sdp}");
        let first = decode(recent, &[sdp, &coded]);
        let second = decode(recent, &[sdp, &coded, &sdp.replace("sdp", "mikey"), &sdp.replace("dj0w", "dj0x")]);
        let is_shared = |body: &Body| first.bodies.iter().any(|earlier| std::ptr::eq(earlier, body));
        let read: Vec<_> = second.bodies.iter().map(|body| (body.media_type, &body.part.content[..], is_shared(body))).collect();
        use MediaType::{Mikey, Sdp};
        assert_eq!(read, [(Sdp, &b"dj0w"[..], true), (Sdp, b"v=0", false), (Mikey, b"dj0w", false), (Sdp, b"dj0x", false)]);
    }

    #[test]
    fn a_message_weighs_what_its_parsed_bodies_hold() {
        let elements = format!("Content-Type: text/xml\r\n\r\n<a>{}</a>", "<b/>".repeat(1_000));
        let inner = format!("Content-Type: message/sip\r\n\r\nMESSAGE sip:a SIP/2.0\r\n{elements}");
        let lines = format!("Content-Type: application/sdp\r\n\r\n{}", "a=\n".repeat(1_000));
        let ies = format!("Content-Type: application/vnd.3gpp.mcdata-signalling\r\n\r\n{}{}", "\x01".repeat(38), "\x22\x01".repeat(1_000));
        let fields = "a:\n".repeat(1_000);
        for (part, least_for_each) in [(elements, 56), (inner, 56), (lines, 12), (ies, 16), (fields, 16)] {
            let mut message = decode(&mut RecentBodies::default(), &[&part]);
            message.sum_up();
            assert!(message.weight() > part.len() + 1_000 * least_for_each, "{} for {}", message.weight(), &part[..30]);
        }
    }

    #[test]
    fn the_fields_of_a_part_end_at_its_empty_line() {
        let recent = &mut RecentBodies::default();
        let message = decode(recent, &["One: 1", "One: 1\r\n", "One: 1\r\n\r\nx", "One: 1\r\nTwo: 2\r\n\r\ny", "One: 1\r\n\r\nz"]);
        let heads: Vec<_> = message.bodies.iter().map(|body| body.part.head.as_ref().unwrap()).collect();
        let read: Vec<_> = message.bodies.iter().zip(&heads).map(|(body, head)| (head.get("Two"), &body.part.content[..])).collect();
        assert_eq!(read, [(None, &b""[..]), (None, b""), (None, b"x"), (Some("2"), b"y"), (None, b"z")]);
    }

    #[test]
    fn parts_with_other_content_share_their_fields_only_if_all_are_the_same() {
        let (recent, fields) = (&mut RecentBodies::default(), "Content-Type: application/sdp\r\n");
        let parts = ["\r\nv=0", "\r\nv=1", "Content-ID: <a>\r\n\r\nv=2"].map(|rest| format!("{fields}{rest}"));
        let message = decode(recent, &parts.each_ref().map(String::as_str));
        let first = message.head_of(message.body(MediaType::Sdp).unwrap());
        let read: Vec<_> = message.bodies.iter().map(|body| (std::ptr::eq(message.head_of(body), first), &body.part.content[..])).collect();
        assert_eq!(read, [(true, &b"v=0"[..]), (true, b"v=1"), (false, b"v=2")]);
    }

    #[test]
    fn shared_parts_count_towards_the_limit_and_a_late_one_is_found() {
        let recent = &mut RecentBodies::default();
        decode(recent, &["\r\nx"]);
        let mut parts = ["\r\nx"; 1_100];
        parts[300] = "Content-Type: application/sdp\r\n\r\nv=0";
        let message = decode(recent, &parts);
        assert_eq!((message.bodies.len(), &message.anomalies[..]), (1_024, &[Anomaly::Limit][..]));
        assert_eq!(message.body(MediaType::Sdp).map(|body| &body.part.content[..]), Some(&b"v=0"[..]));
        assert!(!message.has_body(MediaType::Info));
    }
}
