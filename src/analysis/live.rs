//! Reads a pipe on a thread of its own, so that a front end can go on while the pipe is silent.

use std::sync::mpsc::{Receiver, RecvTimeoutError, sync_channel};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use crate::capture::{Capture, Frame, InputError, Item};

/// How many items may wait.
const QUEUE: usize = 256;

pub struct LiveCapture {
    /// A frame without its octets, or `None` for secrets; and the octets.
    items: Receiver<(Option<Frame<'static>>, Vec<u8>)>,
    reader: JoinHandle<Vec<InputError>>,
    octets: Vec<u8>,
}

pub enum Next<'a> {
    Item(Item<'a>),
    Silence,
    End,
}

impl LiveCapture {
    pub fn start(mut capture: Capture) -> Self {
        let (sender, items) = sync_channel(QUEUE);
        let reader = thread::spawn(move || {
            while let Some(item) = capture.next_item() {
                let owned = match item {
                    Item::Frame(frame) => (Some(Frame { data: &[], ..frame }), frame.data.to_vec()),
                    Item::Secrets(key_log) => (None, key_log.to_vec()),
                };
                if sender.send(owned).is_err() {
                    break;
                }
            }
            capture.into_errors()
        });
        Self { items, reader, octets: Vec::new() }
    }

    pub fn next(&mut self, timeout: Duration) -> Next<'_> {
        match self.items.recv_timeout(timeout) {
            Ok((frame, octets)) => {
                self.octets = octets;
                Next::Item(frame.map_or(Item::Secrets(&self.octets), |frame| Item::Frame(Frame { data: &self.octets, ..frame })))
            }
            Err(RecvTimeoutError::Timeout) => Next::Silence,
            Err(RecvTimeoutError::Disconnected) => Next::End,
        }
    }

    /// To be called after [`Next::End`].
    pub fn into_errors(self) -> Vec<InputError> {
        self.reader.join().unwrap_or_default()
    }
}
