//! The scenarios, violations and tests of this chapter.

use crate::builder::prelude::*;
use crate::builder::scenarios;
use crate::builder::scenarios::sessions::*;
use crate::check::Outcome;
use crate::conformance::{Violation, analyze, violation};
use crate::procedures::sds::tests::media_plane::{adds_media, asserts_caller, reuses_message_id, takes_path, unacknowledged};

pub fn scenarios() -> Vec<Scenario> {
    scenarios::sessions::ad_hoc::all()
}

fn of_ad_hoc(name: &str, icsi: &'static str) -> [Violation; 7] {
    let broken = |rule: &str, label, change: &dyn Fn(&mut Scenario, Sent)| {
        violation(format!("adhoc-{name}-{rule}"), ad_hoc::life_cycle(icsi), label, change)
    };
    [
        unacknowledged(format!("adhoc-{name}-client-ack"), &ad_hoc::call(&mut Scenario::new("", |s| s.serial = 1 << 20), icsi)),
        broken("client-request-uri", "invite.client", &|s, at| s[at].first_line = format!("INVITE {} SIP/2.0", DISPATCHER.uri)),
        broken("controlling-request-type", "invite.controlling", &|s, at| _ = s[at].replace("-session</", "</")),
        broken("terminating-info", "invite.terminating", &|s, at| _ = s[at].replace("true<", "false<")),
        broken("originating-own-identity", "invite.originating", &asserts_caller),
        broken("relayed-offer-one-section", "invite.originating", &adds_media("m=message 2856 TCP/MSRP *\r\n")),
        broken("controlling-offer-own-path", "invite.controlling", &takes_path("invite.originating")),
    ]
}

fn of_ad_hoc_file() -> [Violation; 3] {
    let other_file = |id: &str, label| {
        violation(format!("adhoc-fd-{id}-same-file"), ad_hoc::life_cycle(FD), label, |s, at| _ = s[at].replace("size:4", "size:5"))
    };
    [
        other_file("recipient-file", "invite.terminating.response"),
        other_file("controlling-file", "invite.controlling"),
        reuses_message_id("adhoc-fd-client-file-new-message-id", ad_hoc::file_call()),
    ]
}

fn of_refer() -> [Violation; 4] {
    [
        violation("adhoc-refer-set-up-client-id", ad_hoc::referred(SDS), "refer#2", |s, at| {
            let second = ad_hoc::uri_with_request(UNIT9.id, &accept_contact(SDS), &[info(&[("session-type", "adhoc-group-sds-session")])]);
            s[at].replace("</list>", &format!("<entry uri=\"{}\"/></list>", second.replace('&', "&amp;")));
        }),
        violation("adhoc-refer-set-up-entries", ad_hoc::referred(SDS), "refer#2", |s, at| {
            _ = s[at].replace("</list>", "<entry uri=\"sip:u@mc.example\"/></list>")
        }),
        violation("adhoc-refer-set-up-session-type", ad_hoc::referred(SDS), "refer", |s, at| {
            _ = s[at].replace("adhoc-group-sds-session", "adhoc")
        }),
        violation("adhoc-refer-rejoin-session-type", ad_hoc::referred(SDS), "refer#3", |s, at| _ = s[at].replace("%2Dsds%2Dsession", "")),
    ]
}

pub fn violations() -> Vec<Violation> {
    of_refer().into_iter().chain(of_ad_hoc_file()).chain(of_ad_hoc("sds", SDS)).chain(of_ad_hoc("fd", FD)).collect()
}

#[test]
fn a_participant_who_is_added_later_joins_the_flow_of_the_ad_hoc_group() {
    let scenario = ad_hoc::life_cycle(SDS);
    let flows = analyze(scenario.pcap()).flows;
    assert_eq!((flows.len(), flows[0].frames.len()), (1, scenario.drafts.len()));
    assert_eq!((flows[0].to.as_deref(), flows[0].outcome), (Some(ad_hoc::AD_HOC_GROUP), Outcome::Succeeded));
}
