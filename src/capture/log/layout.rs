//! Finds where a message starts in a log, and what the log puts around each of its lines.
//!
//! ```text
//! 01-05 09:14:00.470  1234 D Sip: Sending PUBLISH sip:west@mc.example SIP/2.0
//! 01-05 09:14:00.471  1234 D Sip: Via: SIP/2.0/UDP 198.51.100.7
//! ```
//!
//! The text before `Via` has the same form as the start of the line above, so it is the prefix of every line of this
//! message. Two texts have the same form if they differ only in their numbers and in the width of their spaces.

use crate::capture::sip_text::{self, VERSION};

/// How far into a line a message may start.
const MAX_PREFIX: usize = 1_024;
/// What `cat -v`, rsyslog, C and ngrep print for the CR at the end of a line.
const RETURN_MARKS: [&[u8]; 4] = [b"^M", b"#015", b"\\r", b"."];

/// One line of a message, without what the log added.
pub struct MessageLine {
    pub text: Vec<u8>,
    /// How many CRs came before its LF.
    pub returns: usize,
}

fn without_returns(line: &[u8]) -> &[u8] {
    &line[..line.iter().rposition(|octet| *octet != b'\r').map_or(0, |last| last + 1)]
}

/// Where the request line or status line starts, if the line ends with one.
pub fn message_start(line: &[u8]) -> Option<usize> {
    memchr::memmem::find_iter(&line[..line.len().min(8 * MAX_PREFIX)], VERSION).find_map(|at| {
        let (before, after) = (&line[..at], line[at + VERSION.len()..].trim_ascii_end());
        let start = match after {
            [b' ', b'1'..=b'6', b'0'..=b'9', b'0'..=b'9'] | [b' ', b'1'..=b'6', b'0'..=b'9', b'0'..=b'9', b' ', ..] => at,
            _ if after.is_empty() || RETURN_MARKS.contains(&after) => method_start(before)?,
            _ => return None,
        };
        (start <= MAX_PREFIX).then_some(start)
    })
}

/// Where the method starts in a text that ends with a method, a URI and a space.
fn method_start(text: &[u8]) -> Option<usize> {
    let text = text.strip_suffix(b" ")?.trim_ascii_end();
    let (before_uri, uri) = text.split_at(memchr::memrchr(b' ', text)?);
    let method_length = before_uri.iter().rev().take_while(|octet| octet.is_ascii_uppercase()).count();
    (method_length >= 3 && uri.contains(&b':')).then(|| before_uri.len() - method_length)
}

fn run_length(text: &[u8], is_in_run: fn(&u8) -> bool) -> usize {
    text.iter().take_while(|octet| is_in_run(octet)).count()
}

fn is_space(octet: &u8) -> bool {
    matches!(octet, b' ' | b'\t')
}

/// Skips the first token of both texts, if it has the same form: a number, some spaces, or one equal character.
fn skip_token<'a>(template: &'a [u8], line: &'a [u8]) -> Option<(&'a [u8], &'a [u8])> {
    let (in_model, in_line) = match (template.first()?, line.first()) {
        (b'0'..=b'9', Some(b'0'..=b'9')) => (run_length(template, u8::is_ascii_digit), run_length(line, u8::is_ascii_digit)),
        (b' ' | b'\t', _) | (_, Some(b' ' | b'\t')) => (run_length(template, is_space), run_length(line, is_space)),
        (expected, found) if Some(expected) == found => (1, 1),
        _ => return None,
    };
    Some((&template[in_model..], &line[in_line..]))
}

/// What a log puts around each line of one message.
pub struct Layout {
    /// The prefix of one line, without the spaces at its end.
    prefix: Vec<u8>,
    /// How many spaces follow the prefix. More than these belong to the message.
    indent: usize,
    return_mark: Option<&'static [u8]>,
    /// Each line has spaces at its end, as after copying from a terminal.
    is_padded: bool,
}

impl Layout {
    /// The layout of a message whose first line is `first` and starts at `start`, if `later` is one of its common fields.
    pub fn learn(first: &[u8], start: usize, later: &[u8]) -> Option<Self> {
        let (mut field_start, mut rests) = (None, Some((&first[..start], later)));
        while let Some((template, rest)) = rests {
            let at = later.len() - rest.trim_ascii_start().len();
            let starts_word = at == 0 || !later[at - 1].is_ascii_alphanumeric();
            if starts_word && sip_text::is_common_field(&later[at..]) {
                field_start = Some(at);
            }
            rests = skip_token(template, rest);
        }
        let before_field = &later[..field_start?];
        let prefix = before_field.trim_ascii_end();
        let return_mark = RETURN_MARKS.into_iter().find(|mark| [first, later].iter().all(|line| without_returns(line).ends_with(mark)));
        let is_padded = [first, later].iter().all(|line| without_returns(line).last().is_some_and(is_space));
        Some(Self { prefix: prefix.to_vec(), indent: before_field.len() - prefix.len(), return_mark, is_padded })
    }

    /// The message's part of a line. `None` if the line has another prefix, and so belongs to something else.
    pub fn strip(&self, line: &[u8]) -> Option<MessageLine> {
        let (mut template, mut rest) = (&self.prefix[..], line);
        while !template.is_empty() {
            (template, rest) = skip_token(template, rest)?;
        }
        Some(self.without_line_end(&rest[run_length(rest, is_space).min(self.indent)..]))
    }

    pub fn without_line_end(&self, line: &[u8]) -> MessageLine {
        if self.is_padded {
            let text = line.trim_ascii_end();
            return MessageLine { text: text.to_vec(), returns: memchr::memchr_iter(b'\r', &line[text.len()..]).count() };
        }
        let text = without_returns(line);
        match self.return_mark.and_then(|mark| text.strip_suffix(mark)) {
            Some(text) => MessageLine { text: text.to_vec(), returns: 1 },
            None => MessageLine { text: text.to_vec(), returns: line.len() - text.len() },
        }
    }
}
