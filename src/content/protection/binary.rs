//! Protected and authenticated binary messages (TS 33.180 8.5.4, 8.5.5).

use super::{Access, KeyId, Keys, Seal, decrypt};
use crate::content::binary::{Binary, Ie};

/// The function code that derives a DPCK (TS 33.180 F.1.5).
const DPCK: u8 = 0x53;
const PAYLOAD_IEI: u8 = 0x78;

/// The message with all that could be opened in plain; `None` if nothing could.
pub fn open(message: &Binary, keys: &Keys, seals: &mut Vec<Seal>) -> Option<Binary> {
    if message.is_authenticated() {
        // The signed message comes first, as a TLV-E with no assigned identifier.
        let length = u16::from_be_bytes(*message.octets.get(2..)?.first_chunk()?);
        let signed = Binary::decode(message.octets.slice_ref(message.octets.get(4..4 + usize::from(length))?));
        let is_sound = signed.kind == message.kind && signed.anomalies.is_empty() && !signed.is_authenticated();
        return is_sound.then(|| open(&signed, keys, seals).unwrap_or(signed));
    }
    if message.is_protected() {
        let plain = Binary::decode(unseal(message, keys, seals)?.into());
        return Some(open_payloads(&plain, keys, seals).unwrap_or(plain));
    }
    open_payloads(message, keys, seals)
}

fn unseal(sealed: &Binary, keys: &Keys, seals: &mut Vec<Seal>) -> Option<Vec<u8>> {
    let (id, iv, ciphertext) = (KeyId::from_octets(sealed.get(Ie::KeyId)?)?, sealed.get(Ie::Iv)?, sealed.get(Ie::Ciphertext)?);
    let header = &sealed.octets[..sealed.element(Ie::KeyId)?.range().end];
    // TS 33.180 does not say how long the nonce is, nor whether the Signalling algorithm is associated data.
    let without_algorithm =
        sealed.element(Ie::SignallingAlgorithm).map(|it| [&header[..it.range().start], &header[it.range().end..]].concat());
    let mut candidates = keys.0.iter().filter(|key| key.id == id).peekable();
    let unopened = if candidates.peek().is_some() { Access::WrongKey } else { Access::NoKey };
    let plain = candidates.find_map(|key| {
        let dpck = key.derive(DPCK, &[&id.0.to_be_bytes()]);
        let ways = [dpck.get(16..)?, &dpck].into_iter().flat_map(|dpck| [(dpck, iv), (dpck, &iv[..12])]);
        ways.into_iter().find_map(|(dpck, nonce)| {
            [Some(header), without_algorithm.as_deref()].into_iter().flatten().find_map(|it| decrypt(dpck, nonce, ciphertext, it))
        })
    });
    seals.push(Seal { key: Some(id), access: if plain.is_some() { Access::Opened } else { unopened } });
    plain
}

/// Turns each protected payload into a Payload IE.
fn open_payloads(message: &Binary, keys: &Keys, seals: &mut Vec<Seal>) -> Option<Binary> {
    let parameters = message.element(Ie::SecurityParameters);
    if parameters.is_none() && !message.has(Ie::SecuredPayload) {
        return None;
    }
    let (mut octets, mut opened) = (vec![message.octets[0]], false);
    for element in &message.elements {
        let sealed = match (element.ie, parameters) {
            (Some(Ie::SecuredPayload), _) => Some(message.value(element).to_vec()),
            // Off network the header is an IE of its own, whose identifier stands in for the type.
            (Some(Ie::Payload), Some(header)) => Some([&message.octets[header.range()], &message.octets[element.range()]].concat()),
            _ => None,
        };
        let Some(plain) = sealed.and_then(|sealed| unseal(&Binary::decode_protected(sealed.into()), keys, seals)) else {
            octets.extend(&message.octets[element.range()]);
            continue;
        };
        // The plaintext is the whole IE, or its value alone.
        let is_whole = matches!(plain[..], [PAYLOAD_IEI, high, low, ..] if usize::from(u16::from_be_bytes([high, low])) + 3 == plain.len());
        if !is_whole {
            octets.push(PAYLOAD_IEI);
            octets.extend((plain.len() as u16).to_be_bytes());
        }
        octets.extend(plain);
        opened = true;
    }
    let is_all_open = seals.iter().all(|seal| seal.access == Access::Opened);
    if opened
        && is_all_open
        && let Some(header) = parameters
    {
        octets.drain(header.range());
    }
    opened.then(|| Binary::decode(octets.into()))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The DATA PAYLOAD "Hi" under PCK 000102…0f, computed with Python's `cryptography` package.
    fn sealed() -> Vec<u8> {
        let digits =
            "43006553f1000000000000 01a0a1a2a3a4a5a6a7a8a9aaabacadaeaf1000002a7800182c453988d7ef92a5e0c02d2ea9122d07c8da3f979940ef70"
                .replace(' ', "");
        (0..digits.len()).step_by(2).map(|at| u8::from_str_radix(&digits[at..at + 2], 16).unwrap()).collect()
    }

    fn opened(octets: Vec<u8>, keys: &str) -> (Option<String>, Vec<Access>) {
        let mut seals = Vec::new();
        let plain = open(&Binary::decode(octets.into()), &Keys::parse(keys).unwrap(), &mut seals);
        (plain.and_then(|plain| plain.text(Ie::Payload).map(Into::into)), seals.iter().map(|seal| seal.access).collect())
    }

    #[test]
    fn the_right_key_a_wrong_key_and_none() {
        assert_eq!(opened(sealed(), "1000002a 000102030405060708090a0b0c0d0e0f"), (Some("Hi".into()), vec![Access::Opened]));
        assert_eq!(opened(sealed(), "1000002a ff0102030405060708090a0b0c0d0e0f"), (None, vec![Access::WrongKey]));
        assert_eq!(opened(sealed(), ""), (None, vec![Access::NoKey]));
    }

    #[test]
    fn a_signed_message_is_unwrapped() {
        let signed = [&[0xc3, 0x71, 0, sealed().len() as u8], &sealed()[..], &[1, 0x72, 0, 0, 0x75, 0, 0]].concat();
        assert_eq!(opened(signed, "1000002a 000102030405060708090a0b0c0d0e0f").0.as_deref(), Some("Hi"));
    }
}
