//! Gives each HTTP response its request. Only their order on a connection ties them together.

use std::collections::VecDeque;
use std::net::SocketAddr;

use foldhash::HashMap;

use crate::capture::{Duration, Timestamp};
use crate::net::{Origin, StreamId};
use crate::protocol::{Framed, Method};

const MAX_CONNECTIONS: usize = 32_768;
/// The most unanswered requests that are remembered for one connection.
const MAX_PIPELINED: usize = 64;
/// A request that follows an unanswered one this closely did not wait for the answer.
const PIPELINED_WITHIN: Duration = Duration::millis(1);

/// What a request and its responses share.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Turn {
    /// Never reused within a capture.
    pub serial: u64,
    /// False for a response that, after a gap, may be that of another request.
    pub is_sure: bool,
}

#[derive(Clone, Copy)]
pub struct Asked {
    pub turn: Turn,
    /// `None` for a request that was lost in a gap.
    pub method: Option<Method>,
    pub wanted: bool,
    pub stream: StreamId,
    time: Timestamp,
    is_pipelined: bool,
}

#[derive(Default)]
struct Connection {
    requests: Option<StreamId>,
    unanswered: VecDeque<Asked>,
    /// Whether a response came to no known request since the last one.
    had_orphan: bool,
    last_serial: u64,
}

/// By the addresses of client and server.
#[derive(Default)]
pub struct Connections {
    connections: HashMap<(SocketAddr, SocketAddr), Connection>,
    serial: u64,
    /// The unanswered requests that were dropped at a limit, for the caller to report.
    pub forgotten: usize,
}

impl Connections {
    /// Takes in the head of a request. `after_loss` says that the start of an earlier one was lost in a gap.
    pub fn request(&mut self, stream: StreamId, origin: &Origin, method: Method, after_loss: bool) -> Turn {
        if self.connections.len() >= MAX_CONNECTIONS {
            let oldest = self.serial.saturating_sub(MAX_CONNECTIONS as u64 / 2);
            let dropped = self.connections.extract_if(|_, connection| connection.last_serial <= oldest);
            self.forgotten += dropped.map(|(_, connection)| connection.unanswered.len()).sum::<usize>();
        }
        let connection = self.connections.entry((origin.src, origin.dst)).or_default();
        if connection.requests.replace(stream) != Some(stream) {
            connection.unanswered.clear();
        }
        let is_pipelined = connection.unanswered.back().is_some_and(|last| origin.time - last.time < PIPELINED_WITHIN);
        let is_sure = connection.unanswered.back().is_none_or(|last| last.turn.is_sure);
        self.serial += 1;
        connection.last_serial = self.serial;
        let turn = Turn { serial: self.serial, is_sure: true };
        let mut asked =
            Asked { turn: Turn { is_sure, ..turn }, method: Some(method), wanted: true, stream, time: origin.time, is_pipelined };
        if !std::mem::take(&mut connection.had_orphan) && after_loss {
            asked.turn.is_sure = false;
            connection.unanswered.push_back(Asked { method: None, ..asked });
        }
        connection.unanswered.push_back(asked);
        if connection.unanswered.len() > MAX_PIPELINED {
            self.forgotten += connection.unanswered.drain(..MAX_PIPELINED / 2).len();
            connection.unanswered.iter_mut().for_each(|asked| asked.turn.is_sure = false);
        }
        turn
    }

    /// The request that the head of a response answers. `after_loss` says that the start of an earlier one was lost in a gap.
    pub fn response(&mut self, origin: &Origin, is_final: bool, after_loss: bool) -> Option<Asked> {
        let connection = self.connections.get_mut(&(origin.dst, origin.src))?;
        let unanswered = &mut connection.unanswered;
        if after_loss && unanswered.len() > 1 {
            // A client that does not pipeline has had every answer but the last.
            let answered = unanswered.iter().rposition(|asked| !asked.is_pipelined).unwrap_or(0).max(1);
            let is_sure = unanswered.len() == 2;
            unanswered.drain(..answered);
            unanswered.iter_mut().for_each(|asked| asked.turn.is_sure &= is_sure);
        } else if after_loss {
            // The lost response may have been the one to this request. Then this response answers a request that was lost too.
            unanswered.iter_mut().for_each(|asked| asked.turn.is_sure = false);
        }
        connection.had_orphan |= is_final && unanswered.is_empty();
        let asked = if is_final { unanswered.pop_front() } else { unanswered.front().copied() };
        asked.filter(|asked| asked.method.is_some())
    }

    /// Says that the response to this request need not be hashed.
    pub fn ignore(&mut self, request: &Framed) {
        let connection = self.connections.get_mut(&(request.origin.src, request.origin.dst));
        let unanswered = connection.into_iter().flat_map(|connection| &mut connection.unanswered);
        unanswered.filter(|asked| request.turn.is_some_and(|turn| turn.serial == asked.turn.serial)).for_each(|asked| asked.wanted = false);
    }

    /// Forgets the connection on which the sender of `origin` will send no more responses.
    pub fn end(&mut self, origin: &Origin) {
        if !self.connections.is_empty() {
            self.connections.remove(&(origin.dst, origin.src));
        }
    }
}
