//! Writes frames as pcapng.

use std::io::{self, Write};

use super::{Frame, Linktype};

pub(super) const SECTION_HEADER: u32 = 0x0a0d_0d0a;
pub(super) const BYTE_ORDER_MAGIC: u32 = 0x1a2b_3c4d;
pub(super) const INTERFACE: u32 = 1;
pub(super) const ENHANCED_PACKET: u32 = 6;
const SECRETS: u32 = 10;
const TLS_KEY_LOG: u32 = 0x544c_534b;

pub(super) const END_OF_OPTIONS: u16 = 0;
pub(super) const COMMENT: u16 = 1;
const APPLICATION: u16 = 4;
const TIME_RESOLUTION: u16 = 9;

/// The body of a block, as it is put together.
#[derive(Default)]
pub(super) struct Body {
    pub big_endian: bool,
    pub octets: Vec<u8>,
}

impl Body {
    fn encoded(&self, word: u32) -> [u8; 4] {
        if self.big_endian { word.to_be_bytes() } else { word.to_le_bytes() }
    }

    pub fn words(&mut self, words: &[u32]) -> &mut Self {
        for &word in words {
            self.octets.extend(self.encoded(word));
        }
        self
    }

    fn halves(&mut self, first: u16, second: u16) -> &mut Self {
        let (high, low) = if self.big_endian { (first, second) } else { (second, first) };
        self.words(&[u32::from(high) << 16 | u32::from(low)])
    }

    pub fn padded(&mut self, octets: &[u8]) -> &mut Self {
        self.octets.extend(octets);
        self.octets.resize(self.octets.len().next_multiple_of(4), 0);
        self
    }

    pub fn option(&mut self, code: u16, value: &[u8]) -> &mut Self {
        self.halves(code, value.len() as u16).padded(value)
    }

    /// Adds comments, each cut to the length that an option can hold.
    pub fn comments(&mut self, comments: &[String]) -> &mut Self {
        for comment in comments {
            self.option(COMMENT, &comment.as_bytes()[..comment.floor_char_boundary(u16::MAX.into())]);
        }
        self
    }

    /// Writes the block, and leaves the body empty for the next.
    pub fn write(&mut self, kind: u32, out: &mut impl Write) -> io::Result<()> {
        let length = self.encoded(u32::try_from(self.octets.len() + 12).map_err(io::Error::other)?);
        let result = [&self.encoded(kind)[..], &length, &self.octets, &length].iter().try_for_each(|part| out.write_all(part));
        self.octets.clear();
        result
    }
}

/// Writes one section, with an interface for each link type and times in nanoseconds. The caller buffers and flushes `out`.
pub struct PcapngWriter<W> {
    out: W,
    links: Vec<Linktype>,
    body: Body,
}

impl<W: Write> PcapngWriter<W> {
    pub fn new(mut out: W) -> io::Result<Self> {
        let mut body = Body::default();
        // Version 1.0, and a section of unstated length.
        body.words(&[BYTE_ORDER_MAGIC]).halves(1, 0).words(&[u32::MAX, u32::MAX]);
        body.option(APPLICATION, b"mcxray").option(END_OF_OPTIONS, &[]).write(SECTION_HEADER, &mut out)?;
        Ok(Self { out, links: Vec::new(), body })
    }

    /// Embeds lines of a TLS key log. They apply to the frames that follow.
    pub fn secrets(&mut self, key_log: &[u8]) -> io::Result<()> {
        self.body.words(&[TLS_KEY_LOG, key_log.len() as u32]).padded(key_log).write(SECRETS, &mut self.out)
    }

    pub fn frame(&mut self, frame: &Frame, comments: &[String]) -> io::Result<()> {
        let interface = self.interface(frame.link)?;
        let nanos = u64::try_from(frame.time.0).unwrap_or_default();
        self.body.words(&[interface, (nanos >> 32) as u32, nanos as u32, frame.data.len() as u32, frame.wire_length]).padded(frame.data);
        if !comments.is_empty() {
            self.body.comments(comments).option(END_OF_OPTIONS, &[]);
        }
        self.body.write(ENHANCED_PACKET, &mut self.out)
    }

    fn interface(&mut self, link: Linktype) -> io::Result<u32> {
        if let Some(index) = self.links.iter().position(|known| *known == link) {
            return Ok(index as u32);
        }
        // A snap length of 0 sets no limit.
        self.body.halves(link.0 as u16, 0).words(&[0]).option(TIME_RESOLUTION, &[9]).option(END_OF_OPTIONS, &[]);
        self.body.write(INTERFACE, &mut self.out)?;
        self.links.push(link);
        Ok(self.links.len() as u32 - 1)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::capture::{Capture, Item, Timestamp};

    #[test]
    fn mixed_links_nanoseconds_and_secrets_are_read_back() {
        let time = Timestamp(1_700_000_000_123_456_789);
        let frames = [(Linktype::ETHERNET, &b"abcde"[..]), (Linktype::RAW, b"fg"), (Linktype::ETHERNET, b"")];
        let mut file = Vec::new();
        let mut writer = PcapngWriter::new(&mut file).unwrap();
        writer.secrets(b"CLIENT_RANDOM 00 11\n").unwrap();
        for (link, data) in frames {
            writer.frame(&Frame { number: 0, time, interface: (0, 0), link, data, wire_length: 9 }, &["é".repeat(40_000)]).unwrap();
        }
        let mut capture = Capture::from_reader("written", io::Cursor::new(file));
        assert!(matches!(capture.next_item(), Some(Item::Secrets(b"CLIENT_RANDOM 00 11\n"))));
        for (link, data) in frames {
            let Some(Item::Frame(frame)) = capture.next_item() else { panic!("a frame is missing") };
            assert_eq!((frame.time, frame.link, frame.data, frame.wire_length), (time, link, data, 9));
        }
        assert!(capture.next_item().is_none() && capture.into_errors().is_empty());
    }
}
