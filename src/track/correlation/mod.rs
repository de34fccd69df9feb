//! Ties a new request to earlier ones. A flow is a graph with three kinds of link, and each has its file:
//!
//! - [`borders`]: the request is a **copy** of an earlier one, made by a border element.
//! - [`attempts`]: it is another **attempt** by the same sender, after a refusal or silence.
//! - [`causes`]: a server made it of an earlier one. Several requests with one cause are its **branches**.
//!
//! This file keeps the tables in which the earlier requests are found, so that the work for one request stays small.

mod attempts;
mod borders;
mod causes;
mod content;
mod recent;

use std::sync::Arc;

use causes::Search;
pub use causes::is_renamed;
use content::{AFTER_ANSWER, WINDOW, same_bodies};
use recent::{Candidates, Recent};

use super::exchange::Upstream;
use super::key::Key;
use super::{Exchange, Flow, Hop, State};
use crate::capture::Timestamp;
use crate::content::{Message, info};
use crate::protocol::{Protocol, value};

/// A flow with this many exchanges is no longer searched from end to end.
const LARGE_FLOW: usize = 64;
/// How far back the source of a chunk with no signalling is sought.
const RECENT_CHUNKS: usize = 32;

#[derive(Default)]
pub struct Correlation {
    /// SIP requests that may yet be copied or sent again, by [`content_key`].
    by_content: Recent,
    /// Refused requests that their sender may correct, by [`sender_keys`].
    refused: Recent,
    /// Requests outside a dialog that may yet be passed on, by [`clue_keys`].
    by_clue: Recent,
    /// The same for the requests of large flows, by [`member_key`].
    by_member: Recent,
}

/// The earlier SIP requests that say about the same as a new one.
pub struct Alike {
    pub key: Option<Key>,
    candidates: Candidates,
}

impl Alike {
    /// The exchange that `new` is only a copy of.
    pub fn original(&self, new: &Exchange) -> Option<Arc<Exchange>> {
        borders::original(new, &self.candidates).cloned()
    }
}

/// What all copies of a request share, and the attempts that repeat it unchanged.
fn content_key(exchange: &Exchange) -> Key {
    let request = &*exchange.request;
    if let Some(context) = &exchange.context {
        return Key::of((exchange.method(), context.exchange.serial, context.reversed));
    }
    // The members of a group report on one Message ID, and only From tells their reports apart.
    let sender = request.caller().or_else(|| if is_report(request) { request.address("From").map(value::user) } else { None });
    Key::of((exchange.method(), request.message_id(), request.info(info::REQUEST_URI), request.targets().next(), sender))
}

fn is_report(request: &Message) -> bool {
    request.signalling().is_some_and(|signalling| signalling.disposition().is_some())
}

fn sender_keys(exchange: &Exchange) -> [Key; 2] {
    [Key::of(exchange.request.call_id()), Key::of((exchange.author, exchange.request.address("From"), exchange.kind))]
}

fn clue_keys(request: &Message) -> impl Iterator<Item = Key> {
    causes::clues(request).into_iter().flatten().map(Key::identity)
}

/// Sorts the requests of a large flow by what they are and by the member that they are about.
fn member_key(flow: &Flow, exchange: &Exchange, member: Option<Key>) -> Key {
    Key::of((flow.id, exchange.request.protocol, is_report(&exchange.request), member))
}

/// The member who reports, or else the one on whose branch of the flow the request is.
fn member(exchange: &Exchange, state: &State) -> Option<Key> {
    if is_report(&exchange.request) && exchange.request.protocol == Protocol::Sip {
        return causes::calling_user(exchange, state).map(Key::identity);
    }
    causes::recipient(&exchange.beginning().request)
}

fn is_large(flow: &Flow) -> bool {
    flow.resumed || flow.exchanges.len() >= LARGE_FLOW
}

/// Whether a server may still make a request of this one.
fn may_be_passed_on(exchange: &Exchange, now: Timestamp) -> bool {
    match exchange.response() {
        Some(response) => !exchange.is_refused() && !exchange.links.is_used_up.load() && now - response.time() <= AFTER_ANSWER,
        None => now - exchange.request.time() <= WINDOW,
    }
}

impl Correlation {
    pub fn alike(&self, new: &Exchange) -> Alike {
        let key = (new.request.protocol == Protocol::Sip).then(|| content_key(new));
        Alike { key, candidates: self.by_content.find(key) }
    }

    /// The attempt that `new` repeats.
    pub fn earlier_attempt(&self, new: &Exchange, alike: &Alike) -> Option<Arc<Exchange>> {
        let may_be_refused = !self.refused.is_empty() && new.request.protocol == Protocol::Sip;
        let refused = if may_be_refused { self.refused.find(sender_keys(new)) } else { Candidates::new() };
        attempts::earlier_attempt(new, alike.candidates.iter().chain(&refused)).cloned()
    }

    /// The cause of a request whose flow is not known yet.
    pub fn cause(&self, new: &Exchange, dialog: Option<&Exchange>, state: &State) -> Option<Upstream> {
        let candidates = self.by_clue.find(clue_keys(&new.request).chain([Key::of(new.author)]));
        Search { new, dialog, state }.run(&candidates, None)
    }

    /// The cause of a request that is known to belong to `flow`.
    pub fn cause_in(&self, flow: &Flow, new: &Exchange, dialog: Option<&Exchange>, state: &State) -> Option<Upstream> {
        // A server that sends the same request again still acts on the same one.
        if let Some(attempt) = &new.retry_of
            && let Some(upstream) = &attempt.upstream
            && same_bodies(&attempt.request, &new.request)
            && !upstream.exchange.is_refused()
            && !upstream.exchange.links.is_retried.load()
        {
            return Some(upstream.clone());
        }
        let search = Search { new, dialog, state };
        match new.request.protocol {
            Protocol::Http | Protocol::OffNetwork => None,
            Protocol::Msrp if new.request.signalling().is_none() => {
                search.run(&flow.exchanges[flow.exchanges.len().saturating_sub(RECENT_CHUNKS)..], Some(flow))
            }
            _ if is_large(flow) => {
                let keys = [member(new, state), None].map(|member| member_key(flow, new, member));
                search.run(&self.by_member.find(keys), Some(flow))
            }
            _ => search.run(&flow.exchanges, Some(flow)),
        }
    }

    /// Takes in a new exchange, whose links and hop have been set. It is not yet in `flow`.
    pub fn add(&mut self, exchange: &Arc<Exchange>, alike: Alike, flow: Option<&Flow>, state: &State) {
        link_back(exchange);
        let (request, now) = (&*exchange.request, exchange.request.time());
        if let Some(key) = alike.key {
            let is_recent = |it: &Exchange| now - it.request.time() < if it.wants_answer() { WINDOW } else { AFTER_ANSWER };
            self.by_content.add(key, exchange, |it| is_recent(it) && (!it.copies.is_decided() || attempts::may_be_retried(it)));
        }
        if let Some(flow) = flow {
            if !flow.resumed && flow.exchanges.len() + 1 == LARGE_FLOW {
                flow.exchanges.iter().chain([exchange]).for_each(|it| self.add_to_large_flow(flow, it, state));
            } else if is_large(flow) {
                self.add_to_large_flow(flow, exchange, state);
            }
        }
        // A Message ID leads to the flow. Only if a server makes it unreadable is the request sought by the host that got it.
        if may_lead_to_other_flow(exchange) && request.message_id().is_none() {
            for key in clue_keys(request) {
                self.by_clue.add(key, exchange, |it| may_be_passed_on(it, now));
            }
        }
        self.add_destination(exchange, request);
    }

    /// Notes where a copy of a request outside a dialog went.
    pub fn add_destination(&mut self, exchange: &Arc<Exchange>, copy: &Message) {
        if !may_lead_to_other_flow(exchange) {
            return;
        }
        let now = copy.time();
        let is_new = |it: &Exchange| now - it.request.time() < AFTER_ANSWER;
        let still_waits = |it: &Exchange| {
            may_be_passed_on(it, now) && (it.status().is_none() || is_new(it) && it.hop() == Hop::Client && !it.links.was_passed_on())
        };
        self.by_clue.add(Key::of(copy.origin.dst.ip()), exchange, still_waits);
    }

    fn add_to_large_flow(&mut self, flow: &Flow, exchange: &Arc<Exchange>, state: &State) {
        if is_delivery(exchange) || exchange.request.protocol == Protocol::Msrp && exchange.request.signalling().is_none() {
            return;
        }
        // What one member sends towards the controlling function may go on to every other member. A report does not.
        let is_report = is_report(&exchange.request) && exchange.request.protocol == Protocol::Sip;
        let is_for_one = matches!(exchange.hop(), Hop::Controlling | Hop::Terminating | Hop::Unknown) && !exchange.kind.lists_recipients;
        let own = if is_report || is_for_one { member(exchange, state) } else { None };
        let now = exchange.request.time();
        let still_waits = |it: &Exchange| now - it.request.time() <= WINDOW && !(it.links.is_used_up.load() && it.status().is_some());
        self.by_member.add(member_key(flow, exchange, own), exchange, still_waits);
    }

    /// Drops the exchanges of a flow that has been judged, with their entries in the largest table.
    pub fn release(&mut self, exchanges: Vec<Arc<Exchange>>) {
        // An exchange keeps the earlier ones alive, so the latest is dropped first.
        for exchange in exchanges.into_iter().rev() {
            let key = exchange.content_key;
            drop(exchange);
            if let Some(key) = key {
                self.by_content.remove_dropped(key);
            }
        }
    }

    /// Takes in an exchange whose answer is known.
    pub fn answered(&mut self, exchange: &Arc<Exchange>) {
        if exchange.request.protocol == Protocol::Sip && exchange.is_refused() && attempts::may_be_retried(exchange) {
            let now = exchange.request.time();
            for key in sender_keys(exchange) {
                self.refused.add(key, exchange, |it| attempts::may_be_retried(it) && now - it.request.time() < WINDOW);
            }
        }
    }
}

/// Whether it surely goes to a client, which passes nothing on.
fn is_delivery(exchange: &Exchange) -> bool {
    exchange.hop() == Hop::Terminating && exchange.hop_is_sure.load()
}

/// Whether a request that is made of it may have nothing else that tells its flow.
fn may_lead_to_other_flow(exchange: &Exchange) -> bool {
    exchange.is_initial() && exchange.request.protocol == Protocol::Sip && !is_delivery(exchange)
}

/// Records a new exchange in those that it is linked to.
fn link_back(new: &Exchange) {
    if let Some(attempt) = &new.retry_of {
        attempt.links.add(new.serial);
        attempt.links.is_retried.store(true);
    }
    let Some(Upstream { exchange: cause, .. }) = &new.upstream else { return };
    cause.links.add(new.serial);
    cause.links.pass_on(causes::recipient(&new.request));
    let is_used_up = match cause.hop() {
        // A server that is also the controlling function may send a client's request to many members.
        Hop::Client => matches!(new.hop(), Hop::Originating | Hop::Forwarding),
        Hop::Controlling => !cause.kind.lists_recipients,
        _ => false,
    };
    if is_used_up {
        cause.links.is_used_up.store(true);
    }
}
