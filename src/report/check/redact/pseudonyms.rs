//! Makes the pseudonyms. A hash without a key is not enough, because anybody could hash every address and telephone number.

use foldhash::HashMap;
use hmac::{Hmac, KeyInit, Mac};
use sha2::Sha256;

pub const NUMBERED: &str = "numbered";

pub struct Pseudonyms {
    key: Option<Hmac<Sha256>>,
    /// For each sort of thing, the number that each original got.
    numbers: HashMap<&'static str, HashMap<String, usize>>,
}

impl Pseudonyms {
    pub fn new(key: Option<&str>) -> Self {
        Self { key: key.and_then(|key| Hmac::new_from_slice(key.as_bytes()).ok()), numbers: HashMap::default() }
    }

    /// Identifies the key without revealing it, so that reports with the same key can be recognised.
    pub fn scheme(&mut self) -> String {
        if self.key.is_some() { self.of("keyed", "") } else { NUMBERED.into() }
    }

    /// As `host-2`, or with a key as `host-3fa9c01b77d2`.
    pub fn of(&mut self, sort: &'static str, original: &str) -> String {
        if let Some(key) = &self.key {
            let digest = key.clone().chain_update(sort).chain_update([0]).chain_update(original).finalize().into_bytes();
            return digest[..6].iter().fold(format!("{sort}-"), |name, octet| format!("{name}{octet:02x}"));
        }
        let numbers = self.numbers.entry(sort).or_default();
        let next = numbers.len() + 1;
        format!("{sort}-{}", numbers.entry(original.into()).or_insert(next))
    }
}
