//! `mcxray rules`.

use std::io::Write;

use serde_json::json;

use super::{CommandResult, Error, Exit, Format};
use crate::check::retired;
use crate::procedures::registry;
use crate::report::catalogue::{self, RuleRecord};
use crate::report::json_document;

/// List the rules, explain one, or show which clauses they cover
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  mcxray rules sds-client-request-type\n  mcxray rules 9.2.2\n  mcxray rules --coverage")]
pub struct Args {
    /// A rule's id, the start of ids (sds-client) or a clause (9.2.2)
    #[arg(conflicts_with = "coverage")]
    id: Option<String>,
    /// List each clause of TS 24.282, and how much of it is checked
    #[arg(long)]
    coverage: bool,
    #[arg(long, value_enum, default_value_t)]
    format: Format,
}

pub fn run(args: &Args, out: &mut dyn Write) -> CommandResult {
    let registry = registry();
    if args.coverage {
        match args.format {
            Format::Text => catalogue::coverage(out, &registry.coverage())?,
            Format::Json => json_document(out, &json!({ "schema": 1, "clauses": registry.coverage() }))?,
        }
        return Ok(Exit::Done);
    }
    let chosen = match &args.id {
        Some(pattern) => registry.select(pattern).map_err(Error::Usage)?,
        None => registry.rules.iter().collect(),
    };
    if let (Format::Text, Some(old)) = (args.format, retired().find(|old| args.id.as_deref() == Some(old.id))) {
        match old.successor {
            Some(successor) => writeln!(out, "{} was merged into {successor}: {}\n", old.id, old.reason)?,
            None => writeln!(out, "{} was withdrawn: {}", old.id, old.reason)?,
        }
    }
    let records: Vec<_> = chosen.into_iter().map(RuleRecord::new).collect();
    match (args.format, &records[..]) {
        (Format::Json, _) => json_document(out, &json!({ "schema": 1, "rules": records }))?,
        (Format::Text, [record]) => record.explain(out)?,
        (Format::Text, _) => records.iter().try_for_each(|record| record.line(out))?,
    }
    Ok(Exit::Done)
}
