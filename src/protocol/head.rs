//! The first line and header fields that SIP, MSRP, HTTP and MIME parts share.

use std::borrow::Cow;
use std::ops::Range;

use smallvec::SmallVec;

use super::scan::{before, find, is_equal, line_ends, lossy};
use super::{NameKey, NameSet, mime_fields, value};

/// The most header fields that one message may have.
pub const MAX_FIELDS: usize = 1_024;

/// Places are in [`Head::text`].
#[derive(Clone, Copy, Debug)]
struct Field {
    /// Of its long name.
    key: NameKey,
    name_start: u32,
    value_start: u32,
    value_end: u32,
}

/// A header block, in its order and spelling on the wire.
#[derive(Clone, Debug, Default)]
pub struct Head {
    /// The block as captured, then the values that were rewritten: folded ones, and MIME fields with comments or extra spaces.
    text: Box<str>,
    captured: u32,
    first_line: u32,
    /// Most responses have so few that they need no memory of their own.
    fields: SmallVec<[Field; 8]>,
    names: NameSet,
}

#[inline(always)]
fn is_mime_key(key: NameKey) -> bool {
    mime_fields::NAMES.iter().any(|name| NameKey::of(name.as_bytes()) == key)
}

/// Whether the value of a field may have commas, semicolons and angle brackets that separate nothing.
#[inline(always)]
fn is_free_text(name: &str) -> bool {
    matches!(name, "Status" | "Subject" | "Date" | "Location" | "Organization" | "Server" | "User-Agent" | "Content-Description")
}

/// The long form of a compact SIP name (RFC 3261 7.3.3 and the IANA registry).
fn long_name(name: &[u8]) -> Option<&'static str> {
    let [letter] = name else { return None };
    Some(match letter.to_ascii_lowercase() {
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
        _ => return None,
    })
}

/// The lines of a header block.
#[derive(Default)]
struct Index {
    first_line: u32,
    fields: SmallVec<[Field; 32]>,
    names: NameSet,
    has_fold: bool,
    /// A MIME field may have a comment, or white space in its media type.
    has_loose_field: bool,
}

impl Index {
    /// Reads up to the empty line, and gives the length with that line. It stops after one field too many.
    #[inline(never)]
    fn read(&mut self, data: &[u8], has_first_line: bool) -> Option<usize> {
        let (mut ends, mut start) = (line_ends(data), 0);
        if has_first_line {
            let end = ends.next().unwrap_or(data.len());
            (self.first_line, start) = (data[..end].trim_ascii_end().len() as u32, end + 1);
        }
        while self.fields.len() <= MAX_FIELDS {
            let found = ends.next();
            let end = found.unwrap_or(data.len());
            match data.get(start..end)? {
                [] | [b'\r'] => return found.map(|end| end + 1),
                line @ [b' ' | b'\t', ..] if let Some(field) = self.fields.last_mut() => {
                    if let length @ 1.. = line.trim_ascii_end().len() {
                        (field.value_end, self.has_fold) = ((start + length) as u32, true);
                    }
                }
                line => {
                    // A search is quicker in 16 octets than in fewer, so it may run on into the next line.
                    let searched = data.get(start..end.max(start + 16)).unwrap_or(line);
                    if let Some(colon) = find(searched, [b':']).filter(|colon| *colon < line.len()) {
                        self.field(line, start, colon);
                    }
                }
            }
            start = end + 1;
        }
        None
    }

    /// Takes in a line that begins at `start`.
    fn field(&mut self, line: &[u8], start: usize, colon: usize) {
        let (name, value) = (line[..colon].trim_ascii_end(), &line[colon + 1..]);
        let (skipped, length) = match value {
            [b' ', b'!'..=b'~', .., b'!'..=b'~', b'\r'] => (1, value.len() - 2),
            _ => (value.len() - value.trim_ascii_start().len(), value.trim_ascii().len()),
        };
        let (key, value_start) = (NameKey::of(long_name(name).map_or(name, str::as_bytes)), (start + colon + 1 + skipped) as u32);
        self.names.add(key);
        self.has_loose_field |= is_mime_key(key) && mime_fields::may_be_loose(&value[skipped..][..length]);
        self.fields.push(Field { key, name_start: start as u32, value_start, value_end: value_start + length as u32 });
    }
}

/// The name of a field, with a compact one spelt out.
fn name_of<'a>(text: &'a str, field: &Field) -> &'a str {
    let name = before(&text[field.name_start as usize..], b':').trim_ascii_end();
    long_name(name.as_bytes()).unwrap_or(name)
}

/// Appends the plain form of each folded or loosely written value to the text, and points its field there.
#[cold]
fn with_plain_values(mut text: String, fields: &mut [Field]) -> String {
    for field in fields {
        let written = &text[field.value_start as usize..field.value_end as usize];
        let lines: Vec<_> = written.lines().map(str::trim_ascii).filter(|line| !line.is_empty()).collect();
        let mut plain = lines.join(" ");
        if mime_fields::NAMES.iter().any(|name| name.eq_ignore_ascii_case(name_of(&text, field))) {
            plain = mime_fields::tighten(&plain);
        }
        if plain != written {
            (field.value_start, field.value_end) = (text.len() as u32, (text.len() + plain.len()) as u32);
            text.push_str(&plain);
        }
    }
    text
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
        Self::split(block, true).map(|(head, _)| head)
    }

    /// Parses a block of fields alone, as a MIME part has.
    pub fn parse_fields(block: &[u8]) -> Option<Self> {
        Self::split(block, false).map(|(head, _)| head)
    }

    /// Parses the block at the start of `data`, and gives its length if its empty line is there.
    #[inline(always)]
    pub(super) fn split(data: &[u8], has_first_line: bool) -> Option<(Self, Option<usize>)> {
        let mut index = Index::default();
        let length = index.read(data, has_first_line);
        if index.fields.len() > MAX_FIELDS {
            return None;
        }
        let text = lossy(&data[..length.unwrap_or(data.len())]);
        if let Cow::Owned(mended) = &text {
            index = Index::default();
            index.read(mended.as_bytes(), has_first_line);
        }
        let mut head = Self {
            text: text.as_ref().into(),
            captured: text.len() as u32,
            first_line: index.first_line,
            fields: SmallVec::from_slice(&index.fields),
            names: index.names,
        };
        if index.has_fold || index.has_loose_field {
            head.text = with_plain_values(text.into_owned(), &mut head.fields).into();
        }
        Some((head, length))
    }

    fn value(&self, field: &Field) -> &str {
        self.slice(&(field.value_start..field.value_end))
    }

    pub(super) fn slice(&self, range: &Range<u32>) -> &str {
        &self.text[range.start as usize..range.end as usize]
    }

    /// Its text and its index of fields, for a caller that brings them into the cache.
    pub fn memory(&self) -> (&str, &[impl Sized]) {
        (&self.text, &self.fields)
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
        self.fields.iter().map(|field| (name_of(&self.text, field), self.value(field)))
    }

    /// The memory that it holds beside its own size.
    pub fn size(&self) -> usize {
        self.text.len() + self.fields.len() * size_of::<Field>()
    }

    /// Whether a field has this name. `key` is that of the name.
    #[inline(always)]
    fn is_named(&self, field: &Field, key: NameKey, name: &str) -> bool {
        field.key == key && self.is_spelt(field, name)
    }

    #[inline(never)]
    fn is_spelt(&self, field: &Field, name: &str) -> bool {
        // Equal keys mean equal lengths, so it is enough that the line starts with the name.
        let start = self.text.as_bytes()[field.name_start as usize..].get(..name.len());
        start.is_some_and(|start| is_equal(start, name.as_bytes())) || self.has_other_spelling(field, name)
    }

    #[cold]
    fn has_other_spelling(&self, field: &Field, name: &str) -> bool {
        name_of(&self.text, field).eq_ignore_ascii_case(name)
    }

    /// The fields that may have a name with this key.
    #[inline(always)]
    fn candidates(&self, key: NameKey) -> std::slice::Iter<'_, Field> {
        if self.names.may_have(key) { self.fields.iter() } else { [].iter() }
    }

    /// The value of each field of this name.
    #[inline(always)]
    pub fn all<'a>(&'a self, name: &str) -> impl DoubleEndedIterator<Item = &'a str> {
        let key = NameKey::of(name.as_bytes());
        self.candidates(key).filter(move |field| self.is_named(field, key, name)).map(|field| self.value(field))
    }

    #[inline(always)]
    pub fn get(&self, name: &str) -> Option<&str> {
        let key = NameKey::of(name.as_bytes());
        if self.names.may_have(key) { self.first_value(key, name) } else { None }
    }

    #[inline(never)]
    fn first_value(&self, key: NameKey, name: &str) -> Option<&str> {
        self.fields.iter().find(|field| self.is_named(field, key, name)).map(|field| self.value(field))
    }

    #[inline(always)]
    pub fn has(&self, name: &str) -> bool {
        self.get(name).is_some()
    }

    /// Whether another has the same values in its fields of this name.
    #[inline(always)]
    pub fn agrees_with(&self, other: &Self, name: &str) -> bool {
        let mut others = other.all(name);
        self.all(name).all(|value| others.next() == Some(value)) && others.next().is_none()
    }

    /// The comma-separated items of every field of this name.
    #[inline(always)]
    pub fn list<'a>(&'a self, name: &str) -> impl Iterator<Item = &'a str> {
        let key = NameKey::of(name.as_bytes());
        Items { head: self, name, key, fields: self.candidates(key), rest: "" }
    }

    /// Each item of these fields without its parameters; for an address, its URI. A field of free text is one item.
    pub fn bare_values<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a str> {
        self.list(name).map(move |item| match find(item.as_bytes(), [b'<', b';']) {
            None => item,
            Some(_) if is_free_text(name) => item,
            Some(_) => value::uri(item),
        })
    }
}

/// The items of the fields of one name. It is written by hand, because `flat_map` compiles to much more code.
struct Items<'a, 'n> {
    head: &'a Head,
    name: &'n str,
    key: NameKey,
    fields: std::slice::Iter<'a, Field>,
    rest: &'a str,
}

impl<'a> Iterator for Items<'a, '_> {
    type Item = &'a str;

    /// Most lists are absent or at their end, which needs no call.
    #[inline(always)]
    fn next(&mut self) -> Option<&'a str> {
        if self.rest.is_empty() && self.fields.len() == 0 { None } else { self.take_item() }
    }
}

impl<'a> Items<'a, '_> {
    #[inline(always)]
    fn next_field(&mut self) -> Option<()> {
        let field = self.fields.find(|field| self.head.is_named(field, self.key, self.name))?;
        self.rest = self.head.value(field);
        Some(())
    }

    #[inline(never)]
    fn take_item(&mut self) -> Option<&'a str> {
        if self.rest.is_empty() {
            self.next_field()?;
        }
        if is_free_text(self.name) && !self.rest.is_empty() {
            return Some(std::mem::take(&mut self.rest));
        }
        loop {
            if let Some(item) = value::take_item(&mut self.rest, b',') {
                return Some(item);
            }
            self.next_field()?;
        }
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

    #[test]
    fn a_name_with_the_key_of_another_is_not_taken_for_it() {
        let head = Head::parse_fields(b"Edition\r\nEntiers: 1\r\nexpires: 2\r\n").unwrap();
        assert_eq!((head.fields[0].key, head.get("Expires")), (head.fields[1].key, Some("2")));
        assert_eq!((head.all("Expires").collect::<Vec<_>>(), head.list("Expires").collect::<Vec<_>>()), (vec!["2"], vec!["2"]));
    }

    #[test]
    fn free_text_is_one_value() {
        let head = Head::parse_fields(b"Status: 000 200 OK, stored; see <log>\r\nTo: A <sip:a>;tag=1, sip:b;x\r\n").unwrap();
        assert_eq!(head.bare_values("Status").collect::<Vec<_>>(), ["000 200 OK, stored; see <log>"]);
        assert_eq!(head.bare_values("To").collect::<Vec<_>>(), ["sip:a", "sip:b"]);
    }

    #[test]
    fn mime_fields_are_read_without_comments_and_shown_as_captured() {
        let block = "c: multipart /\r\n mixed\r\nContent-Transfer-Encoding: base64 (RFC 2045)\r\nSubject: a / b (c)\r\n";
        let head = Head::parse_fields(block.as_bytes()).unwrap();
        assert_eq!(head.fields().map(|(_, value)| value).collect::<Vec<_>>(), ["multipart/mixed", "base64", "a / b (c)"]);
        assert_eq!(head.text(), block);
    }

    #[test]
    fn a_block_ends_at_its_empty_line_whatever_its_octets() {
        let data = b"BYE sip:a SIP/2.0\nSubject: \xff\xfe \r\n \r\nno colon\r\ni:x:y\r\n\r\nTo: body";
        let (head, length) = Head::split(data, true).unwrap();
        assert_eq!(length, Some(data.len() - "To: body".len()));
        assert_eq!(head.fields().collect::<Vec<_>>(), [("Subject", "\u{fffd}\u{fffd}"), ("Call-ID", "x:y")]);
        let (cut, length) = Head::split(b"BYE sip:a SIP/2.0\r\nTo: <sip:", true).unwrap();
        assert_eq!((cut.get("To"), length), (Some("<sip:"), None));
    }
}
