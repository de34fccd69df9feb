//! Works out which requests a server that is one process would send between its functions.

use super::trigger::Class;
use crate::content::info::ASSOCIATED_GROUP;
use crate::protocol::Method;
use crate::track::{Exchange, Hop, Kind, State};

/// A request that a server received, and one that it made of it, with more than one function between them.
#[derive(Clone, Copy)]
pub struct Passage<'a> {
    pub received: &'a Exchange,
    pub sent: &'a Exchange,
}

impl<'a> Passage<'a> {
    /// `None` unless the capture proves which request `sent` was made of, and shows both whole.
    #[inline]
    pub fn ending_in(sent: &'a Exchange) -> Option<Self> {
        let received = &*sent.upstream.as_ref().filter(|link| link.certain)?.exchange;
        let passage = Self { received, sent };
        let is_whole = received.has_whole_request() && sent.has_whole_request();
        (passage.chain().len() > 1 && is_whole && passage.is_one_request()).then_some(passage)
    }

    /// Whether the two requests are one, passed on. In a pre-established session, a REFER or a re-INVITE stands for an INVITE.
    fn is_one_request(&self) -> bool {
        let Self { received, sent } = self;
        let has_same_kind = received.kind == sent.kind || received.kind.takes_turns_in_dialog || sent.kind.takes_turns_in_dialog;
        let has_same_method = match received.method() {
            Some(Method::Refer) => sent.method() == Some(Method::Invite) && !received.request.referred.is_empty(),
            method => method == sent.method(),
        };
        has_same_kind && has_same_method && sent.kind != Kind::Other
    }

    /// Whether a request of the same flow is of the kind that the functions would send to each other.
    pub fn is_like(&self, other: &Exchange) -> bool {
        other.kind == self.sent.kind || self.sent.kind.takes_turns_in_dialog
    }

    /// The hops of [`Hop::CHAIN`] after that of the request received, up to and with that of the request sent.
    pub fn chain(&self) -> &'static [Hop] {
        let position = |exchange: &Exchange| Hop::CHAIN.iter().position(|hop| *hop == exchange.hop());
        match (position(self.received), position(self.sent)) {
            (Some(first), Some(last)) if first < last => &Hop::CHAIN[first + 1..=last],
            _ => &[],
        }
    }

    /// The hop on which each function of the server sends, in turn.
    pub fn hops(&self) -> Vec<Hop> {
        let mut hops = Vec::new();
        let mut hop_before = self.received.hop();
        for &hop in self.chain() {
            // One non-controlling function may stand before the controlling function, and one after it.
            let has_non_controlling = match hop_before {
                Hop::Originating => self.received.request.has_info(ASSOCIATED_GROUP),
                Hop::Controlling => self.sent.request.has_info(ASSOCIATED_GROUP),
                _ => false,
            };
            if has_non_controlling {
                hops.push(Hop::NonControlling);
            }
            hops.push(hop);
            hop_before = hop;
        }
        hops
    }

    /// The class of the request on one of its [`Self::hops`], or of the response to that.
    pub fn class_on(&self, hop: Hop, is_response: bool, state: &State) -> Class {
        if hop == self.sent.hop() || !self.sent.kind.takes_turns_in_dialog {
            return Class::on(hop, self.sent, is_response);
        }
        // A pre-established session ends at the participating function. Between the functions, the request is as it is on demand.
        let mut class = Class::on(hop, self.received, is_response);
        if class.kind.takes_turns_in_dialog {
            let mut referred = [self.received, self.sent].into_iter().flat_map(|end| end.beginning().request.referred.first());
            class.kind = referred.find_map(|request| state.classify(request)).unwrap_or(class.kind);
        }
        class
    }
}
