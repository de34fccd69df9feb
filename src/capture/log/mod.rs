//! Reads a text log of SIP messages as if it were a capture with one frame for each message.

mod addresses;
mod banner;
mod body;
mod layout;
mod lines;
mod scanner;
mod time;

use std::collections::VecDeque;
use std::io::ErrorKind;
use std::ops::Range;

use addresses::Addresses;
use lines::Lines;
pub use lines::is_text;
use scanner::{LoggedMessage, Scanner};

use super::exported_pdu::{self, LogEntry};
use super::reader::Record;
use super::source::Stream;
use super::{ReadError, Transport};

/// How many messages are read ahead to learn the address of the program that wrote the log, and how many octets of them.
const MAX_AHEAD: usize = 16;
const MAX_AHEAD_OCTETS: usize = 1 << 20;

pub struct LogReader {
    scanner: Scanner,
    addresses: Addresses,
    ahead: VecDeque<LoggedMessage>,
    frame: Vec<u8>,
    messages: u64,
}

impl LogReader {
    /// Reads up to the first message, so that text without one is refused at once.
    pub fn open(start: Vec<u8>, rest: Stream) -> Result<Self, ReadError> {
        let scanner = Scanner::new(Lines::new(start, rest));
        let mut reader = Self { scanner, addresses: Addresses::default(), ahead: VecDeque::new(), frame: Vec::new(), messages: 0 };
        if reader.read_ahead() {
            return Ok(reader);
        }
        let no_message = ReadError::Foreign(Some("text with no SIP message; `mcxray decode` reads hex dumps and single bodies"));
        Err(reader.scanner.lines.error.map_or(no_message, ReadError::Io))
    }

    fn read_ahead(&mut self) -> bool {
        let Some(message) = self.scanner.next_message() else { return false };
        self.addresses.learn(&message.banner, &message.octets);
        self.ahead.push_back(message);
        true
    }

    fn needs_more(&self) -> bool {
        let has_room = || self.ahead.len() < MAX_AHEAD && self.ahead.iter().map(|it| it.octets.len()).sum::<usize>() < MAX_AHEAD_OCTETS;
        self.ahead.front().is_none_or(|next| self.addresses.awaits_own_address(&next.banner) && has_room())
    }

    pub fn advance(&mut self) -> Result<Option<Record>, ReadError> {
        while self.needs_more() && self.read_ahead() {}
        let Some(LoggedMessage { line, time, banner, octets, fidelity }) = self.ahead.pop_front() else {
            return match self.scanner.lines.error.take() {
                Some(error) if error.kind() == ErrorKind::UnexpectedEof => Err(ReadError::Cut { packets: self.messages }),
                Some(error) => Err(ReadError::Io(error)),
                None => Ok(None),
            };
        };
        let (src, dst) = self.addresses.of(&banner, &octets);
        let transport = banner.transport.or_else(|| addresses::via_transport(&octets)).unwrap_or(Transport::Udp);
        let port_type = match transport {
            Transport::Udp => exported_pdu::UDP,
            Transport::Tcp | Transport::Tls => exported_pdu::TCP,
            Transport::Sctp => exported_pdu::SCTP,
        };
        self.frame = LogEntry { src, dst, port_type, is_tls: transport == Transport::Tls, line, fidelity, message: &octets }.frame();
        self.messages += 1;
        let (range, wire_length) = (0..self.frame.len(), self.frame.len() as u32);
        Ok(Some(Record::Packet { time, interface: 0, link: exported_pdu::LINK, range, wire_length }))
    }

    pub fn bytes(&self, range: Range<usize>) -> &[u8] {
        &self.frame[range]
    }
}
