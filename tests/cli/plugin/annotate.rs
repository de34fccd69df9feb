//! `mcxray annotate`, and the fields that the plugin makes of its comments.

use std::fs;

use super::tshark::{Tshark, frames_with};
use crate::builder::prelude::*;
use crate::builder::scenarios::sds::Sds;
use crate::support::Sandbox;

/// Frame 1 lacks its client ID, and frame 3 is refused in frame 4.
pub fn faulty() -> Scenario {
    let script = |s: &mut Scenario| {
        Sds::to_group(s, UNIT7, "On scene").with("mcdata-client-id", "").send(s, &[DISPATCHER]);
        Sds::to_group(s, UNIT7, "Leaving").refuse(s, 403, "120 user is not affiliated to this group");
    };
    Scenario::new("faulty", script).seen_at(UNIT7)
}

fn annotate(sandbox: &Sandbox, input: &[u8], options: &[&str]) -> Vec<u8> {
    sandbox.write("in", input);
    let output = sandbox.run(&[&["annotate", "in", "--output", "out.pcapng"], options].concat());
    assert_eq!(output.status, 0, "{}", output.stderr);
    fs::read(sandbox.path().join("out.pcapng")).unwrap()
}

fn padded(octets: &[u8]) -> Vec<u8> {
    [octets, &[0; 3][..octets.len().wrapping_neg() % 4]].concat()
}

fn block(kind: u32, body: &[&[u8]]) -> Vec<u8> {
    let body = body.iter().flat_map(|piece| padded(piece)).collect::<Vec<_>>();
    let length = (body.len() as u32 + 12).to_be_bytes();
    [&kind.to_be_bytes()[..], &length, &body, &length].concat()
}

/// A big-endian pcapng: a named interface, a packet with a comment and flags, name records, simple packets, and statistics.
fn blocks() -> Vec<Vec<u8>> {
    let packets = faulty().packets().0;
    let length = |index: usize| (packets[index].data.len() as u32).to_be_bytes();
    let options = b"\0\x01\0\x08Ask Ops.\0\x02\0\x04\0\0\0\x01\0\0\0\0";
    let mut blocks = vec![
        block(0x0a0d_0d0a, &[b"\x1a\x2b\x3c\x4d\0\x01\0\0", &[0xff; 8]]),
        block(1, &[b"\0\x01\0\0\0\0\0\0", b"\0\x02\0\x04eth7\0\0\0\0"]),
        block(6, &[&[0; 12], &length(0), &length(0), &packets[0].data, options]),
        block(4, &[b"\0\x01\0\x08\xc0\0\x02\x14pf2\0\0\0\0\0"]),
    ];
    blocks.extend((1..4).map(|index| block(3, &[&length(index), &packets[index].data])));
    blocks.push(block(5, &[&[0; 12]]));
    blocks
}

fn holds(whole: &[u8], piece: &[u8]) -> bool {
    memchr::memmem::find(whole, piece).is_some()
}

#[test]
fn a_pcapng_keeps_its_blocks_and_annotating_again_changes_nothing() {
    let (sandbox, blocks) = (Sandbox::new(), blocks());
    let once = annotate(&sandbox, &blocks.concat(), &[]);
    assert!(once.starts_with(&blocks[..2].concat()) && holds(&once, &blocks[3..5].concat()) && once.ends_with(&blocks[7]));
    assert!(holds(&once, &blocks[2][8..blocks[2].len() - 8]), "the packet and its own options");
    assert!(holds(&once, b"sds-client-client-id"));
    assert_eq!(annotate(&sandbox, &once, &[]), once);

    sandbox.write("mcxray.toml", "ignore = [\"sds-client-client-id\"]");
    let without = annotate(&sandbox, &once, &[]);
    assert!(!holds(&without, b"sds-client-client-id") && holds(&without, b"Ask Ops."), "only the old verdict is taken off");
}

#[test]
fn a_pcap_is_converted_from_a_file_a_pipe_or_a_cut_file() {
    let (sandbox, pcap) = (Sandbox::new(), faulty().pcap());
    let once = annotate(&sandbox, &pcap, &[]);
    let messages = |file| sandbox.run(&["messages", file, "--format", "json"]).stdout;
    assert_eq!((messages("out.pcapng"), messages("in").lines().count()), (messages("in"), 4));
    assert_eq!(annotate(&sandbox, &once, &[]), once);
    assert_eq!(sandbox.pipe(&["annotate", "-", "--output", "piped"], pcap.clone()).status, 0);
    assert_eq!(fs::read(sandbox.path().join("piped")).unwrap(), once);
    for whole in [pcap, once] {
        annotate(&sandbox, &whole[..whole.len() - 9], &[]);
        assert_eq!(messages("out.pcapng").lines().count(), 3);
    }
}

#[test]
fn neither_the_input_nor_an_earlier_output_is_lost() {
    let (sandbox, pcap) = (Sandbox::new(), faulty().pcap());
    let files = [("a.pcap", pcap.clone()), ("damaged.pcap", [pcap, vec![0xff; 40]].concat()), ("earlier", b"kept".into())];
    files.iter().for_each(|(name, content)| drop(sandbox.write(name, content)));
    for (input, output) in [("a.pcap", "./a.pcap"), ("damaged.pcap", "earlier"), ("absent", "earlier"), ("a.pcap", "absent/out")] {
        let result = sandbox.run(&["annotate", input, "--output", output]);
        assert!(result.status == 2 && result.stderr.contains("error"), "{input} to {output}");
    }
    assert!(files.iter().all(|(name, content)| fs::read(sandbox.path().join(name)).unwrap() == *content));
    assert_eq!(fs::read_dir(sandbox.path()).unwrap().count(), files.len());
}

#[test]
fn wireshark_shows_the_comments_and_the_plugin_makes_fields_of_them() {
    let Some(tshark) = Tshark::new() else { return };
    tshark.0.write("mcxray.toml", "select = [\"sds-client-client-id\"]");
    annotate(&tshark.0, &blocks().concat(), &["--flow-ids"]);
    let names = "finding.severity finding.rule finding.document finding.clause finding.role finding.party flow diagnosis diagnosis.outcome";
    let names: Vec<_> = names.split(' ').map(|name| format!("mcxray.{name}")).chain(["frame.comment".into()]).collect();
    let frames = tshark.fields(&["-r", "out.pcapng"], &names);
    for (name, value, numbers) in [
        ("frame.comment", "Ask Ops.", &[1][..]),
        ("finding.severity", "error", &[1]),
        ("finding.rule", "sds-client-client-id", &[1]),
        ("finding.document", "TS 24.282", &[1]),
        ("finding.clause", "9.2.2.2.1", &[1]),
        ("finding.role", "client", &[1]),
        ("finding.party", "198.51.100.7", &[1]),
        ("flow", "1", &[1, 2]),
        ("flow", "2", &[3, 4]),
    ] {
        assert_eq!(frames_with(&frames, name, value), numbers, "{name}");
    }
    assert!(frames[&1]["_ws.expert.message"].iter().any(|text| text.starts_with("sds-client-client-id (TS 24.282 9.2.2.2.1")));
    assert!(frames[&4]["diagnosis.outcome"] == ["failed"] && frames[&4]["diagnosis"][0].contains("affiliated"));
}

#[test]
fn causes_and_recipients_are_fields_and_evidence_is_not_labelled_failed() {
    let Some(tshark) = Tshark::new() else { return };
    let sample = include_bytes!("../../../samples/alias-failure.pcap");
    annotate(&tshark.0, sample, &[]);
    let names = "diagnosis.outcome diagnosis.code evidence_for recipient flow".split(' ').map(|name| format!("mcxray.{name}"));
    let frames = tshark.fields(&["-r", "out.pcapng"], &names.collect::<Vec<_>>());
    let (mut recipients, mut cited_elsewhere) = (0, 0);
    for flow in tshark.0.run(&["flows", "in", "--format", "json"]).json_lines() {
        let list = |value: &serde_json::Value| value.as_array().cloned().unwrap_or_default();
        let own = list(&flow["frames"]);
        for recipient in list(&flow["recipients"]) {
            let shown = format!("{} {}", recipient["result"].as_str().unwrap(), recipient["user"].as_str().unwrap());
            assert!(frames[&own[0].as_u64().unwrap()]["recipient"].contains(&shown), "{shown}");
            recipients += 1;
        }
        for cited in list(&flow["diagnosis"]["frames"]) {
            let fields = &frames[&cited.as_u64().unwrap()];
            let has_code = fields.get("diagnosis.code").is_some_and(|codes| codes.iter().any(|code| flow["diagnosis"]["code"] == **code));
            assert_eq!(has_code, own.contains(&cited), "frame {cited}");
            assert!(has_code || fields.contains_key("evidence_for"), "frame {cited}");
            cited_elsewhere += usize::from(!has_code);
        }
    }
    assert!(recipients > 0 && cited_elsewhere > 0, "{recipients} recipients, {cited_elsewhere} frames of other flows");
}
