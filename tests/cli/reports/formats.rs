//! What JSON, JUnit and CSV hold.

use quick_xml::events::Event;

use super::*;
use crate::builder::scenarios::sds;

/// Validates with the keywords that the schema uses. A key that it does not describe is an error too.
fn validate(value: &Value, schema: &Value, root: &Value, path: &str) {
    let kind = match value {
        Value::Null => "null",
        Value::Bool(_) => "boolean",
        Value::Number(number) => ["integer", "number"][usize::from(number.is_f64())],
        Value::String(_) => "string",
        Value::Array(_) => "array",
        Value::Object(_) => "object",
    };
    for (keyword, rule) in schema.as_object().unwrap_or_else(|| panic!("{path} is not described")) {
        match keyword.as_str() {
            "$ref" => return validate(value, root.pointer(&rule.as_str().unwrap()[1..]).unwrap(), root, path),
            "type" => assert!(rule == kind || rule.as_array().is_some_and(|kinds| kinds.contains(&kind.into())), "{path} is {kind}"),
            "enum" => assert!(items(rule).contains(value), "{path} is {value}"),
            "required" => assert!(items(rule).iter().all(|key| value.get(key.as_str().unwrap()).is_some()), "{path} lacks a key"),
            "properties" | "additionalProperties" | "items" | "$schema" | "$defs" | "title" | "description" => {}
            other => panic!("this test does not know the keyword {other}"),
        }
    }
    value.as_array().into_iter().flatten().for_each(|item| validate(item, &schema["items"], root, &format!("{path}[]")));
    for (key, member) in value.as_object().into_iter().flatten() {
        validate(member, schema["properties"].get(key).unwrap_or(&schema["additionalProperties"]), root, &format!("{path}.{key}"));
    }
}

#[test]
fn json_follows_the_published_schema() {
    let (sandbox, schema) = (with_samples(), serde_json::from_str(include_str!("../../../docs/report.schema.json")).unwrap());
    sandbox.write("old.pcap", faulty(&[Node { address: [203, 0, 113, 1].into(), ..UNIT7 }]));
    run(&sandbox, "check old.pcap -o old.json");
    for extra in ["--sha256", "--redact"] {
        let report = run(&sandbox, &format!("check samples missing.pcap --baseline old.json --format json {extra}")).json();
        validate(&report, &schema, &schema, "");
    }
}

#[test]
fn outcomes_agree_with_the_flows_command() {
    let sandbox = Sandbox::new();
    // The notification comes after its flow has been retired, and settles it.
    let late = Scenario::new("late", |s| {
        let sds = Sds::to_user(s, DISPATCHER, UNIT7.id, "Late");
        sds.send(s, &[UNIT7]);
        s.wait_millis(2 * 3_600_000);
        Sds::to_user(s, DISPATCHER, UNIT9.id, "Between").send(s, &[UNIT9]);
        s.wait_millis(60_000);
        sds.report(s, UNIT7, DELIVERED);
    });
    for scenario in [late.seen_at(DISPATCHER), sds::refusals(), sds::undelivered()] {
        sandbox.write("a.pcap", scenario.pcap());
        let (flows, report) =
            (run(&sandbox, "flows a.pcap --format json").json_lines(), run(&sandbox, "check a.pcap --format json").json());
        for outcome in ["succeeded", "failed", "incomplete"] {
            let counted: u64 = report["summary"]["services"].as_object().unwrap().values().map(|it| it[outcome].as_u64().unwrap()).sum();
            assert_eq!(counted as usize, flows.iter().filter(|flow| flow["outcome"] == outcome).count(), "{} {outcome}", scenario.name);
        }
        assert_eq!(items(&report["captures"][0]["troubled_flows"]).len(), flows.iter().filter(|it| it["outcome"] != "succeeded").count());
    }
}

#[test]
fn delays_are_those_of_the_scenario() {
    let (sandbox, scenario) = (Sandbox::new(), with_request_type("one-to-one-sds", &[DISPATCHER]));
    sandbox.write("a.pcap", scenario.pcap());
    let millis = |label| (scenario[scenario.find(label)].micros - scenario.drafts[0].micros) as f64 / 1000.0;
    let service = &run(&sandbox, "check a.pcap --format json").json()["summary"]["services"]["sds"];
    assert_eq!(service["accepted"]["median_ms"], millis("sds.controlling.response"));
    assert_eq!(service["confirmed"]["p95_ms"], millis("report.client"));
}

#[test]
fn junit_has_a_case_for_each_rule_exercised() {
    let sandbox = Sandbox::new();
    sandbox.write("a&b.pcap", with_request_type("&lt;/failure&gt;]]&gt;\u{1b}", &[DISPATCHER]).pcap());
    sandbox.write("late.pcap", with_request_type("one-to-one-sds", &[DISPATCHER]).seen_at(CF).pcap());
    run(&sandbox, "check a&b.pcap late.pcap --fail-on note -o r.xml -o r.json");
    let (xml, report): (_, Value) = (read(&sandbox, "r.xml"), serde_json::from_str(&read(&sandbox, "r.json")).unwrap());
    let (mut reader, mut names) = (quick_xml::Reader::from_str(&xml), Vec::new());
    loop {
        match reader.read_event().unwrap() {
            Event::Start(element) | Event::Empty(element) => names.push(element.name().as_ref().to_owned()),
            Event::Eof => break,
            _ => {}
        }
    }
    let elements = |name: &str| names.iter().filter(|it| **it == name).count();
    let rules: Vec<&Value> = items(&report["captures"]).iter().flat_map(|capture| capture["rules"].as_object().unwrap().values()).collect();
    let (failed, unsure) = (rules.iter().filter(|it| it["failed"] != 0), rules.iter().filter(|it| it["failed"] == 0 && it["passed"] == 0));
    let counts = [rules.len(), failed.count(), unsure.count()];
    assert_eq!((elements("testsuite"), ["testcase", "failure", "skipped"].map(elements)), (2, counts));
    let [tests, failures, skipped] = counts;
    assert!(xml.contains(&format!(r#"name="mcxray" tests="{tests}" failures="{failures}" errors="0" skipped="{skipped}""#)));
    assert!(failures > 0 && skipped > 0 && !xml.contains('\u{1b}'));
}

#[test]
fn csv_has_a_mark_whole_rows_and_no_formula() {
    let sandbox = Sandbox::new();
    sandbox.write("=cmd.pcap", with_request_type("a,\"b\"\n=1", &[DISPATCHER]).pcap());
    let csv = run(&sandbox, "check =cmd.pcap --format csv").stdout;
    assert!(csv.starts_with("\u{feff}record,file,") && csv.contains(&format!("\r\nfinding,'=cmd.pcap,error,{RULE},\"TS 24.282 9.2.2.2.1")));
    for row in csv.split_terminator("\r\n") {
        assert_eq!(row.split('"').step_by(2).map(|unquoted| unquoted.matches(',').count()).sum::<usize>(), 15, "{row}");
    }
}

#[test]
fn every_format_says_what_it_rests_on() {
    let (sandbox, capture) = (Sandbox::new(), clean(&[DISPATCHER]));
    sandbox.write("cut.pcap", &capture[..capture.len() - 9]);
    for format in FORMATS {
        let output = run(&sandbox, &format!("check cut.pcap --format {format}"));
        let caveat = if format == "json" { "procedures_exercised" } else { "this report says nothing about the others" };
        for text in [concat!("mcxray ", env!("CARGO_PKG_VERSION")), "TS 24.282 V18", "cut.pcap", "cut short", caveat] {
            assert!(output.status == 0 && output.stdout.contains(text), "{format} lacks {text}");
        }
    }
    sandbox.write("abc.pcap", "abc");
    // FIPS 180-2, appendix B.1.
    assert!(
        run(&sandbox, "check abc.pcap --format html").stdout.contains("ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad")
    );
}
