//! `mcxray summary`.

use std::io::Write;

use super::input::{Input, print_input_errors};
use super::{CommandResult, Exit, Format};
use crate::analysis::analyze;
use crate::capture::Capture;
use crate::report::json_document;
use crate::report::summary::{SummaryCollector, write_text};

/// Show what a capture contains, what is missing from it, and how to fix that
#[derive(clap::Args)]
#[command(after_help = "Example:\n  mcxray summary lab.pcap --keylog lab.keylog")]
pub struct Args {
    #[command(flatten)]
    input: Input,
    #[arg(long, value_enum, default_value_t)]
    format: Format,
}

pub fn run(args: &Args, out: &mut dyn Write) -> CommandResult {
    let (settings, mut collector) = (args.input.settings()?, SummaryCollector::default());
    let totals = analyze(Capture::open(&args.input.files), &settings, &mut collector);
    let exit = print_input_errors(&totals);
    if exit == Exit::Done || totals.packets > 0 {
        let summary = collector.finish(&args.input.files, &totals, &settings);
        match args.format {
            Format::Text => write_text(out, &summary)?,
            Format::Json => json_document(out, &summary)?,
        }
    }
    Ok(exit)
}
