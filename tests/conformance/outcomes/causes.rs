//! One thing goes wrong, and the diagnosis names the deepest cause that the capture shows.

use std::net::SocketAddr;

use super::{analyze, flows, network};
use crate::analysis::FlowSummary;
use crate::builder::prelude::*;
use crate::builder::scenarios::sds::{DELIVERED, Sds, answer_back, deliver, submit_report};
use crate::builder::wire::{self, Packet};
use crate::check::{Code, Delivery, Outcome};

fn packets(script: impl FnOnce(&mut Scenario)) -> Vec<Packet> {
    Scenario::new("", script).packets().0
}

/// The last flow of a capture that runs on for a minute.
fn last_flow(mut packets: Vec<Packet>) -> FlowSummary {
    packets.push(network::minute_after(&packets));
    flows(&packets).pop().unwrap()
}

#[track_caller]
fn assert_cause(flow: &FlowSummary, outcome: Outcome, code: Code, words: &str) {
    let diagnosis = flow.diagnosis.as_ref().unwrap();
    assert_eq!((flow.outcome, diagnosis.code), (outcome, code), "{}", diagnosis.cause);
    assert!(diagnosis.cause.contains(words), "{}", diagnosis.cause);
}

fn results(flow: &FlowSummary) -> Vec<(&str, Delivery)> {
    flow.recipients.iter().map(|it| (&*it.user, it.result)).collect()
}

/// An SDS from the dispatcher to unit 7 that asks for no report.
fn plain_sds(s: &mut Scenario) -> Sds {
    Sds { signalling: s.signalling(1), ..Sds::to_user(s, DISPATCHER, UNIT7.id, "Road closed") }
}

/// The dispatcher sends an SDS, and its server answers with this status line.
fn answered(s: &mut Scenario, status: &str, fields: &str) {
    let request = plain_sds(s).submit(s);
    let response = s.respond(request, 500, fields, vec![]);
    s[response].first_line = format!("SIP/2.0 {status}");
}

/// A REGISTER that names no MCData service.
fn register(s: &mut Scenario, user: Node, seconds: u32, status: u16, fields: &str) {
    let request =
        s.request("register", (user, CORE), "REGISTER", &format!("Contact: <sip:{}>;expires={seconds}\n{fields}", user.address), vec![]);
    s[request].set("To", &format!("<{}>", user.uri));
    s.answer(request, status);
}

fn syn(from: Node, to: SocketAddr) -> Vec<u8> {
    wire::tcp((from.address, 40_000).into(), to, 1_000, None, &[])
}

#[test]
fn a_success_says_how_far_the_proof_goes() {
    let at_sender = last_flow(packets(|s| answered(s, "202 Accepted", "")));
    assert_eq!(at_sender.proof.as_deref(), Some("accepted by the server; delivery is not in this capture"));
    assert_eq!(results(&at_sender), [(UNIT7.id, Delivery::Unknown)]);
    let everywhere = last_flow(packets(|s| plain_sds(s).send(s, &[UNIT7])));
    // A hop to or from a client takes 14 ms and any other 2 ms, and the client's 200 is the seventh message.
    assert_eq!((everywhere.recipients[0].result, everywhere.recipients[0].delay_ms), (Delivery::Accepted, Some(2 + 2 + 2 + 14 + 14 + 14)));
}

#[test]
fn a_group_flow_names_each_member_who_was_missed() {
    let mut packets = packets(|s| {
        let sds = Sds::to_group(s, DISPATCHER, "Major incident");
        sds.send(s, &[UNIT7]);
        sds.report(s, UNIT7, DELIVERED);
        let copy = sds.distribute(s, UNIT9);
        deliver(s, "silent", copy, UNIT9, 200, "");
        s.drafts.truncate(s.drafts.len() - 2);
    });
    packets.extend(network::repeats(packets.last().unwrap()));
    let flow = last_flow(packets);
    assert_cause(&flow, Outcome::Failed, Code::NoAnswer, "reached 1 of 2; unit9 did not answer");
    assert_eq!(results(&flow), [(UNIT7.id, Delivery::Confirmed), (UNIT9.id, Delivery::NotReached)]);
}

#[test]
fn a_report_that_a_server_swallows_leaves_the_flow_incomplete() {
    let flow = last_flow(packets(|s| {
        let sds = Sds::to_user(s, DISPATCHER, UNIT7.id, "Road closed");
        sds.send(s, &[UNIT7]);
        let notification = s.notification(&sds.signalling, DELIVERED);
        let report = submit_report(s, UNIT7, DISPATCHER, None, notification);
        s.answer(report, 202);
    }));
    assert_cause(&flow, Outcome::Incomplete, Code::NotPassedOn, "did not reach the sender");
    assert_eq!(results(&flow), [(UNIT7.id, Delivery::Confirmed)]);
}

#[test]
fn a_server_drops_a_message_only_where_its_other_requests_are_seen() {
    let dropped = |s: &mut Scenario| {
        let hops = plain_sds(s).originate(s);
        answer_back(s, hops, 202, "", vec![]);
    };
    assert_eq!(last_flow(packets(dropped)).outcome, Outcome::Succeeded);
    let flow = last_flow(packets(|s| {
        plain_sds(s).send(s, &[UNIT7]);
        dropped(s);
    }));
    assert_cause(&flow, Outcome::Incomplete, Code::NotPassedOn, "the controlling function 192.0.2.30 accepted it");
}

#[test]
fn two_messages_with_one_message_id_are_two_flows() {
    let run = analyze(wire::pcap(&packets(|s| {
        let first = plain_sds(s);
        first.send(s, &[UNIT7]);
        s.wait_millis(20_000);
        Sds { content: vec![text_payload("Road open")], ..first }.send(s, &[UNIT7]);
    })));
    assert_eq!(run.flows.iter().map(|it| (it.outcome, it.frames.len())).collect::<Vec<_>>(), [(Outcome::Succeeded, 8); 2]);
    assert_eq!(run.findings.iter().map(|it| (&*it.rule.id, it.frame)).collect::<Vec<_>>(), [("sds-client-new-message-id", 9)]);
}

#[test]
fn a_refusal_is_quoted_as_it_is_on_the_wire() {
    let flow = |status, fields| last_flow(packets(|s| answered(s, status, fields)));
    let own_words = flow("503 Back Soon", "Retry-After: 90\nReason: Q.850;cause=41");
    assert_cause(&own_words, Outcome::Failed, Code::Refused, "answered '503 Back Soon', Reason 'Q.850;cause=41', Retry-After '90'");
    let other_matter = flow("403 Forbidden", "Warning: 399 pf \"120 the licence has run out\"");
    assert_cause(&other_matter, Outcome::Failed, Code::Refused, "answered '403 Forbidden', Warning '120 the licence has run out'");
    let standard = flow("403 Forbidden", "Warning: 399 pf \"200 user not authorised to transmit data\"");
    assert_cause(&standard, Outcome::Failed, Code::NotAuthorised, "says that the sender's profile does not allow sending data");
}

#[test]
fn a_finding_that_explains_the_refusal_is_the_cause() {
    let flow = last_flow(packets(|s| {
        answered(s, "403 Forbidden", "Warning: 399 pf \"204 unable to determine targeted user for one-to-one SDS\"");
        s.drafts[0].parts.remove(0);
    }));
    assert_cause(&flow, Outcome::Failed, Code::BadRequest, "the request is faulty");
    assert_eq!(flow.diagnosis.unwrap().frames, [1, 2]);
}

#[test]
fn a_registration_explains_a_refusal_only_if_it_is_the_users_own_and_has_lapsed() {
    let after = |user, seconds, status| {
        last_flow(packets(|s| {
            register(s, user, seconds, status, "");
            s.wait_millis(400_000);
            answered(s, "403 Forbidden", "");
        }))
    };
    assert_cause(&after(DISPATCHER, 600, 403), Outcome::Failed, Code::NotRegistered, "was refused with '403 Forbidden' in frame 2");
    assert_cause(&after(DISPATCHER, 0, 200), Outcome::Failed, Code::NotRegistered, "ended the SIP registration in frame 2");
    assert_cause(&after(DISPATCHER, 300, 200), Outcome::Failed, Code::NotRegistered, "expired");
    assert_cause(&after(DISPATCHER, 600, 200), Outcome::Failed, Code::Refused, "403 Forbidden");
    assert_cause(&after(UNIT9, 600, 403), Outcome::Failed, Code::Refused, "403 Forbidden");
}

#[test]
fn what_kept_a_server_from_passing_a_request_on_lies_behind_its_500() {
    let between = |events: &dyn Fn(&Packet) -> Vec<Packet>| {
        let sip = packets(|s| answered(s, "500 Server Internal Error", ""));
        last_flow([vec![sip[0].clone()], events(&sip[0]), vec![sip[1].clone()]].concat())
    };
    let lookup = |name, code, host: Node| move |sds: &Packet| vec![network::later(sds, 1, network::dns(host.address, name, code, [0; 4]))];
    assert_cause(&between(&lookup("cf.mc.example", 2, PF1)), Outcome::Failed, Code::Dns, "asked DNS for 'cf.mc.example' and got SERVFAIL");
    assert_cause(&between(&lookup("updates.example", 3, PF1)), Outcome::Failed, Code::Refused, "500");
    assert_cause(&between(&lookup("cf.mc.example", 2, PF2)), Outcome::Failed, Code::Refused, "500");
    let refused = |port| {
        move |sds: &Packet| {
            let syn = network::later(sds, 1, syn(PF1, (CF.address, port).into()));
            vec![syn.clone(), network::reset(&syn)]
        }
    };
    assert_cause(&between(&refused(5060)), Outcome::Failed, Code::Unreachable, "the SYN from 192.0.2.10 to 192.0.2.30:5060 was reset");
    assert_cause(&between(&refused(5432)), Outcome::Failed, Code::Refused, "500");
    let alert = |sds: &Packet| {
        let (pf, cf) = ((PF1.address, 40_000).into(), (CF.address, 5061).into());
        vec![network::later(sds, 1, wire::tcp(cf, pf, 5_001, Some(1_001), &[21, 3, 3, 0, 2, 2, 48]))]
    };
    assert_cause(&between(&alert), Outcome::Failed, Code::Tls, "192.0.2.30 ended TLS with the fatal alert unknown_ca");
}

#[test]
fn a_large_request_is_too_large_only_if_a_small_one_is_answered_meanwhile() {
    let flow = |is_small_answered: bool| {
        let mut sip = packets(|s| {
            Sds { content: vec![text_payload(&"long ".repeat(300))], ..plain_sds(s) }.submit(s);
            s.wait_millis(5_000);
            let options = s.request("options", (DISPATCHER, PF1), "OPTIONS", "", vec![]);
            s.answer(options, 200);
        });
        sip.truncate(if is_small_answered { 3 } else { 2 });
        sip.extend(network::repeats(&sip[0]));
        sip.sort_by_key(|packet| packet.micros);
        last_flow(sip)
    };
    assert_cause(&flow(true), Outcome::Failed, Code::TooLarge, "a small request on the same path was answered");
    assert_cause(&flow(false), Outcome::Failed, Code::NoAnswer, "though it was sent 11 times");
}

#[test]
fn a_session_whose_connection_never_comes_up_fails() {
    let scenario = crate::builder::scenarios::sessions::all().into_iter().map(|it| it.seen_at(DISPATCHER)).next().unwrap();
    let (packets, frames) = scenario.packets();
    let first_send = scenario.drafts.iter().position(|draft| draft.first_line.starts_with("MSRP")).unwrap();
    let mut packets = packets[..=frames[first_send - 1] as usize].to_vec();
    assert!(network::is_tcp(packets.last().unwrap()));
    packets.extend(network::repeats(packets.last().unwrap()));
    assert_cause(&last_flow(packets), Outcome::Failed, Code::Unreachable, "the MSRP connection never came up");
}

#[test]
fn a_refused_login_is_a_flow_and_no_mcdata() {
    let run = analyze(wire::pcap(&packets(|s| {
        let form = Part::new("application/x-www-form-urlencoded", Content::Text("grant_type=refresh_token&refresh_token=1".into()));
        let carrier = Carrier::Http { ports: (40_000, 80) };
        let request = s.push("token", (UNIT7, CONTENT_SERVER), carrier, "POST /token HTTP/1.1".into(), "Host: idms.example", vec![form]);
        s.respond(request, 400, "", vec![Part::new("application/json", Content::Text(r#"{"error": "invalid_grant"}"#.into()))]);
    })));
    assert_cause(&run.flows[0], Outcome::Failed, Code::NotAuthorised, "with the OAuth error 'invalid_grant'");
    assert_eq!((run.flows[0].kind, run.totals.has_mcdata, run.totals.access_failures.len()), ("login", false, 1));
}

#[test]
fn a_capture_where_the_client_never_got_on_says_why() {
    let failures = |packets: Vec<Packet>| analyze(wire::pcap(&packets)).totals.access_failures;
    let refused = packets(|s| register(s, UNIT7, 600, 403, ""));
    assert_eq!(failures(refused.clone()), ["192.0.2.1 answered the REGISTER of sip:+15550107@ims.example with '403 Forbidden' [frame 2]"]);
    assert_eq!(failures(packets(|s| [403, 200].into_iter().for_each(|status| register(s, UNIT7, 600, status, "")))), [""; 0]);
    let lookup = |name, code| network::later(&refused[0], 0, network::dns(UNIT7.address, name, code, [192, 0, 2, 1]));
    assert_eq!(failures(vec![lookup("ims.example", 3)]), ["198.51.100.7 asked DNS for 'ims.example' and got NXDOMAIN [frame 1]"]);
    assert_eq!(failures(vec![lookup("ims.example.lan", 3), lookup("ims.example", 0)]), [""; 0]);
}
