//! Saves flows or dialogs. The extension of the file's name decides the format.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::Path;
use std::thread::{self, JoinHandle};

use super::data::Index;
use super::views::Selection;
use crate::analysis::{Wanted, export};
use crate::report::flows;
use crate::report::ladder::{Folding, mermaid, text};

pub const EXTENSIONS: [&str; 3] = ["pcapng", "txt", "mmd"];
const TEXT_WIDTH: usize = 120;

pub fn suggested_name(selection: &Selection) -> String {
    match selection {
        Selection::Flows(ids) => format!("flow-{}.pcapng", ids[0].0),
        Selection::Dialogs(rows) => format!("dialog-{}.pcapng", rows[0] + 1),
    }
}

/// The name with the next of the [`EXTENSIONS`].
pub fn next_extension(name: &str) -> String {
    let index = EXTENSIONS.iter().position(|extension| Path::new(name).extension() == Some(extension.as_ref()));
    Path::new(name).with_extension(EXTENSIONS[index.map_or(0, |index| (index + 1) % EXTENSIONS.len())]).display().to_string()
}

fn drawn(selection: &Selection, index: &Index, as_mermaid: bool) -> io::Result<Vec<u8>> {
    let (ladder, summaries) = (selection.draw(index, Folding::Folded).ladder, selection.summaries(index));
    let mut out = anstream::StripStream::new(Vec::new());
    if as_mermaid {
        mermaid::write(&mut out, &ladder, &summaries.iter().collect::<Vec<_>>())?;
    } else {
        summaries.iter().try_for_each(|flow| flows::heading(&mut out, flow, TEXT_WIDTH))?;
        text::write(&mut out, &ladder, TEXT_WIDTH)?;
    }
    Ok(out.into_inner())
}

/// Packets are found by reading the capture again, so the file is written on a thread. Its result is a line for the user.
/// No file is ever replaced.
pub fn start(selection: &Selection, name: String, index: &Index) -> Result<JoinHandle<String>, String> {
    let text = match Path::new(&name).extension().and_then(|extension| extension.to_str()) {
        Some("pcapng") if !index.source.replay.can_be_read_again() => {
            return Err("the input is too long to be kept; save .txt or .mmd".into());
        }
        Some("pcapng") => None,
        Some(extension @ ("txt" | "mmd")) => Some(drawn(selection, index, extension == "mmd").map_err(|error| error.to_string())?),
        _ => return Err("end the name with .pcapng, .txt or .mmd".into()),
    };
    let mut file = File::create_new(&name).map(BufWriter::new).map_err(|error| match error.kind() {
        io::ErrorKind::AlreadyExists => "this file exists; choose another name".into(),
        _ => error.to_string(),
    })?;
    let flows = if let Selection::Flows(ids) = selection { &ids[..] } else { &[] };
    let wanted = Wanted { frames: selection.frames(index).into_iter().collect(), flows: flows.iter().copied().collect() };
    let source = index.source.clone();
    Ok(thread::spawn(move || {
        let written = match text {
            Some(text) => file.write_all(&text).and_then(|()| file.flush()),
            None => export(&source.replay, &source.settings, &wanted, &mut file).map(drop),
        };
        match written {
            Ok(()) => format!("Saved {name}."),
            Err(error) => {
                let _ = fs::remove_file(&name);
                format!("Cannot save {name}: {error}")
            }
        }
    }))
}
