//! What off-network SDS, its notifications and off-network alerts share (9.3.1).

use crate::capture::Duration;
use crate::content::Message;
use crate::content::binary::{Ie, MessageType};
use crate::procedures::common::configuration::Policy;
use crate::procedures::common::steps::*;
use crate::protocol::Protocol;
use crate::track::{Exchange, Flow, Hop, Tracking, Votes};

/// The maximum of timer TFE2 (F.3.2), and half a second for jitter.
pub const LONGEST_REPEAT: Duration = Duration::millis(10_500);

/// The text of an IE that holds an ID.
pub fn id(message: &Message, which: Ie) -> Option<&str> {
    let binary = message.signalling()?;
    str::from_utf8(binary.value(binary.element(which)?)).ok()
}

pub fn is_configured() -> Check {
    fact("a configuration is known", |case| !case.state.of::<Policy>().is_empty())
}

/// The datagrams of the flow before the judged one, without their repeats.
pub fn earlier<'a>(case: &Case<'a>) -> impl Iterator<Item = &'a Message> + use<'a> {
    let judged = case.exchange;
    case.flow.exchanges().take_while(move |it| !it.is(judged)).map(|it| &*it.request)
}

pub fn sent(kind: Kind, message: MessageType) -> Trigger {
    Hop::Direct.sends(kind).when(message_type(MediaType::Signalling).is(message.spec().name))
}

pub fn goes_to_group(is_for_group: bool) -> Check {
    let expects = if is_for_group { "it goes to a multicast address" } else { "it goes to one user's address" };
    custom(expects, move |case| {
        let address = case.message.origin.dst.ip();
        case.require(address.is_multicast() == is_for_group, || format!("it goes to {address}"))
    })
}

pub fn copies(flow: &Flow, kind: MessageType) -> impl Iterator<Item = &Message> {
    flow.observations.iter().map(|observation| &*observation.message).filter(move |message| message.signalling_type() == Some(kind))
}

pub fn text_of(message: &Message, which: Ie) -> Option<String> {
    message.signalling()?.text(which).map(Into::into)
}

/// The user ID in an IE, to be compared as a URI.
pub fn user(message: &Message, which: Ie) -> Option<Value<'_>> {
    let (binary, element) = message.signalling().and_then(|binary| Some((binary, binary.element(which)?)))?;
    Some(str::from_utf8(binary.value(element)).map_or(Value::Ie(binary, element), Value::Text))
}

#[derive(Default)]
pub struct OffNetwork;

impl Tracking for OffNetwork {
    fn vote(&self, exchange: &Exchange, votes: &mut Votes) {
        if exchange.request.protocol == Protocol::OffNetwork {
            votes.fix(Hop::Direct);
        }
    }
}

/// Whether it is one of the four messages of 16.3.
pub fn is_off_network_alert(kind: MessageType) -> bool {
    use MessageType::{EmergencyAlert, EmergencyAlertAck, EmergencyAlertCancel, EmergencyAlertCancelAck};
    matches!(kind, EmergencyAlert | EmergencyAlertAck | EmergencyAlertCancel | EmergencyAlertCancelAck)
}

/// Whether `copy` follows the last copy of `earlier` soon enough to have been sent by a timer.
pub fn is_in_time_for_repeat(copy: &Message, earlier: &Exchange, flow: &Flow) -> bool {
    let last = flow.observations.iter().rfind(|observation| observation.exchange.is(earlier));
    last.is_some_and(|last| copy.time() - last.message.time() <= LONGEST_REPEAT)
}
