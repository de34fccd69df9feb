//! The outcome of IP connectivity.

use crate::check::outcome::{ContentPath, DeliveryModel, OutcomeHooks};
use crate::procedures::common::media_plane::outcome::communication;
use crate::track::{Flow, Kind};

pub const HOOKS: OutcomeHooks = OutcomeHooks { service, ..OutcomeHooks::NONE };

fn service(flow: &Flow) -> Option<DeliveryModel> {
    communication(flow, Kind::IpConnectivity, ContentPath::Opaque)
}
