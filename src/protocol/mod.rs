//! Turns octets into SIP, MSRP and HTTP messages, and parses their MIME and SDP bodies. Knows nothing of MCData.

mod encoding;
mod framer;
mod head;
pub mod http;
pub mod mime;
mod mime_fields;
pub mod msrp;
mod msrp_long_chunk;
mod multipart;
mod name_key;
mod openings;
mod reader;
mod reassembly;
mod restored;
pub mod scan;
pub mod sdp;
pub mod sip;
mod stored_text;
mod streaming;
pub mod transfer;
pub mod value;
mod websocket;

use std::ops::Range;

use bytes::Bytes;
pub use framer::Framer;
pub use head::Head;
pub use name_key::{NameKey, NameSet};
pub use streaming::Keeping;

use crate::capture::{Health, Trouble};
use crate::net::Origin;

/// The longest message that is not streamed: one of SIP, or any in WebSocket.
const MAX_MESSAGE: usize = 16 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Protocol {
    Sip,
    Msrp,
    Http,
    /// A datagram of the off-network protocol on UDP port 8809.
    OffNetwork,
}

impl Protocol {
    pub fn name(self) -> &'static str {
        match self {
            Self::Sip => "sip",
            Self::Msrp => "msrp",
            Self::Http => "http",
            Self::OffNetwork => "offnet",
        }
    }
}

macro_rules! methods {
    ($($variant:ident $name:literal),*) => {
        /// The request methods of SIP, MSRP and HTTP that procedures tell apart.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum Method { $($variant,)* Other }

        impl Method {
            pub fn parse(name: impl AsRef<[u8]>) -> Self {
                match name.as_ref() { $(name if name == $name.as_bytes() => Self::$variant,)* _ => Self::Other }
            }
        }
    };
}

methods!(
    Message "MESSAGE", Invite "INVITE", Ack "ACK", Bye "BYE", Cancel "CANCEL", Register "REGISTER", Publish "PUBLISH",
    Subscribe "SUBSCRIBE", Notify "NOTIFY", Refer "REFER", Info "INFO", Update "UPDATE", Prack "PRACK", Options "OPTIONS",
    Send "SEND", Report "REPORT", Get "GET", Head "HEAD", Post "POST", Put "PUT", Delete "DELETE", Connect "CONNECT"
);

/// What the first line of a message says.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Start {
    Request(Method),
    Response(u16),
    /// An off-network datagram, which has no first line.
    Datagram,
}

/// One message, cut out of a datagram or a stream. Its body is not decoded.
#[derive(Debug)]
pub struct Framed {
    pub origin: Origin,
    pub protocol: Protocol,
    pub start: Start,
    pub head: Head,
    /// Only its start, if it is large and was streamed.
    pub body: Bytes,
    /// Only a part of it was captured, so it is listed and never judged.
    pub partial: bool,
    /// Its datagram is all here, and ends before the message does (RFC 3261 18.3). A SIP helper on the way, a feed or a tool
    /// that rewrote the capture can cause that, and not only the sender. So it is listed and never judged.
    pub short: bool,
    /// It is the first that its sender put on a connection that was captured from its start, with no gap.
    pub opens_stream: bool,
    /// Where its first line has the Request-URI or the status.
    subject: Range<u32>,
    /// Of a SIP message. They are worked out once, as every message needs them.
    fingerprints: sip::Fingerprints,
    /// Set on an MSRP request.
    pub chunk: Option<Box<msrp::Chunk>>,
    /// Set on an HTTP message and an MSRP SEND.
    pub transfer: Option<Box<transfer::Transfer>>,
    /// Set on an HTTP request, and on a response whose request was captured.
    pub turn: Option<http::Turn>,
    /// The parts of a body that was split as it arrived.
    split: Option<Box<mime::Parts>>,
}

fn method_name(protocol: Protocol, head: &Head) -> Option<&str> {
    head.first_line().split(' ').nth(if protocol == Protocol::Msrp { 2 } else { 0 })
}

fn subject(protocol: Protocol, start: Start, line: &str) -> Range<u32> {
    let after_word = |line| scan::split_once(line, b' ').map(|(_, rest)| rest);
    let rest = match (start, protocol) {
        (Start::Response(_), Protocol::Msrp) => after_word(line).and_then(after_word),
        (_, Protocol::Msrp | Protocol::OffNetwork) => None,
        _ => after_word(line),
    };
    let rest = rest.unwrap_or_default().trim_ascii_start();
    let length = scan::find(rest.as_bytes(), [b' ', b'\t']).filter(|_| matches!(start, Start::Request(_))).unwrap_or(rest.len());
    (line.len() - rest.len()) as u32..(line.len() - rest.len() + length) as u32
}

impl Framed {
    #[inline(always)]
    fn new(protocol: Protocol, start: Start, head: Head, body: &[u8]) -> Self {
        let (body, subject) = (Bytes::copy_from_slice(body), subject(protocol, start, head.first_line()));
        Self {
            origin: Origin::default(),
            protocol,
            start,
            fingerprints: if protocol == Protocol::Sip {
                sip::Fingerprints::of(&head, start, head.slice(&subject))
            } else {
                sip::Fingerprints::default()
            },
            subject,
            head,
            body,
            partial: false,
            short: false,
            opens_stream: false,
            chunk: None,
            transfer: None,
            turn: None,
            split: None,
        }
    }

    /// Whether all of it is here, so that it can be judged.
    pub fn is_whole(&self) -> bool {
        !self.partial && !self.short && !self.origin.altered
    }

    fn note_lack(&self, health: &mut Health) {
        if self.origin.altered {
            health.note(Trouble::Altered, self.origin.frame);
        } else if !self.is_whole() {
            health.note(if self.partial { Trouble::PartialMessage } else { Trouble::ShortMessage }, self.origin.frame);
        }
    }

    pub fn method(&self) -> Option<Method> {
        match self.start {
            Start::Request(method) => Some(method),
            _ => None,
        }
    }

    pub fn status(&self) -> Option<u16> {
        match self.start {
            Start::Response(status) => Some(status),
            _ => None,
        }
    }

    /// The method as it was written.
    pub fn method_name(&self) -> Option<&str> {
        self.method()?;
        method_name(self.protocol, &self.head)
    }

    /// The Request-URI of SIP or the request target of HTTP.
    pub fn request_uri(&self) -> Option<&str> {
        self.method().map(|_| self.head.slice(&self.subject)).filter(|uri| !uri.is_empty())
    }

    /// The status and its phrase, as `403 Forbidden`.
    pub fn status_line(&self) -> Option<&str> {
        self.status().map(|_| self.head.slice(&self.subject))
    }

    /// The content to decode: for MSRP, the whole message that this chunk completes.
    pub fn content(&self) -> Option<&Bytes> {
        match &self.chunk {
            Some(chunk) => chunk.completes.as_ref(),
            None => Some(&self.body),
        }
    }

    /// The memory that its content holds before it is decoded.
    fn content_size(&self) -> usize {
        self.body.len() + self.split.iter().flat_map(|split| &split.parts).map(|part| part.content.len()).sum::<usize>()
    }

    /// Hands over the MIME parts of its content. Those of a streamed body can be taken only once.
    pub fn take_parts(&mut self, taken: &mut mime::Parts<impl mime::Sink>) {
        if let Some(split) = self.split.take() {
            taken.adopt(*split, &self.head);
        } else if let Some(content) = self.content() {
            taken.split(&self.head, content);
        }
    }
}

/// How much of a message the start of a buffer holds.
#[expect(clippy::large_enum_variant, reason = "it is taken apart at once")]
enum Framing {
    /// A message of this many octets.
    Whole(Framed, usize),
    /// Not yet a whole message.
    Short,
    /// This many octets belong to a message with too many or too long fields.
    LargeHead(usize),
    /// No message starts here.
    Invalid,
}

/// How many octets a streamed body has taken, and whether it ended with them.
enum Fed {
    More(usize),
    Ended(usize),
}
