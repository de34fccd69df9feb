//! The steps of other procedures that depend on who is affiliated to a group.

use crate::procedures::common::presence::pidf::{Topic, View};
use crate::procedures::common::presence::steps::{ClauseStep, at};
use crate::procedures::common::presence::usage::{Lookup, TO_GROUPS, by_proof, look_up, refused_with, sender};
use crate::procedures::common::steps::*;
use crate::track::Kind;

/// Where the controlling function refuses a sender who is not affiliated to the group.
const AFFILIATION_CHECKS: [(&str, Kind, ClauseStep); 6] = [
    ("sds", Kind::Sds, at("9.2.2.4.2", "6")),
    ("sds-media", Kind::MediaSds, at("9.2.3.4.4", "7g")),
    ("sds-session", Kind::SdsSession, at("9.2.4.4.4", "8g")),
    ("fd", Kind::Fd, at("10.2.4.4.2", "12g")),
    ("fd-media", Kind::MediaFd, at("10.2.5.4.4", "9g")),
    ("discovery", Kind::Discovery, at("10.2.1.3.4", "4f")),
];

/// An emergency affiliates its sender implicitly, and a constituent group has affiliations of its own.
fn is_for_ordinary_group() -> Check {
    fact("the request is for a group, and neither an emergency nor for a regroup", |case| {
        let request = &case.exchange.request;
        let is_special =
            || request.has_info(ASSOCIATED_GROUP) || [EMERGENCY, ALERT, IMMINENT_PERIL].iter().any(|it| request.flag(it) == Some(true));
        request.group().is_some() && !is_special()
    })
}

fn sender_in_group<'a>(case: &Case<'a>) -> Lookup<'a> {
    look_up(case, Topic::Affiliation, View::Owning, sender(case), case.exchange.request.group())
}

fn recipient_in_group<'a>(case: &Case<'a>) -> Lookup<'a> {
    look_up(case, Topic::Affiliation, View::Owning, case.message.info(REQUEST_URI), case.message.info(CALLING_GROUP))
}

fn is_not_affiliated() -> Check {
    custom("warning 120 is for a sender who is not affiliated", |case| {
        sender_in_group(case).map_or_else(|verdict| verdict, |sight| case.require(!sight.is_held(), || sight.failure()))
    })
}

pub fn procedures() -> Vec<Procedure> {
    let mut procedures = Vec::new();
    for (name, kind, ClauseStep { clause, step }) in AFFILIATION_CHECKS {
        let title = format!("the controlling function accepts a request for a group ({name})");
        let expects = "a request from a user who is not affiliated is refused with 403 and warning 120";
        let rows = by_proof(step, "sender", expects, status(), sender_in_group);
        let trigger = Originating.sends(kind).accepted().when(is_for_ordinary_group());
        procedures.push(procedure(format!("affiliated-{name}"), clause, title, trigger).rows(rows.map(Row::in_first_list)));
    }
    let delivers = Controlling.sends(TO_GROUPS).when(is_for_ordinary_group());
    let expects = "a request for a group goes only to its affiliated members";
    procedures.extend([
        procedure("affiliated-delivery", "6.3.4", "the controlling function sends to a member of a group", delivers).rows(by_proof(
            "",
            "member",
            expects,
            info(REQUEST_URI),
            recipient_in_group,
        )),
        procedure("affiliated-alert", "16.2.3.1", "the controlling function tells a member of an alert", Controlling.sends(Kind::Alert))
            .rows(by_proof("4b", "member", expects, info(REQUEST_URI), recipient_in_group))
            .since(16),
        procedure("affiliated-refusal", "6.3.5", "the controlling function finds a sender not affiliated", refused_with(120))
            .rows([should("", "grounds", is_not_affiliated()).because("The user may also be affiliated only at another client.")]),
    ]);
    procedures
}
