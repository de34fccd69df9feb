//! How a timer of annex F or a counter of annex G is checked, where the user has given its value.

use crate::capture::Duration;
use crate::content::binary::Binary;
use crate::procedures::common::configuration::{Policy, Timers};
use crate::procedures::common::steps::*;

#[derive(Clone, Copy)]
pub struct Timer {
    pub name: &'static str,
    /// Why a check is inconclusive if the timer is not configured.
    pub unknown: &'static str,
    pub value: fn(&Timers) -> Option<u32>,
}

macro_rules! timer {
    ($name:literal, $field:ident) => {
        $crate::procedures::common::timers::Timer {
            name: $name,
            unknown: concat!("it needs ", stringify!($field), " under [timers] in --config"),
            value: |timers| timers.$field,
        }
    };
}
pub(crate) use timer;

/// Whether the message that the timer's expiry sends must not be early, or must not be late.
#[derive(Clone, Copy)]
pub enum Bound {
    NotBefore,
    NotAfter,
}

impl Timer {
    fn judge(&self, case: &Case, bound: Bound, start: &Message, end: &Message) -> Verdict {
        match (self.value)(&case.state.of::<Policy>().timers) {
            Some(millis) => compare(case, self.name, i64::from(millis), bound, start, end),
            None => Verdict::Inconclusive(self.unknown),
        }
    }
}

/// Compares the time between two messages with the value of a timer. A capture point is not the timer's own clock, so a quarter
/// of the value and 20 ms are allowed either way.
pub fn compare(case: &Case, name: &str, millis: i64, bound: Bound, start: &Message, end: &Message) -> Verdict {
    let (elapsed, slack) = (end.time() - start.time(), millis / 4 + 20);
    let holds = match bound {
        Bound::NotBefore => elapsed >= Duration::millis(millis - slack),
        Bound::NotAfter => elapsed <= Duration::millis(millis + slack),
    };
    let seen = || format!("{elapsed} pass, and {name} is {}", Duration::millis(millis));
    case.require(holds, || Failure::with(seen(), [start.frame(), end.frame()]))
}

/// The judged message is sent when a timer expires. `start` finds the message that started the timer.
pub fn runs(expects: &'static str, timer: Timer, bound: Bound, start: for<'a> fn(&Case<'a>) -> Option<&'a Message>) -> Check {
    custom(expects, move |case| start(case).map_or(Verdict::NotApplicable, |start| timer.judge(case, bound, start, case.message)))
}

/// The requests before the judged one, latest first, with their signalling.
pub fn earlier<'a>(case: &Case<'a>, is_wanted: impl Fn(&Exchange) -> bool) -> impl Iterator<Item = (&'a Exchange, &'a Binary)> {
    let now = case.message.moment();
    let observations = case.flow.observations.iter().rev().filter(move |observation| {
        observation.status().is_none() && is_wanted(&observation.exchange) && observation.message.moment() < now
    });
    observations.filter_map(|observation| Some((&*observation.exchange, observation.message.signalling()?)))
}

pub fn is_about_same_message(case: &Case, other: &Binary) -> bool {
    other.uuid(Ie::MessageId) == case.message.message_id()
}

/// The message that a DELIVERED reports on, if it asked for delivery and read.
fn asked_for_both<'a>(case: &Case<'a>) -> Option<&'a Message> {
    case.message.signalling()?.disposition().filter(|name| *name == "DELIVERED")?;
    let reached =
        |it: &Exchange| it.hop() == Hop::Direct || it.hop() == Terminating && it.receiver().address == case.exchange.sender().address;
    let asks = |it: &Binary| is_about_same_message(case, it) && it.named(Ie::SdsDispositionRequest) == Some("DELIVERY AND READ");
    earlier(case, reached).filter(|(_, signalling)| asks(signalling)).last().map(|(exchange, _)| &*exchange.request)
}

/// An off-network message and its repeats, which are observations of its exchange.
fn copies<'a>(case: &Case<'a>) -> Vec<&'a Message> {
    case.flow
        .observations
        .iter()
        .filter(|observation| observation.exchange.is(case.exchange))
        .map(|observation| &*observation.message)
        .collect()
}

pub fn repeats_after(timer: Timer) -> Check {
    custom("each copy is sent only after its timer has expired", move |case| {
        let copies = copies(case);
        let Some(pair) = copies.windows(2).min_by_key(|pair| pair[1].time() - pair[0].time()) else { return Verdict::NotApplicable };
        timer.judge(case, Bound::NotBefore, pair[0], pair[1])
    })
}

pub fn counted(expects: &'static str, counter: Timer) -> Check {
    custom(expects, move |case| {
        let Some(limit) = (counter.value)(&case.state.of::<Policy>().timers) else { return Verdict::Inconclusive(counter.unknown) };
        let copies = copies(case);
        let seen = || format!("it is sent {} times, and {} allows {limit}", copies.len(), counter.name);
        case.require(copies.len() <= limit as usize, || Failure::with(seen(), copies.last().map(|copy| copy.frame())))
    })
}

pub fn waits_for_read(timer: Timer) -> Check {
    runs("DELIVERED alone is sent only when the wait for READ has run out", timer, Bound::NotBefore, asked_for_both)
}
