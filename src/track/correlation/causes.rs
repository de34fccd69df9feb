//! Finds the request that a server acted on when it made a new one. Servers are back-to-back agents, so no SIP field tells.
//!
//! Each earlier request gets a score for the evidence that ties it to the new one. The link to the best is proven if there is
//! some evidence and no other fits as well. Otherwise it is only likely, and no error rests on it.

use std::cell::LazyCell;
use std::sync::Arc;

use super::content::{AFTER_ANSWER, PROMPTLY, WINDOW, agree, differ, offer_origin, offered_path, same_bodies, same_body};
use crate::content::binary::Ie;
use crate::content::{MediaType, Message, info};
use crate::protocol::{Protocol, scan};
use crate::track::directory::public_identity;
use crate::track::exchange::{Upstream, is_initial};
use crate::track::key::Key;
use crate::track::votes::{is_from_client, names_recipient};
use crate::track::{Exchange, Flow, Hop, State, roles};

/// How many things two requests have in common.
type Score = usize;
/// Nothing speaks against the link, and nothing for it.
const NO_EVIDENCE: Score = 0;
const ONE_CLUE: Score = 1;
/// Enough to prove a link where the addresses do not show that one host got the first request and sent the second.
const TWO_CLUES: Score = 2;

/// What a request keeps from hop to hop.
pub fn clues(request: &Message) -> [Option<&str>; 4] {
    [request.subject(), request.caller(), request.info(info::CLIENT_ID), offered_path(request)]
}

/// Whether it is on its way to one recipient.
fn is_addressed(exchange: &Exchange) -> bool {
    match exchange.hop() {
        Hop::Controlling | Hop::Terminating | Hop::NonControlling => true,
        Hop::Unknown => exchange.is_initial() && exchange.request.has_info(info::CALLING_GROUP) && names_recipient(&exchange.request),
        _ => false,
    }
}

/// The one user that a request goes to, once the controlling function has named one.
pub fn recipient(request: &Message) -> Option<Key> {
    if names_recipient(request) { request.info(info::REQUEST_URI).map(Key::identity) } else { None }
}

/// The MCData ID of the user who made a request. A client does not send it, but earlier requests may have shown it.
pub fn calling_user<'a>(exchange: &'a Exchange, state: &'a State) -> Option<&'a str> {
    match exchange.request.caller() {
        None if exchange.hop() == Hop::Client => state.directory.mcdata_id(public_identity(&exchange.request)?),
        caller => caller,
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
        // A request that has been addressed to its recipient never goes back to the controlling function.
        && (names_recipient(sent) || !names_recipient(received))
        && received.has_info(info::CALLED_ALIAS) == sent.has_info(info::CALLED_ALIAS)
        && same_body(received, sent, MediaType::Payload)
}

/// How well an earlier request fits as the cause. The first field counts most.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Fit {
    score: Score,
    /// It has not yet been passed on to where the new request goes.
    is_due: bool,
    is_prompt: bool,
}

/// The search for the cause of one request.
pub struct Search<'a> {
    pub new: &'a Exchange,
    /// The request that formed its dialog, set up its MSRP session, or began its communication in a pre-established session.
    pub dialog: Option<&'a Exchange>,
    pub state: &'a State,
}

impl Search<'_> {
    /// The cause among `candidates`, which are in the order of their arrival. `flow` is the flow of the new request, if that is known.
    pub fn run(&self, candidates: &[Arc<Exchange>], flow: Option<&Flow>) -> Option<Upstream> {
        if candidates.is_empty() || is_from_client(&self.new.request) {
            return None;
        }
        let mut upstream = self.at_same_host(candidates, flow.is_some()).or_else(|| self.at_other_host(candidates))?;
        if upstream.certain && flow.is_some_and(|flow| self.may_be_of_other_attempt(&upstream.exchange, flow)) {
            upstream.certain = false;
        }
        Some(upstream)
    }

    /// The usual case: the sender of the new request is seen to get the earlier one.
    fn at_same_host(&self, candidates: &[Arc<Exchange>], is_in_flow: bool) -> Option<Upstream> {
        let received = candidates.iter().filter(|earlier| self.may_still_cause(earlier) && self.new.is_from_receiver_of(earlier));
        // With no evidence, only a request that still waits for its answer will do, or a very recent one that is all encrypted.
        let is_unreadable = |earlier: &Exchange| {
            clues(&earlier.request).iter().all(Option::is_none) && self.new.request.time() - earlier.request.time() <= PROMPTLY
        };
        let is_enough = |earlier: &Exchange, score| {
            score > NO_EVIDENCE
                || is_in_flow
                || earlier.status().is_none()
                || earlier.hop() == Hop::Client && earlier.request.has_body(MediaType::Signalling) && is_unreadable(earlier)
        };
        let (upstream, _) = self.best(received, is_enough)?;
        Some(upstream)
    }

    /// The function has several addresses, or the capture misses the hops between the two requests. That is so at a P-CSCF
    /// that serves both users.
    fn at_other_host(&self, candidates: &[Arc<Exchange>]) -> Option<Upstream> {
        let request = &*self.new.request;
        if request.protocol != Protocol::Sip {
            return None;
        }
        let hop = LazyCell::new(|| roles::likely_hop(self.new, self.state));
        let is_on_earlier_hop = |earlier: &Exchange| earlier.hop().place().is_some_and(|place| Some(place) < hop.place());
        let is_same_action = |earlier: &Exchange, score| {
            let has_message_id = request.message_id().is_some() && request.message_id() == earlier.request.message_id();
            let has_subject =
                agree(earlier.request.subject(), request.subject()) && !differ(calling_user(earlier, self.state), request.caller());
            let is_back_to_sender = earlier.hop() == Hop::Client && agree(public_identity(&earlier.request), request.address("To"));
            score > NO_EVIDENCE && (has_message_id || !is_initial(request) && self.dialog.is_some() || has_subject && !is_back_to_sender)
        };
        let earlier_hops = candidates.iter().filter(|earlier| self.may_still_cause(earlier) && is_on_earlier_hop(earlier));
        let (mut upstream, score) = self.best(earlier_hops, is_same_action)?;
        // Only across a participating function can no other function stand between the two requests.
        let is_adjacent = matches!((upstream.exchange.hop(), *hop), (Hop::Client, Hop::Originating) | (Hop::Controlling, Hop::Terminating));
        let may_have_non_controlling = self.new.kind.lists_recipients || request.has_info(info::ASSOCIATED_GROUP);
        upstream.certain &= is_adjacent && !may_have_non_controlling && score >= TWO_CLUES;
        Some(upstream)
    }

    /// The best fit with its score. Of several that are as good, it is the oldest.
    fn best<'a>(
        &self,
        candidates: impl Iterator<Item = &'a Arc<Exchange>>,
        is_enough: impl Fn(&Exchange, Score) -> bool,
    ) -> Option<(Upstream, Score)> {
        let mut best: Option<(Fit, &Arc<Exchange>)> = None;
        let mut rivals = Vec::new();
        for candidate in candidates {
            let Some(fit) = self.fit(candidate).filter(|fit| is_enough(candidate, fit.score)) else { continue };
            match best {
                Some((held, _)) if fit < held => {}
                Some((held, _)) if fit == held => rivals.push(candidate),
                _ => {
                    best = Some((fit, candidate));
                    rivals.clear();
                }
            }
        }
        let (fit, exchange) = best?;
        let certain = rivals.is_empty() && self.is_proven(exchange, fit);
        if !rivals.is_empty() && fit.is_due {
            rivals.into_iter().chain([exchange]).for_each(|it| it.links.is_contested.store(true));
        }
        Some((Upstream { exchange: exchange.clone(), certain }, fit.score))
    }

    /// Whether the link to the one best fit is proven.
    fn is_proven(&self, earlier: &Exchange, fit: Fit) -> bool {
        let request = &*self.new.request;
        let may_be_of_cut_request = !earlier.has_whole_request() || self.state.cuts.may_rival(&earlier.request, self.new.author);
        // After a refusal the client may have tried again, and the capture may have missed that.
        let may_be_of_later_attempt = earlier.ancestors().next().is_some_and(Exchange::is_refused);
        if fit.score == NO_EVIDENCE || may_be_of_cut_request || may_be_of_later_attempt {
            return false;
        }
        if request.message_id().is_some() && request.message_id() == earlier.request.message_id() {
            return !earlier.links.is_contested.load();
        }
        // With no Message ID, a request that comes late or twice may be made of a third that the capture missed.
        let is_late = earlier.kind == self.new.kind && is_initial(request) && !fit.is_prompt;
        let is_second = is_initial(request) && !fit.is_due && !self.may_share_bit(earlier);
        !is_late && !is_second && !earlier.links.is_contested.load()
    }

    /// In a group, another member may only seem to be this one. See [`Links::was_passed_to`](crate::track::links::Links).
    fn may_share_bit(&self, earlier: &Exchange) -> bool {
        !is_addressed(earlier) && (self.new.request.has_info(info::CALLING_GROUP) || self.new.kind.lists_recipients)
            || earlier.kind.lists_recipients
    }

    fn may_still_cause(&self, earlier: &Exchange) -> bool {
        let is_delivery = earlier.hop() == Hop::Terminating
            && (earlier.hop_is_sure.load() || earlier.upstream.as_ref().is_some_and(|it| it.exchange.hop() == Hop::Controlling));
        // A participating function sends a request to each device of its user before it answers.
        let may_go_to_more_devices = earlier.hop() == Hop::Controlling && earlier.is_initial() && earlier.status().is_none();
        !is_delivery
            && (!earlier.links.is_used_up.load() || may_go_to_more_devices)
            && !earlier.is_refused()
            && !earlier.links.is_retried.load()
    }

    /// `None` if the new request cannot have been made of this one.
    fn fit(&self, earlier: &Exchange) -> Option<Fit> {
        let (request, before) = (&*self.new.request, &*earlier.request);
        let same_kind = earlier.kind == self.new.kind && earlier.method() == self.new.method() && is_initial(before) == is_initial(request);
        if !same_kind && !self.state.chapters().any(|chapter| chapter.leads_to(earlier, self.new.kind, request)) {
            return None;
        }
        let waited = request.time() - before.time();
        let is_for_other_recipient = is_addressed(earlier)
            && before.has_info(info::ASSOCIATED_GROUP) == request.has_info(info::ASSOCIATED_GROUP)
            && differ(before.info(info::REQUEST_URI), request.info(info::REQUEST_URI))
            && !self.is_in_joined_dialog(earlier);
        // A request that names its recipient never goes back to the controlling function.
        let goes_back = same_kind && is_addressed(earlier) && earlier.hop() != Hop::NonControlling && self.goes_back(before);
        if waited > WINDOW || is_for_other_recipient || goes_back || self.is_on_other_branch(earlier) {
            return None;
        }
        let score = match (before.message_id(), request.message_id()) {
            (Some(one), Some(other)) if one == other => self.score_by_signalling(earlier)?,
            (Some(_), Some(_)) => is_renamed(before, request).then_some(ONE_CLUE)?,
            _ if request.protocol == Protocol::Msrp => is_same_chunk(request, before).then_some(ONE_CLUE)?,
            _ => self.score_by_clues(earlier, same_kind)?,
        };
        let is_due = match recipient(request) {
            Some(recipient) => !earlier.links.was_passed_to(recipient),
            None => !earlier.links.was_passed_on(),
        };
        Some(Fit { score, is_due, is_prompt: waited <= PROMPTLY || request.message_id().is_some() })
    }

    fn goes_back(&self, before: &Message) -> bool {
        let request = &*self.new.request;
        is_initial(request)
            && request.has_body(MediaType::ResourceLists)
            && !names_recipient(request)
            && names_recipient(before)
            && !before.has_body(MediaType::ResourceLists)
    }

    fn score_by_clues(&self, earlier: &Exchange, same_kind: bool) -> Option<Score> {
        let (request, before) = (&*self.new.request, &*earlier.request);
        if earlier.response().is_some_and(|response| request.time() - response.time() > AFTER_ANSWER) {
            return None;
        }
        if !is_initial(request) {
            let opens_turn = self.new.kind.takes_turns_in_dialog && self.dialog.is_none();
            let repeats = |name| agree(before.info(name), request.info(name));
            if opens_turn
                && is_addressed(earlier)
                && repeats(info::REQUEST_TYPE)
                && repeats(info::REQUEST_URI)
                && !earlier.links.was_passed_on()
            {
                // A request for this very recipient fits better than a client's request for the same group.
                return Some(TWO_CLUES + ONE_CLUE);
            }
            if !opens_turn || earlier.hop() != Hop::Client {
                return Some(ONE_CLUE);
            }
            // A server that is one process offers a client's communication to another client. That client may have asked for several.
            if agree(before.subject(), request.subject()) {
                return Some(TWO_CLUES);
            }
            return (!earlier.links.was_passed_on()).then_some(ONE_CLUE);
        }
        let follows_redirection = before.flag(info::TO_ALIAS) == Some(true) && request.has_info(info::CALLED_ALIAS);
        let is_done = earlier.status().is_some() || earlier.links.was_passed_on() && earlier.hop() == Hop::Client;
        let has_other_subject = same_kind && is_done && differ(before.subject(), request.subject());
        // A server that names the wrong caller does so from its first request on.
        let caller = if earlier.links.was_passed_on() { calling_user(earlier, self.state) } else { before.caller() };
        if follows_redirection || has_other_subject || differ(caller, request.caller()) {
            return None;
        }
        let is_known_caller = before.caller().is_none() && agree(calling_user(earlier, self.state), request.caller());
        let shared = clues(before).into_iter().zip(clues(request)).filter(|(one, other)| agree(*one, *other)).count();
        let has_origin = offer_origin(request).is_some_and(|origin| offer_origin(before) == Some(origin));
        Some(shared + usize::from(is_known_caller) + usize::from(has_origin))
    }

    fn score_by_signalling(&self, earlier: &Exchange) -> Option<Score> {
        let (request, before) = (&*self.new.request, &*earlier.request);
        let (signalling, earlier_signalling) = (request.signalling()?, before.signalling()?);
        if signalling.kind != earlier_signalling.kind || signalling.disposition() != earlier_signalling.disposition() {
            return None;
        }
        let identical = usize::from(scan::is_same(&signalling.octets, &earlier_signalling.octets));
        if signalling.disposition().is_none() {
            return Some(ONE_CLUE + identical);
        }
        // The members of a group all report on one Message ID.
        let reporter = calling_user(earlier, self.state);
        let senders = (signalling.get(Ie::SenderId), earlier_signalling.get(Ie::SenderId));
        if differ(reporter, request.caller()) || senders.0.is_some() && senders.1.is_some() && senders.0 != senders.1 {
            return None;
        }
        let is_group = before.has_info(info::CALLING_GROUP) || request.has_info(info::CALLING_GROUP) || request.protocol == Protocol::Msrp;
        Some(identical + usize::from(!is_group || reporter.is_some() && request.caller().is_some()))
    }

    /// Whether the dialog of the new request was made of that of `earlier`. Both are then for one user, whomever they name.
    fn is_in_joined_dialog(&self, earlier: &Exchange) -> bool {
        self.dialog.and_then(Exchange::cause).zip(earlier.dialog()).is_some_and(|(cause, other)| cause.is(other))
    }

    /// A participating function joins two dialogs for each user, and passes a request on only from one of them to the other.
    fn is_on_other_branch(&self, earlier: &Exchange) -> bool {
        let Some((own, other)) = self.dialog.zip(earlier.opening.as_deref().or(earlier.dialog())) else { return false };
        let is_carried = |cause: &Exchange, later: &Exchange| {
            later.opening.is_none() && (cause.kind.takes_turns_in_dialog || later.kind.takes_turns_in_dialog)
        };
        let is_joined_elsewhere = |later: &Exchange, first: &Exchange| {
            let joined = later.cause().filter(|it| is_carried(it, later) || later.is_initial() && it.method() == later.method());
            matches!(later.hop(), Hop::Originating | Hop::Terminating) && joined.is_some_and(|it| !it.is(first))
        };
        matches!(earlier.hop(), Hop::Client | Hop::Controlling) && (is_joined_elsewhere(own, other) || is_joined_elsewhere(other, own))
    }

    /// Where the signalling differs, the server may have acted on another attempt by the same sender.
    fn may_be_of_other_attempt(&self, chosen: &Exchange, flow: &Flow) -> bool {
        if same_body(&self.new.request, &chosen.request, MediaType::Signalling) {
            return false;
        }
        let message = |it: &Exchange| (it.request.message_id(), it.request.signalling().map(|signalling| signalling.disposition()));
        let same_sender = |it: &&Exchange| (it.kind, it.hop(), it.author) == (chosen.kind, chosen.hop(), chosen.author) && !it.is(chosen);
        let same_parties =
            |it: &Exchange| (it.request.subject(), it.request.caller()) == (chosen.request.subject(), chosen.request.caller());
        // It does not matter which of two equal attempts the server acted on.
        let differs = |it: &Exchange| !same_bodies(&it.request, &chosen.request);
        flow.exchanges().filter(same_sender).any(|it| message(it) == message(chosen) && same_parties(it) && differs(it))
    }
}
