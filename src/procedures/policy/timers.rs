//! The timers of annex F and the counters of annex G, where the user has given their values.

use crate::capture::{Duration, Timestamp};
use crate::check::vocabulary::*;
use crate::content::binary::Binary;
use crate::procedures::files::file_availability;
use crate::track::policy::Timers;

#[derive(Clone, Copy)]
struct Timer {
    name: &'static str,
    /// Names the setting.
    unknown: &'static str,
    value: fn(&Timers) -> Option<u32>,
}

macro_rules! timer {
    ($name:literal, $field:ident) => {
        Timer {
            name: $name,
            unknown: concat!("it needs ", stringify!($field), " under [timers] in --config"),
            value: |timers| timers.$field,
        }
    };
}

/// What the timer's expiry does may come no earlier, or no later, than this.
#[derive(Clone, Copy)]
enum Bound {
    NotBefore,
    NotAfter,
}

impl Timer {
    fn judge(&self, case: &Case, bound: Bound, start: &Message, end: &Message) -> Verdict {
        match (self.value)(&case.state.policy.timers) {
            Some(millis) => compare(case, self.name, i64::from(millis), bound, start, end),
            None => Verdict::Inconclusive(self.unknown),
        }
    }
}

/// Compares the time between two messages with the value of a timer. A capture point is not the timer's own clock, so a quarter
/// of the value and 20 ms are allowed either way.
fn compare(case: &Case, name: &str, millis: i64, bound: Bound, start: &Message, end: &Message) -> Verdict {
    let (elapsed, slack) = (end.time() - start.time(), millis / 4 + 20);
    let holds = match bound {
        Bound::NotBefore => elapsed >= Duration::millis(millis - slack),
        Bound::NotAfter => elapsed <= Duration::millis(millis + slack),
    };
    let seen = || format!("{elapsed} pass, and {name} is {}", Duration::millis(millis));
    case.require(holds, || Failure::with(seen(), [start.frame(), end.frame()]))
}

/// The judged message is what a timer's expiry sends, and `start` finds the one that started the timer.
fn runs(expects: &'static str, timer: Timer, bound: Bound, start: for<'a> fn(&Case<'a>) -> Option<&'a Message>) -> Check {
    custom(expects, move |case| start(case).map_or(Verdict::NotApplicable, |start| timer.judge(case, bound, start, case.message)))
}

/// The requests before the judged one, latest first, with their signalling.
fn earlier<'a>(case: &Case<'a>, is_wanted: impl Fn(&Exchange) -> bool) -> impl Iterator<Item = (&'a Exchange, &'a Binary)> {
    let frame = case.message.frame();
    let steps =
        case.flow.steps.iter().rev().filter(move |step| step.status.is_none() && is_wanted(&step.exchange) && step.message.frame() < frame);
    steps.filter_map(|step| Some((&*step.exchange, step.message.signalling()?)))
}

fn is_about_same_message(case: &Case, other: &Binary) -> bool {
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

fn undelivered<'a>(case: &Case<'a>) -> Option<&'a Message> {
    let from_recipient =
        |it: &Exchange| it.hop() == Client && it.sender().address == case.exchange.receiver().address && !it.request.is_proxied();
    let report = earlier(case, from_recipient).find(|(_, signalling)| is_about_same_message(case, signalling))?;
    (report.1.disposition() == Some("UNDELIVERED") && !case.exchange.ancestors().any(|it| it.request.frame() > report.0.request.frame()))
        .then_some(&report.0.request)
}

/// The first of the notifications that an aggregate holds.
fn first_aggregated<'a>(case: &Case<'a>) -> Option<&'a Message> {
    case.message.binaries().nth(1)?;
    let is_held = |signalling: &Binary| case.message.binaries().any(|held| held.octets == signalling.octets);
    let has_been_sent = earlier(case, |it| it.kind == case.exchange.kind && it.hop() == Controlling).next().is_some();
    earlier(case, |it| it.hop() == Originating)
        .filter(|(_, it)| is_held(it) && !has_been_sent)
        .last()
        .map(|(exchange, _)| &*exchange.request)
}

/// The 200 with which a client took note of the controlling function's intent to release, if it asked for no extension.
fn intent_noted<'a>(case: &Case<'a>) -> Option<&'a Message> {
    let is_release = case.message.signalling().and_then(|it| it.named(Ie::TerminationInformation)) == Some("TRANSMISSION STOPPED");
    if !is_release && case.exchange.method() != Some(Method::Bye) {
        return None;
    }
    let verb = |it: &Binary| it.named(Ie::ReleaseInformation).or(it.named(Ie::TerminationInformation));
    let (intent, signalling) = earlier(case, |it| it.hop() != Terminating).find(|(_, it)| verb(it).is_some())?;
    // A BYE from the sender's side ends the communication whatever the timer says.
    let was_left = case
        .flow
        .exchanges()
        .any(|it| it.method() == Some(Method::Bye) && it.hop() != Controlling && it.request.frame() < case.message.frame());
    let applies = !was_left && intent.hop() == Controlling && intent.is_accepted();
    intent.response().filter(|_| applies && verb(signalling).is_some_and(|verb| verb.starts_with("INTENT TO RELEASE")))
}

/// The delivery of the FD request that a client defers with the judged notification.
fn deferred_offer<'a>(case: &Case<'a>) -> Option<&'a Message> {
    if case.message.signalling()?.disposition() != Some("FILE DOWNLOAD DEFERRED") {
        return None;
    }
    let reached = |it: &Exchange| it.kind == Kind::Fd && it.hop() == Terminating && it.receiver().address == case.exchange.sender().address;
    let (offer, _) = earlier(case, reached).find(|(_, signalling)| is_about_same_message(case, signalling))?;
    Some(&offer.request)
}

/// TDC2 runs for the default availability if the FD request has no Metadata. If Metadata gives an availability, it runs until
/// then, but no longer than the maximum (10.2.4.4.2 step 9).
fn expires_in_time() -> Check {
    custom("the file expires when TDC2 does", |case| {
        let is_received = |it: &Exchange| it.kind == Kind::Fd && it.hop() == Originating && it.status() == Some(202);
        let Some((received, signalling)) = earlier(case, is_received).find(|(_, it)| is_about_same_message(case, it)) else {
            return Verdict::Inconclusive("the FD request was not captured on its way to the controlling function");
        };
        let (request, timers) = (&*received.request, &case.state.policy.timers);
        if received.response().is_some_and(|response| response.has_warning(215)) {
            return Verdict::NotApplicable;
        }
        let millis = if signalling.has(Ie::Metadata) {
            let Some(Ok(until)) = file_availability(request) else { return Verdict::NotApplicable };
            let Some(longest) = timers.tdc2_max else { return Verdict::Inconclusive("it needs tdc2-max under [timers] in --config") };
            if request.origin.log_line.is_some() {
                return Verdict::Inconclusive("a log's clock may lack its date or its zone");
            }
            let asked = (Timestamp::from_seconds(until.as_second()) - request.time()).0 / Duration::millis(1).0;
            asked.clamp(0, i64::from(longest))
        } else {
            let Some(default) = timers.tdc2 else { return Verdict::Inconclusive("it needs tdc2 under [timers] in --config") };
            i64::from(default)
        };
        match compare(case, "TDC2", millis, Bound::NotBefore, request, case.message) {
            Verdict::Pass => compare(case, "TDC2", millis, Bound::NotAfter, request, case.message),
            early => early,
        }
    })
}

/// An off-network message and its repeats, which are steps of its exchange.
fn copies<'a>(case: &Case<'a>) -> Vec<&'a Message> {
    case.flow.steps.iter().filter(|step| step.exchange.is(case.exchange)).map(|step| &*step.message).collect()
}

fn repeats(timer: Timer) -> Check {
    custom("each copy follows the one before no sooner than its timer expires", move |case| {
        let copies = copies(case);
        let Some(pair) = copies.windows(2).min_by_key(|pair| pair[1].time() - pair[0].time()) else { return Verdict::NotApplicable };
        timer.judge(case, Bound::NotBefore, pair[0], pair[1])
    })
}

fn counted(expects: &'static str, counter: Timer) -> Check {
    custom(expects, move |case| {
        let Some(limit) = (counter.value)(&case.state.policy.timers) else { return Verdict::Inconclusive(counter.unknown) };
        let copies = copies(case);
        let seen = || format!("it is sent {} times, and {} allows {limit}", copies.len(), counter.name);
        case.require(copies.len() <= limit as usize, || Failure::with(seen(), copies.last().map(|copy| copy.frame())))
    })
}

pub fn procedures() -> Vec<Procedure> {
    use Bound::*;
    let off_network = |kind, name: &'static str| Hop::Direct.sends(kind).when(message_type(MediaType::Signalling).is(name));
    let delivered = |timer| runs("DELIVERED alone is sent only when the wait for READ has run out", timer, NotBefore, asked_for_both);
    vec![
        procedure("timer-client", "9.2.1.3", "a client reports delivery", Client.sends(Kind::SdsDisposition)).rows([should(
            "",
            "tdu1",
            delivered(timer!("TDU1", tdu1)),
        )]),
        procedure("timer-deferral", "10.2.1.2.3", "a client defers a file", Client.sends(Kind::FdDisposition)).rows([should(
            "6",
            "tdu2",
            runs("a file is deferred only while TDU2 runs", timer!("TDU2", tdu2), NotAfter, deferred_offer),
        )]),
        procedure(
            "timer-expiry",
            "12.4.2.2",
            "the controlling function lets a file expire",
            Controlling.sends(Kind::FdNetworkNotification).when(ie(Ie::NotificationType).is("FILE EXPIRED UNAVAILABLE TO DOWNLOAD")),
        )
        .rows([should("", "tdc2", expires_in_time())]),
        procedure("timer-participating", "12.2.2.1", "a participating function delivers an SDS again", Terminating.sends(Kind::Sds)).rows(
            [should("5", "tdp1", runs("it is delivered again no sooner than TDP1 expires", timer!("TDP1", tdp1), NotBefore, undelivered))],
        ),
        procedure(
            "timer-aggregate",
            "12.2.3",
            "the controlling function sends an aggregate",
            Controlling.sends([Kind::SdsDisposition, Kind::FdDisposition]),
        )
        .rows([shall(
            "15c",
            "tdc1",
            runs("it is sent no later than TDC1 expires", timer!("TDC1", tdc1), NotAfter, first_aggregated),
        )]),
        procedure(
            "timer-release",
            "13.2.4.4.1",
            "the controlling function releases after its warning",
            Controlling.sends([Kind::MediaSds, Kind::SdsSession, Kind::MediaFd, Kind::FdTermination]).or_within(),
        )
        .rows([should(
            "",
            "tdc3",
            runs("the client is given TDC3 to ask for an extension", timer!("TDC3", tdc3), NotBefore, intent_noted),
        )]),
        procedure(
            "timer-offnet-sds",
            "9.3.2.3",
            "a client times and counts the copies of an off-network SDS",
            off_network(Kind::OffNetworkSds, "SDS OFF-NETWORK MESSAGE"),
        )
        .rows([
            should("", "tfs1", repeats(timer!("TFS1", tfs1))),
            shall("", "cfs1", counted("no more copies are sent than CFS1 allows", timer!("CFS1", cfs1))),
        ]),
        procedure(
            "timer-offnet-notification",
            "12.3.5",
            "a client times and counts the copies of an off-network notification",
            off_network(Kind::OffNetworkSds, "SDS OFF-NETWORK NOTIFICATION"),
        )
        .rows([
            should("", "tfs2", repeats(timer!("TFS2", tfs2))),
            shall("", "cfs2", counted("no more copies are sent than CFS2 allows", timer!("CFS2", cfs2))),
            should("", "tfs3", delivered(timer!("TFS3", tfs3))).citing("9.3.2.6"),
        ]),
        procedure(
            "timer-offnet-alert",
            "16.3.3.2",
            "a client repeats an off-network alert",
            off_network(Kind::OffNetworkAlert, "GROUP EMERGENCY ALERT"),
        )
        .rows([should("", "tfe2", repeats(timer!("TFE2", tfe2)))]),
    ]
}
