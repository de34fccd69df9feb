//! Reads the headers of tunnels. Each function returns the payload of one kind of tunnel.

use super::link::{ETHERNET, IP, IPV4, IPV6};
use super::{Carrier, word};

const VXLAN_PORT: u16 = 4789;
/// The port that Linux used for VXLAN before IANA assigned one.
const OLD_VXLAN_PORT: u16 = 8472;
const GENEVE_PORT: u16 = 6081;
const TZSP_PORT: u16 = 37008;

pub struct Tunnel<'a> {
    pub carrier: Carrier,
    /// The ether type of `data`.
    pub kind: u16,
    pub data: &'a [u8],
}

impl<'a> Tunnel<'a> {
    pub fn new(carrier: Carrier, kind: u16, data: &'a [u8]) -> Self {
        Self { carrier, kind, data }
    }
}

/// Whether the header of a tunnel on this port can look like that of RTP.
pub fn may_resemble_rtp(port: u16) -> bool {
    matches!(port, VXLAN_PORT | OLD_VXLAN_PORT)
}

/// The tunnel in a UDP payload that is `length` octets on the wire. GTP-U, plain VXLAN and bare IP are known on any port.
pub fn in_udp(port: u16, data: &[u8], length: usize) -> Option<Tunnel<'_>> {
    let vxlan = |rest| Some(Tunnel::new(Carrier::Vxlan, ETHERNET, rest));
    match (port, data) {
        (_, [0x30..=0x37, 0xff, ..]) if usize::from(word(data, 2)?) + 8 == length => gtp(data),
        (_, [0x08, 0, 0, 0, _, _, _, 0, rest @ ..]) => vxlan(rest),
        (VXLAN_PORT | OLD_VXLAN_PORT, [0x08 | 0x88, _, _, _, _, _, _, 0, rest @ ..]) => vxlan(rest),
        (GENEVE_PORT, [options @ 0..0x40, ..]) if word(data, 2) == Some(ETHERNET) => {
            Some(Tunnel::new(Carrier::Geneve, ETHERNET, data.get(8 + 4 * usize::from(*options)..)?))
        }
        (TZSP_PORT, [1, 0 | 1, 0, 1, tags @ ..]) => tzsp(tags),
        // Tools that turn a modem's log into a capture send each IP packet to a port of their own choice.
        (_, [0x45, ..]) if usize::from(word(data, 2)?) == length => Some(Tunnel::new(Carrier::IpInUdp, IP, data)),
        (_, [0x60..=0x6f, ..]) if usize::from(word(data, 4)?) + 40 == length => Some(Tunnel::new(Carrier::IpInUdp, IP, data)),
        _ => None,
    }
}

/// A G-PDU (TS 29.281 5.1 and 5.2).
fn gtp(data: &[u8]) -> Option<Tunnel<'_>> {
    let mut at = if data[0] & 0x07 == 0 { 8 } else { 12 };
    // Each extension header ends with the type of the next.
    while data[0] & 0x04 != 0 && *data.get(at - 1)? != 0 {
        at += 4 * usize::from(*data.get(at).filter(|words| **words > 0)?);
    }
    let rest = data.get(at..)?;
    Some(Tunnel::new(Carrier::Gtp, if matches!(rest.first()? >> 4, 4 | 6) { IP } else { ETHERNET }, rest))
}

fn tzsp(mut tags: &[u8]) -> Option<Tunnel<'_>> {
    loop {
        tags = match tags {
            [0, rest @ ..] => rest,
            [1, rest @ ..] => return Some(Tunnel::new(Carrier::Tzsp, ETHERNET, rest)),
            [_, length, rest @ ..] => rest.get(usize::from(*length)..)?,
            _ => return None,
        };
    }
}

/// GRE (RFC 2784, RFC 2890), its PPTP form (RFC 2637), and the three types of ERSPAN.
pub fn gre(data: &[u8]) -> Option<Tunnel<'_>> {
    const SEQUENCE: u16 = 0x1000;
    let (flags, kind) = (word(data, 0)?, word(data, 2)?);
    // Checksum, key and sequence number; version 1 adds an acknowledgement.
    let optional = flags & if flags & 7 == 1 { 0xb080 } else { 0xb000 };
    let rest = data.get(4 + 4 * optional.count_ones() as usize..)?;
    let erspan = |header: usize| Some(Tunnel::new(Carrier::Erspan, ETHERNET, rest.get(header..)?));
    match kind {
        0x88be => erspan(if flags & SEQUENCE == 0 { 0 } else { 8 }),
        0x22eb => erspan(if rest.get(11)? & 1 == 0 { 12 } else { 20 }),
        _ => Some(Tunnel::new(Carrier::Gre, kind, rest)),
    }
}

/// Whether a UDP payload is GRE as MCData IP connectivity sends it (TS 24.582 13.4). That is user data, and is not decoded.
pub fn is_user_data(data: &[u8]) -> bool {
    word(data, 0).is_some_and(|flags| flags & !0xb000 == 0) && matches!(word(data, 2), Some(IPV4 | IPV6))
}
