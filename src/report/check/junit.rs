//! JUnit XML for CI servers: a suite for each capture, and a case for each rule that was exercised.

use std::collections::BTreeMap;
use std::io::{self, Write};

use super::model::{CaptureReport, Evidence, Fault, PASSED_ON, RuleVerdicts};
use super::{Report, joined};
use crate::report::style::{count, safe};

/// How many parties a case lists, and how many findings of each.
const LISTED: usize = 10;

#[derive(Clone, Copy, PartialEq)]
enum Mark {
    Failure,
    Error,
    Skipped,
}

struct Case {
    name: String,
    /// `None` if it passed.
    mark: Option<(Mark, String)>,
    detail: Vec<String>,
}

fn xml(text: &str) -> String {
    quick_xml::escape::escape(safe(text)).replace(['\u{fffe}', '\u{ffff}'], "\u{fffd}")
}

fn details(fault: &Fault, listed: &[&Evidence]) -> Vec<String> {
    let charge = &fault.charge;
    let mut lines = vec![format!("{}: {}", charge.who(), count(fault.count, charge.severity.name()))];
    lines.extend(charge.passed_on.then(|| PASSED_ON.into()).into_iter().chain(charge.excuse()).map(|note| format!("  {note}")));
    let line = |it: &&Evidence| format!("  frame {}: {}; expected: {} ({})", joined(&it.frames, ", "), it.seen, it.expected, it.citation());
    lines.extend(listed.iter().take(LISTED).map(line));
    let unlisted = fault.count.saturating_sub(listed.len().min(LISTED) as u64);
    lines.extend((unlisted > 0).then(|| format!("  and {unlisted} more")));
    lines
}

fn rule_case(report: &Report, id: &str, rule: Option<&RuleVerdicts>, mut faults: Vec<(&Fault, Vec<&Evidence>)>) -> Case {
    faults.sort_by_key(|(fault, _)| !fault.charge.fails(report));
    let mark = match faults.first() {
        Some((fault, listed)) if fault.charge.fails(report) => {
            Some((Mark::Failure, format!("{}: {}", fault.charge.who(), listed.first().map_or(id, |finding| &finding.seen))))
        }
        // A rule that was broken is never shown as passed.
        Some((fault, _)) => {
            Some((Mark::Skipped, fault.charge.excuse().unwrap_or_else(|| format!("a {}, below --fail-on", fault.charge.severity.name()))))
        }
        None => rule
            .filter(|rule| rule.verdicts.passed == 0)
            .map(|rule| (Mark::Skipped, format!("inconclusive: {}", rule.reason.as_deref().unwrap_or("the capture cannot tell")))),
    };
    let mut detail: Vec<_> = rule.map(|rule| format!("{}: {}", rule.citation, rule.verdicts)).into_iter().collect();
    detail.extend(faults.iter().take(LISTED).flat_map(|(fault, listed)| details(fault, listed)));
    detail.extend((faults.len() > LISTED).then(|| format!("and {}", count((faults.len() - LISTED) as u64, "more host"))));
    Case { name: id.into(), mark, detail }
}

fn cases(report: &Report, capture: &CaptureReport) -> Vec<Case> {
    let mut rules: BTreeMap<&String, Vec<_>> = capture.rules.keys().map(|id| (id, Vec::new())).collect();
    capture.grouped().into_iter().for_each(|group| rules.entry(&group.0.charge.rule).or_default().push(group));
    let mark = if capture.is_unreadable() { Some(Mark::Error) } else { rules.is_empty().then_some(Mark::Skipped) };
    let why = if capture.flows > 0 && mark == Some(Mark::Skipped) { "no rule was exercised".into() } else { capture.wholeness() };
    let whole = mark.map(|mark| Case { name: "capture".into(), mark: Some((mark, why)), detail: Vec::new() });
    whole.into_iter().chain(rules.into_iter().map(|(id, faults)| rule_case(report, id, capture.rules.get(id), faults))).collect()
}

/// The attributes that count cases.
fn totals<'a>(cases: impl Iterator<Item = &'a Case> + Clone) -> String {
    let marked = |wanted| cases.clone().filter(|case| case.mark.as_ref().is_some_and(|(mark, _)| *mark == wanted)).count();
    let [failures, errors, skipped] = [Mark::Failure, Mark::Error, Mark::Skipped].map(marked);
    format!(r#"tests="{}" failures="{failures}" errors="{errors}" skipped="{skipped}" time="0""#, cases.count())
}

fn case(out: &mut dyn Write, file: &str, case: &Case) -> io::Result<()> {
    writeln!(out, r#"    <testcase classname="{file}" name="{}" time="0">"#, xml(&case.name))?;
    let detail = joined(case.detail.iter().map(|line| xml(line)), "\n");
    match case.mark.as_ref().map(|(mark, message)| (mark, xml(message))) {
        Some((Mark::Failure, message)) => writeln!(out, r#"      <failure type="finding" message="{message}">{detail}</failure>"#)?,
        Some((Mark::Error, message)) => writeln!(out, r#"      <error type="unreadable" message="{message}"/>"#)?,
        Some((Mark::Skipped, message)) => writeln!(out, "      <skipped message=\"{message}\"/>\n      <system-out>{detail}</system-out>")?,
        None => writeln!(out, "      <system-out>{detail}</system-out>")?,
    }
    writeln!(out, "    </testcase>")
}

pub fn write(out: &mut dyn Write, report: &Report) -> io::Result<()> {
    let suites: Vec<Vec<Case>> = report.captures.iter().map(|capture| cases(report, capture)).collect();
    writeln!(out, "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuites name=\"mcxray\" {}>", totals(suites.iter().flatten()))?;
    for (capture, cases) in report.captures.iter().zip(&suites) {
        let file = xml(&capture.file);
        writeln!(out, "  <testsuite name=\"{file}\" {}>\n    <properties>", totals(cases.iter()))?;
        for (name, value) in [
            ("tool", &report.tool),
            ("specification", &report.specification),
            ("rules", &report.scope()),
            ("coverage", &report.caveat()),
            ("capture", &capture.wholeness()),
        ] {
            writeln!(out, r#"      <property name="{name}" value="{}"/>"#, xml(value))?;
        }
        writeln!(out, "    </properties>")?;
        cases.iter().try_for_each(|it| case(out, &file, it))?;
        writeln!(out, "  </testsuite>")?;
    }
    writeln!(out, "</testsuites>")
}
