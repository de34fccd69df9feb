//! What a message carries, as a set of bits: rules for other content are passed over without being run.

use super::binary::MessageType;
use super::media_type::MediaType;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct ContentFlags(u64);

impl ContentFlags {
    pub const BODY: Self = Self(1);
    pub const BINARY: Self = Self(2);
    /// Protected content, whether or not it could be opened.
    pub const PROTECTED: Self = Self(4);
    pub const SIP_MULTIPART: Self = Self(8);
    pub const WARNING: Self = Self(16);
    /// Anything out of the ordinary in the form of its bodies: their MIME, their type, their schema or their coding.
    pub const IRREGULAR: Self = Self(32);

    pub(super) fn when(self, holds: bool) -> Self {
        if holds { self } else { Self::default() }
    }

    pub fn with(self, more: impl Into<Self>) -> Self {
        Self(self.0 | more.into().0)
    }

    pub fn includes(self, needed: Self) -> bool {
        self.0 & needed.0 == needed.0
    }
}

impl From<MediaType> for ContentFlags {
    fn from(media_type: MediaType) -> Self {
        const { assert!(64_u64 << MediaType::Other as u8 <= u32::MAX as u64) };
        Self(64 << media_type as u8)
    }
}

/// Message types take the upper half. No two may share a bit, or the rules for one would count as passed by the other.
impl From<MessageType> for ContentFlags {
    fn from(kind: MessageType) -> Self {
        Self(1 << (32 + kind as u8 % 32))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_message_type_has_a_bit_of_its_own() {
        let all = MessageType::ALL.iter().fold(ContentFlags::default(), |all, kind| all.with(*kind));
        assert_eq!(all.0.count_ones() as usize, MessageType::ALL.len());
    }
}
