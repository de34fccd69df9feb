//! `mcxray export`.

use std::io::{self, BufWriter, IsTerminal, Write};
use std::path::{Path, PathBuf};

use super::input::Input;
use super::picking::Picking;
use super::{Error, Exit, Outcome, whole_file};
use crate::analysis::{Wanted, export};
use crate::capture::Replay;
use crate::report::style::{count, safe};

/// Write the packets of some flows as pcapng, with all that is needed to read them again
#[derive(clap::Args)]
#[command(after_help = "Example:\n  mcxray export lab.pcap --filter 'driver.101 outcome:failed' --output failed.pcapng")]
pub struct Args {
    #[command(flatten)]
    input: Input,
    #[command(flatten)]
    picking: Picking,
    /// The file to write; - is standard output
    #[arg(long, short, value_name = "OUT.pcapng")]
    output: PathBuf,
}

pub fn run(args: &Args) -> Outcome {
    let (replay, settings, name) = (Replay::of(&args.input.files), args.input.settings()?, args.output.display());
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
    let frames = picked.0.values().flat_map(|flow| flow.summary.frames.iter().copied()).collect();
    let wanted = Wanted { frames, flows: picked.0.keys().copied().collect() };
    let mut packets = 0;
    let mut write = |out: &mut dyn Write| export(&replay, &settings, &wanted, out).map(|count| packets = count);
    match is_piped {
        true => write(&mut BufWriter::new(io::stdout()))?,
        false => whole_file::write(&args.output, |file| write(file))?,
    }
    let flows = count(picked.0.len() as u64, "flow");
    let _ = writeln!(io::stderr(), "{}: {} of {flows}", safe(&name.to_string()), count(packets, "packet"));
    Ok(exit)
}
