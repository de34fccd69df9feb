//! `mcxray flows`.

mod live;

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, IsTerminal, Write};
use std::path::PathBuf;

use super::filter::FilterArgs;
use super::input::{Input, print_input_errors};
use super::{CommandResult, Exit};
use crate::analysis::{Catalogue, FlowSummary, Judged, Observer, Settings, analyze};
use crate::capture::{Capture, Replay};
use crate::report::ladder::{self, Folding, Ladder, LadderInput};
use crate::report::{csv, flows, flows_csv, json_line};
use crate::track::FlowId;

#[derive(Clone, Copy, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum Format {
    #[default]
    Text,
    Json,
    /// One sequence diagram of all the flows
    Mermaid,
    /// A row for each recipient
    Csv,
}

/// List what each user did, whether it succeeded, and why it failed
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  mcxray flows lab.pcap\n  mcxray flows lab.pcap --filter 'driver.101 outcome:failed' --ladder")]
pub struct Args {
    #[command(flatten)]
    input: Input,
    #[arg(long, value_enum, default_value_t)]
    format: Format,
    /// Draw the messages of each flow as a ladder diagram (text format only)
    #[arg(long)]
    ladder: bool,
    #[command(flatten)]
    filtering: FilterArgs,
}

/// Collects the messages and findings of the selected flows, for their ladders.
struct LadderCollector<'a> {
    selected: &'a Catalogue,
    inputs: BTreeMap<FlowId, LadderInput>,
}

impl Observer for LadderCollector<'_> {
    fn flow(&mut self, judged: Judged) {
        if self.selected.0.contains_key(&judged.flow.id) {
            self.inputs.entry(judged.flow.id).or_default().add(&judged);
        }
    }
}

fn terminal_width() -> Option<usize> {
    if !io::stdout().is_terminal() {
        return None;
    }
    let (columns, _) = crossterm::terminal::size().ok()?;
    (columns > 0).then_some(usize::from(columns))
}

fn summaries(selected: &Catalogue) -> Vec<&FlowSummary> {
    selected.0.values().map(|flow| &flow.summary).collect()
}

/// Prints the table of flows.
pub fn list(capture: Capture, settings: &Settings, filtering: &FilterArgs, out: &mut dyn Write) -> CommandResult {
    let (selected, exit) = filtering.flows(capture, settings);
    flows::table(out, &summaries(&selected), terminal_width())?;
    Ok(exit)
}

fn write(out: &mut dyn Write, flows: &[&FlowSummary], format: Format) -> io::Result<()> {
    match format {
        Format::Json => flows.iter().try_for_each(|flow| json_line(out, flow)),
        Format::Csv => flows.iter().try_for_each(|flow| flows_csv::write(out, flow)),
        Format::Text | Format::Mermaid => flows::table(out, flows, terminal_width()),
    }
}

/// Prints the flows without their messages. Those of a live pipe are printed as they end.
pub fn print(files: &[PathBuf], settings: &Settings, filtering: &FilterArgs, format: Format, out: &mut dyn Write) -> CommandResult {
    if format == Format::Csv {
        csv::heading(out, &flows_csv::COLUMNS)?;
    }
    let is_pipe = Replay::of(files).size().is_none();
    if !is_pipe {
        let (selected, exit) = filtering.flows(Capture::open(files), settings);
        write(out, &summaries(&selected), format)?;
        return Ok(exit);
    }
    let (totals, selected) = live::follow(Capture::open(files), settings, &filtering.filter, |flows| {
        write(out, flows, format)?;
        out.flush()
    })?;
    let exit = print_input_errors(&totals);
    if selected == 0 && exit == Exit::Done {
        filtering.explain_empty_list(&totals, totals.flows as usize, BTreeSet::new());
    }
    Ok(exit)
}

pub fn run(args: &Args, out: &mut dyn Write) -> CommandResult {
    let (settings, files) = (args.input.settings()?, &args.input.files);
    let draws_messages = args.format == Format::Mermaid || args.format == Format::Text && args.ladder;
    if !draws_messages {
        return print(files, &settings, &args.filtering, args.format, out);
    }
    let replay = Replay::of(files);
    let (selected, exit) = args.filtering.flows(replay.open(), &settings);
    let mut collector = LadderCollector { selected: &selected, inputs: BTreeMap::new() };
    analyze(replay.open(), &settings, &mut collector);
    let ladder_of = |ladder_input: &LadderInput| Ladder::new(ladder_input, Folding::Folded, &settings.host_names);
    let (mut all, width) = (LadderInput::default(), terminal_width().unwrap_or(120));
    for flow in summaries(&selected) {
        let mut ladder_input = collector.inputs.remove(&flow.id).unwrap_or_default();
        ladder_input.evidence.extend(flow.diagnosis.iter().flat_map(|diagnosis| &diagnosis.frames));
        if args.format == Format::Mermaid {
            all.messages.append(&mut ladder_input.messages);
            all.findings.append(&mut ladder_input.findings);
        } else {
            flows::heading(out, flow, width)?;
            ladder::text::write(out, &ladder_of(&ladder_input), width)?;
            writeln!(out)?;
        }
    }
    if args.format == Format::Mermaid {
        ladder::mermaid::write(out, &ladder_of(&all), &summaries(&selected))?;
    }
    Ok(exit)
}
