//! Redacts a session description (RFC 8866).

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use super::binary;
use super::pseudonyms::Pseudonyms;
use super::text::{self, Keep};
use crate::content::mikey::Mikey;
use crate::report::vocabulary::{is_constant, is_number};

/// The attributes whose values are protocol constants, numbers and addresses.
#[rustfmt::skip]
const OF_CONSTANTS: &[&str] = &[
    "accept-types", "accept-wrapped-types", "candidate", "connection", "file-disposition", "fmtp", "max-size", "rtpmap", "setup",
];

fn attribute(line: &str, names: &mut Pseudonyms) -> String {
    let Some((name, value)) = line.split_once(':') else { return text::value(line, Keep::Constants, names) };
    let value = match (name, Mikey::from_attribute(value)) {
        ("key-mgmt", Some(mikey)) => format!("mikey {}", STANDARD.encode(binary::mikey(&mikey, names))),
        ("file-selector" | "file-date", _) => text::file_description(value, names),
        ("file-range", _) if value.split('-').all(|end| end == "*" || is_number(end, 20)) => value.into(),
        _ if OF_CONSTANTS.contains(&name) => text::value(value, Keep::Constants, names),
        _ => text::value(value, Keep::Syntax, names),
    };
    format!("{}:{value}", if is_constant(name) { name.into() } else { names.words(name) })
}

/// An `o=` or `c=` line. The version of the session stays, since it must rise from one offer to the next.
fn origin_or_connection(line: &str, names: &mut Pseudonyms) -> String {
    let fields: Vec<&str> = line.split(' ').collect();
    let mut replaced = Vec::new();
    for (position, field) in fields.iter().enumerate() {
        let is_version = fields.len() == 6 && position == 2 && is_number(field, 20);
        let stays = is_version || matches!(*field, "IN" | "IP4" | "IP6");
        replaced.push(if stays { (*field).into() } else { text::value(field, Keep::Syntax, names) });
    }
    replaced.join(" ")
}

pub fn redact(description: &str, names: &mut Pseudonyms) -> String {
    let mut replaced = String::new();
    for whole_line in description.split_inclusive('\n') {
        let line = whole_line.trim_end();
        replaced += &match line.split_once('=') {
            Some(("a", rest)) => format!("a={}", attribute(rest, names)),
            Some((kind @ ("o" | "c"), rest)) => format!("{kind}={}", origin_or_connection(rest, names)),
            Some(("b", rest)) => format!("b={}", text::value(&rest.replace(':', " "), Keep::Constants, names).replace(' ', ":")),
            Some((kind @ ("v" | "t" | "m"), rest)) => format!("{kind}={}", text::value(rest, Keep::Constants, names)),
            Some((kind, rest)) if kind.len() == 1 => format!("{kind}={}", names.words(rest)),
            _ => names.words(line),
        };
        replaced += if whole_line.ends_with('\n') { "\r\n" } else { "" };
    }
    replaced
}
