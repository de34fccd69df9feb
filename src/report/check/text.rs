//! Findings as a compiler would print them, and a closing summary.

use std::collections::BTreeMap;
use std::io::{self, Write};

use unicode_width::UnicodeWidthStr;

use super::model::{CaptureReport, Evidence, Fault, PASSED_ON};
use super::{Report, Verdict, clock, joined};
use crate::check::{Outcome, Severity};
use crate::report::style::{self, FAINT, STRONG, count, safe};

/// How many further frames of a repeated fault are listed, and how many parties that break one rule.
const LISTED: usize = 5;

pub fn write(out: &mut dyn Write, report: &Report) -> io::Result<()> {
    for (index, it) in report.captures.iter().enumerate() {
        capture(out, it)?;
        if !it.faults.is_empty() && index + 1 < report.captures.len() {
            writeln!(out)?;
        }
    }
    if report.baseline.as_ref().is_some_and(|baseline| !baseline.gone.is_empty()) {
        writeln!(out)?;
    }
    for gone in report.baseline.iter().flat_map(|baseline| &baseline.gone) {
        writeln!(out, "{}: {}", if gone.fixed { "fixed" } else { "not exercised again" }, safe(&gone.describe()))?;
    }
    let summary = &report.summary;
    let colour = style::of_outcome(match summary.verdict {
        Verdict::Passed => Outcome::Succeeded,
        Verdict::Failed => Outcome::Failed,
        Verdict::Unreadable | Verdict::NoMcdata => Outcome::Incomplete,
    });
    writeln!(out, "\n{colour}{}{colour:#}", report.headline())?;
    if report.captures.len() > 1 {
        let counts = counts(summary.packets, summary.flows, [summary.errors, summary.warnings, summary.notes]);
        writeln!(out, "{}: {counts}.", count(report.captures.len() as u64, "capture"))?;
    }
    report.waiver_and_baseline_lines().iter().try_for_each(|line| writeln!(out, "{}", safe(line)))?;
    let failed: u64 = summary.services.values().map(|service| service.failed).sum();
    let declined: u64 = summary.services.values().map(|service| service.declined).sum();
    if failed > 0 {
        let by_choice = if declined > 0 { format!(" ({declined} because a person declined)") } else { String::new() };
        writeln!(
            out,
            "{} failed{by_choice}. A flow can fail without breaking a rule; `mcxray flows` gives the causes.",
            count(failed, "flow")
        )?;
    }
    if summary.flows > 0 {
        writeln!(out, "Checks: {}. {}", summary.checks, report.caveat())?;
    }
    writeln!(out, "{FAINT}{}{FAINT:#}", safe(&format!("{}, {}, {}", report.tool, report.specification, report.scope())))
}

fn counts(packets: u64, flows: u64, [errors, warnings, notes]: [u64; 3]) -> String {
    let findings = [count(errors, "error"), count(warnings, "warning"), count(notes, "note")].join(", ");
    format!("{}, {}; {findings}", count(packets, "packet"), count(flows, "flow"))
}

fn capture(out: &mut dyn Write, capture: &CaptureReport) -> io::Result<()> {
    let findings = [Severity::Error, Severity::Warning, Severity::Note].map(|severity| capture.count(severity));
    writeln!(out, "{STRONG}{}{STRONG:#}: {}", safe(&capture.file), counts(capture.packets, capture.flows, findings))?;
    let colour = style::of_severity(Severity::Warning);
    capture.health_sentences().iter().try_for_each(|line| writeln!(out, "  {colour}!{colour:#} {}", safe(line)))?;
    // For each rule: the entries shown, then the parties and findings left out.
    let mut rules = BTreeMap::<_, (usize, u64, u64)>::new();
    for (fault, listed) in capture.grouped() {
        let (shown, parties, findings) = rules.entry((&fault.label.rule, fault.label.excuse().is_some())).or_default();
        if *shown < LISTED && !listed.is_empty() {
            *shown += 1;
            entry(out, fault, &listed)?;
        } else {
            (*parties, *findings) = (*parties + 1, *findings + fault.count);
        }
    }
    for ((rule, _), (_, parties, findings)) in rules.iter().filter(|(_, (_, parties, _))| *parties > 0) {
        writeln!(
            out,
            "\n{}: {} not shown, from {}; see --format csv",
            safe(rule),
            count(*findings, "finding"),
            count(*parties, "more host")
        )?;
    }
    Ok(())
}

fn entry(out: &mut dyn Write, Fault { label, count }: &Fault, listed: &[&Evidence]) -> io::Result<()> {
    let (finding, excuse) = (listed[0], label.excuse());
    let colour = if excuse.is_some() { FAINT } else { style::of_severity(label.severity) };
    writeln!(out, "\n{colour}{}[{}]{colour:#}{STRONG}: {}{STRONG:#}", label.severity.name(), safe(&label.rule), safe(&finding.seen))?;
    let user = finding.user.as_ref().map(|user| format!(" ({user})")).unwrap_or_default();
    let (frame, clock) = (joined(&finding.frames, ", ") + &finding.line_note(), clock(&finding.time));
    writeln!(out, "  {FAINT}-->{FAINT:#} {}", safe(&format!("frame {frame}, {clock}, {}{user}", label.who())))?;
    if let Some([before, marked, after]) = finding.marked().map(|parts| parts.map(safe)) {
        writeln!(out, "   {FAINT}|{FAINT:#}  {before}{marked}{after}")?;
        if !marked.is_empty() {
            writeln!(out, "   {FAINT}|{FAINT:#}  {}{colour}{}{colour:#}", " ".repeat(before.width()), "^".repeat(marked.width()))?;
        }
    }
    let mut notes = vec![format!("expected: {}", finding.expected), format!("{}: {}", finding.citation(), finding.title)];
    if !finding.related_frames.is_empty() {
        notes.push(format!("see also frame {}", joined(&finding.related_frames, ", ")));
    }
    notes.extend(label.passed_on.then(|| PASSED_ON.into()));
    if *count > 1 {
        let others: Vec<_> = listed[1..].iter().take(LISTED).flat_map(|it| &it.frames).collect();
        let more = if *count > others.len() as u64 + 1 { ", …" } else { "" };
        let again = if others.is_empty() { String::new() } else { format!("; again in frame {}{more}", joined(others, ", ")) };
        notes.push(format!("{count} times in all{again}"));
    }
    notes.iter().chain(&excuse).try_for_each(|note| writeln!(out, "   {FAINT}={FAINT:#} {}", safe(note)))
}
