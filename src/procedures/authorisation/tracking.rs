//! Recognises registrations, migrations and key downloads, and links each to the REGISTER that caused it.

use super::logons::{PROFILE_INDEX, client_request};
use crate::capture::Timestamp;
use crate::content::{MediaType, Message, Service, feature_tag, info, names_icsi};
use crate::procedures::common::presence::journal::WINDOW;
use crate::procedures::common::presence::tracking::has_more_than_info;
use crate::protocol::Method;
use crate::track::{BoundedMap, Directory, Exchange, FlowId, Hop, Key, Kind, Observation, Placement, Tracking, Votes};

pub const PARTNER_ID: &str = "partner-mcdata-id";

/// How many registrations are remembered for later requests.
const MAX_REGISTRATIONS: usize = 16_384;

/// Whether a client's REGISTER asks a partner system to let its user migrate (7A.2.1).
pub fn is_migration(register: &Message) -> bool {
    let signs = [register.has_info(info::REQUEST_URI), register.has_info(PROFILE_INDEX), !register.has_info(info::CLIENT_ID)];
    signs.into_iter().filter(|sign| *sign).count() >= 2
}

fn registers_mcdata(register: &Message) -> bool {
    let offers =
        |contact: &str| Service::ALL.into_iter().any(|it| feature_tag(contact, it.feature_tag()).is_some() || names_icsi(contact, it));
    register.has_body(MediaType::Info) || register.head.list("Contact").any(offers)
}

fn classify_message(request: &Message) -> Option<Kind> {
    if has_more_than_info(request) || request.has_info(info::REQUEST_TYPE) || request.has_info(info::ALERT) {
        None
    } else if request.has_info(PARTNER_ID) || request.has_info(PROFILE_INDEX) {
        Some(Kind::Migration)
    } else {
        (request.has_body(MediaType::Mikey) && request.service().is_some()).then_some(Kind::KeyDownload)
    }
}

/// What a later request has in common with the REGISTER that it follows from.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Link {
    CallId(Key),
    MigratingUser(Key),
}

/// The flow and the time of each recent REGISTER.
pub struct Registrations(BoundedMap<Link, (FlowId, Timestamp)>);

impl Default for Registrations {
    fn default() -> Self {
        Self(BoundedMap::new(MAX_REGISTRATIONS))
    }
}

impl Tracking for Registrations {
    /// After the binding of an alias, whose MESSAGE has more definite signs.
    fn priority(&self) -> u8 {
        52
    }

    fn classify(&self, request: &Message) -> Option<Kind> {
        match request.method()? {
            Method::Register if request.has_body(MediaType::Sip) => {
                registers_mcdata(client_request(request)).then_some(Kind::ThirdPartyRegistration)
            }
            Method::Register => registers_mcdata(request).then_some(Kind::Registration),
            Method::Message => classify_message(request),
            _ => None,
        }
    }

    fn place(&self, kind: Kind, request: &Message, _: Option<&Exchange>) -> Option<Placement> {
        let link = match kind {
            Kind::ThirdPartyRegistration => Link::CallId(Key::of(client_request(request).call_id())),
            Kind::Migration => Link::MigratingUser(Key::identity(request.info(info::REQUEST_URI)?)),
            _ => return None,
        };
        let (flow, time) = self.0.get(&link)?;
        (request.time() - *time < WINDOW).then_some(Placement::In(*flow))
    }

    fn vote(&self, exchange: &Exchange, votes: &mut Votes) {
        match exchange.kind {
            Kind::Registration => votes.fix(Hop::Client),
            Kind::ThirdPartyRegistration => votes.fix(Hop::Core),
            Kind::KeyDownload => votes.fix(Hop::Terminating),
            Kind::Migration => votes.fix(Hop::Forwarding),
            _ => {}
        }
    }

    fn observe(&mut self, observation: &Observation, _: &mut Directory) {
        let exchange = &*observation.exchange;
        if observation.status().is_some() || !matches!(exchange.kind, Kind::Registration | Kind::ThirdPartyRegistration) {
            return;
        }
        let (register, seen) = (client_request(&exchange.request), (exchange.flow, exchange.request.time()));
        if exchange.kind == Kind::Registration {
            self.0.insert(Link::CallId(Key::of(register.call_id())), seen);
        }
        if let Some(user) = register.info(info::REQUEST_URI) {
            self.0.insert(Link::MigratingUser(Key::identity(user)), seen);
        }
    }
}
