//! The MBMS bearers and MBS sessions that have been announced to each client (19, 19A).

use std::sync::Arc;

use crate::capture::FrameNumber;
use crate::content::broadcast::Topic;
use crate::content::{MediaType, Message, info};
use crate::procedures::common::client_history::{
    ClientHistory, Identities, LONGEST_IDENTITY, is_from_server, recipient, sender, vote_on_direction,
};
use crate::protocol::Method;
use crate::track::{Directory, Exchange, Hop, Key, Kind, Observation, Placement, Tracking, Votes};

const MAX_BEARERS: usize = 32;

/// The last announcement of one bearer.
#[derive(Clone)]
pub struct Announced {
    id: Key,
    pub frame: FrameNumber,
    pub is_cancelled: bool,
    pub frequency: Option<u64>,
    pub gpms: Option<u64>,
    /// The announcement told the client not to report suspension.
    pub is_quiet: bool,
    /// What the client last reported, if it has since the bearer was first announced.
    pub is_listening: Option<bool>,
    media: Key,
}

impl Announced {
    /// Whether an update describes the same subchannels. Their keys may change (19.2.2.1).
    pub fn has_media_of(&self, update: &Message) -> bool {
        self.media == media_key(update)
    }
}

fn media_key(message: &Message) -> Key {
    Key::of(message.sdp().into_iter().flat_map(|sdp| sdp.media()).map(|media| (media.line('m'), media.line('c'))).collect::<Vec<_>>())
}

#[derive(Clone, Default)]
pub struct ClientBearers {
    pub identities: Identities,
    /// The MCData ID that the last announcement was for, and its frame.
    pub user: Option<(Arc<str>, FrameNumber)>,
    bearers: Vec<Announced>,
}

impl ClientBearers {
    pub fn bearer(&self, id: &str) -> Option<&Announced> {
        let id = Key::identity(id);
        self.bearers.iter().find(|bearer| bearer.id == id)
    }

    /// Whether a bearer with a general purpose subchannel is currently announced.
    pub fn has_general_purpose(&self) -> bool {
        self.bearers.iter().any(|bearer| bearer.gpms.is_some() && !bearer.is_cancelled)
    }

    fn announce(&mut self, request: &Message) {
        self.identities.note(request);
        self.user = request.info(info::REQUEST_URI).filter(|id| id.len() <= LONGEST_IDENTITY).map(|id| (id.into(), request.frame()));
        let media = media_key(request);
        for bearer in request.bearers() {
            let Some(id) = bearer.id().map(Key::identity) else { continue };
            let earlier = self.bearers.iter().position(|it| it.id == id).map(|place| self.bearers.remove(place));
            if self.bearers.len() == MAX_BEARERS {
                self.bearers.remove(0);
            }
            self.bearers.push(Announced {
                id,
                frame: request.frame(),
                is_cancelled: bearer.is_cancelled,
                frequency: bearer.number("frequency"),
                gpms: bearer.number("GPMS"),
                is_quiet: matches!(bearer.get("report-suspension"), Some("false" | "0")),
                is_listening: earlier.filter(|it| !it.is_cancelled).and_then(|it| it.is_listening),
                media,
            });
        }
    }

    fn report(&mut self, request: &Message) {
        for status in request.usage_statuses().filter(|status| status.topic == Topic::Listening) {
            // To leave one session is not to leave the bearer.
            let is_listening = status.value() == "listening";
            let says = (is_listening || status.element.child("general-purpose").is_some()).then_some(is_listening);
            for id in status.ids().map(Key::identity) {
                self.bearers.iter_mut().filter(|bearer| bearer.id == id).for_each(|bearer| bearer.is_listening = says);
            }
        }
    }
}

#[derive(Default)]
pub struct Announcements(ClientHistory<Arc<ClientBearers>>);

impl Announcements {
    /// The state of a client just before an announcement to it, or a report from it.
    pub fn before(&self, request: &Message) -> Option<&ClientBearers> {
        self.0.before(request).map(|client_state| &**client_state)
    }

    fn record(&mut self, observation: &Observation) -> Option<()> {
        let request = &*observation.exchange.request;
        match (observation.exchange.hop(), observation.message.status()) {
            (Hop::Client, None) => Arc::make_mut(self.0.at(sender(request)?, request)).report(request),
            (Hop::Terminating, None) if request.is_announcement() => {
                Arc::make_mut(self.0.at(recipient(request)?, request)).announce(request)
            }
            (Hop::Terminating, Some(300..)) if request.is_announcement() => self.0.forget(recipient(request)?),
            _ => {}
        }
        Some(())
    }
}

impl Tracking for Announcements {
    fn forgotten(&self) -> usize {
        self.0.forgotten()
    }

    fn classify(&self, request: &Message) -> Option<Kind> {
        (request.method() == Some(Method::Message) && (request.has_body(MediaType::MbmsUsage) || request.has_body(MediaType::MbsUsage)))
            .then_some(Kind::Broadcast)
    }

    fn place(&self, kind: Kind, request: &Message, _: Option<&Exchange>) -> Option<Placement> {
        (kind == Kind::Broadcast && is_from_server(request)).then_some(Placement::New)
    }

    fn vote(&self, exchange: &Exchange, votes: &mut Votes) {
        if exchange.kind == Kind::Broadcast {
            vote_on_direction(&exchange.request, votes);
        }
    }

    fn observe(&mut self, observation: &Observation, _: &mut Directory) {
        if observation.exchange.kind == Kind::Broadcast {
            self.record(observation);
        }
    }
}
