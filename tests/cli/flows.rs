//! `flows`, its filter and ladders, and `export`.

use serde_json::Value;

use crate::builder::prelude::*;
use crate::builder::scenarios::preestablished;
use crate::builder::scenarios::sds::{self, Sds};
use crate::builder::scenarios::sessions;
use crate::builder::wire;
use crate::builder::wire::{Packet, Wire, pcap};
use crate::support::{Sandbox, assert_current, have};

/// Three messages; the second is long, and is refused.
fn three(over_tcp: bool) -> Scenario {
    Scenario::new("three messages", |s| {
        s.sip_over_tcp = over_tcp;
        Sds::to_user(s, DISPATCHER, UNIT7.id, "First").send(s, &[UNIT7]);
        Sds::to_user(s, DISPATCHER, UNIT7.id, &"long ".repeat(900)).refuse(s, 403, "145 unable to determine called party");
        Sds::to_user(s, DISPATCHER, UNIT7.id, "Third").send(s, &[UNIT7]);
    })
}

/// What `messages` says of each message, but for its numbers.
fn messages(sandbox: &Sandbox, file: &str, filter: &str) -> Vec<Value> {
    let mut lines = sandbox.run(&["messages", file, "--format", "json", "--filter", filter]).json_lines();
    lines.iter_mut().for_each(|line| line.as_object_mut().unwrap().retain(|key, _| key != "frame" && key != "flow"));
    lines
}

#[test]
fn without_a_terminal_a_file_and_the_demo_print_their_flows() {
    let sandbox = Sandbox::new();
    sandbox.write("a.pcap", three(false).pcap());
    let output = sandbox.run(&["a.pcap"]);
    assert_eq!((output.status, output.stdout.lines().count()), (0, 3));
    assert_eq!(output.stdout, sandbox.run(&["flows", "a.pcap"]).stdout);
    assert!(sandbox.run(&["demo"]).stdout.contains("failed"));
    assert_eq!(sandbox.run(&["missing.pcap"]).status, 2);
}

#[test]
fn a_filter_picks_flows_and_messages_from_a_pipe() {
    let run = |command, filter| Sandbox::new().pipe(&[command, "-", "--format", "json", "--filter", filter], three(false).pcap());
    let column = |command, filter, key: &str| run(command, filter).json_lines().iter().map(|line| line[key].clone()).collect::<Vec<_>>();
    assert_eq!(column("flows", "-outcome:failed", "id"), [1, 3]);
    assert_eq!(column("messages", "outcome:failed", "frame"), [9, 10, 11, 12]);
    assert_eq!(column("messages", "outcome:failed host:192.0.2.30", "frame"), [10, 11]);
    assert_eq!(column("messages", "frame:2", "frame"), [2]);
    assert!(run("flows", "nobody").stderr.contains("no flow matches the filter"));
    assert_eq!(run("flows", "frame:x").status, 2);
}

#[test]
fn a_ladder_folds_retransmissions_and_marks_gaps() {
    let scenario = Scenario::new("silence", |s| {
        let [_, onward] = Sds::to_user(s, DISPATCHER, UNIT7.id, "道路; <b>\x1b[2J").originate(s);
        for wait in [500_000, 1_500_000] {
            s.drafts.push(Draft { micros: s.micros + wait, ..s[onward].clone() });
        }
    });
    let sandbox = Sandbox::new();
    sandbox.write("a.pcap", scenario.pcap());
    sandbox.write("mcxray.toml", "[[hosts]]\naddress = \"192.0.2.30\"\nname = \"control room\"\n");
    assert_current("tests/snapshots/ladder.txt", sandbox.run(&["flows", "a.pcap", "--ladder"]).stdout);
    assert_current("tests/snapshots/ladder.mmd", sandbox.run(&["flows", "a.pcap", "--format", "mermaid"]).stdout);
}

#[test]
fn a_host_that_sends_to_itself_has_a_lane_for_each_role() {
    let mut scenario = sds::refusals();
    for node in scenario.drafts.iter_mut().flat_map(|draft| [&mut draft.from, &mut draft.to]).filter(|node| !node.is_client()) {
        node.address = CF.address;
    }
    let diagram = Sandbox::new().pipe(&["flows", "-", "--format", "mermaid", "--filter", "flow:1"], scenario.pcap()).stdout;
    assert!(diagram.contains("p1 as participating<br/>192.0.2.30") && diagram.contains("p2 as controlling<br/>192.0.2.30"), "{diagram}");
}

#[test]
fn exported_segments_read_back_to_the_same_messages() {
    let mut session = sessions::standalone();
    Sds::to_user(&mut session, DISPATCHER, UNIT9.id, "Other").send(&mut session, &[UNIT9]);
    let cases = [(three(true).pcap(), "outcome:failed"), (session.pcap(), "flow:1")];
    for (capture, filter) in cases {
        let sandbox = Sandbox::new();
        sandbox.write("in.pcap", &capture);
        assert_eq!(sandbox.pipe(&["export", "-", "--filter", filter, "--output", "out.pcapng"], capture).status, 0);
        let expected = messages(&sandbox, "in.pcap", filter);
        assert!(!expected.is_empty() && expected.len() < messages(&sandbox, "in.pcap", "").len());
        assert_eq!(messages(&sandbox, "out.pcapng", ""), expected);
        if have("tshark") {
            let listed = sandbox.command("tshark").args(["-r", "out.pcapng", "-Y", "sip"]).output().unwrap().stdout;
            assert_eq!(String::from_utf8_lossy(&listed).lines().count(), expected.iter().filter(|it| it["protocol"] == "sip").count());
        }
    }
}

#[test]
fn a_message_that_begins_inside_a_segment_is_exported_from_where_a_reader_can_begin() {
    let scenario = three(true);
    let requests = scenario.drafts.iter().filter(|draft| draft.label == "sds.client");
    let mut connection = Wire::default();
    let ends = [DISPATCHER, PF1].map(|node| std::net::SocketAddr::new(node.address, 5060));
    connection.stream(scenario.micros, ends[0], ends[1], &requests.flat_map(Draft::octets).collect::<Vec<_>>());
    connection.packets.push(Packet { micros: scenario.micros, data: wire::udp(ends[0], ends[1], 64, b"noise") });
    let sandbox = Sandbox::new();
    sandbox.write("in.pcap", pcap(&connection.packets));
    sandbox.run(&["export", "in.pcap", "--filter", "Third", "--output", "out.pcapng"]);
    assert_eq!(messages(&sandbox, "out.pcapng", "").len(), 3);
    assert_eq!(sandbox.run(&["export", "in.pcap", "--output", "./in.pcap"]).status, 2);
}

#[test]
fn a_communication_names_its_pre_established_session() {
    let sandbox = Sandbox::new();
    sandbox.write("a.pcap", preestablished::referred(preestablished::to_group()).pcap());
    let ladder = sandbox.run(&["flows", "a.pcap"]).stdout + &sandbox.run(&["flows", "a.pcap", "--ladder"]).stdout;
    let expected = [
        "carried flow 2",
        "(in session 1)",
        "INVITE pre-established session",
        "REFER group-sds-session",
        "REFER leave",
        "INVITE terminated",
    ];
    assert!(expected.iter().all(|text| ladder.contains(text)), "{ladder}");
    let lines = sandbox.run(&["flows", "a.pcap", "--format", "json"]).stdout;
    let links: Vec<_> =
        lines.lines().map(|line| serde_json::from_str::<serde_json::Value>(line).unwrap()["carried_by"].to_string()).collect();
    assert_eq!(links, ["null", "[1]"]);
}
