//! The compliance report in each of its formats.

mod batches;
mod formats;
mod gating;
mod page;
mod redaction;
mod stored;

use serde_json::Value;

use crate::builder::prelude::*;
use crate::builder::scenarios::sds::{DELIVERED, Sds};
use crate::support::Sandbox;

const FORMATS: [&str; 5] = ["text", "json", "junit", "html", "csv"];
/// The rule that [`faulty`] breaks.
const RULE: &str = "sds-client-request-type";

/// Each sender's client writes `wrong` as the request type, and the servers pass it on.
fn with_request_type(wrong: &'static str, senders: &[Node]) -> Scenario {
    Scenario::new("faulty", |s| {
        for sender in senders {
            let sds = Sds { info: vec![("request-type", wrong)], ..Sds::to_user(s, *sender, UNIT9.id, "Road closed") };
            sds.send(s, &[UNIT9]);
            sds.report(s, UNIT9, DELIVERED);
        }
    })
}

/// A sandbox that runs only [`RULE`], so that counts do not depend on what other rules make of the fault.
fn with_one_rule() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("mcxray.toml", format!("select = ['{RULE}']"));
    sandbox
}

fn faulty(senders: &[Node]) -> Vec<u8> {
    with_request_type("one-to-one", senders).pcap()
}

fn clean(senders: &[Node]) -> Vec<u8> {
    with_request_type("one-to-one-sds", senders).pcap()
}

/// A sandbox whose folder `samples` has the generated samples.
fn with_samples() -> Sandbox {
    let sandbox = Sandbox::new();
    for entry in std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/samples")).unwrap().map(Result::unwrap) {
        if entry.path().is_file() {
            sandbox.write(&format!("samples/{}", entry.file_name().display()), std::fs::read(entry.path()).unwrap());
        }
    }
    sandbox
}

/// Runs a command whose arguments hold no spaces.
fn run(sandbox: &Sandbox, line: &str) -> crate::support::Output {
    sandbox.run(&line.split(' ').collect::<Vec<_>>())
}

fn read(sandbox: &Sandbox, name: &str) -> String {
    std::fs::read_to_string(sandbox.path().join(name)).unwrap()
}

fn items(value: &Value) -> &[Value] {
    value.as_array().unwrap()
}
