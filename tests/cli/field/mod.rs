//! Captures as the field makes them: formats, tunnels, loss, copies, TLS and limits.

mod carriers;
mod dialects;
mod export;
mod files;
mod http2;
mod ipsec;
#[cfg(unix)]
mod limits;
mod logs;
mod monitors;
mod pasted;
mod streams;
mod tls;
mod unread;

use serde_json::Value;

use crate::builder::carriers::*;
use crate::support::Sandbox;

/// An MCData request with this Call-ID, extra header lines and body.
fn request_with(call: &str, fields: &str, body: &[u8]) -> Vec<u8> {
    let head = format!(
        "MESSAGE sip:east@mc.example SIP/2.0\r\nVia: SIP/2.0/UDP 192.0.2.7;branch=z9hG4bK{call}\r\nCall-ID: {call}\r\nCSeq: 1 MESSAGE\r\n\
         P-Preferred-Service: urn:urn-7:3gpp-service.ims.icsi.mcdata.sds\r\n{fields}Content-Length: {}\r\n\r\n",
        body.len()
    );
    [head.as_bytes(), body].concat()
}

fn request(call: &str) -> Vec<u8> {
    request_with(call, "Content-Type: text/plain\r\n", &[b'x'; 200])
}

fn response(call: &str) -> Vec<u8> {
    format!("SIP/2.0 200 OK\r\nVia: SIP/2.0/UDP 192.0.2.7;branch=z9hG4bK{call}\r\nCall-ID: {call}\r\nCSeq: 1 MESSAGE\r\nContent-Length: 0\r\n\r\n").into()
}

fn datagram(hosts: Hosts, message: &[u8]) -> Vec<u8> {
    ipv4(hosts, UDP, &udp(5060, message))
}

fn messages(capture: &[u8]) -> Vec<Value> {
    Sandbox::new().pipe(&["messages", "-", "--format", "json"], capture.to_vec()).json_lines()
}

/// The Call-IDs of messages, with `?` after a partial one, `<` after a short one and `=` after a copy.
fn calls_of(messages: &[Value]) -> String {
    let call = |message: &Value| {
        let marks = [("partial", "?"), ("short", "<"), ("duplicate", "=")].map(|(key, sign)| if message[key] == true { sign } else { "" });
        message["call_id"].as_str().unwrap_or("-").to_owned() + &marks.concat()
    };
    messages.iter().map(call).collect::<Vec<_>>().join(" ")
}

fn summary(capture: &[u8]) -> Value {
    Sandbox::new().pipe(&["summary", "-", "--format", "json"], capture.to_vec()).json()
}

fn troubles_of(summary: &Value) -> String {
    summary["health"].as_array().unwrap().iter().map(|note| note["kind"].as_str().unwrap()).collect::<Vec<_>>().join(" ")
}

#[track_caller]
fn assert_reads(capture: &[u8], calls: &str, troubles: &str) {
    assert_eq!((calls_of(&messages(capture)).as_str(), troubles_of(&summary(capture)).as_str()), (calls, troubles));
}

#[test]
fn the_summary_names_period_parties_and_trouble() {
    let mut capture = crate::builder::scenarios::sds::one_to_one().pcap();
    let whole = summary(&capture);
    assert_eq!((&whole["first"], troubles_of(&whole).as_str()), (&"2026-01-05T09:14:00.014000Z".into(), ""));
    let server = whole["parties"].as_array().unwrap().iter().find(|party| party["address"] == "192.0.2.30").unwrap();
    assert_eq!(server["roles"], serde_json::json!(["controlling function"]));

    capture[20] = 200;
    let text = Sandbox::new().pipe(&["summary", "-"], capture).stdout;
    assert!(
        text.contains("No MCData")
            && text.contains("packets of link type 200 (Juniper), which is not read (from frame 1)\n    capture on an Ethernet"),
        "{text}"
    );
}

#[test]
fn each_report_tells_the_trouble_before_its_findings() {
    let pieces = fragments(&datagram(UP, &request("a")), 1, 304);
    let capture = raw([pieces[1].clone(), datagram(UP, &request_with("b", "Content-Type: multipart/mixed\r\n", b"--b\r\n\r\nx\r\n--b--"))]);
    for format in ["text", "json", "junit", "html", "csv"] {
        let report = Sandbox::new().pipe(&["check", "-", "--format", format], capture.clone()).stdout;
        let [trouble, finding] =
            ["1 datagram with a fragment missing", "has no boundary parameter"].map(|text| report.find(text).expect(format));
        assert!(trouble < finding, "{format}: {report}");
    }
}

#[test]
fn a_request_is_not_compared_with_an_earlier_attempt_when_its_own_cause_was_missed() {
    use crate::builder::prelude::*;
    use crate::builder::scenarios::sessions::Call;
    let scenario = Scenario::new("the 300 and the second INVITE between the servers are lost", |s| {
        let call = Call::standalone(DISPATCHER, UNIT7.id);
        let first = Call { targets: vec![ALIAS], ..call.clone() }.originate(s);
        s.respond(first.legs[0].invite, 300, "", vec![info(&[("mcdata-request-uri", UNIT7.id)])]);
        call.distribute(s, UNIT7);
    });
    let report = Sandbox::new().pipe(&["check", "-", "--select", "sds-media-controlling-recipient", "--format", "json"], scenario.pcap());
    assert_eq!(report.json()["captures"][0]["findings"], serde_json::json!([]));
    assert_eq!(
        Sandbox::new().pipe(&["flows", "-", "--format", "json"], scenario.pcap()).json()["frames"],
        serde_json::json!([1, 2, 3, 4, 5])
    );
}
