//! Puts each message aside as it is read, and decodes it again when it is looked at.

use std::cell::RefCell;
use std::io::{self, Read};
use std::net::{IpAddr, SocketAddr};

use crate::capture::{Spool, Timestamp};
use crate::mcdata::Message;
use crate::mcdata::protection::{Keys, Unlocker};
use crate::net::Origin;
use crate::protocol::{Framed, Protocol};

const PROTOCOLS: [Protocol; 4] = [Protocol::Sip, Protocol::Msrp, Protocol::Http, Protocol::OffNetwork];

/// Where a message is in the store.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Place(u64);

/// A message as it comes back.
pub struct Kept {
    pub message: Message,
    pub caption: String,
    pub transport: String,
    /// The size of each body. Of a large one only the start is kept.
    pub sizes: Vec<u64>,
}

/// A record is its length and then pieces, each with its own length.
pub struct Writer {
    spool: Spool,
    record: Vec<u8>,
}

/// Whether the bodies of such a message may come from earlier chunks, or have been streamed.
fn lists_parts(protocol: Protocol) -> bool {
    matches!(protocol, Protocol::Msrp | Protocol::Http)
}

impl Writer {
    fn put(&mut self, piece: &[u8]) -> &mut Self {
        self.record.extend((piece.len() as u32).to_le_bytes());
        self.record.extend_from_slice(piece);
        self
    }

    fn number(&mut self, number: u64) -> &mut Self {
        self.put(&number.to_le_bytes()[..8 - number.leading_zeros() as usize / 8])
    }

    pub fn keep(&mut self, message: &Message) -> io::Result<Place> {
        let origin = &message.origin;
        self.record.clear();
        self.put(&[]).number(origin.frame).number(origin.time.0 as u64);
        for end in [origin.src, origin.dst] {
            match end.ip() {
                IpAddr::V4(address) => self.put(&address.octets()),
                IpAddr::V6(address) => self.put(&address.octets()),
            };
            self.number(end.port().into());
        }
        self.number(PROTOCOLS.iter().position(|it| *it == message.protocol).unwrap_or(0) as u64);
        self.number(message.status().map_or(0, |status| u64::from(status) + 1)).number(message.partial.into());
        self.put(origin.transport.name().as_bytes()).put(message.head.text().as_bytes()).put(&message.body);
        if lists_parts(message.protocol) {
            self.put(message.caption().as_bytes());
            for part in message.bodies.iter().map(|body| &body.part) {
                self.put(part.head.as_ref().map_or("", |head| head.text()).as_bytes()).put(&part.content).number(part.size());
            }
        }
        let length = self.record.len() as u32 - 4;
        self.record[..4].copy_from_slice(&length.to_le_bytes());
        self.spool.append(&self.record).map(Place)
    }
}

struct Pieces<'a>(&'a [u8]);

impl<'a> Pieces<'a> {
    fn octets(&mut self) -> Option<&'a [u8]> {
        let (length, rest) = self.0.split_first_chunk()?;
        let (piece, rest) = rest.split_at_checked(u32::from_le_bytes(*length) as usize)?;
        self.0 = rest;
        Some(piece)
    }

    fn number(&mut self) -> Option<u64> {
        Some(self.octets()?.iter().rfold(0, |number, octet| number << 8 | u64::from(*octet)))
    }

    fn text(&mut self) -> Option<String> {
        Some(String::from_utf8_lossy(self.octets()?).into())
    }

    fn end(&mut self) -> Option<SocketAddr> {
        let octets = self.octets()?;
        let address = <[u8; 4]>::try_from(octets).map(IpAddr::from).or(<[u8; 16]>::try_from(octets).map(IpAddr::from)).ok()?;
        Some((address, self.number()? as u16).into())
    }
}

pub struct Store {
    spool: Spool,
    unlocker: RefCell<Unlocker>,
}

impl Store {
    pub(super) fn new(keys: Keys) -> Self {
        Self { spool: Spool::default(), unlocker: Unlocker::new(keys).into() }
    }

    pub(super) fn writer(&self) -> Writer {
        Writer { spool: self.spool.clone(), record: Vec::new() }
    }

    /// `None` if the temporary file can no longer be read.
    pub fn fetch(&self, place: Place) -> Option<Kept> {
        let (mut reader, mut length) = (self.spool.read_from(place.0), [0; 4]);
        reader.read_exact(&mut length).ok()?;
        let mut record = vec![0; u32::from_le_bytes(length) as usize];
        reader.read_exact(&mut record).ok()?;
        let pieces = &mut Pieces(&record);
        let (frame, time, src, dst) = (pieces.number()?, Timestamp(pieces.number()? as i64), pieces.end()?, pieces.end()?);
        let (protocol, status, partial) = (*PROTOCOLS.get(pieces.number()? as usize)?, pieces.number()?.checked_sub(1), pieces.number()?);
        let (transport, head, body, caption) = (pieces.text()?, pieces.octets()?, pieces.octets()?, pieces.text());
        let (parts, sizes) = std::iter::from_fn(|| Some(((pieces.octets()?, pieces.octets()?), pieces.number()?))).unzip();
        let mut framed = Framed::restored(protocol, status.map(|it| it as u16), head, body, lists_parts(protocol).then_some(parts));
        (framed.origin, framed.partial) = (Origin { frame, time, src, dst, ..Origin::default() }, partial != 0);
        let mut message = Message::decode(framed);
        self.unlocker.borrow_mut().unlock(&mut message);
        Some(Kept { caption: caption.unwrap_or_else(|| message.caption()), message, transport, sizes })
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;
    use crate::analysis::{Observer, Settings, analyze};
    use crate::builder::scenarios::{files, sds, services, sessions};
    use crate::capture::Capture;
    use crate::mcdata::Secrets;

    impl Observer for Store {
        fn message(&mut self, message: &Arc<Message>, _: Option<&crate::track::Step>) {
            let kept = self.fetch(self.writer().keep(message).unwrap()).unwrap();
            let facts = |it: &Message| (it.frame(), it.time(), it.origin.src, it.origin.dst, it.start, it.raw(Secrets::Shown));
            assert_eq!((facts(&kept.message), kept.caption), (facts(message), message.caption()));
            if message.bodies.iter().all(|body| body.part.streamed.is_none()) {
                assert_eq!(kept.message.trees(Secrets::Shown), message.trees(Secrets::Shown));
            }
        }
    }

    #[test]
    fn messages_come_back_as_they_were() {
        for scenario in [sds::all(), sessions::all(), files::all(), services::all()].concat() {
            let capture = Capture::from_reader(scenario.name, io::Cursor::new(scenario.pcap()));
            assert!(analyze(capture, &Settings::default(), &mut Store::new(Keys::default())).flows > 0);
        }
    }
}
