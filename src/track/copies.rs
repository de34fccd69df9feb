//! The copies of one request and of its responses, and the choice of the answer that counts.
//!
//! A proxy may send one request to several places: to each device of a user, or to a second server when the first
//! answers 503. Each place gives its own answer, and the proxy sends one of them upstream (RFC 3261 16.7):
//!
//! ```text
//! server ── 1 MESSAGE ──> proxy ── 2 MESSAGE ──> radio    4: 480
//!        <──── 6: 200 ───       ── 3 MESSAGE ──> tablet   5: 200
//! ```
//!
//! Messages 1 to 3 are copies of one request. Message 5 is the answer that counts, and 6 is a copy of it.

use std::sync::{Arc, OnceLock};

use crossbeam_utils::atomic::AtomicCell;
use smallvec::SmallVec;

use crate::content::Message;
use crate::protocol::{sip, value};

/// How many messages are kept beside the first request and the first final response.
const MAX_KEPT: usize = 96;

/// A list that can grow while others read it.
#[derive(Default)]
struct List(OnceLock<Box<(Arc<Message>, List)>>);

impl List {
    fn iter(&self) -> impl Iterator<Item = &Arc<Message>> {
        std::iter::successors(self.0.get(), |node| node.1.0.get()).map(|node| &node.0)
    }

    fn push(&self, message: &Arc<Message>) {
        let mut end = self;
        for _ in 0..MAX_KEPT {
            match end.0.get() {
                Some(node) => end = &node.1,
                None => {
                    end.0.get_or_init(|| Box::new((message.clone(), List::default())));
                    return;
                }
            }
        }
    }
}

/// The final response that counts.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
#[repr(align(4))]
struct Answer {
    /// 0 while there is none.
    status: u16,
    /// Its place among the final responses.
    place: u8,
    /// Whether it is known to have gone back to the sender of the first copy.
    went_upstream: bool,
}

/// Every different message of an exchange but its first request, which the methods take as `first`.
#[derive(Default)]
pub(super) struct Copies {
    first_final: OnceLock<Arc<Message>>,
    others: List,
    answer: AtomicCell<Answer>,
    is_relayed: AtomicCell<bool>,
}

/// The branch of the top Via. A request and its responses share it on one leg.
pub(super) fn top_branch(message: &Message) -> Option<&str> {
    value::parameter(message.head.list("Via").next()?, "branch")
}

fn is_retransmission(message: &Message, earlier: &Message) -> bool {
    let ends = |it: &Message| (it.origin.src, it.origin.dst);
    message.start == earlier.start && ends(message) == ends(earlier) && top_branch(message) == top_branch(earlier)
}

impl Copies {
    /// Takes in a response, or another copy of the request. Returns false for a retransmission.
    pub fn add(&self, first: &Message, message: &Arc<Message>) -> bool {
        let mut earlier = self.first_final.get().into_iter().chain(self.others.iter());
        if is_retransmission(message, first) || earlier.any(|it| is_retransmission(message, it)) {
            return false;
        }
        match message.status() {
            Some(..200) => {
                self.others.push(message);
                return true;
            }
            Some(_) if self.first_final.get().is_none() => _ = self.first_final.set(message.clone()),
            Some(_) => self.others.push(message),
            None => {
                self.is_relayed.store(true);
                self.others.push(message);
            }
        }
        self.answer.store(self.choose_answer(first).unwrap_or_default());
        true
    }

    /// Whether the request was seen on more than one leg.
    pub fn is_relayed(&self) -> bool {
        self.is_relayed.load()
    }

    /// The copies of the request, in the order in which they were seen.
    pub fn requests<'a>(&'a self, first: &'a Message) -> impl Iterator<Item = &'a Message> {
        std::iter::once(first).chain(self.others.iter().map(|it| &**it).filter(|it| it.status().is_none()))
    }

    fn finals(&self) -> impl Iterator<Item = &Arc<Message>> {
        self.first_final.get().into_iter().chain(self.others.iter().filter(|it| it.status() >= Some(200)))
    }

    /// How many provisional responses with this status were seen, on all legs.
    pub fn provisionals(&self, status: u16) -> usize {
        self.others.iter().filter(|it| it.status() == Some(status)).count()
    }

    pub fn status(&self) -> Option<u16> {
        let status = self.answer.load().status;
        (status != 0).then_some(status)
    }

    /// The first copy of the final response that counts.
    pub fn answer(&self) -> Option<&Arc<Message>> {
        match self.answer.load() {
            Answer { status: 0, .. } => None,
            Answer { place: 0, .. } => self.first_final.get(),
            Answer { place, .. } => self.finals().nth(place.into()),
        }
    }

    /// Whether no other branch can still change the answer.
    pub fn is_decided(&self) -> bool {
        let answer = self.answer.load();
        answer.went_upstream || (200..300).contains(&answer.status)
    }

    /// The copy of the answer that came nearest to the sender of the request.
    pub fn answer_as_received(&self, first: &Message) -> Option<&Message> {
        let answer = self.answer()?;
        let on_first_leg = self.finals().find(|it| it.start == answer.start && self.is_on_first_leg(first, it));
        Some(on_first_leg.unwrap_or(answer))
    }

    /// Whether a final response is the answer that counts, as a proxy passed it on.
    pub fn is_copy_of_answer(&self, first: &Message, response: &Message) -> bool {
        let is_from_proxy = !self.is_relayed() || self.was_passed_on(first, self.answered_by(first, response));
        is_from_proxy && self.status() == response.status()
    }

    /// The copy of the request that a response answers.
    pub fn answered_by<'a>(&'a self, first: &'a Message, response: &Message) -> &'a Message {
        if !self.is_relayed() {
            return first;
        }
        // A load balancer leaves Via as it is, so there only the addresses tell its two legs apart.
        let branch = top_branch(response);
        let same_branch = || self.requests(first).filter(|copy| top_branch(copy) == branch);
        same_branch().find(|copy| copy.origin.src.ip() == response.origin.dst.ip()).or_else(|| same_branch().next()).unwrap_or(first)
    }

    fn is_on_first_leg(&self, first: &Message, response: &Message) -> bool {
        std::ptr::eq(self.answered_by(first, response), first)
    }

    /// Whether the host that got this copy of the request was seen to send it on.
    pub fn was_passed_on(&self, first: &Message, copy: &Message) -> bool {
        let mut later = self.requests(first).skip_while(|it| !std::ptr::eq(*it, copy)).skip(1);
        later.any(|it| !is_sibling(it, copy))
    }

    /// Whether a copy of the request was sent after this response.
    pub fn was_sent_after(&self, first: &Message, response: &Message) -> bool {
        self.requests(first).any(|copy| copy.time() > response.time())
    }

    /// The copy of the request that came nearest to who gave the answer. Without an answer, it is the last that waits.
    pub fn request_as_received<'a>(&'a self, first: &'a Message) -> &'a Message {
        if !self.is_relayed() {
            return first;
        }
        match self.answer().map(|answer| self.answered_by(first, answer)) {
            Some(copy) if !self.was_passed_on(first, copy) => copy,
            _ => self.open_branches(first).last().or_else(|| self.requests(first).last()).unwrap_or(first),
        }
    }

    /// The copies of the request that went no further and have no final response.
    fn open_branches<'a>(&'a self, first: &'a Message) -> impl Iterator<Item = &'a Message> {
        let is_answered = move |copy: &Message| self.finals().any(|it| std::ptr::eq(self.answered_by(first, it), copy));
        self.requests(first).filter(move |copy| !self.was_passed_on(first, copy) && !is_answered(copy))
    }

    fn choose_answer(&self, first: &Message) -> Option<Answer> {
        if !self.is_relayed() {
            return Some(Answer { status: self.first_final.get()?.status()?, place: 0, went_upstream: true });
        }
        let finals: SmallVec<[&Message; 8]> = self.finals().map(|it| &**it).collect();
        // The earliest copy of a response is the nearest to who gave it. Its To tag tells it from that of another branch,
        // unless a border element has changed the tag.
        let source_of = |response: &Message, went_upstream| {
            let is_alike = |it: &Message| it.start == response.start && it.head.get("Warning") == response.head.get("Warning");
            let is_at_end = |it: &Message| !self.was_passed_on(first, self.answered_by(first, it));
            let by_tag = finals.iter().position(|it| it.start == response.start && it.tag("To") == response.tag("To") && is_at_end(it));
            let place = by_tag.or_else(|| finals.iter().position(|it| is_alike(it)))?;
            Some(Answer { status: response.status()?, place: place as u8, went_upstream })
        };
        // If the capture begins behind the proxy that forks, the first leg is only one of the branches.
        let is_branch = self.requests(first).skip(1).any(|copy| is_sibling(copy, first));
        if !is_branch && let Some(upstream) = finals.iter().find(|it| self.is_on_first_leg(first, it)) {
            return source_of(upstream, true);
        }
        if let Some(success) = finals.iter().find(|it| it.status() < Some(300)) {
            return source_of(success, false);
        }
        let has_open_branch = self.open_branches(first).next().is_some();
        if has_open_branch { None } else { source_of(finals.last()?, false) }
    }
}

/// Whether one proxy sent both copies, as two branches.
fn is_sibling(one: &Message, other: &Message) -> bool {
    one.origin.src.ip() == other.origin.src.ip()
        && one.head.list("Via").count() == other.head.list("Via").count()
        && sent_by(one) == sent_by(other)
}

/// The host and port in the top Via.
pub(super) fn sent_by(message: &Message) -> Option<&str> {
    sip::sent_by(message.head.list("Via").next()?)
}
