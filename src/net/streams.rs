//! Recognises TCP streams of TLS and of HEP by their content, and cuts them into their records.
//!
//! Decrypted data is examined in the same way, because a client that reaches its HTTP proxy over TLS starts TLS again inside.

use foldhash::HashMap;

use super::records::{Header, Records};
use super::tls::{self, Secrets, Tls};
use super::unread::{self, UnreadPaths};
use super::{Carrier, Census, Notice, Origin, Sink, StreamEvent, StreamId, Transport, hep, proxy_header};
use crate::capture::{Health, Trouble};

/// The limit on the octets of unfinished records, in all streams together.
const MAX_UNFINISHED: usize = 64 << 20;
/// How much plain text may come before TLS. A CONNECT request may have an access token.
const PREAMBLE: usize = 16 << 10;

pub fn is_text(data: &[u8]) -> bool {
    data.iter().take(8).all(|octet| octet.is_ascii_graphic() || octet.is_ascii_whitespace())
}

fn hep_header(data: &[u8]) -> Header {
    match hep::length(data) {
        _ if !data.iter().zip(hep::MAGIC).all(|(octet, wanted)| octet == wanted) => Header::Invalid,
        Some(length) => Header::Record(length),
        None => Header::Short,
    }
}

enum Content {
    /// With the number of its octets so far.
    Plain(usize),
    SigComp,
    Hep(Box<Records>),
    Tls(Box<(Records, tls::Direction)>),
}

#[derive(Default)]
pub struct Streams {
    pub secrets: Secrets,
    on_tcp: Layer,
    in_tls: Layer,
}

impl Streams {
    /// Receives streams in the place of `sink`, and passes on what they hold.
    pub fn before<S: Sink>(&mut self, sink: &mut S) -> impl FnMut(StreamId, &Origin, StreamEvent) {
        let Self { secrets, on_tcp, in_tls } = self;
        let secrets = &*secrets;
        move |id, origin, event| on_tcp.event(id, origin, event, secrets, &mut Decrypted { layer: in_tls, secrets, sink })
    }

    /// The whole HEP packets that have come.
    pub fn take_hep(&mut self) -> Vec<(Origin, Vec<u8>)> {
        let mut packets = std::mem::take(&mut self.on_tcp.hep);
        packets.append(&mut self.in_tls.hep);
        packets
    }

    pub fn move_notices(&mut self, notices: &mut Vec<Notice>) {
        notices.append(&mut self.on_tcp.tls.notices);
        notices.append(&mut self.in_tls.tls.notices);
    }

    pub fn add_totals(&self, health: &mut Health, census: &mut Census) {
        for layer in [&self.on_tcp, &self.in_tls] {
            health.merge(&layer.health);
            census.add_many(Carrier::Tls, layer.tls.connections);
            census.add_many(Carrier::DecryptedTls, layer.tls.decrypted);
        }
    }
}

/// Passes decrypted streams to the second layer, which looks for TLS inside TLS.
struct Decrypted<'a, S> {
    layer: &'a mut Layer,
    secrets: &'a Secrets,
    sink: &'a mut S,
}

impl<S: Sink> Sink for Decrypted<'_, S> {
    fn datagram(&mut self, origin: &Origin, data: &[u8], cut: bool) {
        self.sink.datagram(origin, data, cut);
    }

    fn stream(&mut self, id: StreamId, origin: &Origin, event: StreamEvent) {
        match origin.transport {
            Transport::Tls => self.layer.event(id, origin, event, self.secrets, self.sink),
            _ => self.sink.stream(id, origin, event),
        }
    }
}

/// The streams of TCP, or those inside TLS.
#[derive(Default)]
struct Layer {
    /// A stream is here once the start of a segment has shown what it is.
    known: HashMap<StreamId, Content>,
    unfinished: usize,
    tls: Tls,
    hep: Vec<(Origin, Vec<u8>)>,
    unread_paths: UnreadPaths,
    health: Health,
}

impl Layer {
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
            (Header::Record(_), _) | (Header::Short, [tls::HANDSHAKE, ..]) if origin.transport != Transport::Tls || tls::is_hello(data) => {
                Content::Tls(Box::new((Records::default(), self.tls.open(origin))))
            }
            _ if data.starts_with(hep::MAGIC) => Content::Hep(Box::default()),
            _ if origin.unbroken && unread::is_sigcomp(origin, data, false) => Content::SigComp,
            _ if data.len() >= 8 && is_text(data) => Content::Plain(0),
            _ => return None,
        })
    }

    fn event(&mut self, id: StreamId, origin: &Origin, mut event: StreamEvent, secrets: &Secrets, sink: &mut impl Sink) {
        if let StreamEvent::Data(data) = &mut event
            && self.is_undecided(id, data)
        {
            *data = proxy_header::skip(data).unwrap_or(data);
            if data.is_empty() {
                return;
            }
            if let Some(content) = self.recognise(origin, data) {
                self.known.insert(id, content);
            }
        }
        let is_end = matches!(event, StreamEvent::End);
        let (records, mut direction) = match self.known.get_mut(&id) {
            Some(Content::Hep(records)) => (&mut **records, None),
            Some(Content::Tls(both)) => (&mut both.0, Some(&mut both.1)),
            Some(Content::SigComp) if !is_end => {
                return self.unread_paths.note(Trouble::SigComp, origin, &mut self.health, &mut self.tls.notices);
            }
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
                    Some(direction) => records
                        .feed(origin, data, tls::header, |origin, record| self.tls.record(direction, id, origin, record, secrets, sink)),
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
            direction.iter().for_each(|direction| self.tls.close(direction, secrets, &mut self.health));
            self.known.remove(&id);
            sink.stream(id, &Origin { transport: Transport::Tls, ..origin.clone() }, StreamEvent::End);
        } else {
            self.unfinished += records.buffer.len();
        }
    }
}
