//! Redacts a sentence. A word stays only if the program's own source has it, and a number only if it is short.

use std::net::{IpAddr, SocketAddr};
use std::sync::LazyLock;

use foldhash::HashSet;

use super::pseudonyms::Pseudonyms;
use crate::protocol::value;
use crate::report::vocabulary::{LITERALS, REASON_PHRASES, is_number, is_standard_name};

/// Harmless words that are not in our source: errors of the operating system, and the largest Expires.
const EXTERNAL_WORDS: &str = "Permission denied os 4294967295";

static VOCABULARY: LazyLock<HashSet<String>> = LazyLock::new(|| {
    let words = [LITERALS, REASON_PHRASES, EXTERNAL_WORDS].into_iter().flat_map(|text| text.split(|letter| !is_in_word(letter))).map(trim);
    words.flat_map(|word| word.split(SEPARATORS).chain([word])).map(str::to_lowercase).collect()
});

const SEPARATORS: [char; 3] = ['-', '/', ':'];
const SCHEMES: [&str; 9] = ["sip:", "sips:", "tel:", "mailto:", "urn:uuid:", "urn:gsma:", "cid:", "/", "+"];

fn is_in_word(letter: char) -> bool {
    !letter.is_whitespace() && !"<>()[]{},;\"'`=\\…→".contains(letter)
}

fn trim(word: &str) -> &str {
    if word.ends_with("::") { word } else { word.trim_end_matches(['.', ':', '?', '!']) }
}

/// `before` and `after` are the words on either side.
fn is_harmless(word: &str, before: &str, after: &str) -> bool {
    let is_measure = matches!(before, "frame" | "frames" | "packet" | "octet" | "CSeq")
        || matches!(after, "ms" | "s" | "min" | "h" | "octets" | "packets" | "whole" | "times" | "SIP" | "HTTP" | "MSRP");
    let is_known = |word: &str| VOCABULARY.contains(&word.to_lowercase());
    let is_byte_range =
        word.contains('-') && word.matches('/').count() == 1 && word.split(['-', '/']).all(|it| it == "*" || is_number(it, 12));
    let is_compound = word.contains(char::is_alphabetic) && word.split(SEPARATORS).all(|piece| is_known(piece) || is_number(piece, 1));
    let is_repeat = word.strip_prefix('×').is_some_and(|times| is_number(times, 12));
    let is_time = word.parse::<jiff::Timestamp>().is_ok();
    is_repeat
        || is_time
        || is_known(word)
        || is_number(word, 4)
        || is_compound
        || is_byte_range
        || is_measure && word.split('.').all(|it| is_number(it, 12))
}

/// One user has one pseudonym, however their URI is spelt.
pub fn identity(uri: &str, names: &mut Pseudonyms) -> String {
    names.of("id", &value::unescape(value::identity(uri)).to_lowercase())
}

fn replace(word: &str, [before, after]: [&str; 2], names: &mut Pseudonyms) -> Option<String> {
    if let Ok(address) = word.parse::<IpAddr>().or_else(|_| word.parse().map(|socket: SocketAddr| socket.ip())) {
        return Some(names.of("host", &address.to_string()));
    }
    if is_standard_name(word) {
        return None;
    }
    let lower = word.to_lowercase();
    let has_scheme = SCHEMES.iter().any(|scheme| lower.len() > scheme.len() && lower.starts_with(scheme));
    let is_ours = || !word.contains('@') && VOCABULARY.contains(&lower);
    if (has_scheme || word.contains('@') || word.contains("://")) && !is_ours() {
        return Some(identity(word, names));
    }
    (!is_harmless(word, before, after)).then(|| names.of("text", word))
}

/// The length of the quotation at the start of `text`, with its quotation marks. Message text is quoted without escapes, as in
/// `'it's the end'`. So a quotation in single marks ends at the last mark of the text.
fn quotation(text: &str, follows_word: bool) -> Option<usize> {
    let inner = text.get(1..)?;
    let end = match text.as_bytes()[0] {
        b'\'' if !follows_word => inner.rfind('\'').filter(|&at| !inner[at + 1..].starts_with(char::is_alphanumeric)),
        b'"' => inner.find('"'),
        _ => return None,
    };
    Some(end.map_or(text.len(), |at| at + 2))
}

pub fn scrub(mut text: &str, names: &mut Pseudonyms) -> String {
    let (mut out, mut before) = (String::new(), "");
    let word_at = |text: &'_ str| text.find(|letter| !is_in_word(letter)).unwrap_or(text.len());
    while let Some(first) = text.chars().next() {
        let mut length = word_at(text);
        if let Some(whole) = quotation(text, out.ends_with(char::is_alphanumeric)) {
            let inner = text[1..whole].strip_suffix(first).unwrap_or(&text[1..whole]);
            // Double marks also name XML attributes and hold single values.
            let is_name = first == '"' && word_at(inner) == inner.len();
            let shown = if is_name { scrub(inner, names) } else { names.of("text", inner) };
            out += &format!("{first}{shown}{first}");
            length = whole;
        } else if length == 0 {
            out.push(first);
            length = first.len_utf8();
        } else {
            let (word, rest) = (trim(&text[..length]), text[length..].trim_start());
            let after = trim(&rest[..word_at(rest)]);
            out += replace(word, [before, after], names).as_deref().unwrap_or(word);
            out += &text[word.len()..length];
            before = word;
        }
        text = &text[length..];
    }
    out
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn our_words_stay_and_the_capture_s_go() {
        for (text, redacted) in [
            ("the user's <request-type> is group-sds in frame 123456", "the user's <request-type> is group-sds in frame 123456"),
            ("SDS 'it's the end' from SIP:Anna@x.example to sip:anna@x.example.", "SDS 'text-1' from id-1 to id-1."),
            ("403 from 192.0.2.1, 192.0.2.1:5060 or [2001:db8::]", "403 from host-1, host-1 or [host-2]"),
            ("\"status\" of \"the user\" <tel:+15550101>", "\"status\" of \"text-1\" <id-1>"),
            ("location 48.13743, -11.57549 or 4491633", "location text-1, text-2 or text-3"),
            ("name is plan.pdf at /files/7 on zq.example, Zürich", "name is text-1 at id-1 on text-2, text-3"),
            ("Accept-Contact is *;+g.3gpp.mcdata.fd;require", "Accept-Contact is *;+g.3gpp.mcdata.fd;require"),
            ("+g.3gpp.icsi-ref=\"urn%3Aurn-7%3A3gpp-service.x\" of +15550101", "+g.3gpp.icsi-ref=\"urn%3Aurn-7%3A3gpp-service.x\" of id-1"),
            ("SDS 'a message that was cut, it's the", "SDS 'text-1'"),
        ] {
            assert_eq!(scrub(text, &mut Pseudonyms::new(None)), redacted);
        }
    }

    #[test]
    fn any_text_is_survived() {
        let (mut random, letters) = (fastrand::Rng::with_seed(6), ['\'', '"', ' ', 'é', '…', '.', ':', '@', '1', 'a', '<', '\n']);
        for _ in 0..2000 {
            let text: String = (0..random.usize(..12)).map(|_| random.choice(letters).unwrap()).collect();
            assert!(!scrub(&text, &mut Pseudonyms::new(None)).contains(['é', '@']), "{text}");
        }
    }
}
