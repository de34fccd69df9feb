//! Brings messages into the processor's cache before they are worked on.

use std::hint::black_box;

use super::{Body, Message};

/// Reads an octet of each of the first cache lines.
fn touch(octets: &[u8]) -> usize {
    octets.iter().step_by(64).take(24).map(|&octet| usize::from(octet)).sum()
}

/// The reads of each pass do not depend on each other, so the processor waits for many at once and not for each in turn.
pub fn prefetch<'a>(messages: impl Iterator<Item = &'a Message> + Clone) {
    let bodies = || messages.clone().flat_map(|message| message.bodies.iter());
    let content = |body: &Body| body.xml().map_or_else(|| touch(&body.part.content), |xml| touch(xml.source().as_bytes()));
    black_box(messages.clone().map(|it| it.bodies.len() + it.head.text().len() + it.origin.frames.len() + it.weight()).sum::<usize>());
    black_box(messages.clone().map(|it| touch(it.head.text().as_bytes()) + it.head.touch()).sum::<usize>());
    black_box(bodies().map(|it| it.media_type as usize + it.seals.len() + it.part.content.len()).sum::<usize>());
    black_box(bodies().map(content).sum::<usize>());
}
