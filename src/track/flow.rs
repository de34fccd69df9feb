//! A flow: what a person did, over all its hops.

use std::sync::Arc;

use super::exchange::AnsweredBy;
use super::{Exchange, FlowId, Kind, Party};
use crate::capture::{FrameNumber, Timestamp};
use crate::content::Message;
use crate::net::Moment;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sighting {
    /// The copy that is nearest to the author of the message.
    First,
    /// The same message, passed on by a proxy or a border element.
    Relayed,
    /// A final response that does not count, because a proxy chose that of another branch.
    Discarded,
    /// A retransmission.
    Repeated,
}

/// One captured message of a flow.
#[derive(Clone)]
pub struct Observation {
    pub message: Arc<Message>,
    pub exchange: Arc<Exchange>,
    pub sighting: Sighting,
    // These two repeat what its message says, so that observations can be sorted without a look at their messages.
    status: Option<u16>,
    is_whole: bool,
}

impl Observation {
    pub(super) fn new(message: Arc<Message>, exchange: Arc<Exchange>, sighting: Sighting) -> Self {
        Self { status: message.status(), is_whole: message.is_whole(), message, exchange, sighting }
    }

    /// `None` for a request.
    pub fn status(&self) -> Option<u16> {
        self.status
    }

    /// Who made the message.
    pub fn author(&self) -> Party {
        match self.status() {
            None => self.exchange.sender(),
            Some(..200) => self.exchange.receiver(),
            Some(_) => self.exchange.answerer(),
        }
    }

    /// Whether the rules apply to it: it is whole, it is not a copy, and no proxy may have made it.
    pub fn is_judged(&self) -> bool {
        let may_be_of_proxy = self.status() >= Some(200) && self.exchange.answered_by.load() != AnsweredBy::Receiver;
        self.sighting == Sighting::First && self.is_whole && !may_be_of_proxy
    }
}

/// What may still come in a flow. It decides how long the flow stays open when memory is short.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Waiting {
    Nothing,
    /// An answer, a retry, or the request on the next hop.
    Transaction,
    /// A disposition, a NOTIFY or a download.
    Report,
    /// The answer to an INVITE or to a download, or the traffic of a session.
    Session,
}

/// A flow that was retired and then went on comes in several parts with one id. A part is never empty.
pub struct Flow {
    pub id: FlowId,
    /// An earlier part has been retired, so this one lacks its start.
    pub resumed: bool,
    /// A limit retired it while an answer or its session's traffic could still come.
    pub is_cut_short: bool,
    /// How many SIP requests outside a dialog it has.
    pub(super) requests: usize,
    /// What it waits for, if that has been worked out since its last observation.
    pub(super) waiting: Option<Waiting>,
    pub exchanges: Vec<Arc<Exchange>>,
    pub observations: Vec<Observation>,
    /// Roughly the memory that its messages hold.
    pub(super) weight: usize,
    /// The time of its last observation.
    pub(super) last: Timestamp,
}

impl Flow {
    /// The exchange that it begins with.
    pub fn first(&self) -> &Exchange {
        &self.observations[0].exchange
    }

    pub fn kind(&self) -> Kind {
        self.first().kind
    }

    /// `None` if none of its messages ends in this frame.
    pub fn moment_of(&self, frame: FrameNumber) -> Option<Moment> {
        self.observations.iter().map(|observation| observation.message.moment()).find(|moment| moment.frame == frame)
    }

    pub fn exchanges(&self) -> impl DoubleEndedIterator<Item = &Exchange> {
        self.exchanges.iter().map(|exchange| &**exchange)
    }

    /// The stretch of its exchanges that holds every request that was made of `exchange` or repeats it.
    pub fn sequels(&self, exchange: &Exchange) -> impl Iterator<Item = &Exchange> + use<'_> {
        let (start, last) = match exchange.links.serials() {
            Some((first, last)) => (self.exchanges.partition_point(|it| it.serial < first), last),
            None => (self.exchanges.len(), 0),
        };
        self.exchanges[start..].iter().map(|it| &**it).take_while(move |it| it.serial <= last)
    }

    /// The requests that were made of `exchange`, whether the link is proven or likely, and on whichever later hop.
    /// Of several attempts at one of them, only the last is listed.
    pub fn branches<'a>(&'a self, exchange: &Exchange) -> impl Iterator<Item = &'a Exchange> {
        let is_made_of_it = move |later: &Exchange| later.ancestors().next().is_some_and(|earlier| earlier.is(exchange));
        self.sequels(exchange).filter(move |later| is_made_of_it(later) && !self.retry(later).is_some_and(is_made_of_it))
    }

    /// Those of its [`Self::branches`] that are on the next hop and have a proven link.
    pub fn onward<'a>(&'a self, exchange: &Exchange) -> impl Iterator<Item = &'a Exchange> {
        self.branches(exchange).filter(|later| later.cause().is_some())
    }

    /// The next attempt at the same action: after a redirection, a challenge, a failure that may pass, or silence.
    pub fn retry(&self, exchange: &Exchange) -> Option<&Exchange> {
        if !exchange.links.is_retried.load() {
            return None;
        }
        self.sequels(exchange).find(|later| later.retry_of.as_ref().is_some_and(|earlier| earlier.is(exchange)))
    }
}
