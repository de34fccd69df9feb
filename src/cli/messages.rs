//! `mcxray messages`.

use std::io::{self, BufWriter, Write};
use std::sync::Arc;

use super::filter::FilterArgs;
use super::input::{Input, Masking, print_input_errors};
use super::{CommandResult, Format};
use crate::analysis::{Catalogue, MessageFacts, Observer, analyze};
use crate::capture::Replay;
use crate::content::Message;
use crate::report::{json_line, messages};
use crate::track::Step;

/// How many octets of JSON are written at once. A pipe may be live, so its messages are held back less.
const BUFFER_FOR_FILES: usize = 64 << 10;
const BUFFER_FOR_PIPES: usize = 8 << 10;

/// Decode every message
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  mcxray messages lab.pcap --format json\n  mcxray messages lab.pcap --filter frame:12")]
pub struct Args {
    #[command(flatten)]
    input: Input,
    #[arg(long, value_enum, default_value_t)]
    format: Format,
    #[command(flatten)]
    masking: Masking,
    #[command(flatten)]
    filtering: FilterArgs,
}

struct Printer<'a> {
    args: &'a Args,
    flows: Catalogue,
    out: &'a mut dyn Write,
    result: io::Result<()>,
}

impl Observer for Printer<'_> {
    fn message(&mut self, message: &Arc<Message>, step: Option<&Step>) {
        let (flow, secrets) = (step.map(|step| step.exchange.flow), self.args.masking.secrets());
        let facts = flow.and_then(|id| self.flows.0.get(&id));
        if self.result.is_ok() && self.args.filtering.filter.matches_in(&MessageFacts(message), facts) {
            self.result = match self.args.format {
                Format::Text => messages::text(self.out, message, flow, secrets),
                Format::Json => json_line(self.out, &messages::Record::new(message, flow, secrets)),
            };
        }
    }

    fn wants_flows(&self) -> bool {
        false
    }

    fn is_done(&self) -> bool {
        self.result.is_err()
    }
}

pub fn run(args: &Args, out: &mut dyn Write) -> CommandResult {
    if args.format == Format::Text {
        return print(args, out);
    }
    // `out` looks at every octet, to take out colours. JSON has none, so it goes directly to standard output.
    let are_files = args.input.files.iter().all(|file| file.is_file());
    let mut plain = BufWriter::with_capacity(if are_files { BUFFER_FOR_FILES } else { BUFFER_FOR_PIPES }, io::stdout());
    let exit = print(args, &mut plain)?;
    plain.flush()?;
    Ok(exit)
}

fn print(args: &Args, out: &mut dyn Write) -> CommandResult {
    let mut printer = Printer { args, flows: Catalogue::default(), out, result: Ok(()) };
    let exit = if args.filtering.filter.is_empty() {
        args.input.analyze(&mut printer)?
    } else {
        // What became of a flow is known only after its messages, so the capture is read twice.
        let (replay, settings) = (Replay::of(&args.input.files), args.input.settings()?);
        let totals = analyze(replay.open(), &settings, &mut printer.flows);
        analyze(replay.open(), &settings, &mut printer);
        print_input_errors(&totals)
    };
    printer.result?;
    Ok(exit)
}
