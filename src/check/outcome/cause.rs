//! A cause as a typed value. It is put into words only when somebody reads it (`wording.rs`).

use std::net::IpAddr;

use super::code::{Code, Delivery, Outcome};
use crate::capture::{Duration, FrameNumber};
use crate::content::Message;
use crate::net::TransportError;
use crate::track::Party;
use crate::track::reachability::{Registration, Unresolved};

/// Why a flow did not succeed, or why one recipient was missed.
#[derive(Clone, Debug)]
pub struct Cause {
    pub code: Code,
    /// What it means for a recipient. `Unknown` makes a flow incomplete, and the others make it fail.
    pub result: Delivery,
    /// What it stopped, as "the upload was refused".
    pub effect: Option<String>,
    /// The root cause comes first.
    pub reasons: Vec<Reason>,
    /// The frames that show it.
    pub frames: Vec<FrameNumber>,
}

#[derive(Clone, Debug)]
pub enum Reason {
    Refusal(Refusal),
    Silence(Silence),
    /// A connection could not be opened, or broke.
    Connection(TransportError),
    Unresolved {
        client: IpAddr,
        lookup: Unresolved,
    },
    NotRegistered {
        user: String,
        registration: Registration,
        before: Duration,
    },
    /// The text of a finding about the refused request. It is `certain` if the status or the warning says that the request is faulty.
    Fault {
        seen: String,
        certain: bool,
    },
    /// A sentence that one procedure has written.
    Other(String),
}

/// A final response other than a 2xx.
#[derive(Clone, Debug)]
pub struct Refusal {
    pub by: Party,
    pub status: u16,
    /// The MCData warning code.
    pub warning: Option<u16>,
    /// What the response means, where the specification gives it a meaning. It is the responder's claim.
    pub meaning: Option<String>,
    /// The status line, and each header field that explains it, as they are on the wire.
    pub quotes: Vec<(&'static str, String)>,
}

/// A request with no final response.
#[derive(Clone, Debug)]
pub struct Silence {
    pub method: String,
    pub to: Party,
    pub sends: usize,
    pub has_timed_out: bool,
    pub error: Option<TransportError>,
    /// The frame in which a small request on the same path was answered.
    pub small_answer: Option<FrameNumber>,
}

impl Cause {
    pub fn new(code: Code, result: Delivery, reason: Reason, frames: impl Into<Vec<FrameNumber>>) -> Self {
        Self { code, result, effect: None, reasons: vec![reason], frames: frames.into() }
    }

    /// The capture shows that the flow failed.
    pub fn failed(code: Code, text: impl Into<String>, evidence: &[&Message]) -> Self {
        Self::new(code, Delivery::NotReached, Reason::Other(text.into()), evidence.iter().map(|it| it.frame()).collect::<Vec<_>>())
    }

    /// Something that the capture should show is absent.
    pub fn open(code: Code, text: impl Into<String>, evidence: &[&Message]) -> Self {
        Self { result: Delivery::Unknown, ..Self::failed(code, text, evidence) }
    }

    pub fn stopping(self, effect: impl Into<String>) -> Self {
        Self { effect: Some(effect.into()), ..self }
    }

    /// Adds the reason behind this cause, such as the failed DNS lookup behind a 500. The code that ranks higher is kept.
    pub fn deepen(&mut self, code: Code, reason: Reason, frame: FrameNumber) {
        self.code = self.code.min(code);
        self.reasons.insert(0, reason);
        self.frames.push(frame);
    }

    /// Adds a remark, and the frame that shows it.
    pub fn remark(&mut self, text: String, frame: Option<FrameNumber>) {
        self.reasons.push(Reason::Other(text));
        self.frames.extend(frame);
    }

    pub fn is_failure(&self) -> bool {
        self.result != Delivery::Unknown
    }

    pub fn outcome(&self) -> Outcome {
        if self.is_failure() { Outcome::Failed } else { Outcome::Incomplete }
    }

    pub fn refusal(&self) -> Option<&Refusal> {
        self.reasons.iter().find_map(|reason| if let Reason::Refusal(refusal) = reason { Some(refusal) } else { None })
    }

    pub fn warning(&self) -> Option<u16> {
        self.refusal()?.warning
    }

    /// Gives a refusal the meaning that it has in one procedure.
    pub fn means(&mut self, meaning: impl Into<String>) {
        if let Some(Reason::Refusal(refusal)) = self.reasons.iter_mut().find(|reason| matches!(reason, Reason::Refusal(_))) {
            refusal.meaning = Some(meaning.into());
        }
    }

    /// Sorts causes, the most important first: failures before incomplete results, then by code, then by the earlier frame.
    pub fn rank(&self) -> impl Ord + use<> {
        (!self.is_failure(), self.code, self.frames.iter().max().copied())
    }
}

/// The root cause: the first by [`Cause::rank`].
pub fn deepest(causes: impl IntoIterator<Item = Cause>) -> Option<Cause> {
    causes.into_iter().min_by_key(Cause::rank)
}
