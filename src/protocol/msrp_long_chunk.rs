//! Streams the content of one MSRP SEND into its message.

use bytes::Bytes;

use super::msrp::{Continuation, any_end_line, end_line, end_line_length, parse, start_line};
use super::reassembly::{ChunkPosition, Reassembly};
use super::streaming::{Keeping, PREVIEW, SMALL};
use super::{Fed, Framed, Head, Method, Start};
use crate::net::Origin;

/// A SEND whose content is taken in as it arrives, because it is long or has a gap.
pub(super) struct LongChunk {
    send: Framed,
    identifier: Vec<u8>,
    position: ChunkPosition,
    /// The position in the message at which it must end, if Byte-Range says.
    end: Option<u64>,
    continuation: Option<Continuation>,
    /// Its end-line may have been lost in a gap.
    may_have_ended: bool,
}

impl LongChunk {
    /// Opens the SEND at the start of `data` if all its fields are there, and gives their length.
    pub fn open(data: &[u8], origin: &Origin, chunks: &mut Reassembly, keeping: &Keeping) -> Option<(Self, usize)> {
        let (start @ Start::Request(Method::Send), identifier) = start_line(&data[..memchr::memchr(b'\n', data)?])? else { return None };
        let length = Head::length(data, 0)?;
        let mut send = parse(start, &data[..length])?;
        send.body = Bytes::copy_from_slice(&data[length..data.len().min(length + PREVIEW)]);
        send.origin = origin.clone();
        let (position, end) = (chunks.begin(&send, keeping), send.byte_range().and_then(|range| range.last));
        Some((Self { send, identifier: identifier.to_vec(), position, end, continuation: None, may_have_ended: false }, length))
    }

    pub fn feed(&mut self, data: &[u8], chunks: &mut Reassembly) -> Fed {
        if let Some((at, continuation, end)) = end_line(&self.identifier, data, 0) {
            self.write(data[..at].strip_suffix(b"\r").unwrap_or(&data[..at]), chunks);
            self.continuation = Some(continuation);
            return Fed::Ended(end);
        }
        if let Some(at) = self.may_have_ended.then(|| any_end_line(data)).flatten() {
            return Fed::Ended(at);
        }
        let content = &data[..data.len().saturating_sub(end_line_length(&self.identifier) + 1)];
        self.write(content, chunks);
        Fed::More(content.len())
    }

    /// Takes in the octets before a gap, and passes over it. Returns whether the chunk may go on after it.
    pub fn skip(&mut self, before: &[u8], length: u64, chunks: &mut Reassembly) -> bool {
        let room = self.end.map_or(u64::MAX, |end| end.saturating_sub(self.position.next));
        self.write(&before[..room.min(before.len() as u64) as usize], chunks);
        self.send.partial = true;
        let next = self.position.next.saturating_add(length);
        let goes_on = length > 0 && self.end.is_none_or(|end| next <= end);
        if goes_on {
            self.position.next = next;
            self.may_have_ended |= self.end.is_none();
        }
        goes_on
    }

    /// After a gap in a short chunk of unstated length, the next octets may just as well belong to a later chunk.
    fn write(&mut self, content: &[u8], chunks: &mut Reassembly) {
        if self.may_have_ended && self.position.length() <= SMALL as u64 {
            self.position.next = self.position.next.saturating_add(content.len() as u64);
        } else {
            chunks.write(&mut self.position, content);
        }
    }

    pub fn finish(mut self, chunks: &mut Reassembly) -> Framed {
        self.send.partial |= self.continuation.is_none();
        if self.continuation.is_some() {
            chunks.write(&mut self.position, &[]);
        }
        chunks.end(&self.position, &mut self.send, self.continuation.unwrap_or(Continuation::More));
        self.send
    }
}
