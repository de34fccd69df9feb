//! Decrypts TLS 1.2 and 1.3 with logged secrets.
//!
//! Only the hellos are parsed. The authentication tag of a record fits only one key and one sequence number. So the
//! next key (after the handshake, a key update or a renegotiation) and the number after a gap are found by trying them.

mod cbc;
mod client_hello;
mod key_log;
mod keys;

use std::net::SocketAddr;
use std::sync::Arc;

use foldhash::HashMap;
pub use key_log::KeyLog;
use key_log::{Label, Random};
use keys::{Cipher, Key};

use super::records::Header;
use super::{Notice, Obstacle, Origin, Sink, StreamEvent, StreamId, Transport, TransportError, word};
use crate::capture::{FrameNumber, Health, Trouble};

const CHANGE_CIPHER_SPEC: u8 = 20;
const ALERT: u8 = 21;
pub const HANDSHAKE: u8 = 22;
const APPLICATION_DATA: u8 = 23;
/// The level of an alert that ends the connection.
const FATAL: u8 = 2;
const HEADER: usize = 5;
const SHORTEST_RECORD: u64 = 22;
const LONGEST_RECORD: usize = (1 << 14) + 2_048;
/// After a gap, decryption can go on if at most this many records were lost.
const MAX_LOST_RECORDS: u64 = 64;
/// After this many records in a row that no key opens, a direction is given up.
const MAX_FAILURES: u64 = 16;

pub fn header(data: &[u8]) -> Header {
    match *data {
        [20..=23, 3, 0..=4, high, low, ..] => match usize::from(u16::from_be_bytes([high, low])) {
            length @ 1..=LONGEST_RECORD => Header::Record(HEADER + length),
            _ => Header::Invalid,
        },
        [20..=23] | [20..=23, 3] | [20..=23, 3, 0..=4, ..] => Header::Short,
        _ => Header::Invalid,
    }
}

pub fn is_hello(data: &[u8]) -> bool {
    matches!(data, [HANDSHAKE, 3, 0..=4, _, _, 1 | 2, 0, _, _, 3, 0..=4, ..])
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Side {
    Client = 0,
    Server = 1,
}

#[derive(Default)]
pub struct Secrets {
    pub given: Arc<KeyLog>,
    pub embedded: KeyLog,
}

impl Secrets {
    fn get(&self, random: Random, label: Label) -> Option<&[u8]> {
        self.given.get(random, label).or_else(|| self.embedded.get(random, label))
    }
}

/// What the two directions of a connection share.
#[derive(Default)]
struct Connection {
    first_frame: FrameNumber,
    /// Who sent the latest ClientHello, and its random.
    client: Option<(SocketAddr, Random)>,
    server_random: Option<Random>,
    suite: Option<u16>,
    server_name: Option<Box<str>>,
    is_before_tls12: bool,
    offers_early_data: bool,
    /// The client sent records that could not be opened before the first that could.
    has_unread_start: bool,
    open_directions: u32,
    is_decrypted: bool,
    is_reported: bool,
}

impl Connection {
    fn hello(&mut self, sender: SocketAddr, message: &[u8]) -> Option<()> {
        let [kind @ (1 | 2), 0, _, _, 3, minor_version @ 0..=4, rest @ ..] = message else { return None };
        let (random, rest) = rest.split_first_chunk()?;
        if *kind == 1 {
            self.client = Some((sender, *random));
            self.server_name = client_hello::server_name(rest).map(Into::into);
            self.offers_early_data |= client_hello::offers_early_data(rest);
        } else {
            (self.server_random, self.suite) = (Some(*random), word(rest, 1 + usize::from(*rest.first()?)));
            self.is_before_tls12 = *minor_version < 3;
        }
        Some(())
    }

    /// Reports an alert if it is fatal.
    fn alert(&self, origin: &Origin, alert: &[u8], notices: &mut Vec<Notice>) {
        let [FATAL, description] = *alert else { return };
        if let Some((name, (client, _))) = self.server_name.clone().zip(self.client) {
            let server = if client == origin.src { origin.dst } else { origin.src };
            notices.push(Notice::ServerName { client: client.ip(), name, server: server.ip() });
        }
        notices.extend(TransportError::both_ways(Obstacle::TlsAlert(description), origin).map(Notice::Transport));
    }

    /// The logged keys of `sender`, the last to be used first. Without a ServerHello, each cipher is tried.
    fn keys(&self, sender: SocketAddr, secrets: &Secrets) -> Vec<Key> {
        let Some((client, random)) = self.client else { return Vec::new() };
        let (side, labels) = match sender == client {
            true => (Side::Client, &[Label::ClientTraffic, Label::ClientHandshake, Label::ClientEarly][..]),
            false => (Side::Server, &[Label::ServerTraffic, Label::ServerHandshake][..]),
        };
        if let Some((master, server)) = secrets.get(random, Label::Master).zip(self.server_random) {
            let cipher = self.suite.and_then(Cipher::of_suite);
            return Vec::from_iter(cipher.and_then(|cipher| Key::tls12(cipher, master, &random, &server, side)));
        }
        let ciphers = || Cipher::AEAD.into_iter().filter(|cipher| self.suite.is_none_or(|suite| Cipher::of_suite(suite) == Some(*cipher)));
        let logged = labels.iter().filter_map(|label| secrets.get(random, *label));
        logged.flat_map(|secret| ciphers().filter_map(|cipher| Key::tls13(cipher, secret))).collect()
    }

    /// Whether the client sent 0-RTT data that could not be decrypted, though later records could.
    fn lost_early_data(&self, secrets: &Secrets) -> bool {
        let lacks_secret = self.client.is_some_and(|(_, random)| secrets.get(random, Label::ClientEarly).is_none());
        self.offers_early_data && self.has_unread_start && lacks_secret
    }

    /// Why a direction could not be read to its end.
    fn trouble(&self, secrets: &Secrets) -> Trouble {
        let Some((_, random)) = self.client else { return Trouble::TlsWithoutHandshake };
        let has = |label| secrets.get(random, label).is_some();
        match self.suite {
            Some(suite) if self.is_before_tls12 || Cipher::of_suite(suite).is_none() => Trouble::TlsUnsupported,
            None if has(Label::Master) => Trouble::TlsWithoutHandshake,
            _ if has(Label::Master) || has(Label::ClientTraffic) && has(Label::ServerTraffic) => Trouble::TlsWrongKey,
            _ => Trouble::TlsWithoutKey,
        }
    }
}

pub struct Direction {
    ends: (SocketAddr, SocketAddr),
    key: Option<Key>,
    /// Whether a ChangeCipherSpec has passed, after which TLS 1.2 protects its handshake too.
    has_changed_cipher: bool,
    /// How many records may have passed unread since the last that was opened.
    lost: u64,
    failures: u64,
    has_content: bool,
    has_gap: bool,
}

impl Direction {
    /// Octets of the stream were lost. The records at both edges are lost with them.
    pub fn gap(&mut self, id: StreamId, origin: &Origin, length: u64, sink: &mut impl Sink) {
        self.lost += 2 + length / SHORTEST_RECORD;
        self.has_gap = true;
        self.tell_gap(id, origin, length + LONGEST_RECORD as u64, sink);
    }

    fn tell_gap(&self, id: StreamId, origin: &Origin, length: u64, sink: &mut impl Sink) {
        if self.has_content {
            sink.stream(id, &Origin { transport: Transport::Tls, ..origin.clone() }, StreamEvent::Gap(length));
        }
    }

    fn decrypt(&mut self, record: &[u8], logged: impl FnOnce() -> Vec<Key>) -> Option<(u8, Vec<u8>)> {
        let lost = self.lost.min(MAX_LOST_RECORDS);
        let attempt = |key: &mut Key| {
            let (sequence, content) = (key.sequence..=key.sequence + lost).find_map(|it| Some((it, key.open(it, record)?)))?;
            key.sequence = sequence + 1;
            Some(content)
        };
        if let Some(content) = self.key.as_mut().and_then(attempt) {
            return Some(content);
        }
        let mut others = self.key.as_ref().and_then(Key::updated).into_iter().chain(logged());
        let (content, key) = others.find_map(|mut key| Some((attempt(&mut key)?, key)))?;
        self.key = Some(key);
        Some(content)
    }
}

#[derive(Default)]
pub struct Tls {
    open: HashMap<(SocketAddr, SocketAddr), Connection>,
    pub connections: u64,
    pub decrypted: u64,
    /// The caller takes these out after each record.
    pub notices: Vec<Notice>,
}

impl Tls {
    pub fn open(&mut self, origin: &Origin) -> Direction {
        let ends = (origin.src.min(origin.dst), origin.src.max(origin.dst));
        let connection = self.open.entry(ends).or_insert_with(|| {
            self.connections += 1;
            Connection { first_frame: origin.frame, ..Connection::default() }
        });
        connection.open_directions += 1;
        Direction { ends, key: None, has_changed_cipher: false, lost: 0, failures: 0, has_content: false, has_gap: false }
    }

    pub fn record(
        &mut self,
        direction: &mut Direction,
        id: StreamId,
        mut origin: Origin,
        record: &[u8],
        secrets: &Secrets,
        sink: &mut impl Sink,
    ) {
        let Some(connection) = self.open.get_mut(&direction.ends) else { return };
        let is_plain = !direction.has_changed_cipher && direction.key.is_none();
        match record[0] {
            CHANGE_CIPHER_SPEC if record.len() == HEADER + 1 => return direction.has_changed_cipher = true,
            // After a HelloRetryRequest, a second hello follows the ChangeCipherSpec in the clear.
            HANDSHAKE if direction.key.is_none() && connection.hello(origin.src, &record[HEADER..]).is_some() => return,
            HANDSHAKE if is_plain => return,
            ALERT if record.len() == HEADER + 2 => return connection.alert(&origin, &record[HEADER..], &mut self.notices),
            _ => {}
        }
        let (is_first, is_given_up) = (direction.key.is_none(), direction.failures >= MAX_FAILURES);
        let opened = if is_given_up { None } else { direction.decrypt(record, || connection.keys(origin.src, secrets)) };
        if opened.is_none() && connection.is_decrypted {
            self.notices.push(Notice::Transport(TransportError::along(Obstacle::Unread, &origin)));
        }
        if is_given_up {
            return;
        }
        let Some((kind, content)) = opened else {
            direction.failures += 1;
            direction.lost += 1;
            return direction.tell_gap(id, &origin, record.len() as u64, sink);
        };
        let is_from_client = connection.client.is_some_and(|(client, _)| client == origin.src);
        connection.has_unread_start |= is_first && is_from_client && direction.failures > 0;
        // What follows unread early data is not the start of the stream.
        origin.unbroken &= !(is_from_client && connection.lost_early_data(secrets));
        (direction.lost, direction.failures, direction.has_gap) = (0, 0, false);
        if kind == HANDSHAKE && record[0] == HANDSHAKE {
            connection.hello(origin.src, &content);
        } else if kind == ALERT {
            connection.alert(&origin, &content, &mut self.notices);
        } else if kind == APPLICATION_DATA && !content.is_empty() {
            self.decrypted += u64::from(!std::mem::replace(&mut connection.is_decrypted, true));
            direction.has_content = true;
            origin.transport = Transport::Tls;
            sink.stream(id, &origin, StreamEvent::Data(&content));
        }
    }

    pub fn close(&mut self, direction: &Direction, secrets: &Secrets, health: &mut Health) {
        let Some(connection) = self.open.get_mut(&direction.ends) else { return };
        // If decryption stopped because of a long gap, that gap has already been reported.
        let is_unread = direction.failures > 0 && !(direction.has_gap && direction.key.is_some());
        if is_unread && !std::mem::replace(&mut connection.is_reported, true) {
            health.note(connection.trouble(secrets), connection.first_frame);
        }
        connection.open_directions -= 1;
        if connection.open_directions == 0 {
            if connection.lost_early_data(secrets) {
                health.note(Trouble::TlsEarlyData, connection.first_frame);
            }
            self.open.remove(&direction.ends);
        }
    }
}
