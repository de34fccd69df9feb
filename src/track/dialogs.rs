//! SIP dialogs and the MSRP sessions that they set up.

use std::collections::VecDeque;
use std::sync::{Arc, Weak};

use super::bounded_map::BoundedMap;
use super::exchange::{Context, is_initial};
use super::key::Key;
use super::{Exchange, Hop};
use crate::content::Message;
use crate::protocol::sip::Side;
use crate::protocol::{Method, Protocol, scan, value};

const MAX_DIALOGS: usize = 20_000;
const MAX_PATHS: usize = 20_000;
/// A dialog keeps its first exchange and its last offer after their flow is retired. Those above the first weight may hold
/// the second in all.
const LARGE_EXCHANGE: usize = 32 << 10;
const MAX_LARGE_WEIGHT: usize = 64 << 20;

struct Dialog {
    root: Arc<Exchange>,
    /// The last request with an SDP offer, kept so that `paths` can reach it.
    offer: Option<Arc<Exchange>>,
}

/// The offer that set up an MSRP session, and whether the sender of a key is the side that answered it.
struct Leg {
    offer: Weak<Exchange>,
    answerer: bool,
}

pub struct Dialogs {
    /// By Call-ID and the tag of the side that began it.
    dialogs: BoundedMap<Key, Dialog>,
    /// By the MSRP URIs of sender and receiver, and by each URI alone.
    paths: BoundedMap<Key, Leg>,
    /// The large retired exchanges that dialogs may still keep, oldest first, with the key of the dialog and their weight.
    large: VecDeque<(Key, usize)>,
    large_weight: usize,
}

impl Default for Dialogs {
    fn default() -> Self {
        Self { dialogs: BoundedMap::new(MAX_DIALOGS), paths: BoundedMap::new(MAX_PATHS), large: VecDeque::new(), large_weight: 0 }
    }
}

fn dialog_key(request: &Message, side: Side) -> Key {
    Key::of(request.dialog(side))
}

/// The session-id of an MSRP URI. A NAT or an SBC may change the rest.
pub fn session_id(uri: &str) -> &str {
    (0..3).try_fold(value::identity(uri), |rest, _| Some(scan::split_once(rest, b'/')?.1)).filter(|id| id.len() >= 8).unwrap_or(uri)
}

fn own_session(message: &Message) -> Option<&str> {
    message.media()?.path().next().map(session_id)
}

impl Dialogs {
    pub fn forgotten(&self) -> usize {
        self.dialogs.forgotten
    }

    /// The dialog or MSRP session that a request belongs to.
    pub fn context(&self, request: &Message) -> Option<Context> {
        let found = |exchange: Arc<Exchange>, reversed| Context { exchange, reversed };
        if request.protocol == Protocol::Msrp {
            return self.session(request);
        }
        if is_initial(request) {
            return None;
        }
        let side = |side, reversed| self.dialogs.get(&dialog_key(request, side)).map(|dialog| found(dialog.root.clone(), Some(reversed)));
        side(Side::From, false).or_else(|| side(Side::To, true))
    }

    fn session(&self, request: &Message) -> Option<Context> {
        let leg = |key: Key| {
            let leg = self.paths.get(&key)?;
            Some(Context { exchange: leg.offer.upgrade()?, reversed: Some(leg.answerer) })
        };
        let alone = |uri| leg(Key::of(session_id(uri)));
        let (from, to) = (request.path("From-Path").next().unwrap_or_default(), request.path("To-Path").next().unwrap_or_default());
        // A relay's URI is in the SDP of both its legs, so only the pair tells the leg; a client has just one.
        let is_client = |it: &Context| it.exchange.hop() == if it.reversed == Some(true) { Hop::Terminating } else { Hop::Client };
        let from_client = || alone(from).filter(|it| is_client(it) && request.path("From-Path").nth(1).is_none());
        let any = || request.path("To-Path").chain(request.path("From-Path")).find_map(alone).map(|it| Context { reversed: None, ..it });
        leg(Key::of((session_id(from), session_id(to)))).or_else(from_client).or_else(any)
    }

    /// Within a flow the first offer with a path keeps it, so a refresh starts no new session. Where a server passes the SDP on
    /// unchanged, each URI belongs to the leg of the party that made it.
    fn remember(&mut self, key: Key, offer: &Arc<Exchange>, answerer: bool) {
        let held = self.paths.get(&key).and_then(|leg| leg.offer.upgrade());
        let is_nearer_to_offerer = |held: &Exchange| !answerer && held.ancestors().any(|earlier| earlier.is(offer));
        if held.is_none_or(|held| held.flow != offer.flow || held.has_ended() || is_nearer_to_offerer(&held)) {
            self.paths.insert(key, Leg { offer: Arc::downgrade(offer), answerer });
        }
    }

    /// Takes in a request, or a copy of it whose Call-ID a border element has changed.
    pub fn request(&mut self, exchange: &Arc<Exchange>, request: &Message) {
        if request.protocol != Protocol::Sip {
            return;
        }
        match (&exchange.context, request.method()) {
            (None, Some(Method::Invite | Method::Subscribe)) if is_initial(request) => {
                self.dialogs.insert(dialog_key(request, Side::From), Dialog { root: exchange.clone(), offer: None });
            }
            (Some(context), method) => {
                let terminated =
                    request.head.get("Subscription-State").is_some_and(|state| value::bare(state).eq_ignore_ascii_case("terminated"));
                if method == Some(Method::Bye) || terminated {
                    context.exchange.ended.store(true);
                }
                let key = dialog_key(request, if context.reversed == Some(true) { Side::To } else { Side::From });
                let dialog = self.dialogs.entry(key, || Dialog { root: context.exchange.clone(), offer: None });
                if request.sdp().is_some() {
                    dialog.offer = Some(exchange.clone());
                }
            }
            _ => {}
        }
        if let Some(own) = own_session(request) {
            self.remember(Key::of(own), exchange, false);
        }
    }

    /// Takes in a copy of a final response. Each side of a border element may have its own MSRP URIs.
    pub fn response(&mut self, exchange: &Arc<Exchange>, response: &Message) {
        if response.status() < Some(300)
            && let Some(answerer) = own_session(response)
            && let Some(offerer) = own_session(exchange.copies.answered_by(&exchange.request, response))
        {
            self.remember(Key::of(answerer), exchange, true);
            self.remember(Key::of((offerer, answerer)), exchange, false);
            self.remember(Key::of((answerer, offerer)), exchange, true);
        }
    }

    /// Forgets the dialog of a retired exchange, if it has ended.
    pub fn retire(&mut self, exchange: &Exchange) {
        let root = exchange.dialog().unwrap_or(exchange);
        // A MESSAGE forms no dialog.
        if root.method() == Some(Method::Message) {
            return;
        }
        if root.has_ended() {
            let key = dialog_key(&root.request, Side::From);
            if self.dialogs.get(&key).is_some_and(|dialog| dialog.root.is(root)) {
                self.dialogs.remove(&key);
            }
        } else {
            self.bound_large(exchange, dialog_key(&root.request, Side::From));
        }
    }

    /// Forgets the oldest dialogs that keep large messages, if those hold too much memory.
    fn bound_large(&mut self, exchange: &Exchange, key: Key) {
        let weight = exchange.request.weight() + exchange.response().map_or(0, Message::weight);
        let keeps_it = |dialog: &Dialog| dialog.root.is(exchange) || dialog.offer.as_ref().is_some_and(|offer| offer.is(exchange));
        if weight <= LARGE_EXCHANGE || !self.dialogs.get(&key).is_some_and(keeps_it) {
            return;
        }
        self.large.push_back((key, weight));
        self.large_weight += weight;
        while self.large_weight > MAX_LARGE_WEIGHT
            && let Some((oldest, weight)) = self.large.pop_front()
        {
            self.large_weight -= weight;
            self.dialogs.forgotten += usize::from(self.dialogs.remove(&oldest).is_some());
        }
    }
}
