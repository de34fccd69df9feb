//! A ladder as a Mermaid sequence diagram.

use std::collections::{HashMap, HashSet};
use std::io::{self, Write};

use super::Ladder;
use super::text::notes;
use crate::analysis::FlowSummary;
use crate::report::columns::wrap;
use crate::report::flows::{title, verdict};
use crate::report::style::safe;

/// Writes as entity codes whatever Mermaid or the page around it could take for syntax.
fn escape(text: &str) -> String {
    let is_plain = |letter: char| !letter.is_ascii() || letter.is_ascii_alphanumeric() || " .,'()[]-_/@+=?!:".contains(letter);
    safe(text).chars().map(|letter| if is_plain(letter) { letter.into() } else { format!("#{};", u32::from(letter)) }).collect()
}

/// A note over two participants does not grow with its text, so only a diagram with this many lanes is sure to be wide enough.
const MIN_LANES_FOR_WIDE_NOTES: usize = 4;
const WIDE_NOTE: usize = 80;
/// A note over one participant grows with its text.
const NARROW_NOTE: usize = 50;

fn write_note(out: &mut dyn Write, over: &str, text: &str, width: usize) -> io::Result<()> {
    let lines: Vec<String> = wrap(text, width).iter().map(|line| escape(line)).collect();
    writeln!(out, "    Note over {over}: {}", lines.join("<br/>"))
}

/// Each flow has its title before its first arrow, and its outcome after its last. A finding is a note on the sender's lane.
pub fn write(out: &mut dyn Write, ladder: &Ladder, flows: &[&FlowSummary]) -> io::Result<()> {
    writeln!(out, "sequenceDiagram")?;
    for (index, lane) in ladder.lanes.iter().enumerate() {
        let labels = [lane.name.clone().unwrap_or_default(), lane.role(), lane.host()];
        let labels: Vec<_> = labels.iter().filter(|label| !label.is_empty()).map(|label| escape(label)).collect();
        writeln!(out, "    participant p{index} as {}", labels.join("<br/>"))?;
    }
    let last_lane = ladder.lanes.len().saturating_sub(1);
    let (whole_diagram, width) = if ladder.lanes.len() >= MIN_LANES_FOR_WIDE_NOTES {
        (format!("p0,p{last_lane}"), WIDE_NOTE)
    } else {
        (format!("p{}", last_lane / 2), NARROW_NOTE)
    };
    let flows: HashMap<_, _> = flows.iter().map(|flow| (Some(flow.id), *flow)).collect();
    let last_arrows: HashMap<_, _> = ladder.arrows.iter().enumerate().map(|(index, arrow)| (arrow.message.flow, index)).collect();
    let mut titled = HashSet::new();
    for (index, arrow) in ladder.arrows.iter().enumerate() {
        let flow = flows.get(&arrow.message.flow);
        if let Some(flow) = flow
            && titled.insert(flow.id)
        {
            write_note(out, &whole_diagram, &title(flow), width)?;
        }
        let line = if arrow.message.status.is_some() { "-->>" } else { "->>" };
        writeln!(out, "    p{}{line}p{}: [{}] {}", arrow.from, arrow.to, arrow.message.frame, escape(&arrow.caption()))?;
        for (_, note) in notes(arrow) {
            write_note(out, &format!("p{}", arrow.from), &note, NARROW_NOTE)?;
        }
        if let Some(flow) = flow
            && last_arrows[&arrow.message.flow] == index
        {
            write_note(out, &whole_diagram, &format!("flow {} {}", flow.id.0, verdict(flow)), width)?;
        }
    }
    Ok(())
}
