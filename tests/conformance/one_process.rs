//! A server that is every function in one process is held to the steps of all of them.

use super::harness::{self, findings_of};
use super::mutation;
use crate::builder::deployments;
use crate::builder::prelude::*;
use crate::builder::scenarios::preestablished::{self, Standing};
use crate::builder::scenarios::sds::Sds;
use crate::builder::scenarios::sessions::{Call, Chunk};
use crate::builder::scenarios::{emergency, files, sds, sessions, transfers};
use crate::check::{Finding, Place, Severity};
use crate::content::MediaType;

/// Moves the participating functions to the controlling function's host, and leaves out what they say to each other.
fn in_one_process(scenario: Scenario) -> Scenario {
    Scenario { drafts: scenario.drafts.iter().filter_map(deployments::in_one_process).collect(), ..scenario }
}

fn sds_session() -> Scenario {
    Scenario::new("an SDS session", |s| {
        let session = Call::session(DISPATCHER, UNIT7.id).connect(s, &[UNIT7]);
        let message = vec![s.signalling(1).with(sender_ie(DISPATCHER)), text_payload("Site plan follows")];
        session.send(s, "sds", DISPATCHER, message);
    })
}

/// Which of the two users of a communication have a pre-established session. The other one sets it up on demand.
#[derive(Clone, Copy, PartialEq)]
enum PreEstablished {
    Caller,
    Invited,
    Both,
}

/// A communication with one SDS. Each INVITE has the client ID: see [`with_client_id`].
fn pre_established(users: PreEstablished, call: Call) -> Scenario {
    let name = match users {
        PreEstablished::Caller => "from a pre-established session",
        PreEstablished::Invited => "to a pre-established session",
        PreEstablished::Both => "between pre-established sessions",
    };
    let call = call.with("mcdata-client-id", DISPATCHER.client_id);
    Scenario::new(name, |s| {
        let message = vec![s.signalling(1).with(sender_ie(DISPATCHER)), text_payload("Site plan follows")];
        let (empty, chunk) = (Chunk::whole(s, Vec::new()), Chunk::whole(s, message.clone()));
        match users {
            PreEstablished::Caller => {
                let near = Standing::set_up(s, DISPATCHER);
                let mut up = near.start(s, &call);
                let mut down = call.distribute(s, UNIT7);
                call.accept(s, &mut down);
                near.grant(s, &call, &mut up);
                near.tell(s, "establish-success", "", &[]);
                down.send_up(s, "bind", &empty, 200);
                near.send(s, &up, true, message);
                down.send_down(s, "sds", &chunk);
            }
            PreEstablished::Invited => {
                let far = Standing::set_up(s, UNIT7);
                let mut up = call.originate(s);
                let down = far.receive(s, &call);
                call.accept(s, &mut up);
                up.send_up(s, "bind", &empty, 200);
                up.send_up(s, "sds", &chunk, 200);
                far.send(s, &down, false, message);
            }
            PreEstablished::Both => {
                let [near, far] = [DISPATCHER, UNIT7].map(|user| Standing::set_up(s, user));
                let mut up = near.start(s, &call);
                let down = far.receive(s, &call);
                near.grant(s, &call, &mut up);
                near.tell(s, "establish-success", "", &[]);
                near.send(s, &up, true, message.clone());
                far.send(s, &down, false, message);
            }
        }
    })
}

/// An error is due on this delivery, whoever has a pre-established session.
fn through_pre_established(call: Call, method: &'static str, body: &'static str) -> Vec<Expectation> {
    let all = [PreEstablished::Caller, PreEstablished::Invited, PreEstablished::Both];
    all.map(|users| (pre_established(users, call.clone()), method, body, Severity::Error)).into()
}

/// The first message that the server sends to a client which starts with `method` and has a body of this type.
fn delivery(scenario: &Scenario, method: &str, body: &str) -> Sent {
    let is_delivery = |draft: &Draft| {
        draft.from.address == CF.address
            && draft.to.is_client()
            && draft.first_line.starts_with(method)
            && draft.parts.iter().any(|part| part.media_type.contains(body))
    };
    Sent(scenario.drafts.iter().position(is_delivery).unwrap_or_else(|| panic!("{} has no delivery", scenario.name)))
}

/// Changes one message, and returns the worst finding that this adds against the server on that message.
fn accusation(scenario: &Scenario, sent: Sent, change: impl FnOnce(&mut Draft)) -> Option<Finding> {
    let mut changed = scenario.clone();
    change(&mut changed[sent]);
    let (frame, before) = (changed.packets().1[sent.0], findings_of(scenario));
    let is_new = |finding: &Finding| !before.iter().any(|known| (known.rule.index, known.frame) == (finding.rule.index, finding.frame));
    let added = findings_of(&changed).into_iter().filter(is_new);
    let against_server = added.filter(|finding| finding.frame == frame && finding.party.address == CF.address && !finding.passed_on);
    against_server.max_by_key(|finding| finding.rule.row.severity)
}

/// The scenario, the method and a body of the delivery in it, and the severity that the clauses give to the fault.
type Expectation = (Scenario, &'static str, &'static str, Severity);

fn assert_accused(expectations: Vec<Expectation>, change: impl Fn(&mut Draft)) {
    let mut problems = Vec::new();
    for (scenario, method, body, severity) in expectations {
        let scenario = in_one_process(scenario);
        let found = accusation(&scenario, delivery(&scenario, method, body), &change);
        if found.as_ref().map(|finding| finding.rule.row.severity) != Some(severity) {
            problems.push(format!("{}: {:?}", scenario.name, found.map(|finding| &finding.rule.id)));
        }
    }
    assert!(problems.is_empty(), "{}", problems.join("\n"));
}

/// An SDS and its notification, without the delivery of the SDS.
fn notification() -> Scenario {
    Scenario::new("a disposition notification", |s| Sds::to_user(s, DISPATCHER, UNIT7.id, "Hold").report(s, UNIT7, sds::DELIVERED))
}

fn set_info(name: &'static str, value: Option<&'static str>) -> impl Fn(&mut Draft) {
    move |draft| mutation::edit(draft, Place::Element(MediaType::Info, name), value).unwrap()
}

/// An INVITE for short data has no Message ID. With another recipient, only the client ID proves which request it was made of.
fn with_client_id(mut scenario: Scenario) -> Scenario {
    let invites = scenario.drafts.iter_mut().filter(|draft| draft.first_line.starts_with("INVITE"));
    invites.for_each(set_info("mcdata-client-id", Some(DISPATCHER.client_id)));
    scenario
}

#[test]
fn conforming_traffic_draws_no_error() {
    let scenarios = [
        sds::one_to_one(),
        sds::group(),
        sds::to_alias(),
        sds::undelivered(),
        sds::regrouped(),
        sessions::lost_bearer(),
        files::one_to_one(),
        files::group(),
        sessions::standalone(),
        sds_session(),
        transfers::whole(),
        emergency::alerts::raised_and_cancelled(),
    ];
    let mut scenarios = Vec::from(scenarios);
    for call in [preestablished::one_to_one(), preestablished::to_group()] {
        scenarios.extend(through_pre_established(call, "", "").into_iter().map(|(scenario, ..)| scenario));
    }
    harness::survives_loss(&scenarios.into_iter().map(in_one_process).collect::<Vec<_>>());
}

#[test]
fn a_dropped_calling_user_is_found() {
    // 9.2.3.4.3, 12.2.3 and 20.4.1 only imply that the controlling function keeps the element.
    let mut expectations = vec![
        (sds::one_to_one(), "MESSAGE", "payload", Severity::Error),
        (sds::group(), "MESSAGE", "payload", Severity::Error),
        (sds::regrouped(), "MESSAGE", "payload", Severity::Error),
        (files::one_to_one(), "MESSAGE", "signalling", Severity::Error),
        (sds_session(), "INVITE", "info", Severity::Error),
        (transfers::whole(), "INVITE", "info", Severity::Error),
        (emergency::alerts::raised_and_cancelled(), "MESSAGE", "location", Severity::Error),
        (sessions::standalone(), "INVITE", "info", Severity::Warning),
        (notification(), "MESSAGE", "signalling", Severity::Warning),
        (sessions::lost_bearer(), "INVITE", "info", Severity::Warning),
    ];
    expectations.extend(through_pre_established(preestablished::one_to_one(), "INVITE", "info"));
    assert_accused(expectations, set_info("mcdata-calling-user-id", None));
}

#[test]
fn a_changed_recipient_is_found() {
    let mut expectations = vec![
        (sds::one_to_one(), "MESSAGE", "payload", Severity::Error),
        (notification(), "MESSAGE", "signalling", Severity::Error),
        (files::one_to_one(), "MESSAGE", "signalling", Severity::Error),
        (transfers::whole(), "INVITE", "info", Severity::Error),
        (with_client_id(sessions::standalone()), "INVITE", "info", Severity::Error),
        (with_client_id(sds_session()), "INVITE", "info", Severity::Error),
        (with_client_id(sessions::lost_bearer()), "INVITE", "info", Severity::Error),
    ];
    expectations.extend(through_pre_established(preestablished::one_to_one(), "INVITE", "info"));
    assert_accused(expectations, set_info("mcdata-request-uri", Some("sip:other@mc.example")));
}

#[test]
fn a_dropped_group_is_found() {
    let mut expectations =
        vec![(sds::group(), "MESSAGE", "payload", Severity::Error), (sds::regrouped(), "MESSAGE", "payload", Severity::Error)];
    expectations.extend(through_pre_established(preestablished::to_group(), "INVITE", "info"));
    assert_accused(expectations, set_info("mcdata-calling-group-id", None));
}

#[test]
fn a_changed_text_is_found() {
    let mut expectations = vec![
        (sds::one_to_one(), "MESSAGE", "payload", Severity::Error),
        (sds::group(), "MESSAGE", "payload", Severity::Error),
        (sds::regrouped(), "MESSAGE", "payload", Severity::Error),
        (sessions::standalone(), "MSRP", "payload", Severity::Error),
        (sds_session(), "MSRP", "payload", Severity::Error),
    ];
    expectations.extend(through_pre_established(preestablished::one_to_one(), "MSRP", "payload"));
    assert_accused(expectations, |draft| *draft.part("payload") = text_payload("Another text"));
}

#[test]
fn a_changed_file_url_is_found() {
    assert_accused(vec![(files::one_to_one(), "MESSAGE", "signalling", Severity::Error)], |draft| {
        let url = draft.part("signalling").ies().iter_mut().find(|ie| ie.0 == "Payload").unwrap();
        *url.1.last_mut().unwrap() ^= 1;
    });
}

#[test]
fn the_answer_is_that_of_the_controlling_function() {
    let scenario = in_one_process(sds::one_to_one());
    let finding = accusation(&scenario, scenario.find("sds.client.response"), |draft| _ = draft.replace("202 Accepted", "200 OK"));
    assert_eq!(finding.map(|finding| finding.rule.cite()).unwrap().split(',').next(), Some("TS 24.282 9.2.2.4.2"));
}

#[test]
fn one_fault_draws_one_finding() {
    let mut scenario = in_one_process(sds::one_to_one());
    let sent = delivery(&scenario, "MESSAGE", "payload");
    *scenario[sent].part("payload") = text_payload("Another text");
    assert_eq!(findings_of(&scenario).iter().filter(|finding| finding.rule.row.severity == Severity::Error).count(), 1);
}
