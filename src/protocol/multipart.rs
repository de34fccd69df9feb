//! Finds the parts of a multipart body (RFC 2046 5.1.1), whether it is all in memory or arrives piece by piece.

use std::ops::Range;
use std::sync::LazyLock;

use memchr::memmem::Finder;

/// The most white space that may follow a boundary: the longest line of RFC 5322.
const MAX_PADDING: usize = 998;

static HYPHENS: LazyLock<Finder> = LazyLock::new(|| Finder::new("\n--"));

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Section {
    #[default]
    Preamble,
    Part,
    /// After the final delimiter.
    Epilogue,
}

/// What a line that starts with two hyphens is.
enum Line {
    Content,
    /// More octets are needed to tell.
    Undecided,
    /// A delimiter, with its length after the hyphens.
    Delimiter {
        length: usize,
        has_crlf: bool,
    },
    FinalDelimiter,
}

/// `text` follows the two hyphens. With `is_last`, nothing follows `text`.
fn classify(text: &[u8], boundary: &[u8], is_last: bool) -> Line {
    let Some(rest) = text.strip_prefix(boundary) else {
        return if !is_last && boundary.starts_with(text) { Line::Undecided } else { Line::Content };
    };
    let padding = rest.iter().take(MAX_PADDING).take_while(|octet| matches!(octet, b' ' | b'\t' | b'\r')).count();
    match rest.get(padding) {
        _ if rest.starts_with(b"--") => Line::FinalDelimiter,
        None | Some(b'-') if !is_last && (padding == rest.len() || rest == b"-") => Line::Undecided,
        None | Some(b'\n') => {
            Line::Delimiter { length: text.len().min(boundary.len() + padding + 1), has_crlf: rest[..padding].ends_with(b"\r") }
        }
        Some(_) => Line::Content,
    }
}

#[derive(Default)]
pub struct Scanner {
    pub section: Section,
    /// Whether the delimiter before the open part ended in CRLF.
    has_crlf: bool,
    /// The next octets do not start the body or a part, so a delimiter in them needs its line feed.
    is_after_content: bool,
}

impl Scanner {
    /// Calls `end_part` with the last octets of each part that ends in `data`. Returns the octets after the last delimiter that are
    /// sure to be content. What follows those may be the start of a delimiter, and must be given again with the next octets.
    pub fn scan(&mut self, boundary: &[u8], data: &[u8], is_last: bool, mut end_part: impl FnMut(Range<usize>)) -> Range<usize> {
        let (mut start, mut decided) = (0, if is_last { data.len() } else { data.len().saturating_sub("\r\n-".len()) });
        let first = (!self.is_after_content && data.starts_with(b"--")).then_some(0);
        for at in first.into_iter().chain(HYPHENS.find_iter(data).map(|line_feed| line_feed + 1)) {
            let line = classify(&data[at + 2..], boundary, is_last);
            if self.section == Section::Part && matches!(line, Line::Delimiter { .. } | Line::FinalDelimiter) {
                // Exactly one line end belongs to the delimiter: binary content may end in CR or LF.
                let end = at.saturating_sub(if self.has_crlf && data[..at].ends_with(b"\r\n") { 2 } else { 1 });
                end_part(start.min(end)..end);
            }
            match line {
                Line::Content => {}
                Line::Undecided => {
                    decided = at.saturating_sub("\r\n".len());
                    break;
                }
                Line::Delimiter { length, has_crlf } => {
                    *self = Self { section: Section::Part, has_crlf, is_after_content: false };
                    start = at + 2 + length;
                }
                Line::FinalDelimiter => {
                    self.section = Section::Epilogue;
                    return data.len()..data.len();
                }
            }
        }
        self.is_after_content |= decided > start;
        start..decided.max(start)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parts(body: &[u8], mut piece_length: impl FnMut() -> usize) -> Vec<Vec<u8>> {
        let (mut scanner, mut parts, mut rest) = (Scanner::default(), vec![Vec::new()], body);
        let mut pending = Vec::new();
        while !rest.is_empty() && scanner.section != Section::Epilogue {
            pending.extend_from_slice(rest.split_off(..piece_length().min(rest.len())).unwrap());
            let open = scanner.scan(b"b", &pending, rest.is_empty(), |end| {
                parts.last_mut().unwrap().extend_from_slice(&pending[end]);
                parts.push(Vec::new());
            });
            if scanner.section == Section::Part {
                parts.last_mut().unwrap().extend_from_slice(&pending[open.clone()]);
            }
            pending.drain(..open.end);
        }
        parts
    }

    #[test]
    fn a_body_has_the_same_parts_however_it_is_cut() {
        const PIECES: [&str; 10] = ["\r\n--b\r\n", "--b\r\n", "\n--b \n", "\r\n", "\r", "\n", "-", "--bc", "x", "--b-"];
        let (mut random, mut found) = (fastrand::Rng::with_seed(18), 0);
        for _ in 0..2_000 {
            let body: String = (0..12).map(|_| PIECES[random.usize(..PIECES.len())]).collect();
            let whole = parts(body.as_bytes(), || usize::MAX);
            assert_eq!(parts(body.as_bytes(), || random.usize(1..6)), whole, "{body:?}");
            found += whole.len() - 1;
        }
        assert!(found > 2_000, "{found}");
    }
}
