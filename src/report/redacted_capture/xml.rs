//! Redacts an XML document. The structure stays the same, so a fault in it can still be found. Comments are left out.

use quick_xml::Reader;
use quick_xml::escape::{escape, partial_escape, unescape};
use quick_xml::events::Event;

use super::pseudonyms::Pseudonyms;
use super::text::{self, Keep};
use crate::content::info;
use crate::report::vocabulary::{is_constant, is_number};

/// The elements that only give the type of their parent's value.
const WRAPPERS: [&str; 3] = ["mcdataURI", "mcdataString", "mcdataBoolean"];
/// A value is a name, an identifier or free text if the name of its element or attribute ends like this.
const PRIVATE_ENDINGS: [&str; 11] = ["id", "uri", "name", "note", "org", "criteria", "tmgi", "user", "group", "entity", "frequency"];
/// A value is a size, a distance or a length of time if the name of its element or attribute has one of these words.
const AMOUNTS: [&str; 9] = ["size", "data", "max", "expires", "interval", "periodic", "distance", "radius", "time"];
const MAX_PLAIN_DIGITS: usize = 4;
/// An ECGI or a tracking area starts with the digits of its PLMN, and goes on in binary digits (TS 24.282 D.4.2).
const PLMN_DIGITS: usize = 6;

fn local_name(name: &str) -> &str {
    name.rsplit(':').next().unwrap_or_default()
}

/// The number of values that a coordinate or the number of an area can have.
fn range_of_position(name: &str) -> Option<u64> {
    match name {
        "threebytes" | "latitude" | "longitude" => Some(1 << 24),
        "twobytes" | "altitude" | "said" => Some(1 << 16),
        _ if name.contains("mbmssa") => Some(1 << 16),
        _ if name.contains("mbsfnarea") => Some(1 << 8),
        _ => None,
    }
}

/// `name` is that of the element or attribute that holds the value.
fn value(name: &str, text: &str, names: &mut Pseudonyms) -> String {
    let lower_name = name.to_lowercase();
    if let Some(referral) = names.referrals.get(text) {
        return referral.clone();
    }
    if let Some(range) = range_of_position(&lower_name)
        && let Ok(number) = text.parse::<i64>()
    {
        let random = names.octets(text.as_bytes(), 4).iter().fold(0, |sum, octet| sum << 8 | u64::from(*octet)) % range;
        // A value that is out of range stays out of range.
        return (if number.unsigned_abs() < range { random } else { range + random }).to_string();
    }
    let is_cell_or_area = lower_name.contains("ecgi") || lower_name.contains("specific") && is_number(text, usize::MAX);
    if is_cell_or_area && is_number(text, usize::MAX) && text.len() > PLMN_DIGITS {
        let (plmn, cell) = text.split_at(PLMN_DIGITS);
        let radix = if cell.bytes().all(|digit| digit <= b'1') { 2 } else { 10 };
        let digits = names.octets(text.as_bytes(), cell.len()).into_iter().map(|octet| char::from(b'0' + octet % radix));
        return names.words(plmn).chars().chain(digits).collect();
    }
    // Any other long number may be a telephone number.
    let is_long_number = text.len() > MAX_PLAIN_DIGITS && is_number(text, usize::MAX) && !AMOUNTS.iter().any(|it| lower_name.contains(it));
    match name {
        info::ACCESS_TOKEN if !text.is_empty() => text::access_token(text, names),
        // The path of a filter (RFC 4661) is written like a tag: names, and values in quotes.
        "include" | "exclude" => tag(text, names),
        "prefix" => markup(text, names),
        // The id of a key, in base64.
        "KeyName" if text.len() <= 8 => text.into(),
        "CipherValue" | "SignatureValue" | "DigestValue" => names.words(text),
        _ if is_cell_or_area
            || is_long_number
            || !is_constant(name)
            || PRIVATE_ENDINGS.iter().any(|ending| lower_name.ends_with(ending)) =>
        {
            text::value(text, Keep::Syntax, names)
        }
        _ => text::value(text, Keep::Constants, names),
    }
}

/// The names in the part of a tag that is outside quotes.
fn markup(text: &str, names: &mut Pseudonyms) -> String {
    let is_separator = |letter: char| letter.is_ascii_whitespace() || "<>/=:[]@".contains(letter);
    let mut replaced = String::new();
    for piece in text.split_inclusive(is_separator) {
        let name = piece.trim_end_matches(is_separator);
        replaced += &if is_constant(name) { name.into() } else { names.words(name) };
        replaced += &piece[name.len()..];
    }
    replaced
}

fn tag(mut rest: &str, names: &mut Pseudonyms) -> String {
    let mut replaced = String::new();
    while let Some(opening) = rest.find(['"', '\'']) {
        let (before, quote) = (&rest[..opening], &rest[opening..=opening]);
        let Some((raw, after)) = rest[opening + 1..].split_once(quote) else { break };
        let attribute = before.trim_end_matches(['=', ' ']).rsplit([' ', '\t', '\r', '\n', '@']).next().unwrap_or_default();
        let name = match local_name(attribute) {
            _ if attribute.starts_with("xmlns") => "xmlns",
            // Paths do not nest.
            "include" | "exclude" => "",
            name => name,
        };
        let new = value(name, &unescape(raw).unwrap_or(raw.into()), names);
        replaced += &format!("{}{quote}{}{quote}", markup(before, names), escape(new));
        rest = after;
    }
    replaced + &markup(rest, names)
}

pub fn redact(source: &str, names: &mut Pseudonyms) -> String {
    let mut reader = Reader::from_str(source);
    (reader.config_mut().check_end_names, reader.config_mut().allow_unmatched_ends) = (false, true);
    let (mut replaced, mut open_elements, mut content) = (String::new(), Vec::<&str>::new(), String::new());
    loop {
        let start = reader.buffer_position() as usize;
        let event = reader.read_event();
        let raw = source.get(start..reader.buffer_position() as usize).unwrap_or_default();
        match event {
            Ok(Event::Text(_) | Event::GeneralRef(_)) => content += &unescape(raw).unwrap_or(raw.into()),
            Ok(Event::CData(_)) => content += raw.trim_start_matches("<![CDATA[").trim_end_matches("]]>"),
            Ok(Event::Comment(_) | Event::PI(_) | Event::DocType(_)) => {}
            Ok(Event::Decl(_)) => replaced += r#"<?xml version="1.0" encoding="UTF-8"?>"#,
            _ => {
                let holder = open_elements.iter().rev().take(2).find(|name| !WRAPPERS.contains(name)).copied().unwrap_or_default();
                let (leading, text) = content.split_at(content.len() - content.trim_ascii_start().len());
                let (text, trailing) = text.split_at(text.trim_ascii_end().len());
                replaced += &format!("{leading}{}{trailing}", partial_escape(value(holder, text, names)));
                content.clear();
                match event {
                    Ok(Event::Start(_)) => {
                        open_elements.push(local_name(raw[1..].split(['>', ' ', '\t', '\r', '\n']).next().unwrap_or_default()))
                    }
                    Ok(Event::End(_)) => drop(open_elements.pop()),
                    Ok(Event::Eof) => return replaced,
                    // The copy must not be well-formed either.
                    Err(_) => return replaced + "<",
                    _ => {}
                }
                replaced += &tag(raw, names);
            }
        }
    }
}
