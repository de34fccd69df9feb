//! Sorts the frames of a file by time. SIP monitors export what their database returns, in any order.
//!
//! Times also go backwards in a real capture, when somebody sets its clock back. Such a file must not be sorted. So the start of
//! the file is tried in both orders, and the order with fewer SIP responses before their requests is used.

use std::hash::BuildHasher;
use std::io::Cursor;
use std::ops::Range;

use bytes::Bytes;
use foldhash::HashSet;
use foldhash::quality::FixedState;

use super::reader::{Reader, Record};
use super::{Duration, FrameNumber, ReadError, Timestamp, sip_text};

/// How much of a file is examined.
pub const SAMPLE: u64 = 2 << 20;
/// How much of it is sorted at a time. Each record counts as its octets plus `RECORD_COST`.
const WINDOW: usize = 128 << 20;
const RECORD_COST: usize = 128;
/// Smaller steps back in time are normal where several processor cores capture.
pub const JITTER: Duration = Duration::millis(1);

/// A SIP message in a frame.
struct SipSample {
    time: Timestamp,
    is_request: bool,
    transaction: u64,
}

/// Shows each packet of `sample` to `each`.
fn scan(sample: &Bytes, mut each: impl FnMut(Timestamp, &[u8])) {
    let Ok(mut reader) = Reader::new(Box::new(Cursor::new(sample.clone()))) else { return };
    while let Ok(Some(record)) = reader.advance() {
        if let Record::Packet { time, range, .. } = record {
            each(time, reader.bytes(range));
        }
    }
}

/// Finds a SIP message by its text, whatever headers come before it.
fn find_sip(time: Timestamp, frame: &[u8]) -> Option<SipSample> {
    let message = &frame[memchr::memmem::find(frame, sip_text::VERSION)?..];
    let is_request = match message.get(sip_text::VERSION.len())? {
        b'\r' | b'\n' => true,
        b' ' => false,
        _ => return None,
    };
    Some(SipSample { time, is_request, transaction: FixedState::default().hash_one(sip_text::transaction(message)?) })
}

/// How many responses come before the first copy of their request.
fn early_responses(messages: &[SipSample]) -> usize {
    let mut to_come: HashSet<u64> = messages.iter().filter(|message| message.is_request).map(|message| message.transaction).collect();
    let mut count = 0;
    for message in messages {
        if message.is_request {
            to_come.remove(&message.transaction);
        } else if to_come.contains(&message.transaction) {
            count += 1;
        }
    }
    count
}

/// Whether a file that starts with `sample` is better read in the order of its times.
pub fn needs_sorting(sample: &Bytes) -> bool {
    let (mut previous, mut steps_back) = (Timestamp::default(), false);
    scan(sample, |time, _| steps_back |= time < std::mem::replace(&mut previous, time));
    if !steps_back {
        return false;
    }
    let mut messages = Vec::new();
    scan(sample, |time, frame| messages.extend(find_sip(time, frame)));
    let steps_back = messages.windows(2).filter(|pair| pair[0].time - pair[1].time > JITTER).count();
    let early_as_written = early_responses(&messages);
    messages.sort_by_key(|message| message.time);
    let early_by_time = early_responses(&messages);
    // If both orders are equally good, a single step back probably means that the clock was set.
    early_by_time < early_as_written || early_by_time == early_as_written && steps_back > 1
}

/// The records of a reader, sorted by time. Packets keep the numbers that they have in the file.
pub struct Sorted {
    reader: Reader,
    octets: Vec<u8>,
    /// The rest of the window, the latest first.
    waiting: Vec<(FrameNumber, Record)>,
    frames_read: FrameNumber,
    latest_number: FrameNumber,
    /// How the file ended, once it has.
    ending: Option<Result<(), ReadError>>,
}

impl Sorted {
    pub fn new(reader: Reader) -> Self {
        Self { reader, octets: Vec::new(), waiting: Vec::new(), frames_read: 0, latest_number: 0, ending: None }
    }

    fn read_window(&mut self) {
        self.octets.clear();
        while self.ending.is_none() && self.octets.len() + self.waiting.len() * RECORD_COST < WINDOW {
            match self.reader.advance() {
                Ok(Some(record)) => self.keep(record),
                Ok(None) => self.ending = Some(Ok(())),
                Err(fault) => self.ending = Some(Err(fault)),
            }
        }
        // Secrets sort first, because they must be known before the packets that they decrypt.
        self.waiting.sort_by_key(|(_, record)| if let Record::Packet { time, .. } = record { Some(*time) } else { None });
        self.waiting.reverse();
    }

    fn keep(&mut self, mut record: Record) {
        if !matches!(record, Record::Secrets(_)) {
            self.frames_read += 1;
        }
        if let Record::Packet { range, .. } | Record::Secrets(range) = &mut record {
            let start = self.octets.len();
            self.octets.extend_from_slice(self.reader.bytes(range.clone()));
            *range = start..self.octets.len();
        }
        self.waiting.push((self.frames_read, record));
    }

    pub fn advance(&mut self) -> Result<Option<Record>, ReadError> {
        if self.waiting.is_empty() {
            self.read_window();
        }
        let Some((number, record)) = self.waiting.pop() else {
            return self.ending.replace(Ok(())).unwrap_or(Ok(())).map(|()| None);
        };
        self.latest_number = number;
        Ok(Some(record))
    }

    pub fn bytes(&self, range: Range<usize>) -> &[u8] {
        &self.octets[range]
    }

    pub fn interface_count(&self) -> usize {
        self.reader.interface_count()
    }

    pub fn number(&self) -> FrameNumber {
        self.latest_number
    }
}
