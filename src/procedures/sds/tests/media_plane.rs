//! SDS on the media plane.

use crate::builder::prelude::*;
use crate::builder::scenarios::sessions::*;
use crate::check::Outcome;
use crate::conformance::{Violation, analyze, violation};

fn without(scenario: &mut Scenario, prefix: &str) {
    scenario.drafts.retain(|draft| !draft.label.starts_with(prefix));
}

fn path(draft: &Draft) -> String {
    let sdp = String::from_utf8(draft.parts[0].octets()).unwrap();
    sdp.lines().find(|line| line.starts_with("a=path:")).unwrap().into()
}

/// Gives a message the path of the one with this label.
pub fn takes_path(label: &'static str) -> impl Fn(&mut Scenario, Sent) {
    move |s, at| {
        let (own, other) = (path(&s[at]), path(&s[s.find(label)]));
        s[at].replace(&own, &other);
    }
}

pub fn adds_media(line: &'static str) -> impl Fn(&mut Scenario, Sent) {
    move |s, at| {
        let Content::Text(sdp) = &mut s[at].part("sdp").content else { unreachable!() };
        *sdp += line;
    }
}

/// Makes a path end at a stranger.
pub fn strays(field: &'static str) -> impl Fn(&mut Scenario, Sent) {
    move |s, at| s[at].fields.iter_mut().find(|it| it.0 == field).unwrap().1 += " msrp://192.0.2.99:2855/stranger1;tcp"
}

pub fn asserts_caller(s: &mut Scenario, at: Sent) {
    s[at].set("P-Asserted-Identity", DISPATCHER.uri);
}

pub fn calls_directly(s: &mut Scenario, at: Sent) {
    s[at].first_line = format!("INVITE {} SIP/2.0", UNIT7.id);
}

/// The server repeats its 200, and the client sends no ACK.
pub fn unacknowledged(rule: String, call: &Call) -> Violation {
    let mut scenario = Scenario::new("a 200 is not acknowledged", |s| drop(call.establish(s, &[UNIT7]))).seen_at(DISPATCHER);
    without(&mut scenario, "ack.");
    violation(rule, scenario, "invite.client", |s, _| {
        for wait in [500_000, 1_000_000, 2_000_000] {
            let mut copy = s.drafts.last().unwrap().clone();
            copy.micros += wait;
            s.drafts.push(copy);
        }
    })
}

/// A second file is offered under the Message ID of one that was accepted.
pub fn reuses_message_id(rule: &str, call: Call) -> Violation {
    let scenario = Scenario::new("two files have one Message ID", |s| {
        call.establish(s, &[UNIT7]);
        s.wait_millis(5_000);
        Call { offer: call.offer.replace("name:\"", "name:\"second-"), ..call }.originate(s);
    });
    violation(rule, scenario.seen_at(DISPATCHER), "invite.client#2", |_, _| {})
}

pub fn of_setup(prefix: &str, call: Call) -> Vec<Violation> {
    let untargeted = if call.icsi == FD { "205 no target" } else { "204 no target" };
    let broken = |rule: &str, label, change: &dyn Fn(&mut Scenario, Sent)| {
        violation(format!("{prefix}-{rule}"), passed_on(call.clone()), label, change)
    };
    vec![
        broken("client-offer-other-media", "invite.client", &adds_media("m=audio 9 RTP/AVP 8\r\n")),
        unacknowledged(format!("{prefix}-client-ack"), &call),
        violation(
            format!("{prefix}-controlling-answer-missing-tags"),
            refusals(call.clone(), untargeted),
            "invite.originating.response#2",
            |s, at| {
                s[at].replace("403 Forbidden", "404 Not Found");
            },
        ),
        violation(
            format!("{prefix}-controlling-answer-missing-path"),
            refusals(call.clone(), untargeted),
            "invite.originating.response#3",
            |s, at| {
                s[at].replace("488 Not Acceptable Here", "403 Forbidden");
            },
        ),
        broken("recipient-sdp-path", "invite.terminating.response", &takes_path("invite.terminating")),
        broken("client-request-uri", "invite.client", &calls_directly),
        broken("originating-own-identity", "invite.originating", &asserts_caller),
        broken("relayed-offer-one-section", "invite.originating", &adds_media("m=message 2856 TCP/MSRP *\r\n")),
        broken("controlling-offer-own-path", "invite.controlling", &takes_path("invite.originating")),
        broken("controlling-answer-sdp-own-path", "invite.originating.response", &takes_path("invite.controlling.response")),
    ]
}

fn of_msrp() -> Vec<Violation> {
    let lacking = |rule, mut scenario: Scenario, label| {
        without(&mut scenario, "bind.");
        violation(rule, scenario, label, |_, _| {})
    };
    let has_content = |s: &mut Scenario, at: Sent| s[at].parts = short_data(s, UNIT7, "Early");
    let twice = Scenario::new("two messages have one Message ID", |s| {
        let session = Call::session(DISPATCHER, UNIT7.id).connect(s, &[UNIT7]);
        let signalling = short_data(s, DISPATCHER, "").remove(0);
        for text in ["Go", "Stop"] {
            session.send(s, "sds", DISPATCHER, vec![signalling.clone(), text_payload(text)]);
        }
    });
    let mut quiet = conversation();
    without(&mut quiet, "sds.");
    vec![
        lacking("sds-msrp-caller-opening", standalone(), "sds.client"),
        lacking("sds-msrp-caller-binding", standalone().joined_late(), "sds.client"),
        lacking("sds-msrp-caller-passive", passive_caller(), "sds.client"),
        lacking("sds-msrp-invited-passive", quiet, "report.client"),
        lacking("sds-msrp-anchor-opening", conversation().seen_at(PF2), "sds.controlling"),
        lacking("sds-msrp-anchor-binding", conversation().seen_at(PF2).joined_late(), "sds.controlling"),
        violation("sds-msrp-client-from-path", standalone(), "sds.client", strays("From-Path")),
        violation("sds-msrp-controlling-to-path", standalone(), "sds.controlling", strays("To-Path")),
        violation("sds-msrp-controlling-from-path", standalone(), "sds.controlling", strays("From-Path")),
        violation("msrp-send-content-type", standalone(), "bind.client", |s, at| s[at].fields.last_mut().unwrap().1 += "\r\n\r\nbare"),
        lacking("sds-msrp-anchor-passive", standalone(), "sds.controlling"),
        violation("sds-msrp-invited-opening", standalone(), "bind.client#2", has_content),
        violation("sds-msrp-invited-binding", standalone().joined_late(), "bind.client#2", has_content),
        violation("sds-msrp-invited-receive-only", standalone(), "bind.client#2", has_content),
        violation("sds-msrp-caller-stops", stopped(Call::standalone(DISPATCHER, UNIT7.id)), "sds.client#2", |s, at| {
            let first = s.find("sds.client.response");
            s[first].replace("200 OK", "413 Stop");
            s.drafts[at.0..].iter_mut().for_each(|draft| draft.micros += 10_000_000);
        }),
        violation("sds-msrp-multipart-delimiters", standalone(), "sds.client", |s, at| {
            s[at].rewrite_body(|octets| octets[..octets.len() - "--mcx-boundary--\r\n".len()].into());
        }),
        violation("sds-msrp-message-new-message-id", twice.seen_at(DISPATCHER), "sds.client#2", |_, _| {}),
        violation("sds-msrp-bodies-order", standalone(), "sds.client", |s, at| s[at].parts.reverse()),
        violation("msrp-send-transaction", standalone(), "sds.client", |s, at| s[at].first_line = "MSRP t1 SEND".into()),
        violation("msrp-send-length", reported(), "sds.client", |s, at| _ = s[at].set("Byte-Range", "1-20/20")),
        violation("msrp-response-wanted", standalone(), "sds.client.response", |s, _| {
            let request = s.find("sds.client");
            s[request].add("Failure-Report: no");
        }),
    ]
}

/// The outcome and the cause of the only flow.
pub fn told(scenario: Scenario) -> (Outcome, String) {
    let mut flows = analyze(scenario.pcap()).flows;
    assert_eq!(flows.len(), 1, "{flows:?}");
    let flow = flows.remove(0);
    (flow.outcome, flow.diagnosis.map(|it| it.cause).unwrap_or_default())
}

pub fn violations() -> Vec<Violation> {
    [of_setup("sds-media", Call::standalone(DISPATCHER, UNIT7.id)), of_setup("sds-session", Call::session(DISPATCHER, UNIT7.id)), of_msrp()]
        .into_iter()
        .flatten()
        .collect()
}

#[test]
fn a_session_is_one_flow_wherever_it_is_captured() {
    for node in [DISPATCHER, PF1, CF, PF2, UNIT7] {
        assert_eq!(told(standalone().seen_at(node)), (Outcome::Succeeded, String::new()), "at {}", node.uri);
    }
    let flows = analyze(conversation().pcap()).flows;
    assert_eq!((flows.len(), flows[0].frames.len()), (1, conversation().drafts.len()));
    assert_eq!(flows[0].content.as_deref(), Some("'Is the gas off?' and 1 more"));
}

#[test]
fn the_diagnosis_says_where_a_transfer_stopped() {
    let (outcome, cause) = told(stopped(Call::standalone(DISPATCHER, UNIT7.id)));
    assert_eq!(outcome, Outcome::Failed);
    assert!(cause.starts_with("the transfer stopped at octet 101 of") && cause.contains("controlling function 192.0.2.30"), "{cause}");

    let mut kept_back = standalone();
    ["sds.controlling", "sds.terminating"].into_iter().for_each(|label| without(&mut kept_back, label));
    let (outcome, cause) = told(kept_back);
    assert_eq!(outcome, Outcome::Incomplete);
    assert!(cause.starts_with("the MSRP connection was bound, but this capture shows no message on it"), "{cause}");

    let mut unreachable = standalone().seen_at(DISPATCHER);
    ["bind.", "sds."].into_iter().for_each(|label| without(&mut unreachable, label));
    let bye = unreachable.find("bye.client");
    unreachable[bye].remove("Reason").add(FAILED);
    assert!(told(unreachable).1.contains("gave up with 'transmission failed'; no MSRP is in this capture"));

    let mut bounced = reported();
    let report = bounced.find("report");
    bounced[report].set("Status", "000 408 Timeout");
    assert!(told(bounced).1.contains("participating function 192.0.2.10 reported that it could not pass the message on (MSRP 408)"));
}

#[test]
fn msrp_without_its_invite_is_a_flow_and_is_judged() {
    let mut scenario = Scenario::new("late start", |s| {
        let session = Call::session(DISPATCHER, UNIT7.id).establish(s, &[UNIT7]);
        let anonymous = [s.signalling(1), text_payload("Who is this?")];
        for chunk in Chunk::split(s, &anonymous, 120) {
            session.branches[0].send_up(s, "sds", &chunk, 200);
        }
    });
    scenario.drafts.retain(|draft| draft.carrier != Carrier::Sip);
    let run = analyze(scenario.pcap());
    assert_eq!((run.flows.len(), run.flows[0].frames.len()), (1, scenario.drafts.len()));
    assert_eq!(run.flows[0].content.as_deref(), Some("'Who is this?'"));
    let findings: Vec<_> = run.findings.iter().map(|it| (it.rule.id.as_str(), it.party.address)).collect();
    assert_eq!(findings, [("sds-msrp-message-sender", DISPATCHER.address)]);
}

#[test]
fn sessions_set_up_at_once_stay_apart() {
    let pairs = [(DISPATCHER, UNIT7), (DISPATCHER, UNIT9), (UNIT9, UNIT7)];
    let scenario = Scenario::new("three at once", |s| {
        let calls = pairs.map(|(caller, invited)| Call::session(caller, invited.id));
        let near = calls.clone().map(|call| call.originate(s));
        let mut sessions: Vec<_> = [2, 0, 1]
            .map(|place| Session {
                call: calls[place].clone(),
                branches: vec![near[place].clone(), calls[place].distribute(s, pairs[place].1)],
            })
            .into();
        for Session { call, branches } in &mut sessions {
            branches.iter_mut().rev().for_each(|branch| call.accept(s, branch));
        }
    });
    let run = analyze(scenario.pcap());
    let flows: Vec<_> = run.flows.iter().map(|it| (it.from.as_deref().unwrap(), it.to.as_deref().unwrap(), it.frames.len())).collect();
    assert_eq!(flows, pairs.map(|(caller, invited)| (caller.id, invited.id, 12)));
    assert_eq!(run.findings.len(), 0);
}

#[test]
fn a_fault_in_a_payload_sent_alone_is_reported_once() {
    let scenario = Scenario::new("two SENDs", |s| {
        let session = Call::standalone(DISPATCHER, UNIT7.id).connect(s, &[UNIT7]);
        let mut message = short_data(s, DISPATCHER, "Muster");
        message[1].ies()[1].1 = vec![2];
        message.into_iter().for_each(|part| session.send(s, "sds", DISPATCHER, vec![part]));
    });
    assert_eq!(analyze(scenario.pcap()).findings.iter().map(|it| it.party.address).collect::<Vec<_>>(), [DISPATCHER.address]);
}

#[test]
fn a_lost_bearer_and_a_refused_change_are_failures() {
    let (outcome, cause) = told(lost_bearer());
    assert_eq!((outcome, cause.as_str()), (Outcome::Failed, "the client 198.51.100.1 gave up with 'Media bearer or QoS lost'"));
    let (outcome, cause) = told(ad_hoc::refused_changes(SDS));
    assert_eq!(outcome, Outcome::Failed);
    assert!(cause.starts_with("the participants could not be changed") && cause.contains("Warning '242"), "{cause}");
}

#[test]
fn each_release_is_compared_with_the_one_for_the_same_user() {
    let scenario = Scenario::new("two releases cross", |s| {
        let call = Call { targets: vec![UNIT7.id, UNIT9.id], ..ad_hoc::call(s, SDS) };
        let session = call.establish(s, &[UNIT7, UNIT9]);
        let reason = |user: Node| format!("Reason: SIP;cause=200;text=\"{} no longer meets the criteria\"\n", user.address);
        for (user, leg, from) in [(UNIT7, 1, CF), (UNIT9, 1, CF), (UNIT9, 0, PF2), (UNIT7, 0, PF2)] {
            let fields = format!("{}P-Asserted-Identity: <{}>\n", reason(user), from.uri);
            s.within("bye", session.branch(user).legs[leg].invite, from, "BYE", &fields, vec![]);
        }
    });
    let run = analyze(scenario.pcap());
    let rule = crate::procedures::registry().rule("adhoc-release-terminating-reason").unwrap();
    assert_eq!((run.findings.len(), run.totals.tally.rules[rule.index].passed), (0, 2));
}

#[test]
fn a_capture_at_any_one_host_draws_no_finding() {
    let conforming = all().into_iter().filter(|scenario| !scenario.drafts.iter().any(|draft| draft.faulty));
    let views = conforming.flat_map(|scenario| [DISPATCHER, PF1, CF, PF2, UNIT7].map(|node| scenario.clone().seen_at(node)));
    crate::conformance::conforms(&views.collect::<Vec<_>>());
}
