//! What the serving and the owning server notify about affiliations and functional aliases.

use super::changes::{
    drops_ended, drops_refused, drops_withdrawn, forwards_notice, lists_granted, notifies_only_what_it_heeds, takes_up_grant,
    waits_for_owner,
};
use super::journal::Echo;
use super::pidf::Topic::{Affiliation, Alias};
use super::pidf::{Pidf, Standing, Topic, View, filtered_tuple};
use super::steps::{ILLEGIBLE, each_item, each_item_has, item_attribute, notifies, of_pidf, p_id, pidf_form, tuple_id, twin};
use super::tracking::Presence;
use crate::capture::{Duration, Timestamp};
use crate::procedures::common::steps::*;
use crate::protocol::value;

/// How far a server's clock may be from the capture's.
const SKEW: Duration = Duration::seconds(300);

pub fn procedures(topic: Topic) -> Vec<Procedure> {
    let kind = topic.subscription();
    let (serving, owning) = (hops([Terminating, Hop::Forwarding]).sends(kind), Controlling.sends(kind));
    let status = item_attribute(topic, "status");
    let statuses = [Standing::Activating, Standing::Activated, Standing::Deactivating]
        .into_iter()
        .chain(topic.pick(None, Some(Standing::TakeOverPossible)));
    // The procedures themselves write "de-affiliating" and "de-activating" too.
    let statuses = statuses.map(|it| topic.status(it)).chain([topic.pick("de-affiliating", "de-activating")]);
    // An owner may hold an alias back as take-over-possible, for which its document has no word.
    let granted = topic.pick(shall("11", "granted", lists_granted()), should("12", "granted", lists_granted()));
    let filtered = (topic == Topic::Affiliation).then(|| shall("3c", "filtered", keeps_to_filter()));
    vec![
        twin(topic, "notify", ["8.3.2.5", "22.2.2.2.5"], "the serving server notifies a user's {}", serving.within(Method::Notify))
            .rows(notifies(step!(topic, Affiliation = "4", Alias = "3"), "presence", MediaType::Pidf))
            .rows(pidf_form(step!(topic, Affiliation = "3", Alias = "2"), topic, View::Serving, info(REQUEST_URI).of(DIALOG), None))
            .rows([
                should(step!(topic, Affiliation = "3a", Alias = "2a"), "expired", has_not_expired(topic)),
                shall(step!(topic, Affiliation = "3b", Alias = "2b"), "status", status.is_one_of(statuses).when(status.is_present())),
            ])
            .rows(filtered)
            .rows(echoes(step!(topic, Affiliation = "3d", Alias = "2c"), topic))
            .rows([
                should(step!(topic, Affiliation = "14", Alias = "12"), "withdrawn", drops_withdrawn())
                    .citing(topic.pick("8.3.2.3", "22.2.2.2.3")),
                shall("", "refused", drops_refused()).citing(topic.pick("8.3.2.6", "22.2.2.2.6")),
                shall("9", "ignored-request", notifies_only_what_it_heeds()).citing(topic.pick("8.3.2.3", "22.2.2.2.3")),
                shall(step!(topic, Affiliation = "14a", Alias = "12c"), "before-owner", waits_for_owner(true))
                    .citing(topic.pick("8.3.2.3", "22.2.2.2.3"))
                    .because("The user relies on a group or an alias that the owner may still refuse."),
            ])
            .list(
                "on a NOTIFY",
                [
                    should("1", "likely-before-owner", waits_for_owner(false)),
                    should("1", "granted-by-owner", takes_up_grant()),
                    should("2", "ended-by-owner", drops_ended()),
                ]
                .map(|row| row.citing(topic.pick("8.3.2.7", "22.2.2.2.7"))),
            )
            .rows([should("", "forwarded", forwards_notice()).citing(topic.pick("8.3.2.10", "22.2.2.2.9"))]),
        twin(topic, "owner-notify", ["8.3.3.5", "22.2.2.3.5"], "the owning server notifies a user's {}", owning.within(Method::Notify))
            .rows(notifies("4", "presence", MediaType::Pidf))
            .rows(pidf_form("3", topic, View::Owning, info(REQUEST_URI).of(DIALOG), Some(info(CALLING_USER).of(DIALOG))))
            .rows([shall("3a", "expiry", each_item_has(topic, "expires"))
                .because("Without it the serving server does not count it as granted.")])
            .rows(echoes("3b", topic))
            .rows([
                shall(step!(topic, Affiliation = "10", Alias = "11"), "withdrawn", drops_withdrawn())
                    .citing(topic.pick("8.3.3.3", "22.2.2.3.3")),
                granted.citing(topic.pick("8.3.3.3", "22.2.2.3.3")),
                shall(step!(topic, Affiliation = "7", Alias = "8"), "ignored-request", notifies_only_what_it_heeds())
                    .citing(topic.pick("8.3.3.3", "22.2.2.3.3")),
            ]),
    ]
}

pub fn resolution() -> Procedure {
    let trigger = Hop::Resolving.sends(Kind::AliasResolution).within(Method::Notify);
    procedure("alias-resolution-notify", "22.2.2.3.8", "the owning server says who holds a functional alias", trigger)
        .rows(notifies("4", "presence", MediaType::Pidf))
        .rows(pidf_form("3", Topic::Alias, View::Owning, info(REQUEST_URI).of(DIALOG), None))
        .rows([should("2", "holders", lists_known_holders())])
}

/// The owner lists each user whose activation it has granted, and none whose deactivation it has accepted.
/// The capture may have missed a later change, so a difference is a warning.
fn lists_known_holders() -> Check {
    of_pidf("it lists the users who have activated the alias, and no others", |case, pidf| {
        if !pidf.is_legible() {
            return Verdict::Inconclusive(ILLEGIBLE);
        }
        let Some(alias) = pidf.entity() else { return Verdict::Inconclusive(ILLEGIBLE) };
        let mut verdict = Verdict::NotApplicable;
        for change in case.state.of::<Presence>().holdings.users_of(Topic::Alias, alias, case.message.moment()) {
            let is_listed = pidf.items().filter_map(|item| item.tuple).any(|user| value::same_identity(user, &change.user));
            let fault = match (change.standing, is_listed) {
                (Standing::Activated, false) => "is missing, and had activated it",
                (Standing::Deactivated, true) => "is listed, and had given it up",
                _ => {
                    verdict = Verdict::Pass;
                    continue;
                }
            };
            return case.fail(|| Failure::with(format!("{} {fault}", change.user), [change.at.frame]));
        }
        verdict
    })
}

/// The NOTIFY after a PUBLISH repeats its identifier: an error where no later NOTIFY can have done so, else a warning.
fn echoes(step: &'static str, topic: Topic) -> [Row; 2] {
    let check = |when_proven: bool| {
        let check = custom("the NOTIFY that a PUBLISH causes repeats its identifier", move |case| {
            match case.state.of::<Presence>().holdings.echo(case.exchange) {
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
        // The clock of a log may lack its date or its time zone.
        if case.message.origin.log_line.is_some() {
            return None;
        }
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
