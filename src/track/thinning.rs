//! Keeps a flow small while an MSRP message of very many chunks passes through it.

use foldhash::HashSet;

use super::key::Key;
use super::{Exchange, Flow, Observation};
use crate::protocol::msrp::Continuation;
use crate::protocol::{Method, Protocol};

/// How many chunks at the start of each message always stay.
const FIRST_CHUNKS: u64 = 2;
/// How many of the latest unanswered chunks stay, to meet their responses.
const IN_FLIGHT: usize = 512;

/// Whether it only shows that a transfer goes on: a chunk in the middle of a message, or a report of success.
fn is_routine(exchange: &Exchange) -> bool {
    let request = &exchange.request;
    let is_middle = || {
        request.chunk.as_ref().is_some_and(|chunk| chunk.continuation == Continuation::More && chunk.completes.is_none())
            && request.transfer.as_ref().is_some_and(|transfer| transfer.chunks > FIRST_CHUNKS)
    };
    let is_success = || request.head.get("Status").is_some_and(|status| status.starts_with("000 200"));
    let is_report = request.method() == Some(Method::Report);
    request.protocol == Protocol::Msrp && !exchange.is_refused() && if is_report { is_success() } else { is_middle() }
}

impl Flow {
    /// Takes out the routine exchanges but the latest of each message, and returns their observations.
    pub(super) fn thin(&mut self) -> Vec<Observation> {
        let (mut messages, mut in_flight) = (HashSet::default(), 0);
        let mut dropped: HashSet<*const Exchange> = HashSet::default();
        for exchange in self.exchanges().rev().filter(|exchange| is_routine(exchange)) {
            let request = &exchange.request;
            let is_latest = messages.insert(Key::of((request.origin.src, request.origin.dst, request.head.get("Message-ID"))));
            in_flight += usize::from(exchange.is_unanswered());
            if !(is_latest || exchange.is_unanswered() && in_flight <= IN_FLIGHT) {
                dropped.insert(exchange);
            }
        }
        self.exchanges.retain(|exchange| !dropped.contains(&std::sync::Arc::as_ptr(exchange)));
        self.observations.extract_if(.., |observation| dropped.contains(&std::sync::Arc::as_ptr(&observation.exchange))).collect()
    }
}
