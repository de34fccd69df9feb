//! `mcxray check`.

mod batch;
mod folders;
pub mod publish;

use std::io::Write;
use std::num::NonZeroUsize;

use super::input::{Input, cores};
use super::{CommandResult, Error, Exit, print_diagnostic};
use crate::config::{Config, Pattern, Release};
use crate::report::check::{CaptureReport, Format, Report};

/// How many captures without MCData are described on standard error.
const MAX_DESCRIBED: usize = 10;

const EXAMPLES: &str = "Examples:
  mcxray check lab.pcap
  mcxray check nightly/ --output report.html --output junit.xml --output report.json
  mcxray check tonight.pcap --baseline report.json --release 16 --ignore 9.2.3

Exit status:
  0  no finding at or above --fail-on
  1  there is such a finding, or a flow has the outcome that --fail-on-outcome names
  2  wrong usage, or an input that could not be read
  3  no MCData traffic in any input";

/// Check captures against TS 24.282 and write a compliance report
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
#[command(mut_arg("files", |files| files.value_name("PATH").help("Captures, or folders to search for them; - is standard input")))]
pub struct Args {
    #[command(flatten)]
    input: Input,
    /// Read the files as one capture, merged by time
    #[arg(long)]
    merge: bool,
    /// How many cores to use: one for each capture, or two if there are enough [default: all]
    #[arg(long, short, value_name = "N")]
    jobs: Option<NonZeroUsize>,
    /// Run only these rules: an id, the start of ids (sds-client) or a clause (9.2.2)
    #[arg(long, value_name = "RULES", value_delimiter = ',')]
    select: Vec<Pattern>,
    /// Leave out these rules: an id, the start of ids (sds-client) or a clause (9.2.2)
    #[arg(long, value_name = "RULES", value_delimiter = ',')]
    ignore: Vec<Pattern>,
    /// Leave out requirements that are newer than this 3GPP release, from 14 to 18
    #[arg(long)]
    release: Option<Release>,
    #[command(flatten)]
    publishing: publish::Args,
    /// How many findings to list for each capture. All are counted, and the first of each rule and party is always listed
    #[arg(long, value_name = "N", default_value_t = 10_000)]
    max_findings: usize,
    /// Record the SHA-256 of each input. An HTML report always has it
    #[arg(long)]
    sha256: bool,
}

impl Args {
    fn config(&self) -> Result<Config, Error> {
        let mut config = self.input.config()?;
        if !self.select.is_empty() {
            config.select.clone_from(&self.select);
        }
        config.ignore.extend(self.ignore.iter().cloned());
        config.release = self.release.or(config.release);
        Ok(config)
    }
}

/// Prints the problems that the user can fix. They go to standard error, because the report may go to a file.
fn print_problems(capture: &CaptureReport) {
    for note in &capture.health {
        if note.kind.ends_with("wrong-key") || note.kind == "out-of-order" {
            print_diagnostic("warning", &format!("{}: {note}", capture.file));
        }
    }
    for problem in &capture.problems {
        let file = if problem.file == "-" { "standard input" } else { &problem.file };
        print_diagnostic(if problem.fatal { "error" } else { "warning" }, &format!("{file}: {}", problem.cause));
    }
}

pub fn run(args: &Args, out: &mut dyn Write) -> CommandResult {
    let config = args.config()?;
    let mut settings = args.input.settings_from(&config)?;
    if !settings.enabled.contains(&true) {
        return Err(Error::Usage("select, ignore and release leave no rule to run".into()));
    }
    let found = folders::find(&args.input.files);
    let plan = args.publishing.plan(&found.files)?;
    let groups: Vec<_> = found.files.chunks(if args.merge { found.files.len().max(1) } else { 1 }).collect();
    let threads = args.jobs.map_or_else(cores, usize::from);
    settings.second_thread = threads >= 2 * groups.len();
    let batch = batch::Batch {
        settings: &settings,
        waivers: &config.waivers,
        max_findings: args.max_findings,
        digests: args.sha256 || plan.wants(Format::Html),
    };
    let mut captures = batch.run(&groups, threads);
    captures.extend(found.failures);
    captures.sort_by(|a, b| a.file.cmp(&b.file));
    captures.iter().for_each(print_problems);
    let empty = captures.iter().filter_map(|it| Some(format!("{}: no MCData traffic; it contains {}", it.file, it.instead.as_ref()?)));
    let empty: Vec<String> = empty.take(MAX_DESCRIBED).collect();
    let exit = plan.publish(Report::new(captures, &config, &settings.enabled), &config, out)?;
    if exit == Exit::NoMcdata {
        empty.iter().for_each(|line| print_diagnostic("warning", line));
    }
    Ok(exit)
}
