//! The padding and next header at the end of an ESP payload. Their shape shows whether a payload is in clear (RFC 5879).

use etherparse::IpNumber;

use crate::net::word;

/// The SPI and the sequence number.
pub const HEADER: usize = 8;
/// The lengths of the initialisation vector and the check value with null encryption: HMAC in its four lengths, then GMAC.
const SHAPES: [(usize, usize); 5] = [(0, 12), (0, 16), (0, 24), (0, 32), (8, 16)];

/// The protocol and payload of a whole ESP packet, unless it is encrypted.
pub fn without_encryption(packet: &[u8]) -> Option<(IpNumber, &[u8])> {
    SHAPES.iter().find_map(|(vector, check)| split_if_plausible(packet.get(HEADER + vector..packet.len().checked_sub(*check)?)?))
}

/// Takes the trailer off a payload.
pub fn split(plain: &[u8]) -> Option<(IpNumber, &[u8])> {
    let [padded @ .., padding, next] = plain else { return None };
    Some((IpNumber(*next), &padded[..padded.len().checked_sub(usize::from(*padding))?]))
}

/// Takes the trailer off if the padding is 1, 2, 3… and the payload fits its protocol.
/// Random octets pass less than once in a million times.
pub fn split_if_plausible(plain: &[u8]) -> Option<(IpNumber, &[u8])> {
    let (protocol, payload) = split(plain)?;
    let counts_up = plain[payload.len()..plain.len() - 2].iter().zip(1..=u8::MAX).all(|(octet, place)| *octet == place);
    (counts_up && is_plausible(protocol, payload)?).then_some((protocol, payload))
}

fn is_plausible(protocol: IpNumber, data: &[u8]) -> Option<bool> {
    let length_at = |at: usize| word(data, at).map(usize::from);
    Some(match protocol {
        IpNumber::UDP => length_at(4)? == data.len(),
        // A header that fits, no reserved bits and no urgent pointer.
        IpNumber::TCP => word(data, 18)? == 0 && data[12] & 0x0e == 0 && (5..=data.len() / 4).contains(&usize::from(data[12] >> 4)),
        IpNumber::SCTP => (4..=data.len().checked_sub(12)?).contains(&length_at(14)?) && data[12] < 16,
        IpNumber::IPV4 => length_at(2)? == data.len() && data[0] >> 4 == 4,
        IpNumber::IPV6 => length_at(4)? + 40 == data.len() && data[0] >> 4 == 6,
        IpNumber::GRE => word(data, 0)? & !0xb000 == 0,
        IpNumber::ICMP | IpNumber::IPV6_ICMP => matches!(data, [0..=12 | 128..=137, 0..16, ..]),
        _ => false,
    })
}
