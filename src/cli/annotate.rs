//! `mcxray annotate`.

use std::io::Write;
use std::path::{Path, PathBuf};

use super::input::{Input, print_input_errors};
use super::{CommandResult, Error, Exit, print_diagnostic, whole_file};
use crate::analysis::analyze;
use crate::capture::Replay;
use crate::plugin::Annotator;
use crate::report::style::{count, safe};

/// Copy a capture for Wireshark, with findings and diagnoses as packet comments
#[derive(clap::Args)]
#[command(
    override_usage = "mcxray annotate [OPTIONS] <FILE> --output <OUT.pcapng>",
    after_help = "Example:\n  mcxray annotate lab.pcap --output lab-verdicts.pcapng"
)]
pub struct Args {
    #[command(flatten)]
    input: Input,
    /// The pcapng file to write
    #[arg(long, short, value_name = "OUT.pcapng")]
    output: PathBuf,
    /// Also add a comment with the flow's id to all other messages
    #[arg(long)]
    flow_ids: bool,
}

pub fn run(args: &Args, out: &mut dyn Write) -> CommandResult {
    if args.input.files.len() > 1 {
        return Err(Error::Usage("annotate takes one capture; join several with mergecap first".into()));
    }
    if args.output == Path::new("-") {
        return Err(Error::Usage("--output needs the name of a file".into()));
    }
    if whole_file::replaces(&args.output, &args.input.files) {
        return Err(Error::Usage(format!("{} is the input; give --output another name", args.output.display())));
    }
    let config = args.input.config()?;
    let settings = args.input.settings_from(&config)?;
    let (replay, mut annotator) = (Replay::of(&args.input.files), Annotator::new(&config.waivers));
    let totals = analyze(replay.open(), &settings, &mut annotator);
    if print_input_errors(&totals) == Exit::Trouble {
        return Ok(Exit::Trouble);
    }
    let findings = count(annotator.findings, "finding");
    let (comments, diagnosed) = annotator.finish(args.flow_ids);
    whole_file::write(&args.output, |file| replay.streams().try_for_each(|input| comments.copy(input?, file)))?;
    if totals.flows == 0 {
        print_diagnostic("warning", &"no MCData traffic; `mcxray summary` shows what the capture contains");
    }
    // A device or a pipe may be standard output itself, and this line would then damage the capture.
    if args.output.is_file() {
        let (name, packets) = (args.output.display().to_string(), count(totals.packets, "packet"));
        writeln!(out, "Wrote {}: {packets}, {findings}, {} with a diagnosis", safe(&name), count(diagnosed, "flow"))?;
    }
    Ok(Exit::Done)
}
