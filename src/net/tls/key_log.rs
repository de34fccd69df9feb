//! TLS secrets in the SSLKEYLOGFILE format.

use foldhash::HashMap;

use crate::net::hex_octets;

const MAX_SECRETS: usize = 1 << 20;

pub type Random = [u8; 32];

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Label {
    /// The master secret of TLS 1.2.
    Master,
    ClientEarly,
    ClientHandshake,
    ServerHandshake,
    ClientTraffic,
    ServerTraffic,
}

const LABELS: [(&str, Label); 6] = [
    ("CLIENT_RANDOM", Label::Master),
    ("CLIENT_EARLY_TRAFFIC_SECRET", Label::ClientEarly),
    ("CLIENT_HANDSHAKE_TRAFFIC_SECRET", Label::ClientHandshake),
    ("SERVER_HANDSHAKE_TRAFFIC_SECRET", Label::ServerHandshake),
    ("CLIENT_TRAFFIC_SECRET_0", Label::ClientTraffic),
    ("SERVER_TRAFFIC_SECRET_0", Label::ServerTraffic),
];

/// Secrets by the random of their ClientHello.
#[derive(Default)]
pub struct KeyLog(HashMap<(Random, Label), Box<[u8]>>);

/// What became of the lines of a key log. Comments, and labels that decryption does not need, are not counted.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct Reading {
    pub secrets: usize,
    /// The number of the first line that has a known label and not two values of the right length.
    pub malformed: Option<usize>,
    /// Secrets past the limit.
    pub dropped: usize,
}

impl KeyLog {
    pub fn add(&mut self, text: &str) -> Reading {
        let mut reading = Reading::default();
        for (line, number) in text.lines().zip(1..) {
            // Files that were joined have a byte order mark in the middle.
            let mut words = line.trim_start_matches('\u{feff}').split_whitespace();
            let Some(&(_, label)) = words.next().and_then(|word| LABELS.iter().find(|(name, _)| word.eq_ignore_ascii_case(name))) else {
                continue;
            };
            let random = words.next().and_then(hex_octets).and_then(|random| Random::try_from(random).ok());
            let secret =
                words.next().and_then(hex_octets).filter(|secret| secret.len() == 48 || secret.len() == 32 && label != Label::Master);
            match random.zip(secret) {
                None => _ = reading.malformed.get_or_insert(number),
                Some(_) if self.0.len() >= MAX_SECRETS => reading.dropped += 1,
                Some((random, secret)) => {
                    self.0.insert((random, label), secret.into());
                    reading.secrets += 1;
                }
            }
        }
        reading
    }

    pub(super) fn get(&self, random: Random, label: Label) -> Option<&[u8]> {
        self.0.get(&(random, label)).map(|secret| &**secret)
    }
}
