//! What is known of one protected piece of a body.

use super::keys::KeyId;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Access {
    Opened,
    NoKey,
    /// A key of this id was given, and does not fit. Nobody is accused of that.
    WrongKey,
}

/// One protected piece of a body.
#[derive(Clone, Debug)]
pub struct Seal {
    /// `None` where XML does not name its key.
    pub key: Option<KeyId>,
    pub access: Access,
}

impl Seal {
    pub fn describe(&self) -> String {
        let key = self.key.map_or("a key that it does not name".into(), |key| format!("key {key}"));
        match self.access {
            Access::Opened => format!("decrypted with {key}"),
            Access::NoKey => format!("encrypted with {key}; give it with --keys"),
            Access::WrongKey => format!("encrypted with {key}; the key given for it does not fit"),
        }
    }
}
