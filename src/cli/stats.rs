//! `mcxray stats`.

use std::io::Write;

use super::CommandResult;
use super::filter::FilterArgs;
use super::input::Input;
use crate::capture::Capture;
use crate::report::json_document;
use crate::report::stats::{By, Stats};

#[derive(Clone, Copy, Default, clap::ValueEnum)]
enum Format {
    #[default]
    Text,
    Json,
    Csv,
}

/// Count flows, outcomes and recipients reached, with the delay of delivery
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  mcxray stats lab.pcap --by cause\n  mcxray stats lab.pcap --filter kind:sds --by minute --format csv")]
pub struct Args {
    #[command(flatten)]
    input: Input,
    /// How to group the flows into rows
    #[arg(long, value_enum, default_value_t)]
    by: By,
    #[arg(long, value_enum, default_value_t)]
    format: Format,
    #[command(flatten)]
    filtering: FilterArgs,
}

pub fn run(args: &Args, out: &mut dyn Write) -> CommandResult {
    let (flows, exit) = args.filtering.flows(Capture::open(&args.input.files), &args.input.settings()?);
    let stats = Stats::of(flows.0.values(), args.by);
    match args.format {
        Format::Text => stats.write_text(out)?,
        Format::Json => json_document(out, &stats)?,
        Format::Csv => stats.write_csv(out)?,
    }
    Ok(exit)
}
