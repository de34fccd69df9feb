//! A flow: what a person did, over all its hops.

use std::sync::Arc;

use super::{Exchange, Kind, Party};
use crate::capture::Timestamp;
use crate::mcdata::Message;

/// Flows are numbered from 1 in the order in which they begin.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, serde::Serialize)]
pub struct FlowId(pub u64);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sighting {
    First,
    /// The same message, passed on by a proxy.
    Relayed,
    /// A retransmission.
    Repeated,
}

/// One captured message of a flow.
#[derive(Clone)]
pub struct Step {
    pub message: Arc<Message>,
    pub exchange: Arc<Exchange>,
    pub sighting: Sighting,
    /// These two are the message's, kept here so that a pass over many steps need not fetch each message from memory.
    pub status: Option<u16>,
    pub is_whole: bool,
}

impl Step {
    pub(super) fn new(message: Arc<Message>, exchange: Arc<Exchange>, sighting: Sighting) -> Self {
        Self { status: message.status(), is_whole: message.is_whole(), message, exchange, sighting }
    }

    /// Who made the message.
    pub fn author(&self) -> Party {
        if self.status.is_some() { self.exchange.receiver() } else { self.exchange.sender() }
    }
}

/// A flow that was retired and then went on comes in several parts with one id. A part is never empty.
pub struct Flow {
    pub id: FlowId,
    /// An earlier part has been retired, so this one lacks its start.
    pub resumed: bool,
    pub exchanges: Vec<Arc<Exchange>>,
    pub steps: Vec<Step>,
    /// Roughly the memory that its messages hold.
    pub(super) weight: usize,
    /// The time of its last step.
    pub(super) last: Timestamp,
}

impl Flow {
    /// The exchange that it begins with.
    pub fn first(&self) -> &Exchange {
        &self.steps[0].exchange
    }

    pub fn kind(&self) -> Kind {
        self.first().kind
    }

    pub fn exchanges(&self) -> impl DoubleEndedIterator<Item = &Exchange> {
        self.exchanges.iter().map(|exchange| &**exchange)
    }

    /// The stretch of its exchanges that holds every request that was made of `exchange` or repeats it.
    pub fn sequels(&self, exchange: &Exchange) -> impl Iterator<Item = &Exchange> + use<'_> {
        let [first, last] = exchange.sequels.each_ref().map(|serial| serial.load());
        let start = if first == 0 { self.exchanges.len() } else { self.exchanges.partition_point(|it| it.serial < first) };
        self.exchanges[start..].iter().map(|it| &**it).take_while(move |it| it.serial <= last)
    }

    /// The requests that the receiver of `exchange` made of it on the next hop.
    pub fn onward<'a>(&'a self, exchange: &Exchange) -> impl Iterator<Item = &'a Exchange> {
        self.sequels(exchange).filter(move |later| later.cause().is_some_and(|cause| cause.is(exchange)))
    }

    /// The request that repeats `exchange` after a 300, a challenge or a 423.
    pub fn retry(&self, exchange: &Exchange) -> Option<&Exchange> {
        self.sequels(exchange).find(|later| later.retry_of.as_ref().is_some_and(|earlier| earlier.is(exchange)))
    }
}
