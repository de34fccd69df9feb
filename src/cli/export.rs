//! `mcxray export`.

use std::io::{self, BufWriter, IsTerminal, Write};
use std::path::{Path, PathBuf};

use super::input::Input;
use super::picking::Picking;
use super::{Error, Exit, Outcome, complain, whole_file};
use crate::analysis::{Wanted, export};
use crate::capture::Replay;
use crate::report::redacted_capture;
use crate::report::style::{count, safe};

/// Write the packets of some flows as pcapng, with all that is needed to read them again
#[derive(clap::Args)]
#[command(after_help = "Examples:
  mcxray export lab.pcap --filter 'driver.101 outcome:failed' --output failed.pcapng
  mcxray export lab.pcap --redact --output for-vendor.pcapng")]
pub struct Args {
    #[command(flatten)]
    input: Input,
    #[command(flatten)]
    picking: Picking,
    /// The file to write; - is standard output
    #[arg(long, short, value_name = "OUT.pcapng")]
    output: PathBuf,
    /// Write each message anew, with identities, addresses, text, files, positions, tokens and keys replaced
    #[arg(long)]
    redact: bool,
}

pub fn run(args: &Args) -> Outcome {
    let config = args.input.config()?;
    let (replay, settings, name) = (Replay::of(&args.input.files), args.input.settings_from(&config)?, args.output.display());
    let is_piped = args.output == Path::new("-");
    if is_piped && io::stdout().is_terminal() {
        return Err(Error::Usage("a capture is not for a terminal; name a file or add a pipe".into()));
    }
    if !is_piped && whole_file::replaces(&args.output, &args.input.files) {
        return Err(Error::Usage(format!("{name} is also an input; name another file")));
    }
    let (picked, exit) = args.picking.flows(replay.open(), &settings);
    if picked.0.is_empty() && exit != Exit::Done {
        return Ok(exit);
    }
    let (mut packets, mut omitted, mut differences) = (0, Vec::new(), Vec::new());
    let mut write = |out: &mut dyn Write| {
        if args.redact {
            let written =
                redacted_capture::write(&replay, &settings, &picked.0.keys().copied().collect(), config.redact_key.as_deref(), out)?;
            (packets, omitted, differences) = (written.packets, written.omitted, written.differences);
        } else {
            let frames = picked.0.values().flat_map(|flow| flow.summary.frames.iter().copied()).collect();
            packets = export(&replay, &settings, &Wanted { frames, flows: picked.0.keys().copied().collect() }, out)?;
        }
        Ok(())
    };
    if is_piped {
        write(&mut BufWriter::new(io::stdout()))?;
    } else {
        whole_file::write(&args.output, |file| write(file))?;
    }
    let mut lines = vec![format!("{}: {} of {}", safe(&name.to_string()), count(packets, "packet"), count(picked.0.len() as u64, "flow"))];
    if !omitted.is_empty() {
        lines.push(format!("Left out: {}.", omitted.join(", ")));
    }
    if args.redact && differences.is_empty() {
        lines.push("The copy gives the same outcomes and findings as the original.".into());
    }
    let _ = writeln!(io::stderr(), "{}", lines.join("\n"));
    differences.iter().for_each(|difference| complain("warning", difference));
    Ok(exit)
}
