//! The outcome of a short data message or an SDS session.

use crate::check::outcome::{ContentPath, DeliveryModel, Description, OutcomeHooks};
use crate::content::binary::Payload;
use crate::content::info;
use crate::procedures::common::media_plane::outcome::communication;
use crate::track::{Flow, Kind, State};

pub const HOOKS: OutcomeHooks = OutcomeHooks { service, describe, ..OutcomeHooks::NONE };

fn service(flow: &Flow) -> Option<DeliveryModel> {
    // A later part of a flow may hold only the notifications.
    if flow.kind() != Kind::Sds && !(flow.kind() == Kind::SdsDisposition && flow.resumed) {
        return communication(flow, Kind::MediaSds, ContentPath::Message)
            .or_else(|| communication(flow, Kind::SdsSession, ContentPath::Session));
    }
    let data = flow.first().request.payload();
    let is_status = data.is_some_and(|data| data.payloads().any(|payload| payload.content_type == Payload::ENHANCED_STATUS));
    let service = DeliveryModel::new(Kind::Sds, ContentPath::InRequest);
    Some(if is_status { DeliveryModel { name: "enhanced-status", ..service } } else { service })
}

fn describe(flow: &Flow, _: &State, description: &mut Description) {
    let first = &flow.first().request;
    match flow.kind() {
        Kind::Sds => description.to = first.info(info::CALLED_ALIAS).map(Into::into).or(description.to.take()),
        Kind::SdsDisposition => description.content = first.binaries().find_map(|it| it.disposition()).map(Into::into),
        _ => {}
    }
}
