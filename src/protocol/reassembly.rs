//! Puts the chunks of MSRP messages together (RFC 4975 7.3.1).

use std::collections::BTreeMap;
use std::sync::{Arc, OnceLock};

use foldhash::HashMap;

use super::mime::{self, Parts};
use super::msrp::{Chunk, Continuation};
use super::streaming::{Collector, Keeping, PREVIEW};
use super::transfer::{Ending, Transfer};
use super::{Framed, Head};

/// The most octets of one message that may wait for an earlier chunk.
const MAX_AHEAD: usize = 4 << 20;
/// The memory that a held chunk or message takes, in addition to its data.
const CHUNK_COST: usize = 128;
const MESSAGE_COST: usize = 1_024;

struct Unfinished {
    /// The fields of its first chunk.
    head: Head,
    collector: Collector,
    /// How many octets the collector has had, and how many of those were missing.
    position: u64,
    skipped: u64,
    ahead: BTreeMap<u64, Vec<u8>>,
    ahead_octets: usize,
    transfer: Transfer,
    remains: Arc<OnceLock<Parts>>,
}

impl Unfinished {
    /// With `skips`, it does not wait for missing chunks. Returns whether a limit made it stop waiting.
    fn write(&mut self, offset: u64, data: &[u8], skips: bool) -> bool {
        self.transfer.octets = self.transfer.octets.max(offset.saturating_add(data.len() as u64));
        if offset <= self.position {
            self.append(offset, data);
        } else if self.ahead.get(&offset).is_none_or(|held| held.len() < data.len()) {
            self.ahead_octets += data.len();
            self.ahead_octets -= self.ahead.insert(offset, data.to_vec()).map_or(0, |held| held.len());
        }
        let (is_full, skipped) = (self.ahead_cost() > MAX_AHEAD, self.skipped);
        self.drain(skips || is_full);
        is_full && self.skipped > skipped
    }

    fn drain(&mut self, skips: bool) {
        while let Some(entry) = self.ahead.first_entry().filter(|entry| skips || *entry.key() <= self.position) {
            let (offset, data) = entry.remove_entry();
            self.ahead_octets -= data.len();
            if offset > self.position {
                self.collector.skip(&self.head, offset - self.position);
                self.skipped += offset - self.position;
                self.position = offset;
            }
            self.append(offset, &data);
        }
        self.transfer.missing =
            self.skipped.saturating_add((self.transfer.octets - self.position).saturating_sub(self.ahead_octets as u64));
    }

    fn append(&mut self, offset: u64, data: &[u8]) {
        let fresh = usize::try_from(self.position - offset).ok().and_then(|known| data.get(known..)).unwrap_or_default();
        self.collector.push(&self.head, fresh);
        self.position = self.position.saturating_add(fresh.len() as u64);
    }

    fn give_up(mut self) {
        self.drain(true);
        let mut parts = self.collector.finish(&self.head, false).parts.unwrap_or_default();
        parts.describe(&self.head);
        self.remains.get_or_init(|| parts);
    }

    fn ahead_cost(&self) -> usize {
        self.ahead_octets + self.ahead.len() * CHUNK_COST
    }

    fn cost(&self) -> usize {
        MESSAGE_COST + 2 * self.head.text().len() + self.collector.cost() + self.ahead_cost()
    }
}

/// The messages on one stream that still lack chunks, by session and Message-ID.
#[derive(Default)]
pub(super) struct Reassembly {
    messages: HashMap<String, Box<Unfinished>>,
    cost: usize,
    /// Whether the stream has had a gap, so that a chunk that is missing will not come.
    pub is_lossy: bool,
    /// The holes that were given up at the limit, for the caller to report.
    pub overflows: usize,
}

/// Where the content of one SEND goes.
pub(super) struct ChunkPosition {
    key: String,
    /// The position in the message of the chunk's first octet, and of its next one.
    first: u64,
    pub next: u64,
}

impl ChunkPosition {
    /// The length of the chunk so far.
    pub fn length(&self) -> u64 {
        self.next - self.first
    }
}

impl Reassembly {
    /// Takes in a SEND that holds all its content.
    pub fn add(&mut self, send: &mut Framed, continuation: Continuation, keeping: &Keeping) {
        if let Some(range) = send.byte_range().filter(|range| range.first <= 1 && continuation == Continuation::Last) {
            let length = send.body.len() as u64;
            send.chunk.insert(Chunk::new(continuation, length)).completes = Some(send.body.clone());
            send.transfer =
                Some(Box::new(Transfer { octets: length, ending: Ending::Complete, ..Transfer::begin(&send.origin, range.total) }));
            return;
        }
        let mut position = self.begin(send, keeping);
        self.write(&mut position, &send.body);
        self.end(&position, send, continuation);
    }

    /// Takes in the fields of a SEND.
    pub fn begin(&mut self, send: &Framed, keeping: &Keeping) -> ChunkPosition {
        let key = ["To-Path", "From-Path", "Message-ID"].map(|name| send.head.get(name).unwrap_or_default()).join(" ");
        let message = self.messages.entry(key.clone()).or_insert_with(|| {
            let message = Box::new(Unfinished {
                head: send.head.clone(),
                collector: Collector::new(keeping, true),
                position: 0,
                skipped: 0,
                ahead: BTreeMap::new(),
                ahead_octets: 0,
                transfer: Transfer { chunks: 0, ..Transfer::begin(&send.origin, None) },
                remains: Arc::default(),
            });
            self.cost += message.cost();
            message
        });
        let range = send.byte_range();
        message.transfer.chunks += 1;
        message.transfer.announced = range.and_then(|range| range.total).or(message.transfer.announced);
        let first = range.map_or(message.transfer.octets, |range| range.first.saturating_sub(1));
        ChunkPosition { key, first, next: first }
    }

    pub fn write(&mut self, position: &mut ChunkPosition, data: &[u8]) {
        if let Some(message) = self.messages.get_mut(&position.key) {
            self.cost -= message.cost();
            self.overflows += usize::from(message.write(position.next, data, self.is_lossy));
            self.cost += message.cost();
        }
        position.next = position.next.saturating_add(data.len() as u64);
    }

    /// Records in a SEND how much of its message has come. The SEND that completes the message also gets its content.
    pub fn end(&mut self, position: &ChunkPosition, send: &mut Framed, continuation: Continuation) {
        let mut chunk = Chunk::new(continuation, position.length());
        let Some(message) = self.messages.get_mut(&position.key) else { return send.chunk = Some(chunk) };
        match continuation {
            Continuation::Last => message.transfer.ending = Ending::Complete,
            Continuation::Aborted => message.transfer.ending = Ending::Aborted,
            Continuation::More => {}
        }
        if message.collector.is_streaming() && send.body.len() > PREVIEW {
            send.body = bytes::Bytes::copy_from_slice(&send.body[..PREVIEW]);
        }
        send.transfer = Some(Box::new(message.transfer));
        chunk.remains = Some(message.remains.clone());
        let is_over = message.transfer.ending == Ending::Aborted || message.transfer.ending == Ending::Complete && message.ahead.is_empty();
        if let Some(message) = is_over.then(|| self.messages.remove(&position.key)).flatten() {
            self.cost -= message.cost();
            if message.transfer.is_whole() {
                let collected = message.collector.finish(&message.head, true);
                let mut parts = collected.parts.unwrap_or_else(|| mime::split(&message.head, &collected.body));
                if !send.head.has("Content-Type") {
                    parts.describe(&message.head);
                }
                (chunk.completes, chunk.remains, send.split) = (Some(collected.body), None, Some(Box::new(parts)));
            } else {
                message.give_up();
            }
        }
        send.chunk = Some(chunk);
    }

    /// Gives up every unfinished message.
    pub fn clear(&mut self) {
        std::mem::take(&mut self.messages).into_values().for_each(|message| message.give_up());
        self.cost = 0;
    }

    pub fn cost(&self) -> usize {
        self.cost
    }
}
