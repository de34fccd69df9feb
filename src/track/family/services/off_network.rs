//! Off-network emergency alerts (16.3), and the repeats of any off-network message.

use std::net::IpAddr;

use crate::capture::{Duration, Timestamp};
use crate::content::Message;
use crate::content::binary::{Ie, MessageType};
use crate::track::family::Placement;
use crate::track::memory::{BoundedMap, Key};
use crate::track::{Exchange, Flow, FlowId, Step};

/// The maximum of timer TFE2 (F.3.2), and half a second for jitter.
pub const LONGEST_REPEAT: Duration = Duration::millis(10_500);
/// How soon an acknowledgement that names no known alert must come to be taken for that of the latest.
const ANSWER_WINDOW: Duration = Duration::seconds(1);

/// One user's alert to one group.
#[derive(Clone, Copy)]
struct Episode {
    flow: FlowId,
    source: IpAddr,
    /// Of the alert, or of its cancellation.
    time: Timestamp,
    is_cancelled: bool,
}

/// By group and originating user; and the latest, by the address that it went to.
pub struct Alerts(BoundedMap<Key, Episode>);

impl Default for Alerts {
    fn default() -> Self {
        Self(BoundedMap::new(4_096))
    }
}

fn keys(message: &Message) -> Option<[Key; 2]> {
    let named = |ie| Some(Key::identity(&message.signalling()?.text(ie)?));
    Some([Key::of((named(Ie::GroupId)?, named(Ie::OriginatingUserId)?)), Key::of(message.origin.dst.ip())])
}

impl Alerts {
    pub(super) fn place(&self, message: &Message) -> Option<Placement> {
        let [named, latest] = keys(message)?.map(|key| self.0.get(&key));
        let episode = match message.signalling_type()? {
            MessageType::EmergencyAlert => named.filter(|it| !it.is_cancelled),
            MessageType::EmergencyAlertCancel => named.or(latest.filter(|it| it.source == message.origin.src.ip() && !it.is_cancelled)),
            // After a cancellation it answers a new alert, which was missed.
            MessageType::EmergencyAlertAck if named.is_some_and(|it| it.is_cancelled) => None,
            _ => named.or(latest.filter(|it| message.time() - it.time < ANSWER_WINDOW)),
        };
        Some(episode.map_or(Placement::New, |it| Placement::In(it.flow)))
    }

    pub(super) fn observe(&mut self, step: &Step) -> Option<()> {
        let (message, flow) = (&*step.message, step.exchange.flow);
        let (kind, [named, latest]) = (message.signalling_type()?, keys(message)?);
        let episode = Episode { flow, source: message.origin.src.ip(), time: message.time(), is_cancelled: false };
        match kind {
            MessageType::EmergencyAlert | MessageType::EmergencyAlertCancel => {
                let is_cancelled = kind == MessageType::EmergencyAlertCancel;
                [named, latest].into_iter().for_each(|key| self.0.insert(key, Episode { is_cancelled, ..episode }));
            }
            // The alert's repeats are to join an acknowledgement that was captured before them.
            MessageType::EmergencyAlertAck
                if self.0.get(&named).is_none_or(|it| it.is_cancelled) && self.0.get(&latest).is_none_or(|it| it.flow != flow) =>
            {
                self.0.insert(named, episode);
            }
            _ => {}
        }
        Some(())
    }

    /// Whether a datagram with the octets and addresses of `earlier` is its timer's repeat, and no event of its own.
    pub fn is_repeat(&self, copy: &Message, earlier: &Exchange, flow: &Flow) -> bool {
        let has_timer = match copy.signalling_type() {
            Some(MessageType::EmergencyAlert) => self.place(copy).is_none_or(|place| place == Placement::In(flow.id)),
            kind => matches!(kind, Some(MessageType::SdsOffNetwork | MessageType::SdsOffNetworkNotification)),
        };
        let last = flow.steps.iter().rfind(|step| step.exchange.is(earlier));
        has_timer && last.is_some_and(|last| copy.time() - last.message.time() <= LONGEST_REPEAT)
    }
}
