//! The scenarios, violations and tests of this chapter.

use crate::analysis::FlowSummary;
use crate::builder::prelude::*;
use crate::builder::scenarios;
use crate::builder::scenarios::emergency::communications::{WITH_ALERT, raised};
use crate::builder::scenarios::preestablished::*;
use crate::builder::scenarios::presence::authorisation::after_log_on;
use crate::builder::scenarios::security::{CSK, PCK, i_message, protect_xml};
use crate::builder::scenarios::sessions::Call;
use crate::check::Outcome;
use crate::conformance::{Violation, analyze, replaced, violation};

pub fn scenarios() -> Vec<Scenario> {
    scenarios::preestablished::all()
}

fn escaped(text: &str) -> String {
    percent_encoding::utf8_percent_encode(text, percent_encoding::NON_ALPHANUMERIC).to_string()
}

/// The REFER of a call, with one text of the escaped request changed.
fn misdescribed(call: Call, old: &str, new: &str) -> Scenario {
    let mut scenario = referred(call);
    let refer = scenario.find("refer");
    scenario[refer].replace(&escaped(old), &escaped(new));
    scenario
}

fn without(mut scenario: Scenario, lead: &str) -> Scenario {
    scenario.drafts.retain(|draft| !draft.label.starts_with(lead));
    scenario
}

/// The message with this label is sent just after the other.
fn delayed(mut scenario: Scenario, label: &str, other: &str) -> Scenario {
    let draft = scenario.drafts.remove(scenario.find(label).0);
    let other = scenario.find(other);
    scenario.drafts.insert(other.0 + 1, Draft { micros: scenario[other].micros + 1_000, ..draft });
    scenario
}

fn escaped_violations() -> Vec<(String, Scenario)> {
    let mut all = Vec::new();
    for (id, call) in [("pre-refer", one_to_one()), ("pre-group-refer", to_group())] {
        let changes =
            [("sdp", "m=message", "m=audio"), ("request-type", "-sds-session<", "-fd<"), ("client-id", "mcdata-client-id", "client")];
        all.extend(changes.map(|(name, old, new)| (format!("{id}-{name}"), misdescribed(call.clone(), old, new))));
    }
    all.push(("pre-group-refer-group".into(), misdescribed(to_group(), GROUP, ALIAS)));
    for (id, call) in [("sds-media", standalone()), ("sds-session", one_to_one())] {
        let changes = [
            ("port", "message 2855", "message 0"),
            ("protocol", "TCP/MSRP", "UDP"),
            ("direction", "a=send", "a=inactive\r\na=x"),
            ("setup", "actpass", "active"),
            ("format", "MSRP *", "MSRP 0"),
            ("path", "a=path", "a=way"),
            ("accept-types", "mcdata-payload", "mcdata-file"),
        ];
        all.extend(changes.map(|(name, old, new)| (format!("{id}-refer-offer-{name}"), misdescribed(call.clone(), old, new))));
    }
    let keys = [("purpose", CSK, DISPATCHER, UNIT7), ("initiator", PCK, UNIT9, UNIT7), ("responder", PCK, DISPATCHER, UNIT9)];
    all.extend(keys.map(|(name, key, from, to)| {
        (format!("pre-refer-pck-{name}"), after_log_on(DISPATCHER, referred(with_key(&i_message(key, from.id, to.id)))))
    }));
    let again = |old: &str, new: &str| {
        let mut scenario = redirected();
        let refer = scenario.find("refer#2");
        scenario[refer].replace(&escaped(old), &escaped(new));
        scenario
    };
    all.push(("pre-refer-redirected-called-alias".into(), again(ALIAS, GROUP)));
    all
}

pub fn violations() -> Vec<Violation> {
    let as_built = |rule: &str, scenario, label| violation(rule, scenario, label, |_, _| {});
    let plain = || referred(one_to_one());
    let mut all: Vec<_> = escaped_violations()
        .into_iter()
        .map(|(rule, scenario)| as_built(&rule, scenario, if rule.contains("redirected") { "refer#2" } else { "refer" }))
        .collect();
    let refers = [("pre-refer", plain(), "refer"), ("pre-group-refer", referred(to_group()), "refer"), ("pre-leave", plain(), "leave")];
    for (id, scenario, label) in refers.into_iter().chain([("adhoc-refer-leave", ad_hoc_left(), "leave")]) {
        all.push(violation(format!("{id}-outside-dialog"), scenario, label, |s, at| {
            let dialog = s[s.find("session.response")].lines(&["From", "To", "Call-ID"]);
            s[at].remove("From").remove("To").remove("Call-ID").add(&dialog);
        }));
    }
    all.extend([
        as_built("pre-refer-answer-report", without(without(without(plain(), "establish-"), "terminated"), "leave"), "refer.response"),
        as_built("pre-group-refer-answer-report", without(not_affiliated(), "establish-"), "refer.response"),
        replaced("pre-session-client-request-uri", plain(), "session", PF1.uri, DISPATCHER.uri),
        violation("pre-leave-bye-own-identity", plain(), "leave.bye", |s, at| _ = s[at].set("P-Asserted-Identity", DISPATCHER.uri)),
        violation("adhoc-refer-leave-bye-own-identity", ad_hoc_left(), "leave.bye", |s, at| {
            _ = s[at].set("P-Asserted-Identity", DISPATCHER.uri)
        }),
        as_built("pre-group-refer-preconfigured", on_template(true), "refer"),
        as_built("pre-leave-accept-report", without(plain(), "terminated"), "leave.response"),
        as_built("pre-leave-answer-bye", without(plain(), "leave.bye"), "leave.response"),
        as_built("adhoc-refer-leave-answer-bye", without(ad_hoc_left(), "leave.bye"), "leave.response"),
        as_built("pre-ended-answer-report", without(invited(one_to_one()), "terminate-"), "bye.controlling.response"),
        as_built("pre-release-answer-communication", without(released_in_use(), "bye."), "release.response"),
        as_built("pre-report-answered", delayed(plain(), "invite.originating.response", "establish-success"), "establish-success"),
        as_built(
            "pre-report-pending-info-awaited",
            delayed(without(alert_withheld(), "info.response"), "info", "establish-success"),
            "establish-success",
        ),
        as_built("pre-left-confirmed", delayed(plain(), "leave.bye.response", "terminated"), "terminated"),
        replaced("pre-report-outcome", not_affiliated(), "establish-fail", "establish-fail", "establish-success"),
        replaced("pre-report-outcome", plain(), "establish-success", "establish-success", "establish-fail"),
        replaced("pre-left-state", plain(), "terminated", "terminated", "terminate-request"),
        replaced("pre-left-state", plain().seen_at(DISPATCHER), "terminated", "terminated", "establish-fail"),
        replaced("pre-ended-state", invited(one_to_one()), "terminate-request", "terminate-request", "terminated"),
        replaced("pre-terminating-state", invited(one_to_one()), "establish-request", "establish-request", "establish-success"),
        replaced("pre-refer-known-dialog", plain(), "refer", "local-tag=", "local-tag=x"),
        replaced("pre-session-accept-sharing-rules", plain(), "session.response", "k1::UL-DL", "k1"),
        replaced(
            "pre-refer-redirected-no-alias-indication",
            redirected(),
            "refer#2",
            "%3CanyExt%3E",
            "%3CanyExt%3E%3Ccall-to-functional-alias-ind%3Etrue%3C/call-to-functional-alias-ind%3E",
        ),
        replaced("private-emergency-client-location", alert_withheld(), "refer", "Report", "Request"),
        replaced("private-upgrade-client-priority-value", upgraded(), "change.client", "mcpttp", "other"),
        replaced("private-change-originating-priority", upgraded(), "change.originating", "mcpttp.15", "mcpttp.4"),
        replaced("priority-change-terminating-priority", upgraded_by_caller(), "change.terminating", "mcpttp.15", "mcpttp.4"),
        replaced("sds-msrp-client-to-path", end_to_end(), "sds", "192.0.2.10:2855/", "192.0.2.10:2855/x"),
        violation(
            "emergency-client-priority",
            referred(Call { fields: String::new(), ..raised(to_group(), WITH_ALERT) }),
            "refer",
            |_, _| {},
        ),
        replaced("pre-left-likely-state", plain().seen_at(DISPATCHER), "terminated", "terminated", "terminate-request"),
        replaced("pre-group-refer-target", referred(to_group()), "refer", "</list>", "<entry uri=\"sip:south@mc.example\"/></list>"),
        replaced("pre-refer-redirected-target", redirected(), "refer#2", UNIT7.id, UNIT9.id),
        violation("pre-invite-own-identity", plain(), "invite.originating", |s, at| _ = s[at].set("P-Asserted-Identity", DISPATCHER.uri)),
        violation("pre-invite-one-section", plain(), "invite.originating", |s, at| {
            s[at].replace("m=message", "m=message 9 TCP/MSRP *\r\nm=message");
        }),
        as_built(
            "pre-release-server-communication",
            Scenario::new("", |s| {
                let session = Standing::set_up(s, DISPATCHER);
                session.establish(s, &one_to_one());
                session.release(s, PF1);
            }),
            "release",
        ),
    ]);
    all
}

fn flows(scenario: Scenario) -> Vec<FlowSummary> {
    analyze(scenario.pcap()).flows
}

fn carriers(flow: &FlowSummary) -> Vec<u64> {
    flow.carried_by.iter().map(|id| id.0).collect()
}

#[test]
fn each_communication_is_a_flow_linked_to_its_sessions() {
    let scenario = Scenario::new("", |s| {
        let sessions = [DISPATCHER, UNIT7].map(|user| Standing::set_up(s, user));
        for text in ["First", "Second"] {
            conversation(s, &sessions, text);
            s.wait_millis(8_000);
        }
    });
    let all = flows(scenario.clone());
    let contents: Vec<_> = all.iter().map(|it| it.content.as_deref().unwrap()).collect();
    assert_eq!(contents, ["carried flows 3, 4", "carried flows 3, 4", "'First'", "'Second'"]);
    assert_eq!(all.iter().map(carriers).collect::<Vec<_>>(), [vec![], vec![], vec![1, 2], vec![1, 2]]);
    for host in [DISPATCHER, PF1, PF2, UNIT7] {
        let seen = flows(scenario.clone().seen_at(host));
        assert_eq!(seen.len(), 3, "at {}", host.uri);
        for flow in &seen[1..] {
            let told = (flow.from.as_deref(), flow.to.as_deref(), flow.outcome, carriers(flow));
            assert_eq!(told, (Some(DISPATCHER.id), Some(UNIT7.id), Outcome::Incomplete, vec![1]), "at {}", host.uri);
            assert!(flow.diagnosis.as_ref().unwrap().cause.ends_with("the delivery notification that it asked for is not in this capture"));
        }
    }
}

#[test]
fn a_communication_holds_together_without_the_set_up_of_its_session() {
    let scenario = without(without(end_to_end(), "session"), "release").seen_at(DISPATCHER);
    let (messages, flows) = (scenario.drafts.len(), flows(scenario));
    assert_eq!(flows.iter().map(|it| (it.kind, it.frames.len())).collect::<Vec<_>>(), [("pre-established-communication", messages)]);
}

#[test]
fn a_failure_is_told_from_what_the_capture_shows() {
    let mut busy = without(invited(one_to_one()).seen_at(UNIT7), "terminate-");
    let response = busy.find("establish-request.response");
    busy[response].replace("200 OK", "486 Busy Here");
    assert!(flows(referred(standalone())).pop().unwrap().proof.unwrap().starts_with("as far as its signalling"));
    let cases = [
        (
            unsupported(),
            Outcome::Failed,
            "no session could be set up: the participating function 192.0.2.10 says that the server does not support pre-established sessions",
        ),
        (not_affiliated(), Outcome::Failed, "the controlling function 192.0.2.30 says that the user was not affiliated"),
        (not_affiliated().seen_at(DISPATCHER), Outcome::Failed, "reported that it could not be set up; the reason is on a hop that is not"),
        (without(not_affiliated().seen_at(DISPATCHER), "establish-"), Outcome::Incomplete, "no re-INVITE about the communication"),
        (
            busy,
            Outcome::Failed,
            "sip:unit7@mc.example was not reached in the pre-established session: the client 198.51.100.7 answered '486 Busy Here'",
        ),
    ];
    for (scenario, outcome, cause) in cases {
        let flow = flows(scenario).pop().unwrap();
        assert!(flow.outcome == outcome && flow.diagnosis.as_ref().unwrap().cause.contains(cause), "{flow:?}");
    }
}

#[test]
fn a_referred_communication_tells_its_priority() {
    let content = |scenario| flows(scenario).remove(1).content.unwrap();
    assert_eq!(content(upgraded()), "upgraded to emergency, emergency cancelled: one-to-one-sds-session");
    for scenario in [alert_withheld(), alert_withheld().seen_at(DISPATCHER)] {
        assert_eq!(content(scenario), "emergency with alert, alert not authorised: one-to-one-sds-session");
    }
}

#[test]
fn two_communications_at_once_accuse_nobody() {
    let scenario = Scenario::new("", |s| {
        let session = Standing::set_up(s, DISPATCHER);
        let (mut first, second) = (session.start(s, &one_to_one()), session.start(s, &to_group()));
        session.grant(s, &one_to_one(), &mut first);
        session.tell(s, "establish-success", "", &[]);
        s.respond(second.invite, 403, &warning("120 user is not affiliated to this group"), vec![]);
        session.tell(s, "establish-fail", "", &[]);
    });
    assert_eq!(analyze(scenario.pcap()).findings.iter().map(|it| &it.rule.id).collect::<Vec<_>>(), Vec::<&String>::new());
}

#[test]
fn a_list_whose_key_is_missing_accuses_nobody() {
    for mut scenario in [redirected(), alert_withheld(), ad_hoc_left(), referred(to_group())] {
        for refer in scenario.drafts.iter_mut().filter(|draft| draft.label == "refer") {
            protect_xml(refer.replace("&amp;", "&").part("resource-lists"), CSK + 0x100);
        }
        let found: Vec<_> = analyze(scenario.pcap()).findings.iter().map(|it| &it.rule.id).collect();
        assert!(found.is_empty(), "{}: {found:?}", scenario.name);
    }
}

#[test]
fn a_capture_at_any_one_host_draws_no_finding() {
    let seen = [DISPATCHER, PF1, CF, PF2, UNIT7].into_iter().flat_map(|host| all().into_iter().map(move |it| it.seen_at(host)));
    crate::conformance::conforms(&seen.filter(|it| !it.drafts.iter().any(|draft| draft.faulty)).collect::<Vec<_>>());
}

#[test]
fn an_invite_without_its_indicator_is_still_known_for_a_session() {
    let mut scenario = modified();
    let invite = scenario.find("session");
    scenario[invite].parts.pop();
    assert_eq!(analyze(scenario.pcap()).findings.iter().map(|it| &it.rule.id).collect::<Vec<_>>(), ["pre-session-client-indicator"]);
}

#[test]
fn a_fault_in_the_escaped_request_is_not_that_of_the_server_that_passes_it_on() {
    let call = Call { offer: "a=sendrecv\na=accept-types:text/plain\n".into(), ..one_to_one() };
    let found: Vec<_> = analyze(referred(call).pcap()).findings.iter().map(|it| &it.rule.id).collect();
    assert_eq!(found, ["sds-session-refer-offer-accept-types"]);
}

#[test]
fn a_protected_list_is_opened_before_its_request_is_read() {
    let mut scenario = referred(to_group()).seen_at(DISPATCHER);
    let refer = scenario.find("refer");
    protect_xml(scenario[refer].replace("&amp;", "&").part("resource-lists"), CSK);
    assert!(!String::from_utf8_lossy(&scenario[refer].octets()).contains("north"));
    let flow = flows(scenario).remove(1);
    assert_eq!((flow.to.as_deref(), flow.content.as_deref()), (Some(GROUP), Some("group-sds-session")));
}

/// Whether the messages with these two labels are in one flow.
fn share_a_flow(scenario: &Scenario, labels: [&str; 2]) -> bool {
    let frames = labels.map(|label| scenario.packets().1[scenario.find(label).0]);
    flows(scenario.clone()).iter().any(|flow| frames.iter().all(|frame| flow.frames.contains(frame)))
}

#[test]
fn an_offer_follows_the_invite_for_its_recipient_and_not_a_refer_for_the_same_group() {
    let scenario = Scenario::new("", |s| {
        let call = Call::session(UNIT9, "").into_group("group-sds-session");
        let (caller, recipient) = (Standing::set_up(s, UNIT9), Standing::set_up(s, UNIT7));
        let invite = recipient.receive(s, &call).invite;
        let refer = caller.ask(s, &call);
        // The REFER arrives between the INVITE and the re-INVITE that is made of it.
        let refer = Draft { micros: s[invite].micros + 1, ..s.drafts.remove(refer.0) };
        s.drafts.insert(invite.0 + 1, refer);
    });
    assert!(share_a_flow(&scenario, ["invite.controlling", "establish-request"]));
    assert!(!share_a_flow(&scenario, ["refer", "establish-request"]));
}

#[test]
fn an_invite_of_another_type_and_target_is_not_made_of_a_refer() {
    let scenario = Scenario::new("", |s| {
        let refer = Standing::set_up(s, DISPATCHER).ask(s, &to_group());
        s.answer(refer, 200);
        let sender = [("mcdata-calling-user-id", DISPATCHER.id), ("mcdata-client-id", DISPATCHER.client_id)];
        standalone().invite(s, "originating", (PF1, CF), "", &sender);
    });
    assert!(!share_a_flow(&scenario, ["refer", "invite.originating"]));
}
