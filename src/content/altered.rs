//! Hides the binary parts that a log or a monitor may have changed. Their IDs would look valid, but be wrong.

use std::sync::Arc;

use super::media_type::MediaType;
use super::message::{Bodies, Body, Content, Message};

/// A payload states its length. If that is still right and the text was not recoded, it is unchanged. An ID cannot be checked.
fn may_be_changed(body: &Body) -> bool {
    match &body.content {
        _ if body.part.base64 => false,
        Content::Binary(binary) if body.media_type == MediaType::Payload => {
            !binary.anomalies.is_empty() || memchr::memmem::find(&binary.octets, "\u{fffd}".as_bytes()).is_some()
        }
        Content::Binary(_) | Content::Mikey(_) => true,
        _ => false,
    }
}

impl Message {
    /// Whether its body went through something that holds only text. Every binary signalling message has a zero octet.
    pub(super) fn was_stored_as_text(&self) -> bool {
        self.origin.altered || self.short && !self.body.contains(&0)
    }

    pub(super) fn close_changed_parts(&mut self) {
        let mut bodies = Bodies::default();
        for body in self.bodies.shared() {
            let closed = || Arc::new(Body::new(body.media_type, body.part.clone(), Content::Opaque));
            bodies.push(if may_be_changed(body) { closed() } else { body.clone() });
        }
        self.bodies = bodies;
    }
}
