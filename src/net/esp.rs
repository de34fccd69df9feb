//! Knows ESP with null encryption by its shape, as RFC 5879 suggests.

use etherparse::IpNumber;

use super::word;

/// The port of ESP in UDP (RFC 3948).
pub const PORT: u16 = 4500;
/// The lengths of the initialisation vector and the check value: HMAC in its four lengths, then GMAC.
const SHAPES: [(usize, usize); 5] = [(0, 12), (0, 16), (0, 24), (0, 32), (8, 16)];

/// The protocol and payload of a whole ESP packet, unless it is encrypted.
pub fn open(data: &[u8]) -> Option<(IpNumber, &[u8])> {
    SHAPES.iter().find_map(|(vector, check)| {
        let [padded @ .., padding, next] = data.get(8 + vector..data.len().checked_sub(*check)?)? else { return None };
        let (payload, padding) = padded.split_at(padded.len().checked_sub(usize::from(*padding))?);
        let counts_up = padding.iter().zip(1..=u8::MAX).all(|(octet, place)| *octet == place);
        (counts_up && is_plausible(IpNumber(*next), payload)?).then_some((IpNumber(*next), payload))
    })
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
        IpNumber::ICMP | IpNumber::IPV6_ICMP => matches!(data, [0..=12 | 128 | 129, 0..16, ..]),
        _ => false,
    })
}
