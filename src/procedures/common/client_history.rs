//! What each client knows from its server: now, and just before each recent message.

use std::sync::Arc;

use crate::capture::FrameNumber;
use crate::content::{MediaType, Message};
use crate::protocol::value;
use crate::track::{BoundedMap, Hop, Key, Votes, public_identity, weight};

const CAPACITY: usize = 20_000;
const MAX_IDENTITIES: usize = 4;
pub const LONGEST_IDENTITY: usize = 256;

/// The client that sends a request.
pub fn sender(request: &Message) -> Option<Key> {
    public_identity(request).map(Key::identity)
}

/// The client that a request is sent to.
pub fn recipient(request: &Message) -> Option<Key> {
    request.address("P-Called-Party-ID").or_else(|| request.address("To")).map(Key::identity)
}

fn message_key(message: &Message) -> Key {
    Key::of((message.frame(), message.call_id(), message.cseq()))
}

pub struct ClientHistory<T> {
    clients: BoundedMap<Key, T>,
    /// By message.
    earlier: BoundedMap<Key, T>,
}

impl<T> Default for ClientHistory<T> {
    fn default() -> Self {
        Self { clients: BoundedMap::new(CAPACITY), earlier: BoundedMap::new(CAPACITY) }
    }
}

impl<T: Clone + Default> ClientHistory<T> {
    pub fn forgotten(&self) -> usize {
        self.clients.forgotten
    }

    pub fn now(&self, client: Key) -> Option<&T> {
        self.clients.get(&client)
    }

    /// The client's state just before a message.
    pub fn before(&self, message: &Message) -> Option<&T> {
        self.earlier.get(&message_key(message))
    }

    /// Saves the client's state as it was before `message`, and returns the current state for the caller to update.
    pub fn at(&mut self, client: Key, message: &Message) -> &mut T {
        let now = self.clients.entry(client, T::default);
        self.earlier.insert(message_key(message), now.clone());
        now
    }

    pub fn forget(&mut self, client: Key) {
        self.clients.remove(&client);
    }
}

/// The last few identities that a server has asserted to a client, the latest last.
#[derive(Clone, Default)]
pub struct Identities(Vec<(Arc<str>, FrameNumber)>);

impl Identities {
    pub fn note(&mut self, request: &Message) {
        let asserted = request.head.list("P-Asserted-Identity").map(value::uri).filter(|uri| uri.len() <= LONGEST_IDENTITY);
        let asserted: Vec<_> = asserted.take(MAX_IDENTITIES).map(|uri| (Arc::from(uri), request.frame())).collect();
        // If the server asserts no identity, the client may know any identity, so the earlier ones are forgotten.
        self.0.retain(|(old, _)| !asserted.is_empty() && asserted.iter().all(|(new, _)| new != old));
        self.0.extend(asserted.into_iter().rev());
        self.0.drain(..self.0.len().saturating_sub(MAX_IDENTITIES));
    }

    pub fn latest(&self) -> Option<(&str, FrameNumber)> {
        self.0.last().map(|(uri, frame)| (&**uri, *frame))
    }

    pub fn contains(&self, uri: &str) -> bool {
        self.0.iter().any(|(asserted, _)| value::same_identity(asserted, uri))
    }
}

/// Whether a MESSAGE about location or MBMS is one that only a server sends.
pub fn is_from_server(request: &Message) -> bool {
    request.asks_for_location() || request.is_announcement() || request.musik_download().is_some()
}

/// Votes on the hop of a MESSAGE about location or MBMS, which goes between a client and its server.
pub fn vote_on_direction(request: &Message, votes: &mut Votes) {
    let is_report = request.location_report().is_some() || request.usage_statuses().next().is_some();
    votes.add(is_from_server(request), weight::VERY_STRONG, &[Hop::Terminating]);
    votes.add(is_report && request.caller().is_none(), weight::VERY_STRONG, &[Hop::Client]);
    // Later releases let a client ask where the users in a list are.
    votes.add(request.has_body(MediaType::ResourceLists), weight::VERY_STRONG, &[Hop::Client]);
}
