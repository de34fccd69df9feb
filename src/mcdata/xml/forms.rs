//! Senders fill in a few forms again and again, so a document that differs from a recent one only in its values is not parsed anew.

use smallvec::SmallVec;

use super::{Document, reader, to_utf8};
use crate::protocol::scan::find;

const MAX_FORMS: usize = 64;
const MAX_LENGTH: usize = 4 << 10;

/// Recent documents of different markup, the latest last, each with its number of tags.
#[derive(Default)]
pub struct Forms(Vec<(usize, Box<Document>)>);

impl Forms {
    /// Gives the same as [`Document::parse`].
    pub fn parse(&mut self, content: &[u8], charset: Option<&str>) -> Document {
        let source = to_utf8(content, charset);
        let source = source.trim_start_matches('\u{feff}');
        let tags = memchr::memchr_iter(b'<', source.as_bytes()).count();
        let mut candidates = self.0.iter().enumerate().rev().filter(|(_, form)| form.0 == tags);
        if let Some((place, document)) = candidates.find_map(|(place, (_, form))| Some((place, fill(form, source)?))) {
            // One that is in use works its way to the end.
            let next = (place + 1).min(self.0.len() - 1);
            self.0.swap(place, next);
            return document;
        }
        let document = reader::read(source);
        // Each of its values must stand in the source as it is.
        if document.defect.is_none() && document.text.len() == source.len() && source.len() <= MAX_LENGTH {
            if self.0.len() == MAX_FORMS {
                self.0.remove(0);
            }
            self.0.push((tags, Box::new(document.clone())));
        }
        document
    }
}

/// The document of `source`, if that is `form` with other values that need neither unescaping nor trimming.
fn fill(form: &Document, source: &str) -> Option<Document> {
    let (printed, mut rest) = (form.text.as_bytes(), source.as_bytes());
    let (mut values, mut from) = (SmallVec::new(), 0);
    for blank in &form.values {
        rest = rest.strip_prefix(&printed[from..blank.start as usize])?;
        let value = rest[..find(rest, [b'<', b'>', b'&', b'"', b'\''])?].trim_ascii_end();
        if value.first().is_some_and(u8::is_ascii_whitespace) {
            return None;
        }
        let start = source.len() - rest.len();
        values.push(start as u32..(start + value.len()) as u32);
        (rest, from) = (&rest[value.len()..], blank.end as usize);
    }
    let document = || Document { markup: form.markup.clone(), text: source.into(), source_length: source.len(), values, defect: None };
    (rest == &printed[from..]).then(document)
}
