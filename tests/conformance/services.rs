use super::{Violation, analyze, violation};
use crate::builder::prelude::*;
use crate::builder::scenarios::presence::authorisation::after_log_on;
use crate::builder::scenarios::security::{i_message, mikey_part};
use crate::builder::scenarios::services::*;
use crate::check::Outcome;
use crate::content::{Message, Secrets};

fn replacing(rule: impl Into<String>, scenario: Scenario, label: &str, old: &str, new: &str) -> Violation {
    violation(rule, scenario, label, |s, at| _ = s[at].replace(old, new))
}

/// Replaces an IE of an off-network message.
fn with_ie(rule: &str, scenario: Scenario, label: &str, ie: (&'static str, Vec<u8>)) -> Violation {
    violation(rule, scenario, label, |s, at| set_ie(&mut s[at], ie))
}

fn set_ie(draft: &mut Draft, ie: (&'static str, Vec<u8>)) {
    let place = draft.parts[0].ies().iter_mut().find(|it| it.0 == ie.0).unwrap();
    *place = ie;
}

fn location_violations() -> Vec<Violation> {
    use location::*;
    vec![
        replacing("location-configuration-trigger-id", triggered(), "configuration", " TriggerId=\"period\"", ""),
        replacing("location-configuration-unique-trigger-id", triggered(), "configuration", "\"period\"", "\"cell\""),
        violation("location-report-interval", triggered(), "report", |s, at| s[at].micros -= 25_000_000),
    ]
}

fn broadcast_violations(is_5g: bool) -> Vec<Violation> {
    use broadcast::*;
    let rule = |name| format!("{}-{name}", if is_5g { "mbs" } else { "mbms" });
    let announcing = |name, old: &str, new: &str| replacing(rule(name), bearer(is_5g), "announcement", old, new);
    let key = key_attribute(MSCCK, PF2.uri);
    let second = if is_5g {
        format!("<mbs-session-info><mbs-session-id>{ID}</mbs-session-id></mbs-session-info>")
    } else {
        format!("<TMGI>{ID}</TMGI>")
    };
    vec![
        announcing("announcement-unique-id", "<version>", &format!("<announcement>{second}</announcement><version>")),
        announcing("subchannels-media-address", "0.0.0.0", "192.0.2.20"),
        announcing("subchannels-general-purpose", "m=application", "m=audio"),
        announcing("subchannels-multicast-address", "233.252.0.17/64", "192.0.2.20"),
        announcing("subchannels-port", "21722", "0"),
        announcing("subchannels-key", &key, "a=key-mgmt:other AAAA"),
        announcing("subchannels-key-purpose", &key, &key_attribute(MUSIK, PF2.uri)),
        announcing("subchannels-key-initiator", &key, &key_attribute(MSCCK, UNIT7.id)),
        violation(rule("musik-key-purpose"), keys(is_5g), "musik", |s, at| {
            *s[at].part("mikey") = mikey_part(i_message(MSCCK, PF2.uri, UNIT7.id))
        }),
    ]
}

fn off_network_violations() -> Vec<Violation> {
    use off_network::*;
    let (group, user) = (|| to_group(false), |name, user: Node| long_ie(name, None, user.id.as_bytes()));
    let slow = |intervals: &[u64]| Scenario::new("a slow alert", |s| raise(s, intervals));
    let sent_to = |rule, scenario, label, to| violation(rule, scenario, label, |s, at| s[at].to = to);
    let short_lived = |rule, scenario| violation(rule, scenario, "sds", |s, at| s[at].carrier = Carrier::OffNetwork { ttl: 64 });
    let mut violations = vec![
        short_lived("offnet-unicast-ttl", one_to_one()),
        short_lived("offnet-multicast-ttl", group()),
        sent_to("offnet-sds-destination", one_to_one(), "sds", EVERYONE),
        sent_to("offnet-sds-repeat-destination", group(), "sds#3", UNIT7),
        sent_to("offnet-delivered-destination", group(), "delivered", UNIT9),
        sent_to("offnet-read-destination", group(), "read", UNIT9),
        sent_to("offnet-delivered-and-read-destination", group(), "both", UNIT7),
        sent_to("offnet-notification-repeat-destination", group(), "read#2", UNIT9),
        sent_to("offnet-alert-destination", alerts(), "alert", UNIT9),
        sent_to("offnet-alert-ack-destination", alerts(), "alert.ack", UNIT7),
        sent_to("offnet-cancel-destination", alerts(), "cancel", UNIT9),
        sent_to("offnet-cancel-ack-destination", alerts(), "cancel.ack", UNIT7),
        with_ie("offnet-alert-ack-sender", alerts(), "alert.ack", user("Sending MCData user ID", UNIT7)),
        with_ie("offnet-cancel-ack-sender", alerts(), "cancel.ack", user("Sending MCData user ID", UNIT7)),
        violation("offnet-cancel-own-alert", alerts(), "cancel", |s, at| s[at].from = UNIT9),
        violation("offnet-alert-ack-once", alerts(), "alert.ack#2", |s, at| {
            s[at] = Draft { micros: s[at].micros + 5_000_000, ..s[Sent(at.0 - 1)].clone() }
        }),
        violation("offnet-alert-timer", slow(&[15, 15, 15]), "alert#2", |_, _| {}),
        violation("offnet-alert-gap", slow(&[5, 15, 5]), "alert#3", |_, _| {}),
        violation("offnet-delivered-and-read-once", group(), "both", |s, at| s[at].from = UNIT7),
        violation("offnet-read-order", group(), "read", |s, at| s[at].from = UNIT9),
    ];
    let barred = |rule, scenario, label, key: &str| {
        violation(rule, configured(scenario, &format!("{key} = true"), &format!("{key} = false")), label, |_, _| {})
    };
    violations.extend([
        barred("offnet-sds-permitted-group", group(), "sds", "allow-short-data-service"),
        barred("offnet-sds-permitted-status", group(), "sds", "allow-enhanced-status"),
        barred("offnet-alert-permitted-user", alerts(), "alert", "allow-activate-emergency-alert"),
        barred("offnet-cancel-permitted-user", alerts(), "cancel", "allow-cancel-emergency-alert"),
        violation(
            "offnet-sds-permitted-status",
            configured(group(), "multicast", "enhanced-statuses = ['1']\nmulticast"),
            "sds",
            |_, _| {},
        ),
        violation("offnet-group-address", configured(group(), "233.252.0.17", "233.252.0.18"), "sds", |_, _| {}),
    ]);
    for (name, label, request) in [("delivered", "delivered", 0x82), ("read", "read", 0x81), ("delivered-and-read", "both", 0x81)] {
        violations.push(with_ie(&format!("offnet-{name}-sender"), group(), label, user("Sender MCData user ID", DISPATCHER)));
        violations.push(violation(format!("offnet-{name}-requested"), group(), label, |s, _| {
            s.drafts[..3].iter_mut().for_each(|sds| set_ie(sds, ("SDS disposition request type", vec![request])));
        }));
    }
    violations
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
    let others = vec![
        unlisted("group-regroup", regroup::of_groups("create"), "create.non-controlling"),
        unlisted("user-regroup", regroup::of_users(), "create.controlling"),
        replacing("group-regroup-client-request-uri", regroup::of_groups("create"), "create.client", PF1.uri, DISPATCHER.uri),
        replacing("user-regroup-client-request-uri", regroup::of_users(), "create.client", PF1.uri, DISPATCHER.uri),
        replacing("regroup-removal-client-request-uri", regroup::of_groups("remove"), "remove.client", PF1.uri, DISPATCHER.uri),
        asserts_user("group-regroup", regroup::of_groups("create"), "create.originating"),
        asserts_user("user-regroup", regroup::of_users(), "create.originating"),
        asserts_user("regroup-removal", regroup::of_groups("remove"), "remove.originating"),
        violation("gateway-exit-status", gateways(), "sds.originating.response", |s, at| {
            _ = s[at].replace("179 ", "1xx ").replace("403 ", "500 ")
        }),
        replacing("gateway-entry-warning", gateways(), "sds.originating.response#2", "180 ", ""),
        violation("mbms-suspension-wanted", broadcast::bearer(false), "withdrawal", |s, _| {
            let update = s.find("update");
            s[update].replace(">true<", ">false<");
        }),
    ];
    [location_violations(), broadcast_violations(false), broadcast_violations(true), off_network_violations(), others]
        .into_iter()
        .flatten()
        .collect()
}

/// The content, outcome and cause of each flow.
fn stories(scenario: &Scenario) -> Vec<(String, Outcome, String)> {
    let flows = analyze(scenario.pcap()).flows.into_iter();
    flows.map(|flow| (flow.content.unwrap_or_default(), flow.outcome, flow.diagnosis.map(|it| it.cause).unwrap_or_default())).collect()
}

fn decoded(draft: &Draft) -> Message {
    Message::decode(crate::protocol::sip::parse(&draft.octets()).unwrap())
}

#[test]
fn positions_are_in_degrees_and_metres() {
    let mut alert = location::with_alert().drafts.remove(0);
    alert.parts.push(data_payload(&[(5, &[0x20, 0, 0, 0xe0, 0, 0]), (8, &[0x80, 9])]));
    let message = decoded(&alert);
    let positions: Vec<_> = message.positions().iter().map(|it| (it.to_string(), it.altitude)).collect();
    assert_eq!(positions, [("-45.00000, 90.00000 ±57 m".into(), Some(16.0)), ("22.50000, -45.00000".into(), Some(-9.0))]);
    let shown = serde_json::to_string(&message.trees(Secrets::Masked)).unwrap();
    assert!(["\"-45.00000°\"", "\"16 m\"", "\"57 m\"", "\"12582912\""].iter().all(|value| shown.contains(value)), "{shown}");
    assert_eq!(decoded(alert.replace("12582912", "16777216")).positions().len(), 1);
}

#[test]
fn a_location_request_ends_with_its_report() {
    let mut scenario = location::requested();
    let answered = ("request, answered with location -45.00000, 90.00000 ±57 m".to_owned(), Outcome::Succeeded, String::new());
    assert_eq!(stories(&scenario), [answered.clone(), answered]);
    let last = scenario.find("report#2");
    scenario[last].replace("r2", "r9");
    assert!(matches!(&stories(&scenario)[1], (_, Outcome::Failed, cause) if cause.contains("ReportID r9") && cause.contains("request r2")));
    scenario.drafts.truncate(last.0);
    assert!(matches!(&stories(&scenario)[1], (_, Outcome::Incomplete, cause) if cause.contains("report is not in this capture")));
}

#[test]
fn a_client_that_stops_listening_is_explained() {
    let told = stories(&broadcast::bearer(false));
    assert_eq!(told.last().unwrap().0, "MBMS not-listening 00000100f110, after its cancellation");
}

#[test]
fn off_network_repeats_are_one_event() {
    let mut scenario = off_network::one_to_one();
    let flows = analyze(scenario.pcap()).flows;
    assert_eq!(
        flows.iter().map(|flow| (flow.frames.len(), flow.outcome)).collect::<Vec<_>>(),
        [(6, Outcome::Succeeded), (3, Outcome::Succeeded)]
    );
    scenario.drafts[3..6].iter_mut().for_each(|draft| draft.carrier = Carrier::OffNetwork { ttl: 1 });
    assert_eq!(analyze(scenario.pcap()).findings.iter().map(|it| it.frame).collect::<Vec<_>>(), [4]);
    scenario.drafts.truncate(3);
    let cause = stories(&scenario).remove(0).2;
    assert!(cause.starts_with("it was sent 3 times, and no delivery notification"), "{cause}");
}

#[test]
fn an_alert_after_a_cancellation_is_a_new_flow() {
    let contents: Vec<_> = stories(&off_network::alerts()).into_iter().map(|story| story.0).collect();
    assert_eq!(
        contents,
        ["alert sent 4 times, acknowledged by 2, cancelled after 24 s", "alert sent 2 times, acknowledged by 2, cancelled after 5 s"]
    );
}

#[test]
fn a_regroup_is_one_flow_with_the_cause_of_its_failure() {
    assert_eq!(stories(&regroup::of_groups("create")), [("regroup 2 groups".into(), Outcome::Succeeded, String::new())]);
    assert_eq!(stories(&regroup::retried()), [("regroup 2 users".into(), Outcome::Succeeded, String::new())]);
    let (_, outcome, cause) = stories(&regroup::rolled_back()).remove(0);
    assert!(outcome == Outcome::Failed && cause.contains("192.0.2.32") && cause.contains("already in another regroup"), "{cause}");
}
