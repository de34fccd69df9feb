//! Splits a multipart body as the octets arrive.

use memchr::memmem::Finder;

use super::{Gather, Keeping};
use crate::protocol::Head;
use crate::protocol::mime::{Anomaly, Parts};

/// The most white space that may follow a delimiter.
const MAX_PADDING: usize = 64;

pub struct Splitter {
    /// The delimiter with the line feed before it.
    delimiter: Box<Finder<'static>>,
    keeping: Keeping,
    wanted: bool,
    /// Octets that may be the start of a delimiter.
    pending: Vec<u8>,
    part: Option<Gather>,
    has_ended: bool,
    /// The memory that finished parts hold.
    finished: usize,
}

impl Splitter {
    pub fn new(boundary: &[u8], keeping: &Keeping, wanted: bool) -> Self {
        let delimiter = Box::new(Finder::new(&[b"\n--", boundary].concat()).into_owned());
        Self { delimiter, keeping: keeping.clone(), wanted, pending: b"\n".to_vec(), part: None, has_ended: false, finished: 0 }
    }

    pub fn push(&mut self, outer: &Head, data: &[u8], parts: &mut Parts) {
        if self.has_ended {
            return;
        }
        let mut pending = std::mem::take(&mut self.pending);
        pending.extend_from_slice(data);
        let length = self.delimiter.needle().len();
        // What has been given to a part, and where the search goes on.
        let (mut given, mut from) = (0, 0);
        let undecided = loop {
            let Some(at) = self.delimiter.find(&pending[from..]).map(|at| from + at) else { break pending.len().saturating_sub(length) };
            let rest = &pending[at + length..];
            let padding = rest.iter().take(MAX_PADDING).take_while(|octet| matches!(octet, b' ' | b'\t' | b'\r')).count();
            let is_final = rest.starts_with(b"--");
            if rest == b"-" || rest.len() == padding {
                break at.saturating_sub(1);
            }
            from = at + 1;
            if !is_final && rest[padding] != b'\n' {
                continue;
            }
            if let Some(mut part) = self.part.take() {
                let content = &pending[given..at];
                part.push(outer, content.strip_suffix(b"\r").unwrap_or(content));
                let before = parts.parts.len();
                part.finish(outer, true, parts);
                for part in &parts.parts[before..] {
                    self.finished += part.content.len() + part.head.as_ref().map_or(0, |head| head.text().len());
                    self.wanted |= part.head.as_ref().is_some_and(|head| self.keeping.decodes(head));
                }
            }
            if is_final {
                self.has_ended = true;
                return;
            }
            self.part = Some(Gather::part(&self.keeping, self.wanted));
            given = at + length + padding + 1;
            from = given;
        };
        let undecided = undecided.max(given);
        self.part.iter_mut().for_each(|part| part.push(outer, &pending[given..undecided]));
        pending.drain(..undecided);
        pending.shrink_to(4 << 10);
        self.pending = pending;
    }

    /// The octets that the capture lacks count towards the open part.
    pub fn skip(&mut self, outer: &Head, length: u64) {
        let pending = std::mem::take(&mut self.pending);
        if let Some(part) = &mut self.part {
            part.push(outer, &pending);
            part.skip(outer, length);
        }
    }

    pub fn finish(self, outer: &Head, is_complete: bool, parts: &mut Parts) {
        if is_complete && !self.has_ended {
            parts.note(if self.part.is_some() { Anomaly::NoFinalDelimiter } else { Anomaly::NoDelimiter });
        }
        if let Some(mut part) = self.part {
            part.push(outer, self.pending.strip_suffix(b"\r\n").filter(|_| is_complete).unwrap_or(&self.pending));
            part.finish(outer, is_complete, parts);
        }
    }

    pub fn cost(&self) -> usize {
        self.pending.capacity() + self.finished + self.part.as_ref().map_or(0, Gather::cost)
    }
}
