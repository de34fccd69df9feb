//! What a ladder needs to know of one message.

use std::hash::{BuildHasher, Hash};
use std::net::SocketAddr;

use foldhash::quality::FixedState;

use crate::capture::{FrameNumber, Timestamp};
use crate::content::Message;
use crate::protocol::msrp::ByteRange;
use crate::protocol::{Method, Protocol};
use crate::track::{FlowId, Observation, Party, Role, Sighting, State};

/// What the tracker knows about a message, beyond what the message itself says.
#[derive(Clone, serde::Serialize, serde::Deserialize)]
pub struct MessageContext {
    /// The roles of the hosts that sent and received the packet.
    pub roles: [Role; 2],
    /// The user at the client's end.
    pub user: Option<String>,
    unanswered: bool,
    /// It is the first copy of a request that was refused.
    refused: bool,
    /// A hash of the Message-ID, shared by the chunks of one MSRP message and their responses. 0 for other messages.
    chunk_group: u32,
}

fn fingerprint(parts: impl Hash) -> u64 {
    FixedState::default().hash_one(parts)
}

impl MessageContext {
    /// For a message that is in no flow.
    pub const UNKNOWN: Self = Self { roles: [Role::Unknown; 2], user: None, unanswered: false, refused: false, chunk_group: 0 };

    pub fn of(observation: &Observation, state: &State) -> Self {
        let (exchange, origin, is_request) = (&*observation.exchange, &observation.message.origin, observation.message.status().is_none());
        let (from, to) = if is_request { (exchange.sender(), exchange.receiver()) } else { (exchange.receiver(), exchange.sender()) };
        let role = |party: Party, end: SocketAddr| if party.address == end.ip() { party.role } else { Role::Core };
        let message_id = if exchange.method() == Some(Method::Send) { exchange.request.head.get("Message-ID") } else { None };
        Self {
            roles: [role(from, origin.src), role(to, origin.dst)],
            user: state.directory.user(exchange.dialog().unwrap_or(exchange)).map(Into::into),
            unanswered: is_request && observation.sighting == Sighting::First && exchange.is_unanswered(),
            refused: is_request && observation.sighting == Sighting::First && exchange.is_refused(),
            chunk_group: message_id.map_or(0, |id| fingerprint(id) as u32 | 1),
        }
    }
}

/// One captured message, without its content.
#[derive(Clone)]
pub struct LadderMessage {
    pub frame: FrameNumber,
    pub time: Timestamp,
    pub flow: Option<FlowId>,
    pub ends: [SocketAddr; 2],
    pub protocol: Protocol,
    pub status: Option<u16>,
    pub(super) context: MessageContext,
    pub(super) caption: String,
    /// Shared by the messages that fold into one arrow.
    pub(super) fold: Option<u64>,
    pub(super) range: Option<ByteRange>,
    pub(super) has_content: bool,
    partial: bool,
}

impl LadderMessage {
    pub fn new(message: &Message, caption: String, flow: Option<FlowId>, context: MessageContext) -> Self {
        let (ends, head) = ([message.origin.src, message.origin.dst], &message.head);
        let fold = match message.protocol {
            Protocol::Sip => Some(fingerprint((ends, head.first_line(), ["Call-ID", "CSeq", "Via", "To"].map(|name| head.get(name))))),
            Protocol::Msrp => (context.chunk_group != 0).then(|| fingerprint((ends, context.chunk_group, message.status()))),
            Protocol::OffNetwork => Some(fingerprint((ends, &message.body))),
            Protocol::Http => None,
        };
        Self {
            frame: message.frame(),
            time: message.time(),
            flow,
            ends,
            protocol: message.protocol,
            status: message.status(),
            context,
            caption,
            fold,
            range: if message.method() == Some(Method::Send) { message.byte_range() } else { None },
            has_content: !message.bodies.is_empty(),
            partial: message.partial,
        }
    }

    pub(super) fn is_refused_or_refuses(&self) -> bool {
        self.context.refused || self.status.is_some_and(|status| status >= 400)
    }

    /// What the capture lacks of this message or its answer.
    pub(super) fn gap(&self) -> Option<&'static str> {
        match (self.partial, self.context.unanswered) {
            (true, _) => Some("only a part of it was captured"),
            (_, true) => Some("no answer to it is in this capture"),
            _ => None,
        }
    }
}
