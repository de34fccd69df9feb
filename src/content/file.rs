//! Files: how a request describes one (RFC 5547, TS 24.282 15.2.17), and which bodies are one.

use std::borrow::Cow;

use super::binary::{self, Binary, Ie, Payload};
use super::node::Node;
use super::{Body, MediaType, Message};
use crate::protocol::http::Url;
use crate::protocol::transfer::Digests;
use crate::protocol::{Protocol, mime, value};

pub const EXTERNAL_BODY: &str = "message/external-body";

/// The selectors of an `a=file-selector` line or a Metadata IE.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct FileSelector<'a> {
    /// With its escapes undone. It may be any text, so it is no safe file name.
    pub name: Option<Cow<'a, str>>,
    pub size: Option<u64>,
    pub media_type: Option<&'a str>,
    /// The name of the algorithm, and the digest.
    pub hash: Option<(&'a str, Vec<u8>)>,
}

fn digest(text: &str) -> Vec<u8> {
    let pairs = text.split(':').flat_map(|group| group.as_bytes().chunks(2));
    pairs.map_while(|pair| u8::from_str_radix(std::str::from_utf8(pair).ok()?, 16).ok()).collect()
}

impl<'a> FileSelector<'a> {
    /// Reads the first line of selectors, with or without `file-selector:` before it.
    pub fn parse(text: &'a str) -> Self {
        let text = text.split_once("file-selector:").map_or(text, |(_, rest)| rest);
        // Metadata is a concatenation, with no stated separator.
        let end = ["\n", "file-date:", "file-availability:", "file-description:"].iter().filter_map(|next| text.find(next)).min();
        let mut selector = Self::default();
        for (key, rest) in value::split(&text[..end.unwrap_or(text.len())], b' ').filter_map(|item| item.split_once(':')) {
            match key {
                "name" => selector.name = Some(value::unescape(value::unquote(rest))),
                "size" => selector.size = rest.trim_end_matches([';', ',']).parse().ok(),
                "type" => selector.media_type = Some(rest),
                "hash" => selector.hash = rest.split_once(':').map(|(algorithm, text)| (algorithm, digest(text))),
                _ => {}
            }
        }
        selector
    }

    /// Whether a file with these digests has its hash; `None` if it names none that we compute.
    pub fn has_hash(&self, digests: Digests) -> Option<bool> {
        let (algorithm, digest) = self.hash.as_ref()?;
        match algorithm.to_ascii_lowercase().as_str() {
            "sha-1" | "sha1" => Some(*digest == digests.sha1),
            "sha-256" | "sha256" => Some(*digest == digests.sha256),
            _ => None,
        }
    }

    /// Whether such a file has its size and its hash; `None` if it gives neither.
    pub fn agrees_with(&self, size: u64, digests: Digests) -> Option<bool> {
        [self.size.map(|stated| stated == size), self.has_hash(digests)].into_iter().flatten().reduce(|one, other| one && other)
    }

    /// As `'map.png' (1200 octets)`.
    pub fn caption(&self) -> Option<String> {
        let name: String = self.name.as_ref()?.chars().take(80).collect();
        Some(format!("'{name}'{}", self.size.map(|size| format!(" ({size} octets)")).unwrap_or_default()))
    }

    pub(super) fn fields(&self) -> Vec<Node<'static>> {
        let fields = [
            ("File name", self.name.as_deref().map(Into::into)),
            ("File size", self.size.map(|size| size.to_string())),
            ("File type", self.media_type.map(Into::into)),
            ("File hash", self.hash.as_ref().map(|(algorithm, digest)| format!("{algorithm} {}", binary::hex(digest)))),
        ];
        fields.into_iter().filter_map(|(name, value)| Some(Node::leaf(name, value?))).collect()
    }
}

impl Binary {
    /// Its first payload of type FILEURL.
    pub fn file_url(&self) -> Option<&str> {
        std::str::from_utf8(self.payloads().find(|payload| payload.content_type == Payload::FILEURL)?.data).ok()
    }

    pub fn metadata(&self) -> Option<&str> {
        std::str::from_utf8(self.get(Ie::Metadata)?).ok()
    }
}

impl Message {
    /// The file that it offers in its SDP, or describes in its Metadata IE.
    pub fn file_selector(&self) -> Option<FileSelector<'_>> {
        self.media().and_then(|media| media.attribute("file-selector")).or_else(|| self.signalling()?.metadata()).map(FileSelector::parse)
    }

    /// The media type of one of its bodies, as it is written.
    pub fn type_of<'a>(&'a self, body: &'a Body) -> &'a str {
        self.head_of(body).get("Content-Type").map_or("", value::bare)
    }

    /// The bodies of an HTTP or MSRP message that are files, whatever type they claim, and not signalling.
    pub fn files(&self) -> impl Iterator<Item = &Body> {
        self.bodies.iter().filter(|body| {
            matches!(self.protocol, Protocol::Http | Protocol::Msrp)
                && !matches!(body.media_type, MediaType::Info | MediaType::Signalling | MediaType::Payload | MediaType::Mikey)
                && !self.type_of(body).eq_ignore_ascii_case(EXTERNAL_BODY)
        })
    }

    /// The MCData ID that its bearer token claims.
    pub fn token_user(&self) -> Option<String> {
        claimed_user(self.head.get("Authorization")?)
    }
}

/// The MCData ID in an access token (TS 33.180 B.2.2). The token is not verified.
pub fn claimed_user(token: &str) -> Option<String> {
    let claims = mime::base64(token.split('.').nth(1)?.as_bytes())?;
    Some(serde_json::from_slice::<serde_json::Value>(&claims).ok()?.get("mcdata_id")?.as_str()?.into())
}

/// The URL that an FD request or an FD HTTP TERMINATION names, even under the wrong content type.
pub fn file_url(request: &Message) -> Option<Url<'_>> {
    Url::parse(std::str::from_utf8(request.signalling()?.payloads().next()?.data).ok()?)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn selectors_with_escapes_spaces_and_what_follows_them() {
        let selector =
            FileSelector::parse("file-selector:name:\"My %22cool%22 size:1.jpg\" type:image/jpeg size:32349 hash:sha-1:72:24:5F");
        let hash = Some(("sha-1", vec![0x72, 0x24, 0x5f]));
        let name = Some("My \"cool\" size:1.jpg".into());
        assert_eq!(selector, FileSelector { name, size: Some(32_349), media_type: Some("image/jpeg"), hash });
        assert_eq!(FileSelector::parse("name:\"a\" size:7file-description:size:9").size, Some(7));
    }
}
