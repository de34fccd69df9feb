//! The CBC suites of TLS 1.2 (RFC 5246 6.2.3.2), also with encrypt-then-MAC (RFC 7366).

use hmac::{Hmac, KeyInit, Mac};
use sha1::Sha1;
use sha2::{Sha256, Sha384};

use crate::net::block_cipher::BlockCipher;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Hash {
    Sha1,
    Sha256,
    Sha384,
}

impl Hash {
    pub fn length(self) -> usize {
        match self {
            Self::Sha1 => 20,
            Self::Sha256 => 32,
            Self::Sha384 => 48,
        }
    }

    pub fn hmac(self, key: &[u8], parts: &[&[u8]]) -> Option<Vec<u8>> {
        fn with<M: Mac + KeyInit>(key: &[u8], parts: &[&[u8]]) -> Option<Vec<u8>> {
            Some(parts.iter().fold(M::new_from_slice(key).ok()?, M::chain_update).finalize().into_bytes().to_vec())
        }
        match self {
            Self::Sha1 => with::<Hmac<Sha1>>(key, parts),
            Self::Sha256 => with::<Hmac<Sha256>>(key, parts),
            Self::Sha384 => with::<Hmac<Sha384>>(key, parts),
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct CbcSuite {
    cipher: BlockCipher,
    pub key_length: usize,
    pub mac: Hash,
}

impl CbcSuite {
    /// The suites with RSA, DH, ECDH and pre-shared keys, by their numbers in the IANA registry.
    pub fn of(suite: u16) -> Option<Self> {
        let (cipher, key_length, mac) = match suite {
            0x0a | 0x0d | 0x10 | 0x13 | 0x16 | 0x1b | 0x8b | 0x8f | 0x93 | 0xc003 | 0xc008 | 0xc00d | 0xc012 | 0xc017 | 0xc034 => {
                (BlockCipher::TripleDes, 24, Hash::Sha1)
            }
            0x2f..=0x34 | 0x8c | 0x90 | 0x94 | 0xc004 | 0xc009 | 0xc00e | 0xc013 | 0xc018 | 0xc035 => (BlockCipher::Aes, 16, Hash::Sha1),
            0x35..=0x3a | 0x8d | 0x91 | 0x95 | 0xc005 | 0xc00a | 0xc00f | 0xc014 | 0xc019 | 0xc036 => (BlockCipher::Aes, 32, Hash::Sha1),
            0x3c | 0x3e..=0x40 | 0x67 | 0x6c | 0xae | 0xb2 | 0xb6 | 0xc023 | 0xc025 | 0xc027 | 0xc029 | 0xc037 => {
                (BlockCipher::Aes, 16, Hash::Sha256)
            }
            0x3d | 0x68..=0x6b | 0x6d => (BlockCipher::Aes, 32, Hash::Sha256),
            0xaf | 0xb3 | 0xb7 | 0xc024 | 0xc026 | 0xc028 | 0xc02a | 0xc038 => (BlockCipher::Aes, 32, Hash::Sha384),
            _ => return None,
        };
        Some(Self { cipher, key_length, mac })
    }

    /// The content of a record, if its MAC fits this key and number. The MAC also shows which of the two orders was used.
    pub fn open(self, key: &[u8], mac_key: &[u8], sequence: u64, header: &[u8], body: &[u8]) -> Option<Vec<u8>> {
        // Gives the length of what the MAC at the end covers, if it is right.
        let verified_length = |octets: &[u8]| {
            let (covered, mac) = octets.split_at(octets.len().checked_sub(self.mac.length())?);
            let parts = [&sequence.to_be_bytes(), &header[..3], &(covered.len() as u16).to_be_bytes(), covered];
            (self.mac.hmac(mac_key, &parts)? == mac).then_some(covered.len())
        };
        if let Some(length) = verified_length(body) {
            return self.decrypt(key, &body[..length]);
        }
        let mut content = self.decrypt(key, body)?;
        content.truncate(verified_length(&content)?);
        Some(content)
    }

    fn decrypt(self, key: &[u8], data: &[u8]) -> Option<Vec<u8>> {
        let mut plain = self.cipher.decrypt(key, data)?;
        let padding = usize::from(plain.pop()?);
        plain.truncate(plain.len().checked_sub(padding)?);
        Some(plain)
    }
}
