//! Gives each word, address and piece of content its replacement. The same original always gets the same one.

use std::hash::{BuildHasher, RandomState};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use foldhash::{HashMap, HashSet};
use hmac::{Hmac, KeyInit, Mac};
use sha2::Sha256;

use crate::report::vocabulary::is_constant;

/// Words up to this length are remembered, so that no two get the same pseudonym. Longer ones do not collide in practice.
const SHORT_WORD: usize = 12;
const MAX_WORDS: usize = 1_000_000;
/// This word is kept. It identifies nobody, and in a URL it shows that the request is for MCData.
const SERVICE: &[u8] = b"mcdata";
const ATTEMPTS: u8 = 64;
/// The first attempts give a word that can be pronounced, which is easier to recognise in a ladder.
const PRONOUNCEABLE_ATTEMPTS: u8 = 4;
/// The size of 198.18.0.0/15, which is reserved for tests (RFC 2544).
const TEST_ADDRESSES: u32 = 1 << 17;

pub struct Pseudonyms {
    key: Hmac<Sha256>,
    words: HashMap<Vec<u8>, Vec<u8>>,
    used_words: HashSet<Vec<u8>>,
    addresses: HashMap<IpAddr, IpAddr>,
    /// For the SHA-1 and the SHA-256 of each file, that of its replacement.
    pub file_hashes: HashMap<Vec<u8>, Vec<u8>>,
    /// For the REFER that is being written: each URI that holds a request, and its replacement.
    pub referrals: HashMap<String, String>,
}

/// A word is a run of letters and digits. Any octet that is not ASCII counts as a letter.
fn is_in_word(octet: u8) -> bool {
    octet.is_ascii_alphanumeric() || !octet.is_ascii()
}

/// The letters for one position of a pseudonym. A number stays a number, hex stays hex, and an XML name still starts with a letter.
fn alphabet(word: &[u8], position: usize, attempt: u8) -> &'static [u8] {
    if word.iter().all(u8::is_ascii_digit) {
        b"0123456789"
    } else if word.iter().all(u8::is_ascii_hexdigit) {
        if position == 0 && !word[0].is_ascii_digit() { b"abcdef" } else { b"0123456789abcdef" }
    } else if attempt >= PRONOUNCEABLE_ATTEMPTS || word.len() > SHORT_WORD {
        b"abcdefghijklmnopqrstuvwxyz"
    } else if position.is_multiple_of(2) {
        b"bdfghjklmnprstvz"
    } else {
        b"aeiou"
    }
}

impl Pseudonyms {
    /// Without a key, a random one is used and then forgotten.
    pub fn new(key: Option<&str>) -> Self {
        let random_key = [0, 1, 2, 3].map(|part| RandomState::new().hash_one(part).to_be_bytes()).concat();
        Self {
            key: Hmac::new_from_slice(key.map_or(&random_key, str::as_bytes)).expect("HMAC takes a key of any length"),
            words: HashMap::default(),
            used_words: HashSet::default(),
            addresses: HashMap::default(),
            file_hashes: HashMap::default(),
            referrals: HashMap::default(),
        }
    }

    /// Octets that depend on the original and tell nothing about it.
    pub fn octets(&self, original: &[u8], length: usize) -> Vec<u8> {
        let keyed = self.key.clone().chain_update(original);
        let blocks = (0_u32..).flat_map(|block| keyed.clone().chain_update(block.to_be_bytes()).finalize().into_bytes());
        blocks.take(length).collect()
    }

    /// As [`Self::octets`], in lower-case letters.
    pub fn letters(&self, original: &[u8], length: usize) -> Vec<u8> {
        self.octets(original, length).iter().map(|octet| b'a' + octet % 26).collect()
    }

    fn candidate(&self, word: &[u8], attempt: u8) -> Vec<u8> {
        let mut letters = self.octets(&[word, &[attempt]].concat(), word.len());
        let alphabets = [0, 1, 2].map(|position| alphabet(word, position, attempt));
        for (position, letter) in letters.iter_mut().enumerate() {
            let alphabet = alphabets[if position == 0 { 0 } else { 2 - position % 2 }];
            *letter = alphabet[usize::from(*letter) % alphabet.len()];
        }
        letters
    }

    /// The pseudonym of a word in lower case.
    fn word(&mut self, word: Vec<u8>) -> Vec<u8> {
        if word == SERVICE {
            return word;
        }
        if let Some(known) = self.words.get(&word) {
            return known.clone();
        }
        if word.len() > SHORT_WORD || self.words.len() >= MAX_WORDS {
            return self.candidate(&word, 0);
        }
        let is_free =
            |it: &Vec<u8>| !self.used_words.contains(it) && (it.len() < 3 || *it != word && !is_constant(&String::from_utf8_lossy(it)));
        let chosen = (0..ATTEMPTS).map(|attempt| self.candidate(&word, attempt)).find(is_free);
        let chosen = chosen.unwrap_or_else(|| self.candidate(&word, 0));
        self.used_words.insert(chosen.clone());
        self.words.insert(word, chosen.clone());
        chosen
    }

    /// Replaces each word with one of the same length and letter case, and keeps the punctuation.
    pub fn words(&mut self, text: &str) -> String {
        let mut replaced = String::with_capacity(text.len());
        for run in text.as_bytes().chunk_by(|one, next| is_in_word(*one) == is_in_word(*next)) {
            let new = if is_in_word(run[0]) { self.word(run.to_ascii_lowercase()) } else { run.to_vec() };
            for (old, new) in run.iter().zip(new) {
                replaced.push(char::from(if old.is_ascii_uppercase() { new.to_ascii_uppercase() } else { new }));
            }
        }
        replaced
    }

    /// Addresses are numbered in the order in which they appear. A multicast address stays a multicast address.
    pub fn address(&mut self, address: IpAddr) -> IpAddr {
        if address.is_unspecified() || address.is_loopback() || address == Ipv4Addr::BROADCAST {
            return address;
        }
        let number = self.addresses.len() as u32 + 1;
        let v4 = |first, second| IpAddr::from(Ipv4Addr::from_bits(Ipv4Addr::new(first, second, 0, 0).to_bits() + number));
        let v6 = |prefix: u128| IpAddr::from(Ipv6Addr::from_bits(prefix << 112 | u128::from(number)));
        *self.addresses.entry(address).or_insert_with(|| match address {
            IpAddr::V4(_) if address.is_multicast() => v4(239, 0),
            IpAddr::V4(_) if number < TEST_ADDRESSES => v4(198, 18),
            IpAddr::V4(_) => v4(240, 0),
            IpAddr::V6(_) if address.is_multicast() => v6(0xff0e),
            // 3fff::/20 is reserved for documentation (RFC 9637).
            IpAddr::V6(_) => v6(0x3fff),
        })
    }
}
