//! `--keys`.

use crate::builder::scenarios::security::{GMK, key_file, protected};
use crate::support::Sandbox;

fn sandbox(to_group: bool, keys: impl AsRef<[u8]>) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("a.pcap", protected(to_group).pcap());
    sandbox.write("keys.txt", keys);
    sandbox
}

#[test]
fn protected_content_is_decoded_and_followed_like_any_other() {
    let as_windows_saves_it: Vec<u8> =
        format!("\u{feff}{}", key_file().replace('\n', "\r\n")).encode_utf16().flat_map(u16::to_le_bytes).collect();
    for (to_group, target) in [(true, "sip:north@mc.example"), (false, "sip:unit7@mc.example")] {
        let sandbox = sandbox(to_group, &as_windows_saves_it);
        let flows = sandbox.run(&["flows", "a.pcap", "--keys", "keys.txt", "--format", "json"]).json_lines();
        assert_eq!((flows.len(), &flows[0]["to"], &flows[0]["content"]), (1, &target.into(), &"'Gate code 4711'".into()));
        let shown = sandbox.run(&["messages", "a.pcap", "--keys", "keys.txt", "--show-secrets"]).stdout;
        assert!(shown.contains("decrypted with key 20000a03 (CSK") && !shown.contains("20000a0320000a03"), "{shown}");
    }
}

#[test]
fn without_a_key_its_id_and_purpose_are_shown() {
    let shown = sandbox(true, "").run(&["messages", "a.pcap"]).stdout;
    assert!(shown.contains("encrypted with key 00000a01 (GMK") && !shown.contains("4711"), "{shown}");
}

#[test]
fn a_wrong_key_says_so_and_accuses_nobody() {
    let output = sandbox(true, format!("{GMK:08x} {}", "ff".repeat(16))).run(&["check", "a.pcap", "--keys", "keys.txt"]);
    assert_eq!(output.status, 0, "{}", output.stdout);
    assert!(output.stderr.contains("does not decrypt"), "{}", output.stderr);
}

#[test]
fn a_mistake_in_the_file_names_its_line_and_not_the_key() {
    let output = sandbox(true, "# keys\n00000a01 5ec2e7").run(&["check", "a.pcap", "--keys", "keys.txt"]);
    assert_eq!(output.status, 2);
    assert!(output.stderr.contains("keys.txt: line 2") && !output.stderr.contains("5ec2e7"), "{}", output.stderr);
    let output = sandbox(true, "").run(&["check", "a.pcap", "--keys", "keys.txt"]);
    assert!(output.status == 2 && output.stderr.contains("keys.txt: it holds no keys"), "{}", output.stderr);
}
