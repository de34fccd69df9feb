//! The scenarios, violations and tests of this chapter.

use crate::builder::prelude::*;
use crate::builder::scenarios;
use crate::builder::scenarios::services::*;
use crate::check::Outcome;
use crate::conformance::{Violation, analyze, replaced, violation};
use crate::content::{Message, Secrets};

pub fn scenarios() -> Vec<Scenario> {
    scenarios::services::location::all()
}

pub fn violations() -> Vec<Violation> {
    use location::*;
    vec![
        replaced("location-configuration-trigger-id", triggered(), "configuration", " TriggerId=\"period\"", ""),
        replaced("location-configuration-unique-trigger-id", triggered(), "configuration", "\"period\"", "\"cell\""),
        violation("location-report-interval", triggered(), "report", |s, at| s[at].micros -= 25_000_000),
    ]
}

/// The content, outcome and cause of each flow.
pub fn stories(scenario: &Scenario) -> Vec<(String, Outcome, String)> {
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
