//! The scenarios, violations and tests of this chapter.

use crate::builder::prelude::*;
use crate::builder::scenarios;
use crate::builder::scenarios::presence::authorisation::after_log_on;
use crate::builder::scenarios::services::*;
use crate::check::Outcome;
use crate::conformance::{Violation, replaced, violation};
use crate::procedures::location::tests::stories;

pub fn scenarios() -> Vec<Scenario> {
    scenarios::services::regroup::all()
}

pub fn violations() -> Vec<Violation> {
    let asserts_user = |name, scenario, label| {
        violation(format!("{name}-originating-own-identity"), scenario, label, |s, at| _ = s[at].set("P-Asserted-Identity", DISPATCHER.uri))
    };
    let unlisted = |name, scenario, received| {
        violation(format!("{name}-terminating-recipient"), after_log_on(UNIT7, scenario), "create.terminating", |s, _| {
            let received = s.find(received);
            s[received].replace("<user>sip:unit7@mc.example</user>", "");
        })
    };
    vec![
        unlisted("group-regroup", regroup::of_groups("create"), "create.non-controlling"),
        unlisted("user-regroup", regroup::of_users(), "create.controlling"),
        replaced("group-regroup-client-request-uri", regroup::of_groups("create"), "create.client", PF1.uri, DISPATCHER.uri),
        replaced("user-regroup-client-request-uri", regroup::of_users(), "create.client", PF1.uri, DISPATCHER.uri),
        replaced("regroup-removal-client-request-uri", regroup::of_groups("remove"), "remove.client", PF1.uri, DISPATCHER.uri),
        asserts_user("group-regroup", regroup::of_groups("create"), "create.originating"),
        asserts_user("user-regroup", regroup::of_users(), "create.originating"),
        asserts_user("regroup-removal", regroup::of_groups("remove"), "remove.originating"),
        violation("gateway-exit-status", gateways(), "sds.originating.response", |s, at| {
            _ = s[at].replace("179 ", "1xx ").replace("403 ", "500 ")
        }),
        replaced("gateway-entry-warning", gateways(), "sds.originating.response#2", "180 ", ""),
        violation("mbms-suspension-wanted", broadcast::bearer(false), "withdrawal", |s, _| {
            let update = s.find("update");
            s[update].replace(">true<", ">false<");
        }),
    ]
}

#[test]
fn a_regroup_is_one_flow_with_the_cause_of_its_failure() {
    assert_eq!(stories(&regroup::of_groups("create")), [("regroup 2 groups".into(), Outcome::Succeeded, String::new())]);
    assert_eq!(stories(&regroup::retried()), [("regroup 2 users".into(), Outcome::Succeeded, String::new())]);
    let (_, outcome, cause) = stories(&regroup::rolled_back()).remove(0);
    assert!(outcome == Outcome::Failed && cause.contains("192.0.2.32") && cause.contains("already in another regroup"), "{cause}");
}
