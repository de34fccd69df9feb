//! Turns an analysis into text and JSON. Renderers format and never analyze.

pub mod catalogue;
pub mod check;
pub mod columns;
pub mod csv;
pub mod extract;
pub mod flows;
pub mod flows_csv;
pub mod geojson;
pub mod ladder;
pub mod messages;
pub mod redacted_capture;
pub mod state;
pub mod stats;
pub mod style;
pub mod summary;
mod vocabulary;

use std::io::{self, BufWriter, Write};

/// Most lines of JSON are shorter than this many octets.
const USUAL_LINE: usize = 4 << 10;

/// JSON allows a bare DEL, but the stream that strips colours from the output would drop it.
struct EscapingDelete<'a>(&'a mut dyn Write);

impl Write for EscapingDelete<'_> {
    fn write(&mut self, octets: &[u8]) -> io::Result<usize> {
        match memchr::memchr(0x7f, octets) {
            Some(0) => self.0.write_all(br"\u007f").map(|()| 1),
            end => self.0.write(&octets[..end.unwrap_or(octets.len())]),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}

/// Writes one JSON value on a line.
pub fn json_line(out: &mut dyn Write, value: &impl serde::Serialize) -> io::Result<()> {
    let mut line = Vec::with_capacity(USUAL_LINE);
    serde_json::to_writer(&mut line, value)?;
    line.push(b'\n');
    EscapingDelete(out).write_all(&line)
}

/// Writes one JSON document, indented.
pub fn json_document(out: &mut dyn Write, value: &impl serde::Serialize) -> io::Result<()> {
    let mut out = BufWriter::new(EscapingDelete(out));
    serde_json::to_writer_pretty(&mut out, value)?;
    writeln!(out).and_then(|()| out.flush())
}
