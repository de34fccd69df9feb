//! The outcome of IP connectivity.

use crate::check::outcome::{Content, OutcomeHooks, Service};
use crate::procedures::common::media_plane::outcome::communication;
use crate::track::{Flow, Kind};

pub const HOOKS: OutcomeHooks = OutcomeHooks { service, ..OutcomeHooks::NONE };

fn service(flow: &Flow) -> Option<Service> {
    communication(flow, Kind::IpConnectivity, Content::Opaque)
}
