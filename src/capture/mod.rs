//! Turns capture files and pipes into frames.

mod commented_copy;
mod health;
mod pcapng_writer;
mod reader;
mod replay;
mod source;
mod spool;
mod time;

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::{fmt, io};

pub use commented_copy::Comments;
pub use health::{Health, HealthNote, Trouble};
pub use pcap_parser::Linktype;
pub use pcapng_writer::PcapngWriter;
use reader::{Reader, Record};
pub use replay::Replay;
pub use spool::Spool;
pub use time::{Duration, Timestamp};

/// The number of a frame, counted from 1 as Wireshark counts.
pub type FrameNumber = u64;

/// One captured packet.
#[derive(Clone, Copy)]
pub struct Frame<'a> {
    pub number: FrameNumber,
    pub time: Timestamp,
    /// Tells apart the inputs, and the interfaces of each.
    pub interface: (usize, u32),
    pub link: Linktype,
    pub data: &'a [u8],
    /// The length on the wire, which exceeds `data` when the snap length cut it.
    pub wire_length: u32,
}

/// What a capture holds.
pub enum Item<'a> {
    Frame(Frame<'a>),
    /// Lines of a TLS key log, embedded in a pcapng file.
    Secrets(&'a [u8]),
}

/// Why an input could not be read to its end.
#[derive(Debug)]
pub enum Fault {
    Io(io::Error),
    Empty,
    /// Not a capture; holds what it looks like, if that is known.
    Foreign(Option<&'static str>),
    CutInHeader,
    /// The file ends inside a packet. All before it was read.
    Cut {
        packets: u64,
    },
    Damaged {
        packets: u64,
        why: &'static str,
    },
}

/// An input that could not be read to its end.
#[derive(Debug)]
pub struct InputError {
    pub path: PathBuf,
    pub fault: Fault,
}

impl InputError {
    /// A file that ends mid-packet is what stopping a capture leaves: a warning, not a failure.
    pub fn is_fatal(&self) -> bool {
        !matches!(self.fault, Fault::Cut { .. })
    }
}

impl fmt::Display for InputError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.path.to_str() {
            Some("-") => write!(f, "standard input: ")?,
            _ => write!(f, "{}: ", self.path.display())?,
        }
        match &self.fault {
            Fault::Io(error) if error.kind() == io::ErrorKind::NotFound => write!(f, "no such file"),
            Fault::Io(error) => write!(f, "{error}"),
            Fault::Empty => write!(f, "the file is empty"),
            Fault::Foreign(None) => write!(f, "not a pcap or pcapng capture"),
            Fault::Foreign(Some(kind)) => write!(f, "not a pcap or pcapng capture: it looks like {kind}"),
            Fault::CutInHeader => write!(f, "the file ends inside its header"),
            Fault::Cut { packets } => {
                write!(f, "the file is cut short; the {packets} whole packets before the cut were read")
            }
            Fault::Damaged { packets, why } => write!(f, "damaged after packet {packets}: {why}"),
        }
    }
}

impl std::error::Error for InputError {}

struct Input {
    number: usize,
    path: PathBuf,
    reader: Reader,
    next: Option<Record>,
}

/// One or more inputs, merged by time.
pub struct Capture {
    inputs: Vec<Input>,
    errors: Vec<InputError>,
    frames: FrameNumber,
    consumed: Arc<AtomicU64>,
}

impl Capture {
    /// Opens the files; `-` is standard input. Those that cannot be opened end up in [`Self::into_errors`].
    pub fn open(paths: &[impl AsRef<Path>]) -> Self {
        let mut capture = Self::empty();
        for path in paths {
            let path = path.as_ref();
            capture.add(path, source::open(path));
        }
        capture
    }

    /// Reads a capture from memory or any other stream.
    pub fn from_reader(name: &str, stream: impl io::Read + Send + 'static) -> Self {
        let mut capture = Self::empty();
        capture.add(Path::new(name), Ok(Box::new(stream)));
        capture
    }

    fn empty() -> Self {
        Self { inputs: Vec::new(), errors: Vec::new(), frames: 0, consumed: Arc::default() }
    }

    fn add(&mut self, path: &Path, stream: io::Result<source::Stream>) {
        let path = path.to_owned();
        let plain = stream.and_then(|stream| source::decompressed(stream, self.consumed.clone()));
        match plain.map_err(Fault::Io).and_then(Reader::new) {
            Ok(reader) => self.inputs.push(Input { number: self.inputs.len(), path, reader, next: None }),
            Err(fault) => self.errors.push(InputError { path, fault }),
        }
    }

    /// A live count of the octets taken from the inputs, for a progress bar.
    pub fn consumed(&self) -> Arc<AtomicU64> {
        self.consumed.clone()
    }

    /// The earliest item that has not been returned yet.
    pub fn next_item(&mut self) -> Option<Item<'_>> {
        let mut place = 0;
        while let Some(input) = self.inputs.get_mut(place) {
            if input.next.is_some() {
                place += 1;
                continue;
            }
            match input.reader.advance() {
                Ok(Some(Record::Event)) => self.frames += 1,
                Ok(Some(record)) => (input.next, place) = (Some(record), place + 1),
                Ok(None) => drop(self.inputs.remove(place)),
                Err(fault) => self.errors.push(InputError { path: self.inputs.remove(place).path, fault }),
            }
        }
        let input = self.inputs.iter_mut().min_by_key(|input| match input.next {
            Some(Record::Packet { time, .. }) => Some(time),
            _ => None,
        })?;
        Some(match input.next.take()? {
            Record::Event => return None,
            Record::Secrets(range) => Item::Secrets(input.reader.bytes(range)),
            Record::Packet { time, interface, link, range, wire_length } => {
                let interface = (input.number, interface);
                self.frames += 1;
                Item::Frame(Frame { number: self.frames, time, interface, link, data: input.reader.bytes(range), wire_length })
            }
        })
    }

    pub fn into_errors(self) -> Vec<InputError> {
        self.errors
    }
}
