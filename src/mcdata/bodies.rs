//! The bodies of a message. Servers pass most on unchanged, so the hops of a flow share one decoded copy.

use std::hash::{BuildHasher, Hasher};
use std::sync::Arc;

use foldhash::fast::FixedState;
use smallvec::SmallVec;

use super::starts::Starts;
use super::xml::Forms;
use super::{Body, Content, MediaType, Message};
use crate::protocol::Head;
use crate::protocol::mime::{self, Part, Sink};

const SLOTS: usize = 256;
/// How many heads of parts are kept to be shared, and the length of the longest.
const HEADS: usize = 16;
const MAX_HEAD: usize = 256;
/// A body keeps the content of its whole message alive, so only those of small messages are shared.
const MAX_CONTENT: usize = 16 << 10;

#[derive(Debug, Default)]
pub struct Bodies {
    list: SmallVec<[(MediaType, Arc<Body>); 3]>,
    starts: Starts<{ MediaType::Other as usize + 1 }>,
}

impl Bodies {
    pub(super) fn push(&mut self, body: Arc<Body>) {
        self.starts.note(body.media_type as usize, self.list.len());
        self.list.push((body.media_type, body));
    }

    #[inline]
    pub fn first(&self, wanted: MediaType) -> Option<&Body> {
        self.starts.first(wanted as usize, &self.list, |(media_type, _)| *media_type == wanted).map(|(_, body)| &**body)
    }

    pub fn iter(&self) -> impl DoubleEndedIterator<Item = &Body> + ExactSizeIterator {
        self.list.iter().map(|(_, body)| &**body)
    }

    pub fn of_type(&self, wanted: MediaType) -> impl Iterator<Item = &Body> {
        let rest = self.starts.rest(wanted as usize, &self.list);
        rest.iter().filter(move |(media_type, _)| *media_type == wanted).map(|(_, body)| &**body)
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

/// The bodies of the latest messages. A newer one takes the slot of an older.
#[derive(Default)]
pub struct RecentBodies {
    slots: Vec<Option<(u64, Arc<Body>)>>,
    /// The fields of recent parts, which are nearly always the same few.
    heads: Vec<Arc<Head>>,
    forms: Forms,
}

/// Decodes the parts of one message.
pub(super) struct Decoding<'a> {
    recent: &'a mut RecentBodies,
    may_nest: bool,
    /// Of the part that was shown last and not recalled.
    key: Option<u64>,
    bodies: &'a mut Bodies,
}

/// Stands for the texts that the decoding of a part depends on.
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

    fn take(&mut self, part: Part, outer: &Head) {
        let (shown, is_plain) = (self.key.take(), !part.base64 && part.streamed.is_none());
        let own = || key([outer.get("Content-Type").unwrap_or_default().as_bytes(), &part.content]);
        let key = if part.head.is_some() { shown } else { own() }.filter(|_| is_plain);
        let known = self.recent.find(key).filter(|known| known.part.head.is_none() && known.part.content == part.content).cloned();
        if let Some(known) = known {
            return self.bodies.push(known);
        }
        let body = Body::decode(part, key, outer, &mut self.recent.forms, self.may_nest);
        self.bodies.push(Arc::new(body));
    }

    fn recall(&mut self, written: &[u8]) -> bool {
        self.key = key([written]);
        let is_same = |part: &Part| part.head.as_ref().and_then(|head| written.strip_prefix(head.text().as_bytes())) == Some(&part.content);
        self.recent.find(self.key).filter(|known| is_same(&known.part)).map(|known| self.bodies.push(known.clone())).is_some()
    }

    fn head(&mut self, written: &[u8]) -> Option<(Arc<Head>, usize)> {
        let heads = &mut self.recent.heads;
        if let Some(place) = heads.iter().position(|head| written.starts_with(head.text().as_bytes())) {
            // One that is in use works its way to the front.
            let earlier = place.saturating_sub(1);
            heads.swap(earlier, place);
            return Some((heads[earlier].clone(), heads[earlier].text().len()));
        }
        // Content must follow it, or its empty line may be missing.
        mime::own_head(written).inspect(|(head, length)| {
            if *length < written.len().min(MAX_HEAD) {
                heads.truncate(HEADS - 1);
                heads.push(head.clone());
            }
        })
    }
}

impl RecentBodies {
    pub(super) fn decoding<'a>(&'a mut self, bodies: &'a mut Bodies, may_nest: bool) -> Decoding<'a> {
        Decoding { recent: self, may_nest, key: None, bodies }
    }

    fn find(&self, key: Option<u64>) -> Option<&Arc<Body>> {
        let (known, body) = self.slots.get(key? as usize % SLOTS)?.as_ref()?;
        (Some(*known) == key).then_some(body)
    }

    /// Keeps the new bodies of a message that has been through the [`Unlocker`](super::protection::Unlocker), unless they are protected.
    pub fn keep(&mut self, message: &Message) {
        if message.bodies.iter().map(|body| body.part.size()).sum::<u64>() + message.body.len() as u64 > MAX_CONTENT as u64 {
            return;
        }
        self.slots.resize(SLOTS, None);
        let is_new = |body: &Arc<Body>| Arc::strong_count(body) == 1 && body.seals.is_empty() && !matches!(body.content, Content::Sip(_));
        for (key, body) in message.bodies.list.iter().filter(|(_, body)| is_new(body)).filter_map(|(_, body)| Some((body.key?, body))) {
            self.slots[key as usize % SLOTS] = Some((key, body.clone()));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::protocol::mime::Anomaly;
    use crate::protocol::sip;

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
    fn fields_are_shared_only_up_to_their_empty_line() {
        let recent = &mut RecentBodies::default();
        let message = decode(recent, &["One: 1", "One: 1\r\n", "One: 1\r\n\r\nx", "One: 1\r\nTwo: 2\r\n\r\ny", "One: 1\r\n\r\nz"]);
        let heads: Vec<_> = message.bodies.iter().map(|body| body.part.head.as_ref().unwrap()).collect();
        let read: Vec<_> = message.bodies.iter().zip(&heads).map(|(body, head)| (head.get("Two"), &body.part.content[..])).collect();
        assert_eq!(read, [(None, &b""[..]), (None, b""), (None, b"x"), (Some("2"), b"y"), (None, b"z")]);
        assert!(Arc::ptr_eq(heads[2], heads[4]));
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
