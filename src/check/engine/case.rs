//! What a check sees, and what it answers.

use std::ops::Range;

use super::copies::{BodyItem, Copies, Duty, weakest_duty};
use crate::capture::FrameNumber;
use crate::content::Message;
use crate::track::{Exchange, Flow, Hop, State};

/// One message under judgement.
#[derive(Clone, Copy)]
pub struct Case<'a> {
    /// The request of `exchange`, or a response to it.
    pub message: &'a Message,
    pub exchange: &'a Exchange,
    /// The whole flow, with what came after the message.
    pub flow: &'a Flow,
    pub state: &'a State,
    /// Whether a failure is to be put into words. Most failures are only conditions that do not hold.
    pub(super) explain: bool,
    /// Set where the rule is that of one function in a server that is one process.
    pub(super) inside: Option<&'a Inside<'a>>,
}

/// Where a function stands in a server that is one process.
pub(super) struct Inside<'a> {
    /// The request that the server received.
    pub received: &'a Exchange,
    /// The hop on which this function receives it.
    pub hop_before: Hop,
    /// What each function before this one copies, and what each one after it copies.
    pub before: &'a [Copies],
    pub after: &'a [Copies],
    /// Whether `received` can stand for the request that this function received, in what the rule is about.
    pub shows_cause: bool,
}

pub enum Verdict {
    Pass,
    /// The capture proves that the requirement was broken.
    Fail(Option<Box<Failure>>),
    NotApplicable,
    /// The capture cannot tell, for this reason.
    Inconclusive(&'static str),
}

/// The offending line or octets, with the part to point at.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Excerpt {
    pub text: String,
    pub mark: Range<usize>,
}

#[derive(Default)]
pub struct Failure {
    pub seen: String,
    /// Replaces the check's own wording where the case gives a more exact one.
    pub expected: Option<String>,
    pub related: Vec<FrameNumber>,
    pub excerpt: Option<Excerpt>,
    /// The offending octets: the index of a body, and a range within its content.
    pub octets: Option<(usize, Range<usize>)>,
}

impl From<String> for Failure {
    fn from(seen: String) -> Self {
        Self { seen, ..Self::default() }
    }
}

impl From<&str> for Failure {
    fn from(seen: &str) -> Self {
        seen.to_owned().into()
    }
}

impl Failure {
    /// Names other frames as evidence.
    pub fn with(seen: impl Into<String>, related: impl IntoIterator<Item = FrameNumber>) -> Self {
        Self { seen: seen.into(), related: related.into_iter().collect(), ..Self::default() }
    }
}

impl<'a> Case<'a> {
    /// The request that the sender acted on, if the capture proves which it is.
    pub fn cause(&self) -> Option<&'a Exchange> {
        match self.inside {
            None => self.exchange.cause(),
            Some(inside) => inside.shows_cause.then_some(inside.received),
        }
    }

    /// The hop of the request that the sender acted on, also where that was inside a server that is one process.
    pub fn hop_before(&self) -> Option<Hop> {
        match self.inside {
            None => self.exchange.cause().map(Exchange::hop),
            Some(inside) => Some(inside.hop_before),
        }
    }

    /// Whether the rule is run for one function of a server that is one process.
    pub fn is_inside_one_process(&self) -> bool {
        self.inside.is_some()
    }

    /// Whether the server that is one process has another function, which may change or drop this item.
    pub fn may_change_elsewhere(&self, item: BodyItem) -> bool {
        let must_copy = |functions| weakest_duty(functions, Some(item)) == Some(Duty::Shall);
        self.inside.is_some_and(|inside| !must_copy(inside.before) || !must_copy(inside.after))
    }

    /// Fails. `seen` says what the capture shows, and runs only when the finding is written.
    pub fn fail<F: Into<Failure>>(&self, seen: impl FnOnce() -> F) -> Verdict {
        #[cold]
        #[inline(never)]
        fn word<F: Into<Failure>>(seen: impl FnOnce() -> F) -> Box<Failure> {
            Box::new(seen().into())
        }
        Verdict::Fail(self.explain.then(|| word(seen)))
    }

    pub fn require<F: Into<Failure>>(&self, holds: bool, seen: impl FnOnce() -> F) -> Verdict {
        if holds { Verdict::Pass } else { self.fail(seen) }
    }
}
