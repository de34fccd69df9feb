//! Subscribing to affiliations and functional aliases, and resolving an alias.

use MediaType::Filter;

use super::pidf::Topic::{Affiliation, Alias};
use super::pidf::{Pidf, Topic, filtered_tuple};
use super::steps::{accepts_subscription, answers_forwarded, event, expires, forwards, refuses_brief, twin};
use super::tracking::STATUS_DETERMINATION;
use crate::procedures::common::steps::*;
use crate::protocol::value;

pub fn procedures(topic: Topic) -> Vec<Procedure> {
    let kind = topic.subscription();
    let (client, server) = (["8.2.3", "22.2.1.3"], ["8.3.2.7", "22.2.2.2.7"]);
    let renews =
        || [expires("1"), accepts_pidf(step!(topic, Affiliation = "3", Alias = "4"))].into_iter().chain(presence_event(topic, "3"));
    let is_recognised = || header("Event").of(REQUEST).is("presence");
    let (forwarding, title) = (["8.3.2.10", "22.2.2.2.9"], "a server forwards a subscription to another user's {}");
    let own = match topic {
        Topic::Alias => vec![shall("2b", "request-type", info(REQUEST_TYPE).is(STATUS_DETERMINATION)).since(17)],
        Topic::Affiliation => {
            let names_client = selects("the filter selects a client, not the user", |request, tuple| {
                request.info(REQUEST_URI).is_none_or(|user| !value::same_identity(user, tuple))
            });
            let aliases = should("2b", "not-for-aliases", is_not_for_aliases()).citing("22.2.1.3").since(17);
            filter_form("7", topic).into_iter().chain([shall("7", "filter-client", names_client), aliases]).collect()
        }
    };
    let names_user = selects("the filter selects the served user", |request, tuple| {
        request.caller().is_none_or(|user| value::same_identity(user, tuple))
    });
    let copied = topic
        .pick(shall("3d", "filter", element(Filter, "include").is_copied()), shall("3d", "request-type", info(REQUEST_TYPE).is_copied()));
    vec![
        twin(topic, "subscribe", client, "a client subscribes to {}", Client.sends(kind))
            .rows([to_server("1"), shall(step!(topic, Affiliation = "2", Alias = "2a"), "user", info(REQUEST_URI).is_present())])
            .rows([names_service("3", Service::General), expires("4"), accepts_pidf(step!(topic, Affiliation = "6", Alias = "7"))])
            .rows(presence_event(topic, "6"))
            .rows(own),
        twin(topic, "resubscribe", client, "a client renews or ends its subscription to {}", Client.sends(kind).within(Method::Subscribe))
            .rows(renews()),
        twin(
            topic,
            "subscribe-answer",
            ["8.3.2.4", "22.2.2.2.4"],
            "the serving server answers a subscription to {}",
            hops([Client, Hop::Forwarding]).sends(kind).final_response(),
        )
        .rows(accepts_subscription("5")),
        twin(topic, "forwarded-subscribe", forwarding, title, Hop::Forwarding.sends(kind))
            .rows(forwards())
            .rows([shall("3d", "accept", header("Accept").is_copied()), copied])
            .since(topic.pick(14, 17)),
        twin(topic, "forwarded-subscribe-answer", forwarding, title, answers_forwarded(kind))
            .rows(relays_response())
            .since(topic.pick(14, 17)),
        twin(topic, "server-subscribe", server, "the serving server subscribes to a user's {} at their owner", Originating.sends(kind))
            .rows([
                shall("2a", topic.pick("target-group", "target-alias"), info(REQUEST_URI).is_present()),
                shall("2b", "calling-user", info(CALLING_USER).is_present()).since(16),
                names_service("3", Service::General),
                expires("4"),
                accepts_pidf("6"),
            ])
            .rows(presence_event(topic, "7"))
            .rows([
                shall(step!(topic, Affiliation = "7", Alias = "8"), "filter", body(Filter).is_present()),
                shall(step!(topic, Affiliation = "7", Alias = "8"), "filter-user", names_user),
            ])
            .rows(filter_form(step!(topic, Affiliation = "7", Alias = "8"), topic)),
        twin(
            topic,
            "server-resubscribe",
            server,
            "the serving server renews or ends its subscription to {}",
            Originating.sends(kind).within(Method::Subscribe),
        )
        .rows(renews()),
        twin(
            topic,
            "owner-subscribe-answer",
            ["8.3.3.4", "22.2.2.3.4"],
            "the owning server answers a subscription to {}",
            Originating.sends(kind).final_response().when(is_recognised()),
        )
        .rows(refuses_brief("3", &[]))
        .rows(accepts_subscription("6")),
    ]
}

pub fn resolution() -> [Procedure; 2] {
    let asks = || Hop::Resolving.sends(Kind::AliasResolution);
    [
        procedure("alias-resolution", "22.2.2.2.8", "a server asks who holds a functional alias", asks())
            .rows([
                shall("2", "alias", info(REQUEST_URI).is_present()),
                names_service("3", Service::General),
                expires("4"),
                accepts_pidf("5"),
            ])
            .rows(presence_event(Topic::Alias, "6"))
            .rows([shall("7", "filter", body(Filter).is_present())])
            .rows(filter_form("7", Topic::Alias)),
        procedure("alias-resolution-answer", "22.2.2.3.7", "the owning server answers a resolution", asks().final_response())
            .rows(refuses_brief("2", &[]))
            .rows(accepts_subscription("4")),
    ]
}

fn accepts_pidf(step: &'static str) -> Row {
    shall(step, "accept", header("Accept").lists(MediaType::Pidf.name()))
}

/// Clause 8 leaves Event to RFC 3856. Clause 22 has a step for it, and misspells it.
fn presence_event(topic: Topic, step: &'static str) -> Vec<Row> {
    let is_misspelt = || header("Events").is("presence");
    let spelling = should(step, "event-spelling", header("Event").is_present().unless(header("Event").is_absent().and(!is_misspelt())))
        .because("The clause writes Events, but receivers look for Event.");
    topic.pick(vec![event("", "presence")], vec![shall(step, "event", header("Event").is("presence").or(is_misspelt())), spelling])
}

/// A check of the tuple that the filter selects.
fn selects(expects: &'static str, holds: fn(&Message, &str) -> bool) -> Check {
    let check = custom(expects, move |case| match filtered_tuple(case.message) {
        None => Verdict::NotApplicable,
        Some(tuple) if is_encrypted_uri(tuple) => Verdict::Inconclusive(ENCRYPTED),
        Some(tuple) => case.require(holds(case.message, tuple), || format!("the filter selects {tuple}")),
    });
    check.about(element(Filter, "include"))
}

/// The form that 8.4.2.2 and 22.3.2.2 give a filter.
fn filter_form(step: &'static str, topic: Topic) -> [Row; 4] {
    let urns = attribute(Filter, "ns-binding", "urn");
    // Releases before 15.4.0 bound PIDF to no prefix, and wrote the path without one.
    let selects_tuple = element(Filter, "include").satisfies("selects a tuple by its id", |path| path.contains("tuple[@id="));
    let is_plain = Check::All(
        [("filter", "uri"), ("filter", "domain"), ("include", "type")].map(|(name, it)| attribute(Filter, name, it).is_absent()).into(),
    );
    [
        shall(step, "filter-bindings", urns.lists("urn:ietf:params:xml:ns:pidf").and(urns.lists(topic.namespace()))),
        shall(step, "filter-id", attribute(Filter, "filter", "id").is_present()),
        shall(step, "filter-attributes", is_plain),
        shall(step, "filter-path", selects_tuple),
    ]
    .map(|row| row.when(body(Filter).is_present()))
}

/// Only its request type marks a subscription as one to aliases. Without it, the answer shows what was meant, or that the server erred.
fn is_not_for_aliases() -> Check {
    custom("a subscription to aliases has <request-type> functional-alias-status-determination", |case| {
        let notify =
            case.flow.exchanges().find(|it| it.method() == Some(Method::Notify) && it.dialog().is_some_and(|it| it.is(case.exchange)));
        let Some((notify, pidf)) = notify.and_then(|it| Some((it, Pidf::of(&it.request, it.kind)?))) else { return Verdict::NotApplicable };
        case.require(pidf.topic == Topic::Affiliation, || {
            Failure::with("it has no such <request-type>, and is notified of aliases", [notify.request.frame()])
        })
    })
}
