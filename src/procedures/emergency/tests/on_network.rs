//! Emergencies and alerts on the network.

use crate::analysis::FlowSummary;
use crate::builder::prelude::*;
use crate::builder::scenarios::emergency::alerts::Alert;
use crate::builder::scenarios::emergency::communications::{alert_withheld, group_emergency, group_peril};
use crate::builder::scenarios::emergency::permissions::{PERMISSIONS, configured, lacking};
use crate::builder::scenarios::emergency::{alerts, communications, permissions};
use crate::check::Outcome;
use crate::conformance::{Violation, analyze, as_it_is, violation};

pub fn violations() -> Vec<Violation> {
    let keeps_priority =
        |rule, scenario, label, raised: &'static str| violation(rule, scenario, label, |s, at| _ = s[at].set("Resource-Priority", raised));
    let private = || communications::private_emergency(crate::builder::scenarios::sessions::Call::session(DISPATCHER, UNIT7.id));
    let asking = [(0, "change.client"), (1, "change.client#2"), (3, "change.client"), (4, "change.client#2")].map(|it| (it, private()));
    let of_groups =
        [((2, "change.client"), group_emergency()), ((5, "change.client"), group_peril()), ((6, "change.client#2"), group_peril())];
    let unauthorised = asking.into_iter().chain(of_groups).map(|((place, label), scenario)| {
        violation(format!("permitted-client-{}", PERMISSIONS[place]), lacking(scenario, &[PERMISSIONS[place]]), label, |_, _| {})
    });
    let others = [
        violation("private-upgrade-client-sdp", private(), "change.client", |s, at| _ = s[at].replace("a=sendrecv", "a=sendonly")),
        violation("private-change-recipient-sdp", private(), "change.terminating.response", |s, at| {
            _ = s[at].replace("a=accept-types", "a=x")
        }),
        violation("alert-originating-own-identity", alerts::raised_and_cancelled(), "alert.originating", |s, at| {
            s[at].set("P-Asserted-Identity", UNIT7.uri);
        }),
        violation("alert-controlling-other-members", alerts::raised_and_cancelled(), "notice.controlling", |s, at| {
            s[at].replace(DISPATCHER.id, UNIT7.id);
        }),
        violation("priority-pending-info", alert_withheld(), "invite.originating.response", |s, _| {
            s.drafts.retain(|draft| !draft.label.starts_with("info."));
        }),
        violation("priority-pending-reason", alert_withheld(), "invite.originating.response", |s, _| {
            let request = s.find("invite.originating");
            s[request].replace("<mcdataBoolean>true", "<mcdataBoolean>false");
        }),
        keeps_priority("emergency-cancel-client-normal-priority", group_emergency(), "change.client#2", "mcpttp.15"),
        keeps_priority("peril-cancel-client-normal-priority", group_peril(), "change.client#2", "mcpttp.12"),
        keeps_priority("group-emergency-controlling-normal-priority", group_emergency(), "change.controlling#2", "mcpttp.15"),
        keeps_priority("group-peril-controlling-normal-priority", group_peril(), "change.controlling#2", "mcpttp.12"),
        keeps_priority("private-cancel-client-normal-priority", private(), "change.client#2", "mcpttp.15"),
        keeps_priority("private-cancel-controlling-normal-priority", private(), "change.controlling#2", "mcpttp.15"),
    ];
    unauthorised.chain(others).chain(of_configuration()).chain(of_addresses()).collect()
}

fn of_configuration() -> Vec<Violation> {
    let private = || communications::private_emergency(permissions::private());
    let elsewhere = |scenario, key: &str| configured(scenario, &format!("{key} = 'sip:other@mc.example'"));
    let barred = |scenario, key: &str| configured(scenario, &format!("alert-group = 'any'\n[[groups]]\nid = '{GROUP}'\n{key} = false"));
    let call = || communications::group_session(DISPATCHER);
    let started = |indicators| Scenario::new("", |s| _ = communications::raised(call(), indicators).establish(s, &[UNIT7]));
    let (emergency, peril) = (|| started(communications::WITHOUT_ALERT), || started(communications::IN_PERIL));
    let unfounded = lacking(communications::unfounded_priority_accepted(call()), &[]);
    vec![
        as_it_is("permitted-client-emergency-group-call", elsewhere(group_emergency(), "emergency-group"), "change.client"),
        as_it_is("permitted-client-imminent-peril-call", elsewhere(group_peril(), "imminent-peril-group"), "change.client"),
        as_it_is("permitted-client-activate-emergency-alert", elsewhere(group_emergency(), "alert-group"), "change.client"),
        as_it_is("permitted-client-activate-emergency-alert", barred(group_emergency(), "allow-emergency-alert"), "change.client"),
        as_it_is("permitted-client-emergency-private-call", elsewhere(private(), "emergency-recipient"), "change.client"),
        as_it_is("permitted-client-activate-emergency-alert", elsewhere(private(), "alert-recipient"), "change.client"),
        as_it_is("permitted-client-preconfigured", permissions::on_template(), "alert.client"),
        as_it_is(
            "permitted-client-cancel-emergency-alert-any-user",
            lacking(alerts::cancelled_by_another(), &PERMISSIONS[7..8]),
            "alert.client#2",
        ),
        as_it_is("permitted-invite-emergency-group-call", barred(emergency(), "allow-emergency-call"), "invite.originating.response"),
        as_it_is("permitted-invite-imminent-peril-call", barred(peril(), "allow-imminent-peril-call"), "invite.originating.response"),
        as_it_is(
            "permitted-controlling-without-activate-emergency-alert",
            lacking(group_emergency(), &PERMISSIONS[..1]),
            "change.controlling",
        ),
        as_it_is(
            "permitted-controlling-without-cancel-emergency-alert",
            lacking(group_emergency(), &PERMISSIONS[1..2]),
            "change.controlling#2",
        ),
        as_it_is(
            "permitted-controlling-without-cancel-group-emergency",
            lacking(group_emergency(), &PERMISSIONS[8..]),
            "change.controlling#2",
        ),
        as_it_is("priority-sds-claimed-emergency", unfounded, "invite.originating.response"),
    ]
}

fn of_addresses() -> Vec<Violation> {
    let requests = [
        ("alert-client", alerts::raised_and_cancelled(), "alert.client"),
        ("alert-cancel-client", alerts::raised_and_cancelled(), "alert.client#2"),
        ("emergency-state-cancel-client", alerts::only_the_emergency_ends(), "alert.client#2"),
    ];
    requests
        .map(|(id, scenario, label)| violation(format!("{id}-request-uri"), scenario, label, |s, at| _ = s[at].replace(PF2.uri, GROUP)))
        .into()
}

fn flows(scenario: Scenario) -> Vec<FlowSummary> {
    analyze(scenario.pcap()).flows
}

fn cause(flow: &FlowSummary) -> &str {
    flow.diagnosis.as_ref().map_or("", |it| &it.cause)
}

#[test]
fn an_alert_is_one_flow_that_says_who_where_and_how_fast() {
    let flows = flows(alerts::raised_and_cancelled());
    assert_eq!(
        flows.iter().map(|it| (it.frames.len(), it.outcome)).collect::<Vec<_>>(),
        [(16, Outcome::Succeeded), (12, Outcome::Succeeded)]
    );
    assert_eq!((flows[0].from.as_deref(), flows[0].to.as_deref()), (Some(UNIT7.id), Some(GROUP)));
    // A message takes 14 ms to or from a client, and 2 ms between servers.
    let content = flows[0].content.as_deref().unwrap();
    assert!(content.starts_with("alert at -45.0000"), "{content}");
    assert!(content.ends_with("; receipt after 98 ms"), "{content}");
    assert_eq!(
        flows[0].recipients.iter().map(|it| (&*it.user, it.delay_ms)).collect::<Vec<_>>(),
        [(DISPATCHER.id, Some(32)), (UNIT9.id, Some(64))]
    );
}

#[test]
fn every_host_sees_one_flow_for_each_request() {
    for host in [UNIT7, DISPATCHER, PF1, PF2, CF] {
        let senders: Vec<_> = flows(alerts::cancelled_by_another().seen_at(host)).into_iter().map(|it| it.from.unwrap()).collect();
        assert_eq!(senders, [UNIT7.id, DISPATCHER.id], "at {}", host.uri);
    }
    let to_both = Scenario::new("", |s| Alert::raise(DISPATCHER).send(s, &[UNIT7, UNIT9]));
    assert_eq!(flows(to_both.seen_at(PF2)).len(), 1);
}

#[test]
fn an_alert_that_reaches_only_some_names_the_others() {
    let flows = flows(Scenario::new("", |s| {
        let alert = Alert::raise(UNIT7);
        let requests = alert.ask(s);
        alert.notify(s, DISPATCHER, 200);
        alert.notify(s, UNIT9, 480);
        alert.confirm(s, requests, &alert.news);
    }));
    assert!(flows[0].outcome == Outcome::Failed && cause(&flows[0]).starts_with("reached 1 of 2; unit9 refused it"), "{flows:?}");
}

#[test]
fn a_denial_names_the_missing_permission() {
    let denied = [
        (alerts::refusals(), "not authorised to raise an alert"),
        (alerts::only_the_emergency_ends(), "the alert stays raised"),
        (communications::refusals(communications::group_session(DISPATCHER)), "not authorised to start an emergency communication"),
        (communications::changes_refused(), "not authorised to start an emergency communication"),
    ];
    for (scenario, expected) in denied {
        let flows = flows(scenario);
        assert!(cause(&flows[0]).contains(expected), "{:?}", flows[0]);
    }
}

#[test]
fn a_session_tells_its_changes_of_priority() {
    let content = |scenario| flows(scenario).remove(0).content.unwrap();
    assert_eq!(content(group_emergency()), "upgraded to emergency, emergency cancelled");
    assert_eq!(content(alert_withheld()), "emergency with alert, alert not authorised");
}

#[test]
fn two_alerts_under_way_at_once_accuse_nobody() {
    let scenario = Scenario::new("", |s| {
        let (raised, cancelled) = (Alert::raise(UNIT7), Alert::cancel(UNIT7));
        let (first, second) = (raised.ask(s), cancelled.ask(s));
        raised.notify(s, DISPATCHER, 200);
        raised.confirm(s, first, &raised.news);
        cancelled.notify(s, DISPATCHER, 200);
        cancelled.confirm(s, second, &cancelled.news);
    });
    assert_eq!(analyze(scenario.pcap()).findings.iter().map(|it| &it.rule.id).collect::<Vec<_>>(), Vec::<&String>::new());
}

#[test]
fn a_receipt_that_the_last_server_changes_is_one_finding() {
    let mut scenario = alerts::raised_and_cancelled();
    let receipt = scenario.find("receipt.terminating");
    scenario[receipt].replace(UNIT7.client_id, UNIT9.client_id);
    let rules = |scenario: Scenario| analyze(scenario.pcap()).findings.iter().map(|it| &it.rule.id[..]).collect::<Vec<_>>();
    assert_eq!(rules(scenario.clone()), ["alert-receipt-terminating-info"]);
    assert_eq!(rules(scenario.seen_at(UNIT7)), ["alert-receipt-client-id"]);
}

#[test]
fn permissions_and_priorities_are_read_from_documents_in_the_capture() {
    let value = |name: &str, level: u8| {
        let parts = format!(
            "<resource-priority-namespace>mcpttq</resource-priority-namespace><resource-priority-priority>{level}</resource-priority-priority>"
        );
        format!("<{name}-resource-priority>{parts}</{name}-resource-priority>")
    };
    let values = [value("emergency", 15), value("imminent-peril", 12), value("normal", 4)].concat();
    let documents = [
        format!(
            "<service-configuration-info xmlns=\"urn:3gpp:ns:mcdataServiceConfig:1.0\"><anyExt>{values}</anyExt></service-configuration-info>"
        ),
        format!(
            "<mcdata-user-profile XUI-URI=\"{}\"><allow-emergency-group-call>false</allow-emergency-group-call></mcdata-user-profile>",
            DISPATCHER.id
        ),
    ];
    let scenario = Scenario::new("", |s| {
        for document in documents {
            let ports = Carrier::Http { ports: (41_000, 80) };
            let get = s.push(
                "get",
                (DISPATCHER, CONTENT_SERVER),
                ports,
                "GET /org.3gpp.mcdata.documents HTTP/1.1".into(),
                "Host: mc.example",
                vec![],
            );
            s.respond(get, 200, "", vec![xml("application/xml", &document)]);
        }
        communications::raised(communications::group_session(DISPATCHER), communications::WITHOUT_ALERT).originate(s);
    });
    let found: Vec<_> = analyze(scenario.pcap()).findings.iter().map(|it| &it.rule.id[..]).collect();
    assert_eq!(found, ["permitted-client-emergency-group-call", "permitted-client-priority"]);
}

#[test]
fn dedicated_groups_and_aliases_are_read_from_documents_in_the_capture() {
    let entry = "<entry entry-info=\"DedicatedGroup\"><uri-entry>sip:south@mc.example</uri-entry></entry>";
    let call = format!(
        "<MCData-group-call><EmergencyCall><MCDataGroupInitiation>{entry}</MCDataGroupInitiation></EmergencyCall></MCData-group-call>"
    );
    let users = format!("<mcdata-user-list><entry><uri-entry>{}</uri-entry></entry></mcdata-user-list>", UNIT9.id);
    let alias = format!("<functional-alias-entry><functional-alias>{ALIAS}</functional-alias>{users}</functional-alias-entry>");
    let documents = [
        format!("<mcdata-user-profile XUI-URI=\"{}\">{call}</mcdata-user-profile>", DISPATCHER.id),
        format!("<service-configuration-info xmlns=\"urn:3gpp:ns:mcdataServiceConfig:1.0\">{alias}</service-configuration-info>"),
    ];
    let scenario = Scenario::new("", |s| {
        for document in documents {
            let ports = Carrier::Http { ports: (41_000, 80) };
            let get = s.push(
                "get",
                (DISPATCHER, CONTENT_SERVER),
                ports,
                "GET /org.3gpp.mcdata.documents HTTP/1.1".into(),
                "Host: mc.example",
                vec![],
            );
            s.respond(get, 200, "", vec![xml("application/xml", &document)]);
        }
        communications::raised(communications::group_session(DISPATCHER), communications::WITHOUT_ALERT).originate(s);
        crate::builder::scenarios::presence::lists::activate_alias(s, UNIT7);
    });
    let found: Vec<_> = analyze(scenario.pcap()).findings.iter().map(|it| &it.rule.id[..]).collect();
    assert!(found.contains(&"permitted-client-emergency-group-call") && found.contains(&"alias-activation-user"), "{found:?}");
}
