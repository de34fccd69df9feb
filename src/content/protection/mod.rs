//! Protected content (TS 24.282 6.5, 6.6; TS 33.180 8.5, 9.3): finds it, and opens it where its key was given.

mod binary;
mod xml;

use aes_gcm::AesGcm;
use aes_gcm::aead::consts::{U12, U16};
use aes_gcm::aead::{Aead, KeyInit, Nonce, Payload};
use aes_gcm::aes::{Aes128, Aes256};
pub use xml::EncryptedUri;

pub use super::keys::{KeyId, Keys, Purpose};
pub use super::seal::{Access, Seal};
use super::{Body, Content, MediaType, Message};
use crate::capture::{Health, Trouble};
use crate::protocol::Method;
use crate::protocol::mime::Part;

/// Opens the protected content of one capture.
pub struct Unlocker {
    keys: Keys,
    xml: xml::Hints,
    pub health: Health,
}

impl Unlocker {
    pub fn new(keys: Keys) -> Self {
        Self { keys, xml: xml::Hints::default(), health: Health::default() }
    }

    /// Records the seals of each body, and puts what can be opened in the place of its ciphertext.
    pub fn unlock(&mut self, message: &mut Message) {
        if !self.keys.0.is_empty() {
            self.xml.learn(message);
        }
        // A shared body was examined with an earlier message, and has no protected content.
        let mut memory = message.decoded_memory;
        for body in message.bodies.unshared() {
            let sealed = body.size();
            self.open(body);
            memory += body.size().saturating_sub(sealed);
        }
        message.decoded_memory = memory;
        if message.method() == Some(Method::Refer) {
            // Its URIs may only now be readable.
            if message.body(MediaType::ResourceLists).is_some_and(|list| list.as_sent.is_some()) {
                message.decode_referred();
            }
            message.referred.iter_mut().for_each(|referred| self.unlock(referred));
        }
        for (access, trouble) in [(Access::NoKey, Trouble::WithoutKey), (Access::WrongKey, Trouble::WrongKey)] {
            if message.bodies.iter().flat_map(|body| &body.seals).any(|seal| seal.access == access) {
                self.health.note(trouble, message.frame());
            }
        }
    }

    fn open(&mut self, body: &mut Body) {
        let plain = match &mut body.content {
            Content::Binary(sealed) => {
                binary::open(sealed, &self.keys, &mut body.seals).map(|plain| (plain.octets.clone(), Content::Binary(plain)))
            }
            Content::Xml(sealed) => xml::open(sealed, &self.keys, &mut self.xml, &mut body.seals)
                .map(|plain| (plain.source().to_owned().into(), Content::Xml(plain))),
            Content::Sip(inner) => return self.unlock(inner),
            _ => None,
        };
        if let Some((octets, content)) = plain {
            let opened = Body::new(body.media_type, Part { content: octets, ..body.part.clone() }, content);
            let sealed = std::mem::replace(body, opened);
            (body.as_sent, body.seals) = (Some(Box::new(sealed.content)), sealed.seals);
        }
    }
}

/// AES-GCM with a key of 16 or 32 octets, a nonce of 12 or 16, and the tag after the ciphertext.
fn decrypt(key: &[u8], nonce: &[u8], ciphertext: &[u8], associated: &[u8]) -> Option<Vec<u8>> {
    fn with<C: Aead + KeyInit>(key: &[u8], nonce: &[u8], payload: Payload) -> Option<Vec<u8>> {
        C::new_from_slice(key).ok()?.decrypt(&Nonce::<C>::try_from(nonce).ok()?, payload).ok()
    }
    let payload = Payload { msg: ciphertext, aad: associated };
    match (key.len(), nonce.len()) {
        (16, 12) => with::<AesGcm<Aes128, U12>>(key, nonce, payload),
        (16, _) => with::<AesGcm<Aes128, U16>>(key, nonce, payload),
        (_, 12) => with::<AesGcm<Aes256, U12>>(key, nonce, payload),
        _ => with::<AesGcm<Aes256, U16>>(key, nonce, payload),
    }
}
