//! What the value of an IE means (TS 24.282 15.2).

use std::borrow::Cow;
use std::fmt;

use super::{Binary, Coding, Element, Ie, PAYLOAD_TYPES, Size};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Uuid(pub [u8; 16]);

impl fmt::Display for Uuid {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut text = String::with_capacity(36);
        for group in [0..4, 4..6, 6..8, 8..10, 10..16] {
            if group.start > 0 {
                text.push('-');
            }
            push_hex(&mut text, &self.0[group]);
        }
        f.write_str(&text)
    }
}

fn push_hex(text: &mut String, octets: &[u8]) {
    const DIGITS: &[u8; 16] = b"0123456789abcdef";
    for octet in octets {
        text.push(DIGITS[usize::from(octet >> 4)].into());
        text.push(DIGITS[usize::from(octet & 0x0f)].into());
    }
}

pub fn hex(octets: &[u8]) -> String {
    let mut text = String::with_capacity(2 * octets.len());
    push_hex(&mut text, octets);
    text
}

/// The name of a value in a list that starts at 1.
pub fn name_of(names: &[&'static str], number: u64) -> Option<&'static str> {
    names.get(usize::try_from(number).ok()?.checked_sub(1)?).copied()
}

fn big_endian(octets: &[u8]) -> u64 {
    octets.iter().fold(0, |number, &octet| number << 8 | u64::from(octet))
}

pub(super) fn number(ie: Ie, octets: &[u8]) -> u64 {
    big_endian(octets) & if ie.spec().size == Size::Half { 0x0f } else { u64::MAX }
}

fn text_or_hex(octets: &[u8]) -> Cow<'_, str> {
    match std::str::from_utf8(octets) {
        Ok(text) if !text.contains(|letter: char| letter.is_control() && !letter.is_ascii_whitespace()) => text.into(),
        _ => hex(octets).into(),
    }
}

impl Binary {
    /// An IE's value as a person reads it.
    pub fn display(&self, element: &Element) -> Cow<'_, str> {
        let octets = self.value(element);
        let Some(ie) = element.ie else { return hex(octets).into() };
        let number = || number(ie, octets);
        match ie.spec().coding {
            Coding::Named(names) => name_of(names, number()).map_or_else(|| format!("reserved value {}", number()).into(), Cow::from),
            Coding::Number => number().to_string().into(),
            Coding::Time => {
                jiff::Timestamp::from_second(number() as i64).map_or_else(|_| number().to_string(), |time| time.to_string()).into()
            }
            Coding::Uuid => Uuid(octets.try_into().unwrap_or_default()).to_string().into(),
            Coding::Text => String::from_utf8_lossy(octets),
            Coding::Payload => Payload::parse(octets).map_or("".into(), |payload| payload.display()),
            Coding::ExtendedApplication => String::from_utf8_lossy(octets.get(1..).unwrap_or_default()),
            Coding::Opaque if ie == Ie::UserLocation => text_or_hex(octets),
            Coding::Opaque | Coding::Protected | Coding::Nested => hex(octets).into(),
        }
    }
}

/// The value of a Payload IE (15.2.13).
#[derive(Clone, Copy)]
pub struct Payload<'a> {
    pub content_type: u8,
    pub data: &'a [u8],
}

impl<'a> Payload<'a> {
    pub const TEXT: u8 = 1;
    pub const HYPERLINKS: u8 = 3;
    pub const FILEURL: u8 = 4;
    pub const LOCATION: u8 = 5;
    pub const ENHANCED_STATUS: u8 = 6;
    pub const ALTITUDE: u8 = 8;
    pub const TIMESTAMP: u8 = 9;
    pub const CODED_TEXT: u8 = 10;

    pub fn parse(value: &'a [u8]) -> Option<Self> {
        value.split_first().map(|(&content_type, data)| Self { content_type, data })
    }

    pub fn type_name(&self) -> Cow<'static, str> {
        name_of(PAYLOAD_TYPES, self.content_type.into()).map_or_else(|| format!("reserved value {}", self.content_type).into(), Cow::from)
    }

    /// Latitude and longitude in degrees, from a LOCATION payload.
    pub fn position(&self) -> Option<(f64, f64)> {
        let (latitude, longitude) =
            self.data.split_at_checked(3).filter(|_| self.content_type == Self::LOCATION && self.data.len() == 6)?;
        Some((crate::content::geo::latitude(big_endian(latitude) as u32), crate::content::geo::longitude(big_endian(longitude) as u32)))
    }

    pub fn display(&self) -> Cow<'a, str> {
        if let Some((latitude, longitude)) = self.position() {
            return format!("{latitude:.5}, {longitude:.5}").into();
        }
        match (self.content_type, self.data) {
            (Self::TEXT | Self::HYPERLINKS | Self::FILEURL, text) | (Self::TIMESTAMP, [_, text @ ..]) => String::from_utf8_lossy(text),
            // Its coding is not stated: some send the id as text, some as a number.
            (Self::ENHANCED_STATUS, [_] | [_, _]) if !self.data.iter().all(u8::is_ascii_digit) => big_endian(self.data).to_string().into(),
            (Self::ENHANCED_STATUS, id) => text_or_hex(id),
            (Self::ALTITUDE, [_, _]) => format!("{} m", crate::content::geo::altitude(big_endian(self.data) as u16)).into(),
            (Self::CODED_TEXT, [high, low, text @ ..]) => {
                // IANA MIBenum values.
                let encoding = match u16::from_be_bytes([*high, *low]) {
                    4 => encoding_rs::WINDOWS_1252,
                    1000 | 1013 | 1015 => encoding_rs::UTF_16BE,
                    1014 => encoding_rs::UTF_16LE,
                    _ => encoding_rs::UTF_8,
                };
                encoding.decode(text).0
            }
            (_, data) => hex(data).into(),
        }
    }
}
