//! Outcomes as the commands show them.

use crate::builder::prelude::*;
use crate::support::Sandbox;

#[test]
fn the_manual_defines_every_kind_of_flow_and_every_code() {
    let read = |path: &str| std::fs::read_to_string(format!("{}/{path}", env!("CARGO_MANIFEST_DIR"))).unwrap();
    let page = read("docs/outcomes.md");
    let chapters = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/src/procedures")).unwrap();
    let folders = chapters.map(|entry| entry.unwrap().path()).filter(|path| path.is_dir());
    let mut sources: Vec<_> = folders.map(|folder| std::fs::read_to_string(folder.join("mod.rs")).unwrap()).collect();
    sources.extend([read("src/track/kind.rs"), read("src/check/outcome/code.rs")]);
    for start in ["\nkinds! {", "\ncodes! {"] {
        let tables = sources.iter().filter_map(|source| source.split(start).nth(1)?.split("\n}").next());
        let names: Vec<_> = tables.flat_map(str::lines).filter_map(|line| line.split('"').nth(1)).collect();
        assert!(names.len() > 20);
        assert_eq!(names.iter().find(|name| !page.contains(&format!("`{name}`"))), None);
    }
}

#[test]
fn a_client_that_never_got_on_exits_with_3_and_says_why() {
    let scenario = Scenario::new("", |s| {
        let register = s.request("register", (UNIT7, CORE), "REGISTER", "Contact: <sip:198.51.100.7>", vec![]);
        s[register].set("To", &format!("<{}>", UNIT7.uri));
        s.answer(register, 403);
    });
    let sandbox = Sandbox::new();
    sandbox.write("a.pcap", scenario.pcap());
    for (command, status) in [("check", 3), ("summary", 0), ("flows", 0)] {
        let output = sandbox.command(crate::support::PROGRAM).args([command, "a.pcap"]).output().unwrap();
        let text = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).split_whitespace().collect::<Vec<_>>().join(" ");
        assert_eq!(output.status.code(), Some(status));
        assert!(text.contains("answered the REGISTER of sip:+15550107@ims.example with '403 Forbidden' [frame 2]"), "{text}");
    }
}
