//! Finds the IP packet in a link-layer frame.

use super::{Carrier, Census, word};
use crate::capture::{Linktype, exported_pdu};

// Ether types. Tunnels also use them to name their payload.
pub const IPV4: u16 = 0x0800;
pub const IPV6: u16 = 0x86dd;
/// Either version: the packet's own header tells which.
pub const IP: u16 = IPV4;
pub const ETHERNET: u16 = 0x6558;
const PPP: u16 = 0x880b;
const PPPOE: u16 = 0x8864;
const MPLS: u16 = 0x8847;
const MPLS_MULTICAST: u16 = 0x8848;

pub enum Payload<'a> {
    /// An ether type and what it describes.
    Typed(u16, &'a [u8]),
    /// A PDU that Wireshark exported.
    Exported(&'a [u8]),
    Cut,
    UnknownLink(Linktype),
}

pub fn payload(link: Linktype, data: &[u8]) -> Payload<'_> {
    let (kind, at) = match link {
        Linktype::ETHERNET => (word(data, 12), 14),
        Linktype::LINUX_SLL => (word(data, 14), 16),
        Linktype::LINUX_SLL2 => (word(data, 0), 20),
        Linktype::NULL | Linktype::LOOP => (Some(IP), 4),
        // 12 and 14 are raw IP as some systems number it.
        Linktype::RAW | Linktype::IPV4 | Linktype::IPV6 | Linktype(12 | 14) => (Some(IP), 0),
        // PPP, bare and in HDLC; PPPoE; Cisco HDLC.
        Linktype(9 | 50) => (Some(PPP), 0),
        Linktype(51) => (Some(PPPOE), 0),
        Linktype(104) => (word(data, 2), 4),
        Linktype(149 | 258) => return apple_packet_tap(data).unwrap_or(Payload::Cut),
        Linktype::NFLOG => return netfilter_log(data).unwrap_or(Payload::Cut),
        exported_pdu::LINK => return Payload::Exported(data),
        _ => return Payload::UnknownLink(link),
    };
    kind.zip(data.get(at..)).map_or(Payload::Cut, |(kind, data)| Payload::Typed(kind, data))
}

/// PKTAP, as macOS captures a tethered phone: a header that gives its length and the real link type.
fn apple_packet_tap(data: &[u8]) -> Option<Payload<'_>> {
    let field = |at: usize| super::long_word(data, at).map(u32::swap_bytes);
    match field(8)? {
        149 | 258 => None,
        link => Some(payload(Linktype(link as i32), data.get(field(0)? as usize..)?)),
    }
}

/// NFLOG: four octets, then attributes whose length and type are in the byte order of the host that captured.
fn netfilter_log(data: &[u8]) -> Option<Payload<'_>> {
    const PACKET: u16 = 9;
    let mut attributes = data.get(4..)?;
    // Every type is below 256.
    let is_little_endian = *attributes.get(2)? != 0;
    let field = |attribute: &[u8], at| word(attribute, at).map(|value| if is_little_endian { value.swap_bytes() } else { value });
    loop {
        let length = usize::from(field(attributes, 0)?);
        if field(attributes, 2)? == PACKET {
            return Some(Payload::Typed(IP, attributes.get(4..)?));
        }
        attributes = attributes.get(length.max(4).next_multiple_of(4)..)?;
    }
}

/// Steps over tags, labels and further link headers. Returns the rest of `data`.
pub fn ip_packet<'a>(mut kind: u16, mut data: &'a [u8], census: &mut Census) -> Option<&'a [u8]> {
    loop {
        (kind, data) = match kind {
            IPV4 | IPV6 => return Some(data),
            // VLAN tags.
            0x8100 | 0x88a8 | 0x9100 => (word(data, 2)?, data.get(4..)?),
            ETHERNET => (word(data, 12)?, data.get(14..)?),
            PPPOE => {
                census.add(Carrier::Pppoe);
                (PPP, data.get(6..)?)
            }
            PPP => match data.strip_prefix(&[0xff, 0x03]).unwrap_or(data) {
                [0, 0x21 | 0x57, rest @ ..] | [0x21 | 0x57, rest @ ..] => (IP, rest),
                [0x02, 0x81, rest @ ..] => (MPLS, rest),
                _ => return None,
            },
            MPLS | MPLS_MULTICAST => {
                census.add(Carrier::Mpls);
                let labels = data.chunks_exact(4).position(|label| label[2] & 1 == 1)? + 1;
                let rest = &data[4 * labels..];
                // Nothing names the payload; a pseudowire usually begins with a control word (RFC 4385).
                match rest.first()? >> 4 {
                    4 | 6 => (IP, rest),
                    0 if matches!(word(rest, 16), Some(IPV4 | IPV6 | 0x8100 | 0x88a8)) => (ETHERNET, &rest[4..]),
                    _ => (ETHERNET, rest),
                }
            }
            _ => return None,
        };
    }
}
