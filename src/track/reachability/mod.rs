//! What the capture shows below MCData about who can reach whom. It explains failures, and no rule rests on it.

mod access;
mod large_requests;
mod names;
mod registrations;
mod transport;
mod visibility;

use std::sync::Arc;

pub use names::{Unresolved, without_service};
pub use registrations::{Registration, RegistrationState, has_credentials};

use super::directory::Directory;
use super::flow::{Observation, Sighting};
use crate::capture::Timestamp;
use crate::content::Message;
use crate::net::Notice;
use crate::protocol::{Method, Protocol};

#[derive(Default)]
pub struct Reachability {
    pub access: access::AccessFailures,
    pub transport: transport::TransportErrors,
    pub names: names::Names,
    pub registrations: registrations::Registrations,
    pub large_requests: large_requests::LargeRequests,
    pub visibility: visibility::Visibility,
    /// How far the capture has been read.
    now: Timestamp,
}

impl Reachability {
    pub fn now(&self) -> Timestamp {
        self.now
    }

    fn advance(&mut self, time: Timestamp) {
        self.now = self.now.max(time);
    }

    pub fn notice(&mut self, notice: Notice) {
        match notice {
            Notice::Transport(error) => {
                self.access.transport(&error);
                self.transport.add(error);
            }
            Notice::Lookup(lookup) => {
                let client = lookup.client;
                if let Some(failure) = self.names.add(lookup) {
                    self.access.lookup(client, failure);
                }
            }
            Notice::ServerName { client, name, server } => self.names.add_address(client, &name, server),
            Notice::OtherTraffic(host) => self.visibility.add_unfiltered(host),
            Notice::End(time) => self.advance(time),
        }
    }

    /// Takes in every message, MCData or not.
    pub fn message(&mut self, message: &Arc<Message>, directory: &Directory) {
        self.advance(message.time());
        if message.protocol != Protocol::Sip {
            return self.visibility.add_media(message);
        }
        self.large_requests.message(message);
        if message.method() == Some(Method::Register) {
            self.registrations.request(message);
        } else if message.status() >= Some(200)
            && let Some((request, state)) = self.registrations.response(message, directory)
        {
            self.access.registration(request, message, matches!(state, RegistrationState::Refused(_)));
        }
    }

    /// Takes in a message of a flow.
    pub(super) fn observation(&mut self, observation: &Observation, directory: &Directory) {
        match observation.sighting {
            Sighting::First if observation.status().is_some() && observation.exchange.kind.comes_from_device => {
                let user = directory.user(&observation.exchange);
                user.into_iter().for_each(|user| self.visibility.add_client(user, observation.exchange.sender().address));
            }
            _ if observation.status().is_some() => {}
            Sighting::First => self.visibility.add_request(&observation.exchange),
            Sighting::Repeated if large_requests::is_large(&observation.message) => self.large_requests.repeated(&observation.message),
            Sighting::Repeated | Sighting::Relayed | Sighting::Discarded => {}
        }
    }
}
