//! Fits captured text into columns, by the cells that it takes in a terminal.

use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

use super::style::safe;

/// How many octets from the start of `letters` fit in `width` cells.
fn fitting(letters: impl Iterator<Item = char>, width: usize) -> usize {
    let mut used = 0;
    let fits = |letter: &char| {
        // An emoji selector widens the letter before it.
        used += if *letter == '\u{fe0f}' { 1 } else { letter.width().unwrap_or(0) };
        used <= width
    };
    letters.take_while(fits).map(char::len_utf8).sum()
}

/// Escapes the text, and cuts its end if it is wider.
pub fn cut(text: &str, width: usize) -> String {
    let text = safe(text);
    match width {
        _ if text.width() <= width => text.into(),
        0 => String::new(),
        _ => format!("{}…", &text[..fitting(text.chars(), width - 1)]),
    }
}

/// As [`cut`], but keeps the end, where similar addresses differ.
pub fn cut_start(text: &str, width: usize) -> String {
    let text = safe(text);
    if text.width() <= width { text.into() } else { format!("…{}", &text[text.len() - fitting(text.chars().rev(), width.max(1) - 1)..]) }
}

/// Exactly `width` cells.
pub fn pad(text: &str, width: usize) -> String {
    let text = cut(text, width);
    let padding = " ".repeat(width.saturating_sub(text.width()));
    text + &padding
}

/// Drops the scheme and domain of each SIP URI in a text: `300 → unit7`.
pub fn brief(text: &str) -> String {
    let word = |word: &'_ str| match word.strip_prefix("sip:").or(word.strip_prefix("sips:")) {
        Some(rest) => {
            rest.split_once('@').map_or(rest.into(), |(user, domain)| format!("{user}{}", if domain.ends_with(',') { "," } else { "" }))
        }
        None => word.to_owned(),
    };
    text.split(' ').map(word).collect::<Vec<_>>().join(" ")
}

/// The text if it fits, else its [`brief`] form.
pub fn shorten(text: &str, width: usize) -> String {
    if text.width() <= width { cut(text, width) } else { cut(&brief(text), width) }
}

/// Escapes the text and breaks it into lines, at spaces where it has them.
pub fn wrap(text: &str, width: usize) -> Vec<String> {
    let (text, mut lines) = (safe(text), Vec::new());
    let mut rest = &text[..];
    loop {
        let end = fitting(rest.chars(), width.max(2));
        if end == rest.len() {
            lines.push(rest.into());
            return lines;
        }
        let end = if rest[end..].starts_with(' ') { end } else { rest[..end].rfind(' ').filter(|at| *at > end / 3).unwrap_or(end) };
        lines.push(rest[..end].into());
        rest = rest[end..].strip_prefix(' ').unwrap_or(&rest[end..]);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn wide_letters_take_two_cells() {
        assert_eq!(pad("道路封鎖", 6), "道路… ");
        assert_eq!(wrap("道路封鎖 at the\x1b gate", 7), ["道路封", "鎖 at", r"the\u{1", "b} gate"]);
        assert_eq!(cut_start("2001:db8::17", 6), "…8::17");
    }

    #[test]
    fn uris_are_shortened_only_to_fit() {
        assert_eq!(shorten("300 → sip:unit7@mc.example", 40), "300 → sip:unit7@mc.example");
        assert_eq!(shorten("300 → sip:unit7@mc.example", 20), "300 → unit7");
    }
}
