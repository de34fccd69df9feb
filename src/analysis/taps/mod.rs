//! Puts the frames of several taps on one clock.
//!
//! The start of the capture is read ahead and decoded for each tap alone, to compare their clocks. If they differ, every frame
//! gets the corrected time, and the frames are handed on in that order. They keep their numbers.

mod offset;

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use offset::Sample;

use super::Settings;
use super::decoder::{Decoder, Event};
use crate::capture::{Capture, Duration, Frame, InputError, Item, Timestamp};
use crate::track::{Basis, Clock, Clocks, Tap};

/// How much memory the frames that are read ahead may take.
const MAX_HELD: usize = 16 << 20;
/// The clocks of further taps are unknown.
const MAX_TAPS: usize = 16;

/// A frame that was read ahead. Its octets are beside it.
type Held = (Frame<'static>, Vec<u8>);

/// A capture whose taps are on one clock, as far as their offsets are known.
pub struct AlignedCapture {
    capture: Capture,
    pub clocks: Arc<Clocks>,
    /// By corrected time, if any clock is corrected, and then in the order in which they were read.
    held: BTreeMap<(Timestamp, u64), Held>,
    held_size: usize,
    read: u64,
    /// The time of the frame that was read last, as the capture gives it.
    last_time: Timestamp,
    /// The largest offset, if any is not zero.
    largest_offset: Option<Duration>,
    secrets: VecDeque<Vec<u8>>,
    /// The octets of the item that was handed on last.
    current: Vec<u8>,
}

fn size(data: &[u8]) -> usize {
    data.len() + size_of::<Held>()
}

impl AlignedCapture {
    pub fn new(capture: Capture, settings: &Settings) -> Self {
        let mut aligned = Self {
            capture,
            clocks: Arc::default(),
            held: BTreeMap::new(),
            held_size: 0,
            read: 0,
            last_time: Timestamp::default(),
            largest_offset: None,
            secrets: VecDeque::new(),
            current: Vec::new(),
        };
        if aligned.capture.has_several_taps() {
            while aligned.held_size < MAX_HELD && aligned.read_ahead() {}
            aligned.compare_clocks(settings);
        }
        aligned
    }

    fn compare_clocks(&mut self, settings: &Settings) {
        let mut taps: Vec<Tap> = self.held.values().map(|(frame, _)| frame.interface).collect();
        taps.sort_unstable();
        taps.dedup();
        taps.truncate(MAX_TAPS);
        if taps.len() < 2 && self.held_size < MAX_HELD {
            return;
        }
        let samples: Vec<Sample> = taps.iter().map(|tap| self.sample(*tap, settings)).collect();
        self.clocks = Arc::new(Clocks::new(clocks(&taps, &samples)));
        let offsets = || self.clocks.taps.iter().map(|clock| clock.offset);
        if offsets().any(|offset| offset != Duration(0)) {
            self.largest_offset = offsets().max();
        }
        for ((_, place), held) in std::mem::take(&mut self.held) {
            self.hold(place, held);
        }
    }

    /// The SIP in the frames of one tap that were read ahead.
    fn sample(&self, tap: Tap, settings: &Settings) -> Sample {
        let mut decoder = Decoder::new(&Settings { spool: None, ..settings.clone() });
        let (mut sample, mut events) = (Sample::default(), Vec::new());
        self.secrets.iter().for_each(|text| decoder.item(&Item::Secrets(text), &mut events));
        for (frame, data) in self.held.values().filter(|(frame, _)| frame.interface == tap) {
            decoder.item(&Item::Frame(Frame { data, ..*frame }), &mut events);
            while !events.is_empty() || decoder.resume(&mut events) {
                events.iter().filter_map(Event::message).for_each(|message| sample.add(message));
                events.clear();
            }
            if sample.is_full() {
                break;
            }
        }
        sample
    }

    /// Returns false at the end of the capture.
    fn read_ahead(&mut self) -> bool {
        match self.capture.next_item() {
            Some(Item::Frame(Frame { number, time, interface, link, data, wire_length })) => {
                let held = (Frame { number, time, interface, link, data: &[], wire_length }, data.to_vec());
                self.held_size += size(data);
                (self.read, self.last_time) = (self.read + 1, time);
                self.hold(self.read, held);
            }
            Some(Item::Secrets(text)) => {
                self.held_size += size(text);
                self.secrets.push_back(text.to_vec());
            }
            None => return false,
        }
        true
    }

    fn hold(&mut self, place: u64, (mut frame, data): Held) {
        if let Some(clock) = self.clocks.note_frame(frame.number, frame.interface) {
            frame.time = frame.time + Duration(clock.offset.0.saturating_neg());
        }
        let time = if self.largest_offset.is_some() { frame.time } else { Timestamp::default() };
        self.held.insert((time, place), (frame, data));
    }

    #[inline]
    pub fn next_item(&mut self) -> Option<Item<'_>> {
        if self.held_size == 0 && self.clocks.taps.is_empty() { self.capture.next_item() } else { self.next_of_several_taps() }
    }

    fn next_of_several_taps(&mut self) -> Option<Item<'_>> {
        if let Some(offset) = self.largest_offset {
            // A frame that is still unread may belong before the first held one, until the capture is past it on every clock.
            let may_be_overtaken = |it: &Self| it.held.first_key_value().is_none_or(|((time, _), _)| *time + offset >= it.last_time);
            while self.held_size < MAX_HELD && may_be_overtaken(self) && self.read_ahead() {}
        }
        if let Some(text) = self.secrets.pop_front() {
            self.held_size -= size(&text);
            self.current = text;
            return Some(Item::Secrets(&self.current));
        }
        if let Some((_, (frame, data))) = self.held.pop_first() {
            self.held_size -= size(&data);
            self.current = data;
            return Some(Item::Frame(Frame { data: &self.current, ..frame }));
        }
        let item = self.capture.next_item()?;
        if let Item::Frame(frame) = &item {
            self.clocks.note_frame(frame.number, frame.interface);
        }
        Some(item)
    }

    pub fn into_errors(self) -> Vec<InputError> {
        self.capture.into_errors()
    }
}

/// The clock of each tap. The first tap with SIP is the reference, and each other is compared with one whose clock is known.
fn clocks(taps: &[Tap], samples: &[Sample]) -> Vec<Clock> {
    let unknown = |&tap| Clock { tap, basis: Basis::Unknown, offset: Duration(0), uncertainty: Duration(0), messages: 0 };
    let mut clocks: Vec<Clock> = taps.iter().map(unknown).collect();
    let Some(mut newest) = samples.iter().position(|sample| !sample.is_empty()) else { return clocks };
    clocks[newest].basis = Basis::Reference;
    // Each round compares the remaining taps with the one that became known last, and settles the best of them.
    let mut remaining: Vec<usize> = (0..taps.len()).filter(|place| *place != newest).collect();
    while !remaining.is_empty() {
        let known = clocks[newest];
        for &place in &remaining {
            let Some(offset) = samples[place].offset_from(&samples[newest]) else { continue };
            let basis = offset.basis.max(known.basis);
            if basis < clocks[place].basis {
                let uncertainty = Duration(known.uncertainty.0.saturating_add(offset.uncertainty.0));
                let ahead = Duration(known.offset.0.saturating_add(offset.ahead.0));
                clocks[place] = Clock { tap: taps[place], basis, offset: ahead, uncertainty, messages: offset.messages };
            }
        }
        remaining.sort_by_key(|place| std::cmp::Reverse(clocks[*place].basis));
        match remaining.pop() {
            Some(best) if clocks[best].basis != Basis::Unknown => newest = best,
            _ => break,
        }
    }
    clocks
}
