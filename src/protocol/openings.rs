//! Finds where a SIP, MSRP or HTTP message starts, by its first word.

/// Whether a message starts like this, or would if more octets followed.
pub(super) fn opens_message(data: &[u8]) -> bool {
    const OPENINGS: &str = "SIP/2.0 |MSRP |HTTP/1.|MESSAGE |INVITE |ACK |BYE |CANCEL |REGISTER |PUBLISH |SUBSCRIBE |NOTIFY |REFER |INFO |\
        UPDATE |PRACK |OPTIONS |GET |HEAD |POST |PUT |DELETE |CONNECT ";
    data.iter().take(3).all(u8::is_ascii_uppercase)
        && OPENINGS.as_bytes().split(|&octet| octet == b'|').any(|word| data.starts_with(word) || word.starts_with(data))
}

/// Where, after the first octet, a message may begin. A body need not end with a line end, so this may be mid-line.
pub(super) fn next_start(data: &[u8]) -> usize {
    let blank = data.iter().take(5).take_while(|octet| matches!(octet, b'\r' | b'\n')).count();
    if (1..=4).contains(&blank) && data.get(blank).is_some_and(u8::is_ascii_uppercase) {
        return blank;
    }
    // Every message starts with three capital letters, so it is enough to look at every third octet.
    let mut capitals = (3..data.len() + 2).step_by(3).filter(|&at| data.get(at).is_none_or(u8::is_ascii_uppercase));
    capitals.find_map(|at| (at - 2..=at).find(|&at| at < data.len() && opens_message(&data[at..]))).unwrap_or(data.len())
}
