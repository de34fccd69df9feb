//! A request and its answer on one hop.

use std::net::IpAddr;
use std::sync::Arc;

use crossbeam_utils::atomic::AtomicCell;

use super::copies::Copies;
use super::key::Key;
use super::links::Links;
use super::{FlowId, Hop, Kind, Party, Role};
use crate::content::Message;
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
    /// The link is proven: no other request could be meant. Otherwise it is only likely.
    pub certain: bool,
}

/// Who made the answer that counts.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum AnsweredBy {
    Receiver,
    Proxy,
    /// The answer came through a proxy whose other side the capture does not show, and either may have made it.
    ReceiverOrProxy,
}

/// One request with its answer, however many proxies and border elements passed it on, and however often it was retransmitted.
pub struct Exchange {
    pub flow: FlowId,
    pub kind: Kind,
    /// The first copy seen, which is the nearest to its sender.
    pub request: Arc<Message>,
    pub context: Option<Context>,
    /// In a pre-established session, the REFER or re-INVITE that began its communication.
    pub opening: Option<Arc<Exchange>>,
    pub upstream: Option<Upstream>,
    /// The earlier attempt that this one repeats: after a redirection, a challenge, a failure that may pass, or silence.
    pub retry_of: Option<Arc<Exchange>>,
    // The next five repeat what its request says. A search through a flow asks for them, and then need not read each message.
    pub protocol: Protocol,
    method: Option<Method>,
    is_initial: bool,
    has_whole_request: bool,
    first_destination: IpAddr,
    pub(super) copies: Copies,
    pub(super) links: Links,
    pub(super) answered_by: AtomicCell<AnsweredBy>,
    pub(super) transaction: Key,
    /// The key under which correlation finds it by what it says.
    pub(super) content_key: Option<Key>,
    /// Counts the exchanges of a capture from 1.
    pub(super) serial: u64,
    /// The length of the chain of exchanges that it keeps alive.
    pub(super) depth: u8,
    pub(super) author: IpAddr,
    pub(super) hop: AtomicCell<Hop>,
    pub(super) hop_is_sure: AtomicCell<bool>,
    /// A client sent it straight to another client.
    pub(super) is_between_clients: AtomicCell<bool>,
    /// Whether a BYE or a last NOTIFY has ended the dialog that it formed.
    pub(super) ended: AtomicCell<bool>,
}

impl Exchange {
    /// An exchange that has no flow, hop or links yet.
    pub(super) fn new(request: &Arc<Message>, kind: Kind, context: Option<Context>, transaction: Key) -> Self {
        Self {
            flow: FlowId(0),
            kind,
            request: request.clone(),
            protocol: request.protocol,
            method: request.method(),
            is_initial: context.is_none() && is_initial(request),
            has_whole_request: request.is_whole(),
            first_destination: request.origin.dst.ip(),
            context,
            opening: None,
            upstream: None,
            retry_of: None,
            copies: Copies::default(),
            links: Links::default(),
            answered_by: AtomicCell::new(AnsweredBy::Receiver),
            transaction,
            content_key: None,
            serial: 0,
            depth: 0,
            author: request.author(),
            hop: AtomicCell::new(Hop::Unknown),
            hop_is_sure: AtomicCell::new(false),
            is_between_clients: AtomicCell::new(false),
            ended: AtomicCell::new(false),
        }
    }

    pub fn hop(&self) -> Hop {
        self.hop.load()
    }

    /// The hop as its receiver sees it. A client must answer a request that comes straight from another client as a delivery.
    pub fn hop_at_receiver(&self) -> Hop {
        if self.is_between_clients.load() { Hop::Terminating } else { self.hop() }
    }

    pub fn method(&self) -> Option<Method> {
        self.method
    }

    pub fn has_whole_request(&self) -> bool {
        self.has_whole_request
    }

    /// The key of its Request-URI.
    pub fn target(&self) -> Option<Key> {
        Key::target(&self.request)
    }

    /// Whether the request asks for a response.
    pub(super) fn wants_answer(&self) -> bool {
        let declines =
            || self.protocol == Protocol::Msrp && self.request.head.get("Failure-Report").is_some_and(|it| !it.eq_ignore_ascii_case("yes"));
        !matches!(self.method, None | Some(Method::Ack | Method::Report)) && !declines()
    }

    /// The copies of its request, in the order in which they were seen.
    pub fn requests(&self) -> impl Iterator<Item = &Message> {
        self.copies.requests(&self.request)
    }

    /// The copy of its request that is nearest to its receiver. A border element may have changed it on the way.
    pub fn request_as_received(&self) -> &Message {
        self.copies.request_as_received(&self.request)
    }

    /// The final response that counts, which is the one that went upstream. Of its copies, this is the nearest to who gave it.
    pub fn response(&self) -> Option<&Message> {
        self.copies.answer().map(|response| &**response)
    }

    /// The copy of [`Self::response`] that is nearest to the sender of the request.
    pub fn response_as_received(&self) -> Option<&Message> {
        self.copies.answer_as_received(&self.request)
    }

    pub fn status(&self) -> Option<u16> {
        self.copies.status()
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
        self.status().is_none() && self.wants_answer()
    }

    /// Whether it stands outside any dialog or MSRP session.
    pub fn is_initial(&self) -> bool {
        self.is_initial
    }

    /// Whether the dialog that it formed has ended, or never began.
    pub fn has_ended(&self) -> bool {
        self.ended.load() || self.is_refused() || self.links.is_retried.load()
    }

    pub fn sender(&self) -> Party {
        Party { address: self.author, role: self.hop().roles().0 }
    }

    /// Where [`Self::request_as_received`] went.
    #[inline]
    pub(super) fn destination(&self) -> IpAddr {
        if self.copies.is_relayed() { self.request_as_received().origin.dst.ip() } else { self.first_destination }
    }

    /// Whether the request ended at this host, on any branch.
    #[inline]
    pub fn was_sent_to(&self, host: IpAddr) -> bool {
        if !self.copies.is_relayed() {
            return self.first_destination == host;
        }
        self.requests().any(|copy| copy.origin.dst.ip() == host && !self.copies.was_passed_on(&self.request, copy))
    }

    /// Whether its sender is the server that received `earlier`. One with several addresses is known by the identity that it asserts.
    #[inline]
    pub fn is_from_receiver_of(&self, earlier: &Exchange) -> bool {
        earlier.was_sent_to(self.author) || earlier.target().is_some() && earlier.target() == Key::asserted(&self.request)
    }

    /// Where the capture stops at a proxy, the address is the proxy's.
    pub fn receiver(&self) -> Party {
        Party { address: self.destination(), role: self.hop_at_receiver().roles().1 }
    }

    /// Who made [`Self::response`]. That is the receiver, or a proxy with [`Role::Core`]. Where the capture stops at a
    /// proxy and cannot tell which of the two refused, it is the proxy's address with [`Role::Unknown`].
    pub fn answerer(&self) -> Party {
        let role = match self.answered_by.load() {
            AnsweredBy::Receiver => return self.receiver(),
            AnsweredBy::Proxy => Role::Core,
            AnsweredBy::ReceiverOrProxy => Role::Unknown,
        };
        let answered = self.response().map_or(&*self.request, |response| self.copies.answered_by(&self.request, response));
        Party { address: answered.origin.dst.ip(), role }
    }

    /// The request that formed its dialog or set up its MSRP session.
    pub fn dialog(&self) -> Option<&Exchange> {
        self.context.as_ref().map(|context| &*context.exchange)
    }

    /// The request that began its communication on this leg, which may be itself.
    pub fn beginning(&self) -> &Exchange {
        self.opening.as_deref().or(self.dialog().filter(|_| !self.kind.takes_turns_in_dialog)).unwrap_or(self)
    }

    /// The request on the hop before, if the capture proves which it is.
    pub fn cause(&self) -> Option<&Exchange> {
        self.upstream.as_ref().filter(|it| it.certain && self.hop().follows(it.exchange.hop())).map(|it| &*it.exchange)
    }

    /// The earlier requests that probably led to it, nearest first.
    pub fn ancestors(&self) -> impl Iterator<Item = &Exchange> {
        std::iter::successors(Some(self), |it| it.upstream.as_ref().map(|upstream| &*upstream.exchange)).skip(1)
    }

    /// Itself and the earlier attempts at the same action, the latest first.
    pub fn attempts(&self) -> impl Iterator<Item = &Exchange> {
        std::iter::successors(Some(self), |it| it.retry_of.as_deref())
    }

    pub fn is(&self, other: &Exchange) -> bool {
        std::ptr::eq(self, other)
    }
}

pub fn is_initial(request: &Message) -> bool {
    match request.method() {
        Some(Method::Message | Method::Publish | Method::Register) | None => true,
        Some(Method::Invite | Method::Subscribe | Method::Refer) => !request.is_in_dialog(),
        _ => request.protocol == Protocol::Http,
    }
}
