//! The second reading of the capture. It writes each message in the place where the original had it.

use std::collections::VecDeque;
use std::io::{self, Write};
use std::net::SocketAddr;
use std::sync::Arc;

use foldhash::{HashMap, HashSet};

use super::binary;
use super::content::Content;
use super::first_pass::{ChunkedKey, chunked_key, is_wanted};
use super::message::{MAX_FILE, Omission, Rewriter};
use super::packets::{Ends, MAX_DATAGRAM, Packets};
use crate::analysis::Observer;
use crate::capture::{FrameNumber, Timestamp};
use crate::content::Message;
use crate::net::{Transport, TransportError};
use crate::protocol::msrp::Continuation;
use crate::protocol::{Method, Protocol};
use crate::track::{FlowId, Kind, Observation};

/// The octet before a message of the off-network protocol (TS 24.379 15.2.2).
const OFF_NETWORK_CARRIER: u8 = 0x15;
/// The length of the gap that stands for octets that the original lacks.
const GAP: u64 = 100;
/// The port of the discard service, to which the last packet of the copy goes.
const DISCARD_PORT: u16 = 9;

/// The length of an MSRP message in the original and in the copy.
#[derive(Clone, Copy)]
struct LengthChange {
    old: u64,
    new: u64,
}

impl LengthChange {
    /// Where a position of the original is in the copy. Only the last chunk changes its length.
    fn position(self, old: u64) -> u64 {
        if old >= self.old { (old - self.old).saturating_add(self.new) } else { old.min(self.new) }
    }
}

pub struct Writer<'a, W> {
    pub flows: &'a HashSet<FlowId>,
    pub rewriter: Rewriter,
    pub packets: Packets<W>,
    pub chunked: HashMap<ChunkedKey, Arc<Message>>,
    /// The ICMP errors and resets that are still to be written, in the order of their frames.
    pub transport_errors: VecDeque<TransportError>,
    pub progress: Progress,
}

#[derive(Default)]
pub struct Progress {
    /// By Message-ID, for the REPORTs that follow.
    resized: HashMap<String, LengthChange>,
    /// Whether the original had each direction without a gap, as of its last message.
    unbroken: HashMap<Ends, bool>,
    error: Option<io::Error>,
}

impl<W: Write> Observer for Writer<'_, W> {
    fn message(&mut self, message: &Arc<Message>, observation: Option<&Observation>) {
        if !is_wanted(self.flows, message, observation) {
            self.rewriter.omit(Omission::OtherMessage);
        } else if self.progress.error.is_none() {
            self.rewriter.is_api = observation
                .is_some_and(|observation| matches!(observation.exchange.kind, Kind::MessageStore | Kind::Login | Kind::Configuration));
            self.progress.error = self.write(message).err();
        }
    }

    fn is_done(&self) -> bool {
        self.progress.error.is_some()
    }
}

impl<W: Write> Writer<'_, W> {
    fn ends(&mut self, (src, dst): Ends) -> Ends {
        let mut end = |end: SocketAddr| {
            // The copy is not encrypted, and Wireshark would look for TLS on these ports.
            let port = match end.port() {
                443 => 80,
                5061 => 5060,
                port => port,
            };
            SocketAddr::new(self.rewriter.names.address(end.ip()), port)
        };
        (end(src), end(dst))
    }

    fn write_transport_errors(&mut self, before: FrameNumber) -> io::Result<()> {
        while let Some(error) = self.transport_errors.pop_front_if(|error| error.frame < before) {
            let (reporter, ends) = (self.rewriter.names.address(error.reporter), self.ends((error.src, error.dst)));
            self.packets.time = error.time;
            self.packets.transport_error(error.obstacle, reporter, ends)?;
        }
        Ok(())
    }

    /// Writes a handshake or leaves a gap where the original had one. Rules rely on both to know that nothing was missed.
    fn prepare_stream(&mut self, message: &Message, ends: Ends) -> io::Result<()> {
        let was_unbroken = self.progress.unbroken.insert(ends, message.origin.unbroken);
        let is_reopened = message.opens_stream && was_unbroken.is_some();
        if is_reopened || message.opens_stream && !self.packets.is_connected(ends) {
            self.progress.unbroken.remove(&(ends.1, ends.0));
            return self.packets.connect(ends);
        }
        if was_unbroken != Some(false) && !message.origin.unbroken && self.packets.is_connected(ends) {
            self.packets.skip(ends, GAP);
        }
        Ok(())
    }

    fn write(&mut self, message: &Message) -> io::Result<()> {
        self.write_transport_errors(message.frame())?;
        self.packets.time = message.time();
        let ends = self.ends((message.origin.src, message.origin.dst));
        if message.protocol != Protocol::Http && !message.is_whole() {
            self.rewriter.omit(Omission::PartialMessage);
            self.packets.skip(ends, GAP);
            return Ok(());
        }
        let (content, missing) = match message.protocol {
            Protocol::Sip => (self.rewriter.sip(message), 0),
            Protocol::Msrp => (self.msrp(message), 0),
            Protocol::Http => self.http(message),
            Protocol::OffNetwork => {
                let redacted = message.signalling().map(|it| binary::redact(it, &mut self.rewriter.names)).unwrap_or_default();
                (Content::of([vec![OFF_NETWORK_CARRIER], redacted].concat()), 0)
            }
        };
        if message.origin.transport == Transport::Udp && content.len() <= MAX_DATAGRAM {
            return self.packets.datagram(ends, message.origin.ttl, &content.to_vec());
        }
        self.prepare_stream(message, ends)?;
        self.packets.stream(ends, &content)?;
        if missing > 0 {
            self.packets.skip(ends, missing);
            self.packets.acknowledge((ends.1, ends.0))?;
        }
        Ok(())
    }

    /// The message, and how many octets at its end the capture lacks. A body that broke off breaks off in the copy too.
    fn http(&mut self, message: &Message) -> (Content, u64) {
        let mut body = self.rewriter.body(message, &message.head);
        let (mut length, mut missing) = (body.len(), 0);
        match message.transfer.as_deref() {
            Some(transfer) if !transfer.is_whole() => {
                let captured = transfer.octets.saturating_sub(transfer.missing).min(MAX_FILE);
                body.append(Content::repeating(b"x".into(), captured));
                body = body.slice(0..captured);
                (length, missing) = (transfer.announced.unwrap_or(transfer.octets.saturating_add(1)), transfer.missing);
            }
            // The answer to a HEAD states a length and has no body.
            _ if length == 0 => length = message.head.get("Content-Length").and_then(|it| it.parse().ok()).unwrap_or(0),
            _ => {}
        }
        let mut head = self.rewriter.head(message, &[(&["Content-Length"], length.to_string())]);
        if !message.head.has("Content-Length") && (length > 0 || message.status().is_some_and(|status| status >= 200)) {
            head += &format!("Content-Length: {length}\r\n");
        }
        let mut content = Content::of(head + "\r\n");
        content.append(body);
        (content, missing)
    }

    /// The part of the redacted MSRP message that this chunk carries.
    fn chunk_content(&mut self, message: &Message, length: u64) -> Content {
        let completing = chunked_key(message).and_then(|key| self.chunked.get(&key)).cloned();
        let whole = completing.as_deref().unwrap_or(message);
        if whole.bodies.is_empty() && whole.anomalies.is_empty() {
            return Content::repeating(b"x".into(), length.min(MAX_FILE));
        }
        let content = self.rewriter.body(whole, &message.head);
        let sent = |message: &Message| message.transfer.as_ref().map_or(length, |transfer| transfer.octets);
        let resized = LengthChange { old: sent(whole), new: content.len() };
        if resized.old != resized.new {
            self.progress.resized.extend(message.head.get("Message-ID").map(|id| (id.into(), resized)));
        }
        if completing.is_none() {
            return content;
        }
        let start = message.byte_range().map_or(sent(message).saturating_sub(length), |range| range.first.saturating_sub(1));
        content.slice(resized.position(start)..resized.position(start.saturating_add(length)))
    }

    fn msrp(&mut self, message: &Message) -> Content {
        let (length, continuation) = message.chunk.as_ref().map_or((0, Continuation::Last), |chunk| (chunk.length, chunk.continuation));
        let has_content = length > 0 && message.method() == Some(Method::Send);
        let body = if has_content { self.chunk_content(message, length) } else { Content::default() };
        let mut replaced: Vec<(&[&str], String)> = Vec::new();
        if let Some(resized) = message.head.get("Message-ID").and_then(|id| self.progress.resized.get(id))
            && let Some(range) = message.byte_range()
        {
            let [last, total] = [range.last, range.total].map(|end| end.map_or("*".into(), |end| resized.position(end).to_string()));
            let first = if range.first == 0 { 0 } else { resized.position(range.first - 1) + 1 };
            replaced.push((&["Byte-Range"], format!("{first}-{last}/{total}")));
        }
        let mut content = Content::of(self.rewriter.head(message, &replaced));
        if has_content {
            [Content::of("\r\n"), body, Content::of("\r\n")].into_iter().for_each(|piece| content.append(piece));
        }
        let flag = match continuation {
            Continuation::Last => '$',
            Continuation::More => '+',
            Continuation::Aborted => '#',
        };
        content
            .append(Content::of(format!("-------{}{flag}\r\n", self.rewriter.names.words(message.transaction_id().unwrap_or_default()))));
        content
    }

    /// An empty datagram marks the time at which the original ended. A request has timed out only if the capture went on.
    pub fn finish(&mut self, end: Timestamp) -> io::Result<()> {
        if let Some(error) = self.progress.error.take() {
            return Err(error);
        }
        self.write_transport_errors(FrameNumber::MAX)?;
        if self.packets.count > 0 && self.packets.time < end {
            let discard = SocketAddr::from(([127, 0, 0, 1], DISCARD_PORT));
            self.packets.time = end;
            self.packets.datagram((discard, discard), None, &[])?;
        }
        Ok(())
    }
}
