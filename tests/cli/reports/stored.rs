//! `mcxray report`, and reports from earlier releases.

use super::*;

/// Written by the first release from generated captures. Never regenerate or edit it.
const VERSION_1: &str = include_str!("version-1.json");

#[test]
fn merged_reports_equal_one_run_in_every_format() {
    let sandbox = with_samples();
    sandbox.write("z.pcap", faulty(&[DISPATCHER]));
    run(&sandbox, "check samples --sha256 -o a.json");
    run(&sandbox, "check z.pcap --sha256 -o z.json");
    for format in FORMATS {
        let merged = run(&sandbox, &format!("report z.json a.json z.json --format {format}"));
        assert!(merged.status == 0 && merged.stdout == run(&sandbox, &format!("check samples z.pcap --sha256 --format {format}")).stdout);
    }
}

#[test]
fn a_fault_that_one_shard_still_has_is_not_fixed() {
    let sandbox = with_one_rule();
    sandbox.write("bad.pcap", faulty(&[DISPATCHER]));
    sandbox.write("good.pcap", clean(&[DISPATCHER]));
    run(&sandbox, "check bad.pcap -o old.json");
    run(&sandbox, "check bad.pcap --baseline old.json -o bad.json");
    run(&sandbox, "check good.pcap --baseline old.json -o good.json");
    assert!(run(&sandbox, "report good.json bad.json").stdout.contains("1 finding known, 0 fixed"));
}

#[test]
fn a_version_1_report_opens_however_it_was_saved() {
    let sandbox = with_one_rule();
    let saved = format!("\u{feff}{}", VERSION_1.lines().collect::<Vec<_>>().join("\r\n"));
    sandbox.write("old.json", saved.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
    assert!(FORMATS.iter().all(|format| run(&sandbox, &format!("report old.json --format {format}")).stdout.contains(RULE)));
    fn keeps(new: &Value, old: &Value) -> bool {
        match old {
            Value::Object(members) => members.iter().all(|(key, member)| keeps(&new[key], member)),
            Value::Array(members) => members.iter().enumerate().all(|(place, member)| keeps(&new[place], member)),
            _ => new == old,
        }
    }
    assert!(keeps(&run(&sandbox, "report old.json --format json").json(), &serde_json::from_str(VERSION_1).unwrap()));
    sandbox.write("new.pcap", faulty(&[DISPATCHER]));
    assert_eq!(run(&sandbox, "check new.pcap --baseline old.json").status, 0);
}

#[test]
fn optional_keys_may_be_absent_and_unknown_ones_present() {
    let sandbox = Sandbox::new();
    let finding = format!(r#"{{"rule": "{RULE}", "severity": "error", "party": "::1", "excerpt": "é", "mark": [1, 9], "later": []}}"#);
    let ladder = r#"{"arrows": [{"from": 7}]}"#;
    sandbox.write("a.json", format!(r#"{{"schema": 1, "later": 1, "captures": [{{"findings": [{finding}], "ladders": [{ladder}]}}]}}"#));
    for format in FORMATS {
        let output = run(&sandbox, &format!("report a.json --fail-on error --format {format}"));
        assert!(output.status == 1 && output.stdout.contains(RULE), "{format}: {}", output.stderr);
    }
}

#[test]
fn what_is_no_report_is_refused_with_the_cause() {
    let sandbox = Sandbox::new();
    for (content, said) in [
        ("", "the file is empty"),
        (&VERSION_1[..200], "cut short"),
        (r#"{"schema": 2, "captures": 0}"#, "upgrade mcxray"),
        (r#"{"schema": 1, "aliases": []}"#, "it has no \"captures\""),
        ("<html>", "not a report"),
    ] {
        sandbox.write("a.json", content);
        let output = run(&sandbox, "report a.json");
        assert!(output.status == 2 && output.stderr.contains("a.json: ") && output.stderr.contains(said), "{}", output.stderr);
    }
}
