//! IPsec ESP (RFC 4303): with null encryption, or with keys from a file or from an IMS registration.

mod associations;
mod key;
mod sa_file;
mod trailer;

pub use associations::{Association, Associations, Hosts};
use etherparse::IpNumber;
pub use key::EspKey;
pub use sa_file::read_sa_file;

use super::{Origin, long_word};

/// The port of ESP in UDP (RFC 3948).
pub const PORT: u16 = 4500;

pub enum Opened<'a> {
    /// It was not encrypted.
    Clear(IpNumber, &'a [u8]),
    Decrypted(IpNumber, Vec<u8>),
    WithoutKey,
    WrongKey,
}

/// Finds the protocol and payload of a whole ESP packet.
pub fn open<'a>(tables: [&Associations; 2], origin: &Origin, packet: &'a [u8]) -> Opened<'a> {
    let mut has_key = false;
    if let Some(spi) = long_word(packet, 0) {
        for key in tables.iter().flat_map(|table| table.keys(origin.src.ip(), origin.dst.ip(), spi)) {
            has_key = true;
            if let Some((protocol, payload)) = key.decrypt(packet) {
                return Opened::Decrypted(protocol, payload);
            }
        }
    }
    match trailer::without_encryption(packet) {
        Some((protocol, payload)) => Opened::Clear(protocol, payload),
        None if has_key => Opened::WrongKey,
        None => Opened::WithoutKey,
    }
}
