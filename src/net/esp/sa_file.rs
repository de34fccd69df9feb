//! Wireshark's `esp_sa` file. Each line is one association, in eight quoted fields:
//!
//! ```text
//! "IPv4","192.0.2.17","198.51.100.*","0x00001001","AES-CBC [RFC3602]","0x0001…0f","HMAC-SHA-1-96 [RFC2404]","0x…"
//! ```
//!
//! The protocol and the authentication are not needed to decrypt, and are not looked at.

use std::net::IpAddr;

use super::associations::{Association, Associations, Hosts, MAX_ASSOCIATIONS, MAX_WILDCARDS};
use super::key::{Cipher, EspKey};
use crate::net::block_cipher::BlockCipher;
use crate::net::hex_octets;

const FORM: &str = "protocol, source, destination, SPI, encryption, key, authentication and its key, as in Wireshark's esp_sa file";

/// The fields of a line. A spreadsheet may have dropped the quotes, or changed the commas into semicolons or tabs.
fn fields(line: &str) -> Vec<&str> {
    let mut is_quoted = false;
    let is_separator = |letter: char| {
        is_quoted ^= letter == '"';
        !is_quoted && matches!(letter, ',' | ';' | '\t')
    };
    line.split(is_separator).map(|field| field.trim().trim_matches('"').trim()).collect()
}

/// The bits of hex digits, and the mask of those that are not `*`.
fn masked_digits(digits: &str) -> Option<(u128, u128)> {
    digits.chars().try_fold((0_u128, u128::MAX), |(bits, mask), digit| match digit {
        '*' => Some((bits << 4, mask << 4)),
        _ => Some((bits << 4 | u128::from(digit.to_digit(16)?), mask << 4 | 0xf)),
    })
}

/// An address, a prefix such as `192.0.2.0/24`, or an address in which `*` stands for an octet of IPv4 or a digit of IPv6.
fn hosts(text: &str) -> Option<Hosts> {
    if text == "*" {
        return Some(Hosts::Any);
    }
    if let Ok(address) = text.parse() {
        return Some(Hosts::One(address));
    }
    let (pattern, prefix) = text.split_once('/').map_or((text, None), |(pattern, prefix)| (pattern, Some(prefix)));
    let is_ipv4 = !pattern.contains(':');
    let bits_with = |wildcard: &str| match pattern.replace('*', wildcard).parse().ok()? {
        IpAddr::V4(address) => Some(u128::from(address.to_bits())),
        IpAddr::V6(address) => Some(address.to_bits()),
    };
    let (bits, highest) = (bits_with("0")?, bits_with(if is_ipv4 { "255" } else { "f" })?);
    let width: u32 = if is_ipv4 { 32 } else { 128 };
    let host_bits = prefix.map_or(Some(0), |prefix| width.checked_sub(prefix.parse().ok()?))?;
    Some(Hosts::Masked { is_ipv4, bits, mask: !(bits ^ highest) & u128::MAX.checked_shl(host_bits).unwrap_or(0) })
}

fn without_0x(text: &str) -> Option<&str> {
    text.strip_prefix("0x").or_else(|| text.strip_prefix("0X"))
}

/// An SPI and its mask.
fn spi(text: &str) -> Option<(u32, u32)> {
    match without_0x(text) {
        _ if text == "*" => Some((0, 0)),
        Some(digits) if (1..=8).contains(&digits.len()) => masked_digits(digits).map(|(bits, mask)| (bits as u32, mask as u32)),
        Some(_) => None,
        None => Some((text.parse().ok()?, u32::MAX)),
    }
}

/// `None` for null encryption, which needs no key.
fn cipher(name: &str) -> Result<Option<Cipher>, String> {
    let upper = name.to_ascii_uppercase();
    Ok(Some(match upper.split_whitespace().next().unwrap_or_default() {
        "NULL" => return Ok(None),
        "AES-CBC" => Cipher::Cbc(BlockCipher::Aes),
        "TRIPLEDES-CBC" => Cipher::Cbc(BlockCipher::TripleDes),
        "AES-GCM" if !upper.split_whitespace().any(|word| word == "8") => Cipher::Gcm,
        _ => return Err("the encryption is not AES-CBC, TripleDES-CBC, AES-GCM with 12 or 16 octets of ICV, or NULL".into()),
    }))
}

/// Errors never quote a field that may be a key.
fn association(fields: &[&str]) -> Result<Option<Association>, String> {
    let [_protocol, src, dst, spi_text, cipher_name, key, _authentication, ..] = fields else {
        return Err(format!("it has {} of the 8 fields: {FORM}", fields.len()));
    };
    let src = hosts(src).ok_or("the source is not an IP address, a prefix or a pattern with *")?;
    let dst = hosts(dst).ok_or("the destination is not an IP address, a prefix or a pattern with *")?;
    let (spi, spi_mask) = spi(spi_text).ok_or("the SPI is not a number, 0x and up to 8 hex digits, or *")?;
    let Some(cipher) = cipher(cipher_name)? else { return Ok(None) };
    let octets = match without_0x(key) {
        Some(digits) => hex_octets(digits).ok_or("the key is not an even number of hex digits")?,
        None => key.as_bytes().to_vec(),
    };
    if !cipher.key_lengths().contains(&octets.len()) {
        let lengths: Vec<String> = cipher.key_lengths().iter().map(usize::to_string).collect();
        let salt = if cipher == Cipher::Gcm { " with its salt" } else { "" };
        return Err(format!("the key has {} octets, and needs {}{salt}; a key in hex starts with 0x", octets.len(), lengths.join(" or ")));
    }
    Ok(Some(Association { src, dst, spi, spi_mask, key: EspKey { cipher, octets } }))
}

/// Adds the associations of a file to `table`. Gives the lines that could not be read, each with its number and the cause.
pub fn read_sa_file(text: &str, table: &mut Associations) -> Result<Vec<String>, String> {
    let (mut refused, mut has_association) = (Vec::new(), false);
    for (line, number) in text.lines().zip(1..) {
        let fields = fields(line);
        if fields[0].starts_with('#') || fields.iter().all(|field| field.is_empty()) {
            continue;
        }
        match association(&fields) {
            Ok(association) => {
                has_association = true;
                if association.is_some_and(|association| !table.add(association)) {
                    return Err(format!("line {number}: more than {MAX_ASSOCIATIONS} associations, or {MAX_WILDCARDS} with wildcards"));
                }
            }
            Err(cause) => refused.push(format!("line {number}: {cause}")),
        }
    }
    if has_association {
        return Ok(refused);
    }
    Err(refused.into_iter().next().unwrap_or_else(|| format!("it holds no association; each line needs {FORM}")))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn line(src: &str, spi: &str, cipher: &str, key: &str) -> String {
        format!("\"IPv4\",\"{src}\",\"*\",\"{spi}\",\"{cipher}\",\"{key}\",\"NULL\",\"\"\n")
    }

    #[test]
    fn wildcards_match_what_they_say_and_no_more() {
        let cases = [
            ("192.0.*.7", "4097", "192.0.200.7", "192.0.2.8"),
            ("192.0.2.0/25", "0x1001", "192.0.2.127", "192.0.2.128"),
            ("2001:db8::**", "0x000010**", "2001:db8::a7", "2001:db8::1a7"),
            ("2001:db8::/32", "*", "2001:db8:1::1", "192.0.2.7"),
        ];
        for (pattern, spi, inside, outside) in cases {
            let mut table = Associations::default();
            assert_eq!(read_sa_file(&line(pattern, spi, "AES-CBC [RFC3602]", "sixteen letters!"), &mut table), Ok(Vec::new()));
            let keys = |src: &str, spi| table.keys(src.parse().unwrap(), [192, 0, 2, 1].into(), spi).count();
            assert_eq!([keys(inside, 0x1001), keys(outside, 0x1001), keys(inside, 0x1_1001)], [1, 0, usize::from(spi == "*")], "{pattern}");
        }
    }

    #[test]
    fn a_bad_line_is_named_without_its_key() {
        let key = "00112233445566778899aabbccddeeff";
        let cases = [
            (line("host", "1", "NULL", ""), "line 2: the source"),
            (line("*", "0x123456789", "NULL", ""), "line 2: the SPI"),
            (line("*", "1", "CAST5-CBC [RFC2144]", key), "line 2: the encryption"),
            (
                line("*", "1", "AES-GCM [RFC4106]", &format!("0x{key}")),
                "line 2: the key has 16 octets, and needs 20 or 28 or 36 with its salt",
            ),
            (format!("CLIENT_RANDOM {key}"), "line 2: it has 1 of the 8 fields"),
        ];
        for (text, expected) in cases {
            let error = read_sa_file(&format!("# comment\n{text}"), &mut Associations::default()).unwrap_err();
            assert!(error.starts_with(expected) && !error.contains(key), "{error}");
        }
    }
}
