//! The message store: its HTTP operations (21.2), and a user's control of what it keeps (21.3).

use MediaType::StoreControl;

use super::tracking::MessageStore;
use crate::content::store::{OPERATIONS, Operation};
use crate::procedures::common::steps::*;
use crate::procedures::fd::storage::{bears_token, is_original, names_host, validates_token};

pub fn procedures() -> Vec<Procedure> {
    OPERATIONS.iter().flat_map(operation).chain(notification()).map(|it| it.since(16)).chain(control().map(|it| it.since(17))).collect()
}

/// The message has a word of the API's vocabulary, in XML or in JSON.
fn mentions(word: &'static str, expects: &'static str) -> Check {
    custom(expects, move |case| {
        match case.message.bodies.iter().all(|body| body.part.streamed.is_none()) && case.message.has_all_bodies() {
            true => case.require(case.message.mentions(word), || format!("the body has no {word}")),
            false => Verdict::Inconclusive("the body is too large to keep, or could not be opened"),
        }
    })
}

fn was_asked(description: &'static str, holds: fn(&Message) -> bool) -> Check {
    custom(description, move |case| case.require(holds(&case.exchange.request) && case.message.status() == Some(200), || ""))
}

/// What an operation requires beyond a host and a token: of the request, and of its response.
fn specific_rows(name: &str) -> (Option<Row>, Option<Row>) {
    let criteria = || Some(shall("1c", "criteria", mentions("selectionCriteria", "the body is a SelectionCriteria")));
    match name {
        "search" => {
            let for_created = was_asked("the search is for created objects", |request| request.mentions("CreatedObjects"));
            let cursor = mentions("creationCursor", "the response has a creationCursor").when(for_created);
            (criteria(), Some(shall("1", "cursor", cursor).citing("21.2.17.2")))
        }
        "search-folders" => {
            let for_all = was_asked("the search has no criteria", |request| {
                !request.mentions("searchCriteria") && !request.mentions("nonRecursiveScope")
            });
            let list = mentions("folderReference", "the response is a FolderReferenceList").when(for_all);
            (criteria(), Some(should("3", "hierarchy", list).citing("21.2.23.2")))
        }
        "deposit" => {
            let retrieve_file = derived("the retrieveFile parameter", |_, message| {
                let query = message.url().and_then(|url| url.path.split_once('?')).map_or("", |(_, query)| query);
                Ok(query.split('&').filter_map(|pair| pair.strip_prefix("retrieveFile=")).map(Value::from).collect())
            });
            (Some(shall("1d", "retrieve-file", retrieve_file.is_one_of(["Yes", "No"]))), None)
        }
        "fetch" => (None, Some(shall("3a", "object", mentions("object", "the response is an Object").when(status().is(200))))),
        _ => (None, None),
    }
}

fn operation(operation: &'static Operation) -> [Procedure; 2] {
    let Operation { name, clauses: [asking, serving], purpose, .. } = *operation;
    let is_it = custom(purpose, move |case| {
        case.require(case.state.of::<MessageStore>().operation(&case.exchange.request).is_some_and(|it| it.name == name), || "")
    });
    let (sender, hop) = if name == "deposit" { ("server", Hop::Unknown) } else { ("client", Hop::Storage) };
    let trigger = hop.sends(Kind::MessageStore).when(is_it.and(is_original()));
    let (of_request, of_response) = specific_rows(name);
    [
        procedure(format!("store-{name}"), asking, format!("a {sender} asks to {purpose}"), trigger.clone())
            .rows([names_host("1"), bears_token(Stated("1"))])
            .rows(of_request),
        procedure(format!("store-{name}-answer"), serving, format!("a server answers a request to {purpose}"), trigger.accepted())
            .rows([validates_token("1")])
            .rows(of_response),
    ]
}

fn notification() -> [Procedure; 1] {
    let is_callback = fact("it goes to a callback URL", |case| case.state.of::<MessageStore>().is_callback(case.message));
    let trigger = any_hop().sends(Kind::MessageStore).when(is_callback);
    [procedure("store-notification", "21.2.16.1", "the message store notifies a change", trigger).rows([names_host("1a")])]
}

fn control() -> [Procedure; 2] {
    let any_of = |names: [&'static str; 2], source| Check::Any(names.map(|name| info(name).of(source).is_present()).into());
    let listed = || info(STORE_LISTED[0]).is_present().or(info(STORE_LISTED[1]).is_present());
    let all = info(STORE_ALL[0]).is_present().or(info(STORE_ALL[1]).is_present());
    let setting = |place: usize| {
        let (all, listed) = (info(STORE_ALL[place]), info(STORE_LISTED[place]));
        all.is_one_of([true, false]).when(all.is_present()).and(listed.is_one_of(["enable", "disable"]).when(listed.is_present()))
    };
    let agrees = custom("the list has the command that mcdata-info announces", |case| {
        let Some(list) = case.message.xml(StoreControl) else { return Verdict::NotApplicable };
        let contrary = STORE_LISTED.into_iter().zip(["private", "group"]).find_map(|(name, entry)| {
            let (announced, has) = (case.message.info(name)?, |command| list.all(command).any(|it| it.child(entry).is_some()));
            let other = if announced == "enable" { "disable" } else { "enable" };
            (has(other) && !has(announced)).then(|| format!("<{name}> is {announced}, and the list has <{entry}> only under <{other}>"))
        });
        contrary.map_or(Verdict::Pass, |seen| case.fail(|| seen))
    });
    let names_nothing = body(StoreControl).of(REQUEST).is_absent().and(!any_of(STORE_ALL, REQUEST));
    [
        procedure(
            "store-control",
            "21.3.2.2",
            "a client enables or disables the storage of communications",
            Client.sends(Kind::StoreControl),
        )
        .rows([
            to_server("1"),
            names_service("2", Service::General),
            requires_icsi("3", Service::General),
            shall("5a", "request-type", info(REQUEST_TYPE).is("store-comms-in-msgstore-ctrl-req")),
            shall("5b", "subject", all.or(listed())),
            shall("5b", "private", setting(0)),
            shall("5c", "group", setting(1)),
            shall("5d", "client-id", info(CLIENT_ID).is_present()),
            shall("6", "list", body(StoreControl).is_present().when(listed())),
            shall("6", "command", agrees),
        ]),
        procedure(
            "store-control-answer",
            "21.3.3.2",
            "a participating function answers that",
            Client.sends(Kind::StoreControl).final_response(),
        )
        .rows([
            shall("4d", "missing-subject", refuses(403, 235, names_nothing)),
            answers_ok("6"),
            answer_asserts_identity("6a").when(is_success()),
        ]),
    ]
}
