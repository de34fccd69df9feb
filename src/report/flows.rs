//! Flows as a table, and as the heading of a ladder.

use std::io::{self, Write};

use unicode_width::UnicodeWidthStr;

use super::columns::{brief, pad, wrap};
use super::style::{self, FAINT, STRONG, count, safe};
use crate::analysis::FlowSummary;
use crate::check::{Diagnosis, Severity};

/// A longer name shifts only its own line, and does not widen the column.
const MAX_NAME: usize = 36;

/// As `flow 3: sds from sip:a to sip:b 'Road closed'`.
pub fn title(flow: &FlowSummary) -> String {
    let parts = [(" from ", &flow.from), (" to ", &flow.to), (" ", &flow.content)];
    let details: String = parts.into_iter().filter_map(|(lead, text)| Some(format!("{lead}{}", text.as_ref()?))).collect();
    format!("flow {}: {}{details}{}", flow.id.0, flow.kind, carriers(flow).map(|it| format!(" {it}")).unwrap_or_default())
}

/// As `(in session 1)`, for a communication in the pre-established session that is flow 1.
fn carriers(flow: &FlowSummary) -> Option<String> {
    let ids: Vec<_> = flow.carried_by.iter().map(|id| id.0.to_string()).collect();
    (!ids.is_empty()).then(|| format!("(in session{} {})", if ids.len() > 1 { "s" } else { "" }, ids.join(", ")))
}

/// As `failed: nobody held the alias [frame 12]`.
pub fn verdict(flow: &FlowSummary) -> String {
    explanation(flow).map_or(flow.outcome.name().into(), |text| format!("{}: {text}", flow.outcome.name()))
}

/// Why a flow did not succeed, or how far its success is proven.
pub fn explanation(flow: &FlowSummary) -> Option<String> {
    flow.diagnosis.as_ref().map(Diagnosis::to_string).or_else(|| flow.proof.clone())
}

pub fn heading(out: &mut dyn Write, flow: &FlowSummary, width: usize) -> io::Result<()> {
    for (style, text) in [(STRONG, title(flow)), (style::of_outcome(flow.outcome), verdict(flow))] {
        wrap(&text, width).iter().try_for_each(|line| writeln!(out, "{style}{line}{style:#}"))?;
    }
    Ok(())
}

/// In a terminal of some `width`, a diagnosis stands wrapped under its flow. Elsewhere each flow is one line, for `grep`.
pub fn table(out: &mut dyn Write, flows: &[&FlowSummary], width: Option<usize>) -> io::Result<()> {
    let is_narrow = width.is_some_and(|width| width < 140);
    let names = |flow: &FlowSummary| {
        [&flow.from, &flow.to].map(|name| name.as_deref().unwrap_or("?")).map(|name| if is_narrow { brief(name) } else { name.into() })
    };
    let widest = |of: &dyn Fn(&FlowSummary) -> usize| flows.iter().map(|flow| of(flow)).filter(|it| *it <= MAX_NAME).max().unwrap_or(0);
    let [from_width, to_width] = [0, 1].map(|end| widest(&|flow| safe(&names(flow)[end]).width()));
    let (id_width, kind_width) = (widest(&|flow| flow.id.0.to_string().len()), widest(&|flow| flow.kind.len()));
    let spans_days = flows.iter().any(|flow| flow.time.date() != flows[0].time.date());
    for flow in flows {
        let time = if spans_days { format!("{} {}", flow.time.date(), flow.time.clock()) } else { flow.time.clock() };
        let (colour, [from, to]) = (style::of_outcome(flow.outcome), names(flow));
        let cell = |name: &str, width: usize| pad(name, width.max(safe(name).width()));
        let mut line = format!("{:>id_width$}  {}  {colour}{:<10}{colour:#}", flow.id.0, time, flow.outcome.name());
        line += &format!("  {:<kind_width$}  {} → {}", flow.kind, cell(&from, from_width), cell(&to, to_width));
        line.extend(flow.content.iter().chain(&carriers(flow)).map(|content| format!("  {}", safe(content))));
        for (number, severity) in [(flow.errors, Severity::Error), (flow.warnings, Severity::Warning)].into_iter().filter(|it| it.0 > 0) {
            let colour = style::of_severity(severity);
            line += &format!("  {colour}[{}]{colour:#}", count(number as u64, severity.name()));
        }
        match (explanation(flow), width) {
            (None, _) => writeln!(out, "{}", line.trim_end())?,
            (Some(cause), None) => writeln!(out, "{line}  {colour}— {}{colour:#}", safe(&cause))?,
            (Some(cause), Some(width)) => {
                writeln!(out, "{}", line.trim_end())?;
                for (index, text) in wrap(&cause, width.saturating_sub(id_width + 4)).iter().enumerate() {
                    writeln!(out, "{:id_width$}  {FAINT}{}{FAINT:#} {text}", "", if index == 0 { '└' } else { ' ' })?;
                }
            }
        }
    }
    Ok(())
}
