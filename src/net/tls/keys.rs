//! Derives traffic keys and opens records (RFC 5246, RFC 5288, RFC 7905 and RFC 8446).

use aes_gcm::aead::{Aead, KeyInit, Payload};
use aes_gcm::{Aes128Gcm, Aes256Gcm};
use chacha20poly1305::ChaCha20Poly1305;
use hkdf::Hkdf;
use sha2::{Sha256, Sha384};

use super::cbc::{CbcSuite, Hash};
use super::key_log::Random;
use super::{HEADER, Side};

const TAG: usize = 16;

/// A cipher. Every suite pairs AES-256-GCM with SHA-384, and the other two AEAD ciphers with SHA-256.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Cipher {
    Aes128Gcm,
    Aes256Gcm,
    ChaCha20,
    Cbc(CbcSuite),
}

impl Cipher {
    pub const AEAD: [Self; 3] = [Self::Aes128Gcm, Self::Aes256Gcm, Self::ChaCha20];

    pub fn of_suite(suite: u16) -> Option<Self> {
        // The registry lists the GCM suites in pairs.
        match suite {
            0x1303 | 0xcca8..=0xccae => Some(Self::ChaCha20),
            0x009c..=0x00ad => Some(Self::AEAD[usize::from(suite % 2)]),
            0x1301 | 0x1302 | 0xc02b..=0xc032 | 0xd001 | 0xd002 => Some(Self::AEAD[usize::from(1 - suite % 2)]),
            _ => CbcSuite::of(suite).map(Self::Cbc),
        }
    }

    fn key_length(self) -> usize {
        match self {
            Self::Aes128Gcm => 16,
            Self::Aes256Gcm | Self::ChaCha20 => 32,
            Self::Cbc(suite) => suite.key_length,
        }
    }

    /// The hash that derives the keys of TLS 1.2.
    fn prf_hash(self) -> Hash {
        match self {
            Self::Aes256Gcm | Self::Cbc(CbcSuite { mac: Hash::Sha384, .. }) => Hash::Sha384,
            _ => Hash::Sha256,
        }
    }

    /// HKDF-Expand-Label with an empty context.
    fn expand(self, secret: &[u8], label: &str, length: usize) -> Option<Vec<u8>> {
        let info = [&[0, length as u8, 6 + label.len() as u8], &b"tls13 "[..], label.as_bytes(), &[0]].concat();
        let mut output = vec![0; length];
        match (self, secret.len()) {
            (Self::Aes256Gcm, 48) => Hkdf::<Sha384>::from_prk(secret).ok()?.expand(&info, &mut output).ok()?,
            (Self::Aes128Gcm | Self::ChaCha20, 32) => Hkdf::<Sha256>::from_prk(secret).ok()?.expand(&info, &mut output).ok()?,
            _ => return None,
        }
        Some(output)
    }

    fn decrypt(self, key: &[u8], nonce: &[u8], payload: Payload) -> Option<Vec<u8>> {
        fn with<A: Aead + KeyInit>(key: &[u8], nonce: &[u8], payload: Payload) -> Option<Vec<u8>> {
            A::new_from_slice(key).ok()?.decrypt(nonce.try_into().ok()?, payload).ok()
        }
        match self {
            Self::Aes128Gcm => with::<Aes128Gcm>(key, nonce, payload),
            Self::Aes256Gcm => with::<Aes256Gcm>(key, nonce, payload),
            Self::ChaCha20 => with::<ChaCha20Poly1305>(key, nonce, payload),
            Self::Cbc(_) => None,
        }
    }
}

/// The key of one direction, until the next is taken into use.
#[derive(Clone)]
pub struct Key {
    cipher: Cipher,
    key: Vec<u8>,
    /// Only CBC has one.
    mac_key: Vec<u8>,
    /// The whole nonce, or for GCM in TLS 1.2 the part that is not in the record.
    iv: Vec<u8>,
    /// The traffic secret, in TLS 1.3.
    secret: Option<Vec<u8>>,
    /// The number of the record that is due next.
    pub sequence: u64,
}

impl Key {
    pub fn tls13(cipher: Cipher, secret: &[u8]) -> Option<Self> {
        let (key, iv) = (cipher.expand(secret, "key", cipher.key_length())?, cipher.expand(secret, "iv", 12)?);
        Some(Self { cipher, key, mac_key: Vec::new(), iv, secret: Some(secret.to_vec()), sequence: 0 })
    }

    pub fn tls12(cipher: Cipher, master: &[u8], client: &Random, server: &Random, side: Side) -> Option<Self> {
        let key_length = cipher.key_length();
        let (mac_length, iv_length) = match cipher {
            Cipher::Aes128Gcm | Cipher::Aes256Gcm => (0, 4),
            Cipher::ChaCha20 => (0, 12),
            Cipher::Cbc(suite) => (suite.mac.length(), 0),
        };
        let seed = [&b"key expansion"[..], server, client].concat();
        let (mut block, mut chain) = (Vec::new(), seed.clone());
        while block.len() < 2 * (mac_length + key_length + iv_length) {
            chain = cipher.prf_hash().hmac(master, &[&chain])?;
            block.extend(cipher.prf_hash().hmac(master, &[&chain, &seed])?);
        }
        let own = |from: usize, length: usize| block[from + side as usize * length..][..length].to_vec();
        let (mac_key, key, iv) = (own(0, mac_length), own(2 * mac_length, key_length), own(2 * (mac_length + key_length), iv_length));
        Some(Self { cipher, key, mac_key, iv, secret: None, sequence: 0 })
    }

    /// The key that follows a KeyUpdate.
    pub fn updated(&self) -> Option<Self> {
        let secret = self.secret.as_ref()?;
        Self::tls13(self.cipher, &self.cipher.expand(secret, "traffic upd", secret.len())?)
    }

    /// The content type and content of a record, if it was sealed with this key and number.
    pub fn open(&self, sequence: u64, record: &[u8]) -> Option<(u8, Vec<u8>)> {
        let (header, body) = record.split_at(HEADER);
        if let Cipher::Cbc(suite) = self.cipher {
            return Some((header[0], suite.open(&self.key, &self.mac_key, sequence, header, body)?));
        }
        let (explicit, msg) = body.split_at_checked(12 - self.iv.len())?;
        let mut nonce = [&self.iv, explicit].concat();
        if explicit.is_empty() {
            nonce[4..].iter_mut().zip(sequence.to_be_bytes()).for_each(|(octet, mask)| *octet ^= mask);
        }
        if self.secret.is_none() {
            let length = msg.len().checked_sub(TAG)? as u16;
            let aad = [&sequence.to_be_bytes(), &header[..3], &length.to_be_bytes()].concat();
            return Some((header[0], self.cipher.decrypt(&self.key, &nonce, Payload { msg, aad: &aad })?));
        }
        let mut content = self.cipher.decrypt(&self.key, &nonce, Payload { msg, aad: header })?;
        content.truncate(content.iter().rposition(|octet| *octet != 0)? + 1);
        Some((content.pop()?, content))
    }
}
