//! Copies a capture as pcapng, changing nothing but packet comments.

use std::collections::BTreeMap;
use std::io::{self, BufReader, ErrorKind, Read, Write};
use std::sync::Arc;

use super::pcapng_writer::{BYTE_ORDER_MAGIC, Body, COMMENT, END_OF_OPTIONS, ENHANCED_PACKET, INTERFACE, SECTION_HEADER};
use super::reader::is_event;
use super::{Capture, FrameNumber, Item, Order, PcapngWriter, source};

const OBSOLETE_PACKET: u32 = 2;
const SIMPLE_PACKET: u32 = 3;

/// Comments to put on packets.
pub struct Comments {
    pub by_frame: BTreeMap<FrameNumber, Vec<String>>,
    /// Returns true for an existing comment that must be removed, because the new comments replace it.
    pub replaces: fn(&[u8]) -> bool,
}

impl Comments {
    fn on(&self, frame: FrameNumber) -> &[String] {
        self.by_frame.get(&frame).map_or(&[], Vec::as_slice)
    }

    /// Copies a file that [`Capture`] reads without a fatal error. A pcap or a log is converted, and a cut packet at the end is left out.
    pub fn copy(&self, input: impl Read + Send + 'static, out: &mut impl Write) -> io::Result<()> {
        let mut input = BufReader::new(source::decompressed(Box::new(input), Arc::default())?);
        let mut magic = [0; 4];
        input.read_exact(&mut magic)?;
        let input = io::Cursor::new(magic).chain(input);
        if magic == SECTION_HEADER.to_le_bytes() { self.copy_blocks(input, out) } else { self.convert(input, out) }
    }

    fn convert(&self, pcap: impl Read + Send + 'static, out: &mut impl Write) -> io::Result<()> {
        let (mut capture, mut writer) = (Capture::from_stream("input", Box::new(pcap), Order::AsWritten), PcapngWriter::new(out)?);
        while let Some(Item::Frame(frame)) = capture.next_item() {
            writer.frame(&frame, self.on(frame.number))?;
        }
        capture.into_errors().into_iter().find(|error| error.is_fatal()).map_or(Ok(()), |error| Err(io::Error::other(error)))
    }

    fn copy_blocks(&self, mut input: impl Read, out: &mut impl Write) -> io::Result<()> {
        let (mut block, mut body) = (Block::default(), Body::default());
        let (mut frame, mut first_snap_length) = (0, None);
        while block.read(&mut input)? {
            body.big_endian = block.big_endian;
            let (kind, content) = (block.word(0), block.body());
            match kind {
                SECTION_HEADER if content.len() >= 16 => {
                    first_snap_length = None;
                    // A stated section length would no longer be true.
                    body.padded(&content[..8]).words(&[u32::MAX, u32::MAX]).padded(&content[16..]);
                }
                ENHANCED_PACKET | OBSOLETE_PACKET if content.len() >= 20 => {
                    frame += 1;
                    self.packet(&block, self.on(frame), &mut body);
                }
                SIMPLE_PACKET if !self.on(frame + 1).is_empty() => {
                    frame += 1;
                    // Only an enhanced packet block can hold a comment.
                    let (wire_length, data) = (block.word(8), content.get(4..).unwrap_or_default());
                    let length = wire_length.min(data.len() as u32).min(first_snap_length.filter(|&limit| limit > 0).unwrap_or(u32::MAX));
                    body.words(&[0, 0, 0, length, wire_length]).padded(&data[..length as usize]);
                    body.comments(self.on(frame)).option(END_OF_OPTIONS, &[]).write(ENHANCED_PACKET, out)?;
                    continue;
                }
                _ => {
                    frame += FrameNumber::from(kind == SIMPLE_PACKET || is_event(kind));
                    first_snap_length = first_snap_length.or((kind == INTERFACE).then(|| block.word(12)));
                    body.padded(content);
                }
            }
            body.write(kind, out)?;
        }
        Ok(())
    }

    /// Copies a packet block. New comments go after its valid options, and before the end-of-options mark or a damaged option.
    fn packet(&self, block: &Block, comments: &[String], body: &mut Body) {
        let content = block.body();
        let Some((packet, mut rest)) = content.split_at_checked(20 + (block.word(20) as usize).min(content.len()).next_multiple_of(4))
        else {
            body.padded(content);
            return;
        };
        let had_options = !rest.is_empty();
        body.padded(packet);
        while let [a, b, c, d, ..] = *rest {
            let [code, length] = [[a, b], [c, d]].map(if block.big_endian { u16::from_be_bytes } else { u16::from_le_bytes });
            if code == END_OF_OPTIONS {
                break;
            }
            let Some((option, after)) = rest.split_at_checked(4 + usize::from(length).next_multiple_of(4)) else { break };
            if code != COMMENT || !(self.replaces)(&option[4..4 + usize::from(length)]) {
                body.padded(option);
            }
            rest = after;
        }
        body.comments(comments).padded(rest);
        if !had_options && !comments.is_empty() {
            body.option(END_OF_OPTIONS, &[]);
        }
    }
}

/// One complete block of the input.
#[derive(Default)]
struct Block {
    big_endian: bool,
    octets: Vec<u8>,
}

impl Block {
    fn word(&self, at: usize) -> u32 {
        let octets = self.octets.get(at..).and_then(<[u8]>::first_chunk).copied().unwrap_or_default();
        if self.big_endian { u32::from_be_bytes(octets) } else { u32::from_le_bytes(octets) }
    }

    fn body(&self) -> &[u8] {
        &self.octets[8..self.octets.len() - 4]
    }

    /// Reads until the block has `length` octets. Returns false if the input ends first.
    fn fill(&mut self, input: &mut impl Read, length: usize) -> io::Result<bool> {
        match input.take((length - self.octets.len()) as u64).read_to_end(&mut self.octets) {
            Err(error) if error.kind() != ErrorKind::UnexpectedEof => Err(error),
            _ => Ok(self.octets.len() == length),
        }
    }

    /// Reads the next block into `self`. Returns false if no complete block is left.
    fn read(&mut self, input: &mut impl Read) -> io::Result<bool> {
        self.octets.clear();
        if !self.fill(input, 12)? {
            return Ok(false);
        }
        if self.word(0) == SECTION_HEADER {
            self.big_endian = self.octets[8..] == BYTE_ORDER_MAGIC.to_be_bytes();
        }
        match self.word(4) as usize {
            length @ 12.. if length.is_multiple_of(4) => self.fill(input, length),
            _ => Err(io::Error::other("a block has an impossible length")),
        }
    }
}
