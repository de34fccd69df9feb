//! The extensions of a ClientHello: the server name (RFC 6066 3) and early data (RFC 8446 4.2.10).

use nom::multi::length_data;
use nom::number::complete::{be_u8, be_u16};
use nom::{IResult, Parser};

const SERVER_NAME: u16 = 0;
const EARLY_DATA: u16 = 42;

fn extensions(after_random: &[u8]) -> IResult<&[u8], &[u8]> {
    let (session_id, suites, compression) = (length_data(be_u8), length_data(be_u16), length_data(be_u8));
    (session_id, suites, compression, length_data(be_u16)).map(|(.., extensions)| extensions).parse(after_random)
}

fn extension(input: &[u8]) -> IResult<&[u8], (u16, &[u8])> {
    (be_u16, length_data(be_u16)).parse(input)
}

/// `after_random` is the part of the hello that follows its random.
fn find(after_random: &[u8], wanted: u16) -> Option<&[u8]> {
    let (_, mut rest) = extensions(after_random).ok()?;
    loop {
        let (after, (kind, content)) = extension(rest).ok()?;
        if kind == wanted {
            return Some(content);
        }
        rest = after;
    }
}

pub fn server_name(after_random: &[u8]) -> Option<&str> {
    // The length of the list, the type of its one name, and the length of that name come first.
    std::str::from_utf8(find(after_random, SERVER_NAME)?.get(5..)?).ok().filter(|name| name.len() <= 255)
}

pub fn offers_early_data(after_random: &[u8]) -> bool {
    find(after_random, EARLY_DATA).is_some()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_name_is_found_behind_another_extension() {
        let hello = b"\x00\x00\x02\x13\x01\x01\x00\x00\x16\x00\x17\x00\x00\x00\x00\x00\x0e\x00\x0c\x00\x00\x09a.example";
        assert_eq!(server_name(hello), Some("a.example"));
        assert!((0..hello.len()).all(|length| server_name(&hello[..length]).is_none()));
    }
}
