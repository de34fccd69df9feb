//! Collects one MIME part: in memory while it is small, then into its digests and the spool.

use std::fs::File;
use std::io::{self, BufWriter, Seek, SeekFrom, Write};
use std::sync::Arc;

use tempfile::{NamedTempFile, TempPath};

use super::{Keeping, PREVIEW, SMALL};
use crate::protocol::Head;
use crate::protocol::encoding::TransferEncoding;
use crate::protocol::mime::{self, Anomaly, Part, Parts};
use crate::protocol::transfer::{Hashers, Streamed};

/// The largest part that is kept whole in order to decode it.
const MAX_DECODED: usize = 8 << 20;
/// A spool file ends where more than this much of its content has been missed.
const MAX_MISSING: u64 = 256 << 20;
const SPOOL_BUFFER: usize = 32 << 10;

pub struct Gather {
    keeping: Keeping,
    wanted: bool,
    /// Whether its octets begin with header fields of its own.
    has_fields: bool,
    kept: Vec<u8>,
    limit: usize,
    overflow: Option<Box<Overflow>>,
}

struct Overflow {
    head: Option<Head>,
    size: u64,
    missing: u64,
    hashers: Option<Hashers>,
    spool: Option<io::Result<BufWriter<NamedTempFile>>>,
}

impl Overflow {
    fn spool(&mut self, action: impl FnOnce(&mut BufWriter<NamedTempFile>) -> io::Result<()>) {
        if self.missing <= MAX_MISSING
            && let Some(Ok(file)) = &mut self.spool
            && let Err(error) = action(file)
        {
            self.spool = Some(Err(error));
        }
    }

    fn push(&mut self, data: &[u8]) {
        self.size = self.size.saturating_add(data.len() as u64);
        self.hashers.iter_mut().for_each(|hashers| hashers.update(data));
        self.spool(|file| file.write_all(data));
    }
}

fn close(file: BufWriter<NamedTempFile>) -> io::Result<TempPath> {
    Ok(file.into_inner()?.into_temp_path())
}

impl Gather {
    /// For the only body of a message.
    pub fn body(keeping: &Keeping, wanted: bool) -> Self {
        Self { keeping: keeping.clone(), wanted, has_fields: false, kept: Vec::new(), limit: SMALL, overflow: None }
    }

    pub fn part(keeping: &Keeping, wanted: bool) -> Self {
        Self { has_fields: true, ..Self::body(keeping, wanted) }
    }

    pub fn push(&mut self, outer: &Head, data: &[u8]) {
        if let Some(overflow) = &mut self.overflow {
            return overflow.push(data);
        }
        self.kept.extend_from_slice(data);
        if self.kept.len() > self.limit && self.keeping.decodes(self.fields().0.as_ref().unwrap_or(outer)) {
            self.limit = MAX_DECODED;
        }
        if self.kept.len() > self.limit {
            self.overflow(outer);
        }
    }

    pub fn skip(&mut self, outer: &Head, length: u64) {
        let overflow = self.overflow(outer);
        overflow.size = overflow.size.saturating_add(length);
        overflow.missing = overflow.missing.saturating_add(length);
        overflow.hashers = None;
        let size = overflow.size;
        overflow.spool(|file| file.seek(SeekFrom::Start(size)).map(drop));
    }

    pub fn finish(mut self, outer: &Head, is_complete: bool, parts: &mut Parts) {
        if !is_complete && !self.kept.is_empty() {
            self.overflow(outer);
        }
        self.kept.shrink_to_fit();
        let Some(overflow) = self.overflow else {
            return match self.has_fields {
                true if is_complete => {
                    let place = 0..self.kept.len();
                    parts.part(outer, &self.kept.into(), place, 0)
                }
                _ if self.kept.is_empty() => {}
                _ => parts.add(outer, None, std::borrow::Cow::Owned(self.kept.into()), 0),
            };
        };
        let Overflow { head, size, missing, hashers, spool } = *overflow;
        let described = head.as_ref().unwrap_or(outer);
        // The encodings of a part are undone only in memory. The Content-Encoding of the whole body has been undone.
        let is_encoded = head.as_ref().map_or_else(|| TransferEncoding::of(outer).is_some(), mime::has_encoding);
        let is_whole = is_complete && missing == 0 && !is_encoded;
        if self.keeping.decodes(described) || mime::is_multipart(described) || is_encoded {
            parts.note(Anomaly::Limit);
        }
        let digests = if is_whole { hashers.map(Hashers::finish) } else { None };
        let streamed = Streamed { size, missing, is_whole, digests, spool: spool.map(|file| file.and_then(close)) };
        parts.push(Part { head: head.map(Arc::new), content: self.kept.into(), base64: false, streamed: Some(Arc::new(streamed)) });
    }

    pub fn cost(&self) -> usize {
        let spool = |overflow: &Overflow| if overflow.spool.is_some() { SPOOL_BUFFER } else { 0 };
        self.kept.capacity() + self.overflow.as_deref().map_or(0, |overflow| size_of::<Overflow>() + spool(overflow))
    }

    /// Its own fields, and where its content starts.
    fn fields(&self) -> (Option<Head>, usize) {
        if !self.has_fields {
            return (None, 0);
        }
        let length = mime::fields_length(&self.kept[..self.kept.len().min(SMALL)]).unwrap_or(0);
        (Some(Head::parse_fields(&self.kept[..length]).unwrap_or_default()), length)
    }

    fn overflow(&mut self, outer: &Head) -> &mut Overflow {
        let (head, start) = if self.overflow.is_none() { self.fields() } else { (None, 0) };
        self.overflow.get_or_insert_with(|| {
            let wanted = self.wanted || self.keeping.decodes(head.as_ref().unwrap_or(outer));
            let create = |folder| tempfile::Builder::new().make_in(folder, |path| File::create_new(path));
            let spool = self.keeping.spool.as_ref().filter(|_| wanted).map(|it| Ok(BufWriter::with_capacity(SPOOL_BUFFER, create(it)?)));
            let mut overflow = Overflow { head, size: 0, missing: 0, hashers: wanted.then(Hashers::default), spool };
            let content = &self.kept[start..];
            overflow.push(content);
            self.kept = content[..content.len().min(PREVIEW)].to_vec();
            Box::new(overflow)
        })
    }
}
