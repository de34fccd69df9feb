//! `mcxray flows`.

mod live;

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, IsTerminal, Write};
use std::path::PathBuf;

use super::input::{Input, tell_errors};
use super::picking::Picking;
use super::{Exit, Outcome};
use crate::analysis::{Catalogue, FlowSummary, Judged, Observer, Settings, analyze};
use crate::capture::{Capture, Replay};
use crate::report::ladder::{self, Folding, Ladder, Material};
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

/// List what each person did, with its outcome and, where it failed, the cause
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  mcxray flows lab.pcap\n  mcxray flows lab.pcap --filter 'driver.101 outcome:failed' --ladder")]
pub struct Args {
    #[command(flatten)]
    input: Input,
    #[arg(long, value_enum, default_value_t)]
    format: Format,
    /// In text, draw the messages of each flow between its parties
    #[arg(long)]
    ladder: bool,
    #[command(flatten)]
    picking: Picking,
}

/// Gathers what the ladders of the picked flows are made from.
struct Gatherer<'a>(&'a Catalogue, BTreeMap<FlowId, Material>);

impl Observer for Gatherer<'_> {
    fn flow(&mut self, judged: Judged) {
        if self.0.0.contains_key(&judged.flow.id) {
            self.1.entry(judged.flow.id).or_default().add(&judged);
        }
    }
}

fn terminal_width() -> Option<usize> {
    io::stdout().is_terminal().then(crossterm::terminal::size)?.ok().map(|(columns, _)| usize::from(columns)).filter(|it| *it > 0)
}

fn summaries(picked: &Catalogue) -> Vec<&FlowSummary> {
    picked.0.values().map(|flow| &flow.summary).collect()
}

/// Prints the table of flows.
pub fn list(capture: Capture, settings: &Settings, picking: &Picking, out: &mut dyn Write) -> Outcome {
    let (picked, exit) = picking.flows(capture, settings);
    flows::table(out, &summaries(&picked), terminal_width())?;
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
pub fn print(files: &[PathBuf], settings: &Settings, picking: &Picking, format: Format, out: &mut dyn Write) -> Outcome {
    if format == Format::Csv {
        csv::heading(out, &flows_csv::COLUMNS)?;
    }
    let is_pipe = Replay::of(files).size().is_none();
    if !is_pipe {
        let (picked, exit) = picking.flows(Capture::open(files), settings);
        write(out, &summaries(&picked), format)?;
        return Ok(exit);
    }
    let (totals, picked) = live::follow(Capture::open(files), settings, &picking.filter, |flows| {
        write(out, flows, format)?;
        out.flush()
    })?;
    let exit = tell_errors(&totals);
    if picked == 0 && exit == Exit::Done {
        picking.explain_nothing(&totals, totals.flows as usize, BTreeSet::new());
    }
    Ok(exit)
}

pub fn run(args: &Args, out: &mut dyn Write) -> Outcome {
    let (settings, files) = (args.input.settings()?, &args.input.files);
    let draws_messages = args.format == Format::Mermaid || args.format == Format::Text && args.ladder;
    if !draws_messages {
        return print(files, &settings, &args.picking, args.format, out);
    }
    let replay = Replay::of(files);
    let (picked, exit) = args.picking.flows(replay.open(), &settings);
    let mut gatherer = Gatherer(&picked, BTreeMap::new());
    analyze(replay.open(), &settings, &mut gatherer);
    let ladder_of = |material: &Material| Ladder::new(material, Folding::Folded, &settings.host_names);
    let (mut all, width) = (Material::default(), terminal_width().unwrap_or(120));
    for flow in summaries(&picked) {
        let mut material = gatherer.1.remove(&flow.id).unwrap_or_default();
        material.evidence.extend(flow.diagnosis.iter().flat_map(|diagnosis| &diagnosis.frames));
        if args.format == Format::Mermaid {
            all.rungs.append(&mut material.rungs);
            all.findings.append(&mut material.findings);
        } else {
            flows::heading(out, flow, width)?;
            ladder::text::write(out, &ladder_of(&material), width)?;
            writeln!(out)?;
        }
    }
    if args.format == Format::Mermaid {
        ladder::mermaid::write(out, &ladder_of(&all), &summaries(&picked))?;
    }
    Ok(exit)
}
