//! Stores each message as it is read, and decodes it again when the user opens it.

use std::cell::RefCell;
use std::io::{self, Read};
use std::net::SocketAddr;
use std::num::NonZeroU32;

use serde::{Deserialize, Serialize, Serializer};

use crate::capture::{FrameNumber, Spool, Timestamp};
use crate::content::Message;
use crate::content::protection::{Keys, Unlocker};
use crate::net::Origin;
use crate::protocol::{Framed, Protocol};

const LENGTH: usize = size_of::<u32>();
const PROTOCOLS: [Protocol; 4] = [Protocol::Sip, Protocol::Msrp, Protocol::Http, Protocol::OffNetwork];

/// Where a message is in the store.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct StoreOffset(u64);

/// A message that was read back from the store.
pub struct StoredMessage {
    pub message: Message,
    pub caption: String,
    pub transport: String,
    /// The size of each body. Of a large one only the start is kept.
    pub sizes: Vec<u64>,
}

/// A message in the spool. The length of its encoding stands before it.
#[derive(Serialize, Deserialize)]
struct Record<'a> {
    frame: FrameNumber,
    nanoseconds: i64,
    ends: [SocketAddr; 2],
    /// Its position in [`PROTOCOLS`].
    protocol: usize,
    status: Option<u16>,
    partial: bool,
    short: bool,
    altered: bool,
    log_line: Option<NonZeroU32>,
    transport: &'a str,
    head: &'a str,
    #[serde(serialize_with = "as_octets")]
    body: &'a [u8],
    /// Set for MSRP and HTTP, whose bodies may come from earlier chunks or may have been streamed.
    decoded: Option<(String, Vec<StoredPart<'a>>)>,
}

#[derive(Serialize, Deserialize)]
struct StoredPart<'a> {
    head: &'a str,
    #[serde(serialize_with = "as_octets")]
    content: &'a [u8],
    size: u64,
}

/// Writes a slice at once, and not octet by octet.
pub(super) fn as_octets<S: Serializer>(octets: &&[u8], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_bytes(octets)
}

pub struct Writer {
    spool: Spool,
    /// The last record. Its memory is used again for the next.
    octets: Vec<u8>,
}

impl Writer {
    pub fn keep(&mut self, message: &Message) -> io::Result<StoreOffset> {
        let parts = message.bodies.iter().map(|body| StoredPart {
            head: body.part.head.as_ref().map_or("", |head| head.text()),
            content: &body.part.content,
            size: body.part.size(),
        });
        let record = Record {
            frame: message.frame(),
            nanoseconds: message.time().0,
            ends: [message.origin.src, message.origin.dst],
            protocol: PROTOCOLS.iter().position(|it| *it == message.protocol).unwrap_or(0),
            status: message.status(),
            partial: message.partial,
            short: message.short,
            altered: message.origin.altered,
            log_line: message.origin.log_line,
            transport: message.origin.transport.name(),
            head: message.head.text(),
            body: &message.body,
            decoded: matches!(message.protocol, Protocol::Msrp | Protocol::Http).then(|| (message.caption(), parts.collect())),
        };
        self.octets.resize(LENGTH, 0);
        self.octets = postcard::to_extend(&record, std::mem::take(&mut self.octets)).map_err(io::Error::other)?;
        let length = (self.octets.len() - LENGTH) as u32;
        self.octets[..LENGTH].copy_from_slice(&length.to_le_bytes());
        self.spool.append(&self.octets).map(StoreOffset)
    }
}

pub struct Store {
    spool: Spool,
    unlocker: RefCell<Unlocker>,
}

impl Store {
    pub(super) fn new(keys: Keys, spool: Spool) -> Self {
        Self { spool, unlocker: Unlocker::new(keys).into() }
    }

    pub(super) fn writer(&self) -> Writer {
        Writer { spool: self.spool.clone(), octets: Vec::new() }
    }

    /// `None` if the temporary file no longer holds it.
    pub fn fetch(&self, offset: StoreOffset) -> Option<StoredMessage> {
        let (mut reader, mut length) = (self.spool.read_from(offset.0), [0; LENGTH]);
        reader.read_exact(&mut length).ok()?;
        let mut record = vec![0; u32::from_le_bytes(length) as usize];
        reader.read_exact(&mut record).ok()?;
        let record: Record = postcard::from_bytes(&record).ok()?;
        let (caption, parts) = record.decoded.unzip();
        let sizes = parts.iter().flatten().map(|part| part.size).collect();
        let parts = parts.map(|parts| parts.iter().map(|part| (part.head.as_bytes(), part.content)).collect());
        let mut framed = Framed::restored(*PROTOCOLS.get(record.protocol)?, record.status, record.head.as_bytes(), record.body, parts);
        let [src, dst] = record.ends;
        framed.origin = Origin {
            frame: record.frame,
            time: Timestamp(record.nanoseconds),
            src,
            dst,
            altered: record.altered,
            log_line: record.log_line,
            ..Origin::default()
        };
        (framed.partial, framed.short) = (record.partial, record.short);
        let mut message = Message::decode(framed);
        self.unlocker.borrow_mut().unlock(&mut message);
        Some(StoredMessage { caption: caption.unwrap_or_else(|| message.caption()), message, transport: record.transport.into(), sizes })
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;
    use crate::analysis::{Observer, Settings, analyze};
    use crate::builder::scenarios::{files, sds, services, sessions};
    use crate::capture::Capture;
    use crate::content::Secrets;

    impl Observer for Store {
        fn message(&mut self, message: &Arc<Message>, _: Option<&crate::track::Observation>) {
            let stored = self.fetch(self.writer().keep(message).unwrap()).unwrap();
            let facts = |it: &Message| (it.frame(), it.time(), it.origin.src, it.origin.dst, it.start, it.raw(Secrets::Shown));
            assert_eq!((facts(&stored.message), stored.caption), (facts(message), message.caption()));
            if message.bodies.iter().all(|body| body.part.streamed.is_none()) {
                assert_eq!(stored.message.trees(Secrets::Shown), message.trees(Secrets::Shown));
            }
        }
    }

    #[test]
    fn messages_come_back_as_they_were() {
        for scenario in [sds::all(), sessions::all(), files::all(), services::all()].concat() {
            let capture = Capture::from_reader(scenario.name, io::Cursor::new(scenario.pcap()));
            assert!(analyze(capture, &Settings::default(), &mut Store::new(Keys::default(), Spool::default())).flows > 0);
        }
    }
}
