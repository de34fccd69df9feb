//! Redacts the binary messages of TS 24.282 clause 15, and MIKEY.

use bytes::Bytes;

use super::pseudonyms::Pseudonyms;
use super::text::{self, Keep};
use crate::content::binary::{Binary, Coding, Element, Flaw, Ie, Payload};
use crate::content::mikey::{self, Mikey};

/// The octets of a MIKEY header before its map of crypto sessions (RFC 3830 6.1).
const MIKEY_HEADER: usize = 10;

fn identity(octets: &[u8], names: &mut Pseudonyms) -> Vec<u8> {
    match str::from_utf8(octets) {
        Ok(text) => text::value(text, Keep::Syntax, names).into(),
        Err(_) => free_text(octets, names),
    }
}

/// Replaces the whole text, to hide even the lengths of its words. Invalid UTF-8 stays invalid, so its finding stays too.
fn free_text(octets: &[u8], names: &Pseudonyms) -> Vec<u8> {
    let mut letters = names.letters(octets, octets.len());
    if str::from_utf8(octets).is_err() {
        letters[0] = 0xff;
    }
    letters
}

fn payload(value: &[u8], names: &mut Pseudonyms) -> Vec<u8> {
    let Some(Payload { content_type, data }) = Payload::parse(value) else { return Vec::new() };
    let data = match (content_type, data) {
        (Payload::TEXT, _) => free_text(data, names),
        (Payload::FILEURL | Payload::HYPERLINKS, _) => identity(data, names),
        // The group document lists the ids, so they get the same pseudonyms as there.
        (Payload::ENHANCED_STATUS, _) if data.iter().all(u8::is_ascii_alphanumeric) => identity(data, names),
        (Payload::CODED_TEXT, [high, low, text @ ..]) => [vec![*high, *low], names.letters(text, text.len())].concat(),
        (Payload::TIMESTAMP, [_, time @ ..]) if time.iter().all(|it| it.is_ascii_digit() || b" -:.+TZ".contains(it)) => data.into(),
        _ => names.octets(data, data.len()),
    };
    [vec![content_type], data].concat()
}

/// The tags and values are replaced. The delimiters, and the header that defines them, stay (TS 24.282 15.2.28).
fn metadata_container(value: &[u8], names: &mut Pseudonyms) -> Vec<u8> {
    let Ok(text) = str::from_utf8(value) else { return free_text(value, names) };
    let (header, pairs) = text.split_at(text.find('}').unwrap_or(0));
    // The opening brace, and a mark for each of the three words.
    let marks = ["tag-delimiter", "value-delimiter", "escape"].iter().fold(header.to_owned(), |rest, word| rest.replace(word, ""));
    let header = if marks.len() <= 4 { header.into() } else { names.words(header) };
    (header + &names.words(pairs)).into()
}

/// A UUID keeps its version and its variant (RFC 4122 4.1).
fn uuid(value: &[u8], names: &Pseudonyms) -> Vec<u8> {
    let mut new = names.octets(value, value.len());
    for (position, kept_bits) in [(6, 0xf0), (8, 0xc0)] {
        new[position] = value[position] & kept_bits | new[position] & !kept_bits;
    }
    new
}

fn element_value(message: &Binary, element: &Element, is_nested: bool, names: &mut Pseudonyms) -> Vec<u8> {
    let value = message.value(element);
    let Some(ie) = element.ie else {
        // An unknown IE of one octet is only its identifier.
        return if element.range() == element.value() { value.into() } else { names.octets(value, value.len()) };
    };
    match (ie, ie.spec().coding) {
        (Ie::KeyId | Ie::SecurityParameters, _) | (_, Coding::Named(_) | Coding::Number | Coding::Time) => value.into(),
        (Ie::Payload, _) if message.has(Ie::SecurityParameters) => names.octets(value, value.len()),
        (Ie::Metadata, _) if str::from_utf8(value).is_ok() => text::file_description(&String::from_utf8_lossy(value), names).into(),
        (Ie::ApplicationMetadata, _) => metadata_container(value, names),
        (Ie::OrganizationName | Ie::UserLocation, _) => free_text(value, names),
        (_, Coding::Text) => identity(value, names),
        (_, Coding::Uuid) => uuid(value, names),
        (_, Coding::Payload) => payload(value, names),
        (_, Coding::ExtendedApplication) if !value.is_empty() => [&value[..1], &identity(&value[1..], names)].concat(),
        (_, Coding::Protected) if !is_nested => rewrite(&Binary::decode_protected(Bytes::copy_from_slice(value)), true, names),
        (_, Coding::Nested) if !is_nested => rewrite(&Binary::decode(Bytes::copy_from_slice(value)), true, names),
        _ => names.octets(value, value.len()),
    }
}

/// Appends a value. If its length has changed, corrects the two octets of length that `out` ends with.
fn append_value(out: &mut Vec<u8>, old_length: usize, mut value: Vec<u8>) {
    if value.len() != old_length {
        value.truncate(u16::MAX.into());
        out.truncate(out.len() - 2);
        out.extend((value.len() as u16).to_be_bytes());
    }
    out.extend(value);
}

fn rewrite(message: &Binary, is_nested: bool, names: &mut Pseudonyms) -> Vec<u8> {
    let octets = &message.octets;
    if message.anomalies.iter().any(|anomaly| anomaly.flaw == Flaw::Xml) {
        return format!("<{}/>", "x".repeat(octets.len().saturating_sub(3))).into();
    }
    let mut out = octets[..octets.len().min(1)].to_vec();
    for element in &message.elements {
        // Its identifier and its length.
        out.extend(&octets[element.range().start..element.value().start]);
        append_value(&mut out, element.value().len(), element_value(message, element, is_nested, names));
    }
    let decoded = message.elements.last().map_or(octets.len().min(1), |last| last.range().end);
    let mut rest = names.octets(&octets[decoded..], octets.len() - decoded);
    if message.anomalies.iter().any(|anomaly| matches!(anomaly.flaw, Flaw::Truncated(_))) {
        // The identifier and the length of the IE that is cut stay, so that it is still cut.
        let header = rest.len().min(3);
        rest[..header].copy_from_slice(&octets[decoded..decoded + header]);
    }
    [out, rest].concat()
}

pub fn redact(message: &Binary, names: &mut Pseudonyms) -> Vec<u8> {
    rewrite(message, false, names)
}

/// The structure, the key id and the time stay. Identities get their pseudonyms, and keys and signatures are replaced.
pub fn mikey(message: &Mikey, names: &mut Pseudonyms) -> Vec<u8> {
    let octets = &message.octets;
    let mut copied = message.payloads.first().map_or(MIKEY_HEADER.min(octets.len()), |first| first.header.start);
    let mut out = octets[..copied].to_vec();
    for payload in &message.payloads {
        let data = &octets[payload.data.clone()];
        let is_uri = matches!(octets[payload.header.clone()], [1 | 2 | 6 | 7, _]) && payload.kind == mikey::IDENTITY;
        let new = match payload.kind {
            mikey::TIMESTAMP => data.into(),
            _ if is_uri => identity(data, names),
            _ => names.octets(data, data.len()),
        };
        out.extend(&octets[copied..payload.data.start]);
        append_value(&mut out, data.len(), new);
        copied = payload.data.end;
    }
    // What could not be read becomes octets that cannot be read either.
    out.extend(std::iter::repeat_n(0xff, octets.len() - copied));
    out
}
