//! Reads a text file in any of the encodings and line ends that editors use.

use std::fmt::Display;
use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

const MAX_MIB: u64 = 1024;

/// The text of a file in UTF-8 or UTF-16, with or without a byte order mark. Every line ends in `\n`.
/// The error names the file and the cause.
pub fn read_text(path: &Path) -> Result<String, String> {
    let octets = if path.is_dir() { Err(io::Error::other("this is a folder, not a file")) } else { File::open(path).and_then(read) };
    text(&path.display(), octets)
}

/// The same for standard input.
pub fn read_standard_input() -> Result<String, String> {
    text(&"standard input", read(io::stdin()))
}

fn text(name: &dyn Display, octets: io::Result<Vec<u8>>) -> Result<String, String> {
    let octets = octets.map_err(|error| if error.kind() == io::ErrorKind::NotFound { "no such file".into() } else { error.to_string() });
    octets.and_then(decode).map_err(|cause| format!("{name}: {cause}"))
}

fn read(mut file: impl Read) -> io::Result<Vec<u8>> {
    let mut octets = Vec::new();
    // The user may have named a large capture by mistake. Its first octets are enough to see that.
    file.by_ref().take(4096).read_to_end(&mut octets)?;
    if octets.windows(3).any(|three| three == [0; 3]) {
        return Err(io::Error::other("this is not a text file in UTF-8 or UTF-16"));
    }
    if file.take(MAX_MIB << 20).read_to_end(&mut octets)? as u64 == MAX_MIB << 20 {
        return Err(io::Error::other(format!("larger than {MAX_MIB} MiB")));
    }
    Ok(octets)
}

fn decode(mut octets: Vec<u8>) -> Result<String, String> {
    let (encoding, mark) = Encoding::for_bom(&octets).unwrap_or(match octets[..] {
        [1..=255, 0, ..] => (UTF_16LE, 0),
        [0, 1..=255, ..] => (UTF_16BE, 0),
        _ => (UTF_8, 0),
    });
    octets.drain(..mark);
    let mut text = if encoding == UTF_8 {
        String::from_utf8(octets).map_err(|error| {
            let line = 1 + memchr::memchr_iter(b'\n', &error.as_bytes()[..error.utf8_error().valid_up_to()]).count();
            format!("line {line} is not UTF-8; save the file as UTF-8 or UTF-16")
        })?
    } else {
        let text = encoding.decode_without_bom_handling_and_without_replacement(&octets);
        text.ok_or("this UTF-16 file is damaged or cut short")?.into_owned()
    };
    if text.contains('\r') {
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n");
    }
    // If several files were concatenated, their byte order marks are now at the start of lines.
    if text.contains('\u{feff}') {
        text = text.trim_start_matches('\u{feff}').replace("\n\u{feff}", "\n");
    }
    Ok(text)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_way_of_saving_reads_the_same() {
        for saved in ["a = 'é'\nb\n", "\u{feff}a = 'é'\r\nb\r\n", "a = 'é'\rb\r", "\u{feff}a = 'é'\n\u{feff}b\n"] {
            let units = || saved.encode_utf16();
            for octets in [saved.into(), units().flat_map(u16::to_le_bytes).collect(), units().flat_map(u16::to_be_bytes).collect()] {
                assert_eq!(decode(octets).as_deref(), Ok("a = 'é'\nb\n"));
            }
        }
    }

    #[test]
    fn a_code_page_is_not_guessed() {
        assert!(decode(b"a\nname = 'Z\xfcrich'".into()).unwrap_err().starts_with("line 2 is not UTF-8"));
        assert!(decode(b"\xff\xfea\0b".into()).unwrap_err().contains("cut short"));
    }
}
