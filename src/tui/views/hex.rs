//! Octets in hex and as letters, with a highlighted range.

use std::ops::Range;

use super::PLAIN;
use crate::report::ladder::text::Pieces;
use crate::report::style::{FAINT, STRONG};

/// How many octets a line of this width shows.
pub fn per_line(width: usize) -> usize {
    [32, 16].into_iter().find(|count| 8 + 4 * count <= width).unwrap_or(8)
}

/// The highlighted octets are also in brackets, for terminals without styles.
pub fn line(octets: &[u8], number: usize, width: usize, highlight: &Range<usize>) -> Pieces {
    let span = number * per_line(width)..(number + 1) * per_line(width);
    let style = |at| if highlight.contains(&at) { STRONG.invert() } else { PLAIN };
    let mut pieces = vec![(FAINT, format!("{:05x}", span.start))];
    for at in span.start..=span.end {
        let (before, here) = (at > span.start && highlight.contains(&(at - 1)), at < span.end && highlight.contains(&at));
        pieces.push(match (before, here) {
            (false, true) if at == highlight.start => (STRONG, "[".into()),
            (true, false) if at == highlight.end => (STRONG, "]".into()),
            (true, true) => (style(at), " ".into()),
            _ => (PLAIN, " ".into()),
        });
        pieces.push(match octets.get(at) {
            _ if at == span.end => (PLAIN, " ".into()),
            Some(octet) => (style(at), format!("{octet:02x}")),
            None => (PLAIN, "  ".into()),
        });
    }
    let letter = |octet: &u8| if (b' '..0x7f).contains(octet) { char::from(*octet) } else { '.' };
    pieces.extend(span.filter_map(|at| Some((style(at), letter(octets.get(at)?).into()))));
    pieces
}
