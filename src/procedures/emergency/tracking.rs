//! Recognises emergency alerts, their receipts and area notifications, and ties them together.

use super::conditions::GroupConditions;
use crate::capture::{Duration, Timestamp};
use crate::content::info::{ALERT_RECEIVED, EMERGENCY_RECEIVED, IN_ALERT_AREA, IN_GROUP_AREA, ORGANISATION, ORIGINATED_BY};
use crate::content::{MediaType, Message, Service, feature_tag, info};
use crate::protocol::Method;
use crate::track::{
    BoundedMap, Directory, Exchange, Flow, FlowId, Hop, Key, Kind, Observation, Placement, Tracking, Votes, is_from_client,
    public_identity, weight,
};

/// The warning that promises an INFO.
pub const INFO_PENDING: u16 = 149;

const CAPACITY: usize = 10_000;
/// SIP's timer F: how long after an alert its notifications and its receipt are expected.
const WINDOW: Duration = Duration::seconds(32);

/// Whether mcdata-info speaks of an emergency, an imminent peril or an alert.
pub fn has_indicator(message: &Message) -> bool {
    [info::EMERGENCY, info::IMMINENT_PERIL, info::ALERT].iter().any(|name| message.has_info(name))
}

/// The group of an alert, on any hop.
pub fn alerted_group(alert: &Message) -> Option<&str> {
    alert.info(info::CALLING_GROUP).or_else(|| alert.info(info::REQUEST_URI))
}

/// Whether a request travels from a client towards the controlling function.
pub fn is_upward(exchange: &Exchange) -> bool {
    matches!(exchange.hop(), Hop::Client | Hop::Originating)
}

/// A recent alert or cancellation.
#[derive(Clone, Copy)]
struct Asked {
    flow: FlowId,
    time: Timestamp,
    group: Option<Key>,
}

pub struct Emergencies {
    pub conditions: GroupConditions,
    /// By the sender's MCData ID, public user identity and client ID, which is all that a receipt can name.
    by_sender: BoundedMap<Key, Asked>,
    /// By what its notifications say.
    by_notification: BoundedMap<Key, Asked>,
    /// The deliveries seen in each flow. A second one to the same user over the same link is of another alert.
    delivered: BoundedMap<Key, ()>,
    /// The flows that have had their receipt or were refused.
    settled: BoundedMap<FlowId, ()>,
    /// The flows whose sender had two requests under way at once.
    overlapping: BoundedMap<FlowId, ()>,
}

impl Default for Emergencies {
    fn default() -> Self {
        Self {
            conditions: GroupConditions::default(),
            by_sender: BoundedMap::new(CAPACITY),
            by_notification: BoundedMap::new(CAPACITY),
            delivered: BoundedMap::new(CAPACITY),
            settled: BoundedMap::new(CAPACITY),
            overlapping: BoundedMap::new(CAPACITY),
        }
    }
}

/// Recognises an alert that lacks `<alert-ind>`. It differs from a location report in the elements that it has, and has no feature tag.
fn is_unmarked_alert(request: &Message) -> bool {
    let is_tagged = |item: &str| feature_tag(item, Service::General.feature_tag()).is_some();
    request.location_report().is_some_and(|report| report.is_emergency() && !report.is_triggered() && report.id().is_none())
        && request.has_info(info::REQUEST_URI)
        && request.has_info(info::CLIENT_ID)
        && !request.has_info(info::REQUEST_TYPE)
        && !request.head.list("Accept-Contact").any(is_tagged)
}

fn news(alert: &Message) -> Option<Key> {
    Some(Key::of((Key::identity(alerted_group(alert)?), Key::identity(alert.caller()?), alert.flag(info::ALERT) == Some(true))))
}

fn delivery(flow: FlowId, kind: Kind, request: &Message) -> Key {
    Key::of((flow, kind, request.info(info::REQUEST_URI), request.request_uri(), request.origin.src.ip(), request.origin.dst.ip()))
}

impl Emergencies {
    /// Whether what the controlling function sent in this flow may belong to another request of the same user.
    pub fn is_ambiguous(&self, flow: FlowId) -> bool {
        self.overlapping.get(&flow).is_some()
    }

    /// The request that a receipt confirms. The client ID comes last, so that a wrong one does not hide its own fault.
    fn confirmed_by(&self, receipt: &Message) -> Option<&Asked> {
        let find = |id: Option<&str>| self.by_sender.get(&Key::identity(id?)).filter(|it| receipt.time() - it.time < WINDOW);
        let by_user = [receipt.info(info::REQUEST_URI), receipt.address("To")].into_iter().filter_map(find).max_by_key(|it| it.time);
        by_user.or_else(|| find(receipt.info(info::CLIENT_ID)))
    }

    /// Recognises a receipt that lacks its indicator. It looks like a client's alert, but it is addressed to a user who has just raised
    /// one.
    fn is_unmarked_receipt(&self, request: &Message) -> bool {
        let is_plain = request.caller().is_none() && !request.has_info(info::CALLING_GROUP) && !is_from_client(request);
        if !is_plain {
            return false;
        }
        let target = request.info(info::REQUEST_URI).map(Key::identity);
        let is_sender = |key: Key| self.by_sender.get(&key).is_some_and(|it| request.time() - it.time < WINDOW && it.group != target);
        target.is_some_and(|target| is_sender(target) || request.address("To").map(Key::identity).is_some_and(is_sender))
    }

    fn note_request(&mut self, exchange: &Exchange, directory: &Directory) {
        let request = &*exchange.request;
        let asked = Asked { flow: exchange.flow, time: request.time(), group: alerted_group(request).map(Key::identity) };
        let public = if exchange.hop() == Hop::Client { public_identity(request) } else { None };
        for id in [request.caller(), directory.user(exchange), public, request.info(info::CLIENT_ID)].into_iter().flatten() {
            let earlier = std::mem::replace(self.by_sender.entry(Key::identity(id), || asked), asked);
            if earlier.flow != asked.flow && asked.time - earlier.time < WINDOW && self.settled.get(&earlier.flow).is_none() {
                self.overlapping.insert(earlier.flow, ());
                self.overlapping.insert(asked.flow, ());
            }
        }
    }
}

impl Tracking for Emergencies {
    /// After the requests that may carry an indicator, and before location: an alert has a location report.
    fn priority(&self) -> u8 {
        60
    }

    fn classify(&self, request: &Message) -> Option<Kind> {
        let has_any = |names: [&str; 2]| names.iter().any(|name| request.has_info(name));
        match request.method()? {
            Method::Message if request.has_body(MediaType::Regroup) => None,
            Method::Message if has_any([ALERT_RECEIVED, EMERGENCY_RECEIVED]) => Some(Kind::AlertReceipt),
            Method::Message if has_any([IN_ALERT_AREA, IN_GROUP_AREA]) => Some(Kind::AreaNotification),
            Method::Message if has_indicator(request) || has_any([ORIGINATED_BY, ORGANISATION]) => {
                Some(if self.is_unmarked_receipt(request) { Kind::AlertReceipt } else { Kind::Alert })
            }
            Method::Message if is_unmarked_alert(request) => Some(Kind::Alert),
            _ => None,
        }
    }

    fn place(&self, kind: Kind, request: &Message, _: Option<&Exchange>) -> Option<Placement> {
        let asked = match kind {
            Kind::AreaNotification => return Some(Placement::New),
            Kind::AlertReceipt => self.confirmed_by(request)?,
            Kind::Alert if request.has_info(info::CALLING_GROUP) => self.by_notification.get(&news(request)?)?,
            _ => return None,
        };
        let is_due = request.time() - asked.time < WINDOW && self.delivered.get(&delivery(asked.flow, kind, request)).is_none();
        is_due.then_some(Placement::In(asked.flow))
    }

    fn vote(&self, exchange: &Exchange, votes: &mut Votes) {
        use Hop::{Client, Controlling, Originating, Terminating};
        let request = &*exchange.request;
        match exchange.kind {
            Kind::Alert => {
                let (has_caller, is_addressed) =
                    (request.has_info(info::CALLING_USER) || request.caller().is_some(), request.has_info(info::CALLING_GROUP));
                votes.add(has_caller, weight::FAIR, &[Originating, Controlling, Terminating]);
                votes.add(!has_caller, weight::GOOD, &[Client]);
                votes.add(is_addressed, weight::STRONG, &[Controlling, Terminating]);
                votes.add(!is_addressed, weight::FAIR, &[Client, Originating]);
                votes.add(request.has_info(ORGANISATION), weight::GOOD, &[Controlling, Terminating]);
            }
            Kind::AlertReceipt => votes.add(true, weight::DECISIVE, &[Controlling, Terminating]),
            Kind::AreaNotification => votes.fix(Terminating),
            _ => {}
        }
    }

    fn observe(&mut self, observation: &Observation, directory: &mut Directory) {
        let (exchange, request) = (&*observation.exchange, &*observation.exchange.request);
        let can_have_priority = matches!(exchange.kind, Kind::SdsSession | Kind::MediaFd | Kind::Refer | Kind::Alert);
        if can_have_priority && matches!(observation.status(), Some(200..=299)) && has_indicator(request) {
            // With warning 149, an emergency is still granted, but an imminent peril is not.
            let is_withheld = observation.message.has_warning(INFO_PENDING) && request.has_info(info::IMMINENT_PERIL);
            if !is_withheld {
                self.conditions.granted(exchange, observation.message.moment());
            }
        }
        if !matches!(exchange.kind, Kind::Alert | Kind::AlertReceipt) {
            return;
        }
        if observation.status().is_some() {
            if is_upward(exchange) && exchange.is_refused() {
                self.settled.insert(exchange.flow, ());
            }
            return;
        }
        if is_upward(exchange) {
            self.note_request(exchange, directory);
        } else {
            self.delivered.insert(delivery(exchange.flow, exchange.kind, request), ());
        }
        if exchange.kind == Kind::AlertReceipt {
            self.settled.insert(exchange.flow, ());
            // In a client's own capture nothing else tells its MCData ID.
            let is_to_sender = |to: &&str| exchange.hop() == Hop::Terminating && self.by_sender.get(&Key::identity(to)).is_some();
            if let Some((public, id)) = request.address("To").filter(is_to_sender).zip(request.info(info::REQUEST_URI))
                && directory.mcdata_id(public).is_none()
            {
                directory.bind(public, id);
            }
        } else if let Some(news) = news(request) {
            self.by_notification.insert(news, Asked { flow: exchange.flow, time: request.time(), group: None });
        }
    }

    fn awaits(&self, flow: &Flow) -> bool {
        flow.kind() == Kind::Alert && is_upward(flow.first()) && self.settled.get(&flow.id).is_none()
    }
}
