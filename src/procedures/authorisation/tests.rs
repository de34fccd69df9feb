//! The scenarios, violations and tests of this chapter.

use crate::builder::prelude::*;
use crate::builder::scenarios;
use crate::builder::scenarios::presence::authorisation::*;
use crate::builder::scenarios::security::{CSK, PCK, i_message, mikey_part};
use crate::conformance::{Violation, analyze, as_it_is, replaced, violation};
use crate::procedures::common::tests::presence::flows;

pub fn scenarios() -> Vec<Scenario> {
    scenarios::presence::authorisation::all()
}

pub fn violations() -> Vec<Violation> {
    let wrong_key = |draft: &mut Draft| *draft.part("mikey") = mikey_part(i_message(PCK, UNIT7.id, PF2.uri));
    let inner = |rule: &str, is_protected, change: &dyn Fn(&mut Draft)| {
        as_it_is(format!("register-inner-{rule}"), by_register(is_protected, change).seen_at(PF2), "third-party")
    };
    let for_other = |rule, label: &str| {
        violation(rule, by_publish(), &format!("{label}.response"), |s, _| {
            let request = s.find(label);
            s[request].replace(UNIT7.id, UNIT9.id);
        })
    };
    vec![
        inner("icsi", false, &|it| _ = it.replace("icsi.mcdata,", "icsi.mcptt,")),
        inner("sds", false, &|it| _ = it.replace(";+g.3gpp.mcdata.sds", "")),
        inner("fd", false, &|it| _ = it.replace(";+g.3gpp.mcdata.fd", "")),
        inner("token", false, &|it| it.parts = vec![info(&[("mcdata-client-id", UNIT7.client_id)])]),
        inner("client-id", false, &|it| it.parts = vec![info(&[("mcdata-access-token", "opaque")])]),
        inner("key", true, &|it| it.parts.truncate(1)),
        inner("key-purpose", true, &wrong_key),
        as_it_is("register-key-purpose", by_register(true, wrong_key), "register"),
        violation("migration-register-key-purpose", migration(), "register", |s, at| wrong_key(&mut s[at])),
        violation("authorisation-key-purpose", second_client(), "log-on#2", |s, at| wrong_key(&mut s[at])),
        replaced("settings-publish-request-uri", by_publish(), "settings", PF2.uri, UNIT7.id),
        replaced("settings-subscribe-request-uri", by_publish(), "settings.subscribe", PF2.uri, UNIT7.id),
        replaced("settings-answer-logged-off", by_publish(), "settings.response#3", "404 Not Found", "200 OK"),
        violation("authorisation-token", second_client(), "log-on#3", |s, at| {
            s[at].parts[0] = info(&[("mcdata-client-id", UNIT9.client_id)])
        }),
        violation("key-download-answer-initiator", second_client(), "key.response", |s, at| {
            s[at].replace("488 Not Acceptable Here", "200 OK").remove("Warning");
            s[Sent(at.0 - 1)].parts = vec![mikey_part(i_message(CSK, PF1.uri, TABLET.id))];
        }),
        for_other("settings-answer-other-user", "settings"),
        for_other("settings-subscribe-answer-other-user", "settings.subscribe"),
        for_other("alias-publish-answer-other-user", "client.publish"),
    ]
}

#[test]
fn a_registration_is_one_flow_under_the_id_in_its_token() {
    let registrations = flows(&by_register(false, |_| {}), "registration");
    let told: Vec<_> = registrations.iter().map(|it| (it.frames.len(), it.from.as_deref(), it.content.as_deref())).collect();
    assert_eq!(told, [(4, Some(UNIT7.id), Some("log on")); 2]);
    assert_eq!(analyze(migration().pcap()).flows.len(), 1);
}
