//! Describes a communication on the media plane for its outcome.

use crate::check::outcome::{ContentPath, DeliveryModel, Description, OutcomeHooks};
use crate::content::binary::MessageType;
use crate::content::info;
use crate::procedures::common::steps::is_forward;
use crate::procedures::pre_established::tracking::{communication_kind, starts_communication};
use crate::protocol::Protocol;
use crate::track::{Exchange, Flow, Kind, State};

/// First, because other chapters add to this description.
pub const HOOKS: OutcomeHooks = OutcomeHooks { priority: 10, describe, ..OutcomeHooks::NONE };

/// The service of a flow that is a communication of this kind, on demand or in a pre-established session.
pub fn communication(flow: &Flow, kind: Kind, content: ContentPath) -> Option<DeliveryModel> {
    (communication_kind(flow) == kind).then(|| DeliveryModel {
        name: flow.kind().name(),
        is_offer: starts_communication,
        ..DeliveryModel::new(kind, content)
    })
}

fn describe(flow: &Flow, _: &State, description: &mut Description) {
    let kind = communication_kind(flow);
    if matches!(kind, Kind::MediaSds | Kind::SdsSession | Kind::MediaFd | Kind::IpConnectivity | Kind::AdHocGroup) {
        name_parties(flow, description);
        if kind != Kind::MediaSds {
            count_messages(flow, description);
        }
    }
}

fn name_parties(flow: &Flow, description: &mut Description) {
    let first = flow.first();
    let messages = || flow.observations.iter().map(|observation| &*observation.message);
    if !flow.exchanges().any(|it| starts_communication(it) && it.request.caller().is_some()) {
        let is_callers = |it: &&Exchange| if it.kind == Kind::Refer { it.hop() == first.hop() } else { is_forward(it) != Some(false) };
        let own = flow.exchanges().filter(is_callers).filter_map(|it| it.request.signalling());
        let mut own = own.filter(|it| it.disposition().is_none());
        let named = own.find_map(|it| it.text(crate::content::binary::Ie::SenderId));
        description.from = named.map(Into::into).or(description.from.take());
    }
    if let Some(alias) = first.request.info(info::CALLED_ALIAS) {
        description.to = Some(alias.into());
    } else if communication_kind(flow) == Kind::AdHocGroup {
        let listed = first.request.targets().count();
        let criteria = first.request.info("comn-participants-criteria").map(|criteria| format!("users who match '{criteria}'"));
        let group = messages().find_map(|it| it.info(info::CALLING_GROUP)).map(Into::into);
        description.to = group.or(criteria).or((listed > 1).then(|| format!("{listed} users"))).or(description.to.take());
    } else if first.request.protocol == Protocol::Msrp && description.to.is_none() {
        description.to = first.request.path("To-Path").next_back().map(Into::into);
    }
}

fn count_messages(flow: &Flow, description: &mut Description) {
    let messages = flow.exchanges().map(|it| &it.request).filter(|it| it.signalling_type() == Some(MessageType::SdsSignalling));
    let count = messages.filter_map(|it| it.message_id()).collect::<foldhash::HashSet<_>>().len();
    if count > 1
        && let Some(content) = &mut description.content
    {
        *content += &format!(" and {} more", count - 1);
    }
}
