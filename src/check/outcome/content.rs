//! Whether content arrived as it was sent.

use super::cause::Cause;
use super::code::Code;
use super::wording::describe;
use crate::content::binary::{Flaw, Ie};
use crate::content::{MediaType, Message};
use crate::track::Exchange;

/// The start of a protected payload, up to the end of its initialisation vector (TS 33.180 8.5.4.1).
/// A server that encrypts a payload again chooses another vector.
const PROTECTED_HEADER: usize = 28;

const UNREADABLE: &str = "as base64 text with no Content-Transfer-Encoding, which its recipient cannot read";

fn is_unreadable(message: &Message) -> bool {
    message.binaries().any(|binary| binary.anomalies.iter().any(|anomaly| anomaly.flaw == Flaw::UndeclaredBase64))
}

/// The cause if a client gets content that it cannot read. It does not matter which party made it unreadable.
pub fn unreadable(delivery: &Exchange) -> Option<Cause> {
    is_unreadable(&delivery.request).then(|| Cause::failed(Code::Altered, format!("it arrived {UNREADABLE}"), &[&delivery.request]))
}

/// How the payload of `arrived` differs from that of `sent`; `None` if it does not, or if the capture cannot tell.
fn difference(sent: &Message, arrived: &Message) -> Option<&'static str> {
    if is_unreadable(arrived) && !is_unreadable(sent) {
        return Some(UNREADABLE);
    }
    if !sent.has_all_bodies() || !arrived.has_all_bodies() {
        return None;
    }
    let original = sent.payload()?;
    let Some(copy) = arrived.payload() else {
        return (!arrived.has_body(MediaType::Payload) && sent.protocol == crate::protocol::Protocol::Sip).then_some("without its payload");
    };
    if original.octets == copy.octets {
        return None;
    }
    if !original.has(Ie::Payload) || !copy.has(Ie::Payload) && copy.kind == original.kind {
        // It is protected, and at least one of the two could not be opened.
        let [sent, arrived] = [sent, arrived].map(|message| message.body(MediaType::Payload).map(|body| &body.part.content));
        let (sent, arrived) = (sent?, arrived?);
        return (sent.get(..PROTECTED_HEADER)? == arrived.get(..PROTECTED_HEADER)? && sent != arrived).then_some("with a changed payload");
    }
    if original.kind.is_some() && copy.kind != original.kind {
        return Some("in a form that cannot be read");
    }
    let is_same = original.all(Ie::Payload).map(|it| original.value(it)).eq(copy.all(Ie::Payload).map(|it| copy.value(it)));
    (!is_same && original.anomalies.is_empty()).then_some("with a changed payload")
}

fn file_difference(sent: &Message, arrived: &Message) -> Option<&'static str> {
    let [sent, arrived] = [sent, arrived].map(|message| message.files().next()?.part.digests());
    (sent? != arrived?).then_some("with a changed file")
}

/// The cause if `arrived` carries other content than each of the sender's `attempts`.
pub fn alteration(attempts: &[&Exchange], arrived: &Exchange) -> Option<Cause> {
    let mut how = None;
    for sent in attempts {
        how = Some(difference(&sent.request, &arrived.request).or_else(|| file_difference(&sent.request, &arrived.request))?);
    }
    let text = format!("{} passed it on {}", describe(arrived.sender()), how?);
    Some(Cause::failed(Code::Altered, text, &[&attempts.last()?.request, &arrived.request]))
}

/// The cause if a file that was sent whole is not the one that its offer describes.
pub fn damage(offer: &Exchange, last_chunk: &Exchange) -> Option<Cause> {
    let (selector, file) = (offer.request.file_selector()?, &last_chunk.request.files().next()?.part);
    // The selector describes the file before it is encrypted.
    if selector.agrees_with(file.size(), file.digests()?)? || offer.request.mikey().is_some() {
        return None;
    }
    let flaw = match selector.size.filter(|offered| *offered != file.size()) {
        Some(offered) => format!("has {} octets, not the {offered}", file.size()),
        None => "is damaged: its hash is not the one".into(),
    };
    let text = format!("the file that {} sent {flaw} in the offer", describe(last_chunk.sender()));
    Some(Cause::failed(Code::TransferBroken, text, &[&offer.request, &last_chunk.request]))
}
