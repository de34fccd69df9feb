//! The scenarios, violations and tests of this chapter.

use crate::builder::prelude::*;
use crate::builder::scenarios;
use crate::builder::scenarios::presence::lists::*;
use crate::builder::scenarios::presence::usage::Notified;
use crate::builder::scenarios::presence::{FOREVER, commands, implicit, permissions, usage};
use crate::conformance::{Violation, as_it_is, replaced};

pub fn scenarios() -> Vec<Scenario> {
    [scenarios::presence::lists::of_affiliations(), scenarios::presence::commands::of_affiliations(), scenarios::presence::implicit::all()]
        .concat()
}

pub fn violations() -> Vec<Violation> {
    let without_type = "<request-type>functional-alias-status-determination</request-type>";
    vec![
        replaced("affiliation-command-request-uri", commands::negotiated(), "command", PF1.uri, UNIT7.id),
        replaced("affiliation-publish-still-wanted", joined(AFFILIATIONS), "client.publish", FOREVER, "0"),
        replaced("affiliation-subscribe-filter-client", joined(AFFILIATIONS), "client.subscribe", UNIT7.client_id, UNIT7.id),
        replaced("affiliation-subscribe-not-for-aliases", joined(ALIASES), "client.subscribe", without_type, ""),
        as_it_is("affiliated-refusal-grounds", usage::refused_as_unaffiliated(Notified::Held), "sds.originating.response"),
        as_it_is("affiliated-alert-member", usage::requests("alert", Notified::Gone), "notice.controlling"),
        as_it_is("affiliated-alert-likely-member", usage::requests("alert", Notified::GoneBefore), "notice.controlling"),
        as_it_is("implicit-affiliation-serving-notified", implicit::by_alert(false), "alert.client.response"),
        as_it_is("implicit-affiliation-owning-listed", implicit::by_alert(false), "alert.originating.response"),
        as_it_is("implicit-affiliation-configured-notified", implicit::by_profile(false), "log-on.response"),
        as_it_is("implicit-affiliation-area-published", implicit::by_area(false), "area.response"),
        as_it_is("affiliation-limit-n2", permissions::with_n2(joined_and_left(AFFILIATIONS), 1), "client.notify#4"),
        replaced(
            "affiliation-publish-answer-too-brief",
            too_brief(AFFILIATIONS),
            "client.publish.response",
            "423 Interval Too Brief",
            "400 Bad Request",
        ),
        as_it_is("affiliated-delivery-member", usage::requests("sds", Notified::Gone), "sds.controlling"),
        as_it_is("affiliated-delivery-likely-member", usage::requests("sds", Notified::GoneBefore), "sds.controlling"),
    ]
}
