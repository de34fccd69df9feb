//! Ties the messages of one off-network emergency alert together (16.3).

use std::net::IpAddr;

use crate::capture::{Duration, Timestamp};
use crate::content::Message;
use crate::content::binary::{Ie, MessageType};
use crate::procedures::common::off_network::{is_in_time_for_repeat, is_off_network_alert};
use crate::protocol::Protocol;
use crate::track::{BoundedMap, Directory, Exchange, Flow, FlowId, Key, Kind, Observation, Placement, Tracking};

/// An acknowledgement that names no known alert belongs to the latest alert, if it comes within this time.
const ANSWER_WINDOW: Duration = Duration::seconds(1);

/// One user's alert to one group.
#[derive(Clone, Copy)]
struct ActiveAlert {
    flow: FlowId,
    source: IpAddr,
    /// Of the alert, or of its cancellation.
    time: Timestamp,
    is_cancelled: bool,
}

/// By group and originating user; and the latest, by the address that it went to.
pub struct Alerts(BoundedMap<Key, ActiveAlert>);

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
    fn flow_of(&self, message: &Message) -> Option<Placement> {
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

    fn record(&mut self, observation: &Observation) -> Option<()> {
        let (message, flow) = (&*observation.message, observation.exchange.flow);
        let (kind, [named, latest]) = (message.signalling_type()?, keys(message)?);
        let episode = ActiveAlert { flow, source: message.origin.src.ip(), time: message.time(), is_cancelled: false };
        match kind {
            MessageType::EmergencyAlert | MessageType::EmergencyAlertCancel => {
                let is_cancelled = kind == MessageType::EmergencyAlertCancel;
                [named, latest].into_iter().for_each(|key| self.0.insert(key, ActiveAlert { is_cancelled, ..episode }));
            }
            // The acknowledgement was captured before its alert. It is remembered, so that the repeats of the alert join its flow.
            MessageType::EmergencyAlertAck
                if self.0.get(&named).is_none_or(|it| it.is_cancelled) && self.0.get(&latest).is_none_or(|it| it.flow != flow) =>
            {
                self.0.insert(named, episode);
            }
            _ => {}
        }
        Some(())
    }
}

impl Tracking for Alerts {
    fn classify(&self, request: &Message) -> Option<Kind> {
        (request.protocol == Protocol::OffNetwork && request.signalling_type().is_some_and(is_off_network_alert))
            .then_some(Kind::OffNetworkAlert)
    }

    fn is_repeat(&self, copy: &Message, earlier: &Exchange, flow: &Flow) -> bool {
        copy.signalling_type() == Some(MessageType::EmergencyAlert)
            && self.flow_of(copy).is_none_or(|place| place == Placement::In(flow.id))
            && is_in_time_for_repeat(copy, earlier, flow)
    }

    fn place(&self, kind: Kind, request: &Message, _: Option<&Exchange>) -> Option<Placement> {
        if kind == Kind::OffNetworkAlert { self.flow_of(request) } else { None }
    }

    fn observe(&mut self, observation: &Observation, _: &mut Directory) {
        if observation.exchange.kind == Kind::OffNetworkAlert {
            self.record(observation);
        }
    }

    fn awaits(&self, flow: &Flow) -> bool {
        flow.kind() == Kind::OffNetworkAlert
            && !flow.exchanges().any(|it| it.request.signalling_type() == Some(MessageType::EmergencyAlertCancel))
    }
}
