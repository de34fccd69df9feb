//! Masks access tokens and credentials in whatever shows captured content.

use std::borrow::Cow;
use std::ops::Range;

use super::{Body, Content, Message};

pub const MASK: &str = "(masked)";
/// Header fields whose whole value is secret.
const SECRET_FIELDS: [&str; 6] =
    ["Authorization", "Proxy-Authorization", "Authentication-Info", "Proxy-Authentication-Info", "Cookie", "Set-Cookie"];
const SECRET_ATTRIBUTES: [&str; 2] = ["ice-pwd", "crypto"];
/// The name of the SDP line that holds a key (RFC 4566 5.12), for [`Secrets::filter`].
pub(super) const SDP_KEY: &str = "k=";
/// The end of the name of each service's token element: `mcdata-access-token`, `mcptt-access-token`, `mcvideo-access-token`.
const TOKEN_ELEMENT: &str = "access-token";
/// Parameters of header fields, URLs, forms and JSON: the keys of IMS AKA (TS 24.229 7.2A.1), and the credentials of OAuth.
pub const SECRET_PARAMETERS: [&str; 11] = [
    "ck",
    "ik",
    "access_token",
    "id_token",
    "refresh_token",
    "subject_token",
    "assertion",
    "client_assertion",
    "client_secret",
    "code_verifier",
    "password",
];
/// The most secrets that are looked for in one message. With more, all of the message is masked.
const MAX_SECRETS: usize = 64;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Secrets {
    #[default]
    Masked,
    Shown,
}

fn is_token_element(name: &str) -> bool {
    let end = name.len().checked_sub(TOKEN_ELEMENT.len()).and_then(|at| name.get(at..));
    end.is_some_and(|end| end.eq_ignore_ascii_case(TOKEN_ELEMENT))
}

/// Where the values of secret parameters are, as in `ck="…"`, `?access_token=…` and `"id_token": "…"`.
fn parameter_values(text: &[u8]) -> Vec<Range<usize>> {
    let mut values: Vec<Range<usize>> = Vec::new();
    for separator in memchr::memchr2_iter(b'=', b':', text) {
        if values.last().is_some_and(|last| separator < last.end) {
            continue;
        }
        let before = text[..separator].trim_ascii_end();
        let before = match before.strip_suffix(b"\"") {
            Some(unquoted) => unquoted,
            None if text[separator] == b'=' => before,
            None => continue,
        };
        let name = before.rsplit(|octet| !octet.is_ascii_alphanumeric() && !b"_-".contains(octet)).next().unwrap_or_default();
        if !SECRET_PARAMETERS.iter().any(|secret| name.eq_ignore_ascii_case(secret.as_bytes())) {
            continue;
        }
        let after = text[separator + 1..].trim_ascii_start();
        let (value, ends) = match after.strip_prefix(b"\"") {
            Some(quoted) => (quoted, &b"\"\r\n"[..]),
            None => (after, &b"&,;<> \r\n"[..]),
        };
        let start = text.len() - value.len();
        let length = value.iter().position(|octet| ends.contains(octet)).unwrap_or(value.len());
        if length > 0 {
            values.push(start..start + length);
        }
    }
    values
}

/// Overwrites the text inside token elements. It needs no XML parser, so it also works on XML that is cut or malformed.
fn overwrite_token_elements(octets: &mut [u8]) {
    let (mut is_in_token, mut at) = (false, 0);
    while let Some(text_length) = memchr::memchr(b'<', &octets[at..]) {
        if is_in_token {
            octets[at..at + text_length].fill(b'*');
        }
        at += text_length;
        let Some(tag_length) = memchr::memchr(b'>', &octets[at..]) else { return };
        let tag = &octets[at + 1..at + tag_length];
        let name = tag.split(u8::is_ascii_whitespace).next().unwrap_or_default();
        if str::from_utf8(name).is_ok_and(is_token_element) {
            is_in_token = !tag.starts_with(b"/") && !tag.ends_with(b"/");
        }
        at += tag_length + 1;
    }
    if is_in_token {
        octets[at..].fill(b'*');
    }
}

impl Secrets {
    /// Whether the whole value of a header field, XML element or SDP attribute of this name is masked.
    pub(super) fn hides(self, name: &str) -> bool {
        let is_listed = || SECRET_FIELDS.iter().chain(&SECRET_ATTRIBUTES).any(|secret| secret.eq_ignore_ascii_case(name));
        self == Self::Masked && (is_token_element(name) || name == SDP_KEY || is_listed())
    }

    /// The value of a header field, XML element or SDP attribute of this name, as it may be shown.
    pub fn filter<'a>(self, name: &str, value: &'a str) -> Cow<'a, str> {
        if self.hides(name) {
            return MASK.into();
        }
        self.filter_parameters(value)
    }

    /// A first line, a URL or other text with parameters, as it may be shown.
    pub fn filter_parameters(self, text: &str) -> Cow<'_, str> {
        let values = if self == Self::Masked { parameter_values(text.as_bytes()) } else { Vec::new() };
        if values.is_empty() {
            return text.into();
        }
        let (mut shown, mut copied) = (String::new(), 0);
        for value in values {
            shown.extend([&text[copied..value.start], MASK]);
            copied = value.end;
        }
        (shown + &text[copied..]).into()
    }

    /// Content that was not decoded, as it may be shown. Its length stays as it was.
    pub(super) fn filter_undecoded(self, content: &[u8]) -> Vec<u8> {
        let mut shown = content.to_vec();
        if self == Self::Masked {
            overwrite_token_elements(&mut shown);
            for value in parameter_values(content) {
                shown[value].fill(b'*');
            }
        }
        shown
    }
}

impl Body {
    fn secrets(&self) -> Vec<&[u8]> {
        match &self.content {
            Content::Xml(document) => {
                let mut tokens = Vec::new();
                let mut unvisited = Vec::from_iter(document.root());
                while let Some(element) = unvisited.pop() {
                    if is_token_element(element.name()) {
                        tokens.extend(element.value().map(str::as_bytes));
                    }
                    unvisited.extend(element.children_and_extensions());
                }
                tokens
            }
            Content::Sdp(sdp) => {
                let mut keys = Vec::new();
                for line in sdp.text().lines() {
                    match line.strip_prefix("a=").and_then(|attribute| attribute.split_once(':')) {
                        Some((name, value)) if SECRET_ATTRIBUTES.contains(&name) => keys.push(value.as_bytes()),
                        _ => keys.extend(line.strip_prefix(SDP_KEY).map(str::as_bytes)),
                    }
                }
                keys
            }
            Content::Sip(inner) => inner.secrets(),
            Content::Opaque => parameter_values(&self.part.content).into_iter().map(|value| &self.part.content[value]).collect(),
            _ => Vec::new(),
        }
    }
}

impl Message {
    fn secrets(&self) -> Vec<&[u8]> {
        let head = self.head.text().as_bytes();
        let mut found: Vec<&[u8]> = self.bodies.iter().flat_map(Body::secrets).collect();
        found.extend(self.referred.iter().flat_map(|request| request.secrets()));
        found.extend(SECRET_FIELDS.iter().flat_map(|name| self.head.all(name)).map(str::as_bytes));
        found.extend(parameter_values(head).into_iter().map(|value| &head[value]));
        found.retain(|secret| !secret.is_empty());
        found
    }

    /// Overwrites its secrets in a copy of some of its octets. Lengths and offsets stay as they were.
    /// Returns whether each secret was found as plain text.
    fn overwrite(&self, octets: &mut [u8]) -> bool {
        let mut secrets = self.secrets();
        secrets.sort_by_key(|secret| (std::cmp::Reverse(secret.len()), *secret));
        secrets.dedup();
        let mut all_found = secrets.len() <= MAX_SECRETS;
        for secret in secrets.iter().take(MAX_SECRETS) {
            let places: Vec<usize> = memchr::memmem::find_iter(octets, secret).collect();
            all_found &= !places.is_empty();
            for at in places {
                octets[at..at + secret.len()].fill(b'*');
            }
        }
        overwrite_token_elements(octets);
        all_found
    }

    /// The content of each body, with its encodings undone.
    pub fn contents(&self, secrets: Secrets) -> Vec<Vec<u8>> {
        let pieces = self.bodies.iter().map(|body| &body.part.content[..]).chain([self.head.text().as_bytes()]);
        let mut all = pieces.collect::<Vec<_>>().concat();
        let is_safe = secrets == Secrets::Shown || self.overwrite(&mut all);
        let mut rest = &all[..];
        let content = |body: &Body| {
            let own = rest.split_off(..body.part.content.len()).unwrap_or_default();
            if is_safe || body.binary().is_some() { own.to_vec() } else { vec![b'*'; own.len()] }
        };
        self.bodies.iter().map(content).collect()
    }

    /// The head and body as they were captured.
    pub fn raw(&self, secrets: Secrets) -> Vec<u8> {
        let mut raw = [self.head.text().as_bytes(), &self.body].concat();
        if secrets == Secrets::Masked && !self.overwrite(&mut raw) {
            // A secret is folded, compressed or in another encoding: only the first line is safe to show.
            raw[self.head.first_line().len()..].iter_mut().filter(|octet| !b"\r\n".contains(octet)).for_each(|octet| *octet = b'*');
        }
        raw
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::protocol::sip;

    /// All that any front end shows of a message with these fields and this body.
    fn shown(fields: &str, body: &str, secrets: Secrets) -> String {
        let message = Message::decode(sip::parse(format!("REGISTER sip:a SIP/2.0\r\n{fields}\r\n\r\n{body}").as_bytes()).unwrap());
        let fields: Vec<_> = message.head.fields().map(|(name, value)| secrets.filter(name, value)).collect();
        let octets = [message.raw(secrets), message.contents(secrets).concat()].concat();
        format!("{fields:?} {:?} {}", message.trees(secrets), String::from_utf8_lossy(&octets))
    }

    #[test]
    fn no_credential_of_any_service_is_shown_unless_asked_for() {
        let (xml, signalling) = ("Content-Type: application/xml", "Content-Type: application/vnd.3gpp.mcdata-signalling");
        let cases = [
            (xml, "<a><mcptt-access-token type='Normal'><mcpttString>HUSH</mcpttString></mcptt-access-token>kept</a>"),
            (xml, "<a xmlns:v='v'><b>kept</b><v:mcvideo-access-token>HUSH</v:mcvideo-access-token></a>"),
            (xml, "<a><b>kept</b><mcdata-access-token><mcdataString>HUSH"),
            (signalling, "<a>kept<mcdata-access-token>HUSH</mcdata-access-token></a>"),
            ("WWW-Authenticate: Digest realm=\"kept\",ck=\"HUSH1\", IK = HUSH2", ""),
            ("Authentication-Info: rspauth=\"HUSH\"\r\nSubject: kept", ""),
            ("Location: https://a/b?state=kept&access_token=HUSH", ""),
            ("Content-Type: application/json", "{\"id_token\": \"HUSH\", \"scope\": \"kept\"}"),
            ("Content-Type: application/x-www-form-urlencoded", "username=kept&password=HUSH"),
            ("Content-Type: application/sdp", "v=0\r\ns=kept\r\nk=clear:HUSH1\r\na=ice-pwd:HUSH2\r\n"),
            ("Content-Type: message/sip", "SIP/2.0 401 kept\r\nWWW-Authenticate: Digest ck=\"HUSH\"\r\n\r\n"),
        ];
        for (fields, body) in cases {
            let masked = shown(fields, body, Secrets::Masked);
            assert!(!masked.contains("HUSH") && !masked.contains("48555348") && masked.contains("kept"), "{masked}");
            assert!(shown(fields, body, Secrets::Shown).contains("HUSH"));
        }
    }

    #[test]
    fn a_longer_name_that_ends_as_a_secret_one_is_shown() {
        let text = "sip:a;track=1;x-ck=2;ck";
        assert_eq!(Secrets::Masked.filter_parameters(text), text);
    }
}
