//! Encrypted ESP (RFC 4303) and the registration that agrees on its keys (TS 33.203 7.2). The keys are made up.

use aes_gcm::aead::{Aead, KeyInit, Payload};
use cbc::cipher::{Array, BlockModeEncrypt, KeyIvInit};

/// The names in Wireshark's `esp_sa` file.
pub const AES_CBC: &str = "AES-CBC [RFC3602]";
pub const TRIPLE_DES: &str = "TripleDES-CBC [RFC2451]";
pub const AES_GCM: &str = "AES-GCM with 16 octet ICV [RFC4106]";

pub const CK: [u8; 16] = *b"0123456789abcdef";
pub const IK: [u8; 16] = *b"fedcba9876543210";
/// The SPIs of what the client receives, and of what the P-CSCF receives.
pub const CLIENT_SPI: u32 = 70_011;
pub const SERVER_SPI: u32 = 4_097;

pub fn hex(octets: &[u8]) -> String {
    octets.iter().map(|octet| format!("{octet:02x}")).collect()
}

fn cbc<E: KeyIvInit + BlockModeEncrypt>(key: &[u8], vector: &[u8], mut plain: Vec<u8>) -> Vec<u8> {
    E::new_from_slices(key, vector).unwrap().encrypt_blocks(Array::slice_as_chunks_mut(&mut plain).0);
    // The integrity check value of 96 bits is not computed.
    [plain, vec![0xa5; 12]].concat()
}

pub fn seal(cipher: &str, key: &[u8], spi: u32, protocol: u8, payload: &[u8]) -> Vec<u8> {
    let header = [spi.to_be_bytes(), 1_u32.to_be_bytes()].concat();
    let vector = vec![payload.len() as u8; if cipher == AES_CBC { 16 } else { 8 }];
    let padding: Vec<u8> = (1..=((payload.len() + 2).next_multiple_of(vector.len()) - payload.len() - 2) as u8).collect();
    let plain = [payload, &padding, &[padding.len() as u8, protocol]].concat();
    let (nonce, sealed) = ([&key[key.len() - 4..], &vector[..8]].concat(), Payload { msg: &plain, aad: &header });
    let body = match (cipher, key.len()) {
        (AES_CBC, 16) => cbc::<cbc::Encryptor<aes::Aes128>>(key, &vector, plain),
        (AES_CBC, 24) => cbc::<cbc::Encryptor<aes::Aes192>>(key, &vector, plain),
        (AES_CBC, _) => cbc::<cbc::Encryptor<aes::Aes256>>(key, &vector, plain),
        (TRIPLE_DES, _) => cbc::<cbc::Encryptor<des::TdesEde3>>(key, &vector, plain),
        (_, 20) => aes_gcm::Aes128Gcm::new_from_slice(&key[..16]).unwrap().encrypt(nonce[..].try_into().unwrap(), sealed).unwrap(),
        _ => aes_gcm::Aes256Gcm::new_from_slice(&key[..32]).unwrap().encrypt(nonce[..].try_into().unwrap(), sealed).unwrap(),
    };
    [header, vector, body].concat()
}

/// A line of an `esp_sa` file for IPv4.
pub fn sa_line([src, dst, spi]: [&str; 3], cipher: &str, key: &[u8]) -> String {
    let check = if cipher == AES_GCM { "NULL" } else { "ANY 96 bit authentication [no checking]" };
    format!("\"IPv4\",\"{src}\",\"{dst}\",\"{spi}\",\"{cipher}\",\"0x{}\",\"{check}\",\"\"\n", hex(key))
}

/// The client's REGISTER, the core's 401 to the P-CSCF, and the P-CSCF's 401 to the client.
pub fn registration(algorithm: &str) -> [Vec<u8>; 3] {
    let message = |first_line: &str, field: String| {
        format!("{first_line}\r\nVia: SIP/2.0/UDP 192.0.2.7;branch=z9hG4bKr\r\nCall-ID: r\r\nCSeq: 1 REGISTER\r\n{field}\r\n\r\n").into()
    };
    let mechanism = |spi: u32| format!("ipsec-3gpp;alg=hmac-sha-1-96;ealg={algorithm};spi-c={};spi-s={spi};port-c=1;port-s=2", spi - 1);
    let challenge = format!("WWW-Authenticate: Digest realm=\"ims\",nonce=\"bm9uY2U=\",ck=\"{}\", ik=\"{}\"", hex(&CK), hex(&IK));
    [
        message("REGISTER sip:ims.example SIP/2.0", format!("Security-Client: {}", mechanism(CLIENT_SPI))),
        message("SIP/2.0 401 Unauthorized", challenge),
        message("SIP/2.0 401 Unauthorized", format!("Security-Server: {}", mechanism(SERVER_SPI))),
    ]
}
