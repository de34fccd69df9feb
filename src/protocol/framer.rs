//! Recognises each protocol by its content, and cuts datagrams and streams into messages.

use foldhash::HashMap;

use super::http::Connections;
use super::http::version2::{self, Http2, Output};
use super::reader::{Reader, Shared};
use super::{Framed, Head, Keeping, Protocol, Start, sip, stored_text};
use crate::capture::{Health, Trouble};
use crate::net::{Frames, Origin, Sink, StreamEvent, StreamId};

/// The most memory that the unfinished messages of all streams may hold.
const MAX_HELD: usize = 48 << 20;
const OFF_NETWORK_PORT: u16 = 8809;
/// The first octet of an off-network datagram that holds an MCData message (TS 24.379 15.2.2).
const MCDATA_MESSAGE_CARRIER: u8 = 0x15;

struct Stream {
    reader: Reader,
    /// Its addresses. They are needed when an event on another stream ends one of its messages.
    origin: Origin,
}

/// The framing state of one capture. Messages collect in `ready`.
#[derive(Default)]
pub struct Framer {
    keeping: Keeping,
    streams: HashMap<StreamId, Stream>,
    http: Connections,
    http2: Http2,
    held: usize,
    pub ready: Vec<Framed>,
    ready_size: usize,
    pub health: Health,
}

impl Sink for Framer {
    fn datagram(&mut self, origin: &Origin, data: &[u8], cut: bool) {
        let message = match data {
            [MCDATA_MESSAGE_CARRIER, content @ ..] if origin.dst.port() == OFF_NETWORK_PORT => {
                Some(Framed::new(Protocol::OffNetwork, Start::Datagram, Head::default(), content))
            }
            // RTP, which is most of a capture, starts above ASCII.
            [0..0x80, ..] => sip::parse(data),
            _ => None,
        };
        if let Some(mut message) = message {
            if let Some(longer) = stored_text::lengthened(&message, data) {
                message = longer;
            }
            let altered = origin.altered || message.origin.altered;
            (message.partial, message.short) = (cut, message.short && !cut && !altered);
            message.origin = Origin { altered, ..origin.clone() };
            message.note_lack(&mut self.health);
            self.ready.push(message);
        } else if sip::has_start_line(data) {
            self.health.note(Trouble::HeaderLimit, origin.frame);
        }
    }

    fn stream(&mut self, id: StreamId, origin: &Origin, event: StreamEvent) {
        let new = || Stream { reader: Reader::default(), origin: Origin { frames: Frames::new(), ..origin.clone() } };
        if self.ready.is_empty() {
            self.ready_size = 0;
        }
        let mut output = Output { keeping: &self.keeping, ready: &mut self.ready, health: &mut self.health };
        match event {
            StreamEvent::Data(_) | StreamEvent::Gap(_) if self.http2.has(id) => self.http2.event(id, origin, event, &mut output),
            StreamEvent::Data(data) if version2::is_start(data) && self.streams.get(&id).is_none_or(|it| it.reader.is_idle()) => {
                self.http2.open(id, origin, data, &mut output);
            }
            StreamEvent::Data(data) => {
                self.streams.entry(id).or_insert_with(new);
                self.read(id, |stream, shared| stream.reader.feed(origin, data, shared));
            }
            StreamEvent::Gap(length) => {
                self.streams.entry(id).or_insert_with(new);
                self.read(id, |stream, shared| stream.reader.interrupt(origin, length.max(1), shared));
            }
            StreamEvent::End => {
                self.http2.event(id, origin, event, &mut output);
                self.read(id, |stream, shared| stream.reader.abandon(origin, shared));
                self.held -= self.streams.remove(&id).map_or(0, |stream| stream.reader.cost());
                self.http.end(origin);
            }
        }
        if self.held > MAX_HELD {
            self.shed(origin);
        }
    }
}

impl Framer {
    pub fn new(keeping: Keeping) -> Self {
        Self { keeping, ..Self::default() }
    }

    /// Says that an HTTP request is of no interest, so that the body of its response is only counted.
    pub fn ignore(&mut self, request: &Framed) {
        self.http.ignore(request);
        self.http2.ignore(request);
    }

    fn read(&mut self, id: StreamId, action: impl FnOnce(&mut Stream, &mut Shared)) {
        let Some(stream) = self.streams.get_mut(&id) else { return };
        let Self { keeping, http, ready, ready_size, health, .. } = self;
        let mut shared = Shared { stream: id, keeping, http, ready, ready_size, health, answered: None };
        self.held -= stream.reader.cost();
        action(stream, &mut shared);
        self.held += stream.reader.cost();
        if let Some((id, serial, place)) = shared.answered {
            self.answered(id, serial, place);
        }
    }

    /// An HTTP request comes before its response, even if its end does not.
    fn answered(&mut self, id: StreamId, serial: u64, place: usize) {
        let responses = self.ready.split_off(place);
        self.read(id, |stream, shared| stream.reader.answered(serial, &stream.origin, shared));
        self.ready.extend(responses);
    }

    /// Gives up the largest unfinished messages, until half of the memory is free.
    fn shed(&mut self, origin: &Origin) {
        let mut costs: Vec<_> = self.streams.iter().map(|(id, stream)| (stream.reader.cost(), stream.origin.frame, *id)).collect();
        costs.sort_unstable_by_key(|&(cost, first_frame, _)| (cost, first_frame));
        while self.held > MAX_HELD / 2
            && let Some((.., id)) = costs.pop()
        {
            self.health.note(Trouble::MessageLimit, origin.frame);
            self.read(id, |stream, shared| stream.reader.discard(&stream.origin, shared));
        }
    }
}
