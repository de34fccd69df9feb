//! Avoids parsing most XML. A sender uses the same markup, or "form", again and again, and changes only the values.
//!
//! After `<a><b>1</b></a>` has been parsed, `<a><b>23</b></a>` shares its tree. Only the position of `23` has to be found.

use bytes::Bytes;

use super::{Document, Values, reader, to_utf8};
use crate::protocol::scan::find;

const MAX_FORMS: usize = 64;
const MAX_LENGTH: usize = 4 << 10;

/// Recent documents of different markup, the latest last, each with its number of tags.
#[derive(Default)]
pub struct Forms(Vec<(usize, Box<Document>)>);

impl Forms {
    /// Gives the same as [`Document::parse`].
    pub fn parse<'a>(&mut self, content: &Bytes, charset: impl FnOnce() -> Option<&'a str>) -> Document {
        let source = to_utf8(content, charset);
        let tags = memchr::memchr_iter(b'<', source.as_bytes()).count();
        let mut candidates = self.0.iter().enumerate().rev().filter(|(_, form)| form.0 == tags);
        if let Some((place, values)) = candidates.find_map(|(place, (_, form))| Some((place, fill(form, &source)?))) {
            let document =
                Document { markup: self.0[place].1.markup.clone(), source_length: source.len(), text: source, values, defect: None };
            // Each use moves a form one step towards the end of the list, where the search begins.
            let next = (place + 1).min(self.0.len() - 1);
            self.0.swap(place, next);
            return document;
        }
        let document = reader::read(&source);
        // A document can serve as a form only if its values needed no unescaping, and if it matches itself.
        let is_plain = document.defect.is_none() && document.text.len() == source.len() && source.len() <= MAX_LENGTH;
        if is_plain && fill(&document, &source).is_some() {
            if self.0.len() == MAX_FORMS {
                self.0.remove(0);
            }
            self.0.push((tags, Box::new(document.clone())));
        }
        document
    }
}

/// The values in `source`, if that is `form` with other values that need neither unescaping nor trimming.
fn fill(form: &Document, source: &str) -> Option<Values> {
    let (printed, mut rest) = (form.text.as_bytes(), source.as_bytes());
    let (mut values, mut from) = (Values::new(), 0);
    for blank in &form.values {
        rest = rest.strip_prefix(&printed[from..blank.start as usize])?;
        // The text of an element may hold quotes, as that of a filter does.
        let is_text = printed[..blank.start as usize].ends_with(b">") && printed.get(blank.end as usize) == Some(&b'<');
        let end = if is_text { find(rest, [b'<', b'>', b'&']) } else { find(rest, [b'<', b'>', b'&', b'"', b'\'']) };
        let value = rest[..end?].trim_ascii_end();
        if value.first().is_some_and(u8::is_ascii_whitespace) {
            return None;
        }
        let start = source.len() - rest.len();
        values.push(start as u32..(start + value.len()) as u32);
        (rest, from) = (&rest[value.len()..], blank.end as usize);
    }
    (rest == &printed[from..]).then_some(values)
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;

    #[test]
    fn other_values_fill_a_known_form() {
        let mut forms = Forms::default();
        let first = forms.parse(&r#"<a xmlns="urn:a"><b u="1"><mcdataURI>x</mcdataURI></b><c> y </c></a>"#.into(), || None);
        let source = r#"<a xmlns="urn:a"><b u="234"><mcdataURI>sip:é</mcdataURI></b><c> y z </c></a>"#;
        let second = forms.parse(&Bytes::copy_from_slice(source.as_bytes()), || None);
        assert!(Arc::ptr_eq(&first.markup, &second.markup));
        let (b, c) = (second.find("b").unwrap(), second.find("c").unwrap());
        assert_eq!((b.attribute("u"), b.value(), c.text(), c.namespace()), (Some("234"), Some("sip:é"), "y z", "urn:a"));
        assert_eq!((&source[b.range()], &source[c.range()]), (r#"<b u="234"><mcdataURI>sip:é</mcdataURI></b>"#, "<c> y z </c>"));
    }

    #[test]
    fn a_text_may_have_quotes() {
        let mut forms = Forms::default();
        let [first, second] = [r#"<a>tuple[@id="1"]</a>"#, "<a>tuple[@id='23']</a>"].map(|it| forms.parse(&it.into(), || None));
        assert!(Arc::ptr_eq(&first.markup, &second.markup));
        assert_eq!(second.root().unwrap().text(), "tuple[@id='23']");
    }

    #[test]
    fn a_filled_form_reads_as_quick_xml_reads_its_source() {
        const FORMS: [&str; 4] = [
            "<?xml version='1.0'?><p:a xmlns:p='§' u=\"§\" v='§'>§<b>§</b><c> § </c>§</p:a>",
            "<a><b><mcdataURI>§</mcdataURI></b><c u=' § '/><d><!-- § -->§</d></a>§",
            "<a><![CDATA[§]]>§<b>§<?x §?>§</b></a>",
            "<a>§<EncryptedData>§</EncryptedData></a>",
        ];
        const PIECES: [&str; 14] = ["", " ", "\n", "\x0c", "é", "&amp;", "&", "<", ">", "\"", "'", "]]", "<b/>", "--"];
        let (mut random, mut forms, mut filled) = (fastrand::Rng::with_seed(10), Forms::default(), 0);
        for _ in 0..6_000 {
            let mut source = String::new();
            for letter in FORMS[random.usize(..FORMS.len())].chars() {
                match letter {
                    '§' if random.u8(..4) > 0 => source.extend(["x", "sip:y"].get(random.usize(..3)).copied()),
                    '§' => (0..2).for_each(|_| source.push_str(if random.bool() { "z" } else { PIECES[random.usize(..PIECES.len())] })),
                    _ => source.push(letter),
                }
            }
            let is_known = forms.0.iter().any(|(_, form)| form.text != source && fill(form, &source).is_some());
            filled += usize::from(is_known);
            assert_eq!(
                forms.parse(&Bytes::copy_from_slice(source.as_bytes()), || None).outline(),
                Document::parse(source.as_bytes(), None).outline(),
                "{source}"
            );
        }
        assert!(filled > 1_000, "{filled}");
    }
}
