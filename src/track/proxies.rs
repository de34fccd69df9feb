//! Tells the messages that a SIP proxy made itself from those that it passed on. The rules of TS 24.282 do not apply to them.

use std::net::SocketAddr;

use super::Exchange;
use super::bounded_map::BoundedMap;
use super::copies::top_branch;
use super::exchange::AnsweredBy;
use crate::content::Message;
use crate::protocol::{Method, Protocol};

const MAX_PROXIES: usize = 4_096;

/// The addresses that have been seen to take a request and pass it on.
pub struct Proxies(BoundedMap<SocketAddr, ()>);

impl Default for Proxies {
    fn default() -> Self {
        Self(BoundedMap::new(MAX_PROXIES))
    }
}

/// Whether a proxy or a SIP core has a reason to give this status (RFC 3261 16; RFC 5626; TS 24.229 5.2, 5.4).
fn is_proxy_status(status: u16) -> bool {
    matches!(status, 403 | 404 | 407 | 408 | 416 | 430 | 439 | 440 | 480 | 482..=485 | 500 | 502..=504 | 513)
}

/// Whether it has what only an MCData function or client puts in a response.
fn is_from_mcdata(response: &Message) -> bool {
    response.has_mcdata_body() || response.warnings().any(|warning| warning.code.is_some())
}

impl Proxies {
    /// Takes in a further copy of a request.
    pub fn learn(&mut self, exchange: &Exchange, copy: &Message) {
        for earlier in exchange.requests().filter(|earlier| earlier.origin.dst.ip() == copy.origin.src.ip()) {
            if exchange.copies.was_passed_on(&exchange.request, earlier) {
                self.0.insert(earlier.origin.dst, ());
            }
        }
    }

    pub fn who_answered(&self, exchange: &Exchange) -> AnsweredBy {
        let (copies, first) = (&exchange.copies, &*exchange.request);
        if first.protocol != Protocol::Sip || exchange.is_accepted() && !copies.is_relayed() {
            return AnsweredBy::Receiver;
        }
        let Some(response) = exchange.response().filter(|response| !is_from_mcdata(response)) else { return AnsweredBy::Receiver };
        let answered = copies.answered_by(first, response);
        if copies.was_passed_on(first, answered) {
            // The answer was not seen beyond the proxy. If it is a success, the capture has only missed it there, unless a
            // border element answered before it passed the request on.
            let is_own = exchange.is_refused() || copies.was_sent_after(first, response);
            return if is_own { AnsweredBy::Proxy } else { AnsweredBy::Receiver };
        }
        // A user agent that sends a request through a proxy names it in Route.
        let is_routed = !answered.is_proxied() && answered.head.has("Route");
        if !exchange.status().is_some_and(is_proxy_status) {
            AnsweredBy::Receiver
        } else if self.0.get(&answered.origin.dst).is_some() {
            AnsweredBy::Proxy
        } else if is_routed {
            AnsweredBy::ReceiverOrProxy
        } else {
            AnsweredBy::Receiver
        }
    }
}

/// A proxy itself cancels the branches that lost, and acknowledges their refusals (RFC 3261 16.7, 17.1.1.3). Such a
/// request has the branch of the proxy's INVITE. It is on no hop between MCData entities.
pub fn disown_hop_by_hop(new: &mut Exchange) {
    if matches!(new.method(), Some(Method::Ack | Method::Cancel))
        && let Some(context) = &mut new.context
        && context.exchange.requests().skip(1).any(|copy| top_branch(copy) == top_branch(&new.request))
    {
        context.reversed = None;
    }
}
