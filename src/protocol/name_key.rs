//! Tells the names of header fields and of XML elements apart without comparing their text.

/// The length of a name and three of its letters, in any letter case. For a literal it is worked out at compile time.
/// Two names can have the same key, so compare their text after it matches.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct NameKey(u32);

impl NameKey {
    #[inline(always)]
    pub fn of(name: &[u8]) -> Self {
        let (Some(&first), Some(&last)) = (name.first(), name.last()) else { return Self(0) };
        // Bit 5 marks the lower case of a letter.
        Self(u32::from_le_bytes([name.len().min(255) as u8, first, name[name.len() / 2], last]) | 0x2020_2000)
    }

    #[inline(always)]
    fn bit(self) -> u64 {
        1 << (self.0.wrapping_mul(0x9e37_79b1) >> 26)
    }
}

/// The names that a header block or a document has. Most that are asked for are absent, and this says so without a search.
#[derive(Clone, Copy, Debug, Default)]
pub struct NameSet(u64);

impl NameSet {
    /// The set that rules nothing out.
    pub const ANY: Self = Self(u64::MAX);

    pub fn add(&mut self, key: NameKey) {
        self.0 |= key.bit();
    }

    /// It may be true by chance, but it is never false by chance.
    #[inline(always)]
    pub fn may_have(self, key: NameKey) -> bool {
        self.0 & key.bit() != 0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_set_has_each_of_its_names_in_any_letter_case() {
        let names = ["", "i", "To", "Call-ID", "P-Asserted-Identity", "mcdata-request-uri"];
        let mut set = NameSet::default();
        assert!(!names.iter().any(|name| set.may_have(NameKey::of(name.as_bytes()))));
        names.iter().for_each(|name| set.add(NameKey::of(name.as_bytes())));
        assert!(names.iter().all(|name| set.may_have(NameKey::of(name.to_ascii_uppercase().as_bytes()))));
    }
}
