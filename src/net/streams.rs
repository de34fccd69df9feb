//! Knows the TCP streams that wrap something else, TLS and HEP, by their content, and cuts them into their records.

use foldhash::HashMap;

use super::tls::{self, Tls};
use super::{Frames, Origin, Sink, StreamEvent, StreamId, feed};
use crate::capture::{Health, Trouble};

/// The octets of unfinished records, in all streams together.
const MAX_UNFINISHED: usize = 64 << 20;
/// How much plain text may come before TLS.
const PREAMBLE: usize = 1_024;

pub fn is_text(data: &[u8]) -> bool {
    data.iter().take(8).all(|octet| octet.is_ascii_graphic() || octet.is_ascii_whitespace())
}

/// What the start of a buffer holds.
pub enum Header {
    /// A record of this length, which may not all be there.
    Record(usize),
    Short,
    Invalid,
}

fn hep_header(data: &[u8]) -> Header {
    match feed::hep_length(data) {
        _ if !data.iter().zip(feed::HEP).all(|(octet, wanted)| octet == wanted) => Header::Invalid,
        Some(length) => Header::Record(length),
        None => Header::Short,
    }
}

#[derive(Default)]
struct Records {
    buffer: Vec<u8>,
    frames: Frames,
}

impl Records {
    /// Passes on each record that `data` completes. Octets that start no record, as after a gap, are skipped.
    fn feed(&mut self, origin: &Origin, data: &[u8], header: fn(&[u8]) -> Header, mut each: impl FnMut(Origin, &[u8])) {
        self.buffer.extend_from_slice(data);
        self.frames.extend_from_slice(&origin.frames);
        let mut at = 0;
        while at < self.buffer.len() {
            match header(&self.buffer[at..]) {
                Header::Invalid => at += 1,
                Header::Record(length) if at + length <= self.buffer.len() => {
                    let frames = std::mem::replace(&mut self.frames, origin.frames.clone());
                    each(Origin { frames, ..origin.clone() }, &self.buffer[at..at + length]);
                    at += length;
                }
                _ => break,
            }
        }
        if at == self.buffer.len() {
            *self = Self::default();
        } else if at > 0 {
            *self = Self { buffer: self.buffer[at..].to_vec(), frames: origin.frames.clone() };
        }
    }
}

enum Content {
    /// With the number of its octets so far.
    Plain(usize),
    Hep(Box<Records>),
    Tls(Box<(Records, tls::Direction)>),
}

#[derive(Default)]
pub struct Streams {
    /// A stream is here once the start of a segment has shown what it is.
    known: HashMap<StreamId, Content>,
    unfinished: usize,
    pub tls: Tls,
    /// Whole HEP packets, for the caller to take.
    pub hep: Vec<(Origin, Vec<u8>)>,
    pub health: Health,
}

impl Streams {
    /// Receives streams in the place of `sink`, and passes on what they hold.
    pub fn before<S: Sink>(&mut self, sink: &mut S) -> impl FnMut(StreamId, &Origin, StreamEvent) {
        |id, origin, event| self.event(id, origin, event, sink)
    }

    /// Whether `data` may show what its stream is. Plain text can still turn to TLS early on, as after an HTTP CONNECT.
    fn is_undecided(&mut self, id: StreamId, data: &[u8]) -> bool {
        match self.known.get_mut(&id) {
            Some(Content::Plain(length)) => std::mem::replace(length, length.saturating_add(data.len())) <= PREAMBLE && tls::is_hello(data),
            known => known.is_none(),
        }
    }

    fn recognise(&mut self, origin: &Origin, data: &[u8]) -> Option<Content> {
        // The first octets of a hello may come alone.
        Some(match (tls::header(data), data) {
            (Header::Record(_), _) | (Header::Short, [tls::HANDSHAKE, ..]) => {
                Content::Tls(Box::new((Records::default(), self.tls.open(origin))))
            }
            _ if data.starts_with(feed::HEP) => Content::Hep(Box::default()),
            _ if data.len() >= 8 && is_text(data) => Content::Plain(0),
            _ => return None,
        })
    }

    fn event(&mut self, id: StreamId, origin: &Origin, event: StreamEvent, sink: &mut impl Sink) {
        if let StreamEvent::Data(data) = event
            && self.is_undecided(id, data)
            && let Some(content) = self.recognise(origin, data)
        {
            self.known.insert(id, content);
        }
        let is_end = matches!(event, StreamEvent::End);
        let (records, mut direction) = match self.known.get_mut(&id) {
            Some(Content::Hep(records)) => (&mut **records, None),
            Some(Content::Tls(both)) => (&mut both.0, Some(&mut both.1)),
            _ => {
                if is_end {
                    self.known.remove(&id);
                }
                return sink.stream(id, origin, event);
            }
        };
        self.unfinished -= records.buffer.len();
        let lost = match event {
            StreamEvent::Data(data) => {
                match &mut direction {
                    Some(direction) => {
                        records.feed(origin, data, tls::header, |origin, record| self.tls.record(direction, id, origin, record, sink))
                    }
                    None => records.feed(origin, data, hep_header, |origin, record| self.hep.push((origin, record.to_vec()))),
                }
                let is_full = self.unfinished + records.buffer.len() > MAX_UNFINISHED;
                is_full.then(|| self.health.note(Trouble::StreamLimit, origin.frame)).map(|()| 0)
            }
            StreamEvent::Gap(length) => Some(length),
            StreamEvent::End => None,
        };
        if let Some(length) = lost {
            let dropped = std::mem::take(records).buffer.len() as u64;
            direction.iter_mut().for_each(|direction| direction.gap(id, origin, length + dropped, sink));
        }
        if is_end {
            direction.iter().for_each(|direction| self.tls.close(direction, &mut self.health));
            self.known.remove(&id);
            sink.stream(id, &Origin { transport: super::Transport::Tls, ..origin.clone() }, StreamEvent::End);
        } else {
            self.unfinished += records.buffer.len();
        }
    }
}
