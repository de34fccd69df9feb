//! The comments and white space that MIME allows in its header fields (RFC 2045 5.1, RFC 822 3.4.3, RFC 3261 25.1).

use super::scan::find;

/// The fields that may have them.
pub const NAMES: [&str; 5] = ["Content-Type", "Content-Transfer-Encoding", "Content-Disposition", "Content-ID", "Accept"];

/// A quick test that passes every value that [`tighten`] would change.
pub fn may_be_loose(value: &[u8]) -> bool {
    let mut rest = value;
    while let Some(at) = find(rest, [b'(', b' ', b'\t']) {
        let is_usual_space = rest[at] == b' ' && matches!(rest[..at], [.., b';' | b',']);
        if !is_usual_space {
            return true;
        }
        rest = &rest[at + 1..];
    }
    false
}

/// Removes comments, and the white space around the slash of a media type: `text / plain (note)` becomes `text/plain`.
pub fn tighten(value: &str) -> String {
    let (mut tight, mut rest) = (String::new(), value);
    while let Some(first) = rest.chars().next() {
        if let Some(after) = after_comment(rest, &tight) {
            rest = after;
        } else if first == '/' {
            tight.truncate(tight.trim_ascii_end().len());
            tight.push('/');
            rest = &rest[1..];
        } else if first.is_ascii_whitespace() && tight.ends_with('/') {
            rest = &rest[1..];
        } else {
            let length = if first == '"' { quoted_length(rest) } else { first.len_utf8() };
            tight.push_str(&rest[..length]);
            rest = &rest[length..];
        }
    }
    tight.trim_ascii().into()
}

/// The length of the quoted string at the start of `text`, with its quotes.
fn quoted_length(text: &str) -> usize {
    let mut octets = text.bytes().enumerate().skip(1);
    while let Some((at, octet)) = octets.next() {
        match octet {
            b'"' => return at + 1,
            b'\\' => _ = octets.next(),
            _ => {}
        }
    }
    text.len()
}

/// What follows the comment at the start of `text`, if there is one. `before` is the text that precedes it.
fn after_comment<'a>(text: &'a str, before: &str) -> Option<&'a str> {
    /// It bounds the work on a value that opens many comments and closes none.
    const MAX_COMMENT: usize = 256;
    let (mut octets, mut depth) = (text.strip_prefix('(')?.bytes().enumerate().take(MAX_COMMENT), 1);
    while let Some((at, octet)) = octets.next() {
        match octet {
            b'\\' => _ = octets.next(),
            b'(' => depth += 1,
            b')' if depth > 1 => depth -= 1,
            b')' => {
                // Some senders do not quote a boundary such as `a(b)c`. A comment cannot stand inside a word.
                let (after, is_word) = (&text[at + 2..], |letter: char| letter.is_ascii_alphanumeric());
                return if before.ends_with(is_word) && after.starts_with(is_word) { None } else { Some(after) };
            }
            _ => {}
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn comments_and_spaces_go_but_quoted_text_stays() {
        for (written, tight) in [
            ("text/plain; charset=us-ascii (Plain text)", "text/plain; charset=us-ascii"),
            ("(a (nested\\)) one) multipart\t/ (b) mixed;boundary=b", "multipart/mixed;boundary=b"),
            ("a /b, c/ d", "a/b, c/d"),
            (r#"a/b;x="(1) / \" (2)"(3)"#, r#"a/b;x="(1) / \" (2)""#),
            ("a/b;boundary=a(b)c", "a/b;boundary=a(b)c"),
            ("a/b (é", "a/b (é"),
        ] {
            assert!(may_be_loose(written.as_bytes()), "{written}");
            assert_eq!(tighten(written), tight);
        }
        assert!(!may_be_loose(b"multipart/mixed; boundary=b"));
    }
}
