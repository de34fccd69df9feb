//! The scenarios, violations and tests of this chapter.

use crate::builder::prelude::*;
use crate::builder::scenarios;
use crate::builder::scenarios::files::store::{channel, control, operations};
use crate::conformance::{Violation, replaced};
use crate::content::store::OPERATIONS;
use crate::procedures::fd::tests::http::serves_anyone;

pub fn scenarios() -> Vec<Scenario> {
    scenarios::files::store::all()
}

pub fn violations() -> Vec<Violation> {
    let unchecked = OPERATIONS.iter().map(|operation| {
        let scenario = if operation.name.ends_with("channel") || operation.name == "poll" { channel() } else { operations() };
        serves_anyone(format!("store-{}-answer-token-checked", operation.name), scenario, operation.name)
    });
    let particular = [
        replaced("store-search-criteria", operations(), "search", "selectionCriteria", "query"),
        replaced("store-search-folders-criteria", operations(), "search-folders", "selectionCriteria", "query"),
        replaced("store-search-answer-cursor", operations(), "search.response", "creationCursor", "cursor"),
        replaced("store-search-folders-answer-hierarchy", operations(), "search-folders.response", "folderReferenceList", "list"),
        replaced("store-fetch-answer-object", operations(), "fetch.response", "object", "file"),
        replaced("store-deposit-retrieve-file", operations(), "deposit", "=No", "=false"),
        replaced("store-control-request-uri", control(), "control", "MESSAGE sip:west@mc.example", "MESSAGE sip:+15550107@ims.example"),
        replaced("store-control-command", control(), "control", ">disable<", ">enable<"),
    ];
    unchecked.chain(particular).collect()
}
