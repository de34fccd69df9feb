//! MIKEY-SAKKE I_MESSAGEs (RFC 3830, RFC 6043, RFC 6509; TS 33.180 annex E). The key inside cannot be read from a capture.

use std::ops::Range;

use bytes::Bytes;
use nom::bytes::complete::take;
use nom::combinator::recognize;
use nom::multi::{count, length_data};
use nom::number::complete::{be_u8, be_u16, be_u32};
use nom::{IResult, Parser};

use super::binary::hex;
use super::keys::KeyId;
use super::node::Node;
use crate::capture::Timestamp;
use crate::protocol::mime::base64;

pub const SIGNATURE: u8 = 4;
pub const TIMESTAMP: u8 = 5;
const POLICY: u8 = 10;
pub const RAND: u8 = 11;
pub const IDENTITY: u8 = 14;
const EXTENSION: u8 = 21;
pub const SAKKE: u8 = 26;
const MAX_PAYLOADS: usize = 64;
/// Seconds from 1900, where NTP time starts, to 1970.
const NTP_EPOCH: i64 = 2_208_988_800;

#[derive(Clone, Debug)]
pub struct Payload {
    pub kind: u8,
    /// The octets between its next-payload field and its length: a type, a role, a scheme.
    pub header: Range<usize>,
    pub data: Range<usize>,
}

#[derive(Clone, Debug, Default)]
pub struct Header {
    pub version: u8,
    pub data_type: u8,
    pub verification: bool,
    pub key: u32,
    pub sessions: u8,
    pub map_type: u8,
}

#[derive(Clone, Debug)]
pub struct Mikey {
    pub octets: Bytes,
    /// `None` if it ends inside its header.
    pub header: Option<Header>,
    pub payloads: Vec<Payload>,
    pub ending: Ending,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    Whole,
    Truncated,
    /// A payload of this kind, whose length we cannot tell, hides the rest.
    Unknown(u8),
}

fn header(input: &[u8]) -> IResult<&[u8], (Header, u8)> {
    let (input, (version, data_type, next, flags, key, sessions, map_type)) =
        (be_u8, be_u8, be_u8, be_u8, be_u32, be_u8, be_u8).parse(input)?;
    let generic = recognize((take(2_usize), length_data(be_u8.map(|policies| policies & 0x7f)), length_data(be_u16), length_data(be_u8)));
    let (input, _) = match map_type {
        0 => count(take(9_usize), sessions.into()).parse(input)?,
        2 => count(generic, sessions.into()).parse(input)?,
        _ => (input, Vec::new()),
    };
    Ok((input, (Header { version, data_type, verification: flags & 0x80 != 0, key, sessions, map_type }, next)))
}

/// The next payload's kind, this one's header and its data.
type Pieces<'a> = (u8, &'a [u8], &'a [u8]);

fn payload(kind: u8, input: &[u8]) -> Option<IResult<&[u8], Pieces<'_>>> {
    let sized = |header: usize| (be_u8, take(header), length_data(be_u16));
    Some(match kind {
        TIMESTAMP => (be_u8, take(1_usize), take(if matches!(input.get(1), Some(2 | 3)) { 4_usize } else { 8 })).parse(input),
        RAND => (be_u8, take(0_usize), length_data(be_u8)).parse(input),
        IDENTITY | POLICY | SAKKE => sized(2).parse(input),
        EXTENSION | 6 | 7 => sized(1).parse(input),
        SIGNATURE => length_data(be_u16.map(|field| field & 0x0fff)).map(|data| (0, &input[..1], data)).parse(input),
        _ => return None,
    })
}

impl Mikey {
    pub fn decode(octets: Bytes) -> Self {
        let mut message = Self { octets: octets.clone(), header: None, payloads: Vec::new(), ending: Ending::Truncated };
        let Ok((mut input, (head, mut kind))) = header(&octets) else { return message };
        message.header = Some(head);
        let range = |piece: &[u8]| {
            let start = piece.as_ptr() as usize - octets.as_ptr() as usize;
            start..start + piece.len()
        };
        message.ending = loop {
            let next = if message.payloads.len() < MAX_PAYLOADS { payload(kind, input) } else { None };
            match next {
                _ if kind == 0 => break Ending::Whole,
                None => break Ending::Unknown(kind),
                Some(Err(_)) => break Ending::Truncated,
                Some(Ok((rest, (next, header, data)))) => {
                    message.payloads.push(Payload { kind, header: range(header), data: range(data) });
                    (input, kind) = (rest, next);
                }
            }
        };
        message
    }

    /// Whether it has more payloads than are read.
    pub fn is_past_limit(&self) -> bool {
        self.payloads.len() == MAX_PAYLOADS && self.ending != Ending::Whole
    }

    pub fn key(&self) -> Option<KeyId> {
        self.header.as_ref().map(|header| KeyId(header.key))
    }

    /// The header octets of the first payload of this kind.
    pub fn header_of(&self, kind: u8) -> Option<&[u8]> {
        self.payloads.iter().find(|it| it.kind == kind).map(|it| &self.octets[it.header.clone()])
    }

    /// The identity in an IDR role.
    pub fn identity(&self, role: u8) -> Option<&[u8]> {
        self.payloads.iter().find(|it| it.kind == IDENTITY && self.octets[it.header.start] == role).map(|it| &self.octets[it.data.clone()])
    }

    /// The memory that it holds beside its octets, on any platform.
    pub fn size(&self) -> usize {
        const PAYLOAD_SIZE: usize = 40;
        self.payloads.len() * PAYLOAD_SIZE
    }

    /// `None` if it is hidden.
    pub fn initiator(&self) -> Option<&str> {
        std::str::from_utf8(self.identity(1)?).ok()
    }

    pub fn responder(&self) -> Option<&str> {
        std::str::from_utf8(self.identity(2)?).ok()
    }

    pub fn fields(&self) -> Vec<Node<'static>> {
        let key = self.key().map(|key| Node { key: Some("key_id"), range: Some(4..8), ..Node::leaf("Key id", key.to_string()) });
        let ending = match self.ending {
            Ending::Whole => None,
            Ending::Truncated => Some(Node::leaf("Malformed", "the message ends too early")),
            Ending::Unknown(kind) => Some(Node::leaf("Not read further", format!("payload type {kind}"))),
        };
        key.into_iter().chain(self.payloads.iter().map(|payload| self.field(payload))).chain(ending).collect()
    }

    fn field(&self, payload: &Payload) -> Node<'static> {
        let (header, data) = (&self.octets[payload.header.clone()], &self.octets[payload.data.clone()]);
        let (text, size) = (|| String::from_utf8_lossy(data).into_owned(), || format!("{} octets", data.len()));
        let (name, value) = match (payload.kind, header, data.first_chunk()) {
            (TIMESTAMP, [0], Some(seconds)) => {
                ("Timestamp", Timestamp::from_seconds(i64::from(u32::from_be_bytes(*seconds)) - NTP_EPOCH).to_string())
            }
            (TIMESTAMP, ..) => ("Timestamp", hex(data)),
            (RAND, ..) => ("RAND", hex(data)),
            (IDENTITY, [1, _], _) => ("Initiator", text()),
            (IDENTITY, [2, _], _) => ("Responder", text()),
            (IDENTITY, [6, _], _) => ("Initiator's KMS", text()),
            (IDENTITY, [7, _], _) => ("Responder's KMS", text()),
            (IDENTITY, [8, _], _) => ("Initiator's UID", hex(data)),
            (IDENTITY, [9, _], _) => ("Responder's UID", hex(data)),
            (IDENTITY, ..) => ("Identity", text()),
            (POLICY, ..) => ("Security policy", size()),
            (SAKKE, ..) => ("SAKKE encapsulated key", size()),
            (SIGNATURE, ..) => ("Signature", size()),
            (EXTENSION, [6], _) => ("SAKKE-to-self", size()),
            (EXTENSION, [7], _) => ("Key parameters", size()),
            _ => ("Other payload", size()),
        };
        Node { range: Some(payload.data.clone()), ..Node::leaf(name, value) }
    }

    /// Reads the value of an SDP `a=key-mgmt`.
    pub fn from_attribute(value: &str) -> Option<Self> {
        Some(Self::decode(base64(value.strip_prefix("mikey")?.as_bytes())?.into()))
    }
}
