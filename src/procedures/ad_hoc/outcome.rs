//! How an ad hoc group communication ends.

use crate::check::outcome::{Addressees, Cause, ContentPath, DeliveryModel, Evidence, OutcomeHooks};
use crate::content::MediaType;
use crate::procedures::common::media_plane::outcome::communication;
use crate::procedures::pre_established::tracking::{communication_kind, starts_communication};
use crate::track::{Exchange, Flow, Kind};

/// If two causes rank the same, the cause from this chapter is preferred to that of a pre-established session.
pub const HOOKS: OutcomeHooks = OutcomeHooks { priority: 10, service, causes, ..OutcomeHooks::NONE };

fn service(flow: &Flow) -> Option<DeliveryModel> {
    Some(DeliveryModel { addressees: Addressees::Listed, ..communication(flow, Kind::AdHocGroup, ContentPath::Session)? })
}

fn causes(evidence: &Evidence, causes: &mut Vec<Cause>) {
    if communication_kind(evidence.flow) != Kind::AdHocGroup {
        return;
    }
    let is_change = |it: &Exchange| !it.is_initial() && !starts_communication(it) && it.request.has_body(MediaType::ResourceLists);
    let refusals = evidence.refusals(is_change);
    causes.extend(refusals.into_iter().map(|cause| cause.stopping("the participants could not be changed")));
}
