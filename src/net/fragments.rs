//! Reassembles IP fragments, within bounds.

use std::collections::BTreeMap;
use std::net::IpAddr;

use etherparse::defrag::IpDefragBuf;
use etherparse::{IpFragOffset, IpNumber};
use foldhash::HashMap;

use super::{Frames, Origin, Packet, apart};
use crate::capture::{Duration, Health, Timestamp, Trouble};

const MAX_DATAGRAMS: usize = 1_024;
const MAX_PIECES: usize = 256;
const MAX_LONE: usize = 16;
const TIMEOUT: Duration = Duration::seconds(30);

pub struct Fragment<'a> {
    pub id: u32,
    pub offset: IpFragOffset,
    pub more: bool,
    pub protocol: IpNumber,
    pub data: &'a [u8],
    /// The snap length cut it, so its datagram cannot be completed.
    pub cut: bool,
    /// How often it was recorded before. Each recording of a datagram is put together on its own.
    pub copy: usize,
}

type Key = (IpAddr, IpAddr, IpNumber, u32, usize);

struct Datagram {
    key: Key,
    buffer: IpDefragBuf,
    frames: Frames,
    began: Timestamp,
    /// If it stays incomplete, that need not be reported, or has been reported already.
    excused: bool,
}

#[derive(Default)]
pub struct Fragments {
    /// By a serial number, so the oldest comes first.
    datagrams: BTreeMap<u64, Datagram>,
    serials: HashMap<Key, u64>,
    begun: u64,
    /// Whether any fragment other than a first one has been seen. A capture filter on ports drops all of those.
    has_later: bool,
    /// The first fragments of UDP datagrams, while `has_later` is false. The capture may have no more of their messages.
    pub lone: Vec<(Packet, Vec<u8>)>,
}

impl Fragments {
    /// Returns the payload that this fragment completes, and then lists all its frames in the packet's origin.
    pub fn add(&mut self, packet: &mut Packet, fragment: &Fragment, health: &mut Health) -> Option<Vec<u8>> {
        if fragment.offset.value() > 0 {
            self.has_later = true;
            self.lone.clear();
        } else if !self.has_later && !fragment.cut && fragment.copy == 0 && fragment.protocol == IpNumber::UDP {
            self.lone.push((packet.clone(), fragment.data.to_vec()));
        }
        let origin = &mut packet.origin;
        let key = (origin.src.ip(), origin.dst.ip(), fragment.protocol, fragment.id, fragment.copy);
        let serial = *self.serials.entry(key).or_insert_with(|| {
            self.begun += 1;
            self.begun
        });
        if self.serials.len() > MAX_DATAGRAMS {
            let oldest = self.remove(*self.datagrams.keys().next()?)?;
            if !oldest.excused {
                health.note(if self.has_later { Trouble::FragmentLimit } else { Trouble::OnlyFirstFragment }, oldest.frames[0]);
            }
        }
        let datagram = self.datagrams.entry(serial).or_insert_with(|| Datagram {
            key,
            buffer: IpDefragBuf::new(fragment.protocol, Vec::new(), Vec::new()),
            frames: Frames::new(),
            began: origin.time,
            excused: fragment.copy > 0,
        });
        if datagram.frames.len() >= MAX_PIECES {
            if !std::mem::replace(&mut datagram.excused, true) {
                health.note(Trouble::FragmentLimit, origin.frame);
            }
            return None;
        }
        datagram.frames.extend_from_slice(&origin.frames);
        datagram.excused |= fragment.cut;
        if fragment.cut || datagram.buffer.add(fragment.offset, fragment.more, fragment.data).is_err() || !datagram.buffer.is_complete() {
            return None;
        }
        let datagram = self.remove(serial)?;
        origin.frames = datagram.frames;
        Some(datagram.buffer.take_bufs().0)
    }

    fn remove(&mut self, serial: u64) -> Option<Datagram> {
        self.datagrams.remove(&serial).inspect(|datagram| _ = self.serials.remove(&datagram.key))
    }

    /// Whether to stop waiting for the rest of the lone fragments, because the receiver of one has sent the packet `next`.
    pub fn are_lone_due(&self, next: &Origin) -> bool {
        self.lone.len() >= MAX_LONE
            || self.lone.iter().any(|(it, _)| it.origin.dst.ip() == next.src.ip() && it.origin.src.ip() != next.src.ip())
    }

    /// Gives up on datagrams that have waited too long, or on all at the end of the capture.
    pub fn expire(&mut self, now: Option<Timestamp>, health: &mut Health) {
        while let Some((&serial, oldest)) = self.datagrams.first_key_value()
            && now.is_none_or(|now| apart(now, oldest.began, TIMEOUT))
        {
            if !oldest.excused {
                health.note(if self.has_later { Trouble::MissingFragment } else { Trouble::OnlyFirstFragment }, oldest.frames[0]);
            }
            self.remove(serial);
        }
    }
}
