//! SIP messages that a monitor stored as text and exported as packets. Their binary parts lost octets or gained some.
//!
//! Such a message is not as long as its Content-Length says. It is marked as altered, and accuses nobody.

use super::{Framed, Head, Protocol, sip, value};

fn altered(mut message: Framed) -> Framed {
    (message.origin.altered, message.short) = (true, false);
    message
}

/// Whether a multipart body ends with its final delimiter, so that nothing is missing at its end.
fn has_final_delimiter(head: &Head, body: &[u8]) -> bool {
    let boundary = head.get("Content-Type").and_then(|content_type| value::parameter(content_type, "boundary"));
    boundary.is_some_and(|boundary| body.trim_ascii_end().ends_with(format!("--{boundary}--").as_bytes()))
}

/// The message that fills `data`, if its body has its end and still lacks octets.
pub fn shortened(data: &[u8]) -> Option<Framed> {
    if !data.ends_with(b"--\r\n") {
        return None;
    }
    let message = sip::parse(data)?;
    let length: usize = message.head.get("Content-Length")?.parse().ok()?;
    // A sender may add an empty line after the final delimiter, and a segment may end just before it.
    let may_await_line_end = length == message.body.len() + 2 && message.body.contains(&0);
    (message.short && !may_await_line_end && has_final_delimiter(&message.head, &message.body)).then(|| altered(message))
}

/// The message in `unfinished`, if `next` starts another in the place of the rest of its body.
pub fn interrupted(unfinished: &[u8], next: &[u8]) -> Option<Framed> {
    // A body may hold a SIP message, which then starts after an empty line.
    if unfinished.ends_with(b"\r\n\r\n") || !sip::has_start_line(next) {
        return None;
    }
    Head::length(unfinished, 0)?;
    sip::parse(unfinished).map(altered)
}

/// `message` with all of `data`, where it starts, if its body runs past its Content-Length because it was turned into UTF-8.
pub fn lengthened(message: &Framed, data: &[u8]) -> Option<Framed> {
    if message.protocol != Protocol::Sip || data.len() <= message.head.text().len() + message.body.len() {
        return None;
    }
    let body = &data[Head::length(data, 0)?..];
    if message.body.is_empty() || !data.ends_with(b"--\r\n") || has_final_delimiter(&message.head, &message.body) {
        return None;
    }
    // The IDs of a binary part are random octets, which are never valid UTF-8 as they were sent.
    let is_binary =
        |text: &str| !text.is_ascii() && text.contains(|letter: char| letter.is_ascii_control() && !letter.is_ascii_whitespace());
    if !has_final_delimiter(&message.head, body) || !str::from_utf8(body).is_ok_and(is_binary) {
        return None;
    }
    Some(altered(Framed::new(Protocol::Sip, message.start, Head::parse(data)?, body)))
}
