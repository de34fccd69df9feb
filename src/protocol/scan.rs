//! Searches and compares short text. Most of it is under 100 octets, where the set-up of `memchr` costs more than the search.

use std::borrow::Cow;
use std::hash::{BuildHasher, Hash, Hasher};
use std::sync::LazyLock;

use foldhash::quality::RandomState;
use wide::u8x16;

/// As `String::from_utf8_lossy`.
pub fn lossy(octets: &[u8]) -> Cow<'_, str> {
    simdutf8::basic::from_utf8(octets).map_or_else(|_| String::from_utf8_lossy(octets), Cow::Borrowed)
}

/// The first place of any of these octets.
#[inline(always)]
pub fn find<const N: usize>(text: &[u8], wanted: [u8; N]) -> Option<usize> {
    let Some(last) = text.last_chunk() else { return find_in_short(text, wanted) };
    for (place, block) in text.as_chunks().0.iter().enumerate() {
        if let Some(at) = first_in(*block, wanted) {
            return Some(16 * place + at);
        }
    }
    first_in(*last, wanted).map(|at| text.len() - 16 + at)
}

#[inline(never)]
fn find_in_short<const N: usize>(text: &[u8], wanted: [u8; N]) -> Option<usize> {
    let Some((start, end)) = text.first_chunk().zip(text.last_chunk()) else { return text.iter().position(|it| wanted.contains(it)) };
    // The two halves overlap.
    let block = (u128::from(u64::from_le_bytes(*end)) << 64 | u128::from(u64::from_le_bytes(*start))).to_le_bytes();
    first_in(block, wanted).map(|at| if at < 8 { at } else { text.len() + at - 16 })
}

#[inline(always)]
fn first_in<const N: usize>(block: [u8; 16], wanted: [u8; N]) -> Option<usize> {
    let hits =
        wanted.into_iter().fold(u8x16::ZERO, |hits, octet| hits | u8x16::from_array(block).simd_eq(u8x16::splat(octet))).to_bitmask();
    (hits != 0).then_some(hits.trailing_zeros() as usize)
}

/// The place of each line feed. They are found for 64 octets at once, so that a line costs no search of its own.
#[inline(always)]
pub fn line_ends(text: &[u8]) -> impl Iterator<Item = usize> {
    let hits_in = |block: &[u8; 64]| {
        let hits = |quarter: &[u8; 16]| u64::from(u8x16::from_array(*quarter).simd_eq(u8x16::splat(b'\n')).to_bitmask());
        block.as_chunks().0.iter().rfold(0, |later, quarter| later << 16 | hits(quarter))
    };
    let (mut read, mut hits) = (0, 0_u64);
    std::iter::from_fn(move || {
        while hits == 0 {
            let rest = text.get(read..).filter(|rest| !rest.is_empty())?;
            hits = match (rest.first_chunk(), text.last_chunk()) {
                (Some(block), _) => hits_in(block),
                (None, Some(last)) => hits_in(last) >> (64 - rest.len()),
                (None, None) => rest.iter().rfold(0, |later, octet| later << 1 | u64::from(*octet == b'\n')),
            };
            read += 64;
        }
        let at = read - 64 + hits.trailing_zeros() as usize;
        hits &= hits - 1;
        Some(at)
    })
}

/// As `str::split_once`, for an ASCII separator.
#[inline]
pub fn split_once(text: &str, separator: u8) -> Option<(&str, &str)> {
    find(text.as_bytes(), [separator]).map(|at| (&text[..at], &text[at + 1..]))
}

/// As `str::rsplit_once`, for an ASCII separator.
pub fn rsplit_once(text: &str, separator: u8) -> Option<(&str, &str)> {
    memchr::memrchr(separator, text.as_bytes()).map(|at| (&text[..at], &text[at + 1..]))
}

/// What precedes an ASCII separator; all of the text if it has none.
#[inline]
pub fn before(text: &str, separator: u8) -> &str {
    split_once(text, separator).map_or(text, |(start, _)| start)
}

/// As `str::contains`.
#[inline]
pub fn contains(text: &str, wanted: &str) -> bool {
    let (mut rest, wanted) = (text.as_bytes(), wanted.as_bytes());
    let Some(&first) = wanted.first() else { return true };
    while let Some(at) = find(rest, [first]) {
        if rest[at..].starts_with(wanted) {
            return true;
        }
        rest = &rest[at + 1..];
    }
    false
}

/// As `==`, but octets that two messages share are not fetched from memory.
#[inline]
pub fn is_same(one: &[u8], other: &[u8]) -> bool {
    std::ptr::eq(one, other) || one == other
}

/// As `==`, without a call of `memcmp` for a name or a token.
#[inline(always)]
pub fn is_equal(one: &[u8], other: &[u8]) -> bool {
    // The two ends overlap.
    #[inline(always)]
    fn by_ends<const N: usize>(one: &[u8], other: &[u8]) -> bool {
        one.first_chunk::<N>() == other.first_chunk() && one.last_chunk::<N>() == other.last_chunk()
    }
    match one.len() {
        length if length != other.len() => false,
        16..=32 => by_ends::<16>(one, other),
        8..16 => by_ends::<8>(one, other),
        4..8 => by_ends::<4>(one, other),
        2..4 => by_ends::<2>(one, other),
        _ => one == other,
    }
}

/// As `str::eq_ignore_ascii_case`, but quick for the usual case of the same spelling.
#[inline]
pub fn is_alike(one: &str, other: &str) -> bool {
    one.len() == other.len() && has_same_letters(one, other)
}

#[inline(never)]
fn has_same_letters(one: &str, other: &str) -> bool {
    is_equal(one.as_bytes(), other.as_bytes()) || one.eq_ignore_ascii_case(other)
}

/// A hash that may be kept in the place of its text. Its key is random for each run, so no capture can be built to make two
/// texts collide, and two collide by chance once in 2^64 pairs. It must not be stored, or used to order anything.
#[inline]
pub fn keyed_hash(parts: impl Hash) -> u64 {
    static KEY: LazyLock<RandomState> = LazyLock::new(RandomState::default);
    KEY.hash_one(parts)
}

pub fn has_capitals(text: &str) -> bool {
    let has_one = |block: &[u8; 16]| lower_case(*block) != *block;
    match text.as_bytes().last_chunk() {
        Some(last) => has_one(last) || text.as_bytes().as_chunks().0.iter().any(has_one),
        None => text.bytes().any(|letter| letter.is_ascii_uppercase()),
    }
}

fn lower_case(block: [u8; 16]) -> [u8; 16] {
    let block = u8x16::from_array(block);
    let is_capital = block.max(u8x16::splat(b'A')).min(u8x16::splat(b'Z')).simd_eq(block);
    (block | is_capital & u8x16::splat(b'a' - b'A')).to_array()
}

/// Text that has the same hash in any ASCII letter case.
pub struct AnyCase<'a>(pub &'a str);

impl Hash for AnyCase<'_> {
    #[inline]
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        let octets = self.0.as_bytes();
        let mut write = |block: [u8; 16]| hasher.write_u128(u128::from_ne_bytes(lower_case(block)));
        let (blocks, rest) = octets.as_chunks();
        blocks.iter().copied().for_each(&mut write);
        // The last block overlaps the one before it, or is filled with zeros.
        write(octets.last_chunk().copied().unwrap_or_else(|| {
            let mut block = [0; 16];
            block[..rest.len()].copy_from_slice(rest);
            block
        }));
        hasher.write_usize(octets.len());
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn find_agrees_with_the_standard_library() {
        let mut random = fastrand::Rng::with_seed(10);
        for _ in 0..3_000 {
            let text: Vec<u8> = (0..random.usize(..70)).map(|_| random.u8(..60)).collect();
            assert_eq!(find(&text, [7, 9]), text.iter().position(|octet| matches!(octet, 7 | 9)), "{text:?}");
        }
    }

    #[test]
    fn every_line_end_is_found() {
        let mut random = fastrand::Rng::with_seed(11);
        for _ in 0..1_000 {
            let text: Vec<u8> = (0..random.usize(..300)).map(|_| random.u8(..40)).collect();
            assert!(line_ends(&text).eq(memchr::memchr_iter(b'\n', &text)), "{text:?}");
        }
    }

    #[test]
    fn a_hash_in_any_case_follows_every_octet() {
        let hash = |text: &str| keyed_hash(AnyCase(text));
        let uri = "sip:Driver.101@Railway-North.example";
        for text in (0..=uri.len()).map(|length| &uri[..length]) {
            assert_eq!(hash(text), hash(&text.to_ascii_uppercase()));
            assert_ne!(hash(text), hash(&format!("{text}\0")));
            (0..text.len()).for_each(|at| assert_ne!(hash(text), hash(&format!("{}7{}", &text[..at], &text[at + 1..]))));
        }
        assert_ne!(hash("@["), hash("`{"));
    }

    #[test]
    fn comparisons_agree_with_the_standard_library_at_every_length_and_place() {
        let long = "sip:driver.101@railway-north.example;transport=tcp";
        for text in (0..=long.len()).map(|length| &long[..length]) {
            assert!(is_equal(text.as_bytes(), text.to_owned().as_bytes()) && !has_capitals(text) && contains(long, text));
            assert!(!is_equal(text.as_bytes(), format!("{text} ").as_bytes()));
            for at in 0..text.len() {
                let changed = format!("{}Q{}", &text[..at], &text[at + 1..]);
                assert!(!is_equal(text.as_bytes(), changed.as_bytes()) && has_capitals(&changed), "{changed}");
                assert!(contains(text, &text[at..]) && !contains(text, &changed[at..]), "{changed}");
            }
        }
    }
}
