//! Cuts one direction of an HTTP/2 connection into frames (RFC 9113 4, 6), and undoes the compression of fields (RFC 7541).

use loona_hpack::Decoder;

pub const PREFACE: &[u8] = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n";
const HEADER: usize = 9;
/// The most octets of a block of fields, before and after it is decompressed.
const MAX_BLOCK: usize = 256 << 10;
/// The largest table of fields that a sender may ask its peer to keep. Browsers ask for this much.
const MAX_TABLE: usize = 64 << 10;

const DATA: u8 = 0;
const HEADERS: u8 = 1;
const RST_STREAM: u8 = 3;
const SETTINGS: u8 = 4;
const PUSH_PROMISE: u8 = 5;
const CONTINUATION: u8 = 9;

const END_STREAM: u8 = 0x01;
const END_HEADERS: u8 = 0x04;
const PADDED: u8 = 0x08;
const PRIORITY: u8 = 0x20;

/// Whether a direction starts like this: a client with the preface, and a server with its settings.
pub fn is_start(data: &[u8]) -> bool {
    matches!(data, [0, 0, length, SETTINGS, 0, 0, 0, 0, 0, ..] if length % 6 == 0) || data.starts_with(PREFACE)
}

pub type Fields = Vec<(String, String)>;

/// What happens on one stream of the connection.
pub enum Event<'a> {
    Fields(Fields),
    Content(&'a [u8]),
    /// This many octets of content were not captured.
    Gap(u64),
    End,
    Reset,
}

/// The direction cannot be read further: the start of the next frame, or the table of fields, is not known.
pub struct Lost;

#[derive(Clone, Copy)]
struct Header {
    length: usize,
    kind: u8,
    flags: u8,
    stream: u32,
}

impl Header {
    fn parse(octets: &[u8]) -> Option<Self> {
        let &[a, b, c, kind, flags, stream @ ..] = octets.first_chunk::<HEADER>()?;
        Some(Self { length: u32::from_be_bytes([0, a, b, c]) as usize, kind, flags, stream: u32::from_be_bytes(stream) & 0x7fff_ffff })
    }

    fn has(self, flag: u8) -> bool {
        self.flags & flag != 0
    }

    /// How much of its payload is gathered before it is read. The content of DATA passes piece by piece, and other frames are skipped.
    fn gathered(self) -> usize {
        match self.kind {
            HEADERS | PUSH_PROMISE | CONTINUATION => self.length,
            DATA => usize::from(self.has(PADDED)),
            _ => 0,
        }
    }
}

/// The rest of a frame that is not gathered.
struct Passing {
    header: Header,
    content: usize,
    skipped: usize,
}

pub struct FrameReader {
    gathered: Vec<u8>,
    passing: Option<Passing>,
    /// The first frame of a block of fields that is not complete, and the block so far.
    block: Option<(Header, Vec<u8>)>,
    decoder: Decoder<'static>,
    /// The table of the decoder is no larger than all fields so far.
    table_bound: usize,
}

impl FrameReader {
    pub fn new() -> Self {
        let mut decoder = Decoder::new();
        decoder.set_max_allowed_table_size(MAX_TABLE);
        Self { gathered: Vec::new(), passing: None, block: None, decoder, table_bound: 0 }
    }

    /// Roughly the memory that it holds.
    pub fn cost(&self) -> usize {
        size_of::<Self>() + self.gathered.capacity() + self.block.as_ref().map_or(0, |(_, block)| block.capacity()) + self.table_bound
    }

    pub fn feed(&mut self, mut data: &[u8], each: &mut impl FnMut(u32, Event)) -> Result<(), Lost> {
        loop {
            if let Some(passing) = &mut self.passing {
                let content = data.split_off(..passing.content.min(data.len())).unwrap_or_default();
                let skipped = data.split_off(..passing.skipped.min(data.len())).unwrap_or_default();
                (passing.content, passing.skipped) = (passing.content - content.len(), passing.skipped - skipped.len());
                if !content.is_empty() {
                    each(passing.header.stream, Event::Content(content));
                }
                if passing.content + passing.skipped > 0 {
                    return Ok(());
                }
                if passing.header.kind == DATA && passing.header.has(END_STREAM) {
                    each(passing.header.stream, Event::End);
                }
                self.passing = None;
            }
            let header = Header::parse(&self.gathered);
            let needed = HEADER + header.map_or(0, Header::gathered);
            if needed > MAX_BLOCK {
                return Err(Lost);
            }
            match header {
                Some(header) if self.gathered.len() == needed => {
                    let frame = std::mem::take(&mut self.gathered);
                    self.frame(header, &frame[HEADER..], each).ok_or(Lost)?;
                }
                _ if data.is_empty() => return Ok(()),
                _ => self.gathered.extend(data.split_off(..data.len().min(needed - self.gathered.len())).unwrap_or_default()),
            }
        }
    }

    /// Passes over octets that were not captured. That is possible only inside the content of one DATA frame.
    pub fn skip(&mut self, length: u64, each: &mut impl FnMut(u32, Event)) -> Result<(), Lost> {
        let passing = self.passing.as_mut().ok_or(Lost)?;
        passing.content = usize::try_from(length).ok().and_then(|length| passing.content.checked_sub(length)).ok_or(Lost)?;
        each(passing.header.stream, Event::Gap(length));
        self.feed(&[], each)
    }

    /// `None` if the frame is damaged.
    fn frame(&mut self, header: Header, payload: &[u8], each: &mut impl FnMut(u32, Event)) -> Option<()> {
        let is_padded = matches!(header.kind, DATA | HEADERS | PUSH_PROMISE) && header.has(PADDED);
        let (padding, payload) = if is_padded { (usize::from(*payload.first()?), &payload[1..]) } else { (0, payload) };
        match header.kind {
            DATA => {
                let content = header.length.checked_sub(padding + usize::from(is_padded))?;
                self.passing = Some(Passing { header, content, skipped: padding });
            }
            HEADERS | PUSH_PROMISE => {
                let (priority, promised_stream) = (5 * usize::from(header.has(PRIORITY)), 4);
                let start = if header.kind == HEADERS { priority } else { promised_stream };
                self.block = Some((header, payload.get(start..payload.len().checked_sub(padding)?)?.to_vec()));
            }
            CONTINUATION => self.block.as_mut().filter(|(_, block)| block.len() + payload.len() <= MAX_BLOCK)?.1.extend(payload),
            kind => {
                if kind == RST_STREAM {
                    each(header.stream, Event::Reset);
                }
                self.passing = Some(Passing { header, content: 0, skipped: header.length });
            }
        }
        if self.passing.is_some() || !header.has(END_HEADERS) {
            return Some(());
        }
        let (first, block) = self.block.take()?;
        // The fields of a promise are decoded only because they change the table.
        let fields = self.decompress(&block)?;
        if first.kind == HEADERS {
            each(first.stream, Event::Fields(fields));
            if first.has(END_STREAM) {
                each(first.stream, Event::End);
            }
        }
        Some(())
    }

    fn decompress(&mut self, block: &[u8]) -> Option<Fields> {
        /// What RFC 7541 4.1 counts for a field beside its text.
        const FIELD_COST: usize = 32;
        // A line end in a field would start another field in the head that is made of these.
        let text = |octets: &[u8]| String::from_utf8_lossy(octets).replace(['\r', '\n'], " ");
        let (mut fields, mut size) = (Fields::new(), 0_usize);
        let decoded = self.decoder.decode_with_cb(block, |name, value| {
            size = size.saturating_add(name.len() + value.len() + FIELD_COST);
            if size <= MAX_BLOCK {
                fields.push((text(&name), text(&value)));
            }
        });
        self.table_bound = self.table_bound.saturating_add(size).min(MAX_TABLE);
        (decoded.is_ok() && size <= MAX_BLOCK).then_some(fields)
    }
}
