//! Rows for a spreadsheet (RFC 4180). No captured text can start a formula.

use std::io::{self, Write};

use super::style::safe;

fn cell(text: &str) -> String {
    let text = safe(text);
    let starts_formula = |text: &str| text.trim_start_matches([' ', '"']).starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠']);
    // A spreadsheet that splits at semicolons ignores our quotes, and starts a cell after each.
    let pieces: Vec<_> = text.split(';').map(|piece| format!("{}{piece}", if starts_formula(piece) { "'" } else { "" })).collect();
    let text = pieces.join(";");
    if text.contains([',', ';', '"']) { format!("\"{}\"", text.replace('"', "\"\"")) } else { text }
}

/// The first row. Without the byte order mark, Excel would not read the file as UTF-8.
pub fn heading(out: &mut dyn Write, columns: &[&str]) -> io::Result<()> {
    write!(out, "\u{feff}{}\r\n", columns.join(","))
}

pub fn row(out: &mut dyn Write, cells: &[impl AsRef<str>]) -> io::Result<()> {
    write!(out, "{}\r\n", cells.iter().map(|text| cell(text.as_ref())).collect::<Vec<_>>().join(","))
}

/// An empty cell for `None`.
pub fn optional(value: Option<impl ToString>) -> String {
    value.map(|value| value.to_string()).unwrap_or_default()
}

#[cfg(test)]
mod tests {
    #[test]
    fn no_cell_starts_a_formula() {
        for (text, written) in [
            ("=SUM(1,2)", "\"'=SUM(1,2)\""),
            (" +15550101", "' +15550101"),
            ("\t=1\r\n", r"\t=1\r\n"),
            ("a;@b \"c\"", "\"a;'@b \"\"c\"\"\""),
            ("a-b", "a-b"),
        ] {
            assert_eq!(super::cell(text), written);
        }
    }
}
