//! The lines of a log, in any encoding and with any line ends. A message that was escaped onto one line becomes lines again.

use std::collections::VecDeque;
use std::io::{self, BufRead, BufReader, Cursor, Read};

use encoding_rs::{Decoder, Encoding, UTF_8, UTF_16BE, UTF_16LE};
use memchr::memmem;

use crate::capture::sip_text::VERSION;
use crate::capture::source::Stream;

/// The longest line that is kept whole, and the most lines that one escaped line may become.
const MAX_LINE: u64 = 16 << 20;
const MAX_ESCAPED_LINES: usize = 1 << 18;
const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();

pub struct Line {
    /// Counted from 1. All lines that were escaped onto one have its number.
    pub number: u32,
    /// Without its LF, but with any CR.
    pub text: Vec<u8>,
}

fn encoding(start: &[u8]) -> &'static Encoding {
    match (Encoding::for_bom(start), start) {
        (Some((encoding, _)), _) => encoding,
        (None, [1..=255, 0, 1..=255, 0, ..]) => UTF_16LE,
        (None, [0, 1..=255, 0, 1..=255, ..]) => UTF_16BE,
        (None, _) => UTF_8,
    }
}

/// Whether an input that starts like this is text. Binary bodies may follow, so only the first characters count.
pub fn is_text(start: &[u8]) -> bool {
    const ESCAPE: char = '\x1b';
    let (text, ..) = encoding(start).decode(start);
    text.chars().take(64).all(|letter| !letter.is_ascii_control() || letter.is_ascii_whitespace() || letter == ESCAPE)
}

/// Turns UTF-16 into UTF-8.
struct Transcoded {
    source: BufReader<Stream>,
    decoder: Decoder,
}

impl Read for Transcoded {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            let (_, read, written, _) = self.decoder.decode_to_utf8(self.source.fill_buf()?, buffer, false);
            self.source.consume(read);
            if written > 0 || read == 0 {
                return Ok(written);
            }
        }
    }
}

pub struct Lines {
    source: BufReader<Stream>,
    /// LF, or CR in a file that has no LF.
    line_end: u8,
    ahead: VecDeque<Line>,
    count: u32,
    has_ended: bool,
    /// Why the input ended early.
    pub error: Option<io::Error>,
}

impl Lines {
    pub fn new(start: Vec<u8>, rest: Stream) -> Self {
        let has_only_returns = !start.contains(&b'\n') && memchr::memchr_iter(b'\r', &start).count() > 1;
        let line_end = if has_only_returns { b'\r' } else { b'\n' };
        let encoding = encoding(&start);
        let mut stream: Stream = Box::new(Cursor::new(start).chain(rest));
        if encoding != UTF_8 {
            stream = Box::new(Transcoded { source: BufReader::new(stream), decoder: encoding.new_decoder() });
        }
        Self { source: BufReader::new(stream), line_end, ahead: VecDeque::new(), count: 0, has_ended: false, error: None }
    }

    /// Looks ahead without consuming. `later` is 0 for the next line.
    pub fn peek(&mut self, later: usize) -> Option<&Line> {
        while self.ahead.len() <= later && !self.has_ended {
            if let Err(error) = self.read_line() {
                (self.error, self.has_ended) = (Some(error), true);
            }
        }
        self.ahead.get(later)
    }

    pub fn take(&mut self) -> Option<Line> {
        self.peek(0)?;
        self.ahead.pop_front()
    }

    fn read_line(&mut self) -> io::Result<()> {
        let mut text = Vec::new();
        if self.source.by_ref().take(MAX_LINE).read_until(self.line_end, &mut text)? == 0 {
            self.has_ended = true;
            return Ok(());
        }
        if text.pop_if(|last| *last == self.line_end).is_none() && text.len() as u64 == MAX_LINE {
            self.source.skip_until(self.line_end)?;
        }
        // Files that were joined have a byte order mark in the middle too.
        if text.starts_with(BYTE_ORDER_MARK) {
            text.drain(..BYTE_ORDER_MARK.len());
        }
        self.count = self.count.saturating_add(1);
        let (number, text) = (self.count, from_container(&text).unwrap_or(text));
        match unescaped(&text) {
            Some(plain) => {
                let lines = plain.split(|octet| *octet == b'\n').take(MAX_ESCAPED_LINES);
                self.ahead.extend(lines.map(|line| Line { number, text: line.to_vec() }));
            }
            None => self.ahead.push_back(Line { number, text }),
        }
        Ok(())
    }
}

/// A line of Docker's `json-file` log, as its time and its text.
fn from_container(line: &[u8]) -> Option<Vec<u8>> {
    #[derive(serde::Deserialize)]
    struct Entry {
        log: String,
        time: String,
    }
    if !line.starts_with(b"{\"log\":") {
        return None;
    }
    let Entry { log, time } = serde_json::from_slice(line).ok()?;
    Some(format!("{time} {}", log.strip_suffix('\n').unwrap_or(&log)).into())
}

/// The line with its escapes undone, if it holds a SIP message whose line ends are escaped.
fn unescaped(line: &[u8]) -> Option<Vec<u8>> {
    let message = &line[memmem::find(line, VERSION)?..];
    let escape = if memmem::find(message, b"#012").is_some() {
        syslog_escape
    } else if memmem::find_iter(message, b"\\n").count() > 1 {
        backslash_escape
    } else {
        return None;
    };
    let (mut plain, mut rest) = (Vec::with_capacity(line.len()), line);
    while let Some(&first) = rest.first() {
        match escape(rest) {
            Some((octets, length)) => {
                plain.extend(octets);
                rest = &rest[length..];
            }
            None => {
                plain.push(first);
                rest = &rest[1..];
            }
        }
    }
    Some(plain)
}

fn number(digits: Option<&[u8]>, radix: u32) -> Option<u32> {
    digits?.iter().try_fold(0, |number, digit| Some(number * radix + char::from(*digit).to_digit(radix)?))
}

/// rsyslog writes a control character as `#` and three octal digits. Gives the octets and the length of the escape.
fn syslog_escape(text: &[u8]) -> Option<(Vec<u8>, usize)> {
    let octet = u8::try_from(number(text.strip_prefix(b"#")?.get(..3), 8)?).ok()?;
    octet.is_ascii_control().then(|| (vec![octet], 4))
}

/// The escapes of C, JSON and Python.
fn backslash_escape(text: &[u8]) -> Option<(Vec<u8>, usize)> {
    let escape = text.strip_prefix(b"\\")?;
    if let Some(octal) = number(escape.get(..3), 8) {
        return Some((vec![u8::try_from(octal).ok()?], 4));
    }
    let octet = match escape.first()? {
        b'x' => return Some((vec![number(escape.get(1..3), 16)? as u8], 4)),
        b'u' => return Some((char::from_u32(number(escape.get(1..5), 16)?)?.to_string().into(), 6)),
        b'r' => b'\r',
        b'n' => b'\n',
        b't' => b'\t',
        b'b' => 0x08,
        b'f' => 0x0c,
        b'0' => 0,
        itself @ (b'\\' | b'"' | b'\'' | b'/') => *itself,
        _ => return None,
    };
    Some((vec![octet], 2))
}
