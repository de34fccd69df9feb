//! The SDS and FD requests by their Message IDs, which tie a later message to the one that it is about.

use std::borrow::Cow;
use std::collections::VecDeque;
use std::sync::Arc;

use bytes::Bytes;

use crate::capture::FrameNumber;
use crate::content::binary::{Binary, Ie, MessageType, Uuid};
use crate::content::{Message, info};
use crate::net::Moment;
use crate::protocol::Protocol;
use crate::track::{
    BoundedMap, Directory, Exchange, Flow, FlowId, Key, Kind, Observation, Placement, Tracking, is_from_client, is_renamed,
};

/// At least this many of the latest messages are remembered, so that even a late disposition finds its message.
const REMEMBERED: usize = 220_000;
const LATEST: usize = 8;
/// The most octets of a signalling message that are remembered.
const MAX_SIGNALLING: usize = 512;

/// An SDS or FD request, as it is remembered after its flow has been retired.
pub struct Sent {
    pub flow: FlowId,
    /// Its frame is 0 while only a disposition for it has been seen.
    pub at: Moment,
    signalling: Box<[u8]>,
    parties: Arc<Parties>,
    /// Fingerprints of who sent its first request to whom, and of what that carried.
    sent_by: u32,
    content: Option<u32>,
    is_accepted: bool,
    /// The message that had this Message ID before.
    earlier: Option<Box<Sent>>,
}

#[derive(Default)]
struct Parties {
    sender: Option<Box<str>>,
    group: Option<Box<str>>,
}

impl Sent {
    /// Its signalling message as last seen, which is as its recipients got it. `None` if that was cut, or too long to keep.
    /// It is not decoded again if it is the one that `flow` begins with.
    pub fn signalling<'a>(&self, flow: &'a Flow) -> Option<Cow<'a, Binary>> {
        let at_hand = flow.first().request.signalling().filter(|it| it.octets == *self.signalling);
        let decode = || Cow::Owned(Binary::decode(Bytes::copy_from_slice(&self.signalling)));
        (!self.signalling.is_empty()).then(|| at_hand.map_or_else(decode, Cow::Borrowed))
    }

    /// The sender's MCData ID, if a hop showed it.
    pub fn sender(&self) -> Option<&str> {
        self.parties.sender.as_deref()
    }

    pub fn group(&self) -> Option<&str> {
        self.parties.group.as_deref()
    }
}

pub struct MessageIds {
    sent: BoundedMap<Uuid, Sent>,
    parties: BoundedMap<Key, Arc<Parties>>,
    /// Maps the frame of a request that reuses a Message ID to the frame of the accepted message that had that ID first.
    reuses: BoundedMap<FrameNumber, FrameNumber>,
    /// The latest requests, which a server may pass on under another Message ID.
    latest: VecDeque<(Arc<Message>, FlowId)>,
}

impl Default for MessageIds {
    fn default() -> Self {
        Self {
            sent: BoundedMap::new(REMEMBERED),
            parties: BoundedMap::new(10_000),
            reuses: BoundedMap::new(10_000),
            latest: VecDeque::new(),
        }
    }
}

impl MessageIds {
    /// The SDS or FD request with this Message ID.
    pub fn sent(&self, id: Uuid) -> Option<&Sent> {
        self.sent.get(&id)
    }

    /// The frame of the accepted message whose Message ID a request uses again.
    pub fn reused_by(&self, exchange: &Exchange) -> Option<FrameNumber> {
        exchange.attempts().find_map(|attempt| self.reuses.get(&attempt.request.frame())).copied()
    }

    /// The request that a notification reports on, if it was captured.
    pub fn reported_on(&self, notification: &Binary) -> Option<&Sent> {
        self.named_by(notification).filter(|sent| sent.at.frame != 0)
    }

    /// The request that a later one names. Of two with one Message ID, the Conversation ID tells which is meant.
    fn named_by(&self, signalling: &Binary) -> Option<&Sent> {
        let latest = self.sent(signalling.uuid(Ie::MessageId)?)?;
        let is_of_conversation = |sent: &Sent| {
            Binary::decode(Bytes::copy_from_slice(&sent.signalling)).get(Ie::ConversationId) == signalling.get(Ie::ConversationId)
        };
        Some(latest.earlier.as_deref().filter(|earlier| is_of_conversation(earlier) && !is_of_conversation(latest)).unwrap_or(latest))
    }
}

/// A fingerprint of who sends a request to whom. It changes when a server passes the request on.
fn sent_by(request: &Message) -> u32 {
    let marks = [info::CALLING_USER, info::CALLING_GROUP, info::REQUEST_URI].map(|name| request.info(name));
    let is_from_server = request.has_info(info::CALLING_USER) && !is_from_client(request);
    Key::of((request.origin.src.ip(), request.address("From"), request.request_uri(), is_from_server.then_some(marks))).short()
}

/// A fingerprint of what a message says, where the capture shows all of that.
fn content(request: &Message) -> Option<u32> {
    if !request.has_all_bodies() {
        return None;
    }
    let signalling = request.signalling()?;
    let payload = request.payload().and_then(|data| data.get(Ie::Payload)).or(signalling.get(Ie::Payload));
    let file = request.media().and_then(|media| media.attribute("file-selector"));
    Some(Key::of((signalling.get(Ie::ConversationId), payload.or(file.map(str::as_bytes))?)).short())
}

impl Sent {
    /// Whether a request with its Message ID is another message, and not this one sent again or changed on the way.
    fn is_other_than(&self, request: &Message) -> bool {
        // Off network, a datagram with the same Message ID is a repeat, and must not differ (9.3.2.3).
        if request.protocol == Protocol::OffNetwork {
            return false;
        }
        let is_new = is_from_client(request) || self.sent_by == sent_by(request);
        is_new && self.content.is_some_and(|own| content(request).is_some_and(|other| other != own))
    }
}

fn is_original(signalling: &Binary) -> bool {
    matches!(signalling.kind, Some(MessageType::SdsSignalling | MessageType::FdSignalling | MessageType::SdsOffNetwork))
}

impl Tracking for MessageIds {
    /// After FD, and before the kinds of request that have no Message ID to find their flow.
    fn priority(&self) -> u8 {
        40
    }

    fn forgotten(&self) -> usize {
        self.sent.forgotten
    }

    fn place(&self, _: Kind, request: &Message, dialog: Option<&Exchange>) -> Option<Placement> {
        if dialog.is_some() {
            return None;
        }
        let id = request.message_id()?;
        let is_new = || request.signalling().is_some_and(is_original) && request.protocol != Protocol::Msrp;
        let renamed = || self.latest.iter().rev().find(|(earlier, _)| is_renamed(earlier, request)).map(|(_, flow)| *flow);
        if is_new() && self.sent(id).is_some_and(|sent| sent.is_other_than(request)) {
            return Some(Placement::New);
        }
        let flow = self.named_by(request.signalling()?).map(|sent| sent.flow).or_else(renamed);
        flow.map(Placement::In).or_else(|| is_new().then_some(Placement::New))
    }

    fn observe(&mut self, observation: &Observation, _: &mut Directory) {
        let (message, exchange) = (observation.message.referral(), &observation.exchange);
        if observation.status().is_some_and(|status| (200..300).contains(&status))
            && let Some(sent) = exchange.request.referral().message_id().and_then(|id| self.sent.get_mut(&id))
        {
            sent.is_accepted |= exchange.attempts().any(|attempt| attempt.request.frame() == sent.at.frame);
        }
        let Some((signalling, id)) = message.signalling().zip(message.message_id()) else { return };
        // A disposition whose message was not captured is remembered only so that its other hops find its flow.
        let original = is_original(signalling);
        let is_reused = original && self.sent(id).is_some_and(|sent| sent.flow < exchange.flow && sent.is_other_than(message));
        let earlier = if is_reused { self.sent.remove(&id) } else { None };
        if let Some(earlier) = earlier.as_ref().filter(|earlier| earlier.is_accepted && earlier.sent_by == sent_by(message)) {
            self.reuses.insert(message.frame(), earlier.at.frame);
        }
        let sent = self.sent.entry(id, || Sent {
            flow: exchange.flow,
            at: Moment::default(),
            signalling: Box::default(),
            parties: self.parties.entry(Key::of(()), Arc::default).clone(),
            sent_by: 0,
            content: None,
            is_accepted: false,
            earlier: earlier.map(|earlier| Box::new(Sent { earlier: None, ..earlier })),
        });
        if !original || sent.earlier.is_some() && sent.flow != exchange.flow {
            return;
        }
        if message.protocol == Protocol::Sip {
            if self.latest.len() == LATEST {
                self.latest.pop_front();
            }
            self.latest.push_back((observation.message.clone(), exchange.flow));
        }
        if sent.at.frame == 0 {
            (sent.at, sent.sent_by, sent.content) = (message.moment(), sent_by(message), content(message));
        }
        if *sent.signalling != signalling.octets[..] {
            let is_kept = message.is_whole() && signalling.octets.len() <= MAX_SIGNALLING;
            sent.signalling = if is_kept { signalling.octets[..].into() } else { Box::default() };
        }
        let addressing = &exchange.beginning().request;
        let named = signalling.get(Ie::SenderId).and_then(|id| std::str::from_utf8(id).ok());
        // A partly captured message may have a cut value.
        let sender = if message.partial { sent.sender() } else { named.or(message.caller()).or(sent.sender()) };
        let group = if addressing.partial { sent.group() } else { sent.group().or(addressing.group()) };
        if (sender, group) != (sent.sender(), sent.group()) {
            let parties = || Arc::new(Parties { sender: sender.map(Into::into), group: group.map(Into::into) });
            sent.parties = self.parties.entry(Key::of((sender, group)), parties).clone();
        }
    }
}
