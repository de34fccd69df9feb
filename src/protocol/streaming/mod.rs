//! Takes in a body of any size piece by piece, and keeps only what will be decoded.

mod gather;
mod inflate;
mod multipart;

use std::path::Path;
use std::sync::Arc;

use bytes::Bytes;
use gather::Gather;
use inflate::{Inflater, is_compressed};
use multipart::PartCollector;

use super::Head;
use super::mime::{self, Anomaly, Parts};

/// Content up to this size is always kept whole.
pub(super) const SMALL: usize = 64 << 10;
/// How much is kept of the start of larger content.
pub(super) const PREVIEW: usize = 512;

/// Says which large bodies stay in memory, and where the others go.
#[derive(Clone)]
pub struct Keeping {
    /// Whether content of this media type is decoded, and so must stay in memory.
    pub is_decoded: fn(&str) -> bool,
    /// The folder for temporary files with the content that does not stay in memory.
    pub spool: Option<Arc<Path>>,
}

impl Default for Keeping {
    fn default() -> Self {
        Self { is_decoded: |_| false, spool: None }
    }
}

impl Keeping {
    fn decodes(&self, head: &Head) -> bool {
        head.get("Content-Type").is_some_and(|it| (self.is_decoded)(super::value::bare(it)))
    }
}

/// A body as it has been collected.
pub(super) struct Collected {
    /// The body; only its start if there are `parts`.
    pub body: Bytes,
    /// Set if it was split on the way.
    pub parts: Option<Parts>,
}

pub(super) struct Collector {
    keeping: Keeping,
    /// Whether files in it are worth hashing and spooling.
    wanted: bool,
    start: Vec<u8>,
    pipeline: Option<Box<Pipeline>>,
}

impl Collector {
    pub fn new(keeping: &Keeping, wanted: bool) -> Self {
        Self { keeping: keeping.clone(), wanted, start: Vec::new(), pipeline: None }
    }

    pub fn is_streaming(&self) -> bool {
        self.pipeline.is_some()
    }

    /// `head` describes the body, and is the same in every call.
    pub fn push(&mut self, head: &Head, data: &[u8]) {
        if self.pipeline.is_none() && self.start.len() + data.len() <= SMALL {
            return self.start.extend_from_slice(data);
        }
        let room = PREVIEW.saturating_sub(self.start.len()).min(data.len());
        let (first, rest) = data.split_at(if self.pipeline.is_none() { room } else { 0 });
        self.start.extend_from_slice(first);
        self.pipeline(head).push(head, rest);
    }

    /// Passes over octets that the capture lacks.
    pub fn skip(&mut self, head: &Head, length: u64) {
        self.pipeline(head).skip(head, length);
    }

    pub fn finish(mut self, head: &Head, is_complete: bool) -> Collected {
        if !self.start.is_empty() && (!is_complete || is_compressed(head)) {
            self.pipeline(head);
        }
        self.start.shrink_to_fit();
        Collected { body: self.start.into(), parts: self.pipeline.map(|pipeline| pipeline.finish(head, is_complete)) }
    }

    /// Roughly the memory that it holds.
    pub fn cost(&self) -> usize {
        self.start.capacity() + self.pipeline.as_ref().map_or(0, |pipeline| pipeline.cost())
    }

    fn pipeline(&mut self, head: &Head) -> &mut Pipeline {
        self.pipeline.get_or_insert_with(|| {
            let mut pipeline = Pipeline::new(head, &self.start, &self.keeping, self.wanted);
            pipeline.push(head, &self.start);
            self.start = self.start[..self.start.len().min(PREVIEW)].to_vec();
            Box::new(pipeline)
        })
    }
}

/// Where content goes once its Content-Encoding is undone.
enum Plain {
    Single(Gather),
    Multipart(PartCollector),
}

impl Plain {
    fn push(&mut self, head: &Head, data: &[u8], parts: &mut Parts) {
        match self {
            Self::Single(gather) => gather.push(head, data),
            Self::Multipart(collector) => collector.push(head, data, parts),
        }
    }
}

struct Pipeline {
    inflater: Option<Inflater>,
    plain: Plain,
    parts: Parts,
    /// Nothing more can be read: compressed content has a hole or a fault.
    is_stuck: bool,
}

impl Pipeline {
    fn new(head: &Head, start: &[u8], keeping: &Keeping, wanted: bool) -> Self {
        let mut parts: Parts = Parts::default();
        let inflater = if wanted || keeping.decodes(head) { Inflater::new(head, start) } else { None };
        let is_plain = !is_compressed(head) || inflater.is_some();
        if !is_plain {
            parts.note(Anomaly::Undecodable);
        }
        let boundary = (is_plain && mime::is_multipart(head)).then(|| parts.boundary(head, start)).flatten();
        let plain = match boundary {
            Some(boundary) => Plain::Multipart(PartCollector::new(&boundary, keeping, wanted)),
            None if is_plain => Plain::Single(Gather::body(keeping, wanted)),
            None => Plain::Single(Gather::body(&Keeping::default(), false)),
        };
        Self { inflater, plain, parts, is_stuck: false }
    }

    fn push(&mut self, head: &Head, data: &[u8]) {
        match &mut self.inflater {
            _ if self.is_stuck => {}
            None => self.plain.push(head, data, &mut self.parts),
            Some(inflater) => {
                if let Err(anomaly) = inflater.push(data, |plain| self.plain.push(head, plain, &mut self.parts)) {
                    self.parts.note(anomaly);
                    self.is_stuck = true;
                }
            }
        }
    }

    fn skip(&mut self, head: &Head, length: u64) {
        match &mut self.plain {
            _ if self.inflater.is_some() => self.is_stuck = true,
            Plain::Single(gather) => gather.skip(head, length),
            Plain::Multipart(collector) => collector.skip(head, length),
        }
    }

    fn finish(mut self, head: &Head, mut is_complete: bool) -> Parts {
        if let Some(inflater) = self.inflater {
            let has_ended = inflater.finish(|plain| self.plain.push(head, plain, &mut self.parts));
            if is_complete && !has_ended && !self.is_stuck {
                self.parts.note(Anomaly::Undecodable);
            }
            is_complete &= has_ended && !self.is_stuck;
        } else if is_compressed(head) {
            is_complete = false;
        }
        match self.plain {
            Plain::Single(gather) => gather.finish(head, is_complete, &mut self.parts),
            Plain::Multipart(collector) => collector.finish(head, is_complete, &mut self.parts),
        }
        self.parts
    }

    fn cost(&self) -> usize {
        let plain = match &self.plain {
            Plain::Single(gather) => gather.cost(),
            Plain::Multipart(collector) => collector.cost(),
        };
        size_of::<Self>() + plain + self.parts.memory + self.inflater.as_ref().map_or(0, |_| inflate::COST)
    }
}
