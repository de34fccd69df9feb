//! Changing affiliations and functional aliases with PUBLISH, at the client and at both servers.

use super::changes::{client_takes_over, follows_client, publishes_only_what_it_heeds};
use super::pidf::Topic::{Affiliation, Alias};
use super::pidf::{Topic, View};
use super::steps::{
    FOREVER, PublishAcceptance, answers_forwarded, event, expires, forwards, has_items, has_pidf, is_bare_refresh, item_attribute, p_id,
    pidf_form, refuses_brief, refuses_other_user, twin, withdraws,
};
use super::tracking::Presence;
use crate::content::MediaType;
use crate::procedures::common::steps::*;

pub fn procedures(topic: Topic) -> Vec<Procedure> {
    let kind = topic.publication();
    let with_body = |rows: Vec<Row>| rows.into_iter().map(|row| row.unless(is_bare_refresh()));
    let only = |wanted: Topic, rows: Vec<Row>| rows.into_iter().filter(move |_| topic == wanted);
    // A server handles only a request that it can recognise.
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
            .rows(identifies_itself(step!(topic, Affiliation = "6d", Alias = "6e"), topic))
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
        .rows(refuses_brief("5", &[403]))
        .rows(PublishAcceptance { status: "8", expires: "8a" }.rows()),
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
            shall("4", "opposite", follows_client(true).about(header("Expires"))),
            should("4", "as-asked", follows_client(false).about(header("Expires"))),
            shall("9", "ignored-request", publishes_only_what_it_heeds()).citing(topic.pick("8.3.2.3", "22.2.2.2.3")),
            shall("10", "body", has_pidf()),
            shall("10", "no-expiry", item_attribute(topic, "expires").is_absent()),
            shall("10", "clients", has_items(topic).when(has_pidf().and(header("Expires").is(FOREVER)))),
        ]))
        .rows(pidf_form("10", topic, View::Owning, info(REQUEST_URI), Some(info(CALLING_USER))))
        .rows(identifies_itself("10", topic))
        .rows(only(Topic::Alias, vec![should("10a", "take-over", take_over().is(true).when(client_takes_over()))])),
        twin(
            topic,
            "owner-answer",
            ["8.3.3.3", "22.2.2.3.3"],
            "the owning server answers a change of {}",
            Originating.sends(kind).final_response().when(is_recognised()),
        )
        .rows(refuses_brief("3", &[]))
        .rows(
            PublishAcceptance {
                status: step!(topic, Affiliation = "6", Alias = "7"),
                expires: step!(topic, Affiliation = "6a", Alias = "7a"),
            }
            .rows(),
        ),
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
        let first = case.state.of::<Presence>().holdings.first_use_of_p_id(case.exchange);
        case.require(first.is_none(), || Failure::with("an earlier PUBLISH asked something else under the same identifier", first))
    });
    [
        shall(step, topic.p_id(), p_id(topic).satisfies("is present and not empty", |id| !id.is_empty()).when(has_pidf()))
            .because("A NOTIFY uses this identifier to say which PUBLISH it reports on."),
        shall(step, "unique", is_new.about(p_id(topic)).when(p_id(topic).is_present())),
    ]
}
