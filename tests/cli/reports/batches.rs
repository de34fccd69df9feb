//! Folders, cores, bad inputs and output files.

use super::*;
use crate::support::{PROGRAM, have};

fn archive() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("lab/b.pcap", faulty(&[DISPATCHER, UNIT7]));
    sandbox.write("lab/deep/a.PCAP1", clean(&[UNIT7]));
    sandbox.write("lab/unnamed", clean(&[DISPATCHER]));
    sandbox.write("lab/b.pcap.json", "{}");
    sandbox.write("lab/._b.pcap", "a resource fork");
    sandbox
}

#[test]
fn order_and_cores_do_not_change_the_report() {
    let sandbox = archive();
    let whole = run(&sandbox, "check lab --format json --jobs 1");
    assert_eq!((whole.status, items(&whole.json()["captures"]).len()), (1, 3));
    assert_eq!(run(&sandbox, "check lab/unnamed lab/deep lab/b.pcap lab --format json --jobs 4").stdout, whole.stdout);
}

#[test]
fn an_unreadable_file_is_named_and_the_rest_are_judged() {
    let sandbox = archive();
    sandbox.write("lab/broken.pcapng", "this is no capture at all, whatever its name says");
    for format in FORMATS {
        let output = run(&sandbox, &format!("check lab --format {format}"));
        assert_eq!(output.status, 2);
        assert!(["broken.pcapng", "not a pcap", RULE].iter().all(|text| output.stdout.contains(text)), "{}", output.stdout);
    }
    sandbox.write("none/notes.txt", "");
    assert!(run(&sandbox, "check none").stderr.contains("none: there is no capture in this folder"));
}

#[test]
fn without_mcdata_it_says_what_it_saw() {
    let sandbox = Sandbox::new();
    sandbox.write("a.pcap", Scenario::new("plain", |s| _ = s.request("ping", (UNIT7, CORE), "OPTIONS", "", vec![])).pcap());
    let output = run(&sandbox, "check a.pcap");
    assert_eq!(output.status, 3);
    assert!(output.stderr.contains("1 SIP message") && output.stdout.contains("Nothing to check"), "{}", output.stderr);
}

#[test]
fn several_formats_come_from_one_run() {
    let sandbox = archive();
    let output = run(&sandbox, "check lab -o r.text -o r.json -o r.xml -o r.html -o r.csv");
    assert_eq!((output.status, output.stdout.as_str()), (1, ""));
    for format in FORMATS {
        let file = format!("r.{}", format.replace("junit", "xml"));
        assert_eq!(read(&sandbox, &file), run(&sandbox, &format!("check lab --sha256 --format {format}")).stdout, "{format}");
    }
}

#[test]
fn a_run_that_cannot_be_done_writes_nothing() {
    let sandbox = archive();
    sandbox.write("old.json", "kept");
    for (arguments, said) in [
        ("-o lab/b.pcap", "it is one of the captures"),
        ("-o gone/r.html", "its folder does not exist"),
        ("-o ./old.json", "named twice"),
        ("--format json,html", "one --format for each --output"),
        ("--baseline lab/b.pcap.json", "not a report"),
        ("--select sds --ignore sds", "no rule to run"),
    ] {
        let output = run(&sandbox, &format!("check lab -o old.json {arguments}"));
        assert!(output.status == 2 && output.stderr.contains(said), "{arguments}: {}", output.stderr);
        assert_eq!(read(&sandbox, "old.json"), "kept");
    }
}

#[test]
#[cfg(unix)]
fn a_link_back_up_is_followed_once() {
    let sandbox = archive();
    std::os::unix::fs::symlink("..", sandbox.path().join("lab/deep/up")).unwrap();
    assert_eq!(items(&run(&sandbox, "check lab --format json").json()["captures"]).len(), 3);
}

#[test]
#[cfg(unix)]
fn gnu_parallel_gives_the_report_of_one_run() {
    if !have("parallel") {
        return;
    }
    let sandbox = archive();
    let arguments = ["-q", PROGRAM, "check", "--format", "json", ":::", "lab/unnamed", "lab/b.pcap", "lab/deep/a.PCAP1"];
    let shards = sandbox.command("parallel").args(arguments).output().unwrap().stdout;
    let merged = sandbox.pipe(&["report", "-", "--format", "json", "--fail-on", "error"], shards);
    assert_eq!((merged.status, merged.stdout), (1, run(&sandbox, "check lab --format json").stdout));
}

#[test]
fn a_second_thread_does_not_change_the_report() {
    let (sandbox, mut load) = (with_samples(), Vec::new());
    // Enough for flows to be retired while the capture is still being read.
    let packets = crate::load::write(&mut load, 500, 1).unwrap();
    sandbox.write("load.pcap", load);
    let report = |files, jobs| run(&sandbox, &format!("check {files} --format json --jobs {jobs}")).json();
    assert_eq!(report("--merge samples", 1), report("--merge samples", 2));
    let [one, two] = [1, 2].map(|jobs| report("load.pcap", jobs));
    assert_eq!(one, two);
    let capture = &one["captures"][0];
    assert_eq!((&capture["packets"], &capture["flows"], items(&capture["findings"])), (&packets.into(), &500.into(), &[][..]));
}
