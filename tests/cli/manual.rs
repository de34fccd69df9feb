//! Runs the commands that the manual and `--help` show, and follows the manual's links.

use std::fs;
use std::path::{Path, PathBuf};

use crate::support::{PROGRAM, Sandbox, have};

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

fn pages() -> Vec<(PathBuf, String)> {
    let docs = fs::read_dir(Path::new(ROOT).join("docs")).unwrap().map(|entry| entry.unwrap().path());
    let paths = docs.filter(|path| path.extension().is_some_and(|it| it == "md")).chain([Path::new(ROOT).join("README.md")]);
    paths.map(|path| (path.clone(), fs::read_to_string(path).unwrap())).collect()
}

/// The code blocks of a page that are in this language.
fn blocks<'a>(page: &'a str, language: &str) -> impl Iterator<Item = &'a str> {
    page.split("```").skip(1).step_by(2).filter_map(move |block| block.strip_prefix(language)?.strip_prefix('\n'))
}

/// A folder with the files that the examples name.
fn desk() -> Sandbox {
    let sandbox = Sandbox::new();
    let sample = |name: &str| fs::read(Path::new(ROOT).join("samples").join(name)).unwrap();
    for entry in fs::read_dir(Path::new(ROOT).join("samples")).unwrap().map(Result::unwrap) {
        sandbox.write(&format!("samples/{}", entry.file_name().display()), fs::read(entry.path()).unwrap());
    }
    for name in ["lab.pcap", "site.pcap", "tonight.pcap", "nightly/a.pcap", "captures/a.pcap"] {
        sandbox.write(name, sample("alias-failure.pcap"));
    }
    for name in ["report.json", "monday.json", "tuesday.json", "lab.json", "shards.json", "accepted.json"] {
        sandbox.write(name, include_bytes!("reports/version-1.json"));
    }
    for name in ["lab.keylog", "client.keylog"] {
        sandbox.write(name, format!("CLIENT_RANDOM {} {}\n", "ab".repeat(32), "cd".repeat(48)));
    }
    sandbox.write("esp_sa", crate::builder::ipsec::sa_line(["*"; 3], crate::builder::ipsec::AES_CBC, &[1; 16]));
    sandbox.write("phone.log", include_bytes!("../logs/sipp.log"));
    sandbox.write("lab.keys", "2b88b8f8 000102030405060708090a0b0c0d0e0f\n");
    sandbox.write("message.txt", "OPTIONS sip:unit7@mc.example SIP/2.0\nCall-ID: a1\n\n");
    sandbox
}

/// Runs a command line as a shell would, and returns its standard output.
fn run_line(line: &str, source: &dyn std::fmt::Debug) -> String {
    let (sandbox, script) = (desk(), format!("mcxray() {{ \"$PROGRAM\" \"$@\"; }}\n{line}"));
    let output = sandbox.command("sh").env("PROGRAM", PROGRAM).args(["-c", &script]).output().unwrap();
    let stderr = String::from_utf8_lossy(&output.stderr);
    // Status 1 is that of `check` with findings.
    assert!(matches!(output.status.code(), Some(0 | 1)) && !stderr.contains("mcxray: error"), "{source:?}: {line}\n{stderr}");
    String::from_utf8_lossy(&output.stdout).into()
}

/// Runs each line that starts with `mcxray`. Returns how many there were.
fn run_examples(text: &str, source: &dyn std::fmt::Debug) -> usize {
    // The line for GNU parallel has a test of its own.
    let lines = text.lines().map(|line| line.trim_start_matches([' ', '-'])).filter(|line| !line.contains("{}"));
    let examples: Vec<&str> = lines.filter(|line| line.starts_with("mcxray ")).collect();
    for line in &examples {
        run_line(line, source);
    }
    examples.len()
}

#[test]
fn the_commands_in_the_manual_work() {
    if have("sh") {
        let of_page = |(path, page): &(PathBuf, String)| {
            ["sh", "yaml"].into_iter().flat_map(|language| blocks(page, language)).map(|block| run_examples(block, path)).sum::<usize>()
        };
        assert!(pages().iter().map(of_page).sum::<usize>() > 20);
    }
}

#[test]
fn the_output_in_the_manual_is_real() {
    if !have("sh") {
        return;
    }
    let mut compared = 0;
    for (path, page) in pages() {
        // A `console` block has one command after `$ `, and then its output. The page may break long lines.
        for block in blocks(&page, "console") {
            let (command, shown) = block.strip_prefix("$ ").unwrap().split_once('\n').unwrap();
            let printed = run_line(command, &path);
            assert!(printed.split_whitespace().eq(shown.split_whitespace()), "{path:?}: `{command}` now prints\n{printed}");
            compared += 1;
        }
    }
    assert!(compared >= 5);
}

#[test]
fn each_command_has_an_example_that_works() {
    fn visit(command: &[&str]) -> usize {
        let help = Sandbox::new().run(&[command, &["--help"]].concat()).stdout;
        let examples = help.split_once("\nExample").map_or("", |(_, examples)| examples);
        assert!(run_examples(examples, &command) > 0, "{command:?} has no example");
        let listed = help.lines().skip_while(|line| *line != "Commands:").skip(1).take_while(|line| !line.is_empty());
        let names = listed.filter(|line| !line.starts_with("   ")).filter_map(|line| line.split_whitespace().next());
        1 + names.filter(|name| *name != "help").map(|name| visit(&[command, &[name]].concat())).sum::<usize>()
    }
    if have("sh") {
        assert!(visit(&[]) > 15);
    }
}

#[test]
fn the_configurations_in_the_manual_are_accepted() {
    let (sandbox, pages) = (desk(), pages());
    let configurations: Vec<&str> = pages.iter().flat_map(|(_, page)| blocks(page, "toml")).collect();
    assert!(!configurations.is_empty());
    for configuration in configurations {
        sandbox.write("mcxray.toml", configuration);
        assert_eq!(sandbox.run(&["flows", "lab.pcap"]).stderr, "", "{configuration}");
    }
}

#[test]
fn every_link_leads_somewhere_and_the_readme_lists_every_page() {
    let pages = pages();
    let readme = &pages.last().unwrap().1;
    for (path, page) in &pages {
        let targets = page.split("](").skip(1).filter_map(|rest| rest.split([')', '#']).next());
        for target in targets.filter(|target| !target.contains("://")) {
            assert!(path.parent().unwrap().join(target).exists(), "{path:?} links to {target}");
        }
        assert!(page == readme || readme.contains(&format!("(docs/{})", path.file_name().unwrap().display())), "{path:?} is not listed");
    }
}
