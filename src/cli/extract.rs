//! `mcxray extract`.

use std::io::{self, Write};
use std::path::PathBuf;

use super::filter::FilterArgs;
use super::input::{Input, print_input_errors};
use super::{CommandResult, Error};
use crate::analysis::{Judged, Observer, Settings, analyze};
use crate::capture::Capture;
use crate::report::extract::{Extraction, Folder};
use crate::report::style::{count, safe};

/// Write the transferred files, SDS payloads and positions to a folder, with a manifest
#[derive(clap::Args)]
#[command(after_help = "Example:\n  mcxray extract lab.pcap --filter 'kind:fd user:unit7' --output files")]
pub struct Args {
    #[command(flatten)]
    input: Input,
    #[command(flatten)]
    filtering: FilterArgs,
    /// The folder to write to; it is created if necessary, and nothing in it is overwritten
    #[arg(long, short, value_name = "DIR")]
    output: PathBuf,
}

struct Extractor<'a> {
    args: &'a Args,
    extraction: Extraction,
    written: io::Result<()>,
}

impl Observer for Extractor<'_> {
    fn flow(&mut self, judged: Judged) {
        if self.written.is_ok() && self.args.filtering.filter.picks(&judged) {
            self.written = self.extraction.flow(&judged);
        }
    }

    fn is_done(&self) -> bool {
        self.written.is_err()
    }
}

pub fn run(args: &Args, out: &mut dyn Write) -> CommandResult {
    let settings = args.input.settings()?;
    let cannot_write = |error: io::Error| Error::Usage(format!("cannot write to {}: {error}", args.output.display()));
    let folder = Folder::create(&args.output).map_err(cannot_write)?;
    // The temporary folder is on the same file system as the output, so a large file can be linked instead of copied.
    let spool = tempfile::Builder::new().prefix(".mcxray-").tempdir_in(&args.output).map_err(cannot_write)?;
    let settings = Settings { spool: Some(spool.path().into()), ..settings };
    let mut extractor = Extractor { args, extraction: Extraction::new(folder), written: Ok(()) };
    let exit = print_input_errors(&analyze(Capture::open(&args.input.files), &settings, &mut extractor));
    extractor.written.map_err(cannot_write)?;
    let positions = extractor.extraction.finish_positions().map_err(cannot_write)?;
    let (manifest, entries) = extractor.extraction.finish().map_err(cannot_write)?;
    for entry in entries {
        let remark = match (entry.complete, entry.matches_offer) {
            (false, _) => ", partial",
            (_, Some(true)) => ", as offered",
            (_, Some(false)) => ", NOT as offered",
            (_, None) => "",
        };
        let sender = entry.sender.as_deref().unwrap_or("an unknown sender");
        writeln!(out, "{}  {} from {}{remark}", safe(&entry.file), count(entry.size, "octet"), safe(sender))?;
    }
    if let Some((name, number)) = positions {
        writeln!(out, "{name}  {}", count(number as u64, "position"))?;
    }
    writeln!(out, "{}, listed in {}", count(entries.len() as u64, "file"), safe(&args.output.join(manifest).display().to_string()))?;
    Ok(exit)
}
