//! Redacts every scenario, and looks for what the copy must keep and what it must not.

use std::collections::BTreeSet;
use std::net::IpAddr;
use std::sync::Arc;

use super::*;
use crate::analysis::{FlowList, Observer};
use crate::builder::prelude::*;
use crate::builder::scenarios::{self, security};
use crate::content::binary::{Ie, Payload};
use crate::content::protection::Keys;
use crate::content::{Body, Message, Secrets, info};
use crate::protocol::value;
use crate::track::Observation;

/// What a capture says, in every layer and with every encoding undone, and which of that is private.
#[derive(Default)]
struct Contents {
    octets: Vec<u8>,
    private: BTreeSet<Vec<u8>>,
}

impl Contents {
    fn add_private(&mut self, octets: &[u8]) {
        // A shorter value would be found by chance, and the name of the service stays.
        if octets.len() >= 5 && octets != b"mcdata@" {
            self.private.insert(octets[..octets.len().min(40)].to_ascii_lowercase());
        }
    }

    fn add(&mut self, message: &Message) {
        let text = format!("{} {:?}", message.head.text(), message.trees(Secrets::Shown));
        for uri in text
            .split(|letter: char| !letter.is_ascii_graphic() || "<>\"';,=\\".contains(letter))
            .filter(|it| it.starts_with("sip:") && it.contains('@'))
        {
            self.add_private(format!("{}@", value::user(uri).trim_start_matches("sip:")).as_bytes());
            self.add_private(value::host(uri).as_bytes());
        }
        for body in message.bodies.iter() {
            self.octets.extend(&body.part.content);
            let Some(document) = body.xml() else { continue };
            for name in [info::ACCESS_TOKEN, info::CLIENT_ID, "threebytes", "Ecgi", "mc-org", "CipherValue"] {
                document.all(name).filter_map(|it| it.value()).for_each(|it| self.add_private(it.as_bytes()));
            }
        }
        for binary in message.binaries() {
            binary.payloads().filter(|it| it.content_type != Payload::TIMESTAMP).for_each(|it| self.add_private(it.data));
            let private_ies = [Ie::MessageId, Ie::UserLocation, Ie::OrganizationName, Ie::Ciphertext];
            private_ies.into_iter().filter_map(|ie| binary.get(ie)).for_each(|it| self.add_private(it));
        }
        let is_file = |body: &&Body| body.xml().is_none() && message.type_of(body) != "application/json";
        message.files().filter(is_file).for_each(|body| self.add_private(&body.part.content));
        let file_name = message.file_selector().and_then(|selector| selector.name).unwrap_or_default();
        let fields = ["Authorization", "Host", "Call-ID"].map(|name| message.head.get(name).unwrap_or_default());
        fields.into_iter().chain([&*file_name]).for_each(|it| self.add_private(it.as_bytes()));
        self.octets.extend(text.bytes().chain(message.token_user().unwrap_or_default().bytes()));
        message.inner().chain(&message.referred).for_each(|inner| self.add(inner));
    }

    fn of(capture: &[u8], settings: &Settings) -> Self {
        let mut contents = Self { octets: capture.to_vec(), ..Self::default() };
        analyze(Capture::from_reader("test", io::Cursor::new(capture.to_vec())), settings, &mut contents);
        contents.octets.make_ascii_lowercase();
        contents
    }
}

impl Observer for Contents {
    fn message(&mut self, message: &Arc<Message>, _: Option<&Observation>) {
        self.add(message);
        for address in [message.origin.src.ip(), message.origin.dst.ip()] {
            self.add_private(address.to_string().as_bytes());
            if let IpAddr::V4(address) = address {
                self.private.insert(address.octets().to_ascii_lowercase());
            }
        }
    }
}

fn settings() -> Settings {
    Settings { keys: Keys::parse(&security::key_file()).unwrap(), ..Settings::default() }
}

fn redacted(capture: Vec<u8>, settings: &Settings) -> (Vec<u8>, Written) {
    let (replay, mut flows, mut copy) = (Replay::embedded("test", capture.leak()), FlowList::default(), Vec::new());
    analyze(replay.open(), settings, &mut flows);
    let written = write(&replay, settings, &flows.0.into_keys().collect(), Some("a key for this test"), &mut copy).unwrap();
    (copy, written)
}

fn problems(scenario: &Scenario, settings: &Settings) -> Vec<String> {
    let (copy, written) = redacted(scenario.pcap(), settings);
    let (original, copy) = (Contents::of(&scenario.pcap(), settings), Contents::of(&copy, settings));
    assert!(original.private.len() > 2, "{}", scenario.name);
    let left = original.private.iter().filter(|private| memchr::memmem::find(&copy.octets, private).is_some());
    let left = left.map(|private| format!("`{}` is left", String::from_utf8_lossy(private)));
    left.chain(written.differences).map(|problem| format!("{}: {problem}", scenario.name)).collect()
}

#[test]
fn every_scenario_is_judged_the_same_and_nothing_private_is_left() {
    let settings = settings();
    let mut problems: BTreeSet<String> = scenarios::all().iter().flat_map(|scenario| problems(scenario, &settings)).collect();
    // A fault in the form of a ciphertext cannot survive its decryption. The next test shows that it survives without the key.
    assert!(problems.remove("protected group SDS: the copy lacks 1 finding of protected-cipher-value, first in frame 1 of the original"));
    assert!(problems.is_empty(), "{problems:#?}");
}

#[test]
fn content_without_its_key_is_replaced_too() {
    let problems: Vec<String> = security::all().iter().flat_map(|scenario| problems(scenario, &Settings::default())).collect();
    assert!(problems.is_empty(), "{}", problems.join("\n"));
}

#[test]
fn a_finding_that_rests_on_the_configuration_is_named() {
    let mut lost = Vec::new();
    for scenario in scenarios::policy::all() {
        let policy = toml::from_str("[service]\nmax-payload-size-sds-cplane-bytes = 1").unwrap();
        lost.extend(redacted(scenario.pcap(), &Settings { policy, ..Settings::default() }).1.differences);
    }
    assert!(lost.iter().any(|line| line.starts_with("the copy lacks") && line.contains("first in frame")), "{lost:?}");
}
