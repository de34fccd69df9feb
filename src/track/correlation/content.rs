//! Compares what two requests say. A border element may write the same XML in another way, so octets do not decide.

use crate::capture::Duration;
use crate::content::xml::{Document, Element};
use crate::content::{Body, MediaType, Message};
use crate::protocol::{scan, value};

/// Twice SIP's timer F: nobody acts on a request later than this.
pub const WINDOW: Duration = Duration::seconds(64);
/// SIP's T1. A server or a border element normally passes a request on within this time.
pub const PROMPTLY: Duration = Duration::millis(500);
/// How long after its answer a request may still lead to another, if no identifier ties the two.
pub const AFTER_ANSWER: Duration = Duration::seconds(2);

/// Whether both identities are known, and are not the same.
pub fn differ(one: Option<&str>, other: Option<&str>) -> bool {
    one.zip(other).is_some_and(|(one, other)| !value::same_identity(one, other))
}

/// Whether both identities are known, and are the same.
pub fn agree(one: Option<&str>, other: Option<&str>) -> bool {
    one.zip(other).is_some_and(|(one, other)| value::same_identity(one, other))
}

fn same_element(one: Element, other: Element) -> bool {
    one.name() == other.name()
        && one.text() == other.text()
        && one.children().count() == other.children().count()
        && one.attributes().count() == other.attributes().count()
        && one.attributes().all(|(name, value)| other.attribute(name) == Some(value))
}

fn same_xml(one: &Document, other: &Document) -> bool {
    let Some((one, other)) = one.root().zip(other.root()) else { return false };
    same_element(one, other) && one.descendants().zip(other.descendants()).all(|(one, other)| same_element(one, other))
}

fn same_meaning(one: &Body, other: &Body) -> bool {
    scan::is_same(&one.part.content, &other.part.content) || one.xml().zip(other.xml()).is_some_and(|(one, other)| same_xml(one, other))
}

/// Whether both lack a body of this type, or have one that says the same.
pub fn same_body(one: &Message, other: &Message, media_type: MediaType) -> bool {
    match (one.body(media_type), other.body(media_type)) {
        (Some(one), Some(other)) => same_meaning(one, other),
        (one, other) => one.is_none() && other.is_none(),
    }
}

/// Whether their signalling and XML bodies say the same, apart from mcdata-info. The SDP is left out because border elements
/// change it, and the payload because the signalling identifies it.
pub fn same_bodies_but_info(one: &Message, other: &Message) -> bool {
    let counts = |body: &&Body| body.media_type == MediaType::Signalling || body.xml().is_some() && body.media_type != MediaType::Info;
    let mut bodies = one.bodies.iter().chain(other.bodies.iter()).filter(counts);
    bodies.all(|body| same_body(one, other, body.media_type))
}

/// As [`same_bodies_but_info`], with mcdata-info. In a REFER, the request that it asks for counts too.
pub fn same_bodies(one: &Message, other: &Message) -> bool {
    same_body(one.referral(), other.referral(), MediaType::Info) && same_bodies_but_info(one, other)
}

/// The MSRP URI of the party that made the SDP offer. A participating function keeps it at the end of the path.
pub fn offered_path(request: &Message) -> Option<&str> {
    request.referral().media()?.path().next_back()
}

/// The `o=` line of its SDP, which a function that only passes the offer on keeps.
pub fn offer_origin(request: &Message) -> Option<&str> {
    request.referral().sdp()?.text().lines().take(2).find_map(|line| line.strip_prefix("o="))
}
