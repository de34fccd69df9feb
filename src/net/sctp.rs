//! Puts the user messages of SCTP together (RFC 9260). Each is one SIP message (RFC 4168).

use foldhash::HashMap;

use super::recent::Recent;
use super::{Frames, Notice, Obstacle, Origin, Sink, TransportError, apart, fingerprint, long_word, word};
use crate::capture::{Duration, FrameNumber, Health, Timestamp, Trouble};

const MAX_CHUNKS: usize = 256;
/// The limit on the chunks that are held for all unfinished messages.
const MAX_HELD_CHUNKS: usize = 1_024;
const TIMEOUT: Duration = Duration::seconds(30);

const DATA: u8 = 0;
const ABORT: u8 = 6;
const DATA_HEADER: usize = 16;
const BEGINS: u8 = 2;
const ENDS: u8 = 1;

struct Piece {
    flags: u8,
    data: Vec<u8>,
    frames: Frames,
    time: Timestamp,
}

#[derive(Default)]
pub struct Associations {
    seen: Recent<bool>,
    /// By direction of an association, and transmission sequence number.
    pieces: HashMap<(u64, u32), Piece>,
}

impl Associations {
    pub fn packet(&mut self, origin: &Origin, data: &[u8], sink: &mut impl Sink, health: &mut Health, notices: &mut Vec<Notice>) {
        // An association is identified by its ports and verification tag, because its addresses vary with multihoming.
        let Some((header, mut chunks)) = data.split_at_checked(12) else { return };
        let association = fingerprint(&header[..8]);
        while let Some(length) = word(chunks, 2).map(usize::from).filter(|length| *length >= 4) {
            let (chunk, cut) = (&chunks[..length.min(chunks.len())], length > chunks.len());
            chunks = chunks.get(length.next_multiple_of(4)..).unwrap_or_default();
            if chunk[0] == ABORT {
                notices.extend(TransportError::both_ways(Obstacle::Reset, origin).map(Notice::Transport));
            }
            let (DATA, Some(number), Some(content)) = (chunk[0], long_word(chunk, 4), chunk.get(DATA_HEADER..)) else { continue };
            if std::mem::replace(self.seen.entry(fingerprint((association, number, content)), origin.time, TIMEOUT), true) {
                continue;
            }
            let flags = chunk[1] & (BEGINS | ENDS);
            if flags == BEGINS | ENDS || cut && flags == BEGINS {
                sink.datagram(origin, content, cut);
            } else if !cut {
                if self.pieces.len() >= MAX_HELD_CHUNKS {
                    health.note(Trouble::FragmentLimit, origin.frame);
                    self.pieces.clear();
                }
                let piece = Piece { flags, data: content.to_vec(), frames: origin.frames.clone(), time: origin.time };
                self.pieces.insert((association, number), piece);
                self.assemble(origin, association, number, sink, health);
            }
        }
    }

    /// Delivers the message that chunk `number` is part of, if all its chunks have come.
    fn assemble(&mut self, origin: &Origin, association: u64, number: u32, sink: &mut impl Sink, health: &mut Health) -> Option<()> {
        let edge = |step: i32, flag: u8| {
            let numbers = std::iter::successors(Some(number), |it| Some(it.wrapping_add_signed(step)));
            numbers
                .map_while(|it| Some((it, self.pieces.get(&(association, it))?)))
                .find(|(_, piece)| piece.flags & flag != 0)
                .map(|it| it.0)
        };
        let (last, first) = (edge(1, ENDS)?, edge(-1, BEGINS)?);
        let (mut whole, mut frames, count) = (Vec::new(), Frames::new(), last.wrapping_sub(first) + 1);
        for piece in (0..count).filter_map(|step| self.pieces.remove(&(association, first.wrapping_add(step)))) {
            whole.extend(piece.data);
            frames.extend(piece.frames);
        }
        if count as usize > MAX_CHUNKS {
            health.note(Trouble::FragmentLimit, origin.frame);
            return None;
        }
        frames.sort_unstable();
        frames.dedup();
        sink.datagram(&Origin { frames, ..origin.clone() }, &whole, false);
        Some(())
    }

    /// Gives up on chunks that have waited too long, or on all at the end of the capture.
    pub fn expire(&mut self, now: Option<Timestamp>, health: &mut Health) {
        let is_due = |piece: &Piece| now.is_none_or(|now| apart(now, piece.time, TIMEOUT));
        let due: HashMap<_, FrameNumber> = self.pieces.extract_if(|_, piece| is_due(piece)).map(|(key, it)| (key, it.frames[0])).collect();
        for (&(association, number), &frame) in &due {
            if !due.contains_key(&(association, number.wrapping_sub(1))) {
                health.note(Trouble::Gap, frame);
            }
        }
    }
}
