//! Rebuilds a body from the lines of a log, and decides whether the result is what was sent.
//!
//! Logs change line ends. So the lines are joined with each kind of line end that the sender may have used, until the result
//! matches Content-Length. For example, three lines of 10 octets with Content-Length 36 had CRLF, and with 33 they had LF.
//! The right length is not enough for a binary part, because a log may have replaced each unprintable octet with `?` or `.`.

use memchr::memmem;

use super::layout::MessageLine;
use crate::capture::exported_pdu::Fidelity;
use crate::capture::sip_text::{self, CONTENT_ENCODING, CONTENT_LENGTH, CONTENT_TYPE, TRANSFER_ENCODING};

const MAX_OCTETS: usize = 16 << 20;
const MAX_LINES: usize = 1 << 18;
/// How much longer a log can make a body: it may replace one octet with U+FFFD, which has three.
const MAX_GROWTH: usize = 3;
/// The two UUIDs of a message have about 16 octets above 127. A part with none, but with this many `?`, was changed by the log.
const REPLACED_OCTETS: usize = 4;
/// A binary part that is too short to contain an ID, such as a communication release, may have no zero octet.
const ID_LENGTH: usize = 16;

/// How the end of a body is known.
enum End {
    /// By this final delimiter of a multipart.
    Delimiter(Vec<u8>),
    /// By the closing tag of the XML root, once the opening tag has been seen.
    Root(Option<Vec<u8>>),
    /// By the first line that is not SDP.
    Sdp,
    Length,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum LineKind {
    /// A delimiter, a field of a part, or the empty line after the fields. These lines end in CRLF.
    Structure,
    Text,
    Binary,
}

pub struct Body {
    content_length: Option<usize>,
    end: End,
    lines: Vec<(MessageLine, LineKind)>,
    /// The length of the lines, with one octet for each line end.
    shortest: usize,
    /// What the content of the present part is, and whether its fields are still being read.
    content: LineKind,
    is_in_fields: bool,
    holds_message: bool,
    has_nested_multipart: bool,
    has_end: bool,
    /// The log dropped an empty line, and it was put back.
    has_restored_empty_line: bool,
}

fn is_text_type(content_type: &str) -> bool {
    let name = content_type.split(';').next().unwrap_or_default().trim().to_ascii_lowercase();
    let is_text_subtype = ["xml", "sdp", "json", "mcdata-info", "resource-lists"].iter().any(|end| name.ends_with(end));
    is_text_subtype || ["text/", "message/", "multipart/"].iter().any(|start| name.starts_with(start))
}

/// The closing tag of the first element that opens on this line.
fn closing_tag(line: &[u8]) -> Option<Vec<u8>> {
    let mut tags = line.split(|octet| *octet == b'<').skip(1);
    let tag = tags.find(|tag| tag.first().is_some_and(u8::is_ascii_alphabetic))?;
    let name = tag.split(|octet| octet.is_ascii_whitespace() || b"/>".contains(octet)).next()?;
    Some([b"</", name, b">"].concat())
}

impl Body {
    /// The body that a head announces, if any.
    pub fn announced_by(head: &[u8]) -> Option<Self> {
        let content_length = CONTENT_LENGTH.in_message(head).and_then(|length| length.parse().ok());
        let content_type = CONTENT_TYPE.in_message(head).unwrap_or_default().to_owned();
        if content_length == Some(0) || content_length.is_none() && content_type.is_empty() {
            return None;
        }
        let is_compressed = CONTENT_ENCODING.in_message(head).is_some_and(|coding| !coding.eq_ignore_ascii_case("identity"));
        let name = content_type.split(';').next().unwrap_or_default().trim().to_ascii_lowercase();
        let end = match sip_text::parameter(&content_type, "boundary") {
            _ if is_compressed => End::Length,
            Some(boundary) => End::Delimiter(format!("--{boundary}--").into()),
            None if name.ends_with("xml") => End::Root(None),
            None if name.ends_with("/sdp") => End::Sdp,
            None => End::Length,
        };
        let is_text = !is_compressed && (is_text_type(&content_type) || TRANSFER_ENCODING.in_message(head).is_some_and(is_base64));
        Some(Self {
            content_length,
            end,
            lines: Vec::new(),
            shortest: 0,
            content: if is_text { LineKind::Text } else { LineKind::Binary },
            is_in_fields: false,
            holds_message: name.starts_with("message/"),
            has_nested_multipart: false,
            has_end: false,
            has_restored_empty_line: false,
        })
    }

    /// Whether a SIP message that starts on the next line is content of this body, as in a third-party REGISTER.
    pub fn expects_message(&self) -> bool {
        self.holds_message && self.lines.last().is_none_or(|(_, kind)| *kind == LineKind::Structure)
    }

    pub fn is_delimiter(&self, line: &[u8]) -> bool {
        matches!(&self.end, End::Delimiter(last) if line.starts_with(&last[..last.len() - 2]))
    }

    /// Whether its last line has been added, or no more lines can be part of it.
    pub fn is_over(&self) -> bool {
        let longest = match (&self.end, self.content_length) {
            (End::Length, Some(length)) => length,
            (_, Some(length)) => length.saturating_mul(MAX_GROWTH),
            (_, None) => MAX_OCTETS,
        };
        self.has_end || self.shortest >= longest.min(MAX_OCTETS) || self.lines.len() >= MAX_LINES || self.has_its_length()
    }

    /// For a body without an end mark: whether it matches Content-Length now, if all its lines ended in CRLF.
    fn has_its_length(&self) -> bool {
        // A binary body may start with a bare LF.
        if self.content == LineKind::Binary && self.lines.last().is_none_or(|(line, _)| line.returns == 0) {
            return false;
        }
        let with_returns = self.shortest + self.lines.len();
        matches!(self.end, End::Length) && self.content_length.is_some_and(|length| length == with_returns || length + 2 == with_returns)
    }

    /// Adds a line. Returns false if the body ended before it.
    pub fn add(&mut self, mut line: MessageLine) -> bool {
        let mut kind = self.content;
        match &mut self.end {
            End::Sdp if !matches!(line.text[..], [b'a'..=b'z', b'=', ..]) => {
                self.has_end = true;
                return false;
            }
            End::Root(root) => {
                if root.is_none() {
                    *root = closing_tag(&line.text);
                }
                if let Some(tag) = root
                    && let Some(at) = memmem::rfind(&line.text, tag)
                {
                    line.text.truncate(at + tag.len());
                    self.has_end = true;
                }
            }
            End::Delimiter(last) if line.text.starts_with(last) => {
                line.text.truncate(last.len());
                (self.has_end, kind) = (true, LineKind::Structure);
            }
            End::Delimiter(_) => kind = self.kind_in_multipart(&line.text),
            End::Sdp | End::Length => {}
        }
        self.push(line, kind);
        true
    }

    fn push(&mut self, line: MessageLine, kind: LineKind) {
        self.shortest += line.text.len() + 1;
        self.lines.push((line, kind));
    }

    fn kind_in_multipart(&mut self, line: &[u8]) -> LineKind {
        // The boundary of a nested multipart is not parsed. Any line that starts with `--` counts as its delimiter.
        if self.is_delimiter(line) || self.has_nested_multipart && line.starts_with(b"--") {
            (self.is_in_fields, self.content, self.holds_message) = (!line.ends_with(b"--"), LineKind::Text, false);
            return LineKind::Structure;
        }
        if let Some(content_type) = CONTENT_TYPE.on_line(line).map(String::from_utf8_lossy) {
            let content_type = content_type.to_ascii_lowercase();
            self.holds_message = content_type.starts_with("message/");
            self.has_nested_multipart |= content_type.starts_with("multipart/");
            if self.is_in_fields && !is_text_type(&content_type) && !self.has_base64_field() {
                self.content = LineKind::Binary;
            }
        }
        if !self.is_in_fields {
            return self.content;
        }
        if TRANSFER_ENCODING.on_line(line).is_some_and(|coding| is_base64(&String::from_utf8_lossy(coding))) {
            self.content = LineKind::Text;
        }
        if sip_text::split_field(line).is_some() || line.starts_with(b" ") || line.starts_with(b"\t") {
            return LineKind::Structure;
        }
        self.is_in_fields = false;
        if line.is_empty() {
            return LineKind::Structure;
        }
        // The empty line after the fields is missing. Some logs, such as the systemd journal, drop empty lines.
        self.has_restored_empty_line = true;
        self.push(MessageLine { text: Vec::new(), returns: 1 }, LineKind::Structure);
        self.content
    }

    /// Whether the fields of the present part have said that it is in base64.
    fn has_base64_field(&self) -> bool {
        let mut fields = self.lines.iter().rev().take(8).take_while(|(line, _)| !line.text.starts_with(b"--"));
        fields.any(|(line, _)| TRANSFER_ENCODING.on_line(&line.text).is_some_and(|coding| is_base64(&String::from_utf8_lossy(coding))))
    }

    /// The lines with no line end after the last. `returns` says how many CRs a line gets.
    fn joined(&self, mut returns: impl FnMut(usize, &MessageLine) -> usize) -> Vec<u8> {
        let mut octets = Vec::with_capacity(self.shortest + self.lines.len());
        for (index, (line, _)) in self.lines.iter().enumerate() {
            octets.extend_from_slice(&line.text);
            if index + 1 < self.lines.len() {
                octets.extend(std::iter::repeat_n(b'\r', returns(index, line)));
                octets.push(b'\n');
            }
        }
        octets
    }

    /// Whether the line end after this line is inside the content of a part, where the sender is free to use a bare LF.
    fn is_inside_content(&self, index: usize) -> bool {
        self.lines[index..].iter().take(2).all(|(_, kind)| *kind != LineKind::Structure)
    }

    /// The body with CRLF wherever MIME needs it, and at the first `count` other line ends.
    fn with_inner_returns(&self, mut count: usize) -> Vec<u8> {
        self.joined(|index, _| {
            if !self.is_inside_content(index) {
                return 1;
            }
            let returns = count.min(1);
            count -= returns;
            returns
        })
    }

    fn has_binary(&self) -> bool {
        self.content == LineKind::Binary || self.lines.iter().any(|(_, kind)| *kind == LineKind::Binary)
    }

    /// The number of CRs before each LF that is inside a binary part.
    fn returns_in_binary(&self) -> impl Iterator<Item = usize> {
        self.lines.windows(2).filter(|pair| pair.iter().all(|(_, kind)| *kind == LineKind::Binary)).map(|pair| pair[0].0.returns)
    }

    fn binary(&self) -> Vec<u8> {
        self.lines.iter().filter(|(_, kind)| *kind == LineKind::Binary).flat_map(|(line, _)| &line.text).copied().collect()
    }

    /// Whether the log kept the binary parts unchanged. An MCData part with an ID has a zero octet, unless the log removed it.
    fn is_binary_intact(&self) -> bool {
        let binary = self.binary();
        let has_question_marks = binary.is_ascii() && memchr::memchr_iter(b'?', &binary).count() >= REPLACED_OCTETS;
        let has_dots = binary.is_ascii() && memchr::memchr_iter(b'.', &binary).count() >= 2 * REPLACED_OCTETS;
        let is_control = |octet: &u8| octet.is_ascii_control() && !octet.is_ascii_whitespace();
        let keeps_controls = binary.contains(&0) || binary.len() < ID_LENGTH && binary.iter().any(is_control);
        keeps_controls && !has_question_marks && !has_dots && memmem::find(&binary, "\u{fffd}".as_bytes()).is_none()
    }

    /// Appends the line end that makes the octets match Content-Length. `None` if no line end does.
    fn completed(&self, mut octets: Vec<u8>, length: usize) -> Option<Vec<u8>> {
        let line_end: &[u8] = match length.checked_sub(octets.len())? {
            // If the log added two CRs inside a binary part, the length would match by accident, without the final CRLF.
            0 if !self.has_end || self.returns_in_binary().all(|returns| returns == 0) => b"",
            2 => b"\r\n",
            1 if !self.has_binary() => b"\n",
            4 if !self.has_binary() => b"\r\n\r\n",
            _ => return None,
        };
        octets.extend(line_end);
        Some(octets)
    }

    /// The body as near to what was sent as the log allows. `keeps_returns` says that the log kept the CRs of the head.
    pub fn finish(mut self, keeps_returns: bool) -> (Vec<u8>, Fidelity) {
        // Without its end mark, a body is whole only if nothing but empty lines follow its Content-Length.
        while !self.has_end && self.lines.pop_if(|(line, _)| line.text.is_empty()).is_some() {}
        let as_logged = self.joined(|_, line| line.returns);
        let has_returns = keeps_returns || self.lines.iter().any(|(line, _)| line.returns > 0);
        let mut best_guess = if has_returns { as_logged.clone() } else { self.with_inner_returns(usize::MAX) };
        if self.has_end {
            best_guess.extend(b"\r\n");
        }
        if self.has_binary() && !self.is_binary_intact() {
            return (best_guess, Fidelity::Altered);
        }
        let Some(length) = self.content_length else {
            let is_whole = self.has_end && !self.has_binary();
            return (best_guess, if is_whole { Fidelity::Restored } else { Fidelity::Altered });
        };
        // If the log changed the length of a binary part, restored line ends could match Content-Length by accident. So line ends are
        // not restored if a binary part contains an LF, or is valid non-ASCII UTF-8, which shows that the log recoded it.
        let is_recoded = str::from_utf8(&self.binary()).is_ok_and(|text| !text.is_ascii());
        let may_restore = !is_recoded && self.returns_in_binary().next().is_none();
        let has_doubled_returns = self.lines.iter().any(|(line, _)| line.returns > 1);
        let candidates = [
            (has_returns.then_some(as_logged), if self.has_restored_empty_line { Fidelity::Restored } else { Fidelity::Exact }),
            (may_restore.then(|| self.with_inner_returns(usize::MAX)), Fidelity::Restored),
            (may_restore.then(|| self.with_inner_returns(0)), Fidelity::Restored),
            // Windows writes one more CR before each LF.
            ((has_doubled_returns && !is_recoded).then(|| self.joined(|_, line| line.returns.saturating_sub(1))), Fidelity::Restored),
        ];
        for (octets, fidelity) in candidates {
            if let Some(whole) = octets.and_then(|octets| self.completed(octets, length)) {
                return (whole, fidelity);
            }
        }
        // Text may mix both line ends. Which lines had which is lost, and changes nothing in XML or SDP.
        if self.has_end && !self.has_binary() {
            let lacking = length.saturating_sub(self.with_inner_returns(0).len() + 2);
            if let Some(whole) = self.completed(self.with_inner_returns(lacking), length) {
                return (whole, Fidelity::Restored);
            }
        }
        (best_guess, Fidelity::Altered)
    }
}

fn is_base64(coding: &str) -> bool {
    coding.eq_ignore_ascii_case("base64")
}
