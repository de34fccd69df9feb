//! The scenarios, violations and tests of this chapter.

use crate::builder::prelude::*;
use crate::builder::scenarios;
use crate::builder::scenarios::presence::lists::*;
use crate::builder::scenarios::presence::usage::Notified;
use crate::builder::scenarios::presence::{commands, usage};
use crate::conformance::{Violation, as_it_is, replaced, violation};
use crate::procedures::common::tests::presence::{flows, frame, verdict};

pub fn scenarios() -> Vec<Scenario> {
    [scenarios::presence::lists::of_aliases(), scenarios::presence::commands::of_aliases()].concat()
}

fn of_messages() -> Vec<Violation> {
    let misspelt = |rule: &str, scenario, label| {
        violation(format!("alias-{rule}-event-spelling"), scenario, label, |s, at| _ = s[at].remove("Event").add("Events: presence"))
    };
    vec![
        misspelt("subscribe", joined(ALIASES), "client.subscribe"),
        misspelt("resubscribe", joined(ALIASES), "client.unsubscribe"),
        misspelt("server-subscribe", joined(ALIASES), "server.subscribe"),
        misspelt("server-resubscribe", joined(ALIASES), "server.unsubscribe"),
        misspelt("resolution", resolved(None), "resolution.subscribe"),
        replaced("alias-forwarded-subscribe-request-type", forwarded(ALIASES), "other.subscribe#2", "status-determination", "status"),
        replaced("alias-bind-activated", commands::binding(), "binding", ALIAS, "sip:other@mc.example"),
        violation("alias-publish-body", joined_and_left(ALIASES), "client.publish#2", |s, at| {
            let tag = s[s.find("client.publish.response")].get("SIP-ETag").unwrap().to_owned();
            s[at].set("SIP-If-Match", &tag).parts.truncate(1);
        }),
        replaced("alias-bind-request-uri", commands::binding(), "binding", PF2.uri, UNIT7.uri),
        replaced("alias-unbind-request-uri", commands::binding(), "binding#5", PF2.uri, UNIT7.uri),
        replaced("alias-binding-originating-own-identity", commands::binding(), "binding#2", PF2.uri, UNIT7.uri),
        replaced("alias-binding-controlling-answer-already-bound", commands::binding(), "binding.response#3", "403 Forbidden", "200 OK"),
        replaced("alias-subscribe-request-type", joined(ALIASES), "client.subscribe", "status-determination", "status"),
        violation("alias-unresolved-holders", resolved(Some(UNIT7)), "sds.originating.response", |s, at| {
            s[at].replace("300 Multiple Choices", "403 Forbidden").add(&warning("145 unable to determine called party"));
        }),
        replaced("alias-redirect-sds-holder", resolved(Some(UNIT7)), "sds.originating.response", UNIT7.id, UNIT9.id),
    ]
}

fn of_other_requests() -> Vec<Violation> {
    vec![
        as_it_is("alias-resolution-notify-holders", activated_then_called(false), "resolution.notify"),
        as_it_is("alias-use-activated", usage::requests("sds", Notified::Gone), "sds.client"),
    ]
}

pub fn violations() -> Vec<Violation> {
    [of_messages(), of_other_requests()].into_iter().flatten().collect()
}

#[test]
fn an_sds_to_a_deactivated_alias_says_who_let_go_of_it_and_when() {
    let scenario = deactivated_then_called();
    let ([sds], deactivation) = (&flows(&scenario, "sds")[..], frame(&scenario, "client.publish#2")) else { panic!("not one flow") };
    let start = format!("{ALIAS} could not be reached: the controlling function 192.0.2.30 says that nobody held the alias");
    let cause = format!("; {} deactivated it in frame {deactivation}, 4 s earlier", UNIT7.id);
    assert!(verdict(sds).1.starts_with(&start) && verdict(sds).1.ends_with(&cause), "{:?}", sds.diagnosis);
    assert_eq!(sds.diagnosis.as_ref().unwrap().frames, [deactivation, frame(&scenario, "sds.originating.response")]);
    assert!(sds.frames.contains(&frame(&scenario, "resolution.notify")));
}
