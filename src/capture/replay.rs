//! Inputs that can be read more than once, even if they are pipes.

use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use super::{Capture, Order, Spool, source};

enum Content {
    File,
    /// Holds what has been read of it so far.
    Pipe(OnceLock<Spool>),
    Embedded(&'static [u8]),
}

pub struct Replay {
    inputs: Vec<(PathBuf, Content)>,
    /// The most octets that are kept of a pipe.
    limit: u64,
}

impl Replay {
    /// `-` is standard input.
    pub fn of(paths: &[PathBuf]) -> Self {
        let inputs =
            paths.iter().map(|path| (path.clone(), if source::is_pipe(path) { Content::Pipe(OnceLock::new()) } else { Content::File }));
        Self { inputs: inputs.collect(), limit: u64::MAX }
    }

    /// For a pipe that may never end: it can be read again only until `limit` octets have come.
    pub fn keeping_at_most(self, limit: u64) -> Self {
        Self { limit, ..self }
    }

    /// A spool that has the same limit as the copy of a pipe. If all inputs are files, it has no limit.
    pub fn new_spool(&self) -> Spool {
        if self.size().is_some() { Spool::default() } else { Spool::with_limit(self.limit) }
    }

    pub fn can_be_read_again(&self) -> bool {
        self.inputs.iter().all(|(_, content)| match content {
            Content::Pipe(copy) => copy.get().is_none_or(Spool::is_whole),
            Content::File | Content::Embedded(_) => true,
        })
    }

    pub fn embedded(name: &str, octets: &'static [u8]) -> Self {
        Self { inputs: vec![(name.into(), Content::Embedded(octets))], limit: u64::MAX }
    }

    pub fn paths(&self) -> impl Iterator<Item = &Path> {
        self.inputs.iter().map(|(path, _)| path.as_path())
    }

    /// The octets of all inputs together; `None` if one is a pipe.
    pub fn size(&self) -> Option<u64> {
        let size = |(path, content): &(PathBuf, Content)| match content {
            Content::File => Some(path.metadata().map_or(0, |it| it.len())),
            Content::Pipe(_) => None,
            Content::Embedded(octets) => Some(octets.len() as u64),
        };
        self.inputs.iter().map(size).sum()
    }

    /// The octets of each input from its start. For a pipe, a second reader gets only what the first has read so far.
    pub fn streams(&self) -> impl Iterator<Item = io::Result<source::Stream>> {
        self.inputs.iter().map(|(path, content)| match content {
            Content::File => source::open(path),
            Content::Embedded(octets) => Ok(Box::new(*octets) as source::Stream),
            Content::Pipe(copy) => match copy.get() {
                Some(copy) => Ok(Box::new(copy.read_from(0)) as _),
                None => source::open(path).map(|stream| Box::new(Tee { stream, copy: copy.get_or_init(|| self.new_spool()).clone() }) as _),
            },
        })
    }

    /// Starts from the first frame.
    pub fn open(&self) -> Capture {
        let mut capture = Capture::empty();
        for ((path, content), stream) in self.inputs.iter().zip(self.streams()) {
            capture.add(path, stream, if matches!(content, Content::Pipe(_)) { Order::AsWritten } else { Order::ByTime });
        }
        capture
    }
}

impl Capture {
    /// Whether none of its inputs could be opened as a capture.
    pub fn is_unreadable(&self) -> bool {
        self.inputs.is_empty()
    }
}

struct Tee {
    stream: source::Stream,
    copy: Spool,
}

impl Read for Tee {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.stream.read(buffer)?;
        self.copy.append(&buffer[..count])?;
        Ok(count)
    }
}
