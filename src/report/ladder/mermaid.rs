//! A ladder as a Mermaid sequence diagram.

use std::collections::HashMap;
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

/// Each flow's title stands before its first arrow, and its outcome after its last.
pub fn write(out: &mut dyn Write, ladder: &Ladder, flows: &[&FlowSummary]) -> io::Result<()> {
    writeln!(out, "sequenceDiagram")?;
    for (place, lane) in ladder.lanes.iter().enumerate() {
        let labels = [lane.name.clone().unwrap_or_default(), lane.role(), lane.host()];
        let labels: Vec<_> = labels.iter().filter(|label| !label.is_empty()).map(|label| escape(label)).collect();
        writeln!(out, "    participant p{place} as {}", labels.join("<br/>"))?;
    }
    let mut unopened: HashMap<_, _> = flows.iter().map(|flow| (Some(flow.id), *flow)).collect();
    let mut endings: HashMap<_, _> = ladder.arrows.iter().enumerate().map(|(place, arrow)| (arrow.rung.flow, (place, None))).collect();
    let across = format!("    Note over p0,p{}:", ladder.lanes.len().saturating_sub(1));
    for (place, arrow) in ladder.arrows.iter().enumerate() {
        let (last, ending) = endings.entry(arrow.rung.flow).or_default();
        if let Some(flow) = unopened.remove(&arrow.rung.flow) {
            writeln!(out, "{across} {}", escape(&title(flow)))?;
            *ending = Some(format!("flow {} {}", flow.id.0, verdict(flow)));
        }
        let (from, to, line) = (arrow.from, arrow.to, if arrow.rung.status.is_some() { "-->>" } else { "->>" });
        writeln!(out, "    p{from}{line}p{to}: [{}] {}", arrow.rung.frame, escape(&arrow.caption()))?;
        notes(arrow).try_for_each(|(_, note)| writeln!(out, "    Note over p{from},p{to}: {}", escape(&note)))?;
        if let Some(ending) = ending.as_ref().filter(|_| *last == place) {
            writeln!(out, "{across} {}", wrap(ending, 90).iter().map(|line| escape(line)).collect::<Vec<_>>().join("<br/>"))?;
        }
    }
    Ok(())
}
