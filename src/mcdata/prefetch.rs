//! Brings messages into the processor's cache before they are worked on. They come from another core, or have waited long.

use super::{Body, Content, Message};
use crate::protocol::Head;

const LINE: usize = 64;
/// Of longer data, only the start is likely to be read.
const MAX_LINES: usize = 16;

/// Brings in any data, or the start of it.
pub fn prefetch_data<T: ?Sized>(data: &T) {
    fetch(data, MAX_LINES);
}

fn fetch<T: ?Sized>(data: &T, lines: usize) {
    each_line(data, lines, branches::prefetch_read_data::<u8, 0>);
}

/// Brings in memory that is about to be written.
fn claim<T: ?Sized>(data: &T) {
    each_line(data, 2 * MAX_LINES, branches::prefetch_write_data::<u8, 0>);
}

fn each_line<T: ?Sized>(data: &T, lines: usize, action: impl Fn(*const u8)) {
    let start = std::ptr::from_ref(data).cast::<u8>();
    let (mut at, end) = (start.with_addr(start.addr() & !(LINE - 1)), start.wrapping_add(size_of_val(data).min(lines * LINE)));
    while at < end {
        action(at);
        at = at.wrapping_add(LINE);
    }
}

fn fetch_parts(message: &Message) {
    // Next to nothing is read of a response with no body.
    if message.status().is_none() || !message.bodies.is_empty() {
        prefetch_data(message.head.memory().0);
        prefetch_data(message.head.memory().1);
    }
    message.bodies.iter().for_each(|body| prefetch_data(&body.content));
}

fn fetch_content(body: &Body) {
    match &body.content {
        Content::Xml(document) => document.value_octets().take(MAX_LINES).for_each(prefetch_data),
        Content::Binary(binary) => {
            fetch(&binary.octets[..], 2);
            prefetch_data(&binary.elements[..]);
        }
        _ => {}
    }
}

/// The same for messages whose memory is about to be freed and used again.
pub fn prefetch_whole<'a>(ahead: impl Fn(usize) -> Option<&'a Message>) {
    let claim_head = |head: &Head| {
        claim(head.memory().0);
        claim(head.memory().1);
    };
    ahead(LEAD).into_iter().for_each(claim);
    if let Some(message) = ahead(2) {
        claim_head(&message.head);
        claim(&message.body[..]);
        message.bodies.iter().for_each(claim);
    }
    ahead(1).into_iter().flat_map(|message| message.bodies.iter()).flat_map(|body| &body.part.head).for_each(claim_head);
}

/// How many turns [`prefetch`] looks ahead.
pub const LEAD: usize = 3;

/// Call it before each turn of a loop. `ahead` gives the messages of the turn that comes so much later.
/// Each of three turns fetches what the one before has brought the address of.
pub fn prefetch<'a, I: IntoIterator<Item = &'a Message>>(ahead: impl Fn(usize) -> I) {
    ahead(LEAD).into_iter().for_each(prefetch_data);
    ahead(2).into_iter().for_each(fetch_parts);
    ahead(1).into_iter().for_each(|message| message.bodies.iter().for_each(fetch_content));
}
