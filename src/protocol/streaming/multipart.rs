//! Collects the parts of a multipart body as the octets arrive.

use super::{Gather, Keeping};
use crate::protocol::Head;
use crate::protocol::mime::Parts;
use crate::protocol::multipart::{Scanner, Section};

pub struct PartCollector {
    boundary: Vec<u8>,
    scanner: Scanner,
    keeping: Keeping,
    wanted: bool,
    /// Octets that may be the start of a delimiter.
    pending: Vec<u8>,
    /// The open part, once it has octets.
    part: Option<Gather>,
    /// The memory that finished parts hold.
    finished: usize,
}

impl PartCollector {
    pub fn new(boundary: &[u8], keeping: &Keeping, wanted: bool) -> Self {
        let (boundary, keeping) = (boundary.to_vec(), keeping.clone());
        Self { boundary, scanner: Scanner::default(), keeping, wanted, pending: Vec::new(), part: None, finished: 0 }
    }

    pub fn push(&mut self, outer: &Head, data: &[u8], parts: &mut Parts) {
        if self.scanner.section != Section::Epilogue {
            self.pending.extend_from_slice(data);
            self.scan(outer, false, parts);
        }
    }

    fn scan(&mut self, outer: &Head, is_last: bool, parts: &mut Parts) {
        let mut pending = std::mem::take(&mut self.pending);
        let open = self.scanner.scan(&self.boundary, &pending, is_last, |end| {
            let mut part = self.part.take().unwrap_or_else(|| Gather::part(&self.keeping, self.wanted));
            part.push(outer, &pending[end]);
            let before = parts.parts.len();
            part.finish(outer, true, parts);
            for part in &parts.parts[before..] {
                self.finished += part.content.len() + part.head.as_deref().map_or(0, Head::size);
                self.wanted |= part.head.as_ref().is_some_and(|head| self.keeping.decodes(head));
            }
        });
        let content = &pending[open.clone()];
        if let Some(part) = self.open_part() {
            part.push(outer, if is_last { content.strip_suffix(b"\r\n").unwrap_or(content) } else { content });
        }
        pending.drain(..open.end);
        pending.shrink_to(4 << 10);
        self.pending = pending;
    }

    fn open_part(&mut self) -> Option<&mut Gather> {
        let is_open = self.scanner.section == Section::Part;
        is_open.then(|| self.part.get_or_insert_with(|| Gather::part(&self.keeping, self.wanted)))
    }

    /// Gives the pending octets to the open part, because what follows them was not captured.
    fn flush(&mut self, outer: &Head) -> Option<&mut Gather> {
        let pending = std::mem::take(&mut self.pending);
        let part = self.open_part()?;
        part.push(outer, &pending);
        Some(part)
    }

    /// The octets that the capture lacks count towards the open part.
    pub fn skip(&mut self, outer: &Head, length: u64) {
        if let Some(part) = self.flush(outer) {
            part.skip(outer, length);
        }
    }

    pub fn finish(mut self, outer: &Head, is_complete: bool, parts: &mut Parts) {
        if is_complete {
            self.scan(outer, true, parts);
            parts.note_end(self.scanner.section);
        } else {
            self.flush(outer);
        }
        if let Some(part) = self.part {
            part.finish(outer, is_complete, parts);
        }
    }

    pub fn cost(&self) -> usize {
        self.pending.capacity() + self.finished + self.part.as_ref().map_or(0, Gather::cost)
    }
}
