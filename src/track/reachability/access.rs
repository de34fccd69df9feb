//! The first failures below MCData in a capture. They tell why a client that sent no MCData never got on.

use std::net::IpAddr;
use std::sync::Arc;

use super::names::Unresolved;
use super::registrations::MAX_WEIGHT;
use crate::content::Message;
use crate::net::{Obstacle, TransportError};

/// How many failures of each kind are kept.
const KEPT: usize = 16;
/// The ports of SIP, and those of the identity server and of WebSocket.
const PORTS: [u16; 6] = [80, 443, 5060, 5061, 8080, 8443];

#[derive(Default)]
pub struct AccessFailures {
    pub lookups: Vec<(IpAddr, Unresolved)>,
    pub transport: Vec<TransportError>,
    /// Each REGISTER with the response that refused it.
    pub registrations: Vec<(Arc<Message>, Arc<Message>)>,
}

impl AccessFailures {
    pub(super) fn lookup(&mut self, client: IpAddr, lookup: &Unresolved) {
        if self.lookups.len() < KEPT && !self.lookups.iter().any(|(_, known)| known.name == lookup.name) {
            self.lookups.push((client, lookup.clone()));
        }
    }

    pub(super) fn transport(&mut self, error: &TransportError) {
        let is_on_path = |known: &TransportError| (known.src.ip(), known.dst) == (error.src.ip(), error.dst);
        match error.obstacle {
            Obstacle::Connected => self.transport.retain(|known| !is_on_path(known)),
            Obstacle::Reset | Obstacle::SegmentRepeated | Obstacle::Unread | Obstacle::TooBig => {}
            _ if PORTS.contains(&error.dst.port()) && self.transport.len() < KEPT && !self.transport.iter().any(is_on_path) => {
                self.transport.push(*error);
            }
            _ => {}
        }
    }

    /// Takes in the answer to a REGISTER. A later one for the same user replaces it.
    pub(super) fn registration(&mut self, request: Arc<Message>, response: &Arc<Message>, is_refused: bool) {
        self.registrations.retain(|(known, _)| known.address("To") != request.address("To"));
        if is_refused && response.weight() <= MAX_WEIGHT && self.registrations.len() < KEPT {
            self.registrations.push((request, response.clone()));
        }
    }
}
