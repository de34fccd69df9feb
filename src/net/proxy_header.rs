//! The header that a load balancer puts before a stream (HAProxy's PROXY protocol, versions 1 and 2).

use super::word;

const VERSION_2: &[u8] = b"\r\n\r\n\0\r\nQUIT\n";
const LONGEST_VERSION_1: usize = 107;

/// What follows the header, if `data` starts with a whole one.
pub fn skip(data: &[u8]) -> Option<&[u8]> {
    if data.starts_with(b"PROXY ") {
        let line_length = memchr::memchr(b'\n', &data[..data.len().min(LONGEST_VERSION_1)])? + 1;
        return data.get(line_length..);
    }
    // The version and command, the address family, and the length of the rest.
    let rest = data.strip_prefix(VERSION_2)?;
    rest.get(4 + usize::from(word(rest, 2)?)..)
}
