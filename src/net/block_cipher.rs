//! Block ciphers in CBC mode, as TLS and ESP use them.

use aes::{Aes128, Aes192, Aes256};
use cbc::Decryptor;
use cbc::cipher::{Array, BlockModeDecrypt, KeyIvInit};
use des::TdesEde3;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BlockCipher {
    /// The length of the key tells its three forms apart.
    Aes,
    TripleDes,
}

fn decrypt_with<D: KeyIvInit + BlockModeDecrypt>(key: &[u8], vector: &[u8], data: &[u8]) -> Option<Vec<u8>> {
    let mut plain = data.to_vec();
    let (blocks, []) = Array::slice_as_chunks_mut(&mut plain) else { return None };
    D::new_from_slices(key, vector).ok()?.decrypt_blocks(blocks);
    Some(plain)
}

impl BlockCipher {
    fn block_length(self) -> usize {
        if self == Self::Aes { 16 } else { 8 }
    }

    /// Decrypts an initialisation vector that is followed by whole blocks. The padding stays.
    pub fn decrypt(self, key: &[u8], data: &[u8]) -> Option<Vec<u8>> {
        let (vector, data) = data.split_at_checked(self.block_length())?;
        match (self, key.len()) {
            (Self::Aes, 16) => decrypt_with::<Decryptor<Aes128>>(key, vector, data),
            (Self::Aes, 24) => decrypt_with::<Decryptor<Aes192>>(key, vector, data),
            (Self::Aes, _) => decrypt_with::<Decryptor<Aes256>>(key, vector, data),
            (Self::TripleDes, _) => decrypt_with::<Decryptor<TdesEde3>>(key, vector, data),
        }
    }
}
