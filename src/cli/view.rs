//! `mcxray FILE…` and `mcxray demo`.

use std::io::{self, IsTerminal, Write};
use std::path::Path;

use super::filter::FilterArgs;
use super::input::{Input, Masking, print_input_errors};
use super::{CommandResult, Error, Exit, flows};
use crate::analysis::Settings;
use crate::capture::Replay;
use crate::content::Secrets;
use crate::tui::{self, Source};

/// The size limit of each of the two temporary files for a pipe: one for its packets and one for its messages.
const MAX_LIVE_COPY: u64 = 1 << 30;
const SAMPLE: &[u8] = include_bytes!("../../samples/alias-failure.pcap");

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    input: Input,
    #[command(flatten)]
    filtering: FilterArgs,
    #[command(flatten)]
    masking: Masking,
}

/// Open a generated capture in which a message to a functional alias fails
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  mcxray demo\n  mcxray demo --filter outcome:failed")]
pub struct DemoArgs {
    #[command(flatten)]
    filtering: FilterArgs,
}

fn has_screen() -> bool {
    io::stdout().is_terminal() && std::env::var_os("TERM").is_none_or(|name| name != "dumb")
}

fn show(source: Source, filtering: &FilterArgs, out: &mut dyn Write) -> CommandResult {
    let capture = source.replay.open();
    if !has_screen() || capture.is_unreadable() {
        return flows::list(capture, &source.settings, filtering, out);
    }
    let totals = tui::run(source, capture, filtering.filter.clone()).map_err(|error| Error::Usage(format!("terminal UI: {error}")))?;
    Ok(totals.as_ref().map_or(Exit::Done, print_input_errors))
}

pub fn run(args: &Args, out: &mut dyn Write) -> CommandResult {
    let (files, settings) = (&args.input.files, args.input.settings()?);
    if !has_screen() {
        return flows::print(files, &settings, &args.filtering, flows::Format::Text, out);
    }
    if io::stdin().is_terminal() && files.iter().any(|file| file == Path::new("-")) {
        return Err(Error::Usage("- needs a pipe, as in `tcpdump -U -w - | mcxray -`".into()));
    }
    show(
        Source { replay: Replay::of(files).keeping_at_most(MAX_LIVE_COPY), settings, secrets: args.masking.secrets() },
        &args.filtering,
        out,
    )
}

pub fn demo(args: &DemoArgs, out: &mut dyn Write) -> CommandResult {
    show(Source { replay: Replay::embedded("demo", SAMPLE), settings: Settings::default(), secrets: Secrets::Masked }, &args.filtering, out)
}
