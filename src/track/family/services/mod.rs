//! Location, MBMS, regroup and off-network messages.

pub mod broadcast;
pub mod location;
pub mod off_network;
pub mod regroup;
mod told;

pub use told::Identities;

use super::{Family, Placement};
use crate::content::binary::MessageType;
use crate::content::{MediaType, Message};
use crate::protocol::{Method, Protocol};
use crate::track::votes::{Votes, weight};
use crate::track::{Directory, Exchange, Flow, Hop, Kind, Step};

#[derive(Default)]
pub struct Services {
    pub location: location::Locations,
    pub broadcast: broadcast::Announcements,
    pub regroups: regroup::Regroups,
    pub off_network: off_network::Alerts,
}

fn is_from_server(request: &Message) -> bool {
    request.asks_for_location() || request.is_announcement() || request.musik_download().is_some()
}

impl Family for Services {
    fn forgotten(&self) -> usize {
        self.location.forgotten() + self.broadcast.forgotten() + self.regroups.forgotten()
    }

    fn classify(&self, request: &Message) -> Option<Kind> {
        if request.protocol == Protocol::OffNetwork {
            use MessageType::*;
            return match request.signalling_type()? {
                EmergencyAlert | EmergencyAlertAck | EmergencyAlertCancel | EmergencyAlertCancelAck => Some(Kind::OffNetworkAlert),
                _ => Some(Kind::OffNetworkSds),
            };
        }
        request.method().filter(|method| *method == Method::Message)?;
        // A location report may ride on any other request.
        let kinds = [
            (MediaType::Regroup, Kind::Regroup),
            (MediaType::MbmsUsage, Kind::Broadcast),
            (MediaType::MbsUsage, Kind::Broadcast),
            (MediaType::Location, Kind::Location),
        ];
        kinds.into_iter().find(|(body, _)| request.has_body(*body)).map(|(_, kind)| kind)
    }

    fn place(&self, kind: Kind, request: &Message, _: Option<&Exchange>) -> Option<Placement> {
        match kind {
            Kind::Location | Kind::Broadcast if is_from_server(request) => Some(Placement::New),
            Kind::Location => self.location.place(request),
            Kind::Regroup => self.regroups.place(request),
            Kind::OffNetworkAlert => self.off_network.place(request),
            _ => None,
        }
    }

    fn vote(&self, exchange: &Exchange, votes: &mut Votes) {
        let request = &*exchange.request;
        match exchange.kind {
            _ if request.protocol == Protocol::OffNetwork => votes.fix(Hop::Direct),
            Kind::Location | Kind::Broadcast => {
                let is_report = request.location_report().is_some() || request.usage_statuses().next().is_some();
                votes.add(is_from_server(request), weight::VERY_STRONG, &[Hop::Terminating]);
                votes.add(is_report && request.caller().is_none(), weight::VERY_STRONG, &[Hop::Client]);
                // Later releases let a client ask where the users in a list are.
                votes.add(request.has_body(MediaType::ResourceLists), weight::VERY_STRONG, &[Hop::Client]);
            }
            Kind::Regroup => self.regroups.vote(exchange, votes),
            _ => {}
        }
    }

    fn observe(&mut self, step: &Step, _: &mut Directory) {
        if step.exchange.request.has_body(MediaType::Location) {
            self.location.observe(step);
        }
        _ = match step.exchange.kind {
            Kind::Broadcast => self.broadcast.observe(step),
            Kind::Regroup => self.regroups.observe(step),
            Kind::OffNetworkAlert => self.off_network.observe(step),
            _ => None,
        };
    }

    fn awaits(&self, flow: &Flow) -> bool {
        match flow.kind() {
            Kind::Location => flow.first().request.location_request_id().is_some() && self.location.answer(flow.id).is_none(),
            Kind::OffNetworkAlert => !flow.exchanges().any(|it| it.request.signalling_type() == Some(MessageType::EmergencyAlertCancel)),
            _ => false,
        }
    }
}
