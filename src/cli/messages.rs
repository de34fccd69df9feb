//! `mcxray messages`.

use std::io::{self, BufWriter, Write};
use std::sync::Arc;
use std::thread;

use super::filter::FilterArgs;
use super::input::{Input, Masking, print_input_errors};
use super::{CommandResult, Exit, Format};
use crate::analysis::{BatchSender, Catalogue, Filter, MessageFacts, Observer, Settings, analyze};
use crate::capture::{Capture, Replay};
use crate::content::Message;
use crate::report::{json_line, messages};
use crate::track::{FlowId, Observation};

/// How many octets the writing thread gathers before it writes them.
const BUFFER: usize = 64 << 10;
/// The size of its stack, which is that of a main thread. It walks trees of XML by recursion.
const STACK: usize = 8 << 20;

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

/// Passes on each message that the filter picks. `print` returns whether to go on.
struct Picker<'a> {
    filter: &'a Filter,
    flows: Catalogue,
    print: &'a mut dyn FnMut(&Arc<Message>, Option<FlowId>) -> bool,
    is_done: bool,
}

impl Observer for Picker<'_> {
    fn message(&mut self, message: &Arc<Message>, observation: Option<&Observation>) {
        let flow = observation.map(|observation| observation.exchange.flow);
        let facts = flow.and_then(|id| self.flows.0.get(&id));
        if !self.is_done && self.filter.matches_in(&MessageFacts(message), facts) {
            self.is_done = !(self.print)(message, flow);
        }
    }

    fn wants_flows(&self) -> bool {
        false
    }

    fn is_done(&self) -> bool {
        self.is_done
    }
}

impl Args {
    fn pick(&self, settings: &Settings, print: &mut dyn FnMut(&Arc<Message>, Option<FlowId>) -> bool) -> Exit {
        let mut picker = Picker { filter: &self.filtering.filter, flows: Catalogue::default(), print, is_done: false };
        if picker.filter.is_empty() {
            return print_input_errors(&analyze(Capture::open(&self.input.files), settings, &mut picker));
        }
        // What became of a flow is known only after its messages, so the capture is read twice.
        let replay = Replay::of(&self.input.files);
        let totals = analyze(replay.open(), settings, &mut picker.flows);
        analyze(replay.open(), settings, &mut picker);
        print_input_errors(&totals)
    }

    fn write(&self, out: &mut dyn Write, message: &Message, flow: Option<FlowId>) -> io::Result<()> {
        let secrets = self.masking.secrets();
        match self.format {
            Format::Text => messages::text(out, message, flow, secrets),
            Format::Json => json_line(out, &messages::Record::new(message, flow, secrets)),
        }
    }

    fn print(&self, settings: &Settings, out: &mut dyn Write) -> CommandResult {
        let mut result = Ok(());
        let exit = self.pick(settings, &mut |message, flow| {
            result = self.write(out, message, flow);
            result.is_ok()
        });
        result.and_then(|()| out.flush())?;
        Ok(exit)
    }

    /// Writing the messages takes longer than following them, so it gets a thread of its own.
    /// `None` if the system refuses a thread.
    fn print_on_another_thread(&self, settings: &Settings, out: &mut (dyn Write + Send)) -> Option<CommandResult> {
        let (mut sender, batches) = BatchSender::<(Arc<Message>, Option<FlowId>)>::channel();
        thread::scope(|scope| {
            let write_all = move || {
                for (message, flow) in batches.into_iter().flatten() {
                    self.write(out, &message, flow)?;
                }
                out.flush()
            };
            let writer = thread::Builder::new().stack_size(STACK).spawn_scoped(scope, write_all).ok()?;
            let exit = self.pick(settings, &mut |message, flow| {
                sender.push((message.clone(), flow), message.weight());
                !sender.is_closed()
            });
            sender.flush();
            drop(sender);
            let written = writer.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
            Some(written.map(|()| exit).map_err(Into::into))
        })
    }
}

pub fn run(args: &Args, out: &mut dyn Write) -> CommandResult {
    let settings = args.input.settings()?;
    if args.format == Format::Text {
        return args.print(&settings, out);
    }
    // `out` looks at every octet, to take out colours. JSON has none, so it goes directly to standard output.
    if settings.second_thread
        && let Some(result) = args.print_on_another_thread(&settings, &mut BufWriter::with_capacity(BUFFER, io::stdout()))
    {
        return result;
    }
    args.print(&settings, &mut BufWriter::new(io::stdout()))
}
