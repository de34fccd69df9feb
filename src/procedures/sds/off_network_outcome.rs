//! How an off-network SDS ends.

use MessageType::SdsOffNetwork;

use crate::check::outcome::{Cause, Code, ContentPath, DeliveryModel, Description, Evidence, OutcomeHooks};
use crate::content::Message;
use crate::content::binary::{Ie, MessageType};
use crate::procedures::common::off_network::{copies, text_of};
use crate::track::{Exchange, Flow, Kind, State};

pub const HOOKS: OutcomeHooks = OutcomeHooks { service, causes, describe, ..OutcomeHooks::NONE };

fn service(flow: &Flow) -> Option<DeliveryModel> {
    let is_offer = |it: &Exchange| it.request.signalling_type() == Some(SdsOffNetwork);
    (flow.kind() == Kind::OffNetworkSds)
        .then(|| DeliveryModel { is_offer, ..DeliveryModel::new(Kind::OffNetworkSds, ContentPath::Datagram) })
}

fn causes(evidence: &Evidence, causes: &mut Vec<Cause>) {
    if evidence.flow.kind() == Kind::OffNetworkSds {
        causes.extend(stray_notification(evidence.flow));
    }
}

fn describe(flow: &Flow, _: &State, description: &mut Description) {
    if flow.kind() == Kind::OffNetworkSds {
        off_network_sds(flow, description);
    }
}

fn stray_notification(flow: &Flow) -> Option<Cause> {
    let conversation = |message: &Message| message.signalling()?.uuid(Ie::ConversationId);
    let reports = || copies(flow, MessageType::SdsOffNetworkNotification);
    let (original, stray) = (copies(flow, SdsOffNetwork).next()?, reports().next()?);
    let is_stray = reports().all(|it| copies(flow, SdsOffNetwork).all(|sent| conversation(sent) != conversation(it)));
    let text = "the message arrived, but its notification has another Conversation ID, so the sender may not match it";
    is_stray.then(|| Cause::open(Code::NotConfirmed, text, &[original, stray]))
}

fn off_network_sds(flow: &Flow, description: &mut Description) {
    let original = copies(flow, SdsOffNetwork).next();
    let first = original.unwrap_or(&flow.first().request);
    description.from = text_of(first, Ie::SenderId).or(description.from.take());
    description.to =
        text_of(first, Ie::RecipientId).or_else(|| text_of(first, Ie::GroupId)).or_else(|| Some(first.origin.dst.ip().to_string()));
    if original.is_none() {
        description.content = first.signalling().and_then(|it| it.disposition()).map(Into::into);
    }
}
