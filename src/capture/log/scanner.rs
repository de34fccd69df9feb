//! Cuts the SIP messages out of the lines of a log.

use std::collections::VecDeque;

use super::banner::{self, Banner};
use super::body::Body;
use super::layout::{self, Layout, MessageLine};
use super::lines::Lines;
use super::time::Clock;
use crate::capture::Timestamp;
use crate::capture::exported_pdu::Fidelity;
use crate::capture::sip_text::{self, CONTENT_LENGTH};

/// A first line starts a message only if a common header field follows within this many lines.
const LINES_TO_FIRST_FIELD: usize = 8;
/// How many lines of other programs may stand between two lines of a message.
const MAX_OTHER_LINES: usize = 64;
const MAX_HEAD: usize = 256 << 10;
/// How much of a line is kept as a possible banner.
const MAX_BANNER_LINE: usize = 1_024;

pub struct LoggedMessage {
    pub line: u32,
    pub time: Timestamp,
    pub banner: Banner,
    pub octets: Vec<u8>,
    pub fidelity: Fidelity,
}

pub struct Scanner {
    pub lines: Lines,
    /// The lines since the last whole message, the latest first.
    above: VecDeque<String>,
    clock: Clock,
}

/// Whether a line is one that SIPp, pjsip or Kamailio put between messages.
fn is_separator(line: &[u8]) -> bool {
    line.starts_with(b"--end msg--") || [[b'-'; 40].as_slice(), &[b'='; 20], &[b'|'; 20]].iter().any(|rule| line.starts_with(rule))
}

impl Scanner {
    pub fn new(lines: Lines) -> Self {
        Self { lines, above: VecDeque::new(), clock: Clock::default() }
    }

    /// Skips the next line. It is remembered, because it may be part of the next message's banner.
    fn skip_line(&mut self) -> Option<()> {
        let text = self.lines.take()?.text;
        self.above.truncate(banner::MAX_LINES - 1);
        self.above.push_front(String::from_utf8_lossy(&text[..text.len().min(MAX_BANNER_LINE)]).into());
        Some(())
    }

    /// If a message starts on the next line: where in that line, and how its lines are laid out.
    fn start(&mut self) -> Option<(usize, Layout)> {
        let first = &self.lines.peek(0)?.text;
        let start = layout::message_start(first)?;
        let first = first.clone();
        for later in 1..=LINES_TO_FIRST_FIELD {
            let line = &self.lines.peek(later)?.text;
            if let Some(layout) = Layout::learn(&first, start, line) {
                return Some((start, layout));
            }
            if layout::message_start(line).is_some() {
                break;
            }
        }
        None
    }

    /// Looks at the next line of the current message, without consuming it. `None` if another message starts first.
    fn peek(&mut self, layout: &Layout, may_start_message: bool) -> Option<MessageLine> {
        for _ in 0..=MAX_OTHER_LINES {
            if !may_start_message && self.start().is_some() {
                return None;
            }
            match layout.strip(&self.lines.peek(0)?.text) {
                Some(line) => return Some(line),
                None => self.skip_line()?,
            }
        }
        None
    }

    /// Reads the header fields, and ends each line of the head in CRLF.
    fn head(&mut self, first: MessageLine, layout: &Layout) -> (Vec<u8>, Fidelity) {
        let mut has_other_line_ends = first.returns != 1;
        let mut head = [first.text.trim_ascii_end(), b"\r\n"].concat();
        let mut has_empty_line = false;
        while head.len() < MAX_HEAD
            && !has_empty_line
            && let Some(line) = self.peek(layout, false)
        {
            has_empty_line = line.text.trim_ascii().is_empty();
            let is_folded = line.text.first().is_some_and(u8::is_ascii_whitespace);
            if !has_empty_line && !is_folded && sip_text::split_field(&line.text).is_none() {
                break;
            }
            has_other_line_ends |= line.returns != 1;
            if !has_empty_line {
                head.extend([&line.text[..], b"\r\n"].concat());
            }
            self.lines.take();
        }
        head.extend(b"\r\n");
        // Content-Length is nearly always the last field, so a head without it may have been cut.
        let has_length = CONTENT_LENGTH.in_message(&head).is_some();
        let is_whole = has_length || has_empty_line && (head.starts_with(sip_text::VERSION) || Body::announced_by(&head).is_some());
        let fidelity = match (is_whole, has_other_line_ends || !has_empty_line) {
            (false, _) => Fidelity::Altered,
            (true, true) => Fidelity::Restored,
            (true, false) => Fidelity::Exact,
        };
        (head, fidelity)
    }

    fn body(&mut self, mut body: Body, layout: &Layout, keeps_returns: bool) -> (Vec<u8>, Fidelity) {
        while !body.is_over()
            && let Some(line) = self.peek(layout, body.expects_message())
        {
            if is_separator(&line.text) && !body.is_delimiter(&line.text) || !body.add(line) {
                break;
            }
            self.skip_line();
        }
        let (octets, fidelity) = body.finish(keeps_returns);
        // If the log cut the body, its last lines may really be the banner of the next message, so they are kept.
        if fidelity != Fidelity::Altered {
            self.above.clear();
        }
        (octets, fidelity)
    }

    pub fn next_message(&mut self) -> Option<LoggedMessage> {
        let (start, layout) = loop {
            match self.start() {
                Some(found) => break found,
                None => self.skip_line()?,
            }
        };
        let first = self.lines.take()?;
        self.above.push_front(String::from_utf8_lossy(&first.text[..start]).into());
        let banner = Banner::read(self.above.make_contiguous(), &mut self.clock);
        self.above.clear();
        let (mut octets, mut fidelity) = self.head(layout.without_line_end(&first.text[start..]), &layout);
        if let Some(body) = Body::announced_by(&octets) {
            let (body, of_body) = self.body(body, &layout, fidelity == Fidelity::Exact);
            octets.extend(body);
            fidelity = fidelity.max(of_body);
        }
        Some(LoggedMessage { line: first.number, time: self.clock.now, banner, octets, fidelity })
    }
}
