//! Turns capture files, pipes and logs into frames.

mod commented_copy;
pub mod exported_pdu;
mod health;
mod hex_dump;
mod link_types;
mod log;
mod pcapng_writer;
mod reader;
mod records;
mod replay;
mod sip_text;
mod source;
mod spool;
mod time;
mod time_order;
mod transport;

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::{fmt, io};

pub use commented_copy::Comments;
pub use health::{Health, HealthNote, Trouble};
pub use hex_dump::hex_dumps;
pub use pcap_parser::Linktype;
pub use pcapng_writer::PcapngWriter;
use reader::Record;
use records::{Order, Records};
pub use replay::Replay;
pub use spool::Spool;
pub use time::{Duration, Timestamp, set_zone, zone_name};
pub use time_order::JITTER;
pub use transport::Transport;

/// The number of a frame, counted from 1 as Wireshark counts.
pub type FrameNumber = u64;

/// One captured packet.
#[derive(Clone, Copy)]
pub struct Frame<'a> {
    pub number: FrameNumber,
    pub time: Timestamp,
    /// The number of the input, and the number of the interface in that input.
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
pub enum ReadError {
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
    pub reason: ReadError,
}

impl InputError {
    /// Stopping tcpdump often leaves a file that ends inside a packet, so that is only a warning.
    pub fn is_fatal(&self) -> bool {
        !matches!(self.reason, ReadError::Cut { .. })
    }
}

impl fmt::Display for InputError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.path.to_str() {
            Some("-") => write!(f, "standard input: ")?,
            _ => write!(f, "{}: ", self.path.display())?,
        }
        match &self.reason {
            ReadError::Io(error) if error.kind() == io::ErrorKind::NotFound => write!(f, "no such file"),
            ReadError::Io(error) => write!(f, "{error}"),
            ReadError::Empty => write!(f, "the file is empty"),
            ReadError::Foreign(None) => write!(f, "not a pcap or pcapng capture"),
            ReadError::Foreign(Some(kind)) => write!(f, "not a pcap or pcapng capture: it looks like {kind}"),
            ReadError::CutInHeader => write!(f, "the file ends inside its header"),
            ReadError::Cut { packets } => {
                write!(f, "the file is cut short; the {packets} whole packets before the cut were read")
            }
            ReadError::Damaged { packets, why } => write!(f, "damaged after packet {packets}: {why}"),
        }
    }
}

impl std::error::Error for InputError {}

struct Input {
    number: usize,
    path: PathBuf,
    reader: Records,
    next: Option<Record>,
}

/// One or more inputs, merged by time.
pub struct Capture {
    inputs: Vec<Input>,
    errors: Vec<InputError>,
    frames: FrameNumber,
    /// Frames of merged inputs are numbered in the merged order. Frames of a single input keep their Wireshark numbers.
    is_merged: bool,
    consumed: Arc<AtomicU64>,
}

impl Capture {
    /// Opens the files; `-` is standard input. Those that cannot be opened end up in [`Self::into_errors`].
    pub fn open(paths: &[impl AsRef<Path>]) -> Self {
        let mut capture = Self::empty();
        for path in paths {
            let path = path.as_ref();
            capture.add(path, source::open(path), if source::is_pipe(path) { Order::AsWritten } else { Order::ByTime });
        }
        capture
    }

    /// Reads a capture from memory or any other stream.
    pub fn from_reader(name: &str, stream: impl io::Read + Send + 'static) -> Self {
        Self::from_stream(name, Box::new(stream), Order::ByTime)
    }

    fn from_stream(name: &str, stream: source::Stream, order: Order) -> Self {
        let mut capture = Self::empty();
        capture.add(Path::new(name), Ok(stream), order);
        capture
    }

    fn empty() -> Self {
        Self { inputs: Vec::new(), errors: Vec::new(), frames: 0, is_merged: false, consumed: Arc::default() }
    }

    fn add(&mut self, path: &Path, stream: io::Result<source::Stream>, order: Order) {
        let path = path.to_owned();
        let plain = stream.and_then(|stream| source::decompressed(stream, self.consumed.clone()));
        match plain.map_err(ReadError::Io).and_then(|plain| Records::open(plain, order)) {
            Ok(reader) => {
                self.is_merged = !self.inputs.is_empty();
                self.inputs.push(Input { number: self.inputs.len(), path, reader, next: None });
            }
            Err(reason) => self.errors.push(InputError { path, reason }),
        }
    }

    /// A live count of the octets taken from the inputs, for a progress bar.
    pub fn consumed(&self) -> Arc<AtomicU64> {
        self.consumed.clone()
    }

    /// Whether its frames come in another order than that of their numbers.
    pub fn is_reordered(&self) -> bool {
        !self.is_merged && self.inputs.iter().any(|input| input.reader.number_in_file().is_some())
    }

    /// Whether it has several inputs or interfaces. It is false for a pipe, which must not be read ahead.
    pub fn has_several_taps(&mut self) -> bool {
        if self.inputs.iter().any(|input| source::is_pipe(&input.path)) {
            return false;
        }
        self.read_next_records();
        self.inputs.len() > 1 || self.inputs.iter().any(|input| input.reader.interface_count() > 1)
    }

    #[inline]
    fn read_next_records(&mut self) {
        let mut position = 0;
        while let Some(input) = self.inputs.get_mut(position) {
            if input.next.is_some() {
                position += 1;
                continue;
            }
            match input.reader.advance() {
                Ok(Some(Record::Event)) => self.frames += 1,
                Ok(Some(record)) => (input.next, position) = (Some(record), position + 1),
                Ok(None) => drop(self.inputs.remove(position)),
                Err(reason) => self.errors.push(InputError { path: self.inputs.remove(position).path, reason }),
            }
        }
    }

    /// The earliest item that has not been returned yet.
    pub fn next_item(&mut self) -> Option<Item<'_>> {
        self.read_next_records();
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
                let number = if self.is_merged { None } else { input.reader.number_in_file() };
                Item::Frame(Frame {
                    number: number.unwrap_or(self.frames),
                    time,
                    interface,
                    link,
                    data: input.reader.bytes(range),
                    wire_length,
                })
            }
        })
    }

    pub fn into_errors(self) -> Vec<InputError> {
        self.errors
    }
}
