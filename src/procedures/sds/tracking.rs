//! Recognises a standalone SDS and its notifications, on the signalling plane and off network.

use crate::content::binary::MessageType;
use crate::content::{MediaType, Message, info};
use crate::procedures::common::off_network::{is_in_time_for_repeat, is_off_network_alert};
use crate::protocol::{Method, Protocol};
use crate::track::{Exchange, Flow, Kind, Tracking, Votes};

#[derive(Default)]
pub struct ShortData;

impl Tracking for ShortData {
    /// After FD, whose requests may have a payload too. Before emergencies: an SDS may have their indicators.
    fn priority(&self) -> u8 {
        45
    }

    fn classify(&self, request: &Message) -> Option<Kind> {
        if request.protocol == Protocol::OffNetwork {
            return request.signalling_type().filter(|kind| !is_off_network_alert(*kind)).map(|_| Kind::OffNetworkSds);
        }
        if request.method() != Some(Method::Message) {
            return None;
        }
        let says_sds = || request.info(info::REQUEST_TYPE).is_some_and(|kind| kind.ends_with("-sds"));
        match request.signalling_type() {
            Some(MessageType::SdsNotification) => Some(Kind::SdsDisposition),
            // A later release has a procedure of its own for it.
            _ if request.info(info::REQUEST_TYPE) == Some("ad-hoc-group-sds") => Some(Kind::Other),
            Some(MessageType::SdsSignalling) => Some(Kind::Sds),
            _ if says_sds() || request.has_body(MediaType::Payload) => Some(Kind::Sds),
            _ => None,
        }
    }

    fn is_repeat(&self, copy: &Message, earlier: &Exchange, flow: &Flow) -> bool {
        matches!(copy.signalling_type(), Some(MessageType::SdsOffNetwork | MessageType::SdsOffNetworkNotification))
            && is_in_time_for_repeat(copy, earlier, flow)
    }

    fn vote(&self, exchange: &Exchange, votes: &mut Votes) {
        if exchange.kind == Kind::Sds {
            votes.user_to_user(&exchange.request);
        }
    }
}
