//! `export --redact` on captures with faults, as the program and tshark read the copy.

use crate::builder::scenarios::{self, files, sessions, transfers};
use crate::support::{Sandbox, have};

#[test]
fn the_samples_give_the_same_rules_and_outcomes() {
    for entry in std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/samples")).unwrap().map(Result::unwrap) {
        let sandbox = Sandbox::new();
        sandbox.write("a.pcap", std::fs::read(entry.path()).unwrap());
        let export = sandbox.run(&["export", "a.pcap", "--redact", "--output", "copy.pcapng"]);
        assert!(export.status == 0 && export.stderr.contains("The copy gives the same"), "{entry:?}: {}", export.stderr);
        let results = |file: &str| {
            let report = sandbox.run(&["check", file, "--format", "json"]).json();
            let rules: Vec<_> = report["captures"][0]["findings"].as_array().unwrap().iter().map(|it| it["rule"].clone()).collect();
            (
                rules,
                sandbox.run(&["flows", file, "--format", "json"]).json_lines().iter().map(|it| it["outcome"].clone()).collect::<Vec<_>>(),
            )
        };
        assert_eq!(results("copy.pcapng"), results("a.pcap"), "{entry:?}");
    }
}

#[test]
fn what_is_not_understood_is_left_out_and_counted() {
    let (sandbox, mut scenario) = (Sandbox::new(), scenarios::sds::to_alias());
    scenario.drafts[0].add("X-Officer: Inspector Lestrade\n");
    sandbox.write("a.pcap", scenario.pcap());
    let export = sandbox.run(&["export", "a.pcap", "--redact", "--output", "-"]);
    assert!(export.stderr.contains("Left out: 1 unknown header field.") && !export.stdout.contains("Officer"), "{}", export.stderr);
}

#[test]
fn tshark_finds_right_lengths_and_checksums() {
    if !have("tshark") {
        return;
    }
    let (sandbox, mut copies) = (Sandbox::new(), Vec::new());
    for scenario in [files::all(), sessions::all(), transfers::all()].map(|mut all| all.remove(0)) {
        sandbox.write("a.pcap", scenario.pcap());
        assert_eq!(sandbox.run(&["export", "a.pcap", "--redact", "--output", "copy.pcapng"]).status, 0);
        copies.extend(std::fs::read(sandbox.path().join("copy.pcapng")).unwrap());
    }
    sandbox.write("all.pcapng", copies);
    let options = "-r all.pcapng -o ip.check_checksum:TRUE -o udp.check_checksum:TRUE -o tcp.check_checksum:TRUE -T fields \
        -e ip.checksum.status -e udp.checksum.status -e tcp.checksum.status -e _ws.malformed -e frame.protocols";
    let table = String::from_utf8(sandbox.command("tshark").args(options.split_whitespace()).output().unwrap().stdout).unwrap();
    // Status 1 is a good checksum.
    assert!(table.lines().all(|line| line.starts_with("1\t1\t\t\t") || line.starts_with("1\t\t1\t\t")), "{table}");
    assert!([":sip", ":msrp", ":http"].iter().all(|protocol| table.contains(protocol)), "{table}");
}
