//! The keys of the tracker's tables.

use std::hash::Hash;

use crate::protocol::{Framed, scan, value};

/// A fingerprint of what identifies something, to look it up without keeping the text. See [`scan::keyed_hash`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Key(u64);

impl Key {
    pub fn of(parts: impl Hash) -> Self {
        Self(scan::keyed_hash(parts))
    }

    /// One bit of a `u64`, chosen by the key. A set of such bits is a small filter for keys.
    pub fn bit(self) -> u64 {
        1 << (self.0 % 64)
    }

    /// A shorter fingerprint, for records of which very many are kept.
    pub fn short(self) -> u32 {
        self.0 as u32
    }

    /// The key of a URI, whatever its letter case and parameters.
    pub fn identity(uri: &str) -> Self {
        Self(value::identity_fingerprint(uri))
    }

    /// The key under which the state of a user is kept. Users whose names differ in letter case are different users.
    pub fn user(uri: &str) -> Self {
        Self(value::user_fingerprint(uri))
    }

    /// The [`Self::identity`] of a SIP request's Request-URI.
    pub fn target(request: &Framed) -> Option<Self> {
        request.target().map(Self)
    }

    /// The [`Self::identity`] of its P-Asserted-Identity.
    pub fn asserted(request: &Framed) -> Option<Self> {
        request.asserted().map(Self)
    }
}
