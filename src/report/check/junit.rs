//! JUnit XML for CI servers: a suite for each capture, and a case for each rule that was exercised.

use std::collections::BTreeMap;
use std::io::{self, Write};

use quick_xml::ElementWriter;
use quick_xml::events::{BytesDecl, BytesText, Event};

use super::model::{CaptureReport, Evidence, Fault, PASSED_ON, RuleVerdicts};
use super::{Report, joined};
use crate::check::Outcome;
use crate::config::FailingOutcome;
use crate::report::style::{count, safe};

/// How many parties a case lists, and how many findings of each.
const LISTED: usize = 10;
/// The name of the case that `--fail-on-outcome` adds.
const OUTCOMES_CASE: &str = "outcomes";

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

/// Replaces the characters that XML 1.0 does not allow. The writer escapes its markup.
fn legal(text: &str) -> String {
    safe(text).replace(['\u{fffe}', '\u{ffff}'], "\u{fffd}")
}

fn details(fault: &Fault, listed: &[&Evidence]) -> Vec<String> {
    let label = &fault.label;
    let mut lines = vec![format!("{}: {}", label.who(), count(fault.count, label.severity.name()))];
    lines.extend(label.passed_on.then(|| PASSED_ON.into()).into_iter().chain(label.excuse()).map(|note| format!("  {note}")));
    let line = |it: &&Evidence| {
        format!("  frame {}: {}; expected: {} ({})", joined(&it.frames, ", ") + &it.line_note(), it.seen, it.expected, it.citation())
    };
    lines.extend(listed.iter().take(LISTED).map(line));
    let unlisted = fault.count.saturating_sub(listed.len().min(LISTED) as u64);
    lines.extend((unlisted > 0).then(|| format!("  and {unlisted} more")));
    lines
}

fn rule_case(report: &Report, id: &str, rule: Option<&RuleVerdicts>, mut faults: Vec<(&Fault, Vec<&Evidence>)>) -> Case {
    faults.sort_by_key(|(fault, _)| !fault.label.fails(report));
    let mark = match faults.first() {
        Some((fault, listed)) if fault.label.fails(report) => {
            Some((Mark::Failure, format!("{}: {}", fault.label.who(), listed.first().map_or(id, |finding| &finding.seen))))
        }
        // A rule that was broken is never shown as passed.
        Some((fault, _)) => {
            Some((Mark::Skipped, fault.label.excuse().unwrap_or_else(|| format!("a {}, below --fail-on", fault.label.severity.name()))))
        }
        None => rule
            .filter(|rule| rule.verdicts.passed == 0)
            .map(|rule| (Mark::Skipped, format!("inconclusive: {}", rule.reason.as_deref().unwrap_or("the capture does not show enough")))),
    };
    let mut detail: Vec<_> = rule.map(|rule| format!("{}: {}", rule.citation, rule.verdicts)).into_iter().collect();
    detail.extend(faults.iter().take(LISTED).flat_map(|(fault, listed)| details(fault, listed)));
    detail.extend((faults.len() > LISTED).then(|| format!("and {}", count((faults.len() - LISTED) as u64, "more host"))));
    Case { name: id.into(), mark, detail }
}

/// With `--fail-on-outcome`, a case that fails if a flow of the capture has that outcome.
fn outcomes_case(report: &Report, capture: &CaptureReport) -> Option<Case> {
    let threshold = report.fail_on_outcome?;
    if capture.flows == 0 {
        return None;
    }
    let failing = capture.failing_flows(Some(threshold));
    let mut detail: Vec<String> = capture.causes().iter().map(|(code, flows)| format!("{code}: {}", count(*flows, "flow"))).collect();
    let examples =
        capture.troubled_flows.iter().filter(|it| threshold == FailingOutcome::Incomplete || it.outcome == Outcome::Failed.name());
    detail.extend(examples.take(LISTED).map(|it| format!("flow {} ({}) {}: {}", it.flow, it.kind, it.outcome, it.cause)));
    Some(Case { name: OUTCOMES_CASE.into(), mark: (failing > 0).then(|| (Mark::Failure, report.describe_failing(failing))), detail })
}

fn cases(report: &Report, capture: &CaptureReport) -> Vec<Case> {
    let mut rules: BTreeMap<&String, Vec<_>> = capture.rules.keys().map(|id| (id, Vec::new())).collect();
    capture.grouped().into_iter().for_each(|group| rules.entry(&group.0.label.rule).or_default().push(group));
    let mark = if capture.is_unreadable() { Some(Mark::Error) } else { rules.is_empty().then_some(Mark::Skipped) };
    let why = if capture.flows > 0 && mark == Some(Mark::Skipped) { "no rule was exercised".into() } else { capture.health_line() };
    let whole = mark.map(|mark| Case { name: "capture".into(), mark: Some((mark, why)), detail: Vec::new() });
    let outcomes = outcomes_case(report, capture);
    whole
        .into_iter()
        .chain(outcomes)
        .chain(rules.into_iter().map(|(id, faults)| rule_case(report, id, capture.rules.get(id), faults)))
        .collect()
}

type Xml<'a> = quick_xml::Writer<&'a mut dyn Write>;

fn element<'a, 'b>(xml: &'a mut Xml<'b>, name: &'a str, attributes: &[(&str, &str)]) -> ElementWriter<'a, &'b mut dyn Write> {
    attributes.iter().fold(xml.create_element(name), |element, (name, value)| element.with_attribute((*name, legal(value).as_str())))
}

/// A suite, or the element around all suites, with the attributes that count its cases.
fn suite<'a, 'b>(xml: &'a mut Xml<'b>, tag: &'a str, name: &str, cases: &[&Case]) -> ElementWriter<'a, &'b mut dyn Write> {
    let marked = |wanted| cases.iter().filter(|case| case.mark.as_ref().is_some_and(|(mark, _)| *mark == wanted)).count().to_string();
    let [failures, errors, skipped] = [Mark::Failure, Mark::Error, Mark::Skipped].map(marked);
    let tests = cases.len().to_string();
    element(
        xml,
        tag,
        &[("name", name), ("tests", &tests), ("failures", &failures), ("errors", &errors), ("skipped", &skipped), ("time", "0")],
    )
}

fn write_case(xml: &mut Xml, case: &Case) -> io::Result<()> {
    let detail = joined(case.detail.iter().map(|line| legal(line)), "\n");
    let detail = BytesText::new(&detail);
    match &case.mark {
        Some((Mark::Failure, message)) => {
            let kind = if case.name == OUTCOMES_CASE { "outcome" } else { "finding" };
            element(xml, "failure", &[("type", kind), ("message", message)]).write_text_content(detail)?
        }
        Some((Mark::Error, message)) => element(xml, "error", &[("type", "unreadable"), ("message", message)]).write_empty()?,
        Some((Mark::Skipped, message)) => {
            element(xml, "skipped", &[("message", message)]).write_empty()?;
            element(xml, "system-out", &[]).write_text_content(detail)?
        }
        None => element(xml, "system-out", &[]).write_text_content(detail)?,
    };
    Ok(())
}

fn write_suite(xml: &mut Xml, report: &Report, capture: &CaptureReport, cases: &[Case]) -> io::Result<()> {
    let properties = [
        ("tool", report.tool.clone()),
        ("specification", report.specification.clone()),
        ("rules", report.scope()),
        ("coverage", report.caveat()),
        ("capture", capture.health_line()),
    ];
    element(xml, "properties", &[]).write_inner_content(|xml| {
        properties
            .iter()
            .try_for_each(|(name, value)| element(xml, "property", &[("name", name), ("value", value)]).write_empty().map(drop))
    })?;
    for case in cases {
        let attributes = [("classname", capture.file.as_str()), ("name", &case.name), ("time", "0")];
        element(xml, "testcase", &attributes).write_inner_content(|xml| write_case(xml, case))?;
    }
    Ok(())
}

pub fn write(out: &mut dyn Write, report: &Report) -> io::Result<()> {
    let suites: Vec<Vec<Case>> = report.captures.iter().map(|capture| cases(report, capture)).collect();
    let mut xml: Xml = quick_xml::Writer::new_with_indent(out, b' ', 2);
    xml.write_event(Event::Decl(BytesDecl::new("1.0", Some("UTF-8"), None)))?;
    suite(&mut xml, "testsuites", "mcxray", &Vec::from_iter(suites.iter().flatten())).write_inner_content(|xml| {
        for (capture, cases) in report.captures.iter().zip(&suites) {
            suite(xml, "testsuite", &capture.file, &Vec::from_iter(cases))
                .write_inner_content(|xml| write_suite(xml, report, capture, cases))?;
        }
        Ok(())
    })?;
    writeln!(xml.get_mut())
}
