//! The first line and header fields that SIP, MSRP, HTTP and MIME parts share.

use std::ops::Range;

use smallvec::SmallVec;

use super::scan::{find, fingerprint, lossy};
use super::value;

/// The most header fields that one message may have.
pub const MAX_FIELDS: usize = 1_024;

#[derive(Clone, Debug)]
struct Field {
    /// The fingerprint of its long name.
    key: u64,
    name: Range<u32>,
    value: Range<u32>,
}

/// A header block, in its order and spelling on the wire.
#[derive(Clone, Debug, Default)]
pub struct Head {
    /// The block as captured, then the unfolded values of folded fields.
    text: String,
    captured: u32,
    first_line: u32,
    fields: SmallVec<[Field; 1]>,
    /// Has the [`bit`] of each field, so that most that are absent need no search.
    present: u64,
}

fn bit(key: u64) -> u64 {
    1 << (key >> 58)
}

/// The long form of a compact SIP name (RFC 3261 7.3.3 and the IANA registry).
fn long_name(name: &str) -> &str {
    let [letter] = name.as_bytes() else { return name };
    match letter.to_ascii_lowercase() {
        b'a' => "Accept-Contact",
        b'b' => "Referred-By",
        b'c' => "Content-Type",
        b'd' => "Request-Disposition",
        b'e' => "Content-Encoding",
        b'f' => "From",
        b'i' => "Call-ID",
        b'j' => "Reject-Contact",
        b'k' => "Supported",
        b'l' => "Content-Length",
        b'm' => "Contact",
        b'o' => "Event",
        b'r' => "Refer-To",
        b's' => "Subject",
        b't' => "To",
        b'u' => "Allow-Events",
        b'v' => "Via",
        b'x' => "Session-Expires",
        b'y' => "Identity",
        _ => name,
    }
}

impl Head {
    /// The length of the header block at the start of `data`, with its empty line. The search begins at `from`.
    pub fn length(data: &[u8], from: usize) -> Option<usize> {
        let mut at = from;
        loop {
            at += find(data.get(at..)?, [b'\n'])? + 1;
            match data[at..] {
                [b'\n', ..] => return Some(at + 1),
                [b'\r', b'\n', ..] => return Some(at + 2),
                _ => {}
            }
        }
    }

    /// Parses a block that begins with a request or status line. `None` if it has too many fields.
    pub fn parse(block: &[u8]) -> Option<Self> {
        Self::read(block, true)
    }

    /// Parses a block of fields alone, as a MIME part has.
    pub fn parse_fields(block: &[u8]) -> Option<Self> {
        Self::read(block, false)
    }

    fn read(block: &[u8], has_first_line: bool) -> Option<Self> {
        let mut text = lossy(block).into_owned();
        let captured = text.len();
        let mut fields: SmallVec<[Field; 1]> = SmallVec::with_capacity(if has_first_line { (captured / 40 + 2).min(32) } else { 1 });
        let (mut first_line, mut start, mut folded, mut present) = (0, 0, false, 0);
        let octets = text.as_bytes();
        while start < captured {
            let end = find(&octets[start..], [b'\n']).map_or(captured, |at| start + at);
            let line = octets[start..end].trim_ascii_end();
            let line_end = (start + line.len()) as u32;
            if start == 0 && has_first_line {
                first_line = line_end;
            } else if let (Some(b' ' | b'\t'), Some(field)) = (line.first(), fields.last_mut()) {
                field.value.end = line_end;
                folded = true;
            } else if let Some(colon) = find(line, [b':']) {
                let name = start..start + line[..colon].trim_ascii_end().len();
                let value = line_end - line[colon + 1..].trim_ascii_start().len() as u32..line_end;
                let key = fingerprint(long_name(&text[name.clone()]));
                present |= bit(key);
                fields.push(Field { key, name: name.start as u32..name.end as u32, value });
                if fields.len() > MAX_FIELDS {
                    return None;
                }
            }
            start = end + 1;
        }
        for field in if folded { &mut fields[..] } else { &mut [] } {
            let value = &text[field.value.start as usize..field.value.end as usize];
            if value.contains('\n') {
                let lines: Vec<_> = value.lines().map(str::trim_ascii).filter(|line| !line.is_empty()).collect();
                let unfolded = lines.join(" ");
                field.value = text.len() as u32..(text.len() + unfolded.len()) as u32;
                text.push_str(&unfolded);
            }
        }
        Some(Self { text, captured: captured as u32, first_line, fields, present })
    }

    pub(super) fn slice(&self, range: &Range<u32>) -> &str {
        &self.text[range.start as usize..range.end as usize]
    }

    /// Reads its index of fields, to bring that into the cache. The result means nothing.
    pub fn touch(&self) -> usize {
        self.fields.iter().step_by(2).take(16).map(|field| field.key as usize & 1).sum()
    }

    /// The block as it was captured.
    pub fn text(&self) -> &str {
        self.slice(&(0..self.captured))
    }

    pub fn first_line(&self) -> &str {
        self.slice(&(0..self.first_line))
    }

    /// Every field, with compact names spelt out.
    pub fn fields(&self) -> impl Iterator<Item = (&str, &str)> {
        self.fields.iter().map(|field| (long_name(self.slice(&field.name)), self.slice(&field.value)))
    }

    /// The value of each field of this name.
    #[inline(always)]
    pub fn all<'a>(&'a self, name: &str) -> impl DoubleEndedIterator<Item = &'a str> + use<'a> {
        let key = fingerprint(name);
        let fields = if self.present & bit(key) == 0 { &[] } else { &self.fields[..] };
        fields.iter().filter(move |field| field.key == key).map(|field| self.slice(&field.value))
    }

    #[inline(always)]
    pub fn get(&self, name: &str) -> Option<&str> {
        self.all(name).next()
    }

    #[inline(always)]
    pub fn has(&self, name: &str) -> bool {
        self.get(name).is_some()
    }

    /// The comma-separated items of every field of this name.
    #[inline(always)]
    pub fn list<'a>(&'a self, name: &str) -> impl Iterator<Item = &'a str> + use<'a> {
        self.all(name).flat_map(|line| value::split(line, b','))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn compact_folded_and_listed_fields() {
        let head = Head::parse(b"BYE sip:a SIP/2.0\r\nk : timer,\r\n\t100rel\r\nSUPPORTED: \"a,b\"\r\nSubject:\r\n x\r\n\r\n").unwrap();
        assert_eq!(head.first_line(), "BYE sip:a SIP/2.0");
        assert_eq!(head.list("Supported").collect::<Vec<_>>(), ["timer", "100rel", "\"a,b\""]);
        assert_eq!(head.get("subject"), Some("x"));
        assert!(head.text().contains("timer,\r\n\t100rel"));
    }
}
