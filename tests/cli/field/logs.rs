//! Logs of SIP messages as input. Those in `tests/logs/` were written by real programs; `record.sh` there makes them again.

use super::*;
use crate::builder::logs::{LAYOUTS, docker};
use crate::builder::prelude::Scenario;
use crate::builder::scenarios::sds;

fn recorded(name: &str) -> Vec<u8> {
    std::fs::read(format!("{}/tests/logs/{name}.log", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

fn findings(file: &[u8]) -> Vec<Value> {
    let report = Sandbox::new().pipe(&["check", "-", "--format", "json"], file.to_vec()).json();
    report["captures"][0]["findings"].as_array().unwrap().clone()
}

fn values(messages: &[Value], key: &str) -> Vec<Value> {
    messages.iter().map(|message| message[key].clone()).collect()
}

/// A client's SDS, whose binary parts are raw octets.
fn sds_request() -> Vec<u8> {
    sds::one_to_one().drafts[0].octets()
}

fn replaced(octets: &[u8], old: &str, new: &str) -> Vec<u8> {
    let at = memchr::memmem::find(octets, old.as_bytes()).unwrap();
    [&octets[..at], new.as_bytes(), &octets[at + old.len()..]].concat()
}

#[test]
fn the_logs_of_sipp_kamailio_and_sngrep() {
    let (client, server) = ("127.0.0.2:25061", "127.0.0.1:25060");
    let logs = [("sipp", "0.0.0.0:0", 4), ("kamailio-sipdump", server, 4), ("kamailio-xlog", "0.0.0.0:0", 2), ("sngrep", server, 4)];
    for (name, server, count) in logs {
        let (log, all) = (recorded(name), messages(&recorded(name)));
        assert_eq!(all.len(), count, "{name}");
        for message in &all {
            let ends = if message["status"].is_null() { [client, server] } else { [server, client] };
            assert_eq!([&message["src"], &message["dst"]], ends, "{name}");
            let line = log.split(|octet| *octet == b'\n').nth(message["line"].as_u64().unwrap() as usize - 1).unwrap();
            assert!(line.ends_with(b"SIP/2.0\r") || line.starts_with(b"SIP/2.0 202"), "{name}");
            assert!(name == "kamailio-xlog" || message["time"].as_str().unwrap().starts_with("202"), "{name}");
        }
        assert!(all[0]["decoded"].to_string().contains("3f2504e0-4f89-41d3-9a0c-0305e82c3301"), "{name}");
        // Each of these programs stops at the first zero of a raw binary part.
        assert_eq!((&all[0]["altered"], &all[count / 2]["altered"]), (&Value::Null, &true.into()), "{name}");
        assert_eq!(troubles_of(&summary(&log)), "altered-message", "{name}");
        assert!(findings(&log).iter().all(|finding| finding["rule"] == "body-raw-binary"), "{name}");
    }
}

#[test]
fn every_layout_gives_the_bodies_of_the_capture_and_accuses_nobody() {
    let scenario: Scenario = sds::one_to_one();
    let captured = values(&messages(&scenario.pcap()), "decoded");
    for (name, layout) in LAYOUTS {
        let log: Vec<u8> =
            scenario.drafts.iter().flat_map(|draft| [layout(&draft.octets()), b"some other line\n".to_vec()].concat()).collect();
        let all = messages(&log);
        assert!(all.len() == captured.len() && all[0]["decoded"] == captured[0], "{name}");
        // Where CRs were dropped, an LF in a binary part may have had one.
        let keeps_returns = ["pjsip", "rsyslog", "escapes"].contains(&name);
        for (message, expected) in all.iter().zip(&captured) {
            assert!(if message["altered"] == true { !keeps_returns } else { message["decoded"] == *expected }, "{name}");
        }
        assert_eq!(findings(&log), [Value::Null; 0], "{name}");
    }
}

#[test]
fn a_finding_gives_its_line_and_the_output_tells_of_changed_line_ends() {
    let faulty = replaced(&sds_request(), "P-Preferred-Service", "X-Preferred-Service");
    let log = [b"starting\n\n".to_vec(), LAYOUTS[1].1(&faulty)].concat();
    let (found, captured) = (findings(&log), findings(&raw([datagram(UP, &faulty)])));
    let errors = |all: &[Value]| all.iter().filter(|it| it["severity"] == "error").map(|it| it["rule"].clone()).collect::<Vec<_>>();
    assert!(!errors(&found).is_empty() && errors(&found) == errors(&captured));
    assert_eq!((&found[0]["frames"][0], &found[0]["line"], &captured[0]["line"]), (&1.into(), &3.into(), &Value::Null));
    let text = Sandbox::new().pipe(&["check", "-"], log).stdout;
    assert!(text.contains("frame 1 (line 3), 09:14:00.470") && text.contains("1 message whose line ends the log changed"), "{text}");
}

#[test]
fn binary_parts_that_a_log_changed_are_not_decoded_and_not_judged() {
    let request = sds_request();
    let each = |change: fn(u8) -> Option<u8>| request.iter().filter_map(|octet| change(*octet)).collect::<Vec<u8>>();
    let changed = [
        String::from_utf8_lossy(&request).into_owned().into_bytes(),
        request.iter().map(|octet| char::from(*octet)).collect::<String>().into(),
        each(|octet| Some(if octet.is_ascii() { octet } else { b'?' })),
        each(|octet| Some(if octet.is_ascii_graphic() || octet.is_ascii_whitespace() { octet } else { b'.' })),
        each(|octet| (octet != 0).then_some(octet)),
        request[..request.len() - 150].to_vec(),
        docker(&request),
    ];
    for (index, log) in changed.iter().enumerate() {
        let all = messages(log);
        assert!(all.len() == 1 && all[0]["altered"] == true && !all[0].to_string().contains("message_id"), "{index}: {all:?}");
        assert_eq!(findings(log), [Value::Null; 0], "{index}");
    }
}

#[test]
fn line_feeds_in_a_binary_part_are_never_given_a_return() {
    let body = b"--b\r\nContent-Type: application/vnd.3gpp.mcdata-payload\r\n\r\n\x03\x01\x78\x00\x06\x01a\nb\nc\r\n--b--\r\n";
    let payload = request_with("a", "Content-Type: multipart/mixed;boundary=b\r\n", body);
    // The type of COMMUNICATION RELEASE is the octet of LF.
    let release = request_with("a", "Content-Type: application/vnd.3gpp.mcdata-signalling\r\n", b"\n\x01");
    for request in [payload, release] {
        let expected = messages(&raw([datagram(UP, &request)]))[0]["decoded"].clone();
        for (name, layout) in LAYOUTS {
            let message = &messages(&layout(&request))[0];
            assert!(message["altered"] == true || message["decoded"] == expected, "{name}");
        }
        assert_eq!(messages(&request)[0]["decoded"], expected);
        assert_reads(&request, "a", "");
    }
}

#[test]
fn a_message_inside_a_body_stays_there_and_text_may_mix_its_line_ends() {
    let inner = request_with("outer", "Content-Type: message/sip\r\n", &request("inner"));
    let mixed =
        request_with("mixed", "Content-Type: application/xml\r\n", b"<a>\r\n<b/>\n<c/>\r\n<d/>\n<e/>\n<f/>\r\n<g/>\r\n<h/>\n</a>\r\n");
    let log = [inner, mixed, response("last")].map(|message| docker(&message)).concat();
    assert_reads(&log, "outer mixed last", "");
    assert_reads(&String::from_utf8(log).unwrap().replace("\\r", "").into_bytes(), "outer mixed last", "line-ends");
}

#[test]
fn a_log_is_exported_as_a_capture_that_keeps_its_marks() {
    let sandbox = Sandbox::new();
    sandbox.write("a.log", recorded("sngrep"));
    assert_eq!(sandbox.run(&["annotate", "a.log", "--output", "out.pcapng"]).status, 0);
    assert_eq!(messages(&std::fs::read(sandbox.path().join("out.pcapng")).unwrap()), messages(&recorded("sngrep")));
    if crate::support::have("tshark") {
        let listed = sandbox.command("tshark").args(["-r", "out.pcapng", "-Tfields", "-e", "sip.CSeq.seq"]).output().unwrap().stdout;
        assert_eq!(String::from_utf8_lossy(&listed), "1\n1\n2\n2\n");
    }
}
