//! The names and words of one flow, which a filter searches.

use serde::{Deserialize, Serialize};

use super::Field;

/// The most texts that are kept of one flow, and the most octets of each.
const MAX_TEXTS: usize = 4_096;
const MAX_TEXT: usize = 1_024;

/// Texts in sorted order, each once. They share one string, because a capture can have millions.
#[derive(Clone, Serialize, Deserialize)]
pub struct Texts {
    joined: String,
    /// The field and the length of each text.
    lengths: Vec<(Field, u16)>,
}

impl Texts {
    pub(super) fn new<T: AsRef<str> + Ord>(mut texts: Vec<(Field, T)>) -> Self {
        texts.sort_unstable();
        texts.dedup();
        texts.truncate(MAX_TEXTS);
        let size = texts.iter().map(|(_, text)| text.as_ref().len().min(MAX_TEXT)).sum();
        let mut kept = Self { joined: String::with_capacity(size), lengths: Vec::with_capacity(texts.len()) };
        for (field, text) in &texts {
            let text = text.as_ref();
            let length = text.floor_char_boundary(MAX_TEXT);
            kept.joined.push_str(&text[..length]);
            kept.lengths.push((*field, length as u16));
        }
        kept
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = (Field, &str)> {
        let mut rest = self.joined.as_str();
        self.lengths.iter().map_while(move |&(field, length)| {
            let (text, after) = rest.split_at_checked(length.into())?;
            rest = after;
            Some((field, text))
        })
    }
}
