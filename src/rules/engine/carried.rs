//! What a message carries, as a set of bits: rules for other content are passed over without being run.

use crate::mcdata::binary::{Binary, MessageType};
use crate::mcdata::{MediaType, Message};

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Carried(u64);

impl Carried {
    pub const BODY: Self = Self(1);
    pub const BINARY: Self = Self(2);
    /// Protected content, whether or not it could be opened.
    pub const PROTECTED: Self = Self(4);

    pub fn by(message: &Message) -> Self {
        message.bodies.iter().fold(Self::default(), |carried, body| {
            let binary = body.binary().map(|binary| Self::BINARY.with(binary.kind.map(Self::from).unwrap_or_default()));
            let is_protected = !body.seals.is_empty() || body.binary().is_some_and(Binary::is_sealed);
            let carried = carried.with(Self::BODY).with(body.media_type).with(binary.unwrap_or_default());
            if is_protected { carried.with(Self::PROTECTED) } else { carried }
        })
    }

    pub(super) fn with(self, more: impl Into<Self>) -> Self {
        Self(self.0 | more.into().0)
    }

    pub(super) fn includes(self, needed: Self) -> bool {
        self.0 & needed.0 == needed.0
    }
}

impl From<MediaType> for Carried {
    fn from(media_type: MediaType) -> Self {
        Self(8 << media_type as u8)
    }
}

/// Message types take the upper half. Any two whose codes are 32 apart share a bit, which only has a few more rules run.
impl From<MessageType> for Carried {
    fn from(kind: MessageType) -> Self {
        Self(1 << (32 + kind as u8 % 32))
    }
}
