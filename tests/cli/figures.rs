//! `stats`, `flows --format csv`, `--timezone`, and `flows` on a live pipe.

use std::io::{BufRead, BufReader, Write};
use std::process::Stdio;

use serde_json::{Value, json};

use crate::builder::prelude::*;
use crate::builder::scenarios::sds::{DELIVERED, Sds};
use crate::support::{PROGRAM, Sandbox};

/// At 09:14 a group SDS that both members confirm. At 09:15 one that is refused, whose text is a formula.
fn two_minutes() -> Sandbox {
    let scenario = Scenario::new("two minutes", |s| {
        let sds = Sds::to_group(s, DISPATCHER, "Road closed");
        sds.send(s, &[UNIT7, UNIT9]);
        sds.report(s, UNIT7, DELIVERED);
        sds.report(s, UNIT9, DELIVERED);
        s.wait_millis(60_000);
        Sds::to_group(s, UNIT9, "a;=1+1").refuse(s, 403, "120 user is not affiliated to this group");
    });
    let sandbox = Sandbox::new();
    sandbox.write("a.pcap", scenario.pcap());
    sandbox
}

#[test]
fn stats_count_by_each_key() {
    let sandbox = two_minutes();
    let stats = |by: &str| sandbox.run(&["stats", "a.pcap", "--by", by, "--format", "json"]).json();
    let rows = |by: &str| -> Value {
        stats(by)["rows"].as_array().unwrap().iter().map(|row| json!([row["key"], row["flows"], row["failed"], row["reached"]])).collect()
    };
    assert_eq!(rows("kind"), json!([["sds", 2, 1, 2]]));
    assert_eq!(rows("group"), json!([["sip:north@mc.example", 2, 1, 2]]));
    assert_eq!(rows("cause"), json!([["not-affiliated", 1, 1, 0]]));
    assert_eq!(rows("minute"), json!([["2026-01-05T09:14:00Z", 1, 0, 2], ["2026-01-05T09:15:00Z", 1, 1, 0]]));
    assert_eq!(rows("user"), json!([[DISPATCHER.id, 1, 0, 0], [UNIT7.id, 1, 0, 1], [UNIT9.id, 2, 1, 1]]));
    let first_flow = &sandbox.run(&["flows", "a.pcap", "--format", "json"]).json_lines()[0];
    let slowest = first_flow["recipients"].as_array().unwrap().iter().map(|it| it["delay_ms"].as_u64().unwrap()).max();
    assert_eq!(stats("kind")["total"]["p99_ms"].as_u64(), slowest);
    assert!(sandbox.run(&["stats", "a.pcap", "--format", "csv"]).stdout.contains("\r\nsds,2,1,1,0,0,2,2,"));
    assert!(sandbox.run(&["stats", "a.pcap"]).stdout.contains(" 2/2 "));
}

#[test]
fn the_csv_of_flows_has_a_row_for_each_recipient() {
    let table = two_minutes().run(&["flows", "a.pcap", "--format", "csv"]).stdout;
    let rows: Vec<&str> = table.split_terminator("\r\n").collect();
    assert_eq!(rows.len(), 4, "{table}");
    assert!(rows[1].contains(",sip:unit7@mc.example,confirmed,") && rows[2].contains(",sip:unit9@mc.example,confirmed,"), "{table}");
    assert!(rows[3].contains(",failed,not-affiliated,") && rows[3].contains("a;'=1+1"), "{table}");
}

#[test]
fn a_time_zone_changes_what_people_read_and_type_and_not_json() {
    let sandbox = two_minutes();
    let run = |arguments: &[&str]| sandbox.run(&[arguments, &["--timezone", "Asia/Kolkata"]].concat()).stdout;
    // India is five and a half hours ahead.
    for (filter, flows) in [("14:45", 1), ("09:15", 0), ("09:15Z", 1), ("after:2026-01-05T14:44", 2)] {
        assert_eq!(run(&["flows", "a.pcap", "--filter", filter]).lines().count(), flows, "{filter}");
    }
    assert!(run(&["flows", "a.pcap", "--ladder"]).contains(" IST ") && run(&["flows", "a.pcap"]).contains("14:44:00"));
    assert!(run(&["check", "a.pcap", "--format", "html"]).contains("2026-01-05 14:44:00 IST"));
    assert!(run(&["flows", "a.pcap", "--format", "json"]).contains("2026-01-05T09:14:00"));
    let wrong = sandbox.run(&["flows", "a.pcap", "--timezone", "Mars/Olympus"]);
    assert!(wrong.status == 2 && wrong.stderr.contains("Europe/Berlin"));
}

#[test]
fn a_flow_of_a_live_pipe_is_printed_before_the_pipe_ends_and_only_once() {
    let sandbox = two_minutes();
    let mut child = sandbox.command(PROGRAM).args(["flows", "-"]).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    let (mut pipe, mut lines) = (child.stdin.take().unwrap(), BufReader::new(child.stdout.take().unwrap()).lines());
    pipe.write_all(&std::fs::read(sandbox.path().join("a.pcap")).unwrap()).unwrap();
    let printed: Vec<String> = lines.by_ref().take(2).map(Result::unwrap).collect();
    assert!(printed[0].contains("succeeded") && printed[1].contains("failed"), "{printed:?}");
    drop(pipe);
    assert!(lines.next().is_none() && child.wait().unwrap().success());
}
