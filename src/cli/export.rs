//! `mcxray export`.

use std::io::{self, BufWriter, IsTerminal, Write};
use std::path::{Path, PathBuf};

use super::filter::FilterArgs;
use super::input::Input;
use super::{CommandResult, Error, Exit, print_diagnostic, whole_file};
use crate::analysis::{Wanted, export};
use crate::capture::Replay;
use crate::report::redacted_capture;
use crate::report::style::{count, safe};

/// Write the packets of the selected flows to a pcapng file
#[derive(clap::Args)]
#[command(after_help = "Examples:
  mcxray export lab.pcap --filter 'driver.101 outcome:failed' --output failed.pcapng
  mcxray export lab.pcap --redact --output for-vendor.pcapng")]
pub struct Args {
    #[command(flatten)]
    input: Input,
    #[command(flatten)]
    filtering: FilterArgs,
    /// The file to write; - is standard output
    #[arg(long, short, value_name = "OUT.pcapng")]
    output: PathBuf,
    /// Make a capture that you can share: replace identities, addresses, text, files, positions, tokens and keys
    #[arg(long)]
    redact: bool,
}

pub fn run(args: &Args) -> CommandResult {
    let config = args.input.config()?;
    let (replay, settings, name) = (Replay::of(&args.input.files), args.input.settings_from(&config)?, args.output.display());
    let is_piped = args.output == Path::new("-");
    if is_piped && io::stdout().is_terminal() {
        return Err(Error::Usage("cannot write a capture to a terminal; name a file or add a pipe".into()));
    }
    if !is_piped && whole_file::replaces(&args.output, &args.input.files) {
        return Err(Error::Usage(format!("{name} is also an input; name another file")));
    }
    let (selected, exit) = args.filtering.flows(replay.open(), &settings);
    if selected.0.is_empty() && exit != Exit::Done {
        return Ok(exit);
    }
    let (mut packets, mut omitted, mut differences) = (0, Vec::new(), Vec::new());
    let mut write = |out: &mut dyn Write| {
        if args.redact {
            let written =
                redacted_capture::write(&replay, &settings, &selected.0.keys().copied().collect(), config.redact_key.as_deref(), out)?;
            (packets, omitted, differences) = (written.packets, written.omitted, written.differences);
        } else {
            let frames = selected.0.values().flat_map(|flow| flow.summary.frames.iter().copied()).collect();
            packets = export(&replay, &settings, &Wanted { frames, flows: selected.0.keys().copied().collect() }, out)?;
        }
        Ok(())
    };
    if is_piped {
        write(&mut BufWriter::new(io::stdout()))?;
    } else {
        whole_file::write(&args.output, |file| write(file))?;
    }
    let mut lines =
        vec![format!("{}: {} of {}", safe(&name.to_string()), count(packets, "packet"), count(selected.0.len() as u64, "flow"))];
    if !omitted.is_empty() {
        lines.push(format!("Left out: {}.", omitted.join(", ")));
    }
    if args.redact && differences.is_empty() {
        lines.push("The copy gives the same outcomes and findings as the original.".into());
    }
    let _ = writeln!(io::stderr(), "{}", lines.join("\n"));
    differences.iter().for_each(|difference| print_diagnostic("warning", difference));
    Ok(exit)
}
