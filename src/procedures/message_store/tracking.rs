//! Recognises the requests to the message store, and remembers the URLs of its notifications.

use crate::content::store::Operation;
use crate::content::{MediaType, Message, info};
use crate::procedures::fd::tracking::{host_key, url_key};
use crate::protocol::http::Url;
use crate::protocol::{Method, Protocol};
use crate::track::{BoundedMap, Directory, Exchange, Hop, Key, Kind, Observation, Tracking, Votes};

/// How many hosts and URLs are remembered.
const MAX_URLS: usize = 4_096;

/// What a host or a URL is known to be.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Endpoint {
    StoreHost,
    /// The message store sends its notifications to this URL.
    Callback,
    /// A client polls this URL for its notifications.
    Channel,
}

pub struct MessageStore {
    endpoints: BoundedMap<(Endpoint, Key), ()>,
}

impl Default for MessageStore {
    fn default() -> Self {
        Self { endpoints: BoundedMap::new(MAX_URLS) }
    }
}

impl MessageStore {
    fn knows(&self, what: Endpoint, key: Key) -> bool {
        self.endpoints.get(&(what, key)).is_some()
    }

    /// Whether it goes to the URL that a subscription gave for the message store's notifications.
    pub fn is_callback(&self, request: &Message) -> bool {
        request.url().is_some_and(|url| self.knows(Endpoint::Callback, url_key(url)))
    }

    /// What a request asks of the message store or the notification server.
    pub fn operation(&self, request: &Message) -> Option<&'static Operation> {
        let is_poll = request.method() == Some(Method::Post) && self.knows(Endpoint::Channel, url_key(request.url()?));
        if is_poll { Operation::named("poll") } else { request.store_operation() }
    }

    /// Other services use the same API, so the form of a request is not enough.
    fn is_for_store(&self, request: &Message, url: Url) -> bool {
        if self.knows(Endpoint::Callback, url_key(url)) || self.knows(Endpoint::Channel, url_key(url)) {
            return true;
        }
        request.is_store_request()
            && (url.path.contains("mcdata") || self.knows(Endpoint::StoreHost, host_key(url)) || request.token_user().is_some())
    }

    fn note_link(&mut self, message: &Message, name: &str, what: Endpoint) {
        if let Some(url) = message.store_link(name).as_deref().and_then(Url::parse) {
            self.endpoints.insert((what, url_key(url)), ());
        }
    }
}

/// Whether a MESSAGE tells the server which communications to store (21.3).
fn is_store_control(request: &Message) -> bool {
    request.signalling_type().is_none()
        && (request.info(info::REQUEST_TYPE) == Some("store-comms-in-msgstore-ctrl-req")
            || request.has_body(MediaType::StoreControl)
            || info::STORE_ALL.iter().any(|name| request.has_info(name)))
}

impl Tracking for MessageStore {
    /// After FD: the GET of a file that was offered is its download, even if the message store holds the file.
    fn priority(&self) -> u8 {
        35
    }

    fn classify(&self, request: &Message) -> Option<Kind> {
        let method = request.method()?;
        match request.protocol {
            Protocol::Http => self.is_for_store(request, request.url()?).then_some(Kind::MessageStore),
            _ => (method == Method::Message && is_store_control(request)).then_some(Kind::StoreControl),
        }
    }

    fn vote(&self, exchange: &Exchange, votes: &mut Votes) {
        let request = &*exchange.request;
        match exchange.kind {
            Kind::MessageStore if self.is_callback(request) || request.store_operation().is_some_and(|it| it.name == "deposit") => {
                votes.fix(Hop::Unknown)
            }
            Kind::MessageStore => votes.fix(Hop::Storage),
            Kind::StoreControl => votes.fix(Hop::Client),
            _ => {}
        }
    }

    fn observe(&mut self, observation: &Observation, _: &mut Directory) {
        if observation.exchange.kind != Kind::MessageStore {
            return;
        }
        match observation.status() {
            None => {
                if let Some(url) = observation.message.url() {
                    self.endpoints.insert((Endpoint::StoreHost, host_key(url)), ());
                }
                self.note_link(&observation.message, "notifyURL", Endpoint::Callback);
            }
            Some(200..) => self.note_link(&observation.message, "channelURL", Endpoint::Channel),
            Some(_) => {}
        }
    }
}
