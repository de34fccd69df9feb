//! HTTP/2 (RFC 9113), in clear or after TLS has been decrypted. A connection is known by how each direction starts.

mod exchanges;
mod frames;

use std::net::SocketAddr;

use exchanges::Exchanges;
pub use exchanges::Output;
use foldhash::HashMap;
pub use frames::is_start;
use frames::{Event, FrameReader, Lost, PREFACE};

use crate::capture::Trouble;
use crate::net::{Origin, StreamEvent, StreamId, Transport};
use crate::protocol::Framed;

/// The most memory that all connections may hold.
const MAX_HELD: usize = 48 << 20;
/// The serials of turns start here, far from those of HTTP/1.1.
const FIRST_SERIAL: u64 = 1 << 62;

#[derive(Default)]
struct Connection {
    exchanges: Exchanges,
    open_directions: usize,
}

#[derive(Default)]
pub struct Http2 {
    /// A direction that cannot be read further has `None`.
    directions: HashMap<StreamId, Option<Box<FrameReader>>>,
    connections: HashMap<(SocketAddr, SocketAddr), Connection>,
    serial: u64,
    held: usize,
}

fn ends(origin: &Origin) -> (SocketAddr, SocketAddr) {
    (origin.src.min(origin.dst), origin.src.max(origin.dst))
}

impl Http2 {
    pub fn has(&self, id: StreamId) -> bool {
        !self.directions.is_empty() && self.directions.contains_key(&id)
    }

    /// Takes over a stream whose next octets, `data`, pass [`is_start`].
    pub fn open(&mut self, id: StreamId, origin: &Origin, data: &[u8], output: &mut Output) {
        let reader = Box::new(FrameReader::new());
        self.held += reader.cost();
        self.serial = self.serial.max(FIRST_SERIAL);
        self.directions.insert(id, Some(reader));
        self.connections.entry(ends(origin)).or_default().open_directions += 1;
        self.event(id, origin, StreamEvent::Data(data.strip_prefix(PREFACE).unwrap_or(data)), output);
    }

    pub fn event(&mut self, id: StreamId, origin: &Origin, event: StreamEvent, output: &mut Output) {
        let (Some(direction), Some(connection)) = (self.directions.get_mut(&id), self.connections.get_mut(&ends(origin))) else { return };
        let exchanges = &mut connection.exchanges;
        let cost =
            |direction: &Option<Box<FrameReader>>, exchanges: &Exchanges| direction.as_ref().map_or(0, |it| it.cost()) + exchanges.cost();
        self.held -= cost(direction, exchanges);
        let is_end = matches!(event, StreamEvent::End);
        let mut each = |stream: u32, event: Event| exchanges.event(stream, event, origin, &mut self.serial, output);
        let result = match (direction.as_mut(), event) {
            (Some(reader), StreamEvent::Data(data)) => reader.feed(data, &mut each),
            // The length of a gap in TLS is not known exactly.
            (Some(_), StreamEvent::Gap(_)) if origin.transport == Transport::Tls => Err(Lost),
            (Some(reader), StreamEvent::Gap(length)) => reader.skip(length, &mut each),
            _ => Ok(()),
        };
        let is_full = direction.is_some() && self.held + cost(direction, exchanges) > MAX_HELD;
        if result.is_err() || is_full {
            output.health.note(if is_full { Trouble::MessageLimit } else { Trouble::Http2Lost }, origin.frame);
        }
        if result.is_err() || is_full || is_end {
            *direction = None;
            exchanges.abandon(origin, output);
        }
        if is_end {
            connection.open_directions -= 1;
        }
        if connection.open_directions == 0 {
            self.connections.remove(&ends(origin));
        } else {
            self.held += cost(direction, exchanges);
        }
        if is_end {
            self.directions.remove(&id);
        }
    }

    /// Says that the response to this request need not be hashed.
    pub fn ignore(&mut self, request: &Framed) {
        if let Some(connection) = self.connections.get_mut(&ends(&request.origin)) {
            connection.exchanges.ignore(request);
        }
    }
}
