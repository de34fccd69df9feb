//! MCData keys and their identifiers (TS 33.180 5.2, annex G), and the file that gives them.

use std::fmt;

use hmac::{Hmac, KeyInit, Mac};
use sha2::Sha256;

/// Four bits of purpose, then 28 random bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct KeyId(pub u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    Gmk,
    Pck,
    Csk,
    Spk,
    Mkfc,
    Mscck,
    Musik,
    Undefined,
}

impl Purpose {
    pub fn name(self) -> &'static str {
        match self {
            Self::Gmk => "GMK, a group's key",
            Self::Pck => "PCK, a one-to-one key",
            Self::Csk => "CSK, a client-server key",
            Self::Spk => "SPK, a key between servers",
            Self::Mkfc => "MKFC, a multicast control key",
            Self::Mscck => "MSCCK, an MBMS subchannel key",
            Self::Musik => "MuSiK, a multicast signalling key",
            Self::Undefined => "of no defined purpose",
        }
    }
}

impl KeyId {
    pub fn from_octets(octets: &[u8]) -> Option<Self> {
        Some(Self(u32::from_be_bytes(octets.try_into().ok()?)))
    }

    pub fn purpose(self) -> Purpose {
        use Purpose::*;
        [Gmk, Pck, Csk, Spk, Mkfc, Mscck, Musik].get(self.0 as usize >> 28).copied().unwrap_or(Undefined)
    }
}

impl fmt::Display for KeyId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:08x} ({})", self.0, self.purpose().name())
    }
}

/// It has no `Debug` or `Display`, so that it cannot reach any output.
#[derive(Clone)]
pub(super) struct Key {
    pub id: KeyId,
    pub secret: Vec<u8>,
    /// The MCData ID that XML keys are derived with, if the file names it.
    pub user: Option<String>,
}

impl Key {
    /// The key derivation function of TS 33.220 B.2.
    pub fn derive(&self, function: u8, parameters: &[&[u8]]) -> Vec<u8> {
        let Ok(mut mac) = Hmac::<Sha256>::new_from_slice(&self.secret) else { return Vec::new() };
        mac.update(&[function]);
        for parameter in parameters {
            mac.update(parameter);
            mac.update(&(parameter.len() as u16).to_be_bytes());
        }
        mac.finalize().into_bytes().to_vec()
    }
}

#[derive(Clone, Default)]
pub struct Keys(pub(super) Vec<Key>);

fn octets(digits: &str) -> Option<Vec<u8>> {
    let digits: Vec<u32> = digits.trim_start_matches("0x").chars().map(|digit| digit.to_digit(16)).collect::<Option<_>>()?;
    digits.len().is_multiple_of(2).then(|| digits.chunks(2).map(|pair| (pair[0] << 4 | pair[1]) as u8).collect())
}

impl Keys {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Reads lines of key id, key and an optional MCData ID. An error names its line and never quotes it.
    pub fn parse(text: &str) -> Result<Self, String> {
        let mut keys = Vec::new();
        for (number, line) in (1..).zip(text.lines()) {
            let mut words = line.split('#').next().unwrap_or_default().split_whitespace();
            let Some(id) = words.next() else { continue };
            let wrong = |what: &str| format!("line {number}: {what}");
            let id = octets(id)
                .and_then(|id| KeyId::from_octets(&id))
                .ok_or_else(|| wrong("the key id is not 8 hex digits, followed by a space"))?;
            let secret = words.next().and_then(octets).filter(|secret| matches!(secret.len(), 16 | 32));
            let secret = secret.ok_or_else(|| wrong("the key is not 32 or 64 hex digits"))?;
            keys.push(Key { id, secret, user: words.next().map(Into::into) });
        }
        Ok(Self(keys))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn comments_and_mistakes() {
        let keys = Keys::parse("# test\r\n\r\n2000002A\t000102030405060708090a0b0c0d0e0f sip:a@b # CSK\r\n").unwrap();
        assert_eq!((keys.0[0].id.purpose(), keys.0[0].user.as_deref()), (Purpose::Csk, Some("sip:a@b")));
        assert_eq!(Keys::parse("\n2000002a 0001").err().unwrap(), "line 2: the key is not 32 or 64 hex digits");
    }
}
