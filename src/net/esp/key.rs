//! Decrypts ESP with AES-CBC (RFC 3602), Triple DES (RFC 2451) and AES-GCM (RFC 4106).

use aes::{Aes128, Aes192, Aes256};
use aes_gcm::AesGcm;
use aes_gcm::aead::consts::{U12, U16};
use aes_gcm::aead::{Aead, KeyInit, Payload};
use etherparse::IpNumber;
use hmac::{Hmac, Mac};
use sha2::Sha256;

use super::trailer::{self, HEADER};
use crate::net::block_cipher::BlockCipher;

/// The lengths that the integrity check value may have after CBC. It is skipped and not verified, as Wireshark does.
const CHECK_LENGTHS: [usize; 6] = [12, 16, 24, 32, 8, 0];
const GCM_SALT: usize = 4;
const GCM_VECTOR: usize = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Cipher {
    Cbc(BlockCipher),
    Gcm,
}

impl Cipher {
    /// How many octets its key may have. That of GCM ends with the salt.
    pub(super) fn key_lengths(self) -> &'static [usize] {
        match self {
            Self::Cbc(BlockCipher::Aes) => &[16, 24, 32],
            Self::Cbc(BlockCipher::TripleDes) => &[24],
            Self::Gcm => &[20, 28, 36],
        }
    }
}

#[derive(Clone, PartialEq, Eq)]
pub struct EspKey {
    pub(super) cipher: Cipher,
    pub(super) octets: Vec<u8>,
}

impl EspKey {
    /// The keys that an `ealg` of Security-Server may stand for, from the CK and IK of IMS AKA (TS 33.203 annex I).
    pub fn of_ims(algorithm: &str, ck: &[u8; 16], ik: &[u8; 16]) -> Vec<Self> {
        let gcm = |last_bits: u8| {
            let mut salt = ims_salt(ck, ik)?;
            salt[GCM_SALT - 1] ^= last_bits;
            Some(Self { cipher: Cipher::Gcm, octets: [&ck[..], &salt].concat() })
        };
        match algorithm.to_ascii_lowercase().as_str() {
            "aes-cbc" => vec![Self { cipher: Cipher::Cbc(BlockCipher::Aes), octets: ck.to_vec() }],
            "des-ede3-cbc" => vec![Self { cipher: Cipher::Cbc(BlockCipher::TripleDes), octets: [ck, &ck[..8]].concat() }],
            "aes-gcm" => Vec::from_iter(gcm(0)),
            // Each of the four associations changes the last two bits of the salt in its own way. The tag shows which fits.
            "aes-gcm-us" => (0..4).filter_map(gcm).collect(),
            _ => Vec::new(),
        }
    }

    /// The protocol and payload of a packet, if this is its key.
    pub(super) fn decrypt(&self, packet: &[u8]) -> Option<(IpNumber, Vec<u8>)> {
        let (header, body) = packet.split_at_checked(HEADER)?;
        match self.cipher {
            Cipher::Gcm => {
                let plain = self.decrypt_gcm(header, body)?;
                trailer::split(&plain).map(|(protocol, payload)| (protocol, payload.to_vec()))
            }
            Cipher::Cbc(cipher) => CHECK_LENGTHS.iter().find_map(|check| {
                let plain = cipher.decrypt(&self.octets, &body[..body.len().checked_sub(*check)?])?;
                trailer::split_if_plausible(&plain).map(|(protocol, payload)| (protocol, payload.to_vec()))
            }),
        }
    }

    fn decrypt_gcm(&self, header: &[u8], body: &[u8]) -> Option<Vec<u8>> {
        fn with<A: Aead + KeyInit>(key: &[u8], nonce: &[u8], payload: Payload) -> Option<Vec<u8>> {
            A::new_from_slice(key).ok()?.decrypt(nonce.try_into().ok()?, payload).ok()
        }
        // A cipher refuses a key of another length at once.
        let forms = [
            with::<AesGcm<Aes128, U12, U16>>,
            with::<AesGcm<Aes192, U12, U16>>,
            with::<AesGcm<Aes256, U12, U16>>,
            with::<AesGcm<Aes128, U12, U12>>,
            with::<AesGcm<Aes192, U12, U12>>,
            with::<AesGcm<Aes256, U12, U12>>,
        ];
        let (key, salt) = self.octets.split_at(self.octets.len() - GCM_SALT);
        let (vector, msg) = body.split_at_checked(GCM_VECTOR)?;
        let nonce = [salt, vector].concat();
        // An extended sequence number has a high half that is not sent. It is 0 for the first 4 billion packets.
        let extended = [&header[..4], &[0; 4], &header[4..]].concat();
        [header, &extended].into_iter().find_map(|aad| forms.iter().find_map(|form| form(key, &nonce, Payload { msg, aad })))
    }
}

/// The last octets of the key derivation function of TS 33.220 annex B, with FC 0x59 and one parameter.
fn ims_salt(ck: &[u8; 16], ik: &[u8; 16]) -> Option<[u8; GCM_SALT]> {
    let function = Hmac::<Sha256>::new_from_slice(&[&ck[..], ik].concat()).ok()?;
    function.chain_update(b"\x59AES_GCM_SALT\x00\x0c").finalize().into_bytes().last_chunk().copied()
}
