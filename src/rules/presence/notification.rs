//! What the serving and the owning server notify about affiliations and functional aliases.

use super::steps::*;
use crate::capture::{Duration, Timestamp};
use crate::protocol::value;
use crate::rules::words::*;
use crate::track::family::presence::{Echo, Moment, Pidf, Standing, Topic, View, filtered_tuple, is_withdrawal};

/// How far a server's clock may be from the capture's.
const SKEW: Duration = Duration::seconds(300);
/// So soon after a refusal, no missed request can have undone it.
const AT_ONCE: Duration = Duration::seconds(2);

pub fn procedures(topic: Topic) -> Vec<Procedure> {
    let (kind, step) = (topic.subscription(), |affiliation, alias| topic.pick(affiliation, alias));
    let (serving, owning) = (hops([Terminating, Hop::Forwarding]).sends(kind), Controlling.sends(kind));
    let status = item_attribute(topic, "status");
    let statuses = [Standing::Joining, Standing::Held, Standing::Leaving].into_iter().chain(topic.pick(None, Some(Standing::Contested)));
    // The procedures themselves write "de-affiliating" and "de-activating" too.
    let statuses = statuses.map(|it| topic.status(it)).chain([topic.pick("de-affiliating", "de-activating")]);
    // An owner may hold an alias back as take-over-possible, for which its document has no word.
    let granted = topic.pick(shall("11", "granted", lists_granted()), should("12", "granted", lists_granted()));
    let filtered = (topic == Topic::Affiliation).then(|| shall("3c", "filtered", keeps_to_filter()));
    vec![
        twin(topic, "notify", ["8.3.2.5", "22.2.2.2.5"], "the serving server notifies a user's {}", serving.within(Method::Notify))
            .rows(notifies(step("4", "3"), "presence", MediaType::Pidf))
            .rows(pidf_form(step("3", "2"), topic, View::Serving, info(REQUEST_URI).of(DIALOG), None))
            .rows([
                should(step("3a", "2a"), "expired", has_not_expired(topic)),
                shall(step("3b", "2b"), "status", status.is_one_of(statuses).when(status.is_present())),
            ])
            .rows(filtered)
            .rows(echoes(step("3d", "2c"), topic))
            .rows([
                should(step("14", "12"), "withdrawn", drops_withdrawn()).citing(step("8.3.2.3", "22.2.2.2.3")),
                shall("", "refused", drops_refused()).citing(step("8.3.2.6", "22.2.2.2.6")),
                should("2", "ended-by-owner", follows_owner()).citing(step("8.3.2.7", "22.2.2.2.7")),
            ]),
        twin(topic, "owner-notify", ["8.3.3.5", "22.2.2.3.5"], "the owning server notifies a user's {}", owning.within(Method::Notify))
            .rows(notifies("4", "presence", MediaType::Pidf))
            .rows(pidf_form("3", topic, View::Owning, info(REQUEST_URI).of(DIALOG), Some(info(CALLING_USER).of(DIALOG))))
            .rows([shall("3a", "expiry", each_item_has(topic, "expires"))
                .because("Without it the serving server does not count it as granted.")])
            .rows(echoes("3b", topic))
            .rows([
                shall(step("10", "11"), "withdrawn", drops_withdrawn()).citing(step("8.3.3.3", "22.2.2.3.3")),
                granted.citing(step("8.3.3.3", "22.2.2.3.3")),
            ]),
    ]
}

pub fn resolution() -> Procedure {
    let trigger = Hop::Resolving.sends(Kind::AliasResolution).within(Method::Notify);
    procedure("alias-resolution-notify", "22.2.2.3.8", "the owning server says who holds a functional alias", trigger)
        .rows(notifies("4", "presence", MediaType::Pidf))
        .rows(pidf_form("3", Topic::Alias, View::Owning, info(REQUEST_URI).of(DIALOG), None))
}

/// The NOTIFY after a PUBLISH repeats its identifier: an error where no later NOTIFY can have done so, else a warning.
fn echoes(step: &'static str, topic: Topic) -> [Row; 2] {
    let check = |when_proven: bool| {
        let check = custom("the NOTIFY that a PUBLISH causes repeats its identifier", move |case| {
            match case.state.presence.holdings.echo(case.exchange) {
                Some(Echo::Heard) => Verdict::Pass,
                Some(Echo::Missing { publish, proof }) if proof.is_some() == when_proven => case.fail(|| {
                    let seen = Pidf::of(case.message, case.exchange.kind).and_then(|pidf| pidf.p_id()).unwrap_or("missing");
                    let others = if when_proven { "no later NOTIFY has" } else { "no later NOTIFY in this capture has" };
                    let seen = format!("<{}> is {seen}, and {others} that of the PUBLISH in frame {publish}", topic.p_id());
                    Failure::with(seen, [publish].into_iter().chain(proof))
                }),
                _ => Verdict::NotApplicable,
            }
        });
        check.about(p_id(topic))
    };
    [
        shall(step, topic.p_id(), check(true)).because("The sender of the PUBLISH cannot otherwise tell how it ended."),
        should(step, topic.pick("p-id-unseen", "p-id-fa-unseen"), check(false)),
    ]
}

fn has_not_expired(topic: Topic) -> Check {
    let check = each_item("nothing that has expired is listed", |case, item| {
        let written = item.element.attribute("expires")?;
        let end = Timestamp::from_seconds(written.parse::<jiff::Timestamp>().ok()?.as_second());
        (case.message.time() - end > SKEW)
            .then(|| format!("an item expired at {written}, by the capture's clock {} ago", case.message.time() - end))
    });
    check.about(item_attribute(topic, "expires"))
}

fn keeps_to_filter() -> Check {
    let check = of_pidf("only the client that the subscription's filter selects is listed", |case, pidf| {
        let Some(subscribe) = (DIALOG.find)(case) else { return Verdict::Inconclusive(DIALOG.missing) };
        let Some(client) = filtered_tuple(subscribe) else { return Verdict::NotApplicable };
        if is_encrypted_uri(client) || !pidf.is_legible() {
            return Verdict::Inconclusive(ILLEGIBLE);
        }
        let other = pidf.tuples().find(|id| !value::same_identity(id, client));
        case.require(other.is_none(), || Failure::with(format!("{} is listed too", other.unwrap_or_default()), [subscribe.frame()]))
    });
    check.about(tuple_id())
}

fn publications<'a>(case: &Case<'a>, topic: Topic) -> impl Iterator<Item = &'a Exchange> + use<'a> {
    let frame = case.message.frame();
    case.flow.exchanges().filter(move |it| it.kind == topic.publication() && it.request.frame() < frame)
}

/// The groups or aliases that a user's document lists as granted.
fn held<'a>(pidf: &Pidf<'a>) -> impl Iterator<Item = &'a str> + use<'a> {
    pidf.items().filter(|item| item.standing() == Some(Standing::Held)).filter_map(|item| item.named(View::Serving))
}

/// The accepted PUBLISH whose identifier a NOTIFY repeats, and its document.
fn reported_on<'a>(case: &Case<'a>, pidf: &Pidf) -> Option<(&'a Message, Pidf<'a>)> {
    let is_owners = case.exchange.hop() == Controlling;
    let candidates = publications(case, pidf.topic).filter(|it| it.is_accepted() && (it.hop() == Originating) == is_owners);
    let mut documents = candidates.filter_map(|it| Some((&*it.request, Pidf::of(&it.request, it.kind)?)));
    documents.find(|(_, asked)| asked.p_id().is_some() && asked.p_id() == pidf.p_id())
}

fn lists_granted() -> Check {
    of_pidf("the user whose PUBLISH was accepted is listed in the NOTIFY for it", |case, pidf| {
        let Some((publish, asked)) = reported_on(case, pidf).filter(|(it, _)| !is_withdrawal(it)) else { return Verdict::NotApplicable };
        if !asked.is_legible() || !pidf.is_legible() {
            return Verdict::Inconclusive(ILLEGIBLE);
        }
        // The owner accepts, and then ignores, a document that is about someone or something else.
        let is_heeded =
            asked.entity() == publish.info(REQUEST_URI) && asked.tuples().next() == publish.caller() && asked.items().next().is_some();
        let is_same_subject = asked.entity() == pidf.entity() && (DIALOG.find)(case).is_some_and(|it| it.caller() == publish.caller());
        case.require(!is_heeded || !is_same_subject || pidf.items().next().is_some(), || {
            Failure::with("it lists nobody", [publish.frame()])
        })
    })
}

fn drops_withdrawn() -> Check {
    of_pidf("what a PUBLISH withdrew is not listed as granted in the NOTIFY for it", |case, pidf| {
        let is_owners = case.exchange.hop() == Controlling;
        let Some((publish, asked)) = reported_on(case, pidf) else {
            return Verdict::NotApplicable;
        };
        if !asked.is_legible() || !pidf.is_legible() {
            return Verdict::Inconclusive(ILLEGIBLE);
        }
        // A client may name in a PUBLISH with Expires 0 only the aliases that it gives up.
        let is_partial = pidf.topic == Topic::Alias && !is_owners && asked.subjects().next().is_some();
        let is_withdrawn = |subject: Option<&str>| {
            let is_named = subject.is_some_and(|subject| asked.subjects().any(|it| value::same_identity(it, subject)));
            if is_withdrawal(publish) { is_named || !is_partial } else { !is_owners && !is_named }
        };
        let tuple = asked.tuples().next();
        let mut granted = pidf.items().filter(|item| item.standing() == Some(Standing::Held) && item.tuple == tuple);
        let kept = granted.find(|item| is_withdrawn(item.named(View::Serving)));
        case.require(kept.is_none(), || {
            let subject = kept.and_then(|item| item.named(View::Serving)).or(pidf.entity()).unwrap_or_default();
            Failure::with(format!("{subject} is still listed as {}", pidf.topic.status(Standing::Held)), [publish.frame()])
        })
    })
}

fn drops_refused() -> Check {
    of_pidf("what its owner has refused is not listed as granted", |case, pidf| {
        let to_owner = publications(case, pidf.topic).filter(|it| it.hop() == Originating);
        let refusals =
            to_owner.filter(|it| it.status() == Some(403) && !it.request.head.has("SIP-If-Match") && case.flow.retry(it).is_none());
        let mut verdict = Verdict::NotApplicable;
        for (subject, refusal) in refusals.filter_map(|it| it.request.info(REQUEST_URI).zip(it.response())).take(16) {
            let is_same = |it: &str| value::same_identity(it, subject);
            let was_asked_again = publications(case, pidf.topic)
                .any(|it| it.request.frame() > refusal.frame() && it.request.info(REQUEST_URI).is_some_and(is_same));
            if refusal.frame() > case.message.frame() || case.message.time() - refusal.time() > AT_ONCE || was_asked_again {
                continue;
            }
            // It may have been granted before, at another client, and this NOTIFY may have crossed the refusal.
            let user = pidf.entity().unwrap_or_default();
            let mut changes = case.state.presence.holdings.changes(pidf.topic, user).filter(|it| is_same(&it.subject));
            let was_held = changes.rfind(|it| it.at.frame < refusal.frame()).is_some_and(|it| it.standing == Standing::Held);
            if !was_held && held(pidf).any(is_same) {
                let granted = pidf.topic.status(Standing::Held);
                return case
                    .fail(|| Failure::with(format!("{subject} is listed as {granted}, and its owner refused it"), [refusal.frame()]));
            }
            verdict = Verdict::Pass;
        }
        verdict
    })
}

fn follows_owner() -> Check {
    of_pidf("what its owner no longer lists is not listed as granted", |case, pidf| {
        let (user, now) = (pidf.entity().unwrap_or_default(), Moment::of(case.message));
        let mut verdict = Verdict::NotApplicable;
        for subject in held(pidf) {
            match case.state.presence.holdings.known(pidf.topic, View::Owning, user, subject, [now, now]) {
                Some(known) if known.standing == Standing::Gone && known.proof.is_some() => {
                    return case.fail(|| Failure::with(format!("{subject} is listed, and its owner had left it out"), [known.since]));
                }
                Some(_) => verdict = Verdict::Pass,
                None => {}
            }
        }
        verdict
    })
}
