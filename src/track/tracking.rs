//! What a chapter adds to tracking: how to recognise its requests, where they belong, and what to remember.

use std::any::Any;
use std::sync::Arc;

use super::exchange::Context;
use super::votes::Votes;
use super::{Directory, Exchange, Flow, FlowId, Kind, Observation};
use crate::content::Message;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Placement {
    /// In this flow, which is resumed if it has been retired.
    In(FlowId),
    /// In a flow of its own, even if it is inside a dialog.
    New,
}

/// The place of a request in a dialog that several flows use, one after the other.
pub enum Turn {
    /// It is the first request of its flow that the capture shows in this dialog.
    Opens,
    /// It belongs to the flow that this request opened.
    In(Arc<Exchange>),
}

/// Some state, and the requests that change it. It is shown every request, and ignores those that are not its own.
pub trait Tracking: Any + Send + Sync {
    /// The lowest number is asked first, and the first answer counts. Give one only if a request can look like that of
    /// another chapter.
    fn priority(&self) -> u8 {
        100
    }

    /// The kind of a request that is in no known dialog or MSRP session.
    fn classify(&self, _request: &Message) -> Option<Kind> {
        None
    }

    /// The kind to try for a request that shows no sign of MCData. It counts only if the request is a copy of a known one.
    fn classify_copy(&self, _request: &Message) -> Option<Kind> {
        None
    }

    /// The kind and the turn of a request in a dialog that several flows use. `context` is its dialog, if that is known.
    fn turn(&self, _request: &Message, _context: Option<&Context>) -> Option<(Kind, Turn)> {
        None
    }

    /// Whether an off-network datagram with the octets and addresses of `earlier` was sent by a timer, and is no new event.
    fn is_repeat(&self, _copy: &Message, _earlier: &Exchange, _flow: &Flow) -> bool {
        false
    }

    /// The flow of a request. With `None` it joins that of its dialog, or of the request that it was made of.
    fn place(&self, _kind: Kind, _request: &Message, _dialog: Option<&Exchange>) -> Option<Placement> {
        None
    }

    /// Whether a server makes such a request of `earlier`, though their kinds or methods differ.
    fn leads_to(&self, _earlier: &Exchange, _kind: Kind, _request: &Message) -> bool {
        false
    }

    /// Adds what the bodies of a request outside a dialog say about its hop.
    fn vote(&self, _exchange: &Exchange, _votes: &mut Votes) {}

    /// Takes in the first copy of each request and response. Its hop may still be unsure.
    fn observe(&mut self, _observation: &Observation, _directory: &mut Directory) {}

    /// Takes in a later copy of a final response.
    fn observe_copy(&mut self, _exchange: &Exchange, _response: &Message) {}

    /// Whether more is due in a flow whose transactions and sessions have all ended.
    fn awaits(&self, _flow: &Flow) -> bool {
        false
    }

    /// How many records that a later flow could need it has had to forget.
    fn forgotten(&self) -> usize {
        0
    }
}

/// Makes the empty state of one [`Tracking`] for a new capture.
pub type NewTracking = fn() -> Box<dyn Tracking>;

/// The [`NewTracking`] of a type.
pub fn tracked<T: Tracking + Default>() -> Box<dyn Tracking> {
    Box::<T>::default()
}
