//! File distribution on the media plane.

use crate::builder::prelude::*;
use crate::builder::scenarios::files::photo;
use crate::builder::scenarios::transfers::*;
use crate::check::Outcome;
use crate::conformance::{Violation, analyze, violation};
use crate::procedures::sds::tests::media_plane::{of_setup, reuses_message_id, strays, told};

fn damaged() -> Scenario {
    sent(photo(1_200).into_iter().rev().collect())
}

pub fn violations() -> Vec<Violation> {
    let described = [
        ("recipient-sdp", "terminating.response"),
        ("relayed-offer", "originating"),
        ("controlling-offer", "controlling"),
        ("controlling-answer-sdp", "originating.response"),
    ];
    let other_file = described.map(|(id, label)| {
        violation(format!("fd-media-{id}-same-file"), whole(), &format!("invite.{label}"), |s, at| {
            _ = s[at].replace("size:1200", "size:1300")
        })
    });
    let unbound = |rule, mut scenario: Scenario| {
        scenario.drafts.retain(|draft| !draft.label.starts_with("bind."));
        violation(rule, scenario, "file.client", |_, _| {})
    };
    let others = [
        reuses_message_id("fd-media-client-new-message-id", call()),
        violation("fd-media-terminating-recipient", whole(), "invite.terminating", |s, at| _ = s[at].replace(UNIT7.id, UNIT9.id)),
        unbound("fd-msrp-sender-opening", whole()),
        unbound("fd-msrp-sender-binding", whole().joined_late()),
        unbound("fd-msrp-sender-passive", passive_sender()),
        violation("fd-msrp-sender-stops", stopped(), "file.client#2", |s, at| {
            let first = s.find("file.client.response");
            s[first].replace("200 OK", "413 Stop");
            s.drafts[at.0..].iter_mut().for_each(|draft| draft.micros += 10_000_000);
        }),
        violation("fd-msrp-file-size", sent(photo(1_000)), "file.client#2", |_, _| {}),
        violation("fd-msrp-file-hash", damaged(), "file.client#2", |_, _| {}),
        violation("fd-msrp-controlling-to-path", whole(), "file.controlling", strays("To-Path")),
        violation("fd-msrp-controlling-from-path", whole(), "file.controlling", strays("From-Path")),
    ];
    let setup = of_setup("fd-media", call()).into_iter().skip(1);
    setup.chain(other_file).chain(others).collect()
}

#[test]
fn a_transfer_tells_its_size_time_and_rate() {
    let flow = analyze(whole().pcap()).flows.remove(0);
    assert_eq!(
        (flow.outcome, flow.content.unwrap().as_str()),
        (Outcome::Succeeded, "'gate.jpg' (1200 octets): 1200 octets in 64 ms, 19 kB/s")
    );
}

#[test]
fn a_damaged_file_is_its_sender_s_fault_alone() {
    let accused: Vec<_> = analyze(damaged().pcap()).findings.iter().map(|finding| finding.party.address).collect();
    assert_eq!(accused, [DISPATCHER.address]);
    assert_eq!(told(damaged()).0, Outcome::Failed);
}

#[test]
fn a_release_tells_where_the_transfer_stopped() {
    let scenario = Scenario::new("released", |s| {
        let (session, chunks) = (call().connect(s, &[UNIT7]), chunks(s, photo(1_200)));
        session.transfer(s, "file", DISPATCHER, &chunks[..1]);
        session.branch(DISPATCHER).bye(s, false, TOO_LONG, vec![]);
    });
    let cause = "the controlling function 192.0.2.30 released the transfer for 'time limit expiry' after 600 of 1200 octets";
    assert_eq!(told(scenario), (Outcome::Failed, cause.into()));
}

#[test]
fn a_file_that_its_recipient_defers_counts_as_declined() {
    let flow = analyze(deferred().pcap()).flows.remove(0);
    assert_eq!(flow.outcome, Outcome::Failed, "{:?}", flow.diagnosis);
    assert_eq!((flow.recipients[0].result.name(), flow.diagnosis.unwrap().code.name()), ("declined", "declined"));
    let at_controller = analyze(deferred().seen_at(CF).pcap()).flows.remove(0);
    assert_eq!(at_controller.outcome, Outcome::Incomplete);
    assert!(at_controller.diagnosis.unwrap().cause.ends_with("the server stored it for later delivery"));
}

#[test]
fn an_answer_that_the_capture_missed_leaves_no_open_end() {
    for label in ["invite.client.response", "file.client.response"] {
        let mut scenario = whole().seen_at(DISPATCHER);
        scenario.drafts.remove(scenario.find(label).0);
        assert_eq!(analyze(scenario.pcap()).flows[0].outcome, Outcome::Succeeded, "without {label}");
    }
}
