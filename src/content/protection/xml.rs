//! Encrypted XML elements and URI attributes (TS 24.282 6.5.2; TS 33.180 9.3).

use std::collections::VecDeque;

use foldhash::HashMap;

use super::{Access, KeyId, Keys, Seal, decrypt};
use crate::content::binary::Ie;
use crate::content::keys::Key;
use crate::content::xml::{Document, Element};
use crate::content::{Message, info};
use crate::protocol::mime::base64;
use crate::protocol::value;

/// The function code that derives the XML confidentiality key (TS 33.180 F.1.4).
const CONFIDENTIALITY: u8 = 0x51;
const NONCE: usize = 12;
const MAX_USERS: usize = 32;
/// The most encrypted pieces of one document that are opened.
const MAX_PIECES: usize = 256;

/// A URI that stands for an encrypted one.
pub struct EncryptedUri {
    pub ciphertext: Option<Vec<u8>>,
    pub iv: Option<Vec<u8>>,
    pub key: Option<KeyId>,
}

impl EncryptedUri {
    pub fn parse(uri: &str) -> Option<Self> {
        if !info::is_encrypted_uri(uri) {
            return None;
        }
        let user = uri.strip_prefix("sip:")?.split('@').next()?;
        let decoded = |text: &str| base64(value::unescape(text).as_bytes());
        let parameter = |name| value::parameter(user, name).and_then(decoded);
        let key = parameter("key-id").or_else(|| parameter("xpk-id")).and_then(|id| KeyId::from_octets(&id));
        Some(Self { ciphertext: decoded(value::bare(user)), iv: parameter("iv"), key })
    }
}

/// The XML key may be derived from a user's ID, which is itself encrypted. So IDs seen elsewhere are tried.
#[derive(Default)]
pub struct Hints {
    users: VecDeque<String>,
    /// By the place of a key in the file, the XML key that last worked.
    working: HashMap<usize, Vec<u8>>,
}

impl Hints {
    pub fn learn(&mut self, message: &Message) {
        let mikey = message.mikey();
        let sender = message.signalling().and_then(|it| it.text(Ie::SenderId));
        let in_clear =
            [message.caller(), message.info(info::REQUEST_URI), sender.as_deref(), message.address("From"), message.address("To")];
        for user in in_clear.into_iter().flatten().chain(mikey.iter().flat_map(|it| [it.initiator(), it.responder()]).flatten()) {
            if user.len() <= 256 && !self.users.iter().any(|known| known == user) {
                self.users.truncate(MAX_USERS - 1);
                self.users.push_front(user.into());
            }
        }
    }

    fn try_key(&mut self, place: usize, key: &Key, nonce: &[u8], ciphertext: &[u8]) -> Option<Vec<u8>> {
        let derived =
            key.user.iter().chain(&self.users).map(|user| key.derive(CONFIDENTIALITY, &[user.as_bytes(), &key.id.0.to_be_bytes()]));
        let derived = derived.map(|mut full| full.split_off(full.len().saturating_sub(key.secret.len())));
        let mut ways = self.working.get(&place).cloned().into_iter().chain([key.secret.clone()]).chain(derived);
        let (plain, way) = ways.find_map(|way| Some((decrypt(&way, nonce, ciphertext, &[])?, way)))?;
        self.working.insert(place, way);
        Some(plain)
    }

    fn unseal(&mut self, keys: &Keys, id: Option<KeyId>, nonce: &[u8], ciphertext: &[u8], seals: &mut Vec<Seal>) -> Option<String> {
        let mut candidates = keys.0.iter().enumerate().filter(|(_, key)| id.is_none_or(|id| id == key.id)).peekable();
        let unopened = if id.is_some() && candidates.peek().is_some() { Access::WrongKey } else { Access::NoKey };
        let plain = candidates.find_map(|(place, key)| String::from_utf8(self.try_key(place, key, nonce, ciphertext)?).ok());
        let access = if plain.is_some() { Access::Opened } else { unopened };
        if !seals.iter().any(|seal| (seal.key, seal.access) == (id, access)) {
            seals.push(Seal { key: id, access });
        }
        plain
    }
}

fn decoded(element: Element, name: &str) -> Option<Vec<u8>> {
    base64(element.find(name)?.text().as_bytes())
}

/// The document with all that could be opened in plain; `None` if nothing could.
pub fn open(document: &Document, keys: &Keys, hints: &mut Hints, seals: &mut Vec<Seal>) -> Option<Document> {
    if !document.may_be_encrypted() {
        return None;
    }
    let (source, mut plain, mut copied) = (document.source(), String::new(), 0);
    for sealed in document.all("EncryptedData").take(MAX_PIECES) {
        let content = decoded(sealed, "CipherValue").unwrap_or_default();
        let (nonce, ciphertext) = content.split_at(NONCE.min(content.len()));
        let id = decoded(sealed, "KeyName").and_then(|id| KeyId::from_octets(&id));
        if let Some(text) = hints.unseal(keys, id, nonce, ciphertext, seals)
            && copied <= sealed.range().start
        {
            plain.extend([&source[copied..sealed.range().start], &text]);
            copied = sealed.range().end;
        }
    }
    plain.push_str(&source[copied..]);
    let elements = document.root().into_iter().flat_map(|root| [root].into_iter().chain(root.descendants()));
    let uris = elements.flat_map(|element| element.attributes()).filter_map(|(_, uri)| Some((uri, EncryptedUri::parse(uri)?)));
    for (uri, EncryptedUri { ciphertext, iv, key }) in uris.take(MAX_PIECES) {
        if let Some(text) = hints.unseal(keys, key, &iv.unwrap_or_default(), &ciphertext.unwrap_or_default(), seals) {
            plain = plain.replacen(uri, &quick_xml::escape::escape(text), 1);
        }
    }
    (plain != source).then(|| Document::parse(plain.as_bytes(), Some("utf-8")))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// `<mcdataURI>sip:bob@example.org</mcdataURI>` under the key derived for sip:alice@example.org, computed with Python's
    /// `cryptography` package.
    const SEALED: &str = "<a><b type=\"Encrypted\"><EncryptedData><KeyInfo><KeyName>IAAAKg==</KeyName></KeyInfo><CipherData><CipherValue>\
        oKGio6SlpqeoqaqrlrKYEC/0nV4NT8ZPOdPYo7wiDIi3og72TkJTL4Snjdhz08F0KEBcKLLNgC/1c+6mlAmTcw+ZckkCKg==</CipherValue></CipherData></EncryptedData></b></a>";
    const KEY: &str = "2000002a 000102030405060708090a0b0c0d0e0f";

    fn opened(keys: &str, users: &[&str]) -> Option<String> {
        let mut hints = Hints { users: users.iter().map(|user| user.to_string()).collect(), ..Hints::default() };
        let plain = open(&Document::parse(SEALED.as_bytes(), None), &Keys::parse(keys).unwrap(), &mut hints, &mut Vec::new())?;
        plain.find("b")?.value().map(Into::into)
    }

    #[test]
    fn the_user_comes_from_the_file_or_from_the_capture() {
        let bob = Some("sip:bob@example.org".to_owned());
        assert_eq!(opened(&format!("{KEY} sip:alice@example.org"), &[]), bob);
        assert_eq!(opened(KEY, &["sip:other@example.org", "sip:alice@example.org"]), bob);
        assert_eq!(opened(KEY, &["sip:other@example.org"]), None);
    }
}
