//! One change of a user's groups or aliases, compared across its messages.
//!
//! The client sends a PUBLISH to the serving server, which sends one to the owning server. The owner's answer and its NOTIFY
//! decide what the serving server may notify to the client. All of these messages are in one flow.

use super::pidf::{Item, Pidf, Standing, Topic, View, is_withdrawal};
use super::steps::ILLEGIBLE;
use super::tracking::Presence;
use crate::capture::{Duration, FrameNumber};
use crate::net::Moment;
use crate::procedures::common::steps::*;
use crate::protocol::value;
use crate::track::Exchange;

/// A message this soon after another is a reaction to it. Later, it may react to a request that the capture missed.
const AT_ONCE: Duration = Duration::seconds(2);

/// Each group or alias needs one search of the flow. So one NOTIFY is compared with the owners' messages for at most this many.
const MAX_COMPARED: usize = 16;

/// A PUBLISH or a NOTIFY with its PIDF document.
#[derive(Clone, Copy)]
struct Statement<'a> {
    exchange: &'a Exchange,
    pidf: Pidf<'a>,
}

fn differ(one: Option<&str>, other: Option<&str>) -> bool {
    one.zip(other).is_some_and(|(one, other)| !value::same_identity(one, other))
}

impl<'a> Statement<'a> {
    fn of(exchange: &'a Exchange) -> Option<Self> {
        Some(Self { exchange, pidf: Pidf::of(&exchange.request, exchange.kind)? })
    }

    fn frame(&self) -> FrameNumber {
        self.exchange.request.frame()
    }

    fn moment(&self) -> Moment {
        self.exchange.request.moment()
    }

    fn is_legible(&self) -> bool {
        self.exchange.request.is_whole() && self.pidf.is_legible()
    }

    fn withdraws(&self) -> bool {
        is_withdrawal(&self.exchange.request)
    }

    /// Whether a user's document lists this group or alias.
    fn lists(&self, subject: &str) -> bool {
        self.pidf.subjects().any(|it| value::same_identity(it, subject))
    }

    /// Whether a document to or from the owner is about this group or alias.
    fn is_about(&self, subject: &str) -> bool {
        self.pidf.entity().is_some_and(|entity| value::same_identity(entity, subject))
    }

    /// Whether the document of a PUBLISH is about another user, group or alias than its mcdata-info.
    fn is_inconsistent(&self) -> bool {
        let request = &self.exchange.request;
        let names_other_user = self.exchange.hop() == Originating && differ(self.pidf.tuples().next(), request.caller());
        self.is_legible() && (names_other_user || differ(self.pidf.entity(), request.info(REQUEST_URI)))
    }

    /// Whether a client's PUBLISH asks to hold a subject. `None` if it leaves that open.
    fn wants(&self, subject: &str) -> Option<bool> {
        // With Expires 0, a client may name only the aliases that it gives up.
        let names_other_aliases = self.pidf.topic == Topic::Alias && self.pidf.subjects().next().is_some() && !self.lists(subject);
        match self.withdraws() {
            true if names_other_aliases => None,
            true => Some(false),
            false => Some(self.lists(subject)),
        }
    }
}

/// The requests of the flow with this method on this hop that have a document.
fn statements<'a>(case: &Case<'a>, method: Method, hop: Hop) -> impl DoubleEndedIterator<Item = Statement<'a>> + use<'a> {
    case.flow.exchanges().filter(move |it| it.method() == Some(method) && it.hop() == hop).filter_map(Statement::of)
}

/// A check of the judged message's document, which does not apply without one.
fn of_statement(expects: &'static str, check: impl Fn(&Case, Statement) -> Verdict + Send + Sync + 'static) -> Check {
    custom(expects, move |case| match Statement::of(case.exchange) {
        Some(own) if own.is_legible() => check(case, own),
        Some(_) => Verdict::Inconclusive(ILLEGIBLE),
        None => Verdict::NotApplicable,
    })
}

/// The earlier PUBLISH requests whose identifier a NOTIFY repeats. There are several where one was sent again.
fn reported_on<'a>(case: &Case<'a>, notify: Statement<'a>) -> impl Iterator<Item = Statement<'a>> + use<'a> {
    let hops: &[Hop] = if notify.exchange.hop() == Controlling { &[Originating] } else { &[Client, Hop::Forwarding] };
    let requests = case.flow.exchanges().filter(move |it| it.method() == Some(Method::Publish) && hops.contains(&it.hop()));
    let p_id = notify.pidf.p_id();
    requests.filter_map(Statement::of).filter(move |it| p_id.is_some() && it.pidf.p_id() == p_id && it.moment() < notify.moment())
}

/// The accepted PUBLISH that a NOTIFY reports on, unless the server had to ignore it.
fn processed_request<'a>(case: &Case<'a>, notify: Statement<'a>) -> Option<Statement<'a>> {
    reported_on(case, notify).find(|it| it.exchange.is_accepted() && it.is_legible() && !it.is_inconsistent())
}

/// The groups or aliases that a user's document lists with this status.
fn listed_as<'a>(pidf: &Pidf<'a>, standing: Standing) -> impl Iterator<Item = &'a str> + use<'a> {
    pidf.items().filter(move |item| item.standing() == Some(standing)).filter_map(|item| item.named(View::Serving))
}

/// Whether the user held the subject, or was asking for it, just before a moment.
fn held_before(case: &Case, topic: Topic, user: &str, subject: &str, now: Moment) -> Option<Standing> {
    let mut changes = case.state.of::<Presence>().holdings.changes(topic, user);
    changes.rfind(|it| it.at < now && value::same_identity(&it.subject, subject)).map(|it| it.standing)
}

/// A server ignores a PUBLISH that is about another user, and one that it refuses. So no NOTIFY may report on such a PUBLISH.
pub fn notifies_only_what_it_heeds() -> Check {
    of_statement("no NOTIFY reports on a PUBLISH that the server must ignore or has refused with 403", |case, notify| {
        let Some(request) = reported_on(case, notify).next() else { return Verdict::NotApplicable };
        let is_void = |it: Statement| it.is_inconsistent() || it.exchange.status() == Some(403);
        case.require(!reported_on(case, notify).all(is_void), || {
            let fault =
                if request.is_inconsistent() { "whose document and mcdata-info name different parties" } else { "that was refused" };
            Failure::with(format!("it repeats the identifier of a PUBLISH {fault}"), [request.frame()])
        })
    })
}

/// The last PUBLISH of a client before the judged PUBLISH of its server.
fn clients_request<'a>(case: &Case<'a>) -> Option<Statement<'a>> {
    statements(case, Method::Publish, Client).rfind(|it| it.moment() < case.message.moment()).filter(Statement::is_legible)
}

/// The serving server sends nothing to the owner for a document that is about another user.
pub fn publishes_only_what_it_heeds() -> Check {
    custom("a document about another user causes no request to the owner", |case| {
        let Some((request, subject)) = clients_request(case).zip(case.message.info(REQUEST_URI)) else { return Verdict::NotApplicable };
        let is_reaction = request.lists(subject) && case.message.time() - request.exchange.request.time() < AT_ONCE;
        case.require(!(is_reaction && request.is_inconsistent()), || {
            let entity = request.pidf.entity().unwrap_or_default();
            let served = request.exchange.request.info(REQUEST_URI).unwrap_or_default();
            Failure::with(format!("{subject} is from a document about {entity}, in a request for {served}"), [request.frame()])
        })
    })
}

/// A request may name several aliases and take over only one, so only a request for one alias is compared.
pub fn client_takes_over() -> Check {
    fact("its client asked to take this alias over", |case| {
        let is_only = |pidf: &Pidf| pidf.subjects().map(Some).eq([case.message.info(REQUEST_URI)]);
        !is_withdrawal(case.message) && clients_request(case).is_some_and(|it| it.pidf.asks_take_over() && is_only(&it.pidf))
    })
}

/// Whether a PUBLISH to the owner asks that the client of `request` holds its subject.
fn asks_for_client(onward: Statement, request: Statement) -> bool {
    let names_client = |item: Item| !differ(item.named(View::Owning), request.pidf.tuples().next());
    // The PUBLISH for a group lists each client that stays affiliated. An alias belongs to the user, not to a client.
    let lists_others = onward.pidf.items().next().is_some() && !onward.pidf.items().any(names_client);
    let leaves_it_out = onward.pidf.topic == Topic::Affiliation && lists_others;
    !onward.withdraws() && !leaves_it_out
}

/// The serving server asks the owner for what its client asked. A difference is an error only if nothing else can explain it.
///
/// A server also publishes to refresh, for implicit affiliation, and for a request that the capture missed.
pub fn follows_client(when_proven: bool) -> Check {
    of_statement("the server asks the owner for what its client asked", move |case, own| {
        let Some(request) = clients_request(case).filter(|it| !it.is_inconsistent()) else { return Verdict::Inconclusive(CAUSE.missing) };
        let Some((user, subject)) = request.pidf.entity().zip(own.pidf.entity()) else { return Verdict::NotApplicable };
        let (topic, holdings) = (own.pidf.topic, &case.state.of::<Presence>().holdings);
        let is_held_before = |at| held_before(case, topic, user, subject, at).is_some_and(|it| it > Standing::Deactivating);
        let was_held = is_held_before(request.moment());
        let Some(is_wanted) = request.wants(subject).filter(|&is_wanted| is_wanted || was_held) else { return Verdict::NotApplicable };
        if asks_for_client(own, request) == is_wanted {
            return Verdict::Pass;
        }
        let mut onward = statements(case, Method::Publish, Originating).filter(|it| it.moment() > request.moment() && it.is_about(subject));
        let is_never_obeyed = onward.all(|it| asks_for_client(it, request) != is_wanted);
        let mut changes = holdings.changes(topic, user).filter(|it| (request.moment()..own.moment()).contains(&it.at));
        let was_undone =
            changes.any(|it| value::same_identity(&it.subject, subject) && (it.standing > Standing::Deactivating) != is_wanted);
        let next_request = holdings.next_request(topic, user, subject, request.exchange.request.moment());
        let is_reversed = next_request.is_some_and(|(_, wants)| wants != is_wanted);
        let is_prompt = case.message.time() - request.exchange.request.time() < AT_ONCE && request.exchange.is_accepted();
        let is_proven = is_wanted != was_held && is_prompt && is_never_obeyed && !was_undone && !is_reversed;
        if is_proven != when_proven {
            return Verdict::NotApplicable;
        }
        let seen = if is_wanted { "does not ask for {}, which the client asked for" } else { "asks for {}, which the client gave up" };
        case.fail(|| Failure::with(format!("the server {}", seen.replace("{}", subject)), [request.frame()]))
    })
}

/// The owner's NOTIFY for a PUBLISH that it accepted lists the user.
pub fn lists_granted() -> Check {
    of_statement("the user whose PUBLISH was accepted is listed in the NOTIFY for it", |case, notify| {
        let Some(request) = processed_request(case, notify).filter(|it| !it.withdraws()) else { return Verdict::NotApplicable };
        let is_same_user = (DIALOG.find)(case).is_some_and(|it| it.caller() == request.exchange.request.caller());
        let is_due = is_same_user && request.pidf.entity() == notify.pidf.entity() && request.pidf.items().next().is_some();
        case.require(!is_due || notify.pidf.items().next().is_some(), || Failure::with("it lists nobody", [request.frame()]))
    })
}

pub fn drops_withdrawn() -> Check {
    of_statement("an item that a PUBLISH withdrew is not listed as granted in the NOTIFY for it", |case, notify| {
        let Some(request) = processed_request(case, notify) else { return Verdict::NotApplicable };
        let is_withdrawn = |item: &Item| match item.named(View::Serving) {
            Some(subject) if case.exchange.hop() != Controlling => request.wants(subject) == Some(false),
            _ => request.withdraws(),
        };
        let tuple = request.pidf.tuples().next();
        let kept =
            notify.pidf.items().filter(|item| item.standing() == Some(Standing::Activated) && item.tuple == tuple).find(is_withdrawn);
        case.require(kept.is_none(), || {
            let subject = kept.and_then(|item| item.named(View::Serving)).or(notify.pidf.entity()).unwrap_or_default();
            Failure::with(format!("{subject} is still listed as {}", notify.pidf.topic.status(Standing::Activated)), [request.frame()])
        })
    })
}

/// The owner's NOTIFY requests about a subject in this flow that come before a moment.
fn owners_notices<'a>(case: &Case<'a>, subject: &'a str, before: Moment) -> impl DoubleEndedIterator<Item = Statement<'a>> + use<'a> {
    statements(case, Method::Notify, Controlling).filter(move |it| it.moment() < before && it.is_about(subject) && it.is_legible())
}

/// Whether the owner answered with a 3xx to 6xx, and the server did not send the PUBLISH again.
fn is_finally_refused(case: &Case, onward: Statement) -> bool {
    // After these the server sends it again with credentials, or without its entity tag. The capture may have missed that.
    let asks_for_retry = matches!(onward.exchange.status(), Some(401 | 407 | 412));
    onward.exchange.is_refused() && !asks_for_retry && case.flow.retry(onward.exchange).is_none()
}

/// Each subject that its owner refused, with the message that shows it: a 3xx to 6xx, or a NOTIFY for the PUBLISH that
/// leaves the user out.
fn owners_refusals<'a>(case: &Case<'a>) -> impl Iterator<Item = (&'a str, &'a Message)> {
    let refused = statements(case, Method::Publish, Originating).filter(|it| is_finally_refused(case, *it));
    let answers = refused.filter_map(|it| it.pidf.entity().zip(it.exchange.response()));
    let empty = statements(case, Method::Notify, Controlling).filter(|it| it.pidf.items().next().is_none() && it.is_legible());
    let denials = empty.take(MAX_COMPARED).filter(|it| processed_request(case, *it).is_some_and(|request| !request.withdraws()));
    answers.take(MAX_COMPARED).chain(denials.filter_map(|it| Some((it.pidf.entity()?, &*it.exchange.request))))
}

pub fn drops_refused() -> Check {
    of_statement("an item that its owner has refused is not listed as granted", |case, notify| {
        let mut verdict = Verdict::NotApplicable;
        for (subject, refusal) in owners_refusals(case).filter(|(_, refusal)| refusal.moment() < notify.moment()) {
            let is_later = |it: &Statement| it.moment() > refusal.moment() && it.is_about(subject);
            let was_asked_again = statements(case, Method::Publish, Originating).any(|it| is_later(&it));
            let was_granted = owners_notices(case, subject, notify.moment()).any(|it| is_later(&it) && it.pidf.items().next().is_some());
            // A request that the capture missed would have caused a NOTIFY of its own, so CSeq would have a gap.
            let previous = case.state.of::<Presence>().holdings.previously_notified(case.exchange, subject);
            let is_reaction = case.message.time() - refusal.time() < AT_ONCE || previous == Some(Standing::Activating);
            if was_asked_again || was_granted || !is_reaction {
                continue;
            }
            // It may have been granted earlier at another client, and this NOTIFY may have been sent before the refusal arrived.
            let (topic, user) = (notify.pidf.topic, notify.pidf.entity().unwrap_or_default());
            let was_held = held_before(case, topic, user, subject, refusal.moment()) == Some(Standing::Activated);
            if !was_held && listed_as(&notify.pidf, Standing::Activated).any(|it| value::same_identity(it, subject)) {
                let seen = format!("{subject} is listed as {}, and its owner refused it", topic.status(Standing::Activated));
                return case.fail(|| Failure::with(seen, [refusal.frame()]));
            }
            verdict = Verdict::Pass;
        }
        verdict
    })
}

/// A new entry is "affiliating" or "activating" until the owner's NOTIFY grants it.
///
/// The order of packets from two capture points is not certain. So it is an error only where the order does not matter: the
/// NOTIFY is the one for the client's PUBLISH, or the owner goes on to refuse.
pub fn waits_for_owner(when_proven: bool) -> Check {
    of_statement("nothing new is listed as granted before its owner has answered", move |case, notify| {
        let mut verdict = Verdict::NotApplicable;
        let is_open = |it: &Statement| !it.withdraws() && it.exchange.response().is_some_and(|answer| answer.moment() > notify.moment());
        for onward in statements(case, Method::Publish, Originating).filter(is_open).take(MAX_COMPARED) {
            let Some((subject, answer)) = onward.pidf.entity().zip(onward.exchange.response()) else { continue };
            let is_same = |it: &str| value::same_identity(it, subject);
            let mut earlier = statements(case, Method::Publish, Originating).filter(|it| it.moment() < onward.moment());
            let was_granted = earlier.any(|it| it.is_about(subject) && !it.exchange.is_refused())
                || owners_notices(case, subject, notify.moment()).any(|it| it.pidf.items().next().is_some());
            // 22.2.2.2.3 step 12a lets an alias that is being deactivated become "activated" at once.
            let previous = case.state.of::<Presence>().holdings.previously_notified(case.exchange, subject);
            if was_granted || !matches!(previous, Some(Standing::Deactivated | Standing::Activating)) {
                continue;
            }
            if !listed_as(&notify.pidf, Standing::Activated).any(is_same) {
                verdict = Verdict::Pass;
                continue;
            }
            let is_for_request = previous == Some(Standing::Deactivated) && processed_request(case, notify).is_some();
            if (is_for_request || is_finally_refused(case, onward)) == when_proven {
                let (granted, status) = (notify.pidf.topic.status(Standing::Activated), answer.status().unwrap_or_default());
                let seen = format!("{subject} is listed as {granted}, and its owner answers only later, with {status}");
                return case.fail(|| Failure::with(seen, [answer.frame()]));
            }
        }
        verdict
    })
}

/// What the owner's NOTIFY has granted is no longer listed as waiting.
pub fn takes_up_grant() -> Check {
    of_statement("an item that its owner has granted is listed as granted", |case, notify| {
        for item in notify.pidf.items().filter(|item| item.standing() == Some(Standing::Activating)).take(MAX_COMPARED) {
            let Some(subject) = item.named(View::Serving) else { continue };
            let Some(notice) = owners_notices(case, subject, notify.moment()).next_back() else { continue };
            let is_for_client = |own: &Item| notify.pidf.topic == Topic::Alias || !differ(own.named(View::Owning), item.tuple);
            let is_granted = notice.pidf.items().filter(is_for_client).any(|own| own.element.attribute("expires").is_some());
            if is_granted && notify.pidf.p_id().is_none() && case.message.time() - notice.exchange.request.time() > AT_ONCE {
                let seen = format!("{subject} is still {}", notify.pidf.topic.status(Standing::Activating));
                return case.fail(|| Failure::with(seen, [notice.frame()]));
            }
        }
        Verdict::Pass
    })
}

pub fn drops_ended() -> Check {
    of_statement("an item that its owner no longer lists is not listed as granted", |case, notify| {
        let (user, now) = (notify.pidf.entity().unwrap_or_default(), case.message.moment());
        let mut verdict = Verdict::NotApplicable;
        for subject in listed_as(&notify.pidf, Standing::Activated) {
            match case.state.of::<Presence>().holdings.known(notify.pidf.topic, View::Owning, user, subject, [now, now]) {
                Some(known) if known.standing == Standing::Deactivated && known.proof.is_some() => {
                    return case.fail(|| Failure::with(format!("{subject} is listed, and its owner had left it out"), [known.since]));
                }
                Some(_) => verdict = Verdict::Pass,
                None => {}
            }
        }
        verdict
    })
}

/// A server that forwarded a subscription also forwards its NOTIFY requests, with the same entries.
pub fn forwards_notice() -> Check {
    of_statement("a forwarded NOTIFY lists what the NOTIFY received lists", |case, notify| {
        let Some(subscribe) = case.exchange.dialog() else { return Verdict::NotApplicable };
        let is_for_subscription = |it: &Statement| it.exchange.dialog().and_then(Exchange::cause).is_some_and(|cause| cause.is(subscribe));
        let is_recent = |it: &Statement| it.moment() < notify.moment() && case.message.time() - it.exchange.request.time() < AT_ONCE;
        let received: Vec<_> = statements(case, Method::Notify, Hop::Forwarding)
            .filter(|it| is_for_subscription(it) && is_recent(it) && it.is_legible())
            .collect();
        let Some(last) = received.last() else { return Verdict::NotApplicable };
        let own = entries(&notify.pidf);
        case.require(received.iter().any(|it| entries(&it.pidf) == own), || {
            Failure::with("its entries or their statuses differ", [last.frame()])
        })
    })
}

/// Each group or alias of a user's document with its status, in a fixed order.
fn entries<'a>(pidf: &Pidf<'a>) -> Vec<(Option<&'a str>, Option<Standing>)> {
    let mut entries: Vec<_> = pidf.items().map(|item| (item.named(View::Serving), item.standing())).collect();
    entries.sort_unstable();
    entries
}
