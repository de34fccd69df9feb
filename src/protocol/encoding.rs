//! Content-Transfer-Encoding (RFC 2045 6) and Content-Encoding (RFC 3261 20.12, RFC 9110 8.4).

use std::io::{self, Read};

use base64::Engine;
use base64::engine::{DecodePaddingMode, GeneralPurpose, GeneralPurposeConfig};
use flate2::bufread::{DeflateDecoder, GzDecoder, ZlibDecoder};

use super::Head;

const GZIP_MAGIC: [u8; 2] = [0x1f, 0x8b];

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum TransferEncoding {
    Base64,
    QuotedPrintable,
}

impl TransferEncoding {
    /// `None` where the octets are sent as they are.
    pub fn of(head: &Head) -> Option<Self> {
        match head.get("Content-Transfer-Encoding")? {
            name if name.eq_ignore_ascii_case("base64") => Some(Self::Base64),
            name if name.eq_ignore_ascii_case("quoted-printable") => Some(Self::QuotedPrintable),
            _ => None,
        }
    }

    pub fn decode(self, text: &[u8]) -> Option<Vec<u8>> {
        match self {
            Self::Base64 => base64(text),
            Self::QuotedPrintable => Some(quoted_printable(text)),
        }
    }
}

/// Decodes base64 in either alphabet, with or without padding and line breaks.
pub fn base64(text: &[u8]) -> Option<Vec<u8>> {
    const CONFIG: GeneralPurposeConfig =
        GeneralPurposeConfig::new().with_decode_padding_mode(DecodePaddingMode::Indifferent).with_decode_allow_trailing_bits(true);
    let standard = |octet: &u8| match octet {
        b'-' => b'+',
        b'_' => b'/',
        other => *other,
    };
    let text: Vec<u8> = text.iter().filter(|octet| !octet.is_ascii_whitespace()).map(standard).collect();
    GeneralPurpose::new(&base64::alphabet::STANDARD, CONFIG).decode(text).ok()
}

/// Decodes as RFC 2045 6.7 advises: hex digits may be in lower case, and an `=` that starts no escape stays.
fn quoted_printable(text: &[u8]) -> Vec<u8> {
    let digit = |octet: &u8| char::from(*octet).to_digit(16);
    let mut plain = Vec::with_capacity(text.len());
    for line in text.split_inclusive(|&octet| octet == b'\n') {
        let content = line.strip_suffix(b"\r\n").or(line.strip_suffix(b"\n")).unwrap_or(line);
        let (mut rest, line_end) = match content.trim_ascii_end() {
            [start @ .., b'='] => (start, &[][..]),
            trimmed => (trimmed, &line[content.len()..]),
        };
        while let Some(&octet) = rest.split_off_first() {
            if let (b'=', [high, low, after @ ..]) = (octet, rest)
                && let (Some(high), Some(low)) = (digit(high), digit(low))
            {
                plain.push((16 * high + low) as u8);
                rest = after;
            } else {
                plain.push(octet);
            }
        }
        plain.extend_from_slice(line_end);
    }
    plain
}

/// The names in Content-Encoding, in the order in which they were applied.
pub fn content_codings(head: &Head) -> impl Iterator<Item = &str> {
    head.list("Content-Encoding").filter(|name| !name.eq_ignore_ascii_case("identity"))
}

#[derive(Clone, Copy)]
pub enum Compression {
    Gzip,
    Zlib,
    /// Some senders leave out the zlib wrapper that `deflate` means.
    RawDeflate,
}

impl Compression {
    /// `None` for an unknown coding. `start` is the start of the content.
    pub fn of(name: &str, start: &[u8]) -> Option<Self> {
        let has_zlib_header = start.first_chunk().is_some_and(|&it| it[0] & 0x0f == 8 && u16::from_be_bytes(it).is_multiple_of(31));
        match name.to_ascii_lowercase().as_str() {
            "gzip" | "x-gzip" => Some(Self::Gzip),
            "deflate" if has_zlib_header => Some(Self::Zlib),
            "deflate" => Some(Self::RawDeflate),
            _ => None,
        }
    }

    /// Appends to `plain` until that has `limit` octets. Octets after the compressed data are ignored.
    pub fn decompress(self, mut data: &[u8], limit: usize, plain: &mut Vec<u8>) -> io::Result<()> {
        loop {
            let decoder: Box<dyn Read> = match self {
                Self::Gzip => Box::new(GzDecoder::new(&mut data)),
                Self::Zlib => Box::new(ZlibDecoder::new(&mut data)),
                Self::RawDeflate => Box::new(DeflateDecoder::new(&mut data)),
            };
            decoder.take((limit - plain.len()) as u64).read_to_end(plain)?;
            // gzip may have several members (RFC 1952 2.2).
            if !matches!(self, Self::Gzip) || !data.starts_with(&GZIP_MAGIC) || plain.len() == limit {
                return Ok(());
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quoted_printable_escapes_soft_breaks_and_padding() {
        let text = b"Now's the time =\r\nfor all= \t\n folk=3D=c3=A9=20 \r\n=0D=0A1=2 =G1=";
        assert_eq!(quoted_printable(text), "Now's the time for all folk=é \r\n\r\n1=2 =G1".as_bytes());
    }
}
