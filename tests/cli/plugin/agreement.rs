//! The plugin's fields equal those of `mcxray messages`.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use serde_json::Value;

use super::random;
use super::tshark::{Fields, Tshark};
use crate::builder::prelude::*;
use crate::builder::scenarios;

/// Without a filter, tshark's first pass gives plugins no fields to read.
const TWO_PASSES: &[&str] = &["-2", "-Y", "frame"];

/// What Wireshark says of the plugin's fields: each one's type, and the names of values.
struct Glossary {
    types: BTreeMap<String, String>,
    names: BTreeMap<(String, u64), String>,
}

fn number(text: &str) -> u64 {
    text.strip_prefix("0x").map_or_else(|| text.parse(), |digits| u64::from_str_radix(digits, 16)).unwrap()
}

/// The fields of binary messages that have no key of their own in the JSON.
const PAYLOAD_FIELDS: [&str; 6] = ["payload.type", "payload.text", "payload.status", "payload.data", "payload.size", "altitude"];

impl Glossary {
    fn of(tshark: &Tshark) -> Self {
        let rows = |report: &str, column: usize| -> Vec<Vec<String>> {
            let cells = |line: &str| line.split('\t').skip(column).map(|cell| cell.trim_start_matches("mcxray.").into()).collect();
            tshark.run(&["-G", report]).lines().filter(|line| line.contains("\tmcxray.")).map(cells).collect()
        };
        let types = rows("fields", 2).into_iter().map(|row| (row[0].clone(), row[1].clone())).collect();
        Self {
            types,
            names: rows("values", 1)
                .into_iter()
                .filter(|row| row.len() == 3)
                .map(|row| ((row[0].clone(), number(&row[1])), row[2].clone()))
                .collect(),
        }
    }

    /// A value of tshark, written as mcxray writes it.
    fn reword(&self, name: &str, value: &str) -> String {
        match self.types[name].as_str() {
            "FT_NONE" | "FT_BOOLEAN" => "present".into(),
            "FT_BYTES" => value.replace(':', ""),
            "FT_DOUBLE" => format!("{:.5}", value.parse::<f64>().unwrap()),
            "FT_ABSOLUTE_TIME" => {
                let civil = jiff::civil::DateTime::strptime("%b %e, %Y %H:%M:%S", value.split('.').next().unwrap());
                civil.map(|civil| format!("{civil}Z")).ok().filter(|time| is_near(time)).unwrap_or("far off".into())
            }
            "FT_UINT8" if self.names.contains_key(&(name.into(), 1)) => {
                self.names.get(&(name.into(), number(value))).cloned().unwrap_or_else(|| format!("reserved value {}", number(value)))
            }
            _ => value.into(),
        }
    }
}

/// The two programs write years of five digits differently.
fn is_near(time: &str) -> bool {
    time.len() == 20 && time < "9999"
}

fn children(node: &Value) -> &[Value] {
    node["fields"].as_array().map_or(&[], Vec::as_slice)
}

/// The fields that the plugin should give for one frame.
#[derive(Default)]
struct Expected(Fields);

impl Expected {
    fn add(&mut self, name: &str, value: &str) {
        self.0.entry(name.into()).or_default().push(value.replace('\0', "\u{fffd}"));
    }

    fn payload(&mut self, node: &Value, shown: &str) {
        let Some(content_type) = children(node).first().map(|child| child["value"].as_str().unwrap()) else { return };
        let size = node["range"]["end"].as_u64().unwrap() - node["range"]["start"].as_u64().unwrap() - 4;
        self.add("payload.type", content_type);
        self.add("payload.size", &size.to_string());
        match (content_type, size) {
            ("TEXT" | "HYPERLINKS" | "FILEURL", _) | ("LOCATION TIMESTAMP", 1..) | ("CODED TEXT", 2..) => self.add("payload.text", shown),
            ("ENHANCED STATUS", _) => self.add("payload.status", shown),
            ("LOCATION ALTITUDE", 2) => self.add("altitude", shown.trim_end_matches(" m")),
            ("LOCATION", 6) => ["latitude", "longitude"].into_iter().zip(shown.split(", ")).for_each(|(name, value)| self.add(name, value)),
            (_, 0) => {}
            _ => self.add("payload.data", shown),
        }
    }

    fn binary(&mut self, nodes: &[Value], glossary: &Glossary) {
        let mut is_ciphertext = false;
        for node in nodes {
            let (Some(key), value) = (node["key"].as_str(), node["value"].as_str().unwrap_or_default()) else { continue };
            is_ciphertext |= key == "security_parameters";
            match key {
                "protection" | "content_type" => {}
                "malformed" => self.add("flaw", value),
                "date_and_time" => self.add(key, if is_near(value) { value } else { "far off" }),
                // The plugin's field also holds the identifier and the length.
                "unknown" => self.add(key, "present"),
                _ if matches!(glossary.types[key].as_str(), "FT_NONE" | "FT_BOOLEAN") => self.add(key, "present"),
                _ if glossary.types[key] == "FT_BYTES" && value.is_empty() => {}
                _ => self.add(key, value),
            }
            match key {
                "payload" if is_ciphertext => drop(self.0.insert("ciphertext".into(), vec!["unread".into()])),
                "payload" => self.payload(node, value),
                _ => self.binary(children(node), glossary),
            }
        }
    }

    fn xml(&mut self, node: &Value, parent: &str) {
        let (name, value) = (node["name"].as_str().unwrap(), node["value"].as_str().unwrap_or_default());
        match (parent, name) {
            ("mcdata-Params", "anyExt") => return children(node).iter().for_each(|child| self.xml(child, parent)),
            ("mcdata-Params", _) => {
                self.add(&format!("info.{}", name.to_lowercase().trim_start_matches("mcdata-").replace('-', "_")), value)
            }
            ("entry", "@uri") => self.add("target", value),
            ("presence", "@entity") => self.add("pidf.entity", value),
            ("presence", "p-id" | "p-id-fa") => self.add("pidf.id", value),
            ("affiliation" | "functionalAlias", "@status") => self.add("pidf.status", value),
            _ => {}
        }
        children(node).iter().for_each(|child| self.xml(child, name));
    }

    fn message(&mut self, message: &Value, glossary: &Glossary) {
        for warning in message["warnings"].as_array().into_iter().flatten().filter(|warning| !warning["code"].is_null()) {
            self.add("warning.code", &warning["code"].to_string());
            self.add("warning.meaning", warning["meaning"].as_str().unwrap());
        }
        message["decoded"].as_array().unwrap().iter().for_each(|body| self.body(body, glossary));
    }

    fn body(&mut self, body: &Value, glossary: &Glossary) {
        match body["name"].as_str().unwrap() {
            "application/vnd.3gpp.mcdata-signalling" | "application/vnd.3gpp.mcdata-payload" => self.binary(children(body), glossary),
            "message/sip" => children(body).iter().for_each(|inner| self.body(inner, glossary)),
            "application/vnd.3gpp.mcdata-location-info+xml" => {}
            _ => self.xml(body, ""),
        }
    }
}

/// Compares every frame, and returns the names of the fields that had values.
fn compare(tshark: &Tshark, glossary: &Glossary, file: &str, passes: &[&str]) -> BTreeSet<String> {
    let mut expected = BTreeMap::<u64, Expected>::new();
    for message in tshark.0.run(&["messages", file, "--format", "json"]).json_lines() {
        expected.entry(message["frame"].as_u64().unwrap()).or_default().message(&message, glossary);
    }
    let compared: BTreeSet<String> = expected.values().flat_map(|fields| fields.0.keys().cloned()).collect();
    let names: Vec<_> = compared.iter().map(|name| format!("mcxray.{name}")).collect();
    let frames = tshark.fields(&[passes, &["-r", file]].concat(), &names);
    assert!(expected.keys().all(|number| frames.contains_key(number)));
    for (number, mut fields) in frames {
        let wanted = expected.remove(&number).unwrap_or_default().0;
        fields.remove("_ws.expert.message");
        for (name, values) in &mut fields {
            values.iter_mut().for_each(|value| *value = if name == "unknown" { "present".into() } else { glossary.reword(name, value) });
        }
        let is_unread = wanted.get("ciphertext").is_some_and(|values| values.contains(&"unread".into()));
        // XML gives positions too, which have a test of their own.
        let is_apart = |name: &str| name == "ciphertext" && is_unread || name.ends_with("itude") && !wanted.contains_key("payload");
        for name in compared.iter().filter(|name| !is_apart(name)) {
            assert_eq!(fields.get(name), wanted.get(name), "{name} in frame {number} of {file}");
        }
    }
    compared
}

/// Each random message off-network, in SIP, or in MSRP, in turn.
fn random_capture() -> Vec<u8> {
    let script = |s: &mut Scenario| {
        for (index, octets) in random::messages(7, 960).into_iter().enumerate() {
            let part = Part::new("application/vnd.3gpp.mcdata-signalling", Content::Raw(octets));
            let (carrier, first_line, parts) = match index % 3 {
                0 => (Carrier::OffNetwork { ttl: 255 }, String::new(), vec![part]),
                1 => (Carrier::Msrp { ports: (40_000, 2855), flag: '$' }, format!("MSRP t{index:05} SEND"), vec![part]),
                _ => {
                    s.request("", (UNIT7, PF2), "MESSAGE", "", vec![info(&[("request-type", "one-to-one-sds")]), part]);
                    continue;
                }
            };
            let fields = format!("To-Path: msrp://a.example/1;tcp\nFrom-Path: msrp://b.example/2;tcp\nMessage-ID: m{index}\n");
            s.push("", (UNIT7, UNIT9), carrier, first_line, &fields, parts);
        }
    };
    Scenario::new("random", script).pcap()
}

#[test]
fn on_random_and_damaged_messages_and_on_every_sample() {
    let Some(tshark) = Tshark::new() else { return };
    let glossary = Glossary::of(&tshark);
    tshark.0.write("random.pcap", random_capture());
    let compared = compare(&tshark, &glossary, "random.pcap", &[]);
    let tables = tshark.0.run(&["plugin", "print"]).stdout;
    let ies = tables.split("{ key = \"").skip(1).map(|rest| rest.split('"').next().unwrap());
    assert_eq!(ies.chain(PAYLOAD_FIELDS).filter(|key| !compared.contains(*key)).collect::<Vec<_>>(), [""; 0], "never compared");
    compare(&tshark, &glossary, "random.pcap", TWO_PASSES);

    let samples = std::fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("samples")).unwrap().map(|entry| entry.unwrap().path());
    let samples: Vec<_> = samples.filter(|path| path.to_string_lossy().contains(".pcap")).collect();
    assert!(!samples.is_empty());
    for sample in &samples {
        for passes in [&[][..], TWO_PASSES] {
            assert!(!compare(&tshark, &glossary, sample.to_str().unwrap(), passes).is_empty());
        }
    }
}

/// If nothing uses its fields, the plugin builds no tree and does not work out the parties.
#[test]
fn the_packet_list_and_the_expert_info_are_the_same_when_no_field_is_read() {
    let Some(tshark) = Tshark::new() else { return };
    let mut mixed = Scenario::new("damaged XML beside signalling", |s| {
        let mut random = fastrand::Rng::with_seed(17);
        for _ in 0..300 {
            let whole = info(&[("request-type", "group-sds"), ("mcdata-request-uri", GROUP)]);
            let mut octets = whole.octets();
            let at = random.usize(..octets.len());
            octets[at] = random.choice(*b"<>/&\"'=xyz").unwrap();
            let parts = vec![Part { content: Content::Raw(octets), ..whole }, s.signalling(1), text_payload("Hi")];
            for _ in 0..2 {
                s.request("", (UNIT7, PF2), "MESSAGE", "", parts.clone());
            }
        }
    });
    let chapters = [scenarios::sds::all(), scenarios::emergency::all()];
    mixed.drafts.extend(chapters.into_iter().flatten().flat_map(|scenario| scenario.drafts).take(1_500));
    tshark.0.write("a.pcap", mixed.pcap());
    let [quick, full] =
        ["frame", "frame || mcxray.user"].map(|filter| tshark.run(&["-n", "-r", "a.pcap", "-Y", filter, "-z", "expert,warn"]));
    assert!(["SDS 'Hi' (malformed)", "SDS 'Hi' | ", "emergency "].iter().all(|words| full.contains(words)));
    assert_eq!(quick.lines().zip(full.lines()).find(|(quick, full)| quick != full), None);
    assert_eq!(quick.len(), full.len());
}
