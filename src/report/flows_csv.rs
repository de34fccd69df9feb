//! Flows for a spreadsheet: a row for each recipient, and one for a flow that has none.

use std::io::{self, Write};

use super::csv::{self, optional};
use crate::analysis::FlowSummary;

#[rustfmt::skip]
pub const COLUMNS: [&str; 15] = [
    "flow", "time", "kind", "from", "to", "content", "outcome", "code", "cause", "errors", "warnings", "recipient", "result", "delay_ms", "frames",
];

pub fn write(out: &mut dyn Write, flow: &FlowSummary) -> io::Result<()> {
    let diagnosis = flow.diagnosis.as_ref();
    let frames = |frames: &[u64]| frames.iter().map(u64::to_string).collect::<Vec<_>>().join(" ");
    let shared = [
        flow.id.0.to_string(),
        flow.time.to_string(),
        flow.kind.into(),
        optional(flow.from.as_ref()),
        optional(flow.to.as_ref()),
        optional(flow.content.as_ref()),
        flow.outcome.name().into(),
        optional(flow.code().map(|code| code.name())),
        optional(diagnosis.map(|diagnosis| &diagnosis.cause)),
        flow.errors.to_string(),
        flow.warnings.to_string(),
    ];
    if flow.recipients.is_empty() {
        let own = [String::new(), String::new(), String::new(), optional(diagnosis.map(|diagnosis| frames(&diagnosis.frames)))];
        return csv::row(out, &[&shared[..], &own].concat());
    }
    for recipient in &flow.recipients {
        let own = [recipient.user.clone(), recipient.result.name().into(), optional(recipient.delay_ms), frames(&recipient.frames)];
        csv::row(out, &[&shared[..], &own].concat())?;
    }
    Ok(())
}
