//! Changing affiliations and functional aliases with PUBLISH, at the client and at both servers.

use super::steps::*;
use crate::protocol::value;
use crate::rules::words::*;
use crate::track::family::presence::{Pidf, Topic, View, is_withdrawal};

pub fn procedures(topic: Topic) -> Vec<Procedure> {
    let (kind, step) = (topic.publication(), |affiliation, alias| topic.pick(affiliation, alias));
    let with_body = |rows: Vec<Row>| rows.into_iter().map(|row| row.unless(is_bare_refresh()));
    let only = |wanted: Topic, rows: Vec<Row>| rows.into_iter().filter(move |_| topic == wanted);
    // A server takes up only what it can recognise.
    let is_recognised = || header("Event").of(REQUEST).is("presence");
    let mut procedures = vec![
        twin(topic, "publish", ["8.2.2", "22.2.1.2"], "a client changes its {}", Client.sends(kind))
            .rows([event("", "presence"), to_server("1"), names_service("3", Service::General), expires("4")])
            .rows(with_body(vec![
                shall("2", "user", info(REQUEST_URI).is_present()),
                shall("6", "body", has_pidf()),
                shall("6c", "no-status", item_attribute(topic, "status").is_absent()).because("Only a server says what was granted."),
                shall("6c", "no-expiry", item_attribute(topic, "expires").is_absent()),
            ]))
            .rows(pidf_form("6", topic, View::Serving, info(REQUEST_URI), None))
            .rows(identifies_itself(step("6d", "6e"), topic))
            .rows([should("5", "nothing-wanted", withdraws().about(header("Expires")).when(has_pidf().and(!has_items(topic))))])
            .rows(only(
                Topic::Affiliation,
                vec![
                    should("4", "still-wanted", (!header("Expires").is(0)).when(has_items(topic)))
                        .because("Expires 0 ends every affiliation."),
                ],
            ))
            .rows(only(Topic::Alias, vec![should("6d", "take-over", take_over().is(true).when(take_over().is_present()))])),
        twin(
            topic,
            "publish-answer",
            ["8.3.2.3", "22.2.2.2.3"],
            "the serving server answers a change of {}",
            hops([Client, Hop::Forwarding]).sends(kind).final_response().when(is_recognised()),
        )
        .rows(only(Topic::Alias, vec![refuses_other_user("4")]))
        .rows(refuses_brief("5"))
        .rows(accepts_publication(["8", "8a"])),
        twin(
            topic,
            "server-publish",
            ["8.3.2.6", "22.2.2.2.6"],
            "the serving server tells the owner of changed {}",
            Originating.sends(kind),
        )
        .rows([event("", "presence"), names_service("3", Service::General), expires("4"), asserts_identity("6")])
        .rows(with_body(vec![
            shall("2a", topic.pick("target-group", "target-alias"), info(REQUEST_URI).is_present()),
            shall("2b", "calling-user", info(CALLING_USER).is_present()).since(16),
            should("4", "as-asked", follows_client().about(header("Expires"))),
            shall("10", "body", has_pidf()),
            shall("10", "no-expiry", item_attribute(topic, "expires").is_absent()),
            shall("10", "clients", has_items(topic).when(has_pidf().and(header("Expires").is(FOREVER)))),
        ]))
        .rows(pidf_form("10", topic, View::Owning, info(REQUEST_URI), Some(info(CALLING_USER))))
        .rows(identifies_itself("10", topic))
        .rows(only(Topic::Alias, vec![should("10a", "take-over", passes_on_take_over())])),
        twin(
            topic,
            "owner-answer",
            ["8.3.3.3", "22.2.2.3.3"],
            "the owning server answers a change of {}",
            Originating.sends(kind).final_response().when(is_recognised()),
        )
        .rows(refuses_brief("3"))
        .rows(accepts_publication([step("6", "7"), step("6a", "7a")])),
    ];
    if topic == Topic::Affiliation {
        let title = "a server forwards a change of another user's affiliations";
        procedures.extend([
            procedure("affiliation-forwarded-publish", "8.3.2.9", title, Hop::Forwarding.sends(kind))
                .rows(forwards())
                .rows([shall("3d", "groups", item_attribute(topic, "group").is_copied()), shall("3d", "p-id", p_id(topic).is_copied())]),
            procedure("affiliation-forwarded-publish-answer", "8.3.2.9", title, answers_forwarded(kind)).rows(relays_response()),
        ]);
    }
    procedures
}

fn take_over() -> Field {
    element(MediaType::Pidf, "take-over")
}

fn identifies_itself(step: &'static str, topic: Topic) -> [Row; 2] {
    let is_new = custom("each PUBLISH has an identifier of its own", |case| {
        let first = case.state.presence.holdings.first_use_of_p_id(case.exchange);
        case.require(first.is_none(), || Failure::with("an earlier PUBLISH asked something else under the same identifier", first))
    });
    [
        shall(step, topic.p_id(), p_id(topic).satisfies("is present and not empty", |id| !id.is_empty()).when(has_pidf()))
            .because("A NOTIFY names by it the PUBLISH that it reports on."),
        shall(step, "unique", is_new.about(p_id(topic)).when(p_id(topic).is_present())),
    ]
}

/// The last PUBLISH of a client before the judged one of its server, if its document can be read.
fn clients_request<'a>(case: &Case<'a>) -> Option<(&'a Message, Pidf<'a>)> {
    let is_request = |it: &&Exchange| it.kind == case.exchange.kind && it.hop() == Client && it.request.frame() < case.message.frame();
    let request = case.flow.exchanges().rfind(is_request)?;
    Some((&request.request, Pidf::of(&request.request, request.kind).filter(Pidf::is_legible)?))
}

/// A request may name several aliases and take over only one, so only a request for one is compared.
fn passes_on_take_over() -> Check {
    let is_asked = fact("its client asked to take this alias over", |case| {
        let is_only = |pidf: &Pidf| pidf.subjects().map(Some).eq([case.message.info(REQUEST_URI)]);
        !is_withdrawal(case.message) && clients_request(case).is_some_and(|(_, pidf)| pidf.asks_take_over() && is_only(&pidf))
    });
    take_over().is(true).when(is_asked)
}

/// A server also publishes to refresh and for implicit affiliation, so a difference is only likely to be a fault.
fn follows_client() -> Check {
    custom("the server asks the owner for what its client asked", |case| {
        let Some(((request, pidf), subject)) = clients_request(case).zip(case.message.info(REQUEST_URI)) else {
            return Verdict::Inconclusive(CAUSE.missing);
        };
        let is_wanted = !is_withdrawal(request) && pidf.subjects().any(|it| value::same_identity(it, subject));
        case.require(!is_wanted || !is_withdrawal(case.message), || {
            Failure::with(format!("the server withdraws {subject}, which the client asked for"), [request.frame()])
        })
    })
}
