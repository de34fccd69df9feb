//! Builds a new, redacted message from the decoded original.

use std::collections::BTreeMap;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_encode};

use super::content::Content;
use super::pseudonyms::Pseudonyms;
use super::text::{self, Keep};
use super::{binary, header, json, sdp, xml};
use crate::content::file::EXTERNAL_BODY;
use crate::content::{self, Body, MediaType, Message};
use crate::protocol::mime::{self, Anomaly, Part};
use crate::protocol::transfer::Hashers;
use crate::protocol::{Head, Protocol, value};

/// The replacement of a file repeats this many letters.
const PATTERN: usize = 61;
/// A longer file is replaced by one of this size.
pub const MAX_FILE: u64 = 1 << 30;
/// A larger file is written without its base64 encoding.
const MAX_BASE64: u64 = 16 << 20;
/// What is escaped in the headers of a URI.
const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_');

/// What the copy lacks of the original.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Omission {
    OtherMessage,
    PartialMessage,
    UnknownField,
    UnreadBody,
}

pub struct Rewriter {
    pub names: Pseudonyms,
    pub omitted: BTreeMap<Omission, u64>,
    /// Whether the message being written belongs to an HTTP API. In any other message, XML or JSON may be a user's file.
    pub is_api: bool,
}

impl Rewriter {
    pub fn omit(&mut self, what: Omission) {
        *self.omitted.entry(what).or_default() += 1;
    }

    /// Letters in place of a file or of a body that is not understood. Equal files get equal replacements.
    fn filler(&self, part: &Part) -> Content {
        let seed = part.digests().map_or(part.content.to_vec(), |digests| digests.sha256.into());
        Content::repeating(self.names.letters(&seed, PATTERN), part.size().min(MAX_FILE))
    }

    /// Calculates the hash of each replacement file in advance, because an earlier message, such as an SDP offer, may contain that hash.
    pub fn learn_files(&mut self, message: &Message) {
        for body in message.files() {
            if let Some(old) = body.part.digests()
                && !self.names.file_hashes.contains_key(&old.sha1[..])
            {
                let mut hashers = Hashers::default();
                self.filler(&body.part).write(&mut hashers).expect("hashing does not fail");
                let new = hashers.finish();
                self.names.file_hashes.extend([(old.sha1.into(), new.sha1.into()), (old.sha256.into(), new.sha256.into())]);
            }
        }
    }

    /// The redacted fields. Bodies are written without compression or chunks, so Content-Encoding and Transfer-Encoding are dropped.
    fn fields(&mut self, head: &Head) -> Vec<(String, String)> {
        let mut fields = Vec::new();
        for (name, value) in head.fields() {
            let is_coding = ["Content-Encoding", "e", "Transfer-Encoding"].iter().any(|coding| coding.eq_ignore_ascii_case(name));
            match header::field(name, value, &mut self.names) {
                _ if is_coding => {}
                Some(value) => fields.push((name.into(), value)),
                None => self.omit(Omission::UnknownField),
            }
        }
        fields
    }

    /// The first line and the fields, without the empty line. `replaced` gives new values to the fields with these names.
    pub fn head(&mut self, message: &Message, replaced: &[(&[&str], String)]) -> String {
        let mut head = header::first_line(message, &mut self.names) + "\r\n";
        for (name, value) in self.fields(&message.head) {
            let new = replaced.iter().find(|(names, _)| names.iter().any(|it| it.eq_ignore_ascii_case(&name)));
            head += &format!("{name}: {}\r\n", new.map_or(&value, |(_, new)| new));
        }
        if is_unread(message) && message.bodies.is_empty() {
            head += "Content-Encoding: not-read\r\n";
        }
        head
    }

    fn part(&mut self, message: &Message, body: &Body) -> Content {
        let media_type = message.type_of(body).to_lowercase();
        let is_of_a_standard = body.media_type != MediaType::Other || media_type.contains("/vnd.3gpp.") || media_type.contains("/vnd.oma.");
        let content = match &body.content {
            content::Content::Binary(message) => Content::of(binary::redact(message, &mut self.names)),
            content::Content::Mikey(message) => Content::of(binary::mikey(message, &mut self.names)),
            content::Content::Sdp(description) => Content::of(sdp::redact(description.text(), &mut self.names)),
            content::Content::Xml(document) if is_of_a_standard || self.is_api || message.protocol == Protocol::Sip => {
                Content::of(xml::redact(document.source(), &mut self.names))
            }
            content::Content::Sip(inner) => self.sip(inner),
            _ if self.is_api
                && let Ok(value) = serde_json::from_slice(&body.part.content) =>
            {
                Content::of(json::redact("", value, &mut self.names).to_string())
            }
            _ if self.is_api && media_type == "application/x-www-form-urlencoded" => {
                Content::of(text::form(&String::from_utf8_lossy(&body.part.content), &mut self.names))
            }
            _ if media_type == EXTERNAL_BODY && body.part.streamed.is_none() => {
                let fields = Head::parse_fields(&body.part.content).map(|head| self.fields(&head)).unwrap_or_default();
                Content::of(fields.iter().map(|(name, value)| format!("{name}: {value}\r\n")).collect::<String>())
            }
            _ => {
                if message.protocol == Protocol::Sip {
                    self.omit(Omission::UnreadBody);
                }
                self.filler(&body.part)
            }
        };
        if body.part.base64 && content.len() <= MAX_BASE64 { Content::of(STANDARD.encode(content.to_vec())) } else { content }
    }

    /// The body of a message. `head` has its Content-Type. Nested multiparts become one.
    pub fn body(&mut self, message: &Message, head: &Head) -> Content {
        if is_unread(message) || message.anomalies.contains(&Anomaly::NoDelimiter) {
            self.omit(Omission::UnreadBody);
            if message.bodies.is_empty() {
                return Content::repeating(b"x".into(), message.body.len() as u64);
            }
        }
        if !mime::is_multipart(head) || message.bodies.is_empty() {
            return message.bodies.iter().next().map(|body| self.part(message, body)).unwrap_or_default();
        }
        let content_type = text::value(head.get("Content-Type").unwrap_or_default(), Keep::Constants, &mut self.names);
        let boundary = value::parameter(&content_type, "boundary").unwrap_or("boundary");
        let mut content = Content::default();
        for body in message.bodies.iter() {
            let fields = body.part.head.as_ref().map(|head| self.fields(head)).unwrap_or_default();
            let part = self.part(message, body);
            let mut opening = format!("--{boundary}\r\n");
            for (name, value) in fields {
                // A length that was wrong stays wrong.
                let was_right = body.part.base64 || value.parse() == Ok(body.part.size());
                let value = if name.eq_ignore_ascii_case("Content-Length") && was_right { part.len().to_string() } else { value };
                opening += &format!("{name}: {value}\r\n");
            }
            [Content::of(opening + "\r\n"), part, Content::of("\r\n")].into_iter().for_each(|piece| content.append(piece));
        }
        if is_unread(message) {
            // A part that cannot be decoded stands for the parts that were not read.
            content.append(Content::of(format!("--{boundary}\r\nContent-Transfer-Encoding: base64\r\n\r\n?\r\n")));
        }
        if !message.anomalies.contains(&Anomaly::NoFinalDelimiter) {
            content.append(Content::of(format!("--{boundary}--\r\n")));
        }
        content
    }

    /// Redacts the requests that a REFER has escaped in its URIs, so that its fields and its resource list can use them.
    fn prepare_referrals(&mut self, refer: &Message) {
        let uris = refer.address("Refer-To").into_iter().chain(refer.targets()).filter(|uri| uri.contains('?'));
        for (uri, request) in uris.zip(&refer.referred) {
            let escaped = |octets: &[u8]| percent_encode(octets, ESCAPED).to_string();
            let mut headers: Vec<String> =
                self.fields(&request.head).iter().map(|(name, value)| format!("{name}={}", escaped(value.as_bytes()))).collect();
            if !request.body.is_empty() {
                headers.push(format!("body={}", escaped(&self.body(request, &request.head).to_vec())));
            }
            let target = text::value(request.request_uri().unwrap_or_default(), Keep::Syntax, &mut self.names);
            self.names.referrals.insert(uri.into(), format!("{target}?{}", headers.join("&")));
        }
    }

    pub fn sip(&mut self, message: &Message) -> Content {
        self.prepare_referrals(message);
        let body = self.body(message, &message.head);
        let mut content = Content::of(self.head(message, &[(&["Content-Length", "l"], body.len().to_string())]) + "\r\n");
        content.append(body);
        self.names.referrals.clear();
        content
    }
}

/// Whether some of its body could not be decoded.
fn is_unread(message: &Message) -> bool {
    message.anomalies.iter().any(|anomaly| matches!(anomaly, Anomaly::Undecodable | Anomaly::Limit))
}
