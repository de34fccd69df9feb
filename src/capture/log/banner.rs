//! The banner is the text that a log writes before a message. It gives the message's time, direction, addresses and transport.
//!
//! | Program | Says |
//! | --- | --- |
//! | SIPp | `UDP message sent (1321 bytes):`, under a line with the time |
//! | pjsip | `09:14:02.118 pjsua_core.c .TX 1321 bytes Request msg … to UDP 192.0.2.9:5060:` |
//! | sngrep, ngrep | `2026/01/05 09:14:02.118000 192.0.2.1:5060 -> 192.0.2.9:5060` |
//! | Kamailio's sipdump | One line for each of `tag`, `time`, `proto`, `srcip`, `srcport`, `dstip` and `dstport` |

use std::net::{IpAddr, SocketAddr};

use super::time::Clock;
use crate::capture::Transport;

/// The most lines that a banner can have. The banner of sipdump is the longest.
pub const MAX_LINES: usize = 12;
/// How many of them are searched for a time.
const TIME_LINES: usize = 3;
const SENT: [&str; 8] = ["sent", "send", "sending", "snd", "tx", "transmitting", "retransmitting", "outgoing"];
const RECEIVED: [&str; 7] = ["received", "receive", "receiving", "recv", "rcv", "rx", "incoming"];

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Direction {
    Sent,
    Received,
}

/// The transport that a log or a Via header field names.
pub fn parse_transport(name: &str) -> Option<Transport> {
    Some(match name.to_ascii_lowercase().as_str() {
        "udp" => Transport::Udp,
        "tcp" | "ws" => Transport::Tcp,
        "tls" | "wss" => Transport::Tls,
        "sctp" => Transport::Sctp,
        _ => return None,
    })
}

#[derive(Default)]
pub struct Banner {
    pub direction: Option<Direction>,
    pub src: Option<SocketAddr>,
    pub dst: Option<SocketAddr>,
    pub transport: Option<Transport>,
}

/// An address with its port, as in `192.0.2.1:5060`, `UDP:192.0.2.1:5060` and `udp/[192.0.2.1]:5060:`.
fn address(word: &str) -> Option<SocketAddr> {
    let word = word.trim_end_matches(|letter: char| !letter.is_ascii_digit());
    let word = match word.split_once([':', '/']) {
        Some((transport, rest)) if parse_transport(transport).is_some() => rest,
        _ => word,
    };
    let (host, port) = word.rsplit_once(':')?;
    Some(SocketAddr::new(host.trim_matches(['[', ']', '(', '<']).parse().ok()?, port.parse().ok()?))
}

impl Banner {
    /// `lines` has the text before the message on its first line, and then the lines above, the nearest first.
    pub fn read(lines: &[String], clock: &mut Clock) -> Self {
        if let Some(banner) = Self::of_sipdump(lines, clock) {
            return banner;
        }
        let text_lines = || lines.iter().filter(|line| line.contains(|letter: char| letter.is_ascii_alphanumeric()));
        for line in text_lines().take(TIME_LINES) {
            if clock.read(line) {
                break;
            }
        }
        // A line further up may be about another message.
        let has_own_prefix = lines.first().is_some_and(|prefix| prefix.contains(|letter: char| letter.is_ascii_alphanumeric()));
        let mut banners = text_lines().take(if has_own_prefix { 2 } else { 1 }).map(|line| Self::of_line(line));
        banners.find(|banner| banner.direction.is_some() || banner.src.is_some()).unwrap_or_default()
    }

    fn of_line(line: &str) -> Self {
        let mut banner = Self::default();
        for word in line.split(|letter: char| !letter.is_ascii_alphanumeric()) {
            let is_among = |known: &[&str]| known.iter().any(|known| word.eq_ignore_ascii_case(known));
            if is_among(&SENT) {
                banner.direction = Some(Direction::Sent);
            } else if is_among(&RECEIVED) {
                banner.direction = Some(Direction::Received);
            }
            banner.transport = banner.transport.or(parse_transport(word));
        }
        let words: Vec<&str> = line.split_whitespace().collect();
        for (index, word) in words.iter().enumerate() {
            // The transport may come before the address, as in `to UDP 192.0.2.9:5060`.
            let next_address = || words[index + 1..].iter().take(2).find_map(|word| address(word));
            match word.to_ascii_lowercase().as_str() {
                "from" => banner.src = next_address().or(banner.src),
                "to" => banner.dst = next_address().or(banner.dst),
                "->" | "-->" | "=>" | ">" if index > 0 => {
                    if let (Some(src), Some(dst)) = (address(words[index - 1]), next_address()) {
                        (banner.src, banner.dst) = (Some(src), Some(dst));
                    }
                }
                _ => {}
            }
        }
        banner
    }

    fn of_sipdump(lines: &[String], clock: &mut Clock) -> Option<Self> {
        let value = |key: &str| lines.iter().find_map(|line| Some(line.strip_prefix(key)?.strip_prefix(": ")?.trim()));
        let end = |host: &str, port: &str| Some(SocketAddr::new(value(host)?.parse::<IpAddr>().ok()?, value(port)?.parse().ok()?));
        let (src, dst) = (end("srcip", "srcport")?, end("dstip", "dstport")?);
        clock.read_seconds(value("time").unwrap_or_default());
        let words = [value("tag"), value("proto")].map(Option::unwrap_or_default).join(" ");
        Some(Self { src: Some(src), dst: Some(dst), ..Self::of_line(&words) })
    }
}
