//! Off-network messages.

use crate::builder::prelude::*;
use crate::builder::scenarios::services::*;
use crate::check::Outcome;
use crate::conformance::{Violation, analyze, violation};
use crate::procedures::location::tests::stories;

/// Replaces an IE of an off-network message.
fn with_ie(rule: &str, scenario: Scenario, label: &str, ie: (&'static str, Vec<u8>)) -> Violation {
    violation(rule, scenario, label, |s, at| set_ie(&mut s[at], ie))
}

fn set_ie(draft: &mut Draft, ie: (&'static str, Vec<u8>)) {
    let place = draft.parts[0].ies().iter_mut().find(|it| it.0 == ie.0).unwrap();
    *place = ie;
}

pub fn violations() -> Vec<Violation> {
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
