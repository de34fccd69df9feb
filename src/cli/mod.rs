//! The command line. Each command is a file with its arguments and a `run`.

mod annotate;
mod check;
mod decode;
mod export;
mod extract;
mod filter;
mod flows;
mod input;
mod manual;
mod messages;
mod plugin;
mod report;
mod rules;
mod state;
mod stats;
mod summary;
mod view;
mod whole_file;

use std::io::{self, BufWriter, Write};
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand, ValueEnum};
use jiff::tz::TimeZone;

#[cfg(any(test, fuzzing))]
pub use self::decode::pasted_messages;
use crate::report::style::safe;

const EXAMPLES: &str = "Without a command, it opens the files in the terminal UI.

Examples:
  mcxray demo
  mcxray lab.pcap
  mcxray flows lab.pcap --filter outcome:failed
  mcxray check lab.pcap --output report.html";

/// Finds out what happened in a capture of 3GPP MCData, why it failed, and who broke which clause of TS 24.282.
#[derive(Parser)]
#[command(after_help = EXAMPLES)]
#[command(name = "mcxray", version, args_conflicts_with_subcommands = true, subcommand_negates_reqs = true, arg_required_else_help = true)]
struct Cli {
    #[command(subcommand)]
    command: Option<Command>,
    #[command(flatten)]
    view: view::Args,
    /// Show and filter times in this zone, such as Europe/Berlin or local. JSON and CSV stay in UTC [default: UTC]
    #[arg(long, global = true, value_name = "NAME|local", value_parser = time_zone)]
    timezone: Option<TimeZone>,
}

fn time_zone(name: &str) -> Result<TimeZone, &'static str> {
    if name.eq_ignore_ascii_case("local") {
        return TimeZone::try_system().map_err(|_| "this system's time zone is not known; give a name such as Europe/Berlin");
    }
    TimeZone::get(name).map_err(|_| "give `local`, `UTC`, or a name from the IANA database such as Europe/Berlin")
}

#[derive(Subcommand)]
enum Command {
    Demo(view::DemoArgs),
    Check(check::Args),
    Report(report::Args),
    Summary(summary::Args),
    Flows(flows::Args),
    Stats(stats::Args),
    Messages(messages::Args),
    State(state::Args),
    Extract(extract::Args),
    Export(export::Args),
    Annotate(annotate::Args),
    Decode(decode::Args),
    Rules(rules::Args),
    Plugin(plugin::Args),
    Completions(manual::CompletionsArgs),
    Man(manual::ManArgs),
}

#[derive(Clone, Copy, Default, PartialEq, Eq, ValueEnum)]
enum Format {
    #[default]
    Text,
    Json,
}

/// The exit statuses.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Exit {
    Done = 0,
    Findings = 1,
    /// Wrong usage, or an input that could not be read.
    Trouble = 2,
    NoMcdata = 3,
}

/// What stops a command. The text names the cause.
enum Error {
    Output(io::Error),
    Usage(String),
}

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        Self::Output(error)
    }
}

type CommandResult = Result<Exit, Error>;

/// Writes a warning or an error to standard error. If standard error is closed, the program goes on.
fn print_diagnostic(kind: &str, text: &dyn std::fmt::Display) {
    let _ = writeln!(io::stderr(), "mcxray: {kind}: {}", safe(&text.to_string()));
}

/// Runs the `mcxray` program on the arguments of this process.
pub fn main() -> ExitCode {
    let out = &mut BufWriter::new(anstream::stdout());
    let cli = Cli::parse();
    cli.timezone.into_iter().for_each(crate::capture::set_zone);
    let result = match cli.command {
        Some(Command::Demo(args)) => view::demo(&args, out),
        Some(Command::Check(args)) => check::run(&args, out),
        Some(Command::Report(args)) => report::run(&args, out),
        Some(Command::Summary(args)) => summary::run(&args, out),
        Some(Command::Flows(args)) => flows::run(&args, out),
        Some(Command::Stats(args)) => stats::run(&args, out),
        Some(Command::Messages(args)) => messages::run(&args, out),
        Some(Command::State(args)) => state::run(&args, out),
        Some(Command::Extract(args)) => extract::run(&args, out),
        Some(Command::Export(args)) => export::run(&args),
        Some(Command::Annotate(args)) => annotate::run(&args, out),
        Some(Command::Plugin(args)) => plugin::run(&args, out),
        Some(Command::Decode(args)) => decode::run(&args, out),
        Some(Command::Rules(args)) => rules::run(&args, out),
        Some(Command::Completions(args)) => manual::completions(&args, Cli::command(), out),
        Some(Command::Man(args)) => manual::man(&args, Cli::command(), out),
        None => view::run(&cli.view, out),
    };
    let is_closed = |error: &io::Error| error.kind() == io::ErrorKind::BrokenPipe;
    let exit = match (result, out.flush()) {
        (Err(Error::Usage(text)), _) => {
            print_diagnostic("error", &text);
            Exit::Trouble
        }
        (Err(Error::Output(error)), _) | (_, Err(error)) if !is_closed(&error) => {
            print_diagnostic("error", &format!("cannot write the output: {error}"));
            Exit::Trouble
        }
        (result, _) => result.unwrap_or(Exit::Done),
    };
    ExitCode::from(exit as u8)
}
