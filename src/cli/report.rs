//! `mcxray report`.

use std::io::Write;
use std::path::PathBuf;

use super::check::publish;
use super::{CommandResult, Error, Exit};
use crate::config::Config;
use crate::report::check::Report;

/// Merge saved JSON reports, and write them in any format
#[derive(clap::Args)]
#[command(after_help = "Examples:
  mcxray report monday.json tuesday.json --output week.html
  mcxray report lab.json --redact --output for-vendor.html

The exit status is 0 once the report is written. With --fail-on or --fail-on-outcome, it is the one that `check` would give.")]
pub struct Args {
    /// Reports from `mcxray check --format json`; - is standard input
    #[arg(value_name = "JSON", required = true)]
    files: Vec<PathBuf>,
    #[command(flatten)]
    publishing: publish::Args,
    /// Settings in TOML; only redact-key is used here [default: mcxray.toml, if there is one]
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
}

pub fn run(args: &Args, out: &mut dyn Write) -> CommandResult {
    let (config, plan) = (Config::load(args.config.as_deref()).map_err(Error::Usage)?, args.publishing.plan(&[])?);
    let exit = plan.publish(Report::open(&args.files).map_err(Error::Usage)?, &config, out)?;
    Ok(if args.publishing.fail_on.is_some() || args.publishing.fail_on_outcome.is_some() { exit } else { Exit::Done })
}
