//! Reads the records of one pcap or pcapng stream.

use std::io::{ErrorKind, Read};
use std::ops::Range;

use pcap_parser::{Block, InterfaceDescriptionBlock, Linktype, OptionCode, SecretsType};

use super::source::Stream;
use super::{ReadError, Timestamp};

/// The largest packet or block. A larger length field means a damaged file.
const MAX_RECORD: usize = 16 << 20;
const MAX_INTERFACES: usize = 65_536;
/// More would push other data out of the processor's cache.
const READ_SIZE: usize = 64 << 10;
const SECTION_HEADER: [u8; 4] = [0x0a, 0x0d, 0x0d, 0x0a];

/// A record, whose octets stay in the reader's buffer until the next call of `advance`.
pub enum Record {
    Packet {
        time: Timestamp,
        interface: u32,
        link: Linktype,
        range: Range<usize>,
        wire_length: u32,
    },
    Secrets(Range<usize>),
    /// A block that is not a packet, but has a frame number in Wireshark.
    Event,
}

/// Whether Wireshark numbers a block of this type, though it is no packet: a journal entry, a system call or a custom block.
pub fn is_event(kind: u32) -> bool {
    matches!(kind, 9 | 0x204 | 0x216 | 0x221 | 0x0bad | 0x4000_0bad)
}

#[derive(Clone, Copy)]
struct Interface {
    link: Linktype,
    ticks_per_second: u64,
    offset_seconds: i64,
}

impl Interface {
    fn described(block: &InterfaceDescriptionBlock, big_endian: bool) -> Self {
        let exponent = u32::from(block.if_tsresol & 0x7f);
        let base: u64 = if block.if_tsresol & 0x80 == 0 { 10 } else { 2 };
        // pcap-parser reads this option as little-endian in every section.
        let offset = block.options.iter().find(|option| option.code == OptionCode::IfTsoffset);
        let offset = offset.and_then(|option| option.value().first_chunk().copied()).unwrap_or_default();
        Self {
            link: block.linktype,
            ticks_per_second: base.checked_pow(exponent).unwrap_or(u64::MAX),
            offset_seconds: if big_endian { i64::from_be_bytes(offset) } else { i64::from_le_bytes(offset) },
        }
    }

    fn time(&self, high: u32, low: u32) -> Timestamp {
        let ticks = u128::from(high) << 32 | u128::from(low);
        let nanos = i64::try_from(ticks * 1_000_000_000 / u128::from(self.ticks_per_second)).unwrap_or(i64::MAX);
        Timestamp::from_seconds(self.offset_seconds) + super::Duration(nanos)
    }
}

#[derive(Clone, Copy)]
enum Format {
    Pcap { link: Linktype, nanos_per_tick: i64, header: usize },
    Pcapng,
}

pub struct Reader {
    stream: Stream,
    buffer: Vec<u8>,
    unread: Range<usize>,
    format: Format,
    big_endian: bool,
    interfaces: Vec<Interface>,
    packets: u64,
    last_time: Timestamp,
}

impl Reader {
    pub fn new(stream: Stream) -> Result<Self, ReadError> {
        let mut reader = Self {
            stream,
            buffer: vec![0; READ_SIZE],
            unread: 0..0,
            format: Format::Pcapng,
            big_endian: false,
            interfaces: Vec::new(),
            packets: 0,
            last_time: Timestamp::default(),
        };
        let whole = match reader.fill(24) {
            Err(ReadError::Cut { .. }) => return Err(ReadError::CutInHeader),
            other => other?,
        };
        let start = &reader.buffer[reader.unread.clone()];
        match pcap_parser::parse_pcap_header(start) {
            _ if start.starts_with(&SECTION_HEADER) && !whole => return Err(ReadError::CutInHeader),
            _ if start.starts_with(&SECTION_HEADER) => {}
            Ok((_, header)) => {
                reader.big_endian = header.is_bigendian();
                reader.format = Format::Pcap {
                    // The upper bits of the field describe the frame check sequence.
                    link: Linktype(header.network.0 & 0xffff),
                    nanos_per_tick: if header.is_nanosecond_precision() { 1 } else { 1_000 },
                    header: if header.is_modified_format() { 24 } else { 16 },
                };
                reader.unread.start += 24;
            }
            Err(nom::Err::Incomplete(_)) if start.len() >= 4 => return Err(ReadError::CutInHeader),
            Err(_) => return Err(ReadError::Foreign(None)),
        }
        Ok(reader)
    }

    /// How many interfaces have been described so far.
    pub fn interface_count(&self) -> usize {
        self.interfaces.len()
    }

    pub fn bytes(&self, range: Range<usize>) -> &[u8] {
        &self.buffer[range]
    }

    /// Makes `count` octets available; false if the stream ends first.
    #[inline]
    fn fill(&mut self, count: usize) -> Result<bool, ReadError> {
        if self.unread.len() >= count { Ok(true) } else { self.refill(count) }
    }

    #[cold]
    fn refill(&mut self, count: usize) -> Result<bool, ReadError> {
        self.buffer.copy_within(self.unread.clone(), 0);
        self.unread = 0..self.unread.len();
        if self.buffer.len() < count {
            self.buffer.resize(count, 0);
        }
        while self.unread.end < count {
            match self.stream.read(&mut self.buffer[self.unread.end..]) {
                Ok(0) => return Ok(false),
                Ok(read) => self.unread.end += read,
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) if error.kind() == ErrorKind::UnexpectedEof => return Err(self.cut()),
                Err(error) => return Err(ReadError::Io(error)),
            }
        }
        Ok(true)
    }

    fn cut(&self) -> ReadError {
        ReadError::Cut { packets: self.packets }
    }

    fn damaged(&self, why: &'static str) -> ReadError {
        ReadError::Damaged { packets: self.packets, why }
    }

    fn word(&self, at: usize) -> u32 {
        let octets = self.buffer[at..].first_chunk().copied().unwrap_or_default();
        if self.big_endian { u32::from_be_bytes(octets) } else { u32::from_le_bytes(octets) }
    }

    /// Makes a record's header available; false at a clean end of the stream.
    fn begin(&mut self, header: usize) -> Result<bool, ReadError> {
        match self.fill(header)? {
            false if !self.unread.is_empty() => Err(self.cut()),
            more => Ok(more),
        }
    }

    fn take(&mut self, length: usize) -> Result<Range<usize>, ReadError> {
        if length > MAX_RECORD {
            return Err(self.damaged("a record claims more than 16 MiB"));
        }
        if !self.fill(length)? {
            return Err(self.cut());
        }
        self.unread.start += length;
        Ok(self.unread.start - length..self.unread.start)
    }

    pub fn advance(&mut self) -> Result<Option<Record>, ReadError> {
        let record = match self.format {
            Format::Pcap { link, nanos_per_tick, header } => self.pcap_record(link, nanos_per_tick, header)?,
            Format::Pcapng => self.pcapng_record()?,
        };
        if let Some(Record::Packet { time, .. }) = record {
            self.packets += 1;
            self.last_time = time;
        }
        Ok(record)
    }

    fn pcap_record(&mut self, link: Linktype, nanos_per_tick: i64, header: usize) -> Result<Option<Record>, ReadError> {
        if !self.begin(header)? {
            return Ok(None);
        }
        let [seconds, ticks, length, wire_length] = [0, 4, 8, 12].map(|at| self.word(self.unread.start + at));
        let range = self.take(header.saturating_add(length as usize))?;
        let time = Timestamp::from_seconds(seconds.into()) + super::Duration(i64::from(ticks) * nanos_per_tick);
        Ok(Some(Record::Packet { time, interface: 0, link, range: range.start + header..range.end, wire_length }))
    }

    fn pcapng_record(&mut self) -> Result<Option<Record>, ReadError> {
        while self.begin(12)? {
            let start = &self.buffer[self.unread.clone()];
            if start.starts_with(&SECTION_HEADER) {
                self.big_endian = start[8] == 0x1a;
                self.interfaces.clear();
            }
            let length = self.word(self.unread.start + 4) as usize;
            if length < 12 || !length.is_multiple_of(4) {
                return Err(self.damaged("a block has an impossible length"));
            }
            let range = self.take(length)?;
            if let Some(record) = self.block(range)? {
                return Ok(Some(record));
            }
        }
        Ok(None)
    }

    fn block(&mut self, range: Range<usize>) -> Result<Option<Record>, ReadError> {
        const INTERFACE: u32 = 1;
        const OBSOLETE_PACKET: u32 = 2;
        const SIMPLE_PACKET: u32 = 3;
        const ENHANCED_PACKET: u32 = 6;
        const SECRETS: u32 = 10;
        let within = |offset: usize, length: usize| {
            let start = (range.start + offset).min(range.end - 4);
            start..start.saturating_add(length).min(range.end - 4)
        };
        let interface = |index: u32| {
            let found = self.interfaces.get(index as usize).copied();
            found.ok_or_else(|| self.damaged("a packet names an interface that the file does not describe"))
        };
        match self.word(range.start) {
            // The fields are read by their offsets, so that the packet can be read even if an option is damaged.
            kind @ (ENHANCED_PACKET | OBSOLETE_PACKET) if range.len() >= 32 => {
                let [id, high, low, length, wire_length] = [8, 12, 16, 20, 24].map(|at| self.word(range.start + at));
                let id = match kind {
                    ENHANCED_PACKET => id,
                    _ if self.big_endian => id >> 16,
                    _ => id & 0xffff,
                };
                let interface = interface(id)?;
                let (time, range) = (interface.time(high, low), within(28, length as usize));
                Ok(Some(Record::Packet { time, interface: id, link: interface.link, range, wire_length }))
            }
            SIMPLE_PACKET => {
                let wire_length = self.word(range.start + 8);
                let range = within(12, wire_length as usize);
                Ok(Some(Record::Packet { time: self.last_time, interface: 0, link: interface(0)?.link, range, wire_length }))
            }
            kind @ (INTERFACE | SECRETS) => {
                let parse = if self.big_endian { pcap_parser::parse_block_be } else { pcap_parser::parse_block_le };
                match parse(&self.buffer[range.clone()]) {
                    Ok((_, Block::InterfaceDescription(block))) if self.interfaces.len() < MAX_INTERFACES => {
                        self.interfaces.push(Interface::described(&block, self.big_endian));
                        Ok(None)
                    }
                    Ok((_, Block::DecryptionSecrets(block))) if block.secrets_type == SecretsType::TlsKeyLog => {
                        Ok(Some(Record::Secrets(within(16, block.secrets_len as usize))))
                    }
                    _ if kind == INTERFACE => Err(self.damaged("an interface description cannot be read")),
                    _ => Ok(None),
                }
            }
            kind => Ok(is_event(kind).then_some(Record::Event)),
        }
    }
}
