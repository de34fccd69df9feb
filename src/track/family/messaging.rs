//! Short data on the signalling plane, and what ties any disposition to the message that it reports on.

use std::borrow::Cow;
use std::collections::VecDeque;
use std::sync::Arc;

use bytes::Bytes;
use foldhash::{HashMap, HashSet};

use super::{Family, Placement};
use crate::capture::{FrameNumber, Timestamp};
use crate::mcdata::binary::{Binary, Ie, MessageType, Uuid};
use crate::mcdata::{MediaType, Message, info};
use crate::protocol::{Method, Protocol};
use crate::track::correlation::is_renamed;
use crate::track::memory::{Key, Memory};
use crate::track::votes::{Votes, weight};
use crate::track::{Directory, Exchange, Flow, FlowId, Hop, Kind, State, Step};

/// A disposition finds its message among at least this many of the latest, however late it comes.
const REMEMBERED: usize = 220_000;
const LATEST: usize = 8;
/// The most octets of a signalling message that are remembered.
const MAX_SIGNALLING: usize = 512;

/// An SDS or FD request, as it is remembered after its flow has been retired.
pub struct Sent {
    pub flow: FlowId,
    pub frame: FrameNumber,
    pub time: Timestamp,
    signalling: Box<[u8]>,
    parties: Arc<Parties>,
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

pub struct Messaging {
    sent: Memory<Uuid, Sent>,
    parties: Memory<Key, Arc<Parties>>,
    /// The latest requests, which a server may pass on under another Message ID.
    latest: VecDeque<(Arc<Message>, FlowId)>,
}

impl Default for Messaging {
    fn default() -> Self {
        Self { sent: Memory::new(REMEMBERED), parties: Memory::new(10_000), latest: VecDeque::new() }
    }
}

impl Messaging {
    /// The SDS or FD request with this Message ID.
    pub fn sent(&self, id: Uuid) -> Option<&Sent> {
        self.sent.get(&id)
    }
}

fn is_original(signalling: &Binary) -> bool {
    matches!(signalling.kind, Some(MessageType::SdsSignalling | MessageType::FdSignalling | MessageType::SdsOffNetwork))
}

impl Family for Messaging {
    fn forgotten(&self) -> usize {
        self.sent.forgotten
    }

    fn classify(&self, request: &Message) -> Option<Kind> {
        request.method().filter(|method| *method == Method::Message)?;
        let says_sds = || request.info(info::REQUEST_TYPE).is_some_and(|kind| kind.ends_with("-sds"));
        match request.signalling_type() {
            Some(MessageType::SdsNotification) => Some(Kind::SdsDisposition),
            // A later release has a procedure of its own for it.
            _ if request.info(info::REQUEST_TYPE) == Some("ad-hoc-group-sds") => Some(Kind::Other),
            Some(MessageType::SdsSignalling) => Some(Kind::Sds),
            _ if says_sds() || request.has_body(MediaType::Payload) => Some(Kind::Sds),
            _ => None,
        }
    }

    fn place(&self, _: Kind, request: &Message, dialog: Option<&Exchange>) -> Option<Placement> {
        let id = request.message_id().filter(|_| dialog.is_none())?;
        let is_new = || request.signalling().is_some_and(is_original) && request.protocol != Protocol::Msrp;
        let renamed = || self.latest.iter().rev().find(|(earlier, _)| is_renamed(earlier, request)).map(|(_, flow)| *flow);
        let flow = self.sent(id).map(|sent| sent.flow).or_else(renamed);
        flow.map(Placement::In).or_else(|| is_new().then_some(Placement::New))
    }

    fn vote(&self, exchange: &Exchange, votes: &mut Votes) {
        let request = &exchange.request;
        if matches!(exchange.kind, Kind::Sds | Kind::SdsDisposition | Kind::FdDisposition) {
            votes.user_to_user(request);
        }
        // An aggregate names no caller.
        let is_disposition = matches!(exchange.kind, Kind::SdsDisposition | Kind::FdDisposition);
        let is_addressed = request.has_info(info::REQUEST_URI) && !request.has_body(MediaType::ResourceLists);
        votes.add(is_disposition && is_addressed, weight::FAIR, &[Hop::Controlling, Hop::Terminating]);
    }

    fn observe(&mut self, step: &Step, _: &mut Directory) {
        let (message, exchange) = (step.message.referral(), &step.exchange);
        let Some((signalling, id)) = message.signalling().zip(message.message_id()) else { return };
        // A disposition whose message was not captured is remembered only so that its other hops find its flow.
        let original = is_original(signalling);
        let sent = self.sent.entry(id, || Sent {
            flow: exchange.flow,
            frame: 0,
            time: message.time(),
            signalling: Box::default(),
            parties: self.parties.entry(Key::of(()), Arc::default).clone(),
        });
        if !original {
            return;
        }
        if message.protocol == Protocol::Sip {
            if self.latest.len() == LATEST {
                self.latest.pop_front();
            }
            self.latest.push_back((step.message.clone(), exchange.flow));
        }
        if sent.frame == 0 {
            sent.frame = message.frame();
        }
        if *sent.signalling != signalling.octets[..] {
            let is_kept = message.is_whole() && signalling.octets.len() <= MAX_SIGNALLING;
            sent.signalling = if is_kept { signalling.octets[..].into() } else { Box::default() };
        }
        let addressing = &exchange.beginning().request;
        let named = signalling.get(Ie::SenderId).and_then(|id| std::str::from_utf8(id).ok());
        let sender = named.or(message.caller()).filter(|_| !message.partial).or(sent.sender());
        let group = sent.group().or(addressing.group().filter(|_| !addressing.partial));
        if (sender, group) != (sent.sender(), sent.group()) {
            let parties = || Arc::new(Parties { sender: sender.map(Into::into), group: group.map(Into::into) });
            sent.parties = self.parties.entry(Key::of((sender, group)), parties).clone();
        }
    }

    fn awaits(&self, flow: &Flow) -> bool {
        let asks = flow.first().request.signalling().is_some_and(|signalling| signalling.has(Ie::SdsDispositionRequest));
        asks && flow.first().is_accepted() && !flow.exchanges().any(|exchange| exchange.kind == Kind::SdsDisposition)
    }
}

/// What one user reported about one message.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Disposition {
    pub message_id: Uuid,
    /// The MCData ID of who reports, where the capture shows it.
    pub user: Option<String>,
    pub name: &'static str,
    pub frame: FrameNumber,
    pub time: Timestamp,
    /// The frame of the message reported on.
    pub message_frame: Option<FrameNumber>,
}

impl State {
    /// The request that a notification reports on, if it was captured.
    pub fn reported_on(&self, notification: &Binary) -> Option<&Sent> {
        self.messaging.sent(notification.uuid(Ie::MessageId)?).filter(|sent| sent.frame != 0)
    }

    /// The dispositions in a flow, each once however many hops carried it.
    pub fn dispositions(&self, flow: &Flow) -> Vec<Disposition> {
        let mut found = Vec::new();
        let mut reporters: HashMap<(Uuid, &str), HashSet<Option<Key>>> = HashMap::default();
        for exchange in flow.exchanges() {
            for notification in exchange.request.binaries() {
                let Some((name, message_id)) = notification.disposition().zip(notification.uuid(Ie::MessageId)) else { continue };
                let user = self.reporter(flow, exchange, notification);
                let is_passed_on = exchange.ancestors().next().is_some() || exchange.request.binaries().nth(1).is_some();
                let (known, key) = (reporters.entry((message_id, name)).or_default(), user.as_deref().map(Key::identity));
                let may_be_known = if key.is_some() { known.contains(&None) } else { !known.is_empty() };
                if !(is_passed_on && may_be_known) && (known.insert(key) || key.is_none()) {
                    let (request, message_frame) = (&exchange.request, self.reported_on(notification).map(|sent| sent.frame));
                    found.push(Disposition { message_id, user, name, frame: request.frame(), time: request.time(), message_frame });
                }
            }
        }
        found
    }

    fn reporter(&self, flow: &Flow, exchange: &Exchange, notification: &Binary) -> Option<String> {
        let is_aggregate = exchange.request.binaries().nth(1).is_some();
        let vouched = || flow.onward(exchange).find_map(|onward| onward.request.caller());
        let own = || {
            exchange
                .request
                .caller()
                .filter(|_| !is_aggregate)
                .or_else(|| self.directory.user(exchange).filter(|_| exchange.hop() == Hop::Client))
        };
        let named = notification.text(Ie::SenderId).map(Into::into);
        named.or_else(|| (exchange.hop() == Hop::Client).then(vouched).flatten().or_else(own).map(Into::into))
    }
}
