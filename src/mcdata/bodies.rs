//! The bodies of a message. Servers pass most on unchanged, so the hops of a flow share one decoded copy.

use std::hash::{BuildHasher, Hasher};
use std::sync::Arc;

use foldhash::fast::FixedState;
use smallvec::SmallVec;

use super::starts::Starts;
use super::xml::Forms;
use super::{Body, Content, MediaType, Message};
use crate::protocol::Head;
use crate::protocol::mime::Part;

const SLOTS: usize = 256;
/// A body keeps the content of its whole message alive, so only those of small messages are shared.
const MAX_CONTENT: usize = 16 << 10;

#[derive(Debug)]
pub struct Bodies {
    list: SmallVec<[(MediaType, Arc<Body>); 3]>,
    starts: Starts<{ MediaType::Other as usize + 1 }>,
}

impl FromIterator<Arc<Body>> for Bodies {
    fn from_iter<I: IntoIterator<Item = Arc<Body>>>(bodies: I) -> Self {
        let mut all = Self { list: SmallVec::new(), starts: Starts::default() };
        for body in bodies {
            all.starts.note(body.media_type as usize, all.list.len());
            all.list.push((body.media_type, body));
        }
        all
    }
}

impl Bodies {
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
        self.list.iter_mut().filter_map(|(_, body)| Arc::get_mut(body))
    }
}

/// The bodies of the latest messages. A newer one takes the slot of an older.
#[derive(Default)]
pub struct RecentBodies {
    slots: Vec<Option<(u64, Arc<Body>)>>,
    forms: Forms,
}

/// Stands for all that the decoding of a part depends on.
fn key(part: &Part, outer: &Head) -> u64 {
    let mut hasher = FixedState::with_seed(u64::from(part.base64) + 2 * u64::from(part.head.is_some())).build_hasher();
    hasher.write(part.head.as_ref().map(Head::text).or_else(|| outer.get("Content-Type")).unwrap_or_default().as_bytes());
    hasher.write(&part.content);
    hasher.finish()
}

impl RecentBodies {
    pub(super) fn decode(&mut self, part: Part, outer: &Head) -> Arc<Body> {
        self.find(&part, outer).unwrap_or_else(|| Arc::new(Body::decode(part, outer, &mut self.forms, true)))
    }

    fn find(&self, part: &Part, outer: &Head) -> Option<Arc<Body>> {
        let key = (part.content.len() <= MAX_CONTENT && part.streamed.is_none()).then(|| key(part, outer))?;
        let (known, body) = self.slots.get(key as usize % SLOTS)?.as_ref()?;
        (*known == key && body.part.content == part.content).then(|| body.clone())
    }

    /// Keeps the new bodies of a message that has been through the [`Unlocker`](super::protection::Unlocker), unless they are protected.
    pub fn keep(&mut self, message: &Message) {
        if message.bodies.iter().map(|body| body.part.size()).sum::<u64>() + message.body.len() as u64 > MAX_CONTENT as u64 {
            return;
        }
        self.slots.resize(SLOTS, None);
        let is_plain = |body: &Body| body.seals.is_empty() && body.part.streamed.is_none() && !matches!(body.content, Content::Sip(_));
        for (_, body) in message.bodies.list.iter().filter(|(_, body)| Arc::strong_count(body) == 1 && is_plain(body)) {
            let key = key(&body.part, &message.head);
            self.slots[key as usize % SLOTS] = Some((key, body.clone()));
        }
    }
}
