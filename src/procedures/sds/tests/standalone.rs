//! Standalone SDS on the signalling plane.

use crate::builder::prelude::*;
use crate::builder::scenarios::sds::*;
use crate::builder::wire;
use crate::check::Outcome;
use crate::conformance::{Violation, analyze, violation};

pub fn violations() -> Vec<Violation> {
    let two_messages = Scenario::new("two messages of one sender", |s| {
        for text in ["Road closed", "Road open"] {
            Sds::to_user(s, DISPATCHER, UNIT7.id, text).send(s, &[UNIT7]);
        }
    });
    let asserts_user =
        |rule, scenario, label, user: Node| violation(rule, scenario, label, |s, at| _ = s[at].set("P-Asserted-Identity", user.uri));
    vec![
        asserts_user("sds-originating-own-identity", one_to_one(), "sds.originating", DISPATCHER),
        violation("sds-client-status-to-group", one_to_one(), "sds.client", |s, at| *s[at].part("payload") = data_payload(&[(6, b"3")])),
        violation("sds-client-new-message-id", two_messages, "sds.client#2", |s, at| {
            *s[at].part("signalling") = s[Sent(0)].parts[2].clone()
        }),
        violation("message-client-request-uri", one_to_one(), "sds.client", |s, at| {
            s[at].first_line = format!("MESSAGE {} SIP/2.0", UNIT7.id)
        }),
        violation("sds-controlling-answer-missing-target", refusals(), "sds.originating.response#3", |s, at| {
            _ = s[at].replace("\"204 ", "\"205 ")
        }),
        violation("sds-controlling-answer-missing-bodies", refusals(), "sds.originating.response#4", |s, at| {
            _ = s[at].replace("\"199 ", "\"204 ")
        }),
        violation("sds-controlling-answer-alias-resolved", refusals(), "sds.originating.response#2", |s, at| {
            _ = s[at].replace("\"145 ", "\"204 ")
        }),
        violation("sds-controlling-answer-alias-resolved", refusals(), "sds.originating.response#2", |s, at| {
            s[at].replace("403 Forbidden", "404 Not Found").remove("Warning");
        }),
        violation("sds-controlling-answer-holder", to_alias(), "sds.originating.response", |s, at| _ = s[at].replace(UNIT7.id, ALIAS)),
        violation("sds-terminating-preferences", one_to_one(), "sds.terminating", |s, at| {
            _ = s[at].replace("icsi.mcdata.sds\"", "icsi.mcdata.fd\"")
        }),
        violation("sds-terminating-signalling", one_to_one().seen_at(UNIT7), "sds.terminating", |s, at| drop(s[at].parts.remove(1))),
        violation("sds-controlling-member", group(), "sds.controlling", |s, at| _ = s[at].replace(UNIT7.id, GROUP)),
    ]
}

fn causes(scenario: Scenario) -> Vec<(Outcome, String)> {
    analyze(scenario.pcap()).flows.into_iter().map(|flow| (flow.outcome, flow.diagnosis.map(|it| it.cause).unwrap_or_default())).collect()
}

#[test]
fn every_hop_and_the_second_request_are_one_flow() {
    let scenario = to_alias();
    let flows = analyze(scenario.pcap()).flows;
    assert_eq!(flows.len(), 1);
    assert_eq!((flows[0].frames.len(), flows[0].outcome), (scenario.drafts.len(), Outcome::Incomplete));
    assert!(flows[0].diagnosis.as_ref().unwrap().cause.starts_with("sip:unit7@mc.example received it, but the delivery notification"));
    assert_eq!((flows[0].from.as_deref(), flows[0].to.as_deref()), (Some(DISPATCHER.id), Some(ALIAS)));
}

#[test]
fn a_correct_refusal_is_a_failed_flow() {
    let (outcome, cause) = causes(refusals()).remove(0);
    assert_eq!(outcome, Outcome::Failed);
    assert!(cause.contains("not affiliated") && cause.contains("controlling function 192.0.2.30"), "{cause}");
    assert!(causes(undelivered())[0].1.contains("sip:unit7@mc.example could not deliver it to the user"));
}

#[test]
fn a_fault_that_is_passed_on_is_reported_once() {
    let mut scenario = one_to_one();
    for draft in scenario.drafts.iter_mut().filter(|draft| draft.label.starts_with("sds.") && !draft.parts.is_empty()).take(4) {
        draft.part("payload").ies()[1].1 = vec![2];
    }
    let accused =
        |scenario: &Scenario| analyze(scenario.pcap()).findings.iter().map(|it| (it.party.address, it.passed_on)).collect::<Vec<_>>();
    assert_eq!(accused(&scenario), [(DISPATCHER.address, false)]);
    assert_eq!(accused(&scenario.seen_at(UNIT7)), [(PF2.address, true)]);
}

#[test]
fn a_notification_hours_later_finds_its_message() {
    let scenario = Scenario::new("late", |s| {
        let sds = Sds::to_user(s, DISPATCHER, UNIT7.id, "Road closed");
        sds.refuse(s, 202, "215 request to transmit is queued by the server");
        s.wait_millis(3 * 3_600_000);
        Sds::to_user(s, UNIT9, UNIT7.id, "Other traffic").send(s, &[UNIT7]);
        sds.report(s, UNIT7, DELIVERED);
    });
    let flows = analyze(scenario.pcap()).flows;
    assert_eq!((flows.len(), flows[0].frames.len(), flows[0].outcome), (2, 12, Outcome::Succeeded));
}

#[test]
fn a_300_that_is_not_followed_is_told_by_what_it_names() {
    let mut scenario = to_alias();
    scenario.drafts.truncate(4);
    let (outcome, cause) = causes(scenario.clone()).remove(0);
    assert!(outcome == Outcome::Incomplete && cause.contains("sip:unit7@mc.example holds the alias"), "{cause}");
    scenario.drafts[2..].iter_mut().for_each(|draft| draft.parts.clear());
    let (outcome, cause) = causes(scenario).remove(0);
    assert!(outcome == Outcome::Failed && cause.contains("does not name the user"), "{cause}");
}

#[test]
fn a_server_that_changes_the_message_id_is_accused() {
    let mut scenario = one_to_one();
    scenario.drafts.truncate(8);
    for label in ["sds.controlling", "sds.terminating"] {
        let at = scenario.find(label);
        scenario[at].part("signalling").ies()[3].1[0] ^= 1;
    }
    let run = analyze(scenario.pcap());
    let accused: Vec<_> = run.findings.iter().map(|it| (it.rule.id.as_str(), it.party.address)).collect();
    assert_eq!((run.flows.len(), accused), (1, vec![("sds-controlling-signalling", CF.address)]));
}

#[test]
fn a_gateway_is_not_taken_for_the_controlling_function() {
    let gateway = server(60, "sip:border@mc.example");
    let scenario = Scenario::new("through a gateway that removes the alias", |s| {
        let plain = Sds::to_user(s, DISPATCHER, UNIT7.id, "Road closed");
        let hops = plain.clone().with("functional-alias-URI", ALIAS).originate(s);
        s[hops[1]].to = gateway;
        let mut parts = s[hops[1]].parts.clone();
        parts[1] = info(&[("request-type", "one-to-one-sds"), ("mcdata-calling-user-id", DISPATCHER.id)]);
        let inner = s.request("gateway", (gateway, CF), "MESSAGE", &(accept_contact(SDS) + &asserted(gateway, SDS)), parts);
        let copy = plain.distribute(s, UNIT7);
        s.answer(inner, 202);
        answer_back(s, hops, 202, "", vec![]);
        deliver(s, "sds.terminating", copy, UNIT7, 200, "");
    });
    let accused: Vec<_> = analyze(scenario.pcap()).findings.iter().map(|it| it.rule.id.clone()).collect();
    assert_eq!(accused, [""; 0]);
}

#[test]
fn only_between_two_systems_may_a_gateway_have_removed_the_alias() {
    let accused = |recipient: Node| {
        let scenario = Scenario::new("the alias goes in and does not come out", |s| {
            let plain = Sds::to_user(s, DISPATCHER, recipient.id, "Road closed");
            let hops = plain.clone().with("functional-alias-URI", ALIAS).originate(s);
            let copy = plain.distribute(s, recipient);
            answer_back(s, hops, 202, "", vec![]);
            deliver(s, "sds.terminating", copy, recipient, 200, "");
        });
        analyze(scenario.pcap()).findings.iter().map(|it| it.rule.id.clone()).collect::<Vec<_>>()
    };
    assert_eq!(accused(UNIT7), ["sds-controlling-info"]);
    assert_eq!(accused(Node { id: "sip:unit7@neighbour.example", ..UNIT7 }), [""; 0]);
}

#[test]
fn a_message_that_is_accepted_but_goes_astray_has_not_succeeded() {
    let told = |mut scenario: Scenario, label, change: fn(&mut Draft)| {
        let at = scenario.find(label);
        change(&mut scenario[at]);
        causes(scenario).remove(0)
    };
    let cases = [
        (
            told(to_alias().seen_at(DISPATCHER), "sds.client#2", |it| _ = it.replace(UNIT7.id, UNIT9.id)),
            (Outcome::Failed, "holds the alias, but the second request is for"),
        ),
        (
            told(one_to_one().seen_at(CF), "sds.controlling", |it| *it.part("payload") = text_payload("Road open")),
            (Outcome::Failed, "192.0.2.30 passed it on with a changed payload"),
        ),
        (
            told(one_to_one().seen_at(CF), "report.controlling", |it| _ = it.replace(DISPATCHER.id, UNIT9.id)),
            (Outcome::Incomplete, "did not reach the sender: it went to sip:unit9@mc.example"),
        ),
    ];
    for ((outcome, cause), wanted) in cases {
        assert!(outcome == wanted.0 && cause.contains(wanted.1), "{cause}");
    }
}

#[test]
fn a_request_that_was_cut_misleads_no_later_verdict() {
    const FILE_HEADER: usize = 24;
    const RECORD_HEADER: usize = 16;
    let mut scenario = one_to_one();
    // The delivery is the last to name the sender before the recipient reports.
    let cut = scenario.find("sds.terminating");
    let whole = scenario[cut].octets();
    let sender_at = whole.windows(DISPATCHER.id.len()).position(|it| it == DISPATCHER.id.as_bytes()).unwrap();
    scenario[cut].parts.rotate_left(1);
    scenario.drafts.retain(|draft| draft.label != "sds.terminating.response");
    let (packets, frames) = scenario.packets();
    let place = frames[cut.0] as usize - 1;
    let [before, record, after] = [&packets[..place], &packets[place..=place], &packets[place + 1..]].map(wire::pcap);
    for lost in 1..whole.len() - sender_at {
        let mut record = record[FILE_HEADER..record.len() - lost].to_vec();
        let captured = (record.len() - RECORD_HEADER) as u32;
        record[8..12].copy_from_slice(&captured.to_le_bytes());
        let findings = analyze([&before, &record, &after[FILE_HEADER..]].concat()).findings;
        assert_eq!(findings.first().map(|it| &it.seen), None, "without the last {lost} octets");
    }
}
