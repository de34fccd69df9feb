//! Walks a binary message by its table (TS 24.282 15.1, 15.2.1; TS 24.379 annex I).

use bytes::Bytes;
use nom::bytes::complete::take;
use nom::multi::length_data;
use nom::number::complete::{be_u8, be_u16};
use nom::{IResult, Parser};

use super::{Anomaly, Binary, Coding, EXTENDED_APPLICATION_TYPES, Element, Flaw, Ie, MessageSpec, MessageType};
use super::{PAYLOAD_TYPES, PROTECTED_HEADER, Size, name_of, value};

/// More IEs than 255 payloads with a group each can need.
const MAX_ELEMENTS: usize = 1_024;

/// How the value that follows an identifier is delimited.
#[derive(Clone, Copy)]
enum Format {
    Fixed(usize),
    ShortLength,
    LongLength,
}

fn format(ie: Ie) -> Format {
    match ie.spec().size {
        Size::Half => Format::Fixed(1),
        Size::Fixed(size) => Format::Fixed(size),
        Size::Variable => Format::LongLength,
    }
}

fn identifies(octet: u8, ie: Ie) -> bool {
    let spec = ie.spec();
    spec.iei == Some(if spec.size == Size::Half { octet & 0xf0 } else { octet })
}

impl Binary {
    fn new(octets: Bytes, kind: Option<MessageType>) -> Self {
        Self { octets, kind, elements: Default::default(), anomalies: Vec::new() }
    }

    pub fn decode(octets: Bytes) -> Self {
        let kind = octets.first().and_then(|octet| MessageType::ALL.iter().copied().find(|kind| *kind as u8 == octet & 0x3f));
        let mut message = Self::new(octets, kind);
        match kind {
            _ if message.octets.is_empty() => message.note(Flaw::Truncated(None), 0),
            // Some type octets are white space, and a UUID after one may start with `<`.
            _ if message.octets.trim_ascii_start().starts_with(b"<") && (kind.is_none() || str::from_utf8(&message.octets).is_ok()) => {
                message.kind = None;
                message.note(Flaw::Xml, 0);
            }
            None => message.anomalies.push(Anomaly { flaw: Flaw::ReservedType, range: 0..1 }),
            // No identifiers are assigned to the fields of an authenticated message.
            Some(_) if message.is_authenticated() => {}
            Some(_) if message.is_protected() => message.protected(),
            Some(kind) => message.plain(kind.spec()),
        }
        message
    }

    /// Decodes base64 text that stands where a binary message should. A letter has the "protected" bit set, so the text
    /// would otherwise look like a protected message.
    pub fn decode_undeclared_base64(text: &[u8]) -> Option<Self> {
        const SHORTEST: usize = 8;
        let is_base64 = |octet: &u8| octet.is_ascii_alphanumeric() || octet.is_ascii_whitespace() || b"+/=".contains(octet);
        if text.len() < SHORTEST || !text.iter().all(is_base64) {
            return None;
        }
        let mut message = Self::decode(crate::protocol::mime::base64(text)?.into());
        message.kind?;
        message.anomalies.insert(0, Anomaly { flaw: Flaw::UndeclaredBase64, range: 0..0 });
        Some(message)
    }

    /// Decodes the value of a Security parameters and Payload IE, whose type octet means nothing.
    pub fn decode_protected(octets: Bytes) -> Self {
        let mut message = Self::new(octets, None);
        message.protected();
        message
    }

    fn note(&mut self, flaw: Flaw, from: usize) {
        self.anomalies.push(Anomaly { flaw, range: from.min(self.octets.len())..self.octets.len() });
    }

    /// Reads one IE that starts at `start` and whose length or value starts at `at`. Returns where it ends.
    fn read(&mut self, ie: Option<Ie>, start: usize, at: usize, format: Format) -> Option<usize> {
        let input = self.octets.get(at..).unwrap_or_default();
        let parsed: IResult<&[u8], &[u8]> = match format {
            Format::Fixed(size) => take(size).parse(input),
            Format::ShortLength => length_data(be_u8).parse(input),
            Format::LongLength => length_data(be_u16).parse(input),
        };
        let Ok((rest, value)) = parsed else {
            self.note(Flaw::Truncated(ie), start);
            return None;
        };
        let end = self.octets.len() - rest.len();
        // After Security parameters, a Payload is ciphertext.
        let flaw = ie.filter(|&ie| ie != Ie::Payload || !self.has(Ie::SecurityParameters)).and_then(|ie| flaw_in(ie, value));
        self.elements.push(Element { ie, start: start as u32, value_start: (end - value.len()) as u32, end: end as u32 });
        self.anomalies.extend(flaw.map(|flaw| Anomaly { flaw, range: start..end }));
        Some(end)
    }

    fn fields(&mut self, ies: &[Ie], at: usize) -> Option<usize> {
        ies.iter().try_fold(at, |at, &ie| self.read(Some(ie), at, at, format(ie)))
    }

    fn plain(&mut self, spec: &MessageSpec) {
        let Some(mut at) = self.fields(spec.mandatory, 1) else { return };
        while let Some(&octet) = self.octets.get(at).filter(|_| self.elements.len() < MAX_ELEMENTS) {
            let listed = spec.optional.iter().copied().find(|&ie| identifies(octet, ie));
            // These six do not follow the rule for skipping unknown IEs, so their own format is used anywhere.
            let irregular = || Ie::ALL.iter().copied().find(|&ie| matches!(octet, 0x21..=0x23 | 0x51..=0x53) && identifies(octet, ie));
            let ie = listed.or_else(irregular);
            let flaw = match ie {
                Some(ie) if listed.is_none() => Some(Flaw::Unlisted(ie)),
                Some(ie) if self.has(ie) && !spec.repeatable.contains(&ie) => Some(Flaw::Repeated(ie)),
                _ => None,
            };
            let (value_at, format) = match (ie, octet) {
                (_, 0x80..) => (at, Format::Fixed(1)),
                (Some(ie), _) => (at + 1, format(ie)),
                (None, 0x78..) => (at + 1, Format::LongLength),
                (None, _) => (at + 1, Format::ShortLength),
            };
            let Some(end) = self.read(ie, at, value_at, format) else { return };
            self.anomalies.extend(flaw.map(|flaw| Anomaly { flaw, range: at..end }));
            at = end;
        }
    }

    /// Nothing signals the optional Signalling algorithm; it is taken as present if only then the length fits.
    fn protected(&mut self) {
        let ends_at = |at: usize| Some(at + 3 + usize::from(u16::from_be_bytes(*self.octets.get(at + 1..)?.first_chunk()?)));
        let length = Some(self.octets.len());
        let extra: &[Ie] = if ends_at(32) != length && ends_at(33) == length { &[Ie::SignallingAlgorithm] } else { &[] };
        let (before, after) = PROTECTED_HEADER.split_at(4);
        if let Some(at) = self.fields(&[before, extra, after].concat(), 1) {
            self.read(Some(Ie::Ciphertext), at, at + 1, Format::LongLength);
        }
    }
}

impl Binary {
    /// Whether it has more elements than are read.
    pub fn is_past_limit(&self) -> bool {
        self.elements.len() >= MAX_ELEMENTS && self.elements.last().is_some_and(|last| last.range().end < self.octets.len())
    }
}

fn flaw_in(ie: Ie, value: &[u8]) -> Option<Flaw> {
    let Some(&first) = value.first() else { return Some(Flaw::Empty(ie)) };
    let (names, number) = match ie.spec().coding {
        Coding::Named(names) => (names, value::number(ie, value)),
        Coding::Payload => (PAYLOAD_TYPES, first.into()),
        Coding::ExtendedApplication => (EXTENDED_APPLICATION_TYPES, first.into()),
        _ => return None,
    };
    name_of(names, number).is_none().then_some(Flaw::ReservedValue(ie))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn decode(hex: &str) -> Binary {
        let digits: Vec<u8> = hex.replace("<id>", "00112233445566778899aabbccddeeff").bytes().filter(u8::is_ascii_hexdigit).collect();
        let octets = digits.chunks(2).map(|pair| u8::from_str_radix(std::str::from_utf8(pair).unwrap(), 16).unwrap());
        Binary::decode(octets.collect())
    }

    fn flaws(hex: &str) -> Vec<Flaw> {
        decode(hex).anomalies.iter().map(|anomaly| anomaly.flaw).collect()
    }

    /// One message of each type, coded from the tables of 15.1, with the value of its last IE.
    #[test]
    fn every_message_type() {
        let cases = [
            ("01 006553f100 <id><id> 21<id> 2207 83 7d0002 0161 7e0001 41 510001 75 530002 7b7d", Ie::ApplicationMetadata, "{}"),
            ("02 006553f100 <id><id> 91 a1 780002 0475 790001 6d", Ie::Metadata, "m"),
            ("03 01 780003 014869", Ie::Payload, "Hi"),
            ("05 04 006553f100 <id><id>", Ie::MessageId, "00112233-4455-6677-8899-aabbccddeeff"),
            ("06 03 006553f100 <id><id> 222a", Ie::ApplicationId, "42"),
            ("07 006553f100 01 <id><id> 000175 7b0001 67 7c0001 72", Ie::RecipientId, "r"),
            ("08 02 006553f100 <id><id> 000175", Ie::SenderId, "u"),
            ("09 02 006553f100 <id><id> 7d0002 0275", Ie::ExtendedApplicationId, "u"),
            ("0a 01 b1", Ie::DataQuery, "REMAINING AMOUNT OF DATA"),
            ("0c 01 520001 0b", Ie::DeferredSignalling, "0b"),
            ("0d <id><id> 02 c1 d2", Ie::ReleaseResponse, "RELEASE FAILED"),
            ("11 000167 000175 7f0001 6f", Ie::OrganizationName, "o"),
            ("12 000167 000175 000173", Ie::SendingUserId, "s"),
            ("13 000167 000175", Ie::OriginatingUserId, "u"),
            ("14 000167 000175 000173", Ie::SendingUserId, "s"),
        ];
        for (hex, ie, value) in cases {
            let message = decode(hex);
            let last = message.elements.last().unwrap();
            assert_eq!((last.ie, last.range().end, &*message.display(last)), (Some(ie), message.octets.len(), value), "{hex}");
            assert!(message.anomalies.is_empty(), "{hex}");
        }
        assert_eq!(decode("0b").kind, Some(MessageType::DeferredListRequest));
        assert_eq!(decode(cases[0].0).text(Ie::DateAndTime).unwrap(), "2023-11-14T22:13:20Z");
    }

    #[test]
    fn unknown_ies_are_skipped_by_their_first_octet() {
        let message = decode("03 01 f5 7c0001ff 1001ff 780002 0141");
        assert_eq!(message.text(Ie::Payload).unwrap(), "A");
        assert!(message.anomalies.is_empty());
    }

    #[test]
    fn flaws_are_named() {
        assert_eq!(flaws("04"), [Flaw::ReservedType]);
        assert_eq!(flaws("01 006553f100 <id>"), [Flaw::Truncated(Some(Ie::MessageId))]);
        assert_eq!(
            flaws("01 006553f100 <id><id> 87 81"),
            [Flaw::ReservedValue(Ie::SdsDispositionRequest), Flaw::Repeated(Ie::SdsDispositionRequest)]
        );
        assert_eq!(flaws("03 01 780000 510001 75"), [Flaw::Empty(Ie::Payload), Flaw::Unlisted(Ie::SenderId)]);
        assert_eq!(flaws("3c 3f 78"), [Flaw::Xml]);
        assert_eq!(flaws("0d 3c6ef372fe944f82abe73980c0b9db90 <id> 01"), []);
    }

    #[test]
    fn a_protected_message_shows_its_key() {
        for algorithms in ["01", "0101"] {
            let message = decode(&format!("43 006553f100 00000000 00 {algorithms} <id> 1000002a 780002 2c45"));
            assert!(message.is_protected() && message.anomalies.is_empty());
            assert_eq!(message.text(Ie::KeyId).unwrap(), "1000002a");
        }
    }
}
