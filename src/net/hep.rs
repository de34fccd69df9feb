//! The Homer Encapsulation Protocol, in which SIP servers copy their messages to a collector.

use std::borrow::Cow;
use std::io::Read;
use std::net::{IpAddr, SocketAddr};

use flate2::read::{GzDecoder, ZlibDecoder};

use super::{Origin, Transport, word};

/// What version 3 starts with.
pub const MAGIC: &[u8] = b"HEP3";
const HEADER: usize = 6;
const CHUNK_HEADER: usize = 6;
const MAX_INFLATED: u64 = 256 << 10;
const SIP: u8 = 1;

/// The message in a packet.
pub struct Copied<'a> {
    pub octets: Cow<'a, [u8]>,
    /// Its end is missing.
    pub is_cut: bool,
}

pub fn set_address(end: &mut SocketAddr, value: &[u8]) {
    let address = <[u8; 4]>::try_from(value).map(IpAddr::from).or_else(|_| <[u8; 16]>::try_from(value).map(IpAddr::from));
    end.set_ip(address.unwrap_or(end.ip()));
}

fn transport(ip_protocol: u8) -> Option<Transport> {
    match ip_protocol {
        6 => Some(Transport::Tcp),
        17 => Some(Transport::Udp),
        // Kamailio writes IPPROTO_IDP for TLS.
        22 => Some(Transport::Tls),
        132 => Some(Transport::Sctp),
        _ => None,
    }
}

/// The length of the version 3 packet that starts `data`, once its header is there.
pub fn length(data: &[u8]) -> Option<usize> {
    word(data, 4).map(|length| usize::from(length).max(HEADER))
}

/// Whether a datagram is HEP. Versions 1 and 2 have no magic, and are known by their header and the text after it.
pub fn is_hep(data: &[u8]) -> bool {
    data.starts_with(MAGIC) || old_layout(data).is_some()
}

/// The length of each address of version 1 or 2, and where the message starts.
fn old_layout(data: &[u8]) -> Option<(usize, usize)> {
    let [version @ (1 | 2), _length, family, protocol, ..] = *data else { return None };
    transport(protocol)?;
    let address = match family {
        2 => 4,
        // AF_INET6 on Linux, Windows, OpenBSD, FreeBSD and macOS.
        10 | 23 | 24 | 28 | 30 => 16,
        _ => return None,
    };
    // Version 2 adds the time and the id of the agent, which most agents pad to twelve octets.
    let additions: &[usize] = if version == 1 { &[0] } else { &[10, 12] };
    let starts_message = |at: &usize| data.get(*at..*at + 3).is_some_and(|word| word.iter().all(u8::is_ascii_uppercase));
    let start = additions.iter().map(|addition| 8 + 2 * address + addition).find(starts_message)?;
    Some((address, start))
}

fn inflated(data: &[u8]) -> Copied<'static> {
    let decoder: Box<dyn Read> =
        if data.starts_with(&[0x1f, 0x8b]) { Box::new(GzDecoder::new(data)) } else { Box::new(ZlibDecoder::new(data)) };
    let mut octets = Vec::new();
    let is_whole = decoder.take(MAX_INFLATED).read_to_end(&mut octets).is_ok_and(|length| (length as u64) < MAX_INFLATED);
    Copied { octets: octets.into(), is_cut: !is_whole }
}

/// Gives the SIP message of a packet, and puts its addresses in `origin`. `is_cut` says that the packet lacks its end.
pub fn open<'a>(data: &'a [u8], is_cut: bool, origin: &mut Origin) -> Option<Copied<'a>> {
    if let Some((address, start)) = old_layout(data) {
        origin.transport = transport(data[3])?;
        for (index, end) in [&mut origin.src, &mut origin.dst].into_iter().enumerate() {
            end.set_port(word(data, 4 + 2 * index)?);
            set_address(end, &data[8 + index * address..][..address]);
        }
        return Some(Copied { octets: data[start..].into(), is_cut });
    }
    let mut chunks = data.get(HEADER..length(data)?.min(data.len()))?;
    let (mut payload, mut is_sip) = (None, true);
    // A chunk is a vendor, a type, a length that counts all three, and a value.
    while let Some(length) = word(chunks, 4).map(usize::from).filter(|length| *length >= CHUNK_HEADER) {
        let value = &chunks[CHUNK_HEADER..length.min(chunks.len())];
        match (word(chunks, 0)?, word(chunks, 2)?, value) {
            (0, 2, [protocol]) => origin.transport = transport(*protocol).unwrap_or(origin.transport),
            (0, 3 | 5, _) => set_address(&mut origin.src, value),
            (0, 4 | 6, _) => set_address(&mut origin.dst, value),
            (0, 7, _) => origin.src.set_port(word(value, 0)?),
            (0, 8, _) => origin.dst.set_port(word(value, 0)?),
            (0, 11, [kind]) => is_sip = *kind == SIP,
            (0, kind @ (15 | 16), _) => payload = Some((value, kind == 16, length > chunks.len())),
            _ => {}
        }
        chunks = chunks.get(length..).unwrap_or_default();
    }
    match payload? {
        _ if !is_sip => None,
        (value, true, _) => Some(inflated(value)),
        (value, false, is_cut) => Some(Copied { octets: value.into(), is_cut }),
    }
}
