//! Runs real tshark with the plugin installed in an empty home folder.

use std::collections::BTreeMap;

use crate::support::{Sandbox, have};

/// The values of each field that a frame has.
pub type Fields = BTreeMap<String, Vec<String>>;

pub struct Tshark(pub Sandbox);

impl Tshark {
    pub fn new() -> Option<Self> {
        let sandbox = have("tshark").then(Sandbox::new)?;
        assert_eq!(sandbox.run(&["plugin", "install"]).status, 0);
        Some(Self(sandbox))
    }

    /// A Lua error leaves the exit status at 0, so both outputs are searched for one.
    pub fn run(&self, arguments: &[&str]) -> String {
        let output = self.0.command("tshark").args(arguments).output().unwrap();
        let [stdout, stderr] = [&output.stdout, &output.stderr].map(|octets| String::from_utf8_lossy(octets).into_owned());
        assert!(output.status.success() && !stderr.contains("Lua"), "{stderr}");
        // A glossary lists these words as the names of fields.
        let is_error = |line: &&str| arguments[0] != "-G" && (line.contains("Lua Error") || line.contains("Dissector bug"));
        assert_eq!(stdout.lines().find(is_error), None);
        stdout
    }

    /// These fields of each frame that tshark prints, by frame number. The `mcxray.` of a name is taken off.
    pub fn fields(&self, arguments: &[&str], names: &[impl AsRef<str>]) -> BTreeMap<u64, Fields> {
        let names = names.iter().map(AsRef::as_ref).chain(["frame.number", "_ws.expert.message"]);
        let arguments: Vec<_> = arguments.iter().copied().chain(["-n", "-T", "json"]).chain(names.flat_map(|name| ["-e", name])).collect();
        let packets: Vec<serde_json::Value> = serde_json::from_str(&self.run(&arguments)).unwrap();
        let frame = |packet: &serde_json::Value| {
            let mut fields: Fields = serde_json::from_value(packet["_source"]["layers"].clone()).unwrap();
            let number = fields.remove("frame.number").unwrap()[0].parse().unwrap();
            (number, fields.into_iter().map(|(name, values)| (name.trim_start_matches("mcxray.").into(), values)).collect())
        };
        packets.iter().map(frame).collect()
    }
}

/// The frames in which a field has this value.
pub fn frames_with(frames: &BTreeMap<u64, Fields>, name: &str, value: &str) -> Vec<u64> {
    let has = |fields: &Fields| fields.get(name).is_some_and(|values| values.iter().any(|held| held == value));
    frames.iter().filter(|(_, fields)| has(fields)).map(|(&number, _)| number).collect()
}

/// The octets of a packet that a field highlights. `tree` is the PDML of that packet.
pub fn highlighted<'a>(tree: &str, name: &str, packet: &'a [u8]) -> &'a [u8] {
    let line = tree.lines().find(|line| line.contains(&format!("name=\"{name}\""))).unwrap();
    let number = |key: &str| line.split(&format!(" {key}=\"")).nth(1).unwrap().split('"').next().unwrap().parse::<usize>().unwrap();
    &packet[number("pos")..][..number("size")]
}
