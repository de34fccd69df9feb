//! Finds the earlier request that a new one comes from. Servers are back-to-back agents, so no SIP field tells.

use std::cell::LazyCell;
use std::net::IpAddr;
use std::sync::{Arc, Weak};

use smallvec::SmallVec;

use super::directory::public_identity;
use super::exchange::{Upstream, is_initial};
use super::inference::is_from_client;
use super::marks::Marks;
use super::memory::{Key, Memory};
use super::{Exchange, Flow, Hop, Kind, State};
use crate::capture::Duration;
use crate::mcdata::binary::Ie;
use crate::mcdata::{MediaType, Message, info};
use crate::protocol::{Protocol, scan, value};

/// Twice SIP's timer F: no server acts on a request later than this.
const WINDOW: Duration = Duration::seconds(64);
/// SIP's T1. A request that no Message ID ties to an earlier one, and that comes later than this, may be made of a
/// third that the capture missed.
const PROMPTLY: Duration = Duration::millis(500);
/// How long after its answer a request with no Message ID may still cause another.
const AFTER_ANSWER: Duration = Duration::seconds(2);
/// From this many candidates, most are ruled out by their marks. The tests check that shortcut on every flow.
const MANY: usize = if cfg!(test) { 1 } else { 64 };
const CAPACITY: usize = 8_192;
const CANDIDATES_PER_CLUE: usize = 4;
/// How far back the source of a chunk with no signalling is sought.
const RECENT_CHUNKS: usize = 32;

/// A request that has not been placed yet.
pub struct Arrival<'a> {
    pub request: &'a Message,
    pub kind: Kind,
    pub author: IpAddr,
    /// The request that formed its dialog, set up its MSRP session, or began its communication in a pre-established session.
    pub dialog: Option<&'a Exchange>,
}

pub struct Lineage {
    /// Recent requests with no Message ID, by each of their clues.
    recent: Memory<Key, SmallVec<[Weak<Exchange>; CANDIDATES_PER_CLUE]>>,
    /// Requests that their sender may repeat, by Call-ID and by sender.
    rejected: Memory<Key, Weak<Exchange>>,
}

impl Default for Lineage {
    fn default() -> Self {
        Self { recent: Memory::new(CAPACITY), rejected: Memory::new(CAPACITY) }
    }
}

/// What a request keeps from hop to hop.
fn clues(request: &Message) -> [Option<&str>; 4] {
    [
        request.subject(),
        request.caller(),
        request.info(info::CLIENT_ID),
        request.referral().media().and_then(|media| media.path().next_back()),
    ]
}

fn differ(one: Option<&str>, other: Option<&str>) -> bool {
    one.zip(other).is_some_and(|(one, other)| !value::same_identity(one, other))
}

/// Whether it is on its way to one recipient.
fn is_addressed(exchange: &Exchange) -> bool {
    matches!(exchange.hop(), Hop::Controlling | Hop::Terminating | Hop::NonControlling)
}

fn same_body(one: &Message, other: &Message, media_type: MediaType) -> bool {
    match (one.body(media_type), other.body(media_type)) {
        (Some(one), Some(other)) => scan::is_same(&one.part.content, &other.part.content),
        (one, other) => one.is_none() && other.is_none(),
    }
}

/// A relay keeps the Message-ID and the range of a chunk; a server that makes new ones keeps the payload.
fn is_same_chunk(one: &Message, other: &Message) -> bool {
    let keeps = |field| one.head.has(field) && one.head.get(field) == other.head.get(field);
    let same_payload = || one.payload().is_some() && same_body(one, other, MediaType::Payload);
    keeps("Message-ID") && one.byte_range().map(|it| it.first) == other.byte_range().map(|it| it.first) && one.body == other.body
        || same_payload()
}

/// Whether a server has passed an SDS or FD request on under another Message ID.
pub fn is_renamed(received: &Message, sent: &Message) -> bool {
    let Some((one, other)) = received.signalling().zip(sent.signalling()) else { return false };
    let is_kept = |ie| one.get(ie) == other.get(ie);
    sent.time() - received.time() < PROMPTLY
        && one.has(Ie::ConversationId)
        && [Ie::ConversationId, Ie::DateAndTime, Ie::Payload].into_iter().all(is_kept)
        && one.kind == other.kind
        && one.disposition().is_none()
        && sent.protocol == Protocol::Sip
        && received.origin.dst.ip() == sent.origin.src.ip()
        && sent.caller().is_some()
        && !differ(received.caller(), sent.caller())
        && received.has_info(info::CALLED_ALIAS) == sent.has_info(info::CALLED_ALIAS)
        && same_body(received, sent, MediaType::Payload)
}

impl Arrival<'_> {
    /// How well an earlier request fits as the one that this was made of: `None` if it cannot be, 0 if nothing shows it.
    fn fit(&self, earlier: &Exchange, state: &State) -> Option<usize> {
        let (request, before) = (self.request, &*earlier.request);
        if !self.may_come_from(earlier) || self.is_on_other_branch(earlier) {
            return None;
        }
        let same_kind = earlier.kind == self.kind && earlier.method() == request.method() && is_initial(before) == is_initial(request);
        if !same_kind && !state.families().iter().any(|family| family.leads_to(earlier, self.kind, request)) {
            return None;
        }
        // This comes second because it reads the earlier message, which is seldom in the cache.
        if request.time() - before.time() > WINDOW {
            return None;
        }
        if is_addressed(earlier)
            && before.has_info("associated-group-id") == request.has_info("associated-group-id")
            && differ(before.info(info::REQUEST_URI), request.info(info::REQUEST_URI))
        {
            return None;
        }
        match (before.message_id(), request.message_id()) {
            (Some(one), Some(other)) if one == other => self.fit_by_signalling(earlier, state),
            (Some(_), Some(_)) => is_renamed(before, request).then_some(1),
            _ if request.protocol == Protocol::Msrp => is_same_chunk(request, before).then_some(1),
            _ if earlier.response().is_some_and(|response| request.time() - response.time() > AFTER_ANSWER) => None,
            _ if !is_initial(request) => Some(1),
            _ if before.flag(info::TO_ALIAS) == Some(true) && request.has_info(info::CALLED_ALIAS) => None,
            _ if same_kind && earlier.response().is_some() && differ(before.subject(), request.subject()) => None,
            _ => {
                let pairs = clues(before).into_iter().zip(clues(request));
                let matching = pairs.filter(|(one, other)| one.is_some() && other.is_some() && !differ(*one, *other)).count();
                (!differ(before.caller(), request.caller())).then_some(matching)
            }
        }
    }

    /// False only where [`Self::fit`] is `None`, and far quicker.
    fn may_fit(&self, marks: &Marks, earlier: &Exchange) -> bool {
        let before = earlier.marks.get_or_init(|| Box::new(Marks::of(&earlier.request)));
        !(marks.has_other_content(before) || marks.has_other_addressee(before) && is_addressed(earlier))
    }

    /// Whether its sender got the earlier request, and may still act on it.
    #[inline]
    fn may_come_from(&self, earlier: &Exchange) -> bool {
        // One notice of a regroup lists all the users of a server.
        let is_for_one = earlier.hop() == Hop::Client || earlier.hop() == Hop::Controlling && earlier.kind != Kind::Regroup;
        // A server with several addresses is known by the identity that it asserts.
        let is_receiver =
            || earlier.destination() == self.author || earlier.target.is_some() && earlier.target == Key::asserted(self.request);
        !(earlier.forwarded.load() && is_for_one) && is_receiver() && !earlier.is_refused()
    }

    /// A participating function joins two dialogs for each user, and passes a request on only from one of them to the other.
    fn is_on_other_branch(&self, earlier: &Exchange) -> bool {
        let Some((own, other)) = self.dialog.zip(earlier.opening.as_deref().or(earlier.dialog())) else { return false };
        let is_carried = |cause: &Exchange, later: &Exchange| later.opening.is_none() && [cause.kind, later.kind].contains(&Kind::Refer);
        let is_joined_elsewhere = |later: &Exchange, first: &Exchange| {
            let joined = later.cause().filter(|it| is_carried(it, later) || later.is_initial() && it.method() == later.method());
            matches!(later.hop(), Hop::Originating | Hop::Terminating) && joined.is_some_and(|it| !it.is(first))
        };
        matches!(earlier.hop(), Hop::Client | Hop::Controlling) && (is_joined_elsewhere(own, other) || is_joined_elsewhere(other, own))
    }

    fn fit_by_signalling(&self, earlier: &Exchange, state: &State) -> Option<usize> {
        let (request, before) = (self.request, &*earlier.request);
        let (signalling, earlier_signalling) = (request.signalling()?, before.signalling()?);
        if signalling.kind != earlier_signalling.kind || signalling.disposition() != earlier_signalling.disposition() {
            return None;
        }
        let identical = usize::from(scan::is_same(&signalling.octets, &earlier_signalling.octets));
        if signalling.disposition().is_none() {
            return Some(1 + identical);
        }
        // The members of a group all report on one Message ID.
        let reporter =
            before.caller().or_else(|| state.directory.mcdata_id(public_identity(before).filter(|_| earlier.hop() == Hop::Client)?));
        let senders = (signalling.get(Ie::SenderId), earlier_signalling.get(Ie::SenderId));
        if differ(reporter, request.caller()) || senders.0.is_some() && senders.1.is_some() && senders.0 != senders.1 {
            return None;
        }
        let is_group = before.has_info(info::CALLING_GROUP) || request.has_info(info::CALLING_GROUP) || request.protocol == Protocol::Msrp;
        Some(identical + usize::from(!is_group || reporter.is_some() && request.caller().is_some()))
    }

    /// Whether it may rather be made of a later attempt that the capture missed.
    fn is_late_for(&self, earlier: &Exchange) -> bool {
        let request = self.request;
        if earlier.ancestors().next().is_some_and(Exchange::is_refused) {
            return true;
        }
        earlier.kind == self.kind
            && is_initial(request)
            && request.message_id().is_none()
            && request.time() - earlier.request.time() > PROMPTLY
    }

    /// The best fit; of several that are as good, the oldest that has not been passed on.
    fn best<'a>(&self, candidates: impl Iterator<Item = &'a Arc<Exchange>>, state: &State) -> Option<Upstream> {
        let mut best: Option<((usize, bool), Upstream)> = None;
        let may_be_other = |it: &Exchange| !it.request.is_whole() || state.cuts.may_rival(&it.request, self.author);
        for candidate in candidates {
            let Some(fit) = self.fit(candidate, state) else { continue };
            let rank = (fit, !candidate.forwarded.load());
            match &mut best {
                Some((held, _)) if rank < *held => {}
                Some((held, upstream)) if rank == *held => upstream.certain &= upstream.exchange.is(candidate),
                _ => {
                    best = Some((
                        rank,
                        Upstream {
                            exchange: candidate.clone(),
                            certain: fit > 0 && !self.is_late_for(candidate) && !may_be_other(candidate),
                        },
                    ))
                }
            }
        }
        best.map(|(_, upstream)| upstream)
    }

    pub fn upstream_in(&self, flow: &Flow, state: &State) -> Option<Upstream> {
        let skipped = match self.request.protocol {
            _ if self.request.signalling().is_some() => 0,
            Protocol::Sip => 0,
            Protocol::Msrp => flow.exchanges.len().saturating_sub(RECENT_CHUNKS),
            Protocol::Http | Protocol::OffNetwork => return None,
        };
        let candidates = &flow.exchanges[skipped..];
        let marks = LazyCell::new(|| Marks::of(self.request));
        let may_fit = |earlier: &&Arc<Exchange>| self.may_come_from(earlier) && (candidates.len() < MANY || self.may_fit(&marks, earlier));
        #[cfg(test)]
        assert!(candidates.iter().all(|earlier| may_fit(&earlier) || self.fit(earlier, state).is_none()));
        let mut upstream = self.best(candidates.iter().filter(may_fit), state).filter(|it| self.may_follow(&it.exchange))?;
        // Where the signalling differs, the server may have acted on another attempt by the same sender.
        let chosen = &upstream.exchange;
        let mark =
            |it: &'_ Exchange| (it.kind, it.hop(), it.author, it.request.signalling().map(|it| it.disposition()), it.request.message_id());
        let is_rival = |it: &Exchange| !it.is(chosen) && mark(it) == mark(chosen) && clues(&it.request)[..2] == clues(&chosen.request)[..2];
        upstream.certain &= same_body(self.request, &chosen.request, MediaType::Signalling) || !flow.exchanges().any(is_rival);
        Some(upstream)
    }

    fn may_follow(&self, earlier: &Exchange) -> bool {
        self.repeats(earlier) || earlier.hop() != Hop::Terminating && !is_from_client(self.request)
    }

    /// Whether it is the earlier request itself, sent on by a border element that hides the topology.
    pub fn repeats(&self, earlier: &Exchange) -> bool {
        let (request, before) = (self.request, &*earlier.request);
        let may_be_hidden = match earlier.hop() {
            Hop::Client => request.request_uri() == before.request_uri(),
            // A controlling function puts its own From in.
            hop => matches!(hop, Hop::Originating | Hop::Terminating),
        };
        let bodies = [MediaType::Signalling, MediaType::ResourceLists, MediaType::Regroup];
        let is_hidden =
            || may_be_hidden && same_body(request, before, MediaType::Info) && request.address("From") == before.address("From");
        request.protocol == Protocol::Sip
            && is_initial(request)
            && earlier.response().is_none()
            && (is_hidden() || self.is_from_gateway(earlier))
            && bodies.into_iter().all(|body| same_body(request, before, body))
    }

    /// A gateway to another system may put its own addresses in and take an alias out (6.8). Unlike the next function,
    /// it does not address a request between users anew.
    fn is_from_gateway(&self, earlier: &Exchange) -> bool {
        use Kind::{Fd, FdDisposition, IpConnectivity, MediaFd, MediaSds, Sds, SdsDisposition, SdsSession};
        let (request, before) = (self.request, &*earlier.request);
        let is_unaddressed = match earlier.hop() {
            Hop::Originating => !request.head.has("Referred-By") && request.head.get("Contact").is_none_or(|it| !it.contains("isfocus")),
            Hop::Controlling => request.request_uri() == before.request_uri(),
            _ => false,
        };
        let is_kept = |name| request.has_info(name) == before.has_info(name) && request.info(name) == before.info(name);
        matches!(self.kind, Sds | SdsDisposition | MediaSds | SdsSession | Fd | FdDisposition | MediaFd | IpConnectivity)
            && is_unaddressed
            && request.caller().is_some()
            && [info::REQUEST_URI, info::CALLING_GROUP, info::CALLING_USER].into_iter().all(is_kept)
    }
}

fn clue_keys(request: &Message, host: IpAddr) -> impl Iterator<Item = Key> {
    clues(request).into_iter().flatten().map(Key::identity).chain([Key::of(host)])
}

impl Lineage {
    /// Seeks the upstream request in every flow.
    pub fn upstream(&self, arrival: &Arrival, state: &State) -> Option<Upstream> {
        let lists = clue_keys(arrival.request, arrival.author).filter_map(|key| self.recent.get(&key));
        let mut candidates: SmallVec<[Arc<Exchange>; 8]> = lists.flatten().filter_map(Weak::upgrade).collect();
        candidates.sort_by_key(|candidate| candidate.request.frame());
        // With no clue in common, only a request that still waits for its answer will do.
        candidates.retain(|candidate| candidate.response().is_none() || arrival.fit(candidate, state) != Some(0));
        arrival.best(candidates.iter(), state).filter(|it| arrival.may_follow(&it.exchange))
    }

    pub fn request(&mut self, exchange: &Arc<Exchange>) {
        if exchange.request.protocol != Protocol::Sip || !exchange.is_initial() || exchange.request.message_id().is_some() {
            return;
        }
        for key in clue_keys(&exchange.request, exchange.destination()) {
            let list = self.recent.entry(key, SmallVec::new);
            list.retain(|it| it.upgrade().is_some_and(|it| !it.forwarded.load() || it.hop() == Hop::Originating));
            if list.len() == CANDIDATES_PER_CLUE {
                list.remove(0);
            }
            list.push(Arc::downgrade(exchange));
        }
    }

    pub fn response(&mut self, exchange: &Arc<Exchange>) {
        if exchange.request.protocol == Protocol::Sip && matches!(exchange.status(), Some(300..=302 | 401 | 407 | 422 | 423)) {
            self.rejected.insert(Key::of(exchange.request.call_id()), Arc::downgrade(exchange));
            self.rejected.insert(Key::of((exchange.author, exchange.request.address("From"), exchange.kind)), Arc::downgrade(exchange));
        }
    }

    /// The rejected request that this one repeats.
    pub fn retry_of(&mut self, arrival: &Arrival) -> Option<Arc<Exchange>> {
        let request = arrival.request;
        if self.rejected.is_empty() || request.protocol != Protocol::Sip {
            return None;
        }
        let keys = [Key::of(request.call_id()), Key::of((arrival.author, request.address("From"), arrival.kind))];
        let earlier = keys.iter().filter_map(|key| self.rejected.get(key)?.upgrade()).find(|earlier| {
            let before = &*earlier.request;
            let Some(response) = earlier.response() else { return false };
            let soon = request.time() - response.time() < AFTER_ANSWER;
            let follows_redirect = || {
                let same_content = request.payload().is_some() && same_body(request, before, MediaType::Payload);
                let to_holder = request.subject().is_some() && request.subject() == response.info(info::REQUEST_URI);
                request.has_info(info::CALLED_ALIAS) || soon && (same_content || to_holder && request.payload().is_none())
            };
            let same_request = request.call_id() == before.call_id()
                || request.message_id().is_some() && request.message_id() == before.message_id()
                || if earlier.status() == Some(300) {
                    follows_redirect()
                } else {
                    soon && request.message_id().is_none() && request.subject() == before.subject()
                };
            same_request
                && earlier.author == arrival.author
                && before.method() == request.method()
                && request.time() - response.time() < WINDOW
        })?;
        self.rejected.remove(&Key::of(earlier.request.call_id()));
        self.rejected.remove(&keys[1]);
        Some(earlier)
    }
}
