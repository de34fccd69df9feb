//! A request and its answer on one hop.

use std::net::IpAddr;
use std::sync::{Arc, OnceLock};

use crossbeam_utils::atomic::AtomicCell;

use super::marks::Marks;
use super::memory::Key;
use super::{FlowId, Hop, Kind, Party};
use crate::mcdata::Message;
use crate::protocol::{Method, Protocol};

/// The dialog or MSRP session that a request is part of.
#[derive(Clone)]
pub struct Context {
    /// For SIP, the request that formed the dialog. For MSRP, the one whose SDP set up the session.
    pub exchange: Arc<Exchange>,
    /// Whether the request goes the other way; `None` if the capture does not tell which leg it is on.
    pub reversed: Option<bool>,
}

/// The request that a server acted on when it made another.
#[derive(Clone)]
pub struct Upstream {
    pub exchange: Arc<Exchange>,
    /// No other request could be meant.
    pub certain: bool,
}

/// One transaction, however many proxies relayed it and however often it was repeated.
pub struct Exchange {
    pub flow: FlowId,
    pub kind: Kind,
    /// The first copy seen, which is the nearest to its sender.
    pub request: Arc<Message>,
    /// What is often asked of the request and the response is kept here too, so that they need not be fetched from memory.
    pub has_whole_request: bool,
    pub(super) method: Option<Method>,
    pub(super) is_initial: bool,
    pub(super) wants_answer: bool,
    pub(super) target: Option<Key>,
    pub context: Option<Context>,
    /// In a pre-established session, the REFER or re-INVITE that began its communication.
    pub opening: Option<Arc<Exchange>>,
    pub upstream: Option<Upstream>,
    /// The request that this one repeats after a 300, a challenge or a 423.
    pub retry_of: Option<Arc<Exchange>>,
    pub(super) response: OnceLock<(u16, Arc<Message>)>,
    pub(super) transaction: Key,
    /// Counts the exchanges of a capture from 1.
    pub(super) serial: u64,
    /// The serials of the first and the last request that was made of it or repeats it; 0 while there is none.
    pub(super) sequels: [AtomicCell<u64>; 2],
    /// Worked out only in a large flow.
    pub(super) marks: OnceLock<Box<Marks>>,
    /// The length of the chain of exchanges that it keeps alive.
    pub(super) depth: u8,
    pub(super) author: IpAddr,
    /// Where its first copy went, and where its last did if a proxy passed it on.
    pub(super) first_destination: IpAddr,
    pub(super) last_destination: OnceLock<Box<AtomicCell<IpAddr>>>,
    pub(super) hop: AtomicCell<Hop>,
    pub(super) hop_is_sure: AtomicCell<bool>,
    pub(super) forwarded: AtomicCell<bool>,
    /// Whether the dialog that it formed has ended.
    pub(super) ended: AtomicCell<bool>,
}

impl Exchange {
    pub fn hop(&self) -> Hop {
        self.hop.load()
    }

    pub fn method(&self) -> Option<Method> {
        self.method
    }

    /// The first copy of the final response, which is the nearest to who gave it.
    pub fn response(&self) -> Option<&Message> {
        self.response.get().map(|(_, response)| &**response)
    }

    pub fn status(&self) -> Option<u16> {
        self.response.get().map(|(status, _)| *status)
    }

    pub fn is_accepted(&self) -> bool {
        self.status().is_some_and(|status| status < 300)
    }

    /// Whether it drew a final response other than a 2xx.
    pub fn is_refused(&self) -> bool {
        self.status().is_some_and(|status| status >= 300)
    }

    /// Whether a final response is due and was not seen.
    pub fn is_unanswered(&self) -> bool {
        self.wants_answer && self.status().is_none()
    }

    /// Whether it stands outside any dialog or MSRP session.
    pub fn is_initial(&self) -> bool {
        self.is_initial
    }

    pub fn has_ended(&self) -> bool {
        self.ended.load()
    }

    pub fn sender(&self) -> Party {
        Party { address: self.author, role: self.hop().roles().0 }
    }

    /// Where its last copy went.
    #[inline]
    pub(super) fn destination(&self) -> IpAddr {
        self.last_destination.get().map_or(self.first_destination, |last| last.load())
    }

    /// Where the capture stops at a proxy, the address is the proxy's.
    pub fn receiver(&self) -> Party {
        Party { address: self.destination(), role: self.hop().roles().1 }
    }

    /// The request that formed its dialog or set up its MSRP session.
    pub fn dialog(&self) -> Option<&Exchange> {
        self.context.as_ref().map(|context| &*context.exchange)
    }

    /// The request that began its communication on this leg, which may be itself.
    pub fn beginning(&self) -> &Exchange {
        self.opening.as_deref().or(self.dialog().filter(|_| self.kind != Kind::Refer)).unwrap_or(self)
    }

    /// The request on the hop before, if the capture proves which it is.
    pub fn cause(&self) -> Option<&Exchange> {
        self.upstream.as_ref().filter(|it| it.certain && self.hop().follows(it.exchange.hop())).map(|it| &*it.exchange)
    }

    /// The earlier requests that probably led to it, nearest first.
    pub fn ancestors(&self) -> impl Iterator<Item = &Exchange> {
        std::iter::successors(Some(self), |it| it.upstream.as_ref().map(|upstream| &*upstream.exchange)).skip(1)
    }

    pub fn is(&self, other: &Exchange) -> bool {
        std::ptr::eq(self, other)
    }
}

pub(super) fn wants_answer(request: &Message) -> bool {
    let declines =
        request.protocol == Protocol::Msrp && request.head.get("Failure-Report").is_some_and(|it| !it.eq_ignore_ascii_case("yes"));
    !matches!(request.method(), None | Some(Method::Ack | Method::Report)) && !declines
}

pub(super) fn is_initial(request: &Message) -> bool {
    match request.method() {
        Some(Method::Message | Method::Publish | Method::Register) | None => true,
        Some(Method::Invite | Method::Subscribe | Method::Refer) => !request.is_in_dialog(),
        _ => request.protocol == Protocol::Http,
    }
}
