//! Redacts a value that is text: a header field, an XML value, a line of SDP.
//!
//! A value is cut into tokens at its delimiters. In `<sip:anna@192.0.2.1:5060;transport=tcp>;tag=7f`, the scheme, the port, the
//! names of the parameters and the value of `transport` stay. The other words and the address are replaced.

use std::net::IpAddr;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;

use super::pseudonyms::Pseudonyms;
use crate::content::binary::hex;
use crate::content::file::{FileSelector, claimed_user};
use crate::content::warning;
use crate::report::vocabulary::{REASON_PHRASES, is_constant, is_number, is_standard_name};

/// What may stay of a token.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Keep {
    /// Protocol constants, numbers and times.
    Constants,
    /// Only the syntax around its words: a scheme, a port, punctuation.
    Syntax,
}

/// The most digits of a number that stays. The largest Expires has ten.
const MAX_DIGITS: usize = 10;

/// Schemes, the start of a Via branch, and the algorithm of an encrypted URI (TS 24.282 6.5.2.3.4).
#[rustfmt::skip]
const PREFIXES: &[&str] = &[
    "sip:", "sips:", "tel:", "cid:", "http://", "https://", "msrp://", "msrps://", "urn:uuid:", "urn:gsma:imei:", "z9hG4bK",
    "128-aes-gcm@",
];

/// The parameters whose values say nothing about a person or a network. A key id is a random number, and not the key.
#[rustfmt::skip]
const HARMLESS_PARAMETERS: &[&str] = &[
    "transport", "user", "method", "rport", "ttl", "expires", "q", "refresher", "reason", "retry-after", "duration", "cause", "charset",
    "handling", "access-type", "size", "algorithm", "qop", "error", "retrievefile", "mcdata-ipconn-s-port", "response_type", "grant_type", "scope", "+g.3gpp.icsi-ref", "g.3gpp.icsi-ref",
];
const KEY_ID_PARAMETERS: [&str; 2] = ["key-id", "xpk-id"];

fn is_delimiter(letter: char) -> bool {
    letter.is_ascii_whitespace() || "<>\"',;=?&()[]".contains(letter)
}

fn is_time(token: &str) -> bool {
    token.contains('T') && token.parse::<jiff::civil::DateTime>().is_ok() || token.parse::<jiff::Timestamp>().is_ok()
}

pub fn is_date(text: &str) -> bool {
    !text.contains('(') && jiff::fmt::rfc2822::parse(text).is_ok()
}

/// Replaces the words of a text that may have percent escapes. An escaped letter is a part of its word.
pub fn escaped_words(text: &str, names: &mut Pseudonyms) -> String {
    let (mut replaced, mut pending, mut rest) = (String::new(), String::new(), text);
    while let Some((before, after)) = rest.split_once('%') {
        pending += before;
        let digits = after.get(..2).filter(|digits| digits.bytes().all(|digit| digit.is_ascii_hexdigit())).unwrap_or_default();
        match u8::from_str_radix(digits, 16) {
            Ok(octet) if octet.is_ascii_alphanumeric() => pending.push(char::from(octet)),
            Ok(octet) if !octet.is_ascii() => pending += digits,
            _ => replaced += &format!("{}%{digits}", names.words(&std::mem::take(&mut pending))),
        }
        rest = &after[digits.len()..];
    }
    replaced + &names.words(&(pending + rest))
}

/// A piece of a URI between `@` and `/`: a user, a host with or without a port, or a segment of a path.
fn uri_piece(piece: &str, names: &mut Pseudonyms) -> String {
    if let Ok(address) = piece.parse::<IpAddr>() {
        return names.address(address).to_string();
    }
    match piece.rsplit_once(':') {
        Some((host, port)) if is_number(port, 5) && !host.contains(':') => format!("{}:{port}", uri_piece(host, names)),
        _ => escaped_words(piece, names),
    }
}

fn token(token: &str, keep: Keep, names: &mut Pseudonyms) -> String {
    if keep == Keep::Constants && (is_constant(token) || is_number(token, MAX_DIGITS) || is_time(token)) {
        return token.into();
    }
    let has_prefix = |prefix: &&&str| token.get(..prefix.len()).is_some_and(|start| start.eq_ignore_ascii_case(prefix));
    let (prefix, rest) = token.split_at(PREFIXES.iter().find(has_prefix).map_or(0, |prefix| prefix.len()));
    // The path of a request to the message store names its operation (TS 24.282 21.2).
    // That of a configuration document names its kind (TS 24.481, TS 24.484).
    let names_operation = ["/nms/v", "/notificationchannel/v", "/org.3gpp.", "/org.openmobilealliance."].iter().any(|it| rest.contains(it));
    let mut replaced = String::from(prefix);
    for piece in rest.split_inclusive(['@', '/']) {
        let bare = piece.trim_end_matches(['@', '/']);
        if names_operation && !piece.ends_with('@') && is_standard_segment(bare) {
            replaced += piece;
        } else {
            replaced += &uri_piece(bare, names);
            replaced += &piece[bare.len()..];
        }
    }
    replaced
}

fn is_standard_segment(segment: &str) -> bool {
    const SEGMENTS: &str = "nms notificationchannel v1 objects folders operations search flags payload payloadParts bulkUpdate bulkDelete \
        bulkCreation copyToFolder moveToFolder subscriptions channels channelLifetime retrieve users global byGroupID";
    SEGMENTS.split_whitespace().any(|known| known == segment) || is_standard_name(segment)
}

/// `keep` holds for the value itself, or for each value of a list. A parameter is treated according to its name.
pub fn value(text: &str, keep: Keep, names: &mut Pseudonyms) -> String {
    let (mut replaced, mut rest) = (String::new(), text);
    let (mut current, mut is_quoted, mut is_name, mut name) = (keep, false, false, String::new());
    while let Some(letter) = rest.chars().next() {
        let length = rest.find(is_delimiter).unwrap_or(rest.len());
        if length == 0 {
            match letter {
                '"' => is_quoted = !is_quoted,
                ';' | '?' | '&' if !is_quoted => is_name = true,
                ',' if !is_quoted => (current, name) = (keep, String::new()),
                '=' if !is_quoted && HARMLESS_PARAMETERS.contains(&name.as_str()) => current = Keep::Constants,
                '=' => current = Keep::Syntax,
                _ => {}
            }
            replaced.push(letter);
            rest = &rest[1..];
            continue;
        }
        let (word, after) = rest.split_at(length);
        if std::mem::take(&mut is_name) || after.starts_with('=') && !is_quoted {
            // The base64 of a key id ends in `=`, as a name does.
            let is_key_id = KEY_ID_PARAMETERS.contains(&name.as_str()) && replaced.ends_with("-id=");
            name = word.to_lowercase();
            replaced += &if is_constant(word) || is_key_id { word.into() } else { token(word, Keep::Syntax, names) };
        } else if KEY_ID_PARAMETERS.contains(&name.as_str()) && replaced.ends_with("-id=") {
            replaced += word;
        } else {
            replaced += &token(word, current, names);
        }
        rest = after;
    }
    replaced
}

/// The fields of an HTML form. One may be a password, so a value that is replaced does not keep its length.
pub fn form(text: &str, names: &mut Pseudonyms) -> String {
    let mut fields = Vec::new();
    for field in text.split('&') {
        let (name, original) = field.split_once('=').unwrap_or((field, ""));
        let new = if HARMLESS_PARAMETERS.contains(&name) {
            value(original, Keep::Constants, names)
        } else {
            hex(&names.octets(field.as_bytes(), 4))
        };
        fields.push(format!("{}={new}", if is_constant(name) { name.into() } else { names.words(name) }));
    }
    fields.join("&")
}

/// A reason phrase or the text of a warning. Only the words of the standard phrases and warnings stay, and the code before them.
pub fn phrase(text: &str, names: &mut Pseudonyms) -> String {
    let is_standard = |word: &str| {
        let standard_texts = warning::CODES.iter().map(|(_, _, text, _)| *text).chain([REASON_PHRASES]);
        standard_texts.flat_map(str::split_whitespace).any(|known| known.trim_matches([',', '.', ':']).eq_ignore_ascii_case(word))
    };
    let mut words = Vec::new();
    for word in text.split(' ') {
        let bare = word.trim_matches(['"', ',', '.', ':']);
        let stays = is_standard(bare) || words.is_empty() && is_number(bare, 3);
        words.push(if stays { word.into() } else { value(word, Keep::Syntax, names) });
    }
    words.join(" ")
}

/// An access token becomes one that claims only the MCData ID (TS 33.180 B.2.2), and has no valid signature.
pub fn access_token(token: &str, names: &mut Pseudonyms) -> String {
    let signature = hex(&names.octets(token.as_bytes(), 12));
    let Some(user) = claimed_user(token) else { return signature };
    let claims = serde_json::json!({ "mcdata_id": value(&user, Keep::Syntax, names) }).to_string();
    format!("{}.{}.{signature}", URL_SAFE_NO_PAD.encode(r#"{"alg":"none"}"#), URL_SAFE_NO_PAD.encode(claims))
}

/// As `sha-1:72:24:5F`. The hash of a file in the capture becomes that of its replacement.
fn file_hash(text: &str, names: &mut Pseudonyms) -> String {
    let selector = format!("hash:{}", text.trim_end());
    let Some((algorithm, digest)) = FileSelector::parse(&selector).hash else { return names.words(text) };
    let new = names.file_hashes.get(&digest).cloned().unwrap_or_else(|| names.octets(&digest, digest.len()));
    let pairs: Vec<String> = new.iter().map(|octet| format!("{octet:02X}")).collect();
    format!("{}:{}{}", token(algorithm, Keep::Constants, names), pairs.join(":"), &text[text.trim_end().len()..])
}

/// The selectors and dates of RFC 5547, in SDP or in a Metadata IE. The IE may have no separator between them.
pub fn file_description(text: &str, names: &mut Pseudonyms) -> String {
    #[rustfmt::skip]
    const KEYS: [&str; 11] = [
        "file-selector:", "name:", "size:", "type:", "hash:", "file-date:", "creation:", "modification:", "read:", "file-availability:",
        "file-description:",
    ];
    let next_key = |text: &str| {
        let mut is_quoted = false;
        text.char_indices().find_map(|(at, letter)| {
            is_quoted ^= letter == '"';
            KEYS.into_iter().find(|key| !is_quoted && text[at..].starts_with(key)).map(|key| (at, key))
        })
    };
    let (mut replaced, mut key, mut rest) = (String::new(), "", text);
    loop {
        let next = if key == "file-description:" { None } else { next_key(rest) };
        let own = &rest[..next.map_or(rest.len(), |(at, _)| at)];
        replaced += &match key {
            "size:" | "type:" => value(own, Keep::Constants, names),
            "hash:" => file_hash(own, names),
            _ if is_date(own.trim().trim_matches('"')) || is_time(own.trim()) => own.into(),
            _ => escaped_words(own, names),
        };
        let Some((at, next)) = next else { return replaced };
        replaced += next;
        (key, rest) = (next, &rest[at + next.len()..]);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn syntax_and_constants_stay_and_names_go() {
        let names = &mut Pseudonyms::new(Some("a key for this test"));
        let [anna, tag, client] = ["anna", "7f", "client"].map(|word| names.words(word));
        let contact = "\"client\" <sip:%61nna@[2001:db8::7]:5060;transport=tcp>;tag=7f;+g.3gpp.mcdata.sds";
        let expected = format!("\"{client}\" <sip:{anna}@[3fff::1]:5060;transport=tcp>;tag={tag};+g.3gpp.mcdata.sds");
        assert_eq!(value(contact, Keep::Syntax, names), expected);
        let service = "*;+g.3gpp.icsi-ref=\"urn%3Aurn-7%3A3gpp-service.ims.icsi.mcdata.sds\";require;explicit";
        assert_eq!(value(service, Keep::Constants, names), service);
        assert_eq!(phrase("120 user anna is not affiliated", names), format!("120 user {anna} is not affiliated"));
        assert_eq!(
            file_description("name:\"anna\" size:7file-description:7f", names),
            format!("name:\"{anna}\" size:7file-description:{tag}")
        );
    }

    #[test]
    fn no_text_causes_a_panic_or_keeps_a_foreign_letter() {
        let pieces = ["%", "%4", "é", ":", "@", "/", "=", ";", "\"", " ", "hash:", "sip:", "1", "a", "[", "?"];
        let (mut random, names) = (fastrand::Rng::with_seed(22), &mut Pseudonyms::new(Some("a key for this test")));
        for _ in 0..2_000 {
            let text: String = (0..random.usize(..10)).map(|_| random.choice(pieces).unwrap()).collect();
            for redacted in [value(&text, Keep::Constants, names), phrase(&text, names), file_description(&text, names)] {
                assert!(redacted.is_ascii(), "{text}");
            }
        }
    }
}
