//! What every command promises: inputs, exit statuses and safe output.

use crate::builder::scenarios::sds;
use crate::support::{PROGRAM, Sandbox};

#[test]
fn messages_decodes_standard_input() {
    let output = Sandbox::new().pipe(&["messages", "-", "--format", "json"], sds::one_to_one().pcap());
    let first = &output.json_lines()[0];
    assert_eq!((&first["method"], &first["time"]), (&"MESSAGE".into(), &"2026-01-05T09:14:00.014000Z".into()));
    assert!(first["decoded"].to_string().contains("Road closed"));
}

const READERS: [&str; 5] = ["check", "flows", "messages", "state", "summary"];

#[test]
fn a_file_that_cannot_be_read_gets_one_line_and_status_2() {
    let sandbox = Sandbox::new();
    sandbox.write("empty.pcap", "");
    sandbox.write("notes.pcap", "These are notes, and no capture.");
    for command in READERS {
        for (file, cause) in [("gone.pcap", "no such file"), ("empty.pcap", "empty"), ("notes.pcap", "not a pcap")] {
            let output = sandbox.run(&[command, file]);
            assert_eq!((output.status, output.stderr.lines().count()), (2, 1), "{command} {file}: {}", output.stderr);
            assert!(output.stderr.contains(file) && output.stderr.contains(cause), "{}", output.stderr);
        }
    }
}

#[test]
fn a_file_that_ends_inside_a_packet_is_read_up_to_there() {
    let (sandbox, capture) = (Sandbox::new(), sds::one_to_one().pcap());
    sandbox.write("cut.pcap", &capture[..capture.len() - 5]);
    for command in READERS {
        let output = sandbox.run(&[command, "cut.pcap"]);
        assert!(output.status == 0 && output.stderr.contains("warning") && output.stderr.contains("cut short"), "{}", output.stderr);
    }
}

#[test]
fn a_closed_pipe_ends_the_program_quietly() {
    let sandbox = Sandbox::new();
    sandbox.write("a.pcap", sds::group().pcap());
    for arguments in READERS.map(|command| [command, "a.pcap"]).into_iter().chain([["rules", "--coverage"], ["completions", "bash"]]) {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let output = sandbox.command(PROGRAM).args(arguments).stdout(writer).output().unwrap();
        assert_eq!((output.status.code(), String::from_utf8_lossy(&output.stderr).as_ref()), (Some(0), ""), "{arguments:?}");
    }
}

#[test]
fn colour_is_for_a_terminal_and_no_color_turns_it_off() {
    let is_coloured = |variables: &[&str]| {
        let sandbox = Sandbox::new();
        sandbox.command(PROGRAM).arg("demo").envs(variables.iter().map(|name| (name, "1"))).output().unwrap().stdout.contains(&0x1b)
    };
    assert_eq!([&[][..], &["CLICOLOR_FORCE"], &["CLICOLOR_FORCE", "NO_COLOR"]].map(is_coloured), [false, true, false]);
}

#[test]
fn completions_and_man_pages_know_the_commands_and_their_options() {
    let sandbox = Sandbox::new();
    for shell in ["bash", "zsh", "fish", "powershell"] {
        let script = sandbox.run(&["completions", shell]).stdout;
        assert!(script.contains("annotate") && script.contains("fail-on"), "{shell}");
    }
    assert!(sandbox.run(&["man"]).stdout.contains(".TH mcxray 1"));
    assert_eq!(sandbox.run(&["man", "--output", "man1"]).status, 0);
    assert!(std::fs::read_to_string(sandbox.path().join("man1/mcxray-check.1")).unwrap().contains(r"\-\-fail\-on"));
}
