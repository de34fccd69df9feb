//! `mcxray plugin install` and `uninstall`.

use std::fs;

use super::tshark::{Tshark, frames_with};
use crate::support::Sandbox;

#[test]
fn each_step_says_what_it_did() {
    let sandbox = Sandbox::new();
    let (file, plugin) = (sandbox.path().join("plugins/mcxray.lua"), sandbox.run(&["plugin", "print"]).stdout);
    let says = |action: &str, words: &str| {
        let output = sandbox.run(&["plugin", action, "--folder", "plugins"]);
        assert!(output.status == 0 && output.stdout.contains(words), "{}{}", output.stdout, output.stderr);
    };
    says("uninstall", "Nothing to remove");
    says("install", "Installed");
    says("install", "up to date");
    fs::write(&file, &plugin[..200]).unwrap();
    says("install", "Updated");
    assert_eq!(fs::read_to_string(&file).unwrap(), plugin);
    says("uninstall", "Removed");
    assert_eq!(fs::read_dir(file.parent().unwrap()).unwrap().count(), 0);
}

#[test]
fn another_file_of_that_name_is_left_alone() {
    let sandbox = Sandbox::new();
    let file = sandbox.write("plugins/mcxray.lua", "-- my own");
    for action in ["install", "uninstall"] {
        assert_eq!(sandbox.run(&["plugin", action, "--folder", "plugins"]).status, 2);
        assert_eq!(fs::read_to_string(&file).unwrap(), "-- my own");
    }
}

#[test]
fn a_profile_that_exists_is_left_alone() {
    let sandbox = Sandbox::new();
    let own = sandbox.write(".wireshark/profiles/MCData/preferences", "# mine");
    let output = sandbox.run(&["plugin", "install", "--profile"]);
    assert!(output.status == 0 && output.stdout.contains("left as it is"), "{}{}", output.stdout, output.stderr);
    assert_eq!((fs::read_to_string(&own).unwrap().as_str(), fs::read_dir(own.parent().unwrap()).unwrap().count()), ("# mine", 1));
}

#[test]
fn tshark_accepts_the_columns_colours_and_filters_of_the_profile() {
    let Some(tshark) = Tshark::new() else { return };
    assert!(tshark.0.run(&["plugin", "install", "--profile"]).stdout.contains("Added the profile"));
    tshark.0.write("a.pcap", super::annotate::faulty().pcap());
    assert_eq!(tshark.0.run(&["annotate", "a.pcap", "--output", "b.pcapng"]).status, 0);
    let arguments = ["-C", "MCData", "-r", "b.pcapng", "--color"];
    let colours = tshark.fields(&arguments, &["frame.coloring_rule.name"]);
    assert_eq!(frames_with(&colours, "frame.coloring_rule.name", "MCData: requirement broken"), [1]);
    assert!(frames_with(&colours, "frame.coloring_rule.name", "MCData: flow failed").contains(&4));

    let buttons = fs::read_to_string(tshark.0.path().join(".config/wireshark/profiles/MCData/dfilter_buttons")).unwrap();
    let filters: Vec<_> = buttons.lines().filter_map(|line| line.split("\",\"").nth(2)).map(|it| format!("({it})")).collect();
    let listed = tshark.run(&["-C", "MCData", "-r", "b.pcapng", "-Y", &filters.join(" || ").replace("\\x22", "\"")]);
    assert!(filters.len() > 5 && listed.lines().next().unwrap().contains(" sds-client-client-id ["), "{listed}");
}
