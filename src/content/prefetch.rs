//! Brings messages into the processor's cache before they are worked on. They come from another core, or have waited long.

use super::{Body, Content, Message};
use crate::protocol::Protocol;

const LINE: usize = 64;
/// Of longer data, only the start is likely to be read.
const MAX_LINES: usize = 24;
/// The second level of the cache. A processor drops many of the requests for the first when they come in a burst.
const LEVEL: i32 = 1;

/// Brings in any data, or the start of it.
pub fn prefetch_data<T: ?Sized>(data: &T) {
    let start = std::ptr::from_ref(data).cast::<u8>();
    let (mut at, end) = (start.with_addr(start.addr() & !(LINE - 1)), start.wrapping_add(size_of_val(data).min(MAX_LINES * LINE)));
    while at < end {
        branches::prefetch_read_data::<u8, LEVEL>(at);
        at = at.wrapping_add(LINE);
    }
}

fn fetch_parts(message: &Message) {
    // The header fields of a SIP response with no body are seldom read.
    if message.status().is_none() || !message.bodies.is_empty() || message.protocol != Protocol::Sip {
        prefetch_data(message.head.memory().0);
        prefetch_data(message.head.memory().1);
    }
    message.bodies.iter().for_each(prefetch_data);
}

fn fetch_content(body: &Body) {
    match &body.content {
        Content::Xml(document) => document.value_octets().take(MAX_LINES).for_each(prefetch_data),
        Content::Binary(binary) => prefetch_data(&binary.octets[..binary.octets.len().min(2 * LINE)]),
        Content::Sdp(sdp) => {
            prefetch_data(sdp.memory().0);
            prefetch_data(sdp.memory().1);
        }
        _ => {}
    }
}

/// How many turns [`prefetch`] looks ahead.
pub const LEAD: usize = 3;

/// Call it before each turn of a loop. `ahead(n)` gives the messages that the loop will read `n` turns later.
/// A message is fetched in three stages, because each stage needs addresses that the stage before has fetched:
/// the message itself, then its head and bodies, then the content of the bodies.
pub fn prefetch<'a, I: IntoIterator<Item = &'a Message>>(ahead: impl Fn(usize) -> I) {
    ahead(LEAD).into_iter().for_each(prefetch_data);
    ahead(2).into_iter().for_each(fetch_parts);
    ahead(1).into_iter().for_each(|message| message.bodies.iter().for_each(fetch_content));
}
