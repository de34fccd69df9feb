//! Masks access tokens and credentials in whatever shows captured content.

use std::borrow::Cow;

use super::{Message, info};

pub const MASK: &str = "(masked)";
const SECRET_FIELDS: [&str; 4] = ["Authorization", "Proxy-Authorization", "Cookie", "Set-Cookie"];
const SECRET_ATTRIBUTES: [&str; 2] = ["ice-pwd", "crypto"];

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Secrets {
    #[default]
    Masked,
    Shown,
}

impl Secrets {
    /// The value of a header field, XML element or SDP attribute of this name, as it may be shown.
    pub fn filter<'a>(self, name: &str, value: &'a str) -> Cow<'a, str> {
        let is_secret =
            || name == info::ACCESS_TOKEN || SECRET_FIELDS.iter().chain(&SECRET_ATTRIBUTES).any(|it| it.eq_ignore_ascii_case(name));
        if self == Self::Masked && is_secret() { MASK.into() } else { value.into() }
    }
}

impl Message {
    fn secrets(&self) -> Vec<&str> {
        let tokens = self.bodies.iter().filter_map(|body| body.xml()).flat_map(|document| document.all(info::ACCESS_TOKEN));
        let media = self.sdp().into_iter().flat_map(|sdp| sdp.media());
        let mut found: Vec<&str> = tokens.filter_map(|token| token.value()).collect();
        found.extend(media.flat_map(|media| SECRET_ATTRIBUTES.iter().flat_map(move |name| media.attributes(name))));
        found.extend(self.inner().flat_map(|inner| inner.secrets()));
        found.extend(SECRET_FIELDS.iter().flat_map(|name| self.head.all(name)));
        found.retain(|secret| !secret.is_empty());
        found
    }

    /// Overwrites its secrets in a copy of some of its octets. Lengths and offsets stay as they were.
    /// Returns whether each secret was found as plain text.
    fn overwrite(&self, octets: &mut [u8]) -> bool {
        let mut secrets = self.secrets();
        secrets.sort_by_key(|secret| (std::cmp::Reverse(secret.len()), *secret));
        secrets.dedup();
        let mut all_found = secrets.len() <= 64;
        for secret in secrets.iter().take(64) {
            let places: Vec<usize> = memchr::memmem::find_iter(octets, secret).collect();
            all_found &= !places.is_empty();
            places.into_iter().for_each(|at| octets[at..at + secret.len()].fill(b'*'));
        }
        all_found
    }

    /// The content of each body, with its encodings undone.
    pub fn contents(&self, secrets: Secrets) -> Vec<Vec<u8>> {
        let pieces = self.bodies.iter().map(|body| &body.part.content[..]).chain([self.head.text().as_bytes()]);
        let mut all = pieces.collect::<Vec<_>>().concat();
        let is_safe = secrets == Secrets::Shown || self.overwrite(&mut all);
        let mut rest = &all[..];
        let content = |body: &super::Body| {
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
