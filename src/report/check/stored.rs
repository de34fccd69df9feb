//! Opens saved reports, and merges them.

use std::collections::BTreeSet;
use std::path::Path;

use super::joined;
use super::model::{Baseline, CaptureReport, Fault, Report, SCHEMA};
use crate::config::{read_standard_input, read_text};

const HINT: &str = "not a report from `mcxray check --format json`";

impl CaptureReport {
    /// Counts the findings of a report that has no counts of its own.
    fn count_faults(&mut self) {
        let mut indices = foldhash::HashMap::default();
        for finding in &self.findings {
            let index = *indices.entry(&finding.label).or_insert_with(|| {
                self.faults.push(Fault { label: finding.label.clone(), count: 0 });
                self.faults.len() - 1
            });
            self.faults[index].count += 1;
        }
    }
}

fn parse(text: &str) -> Result<Vec<Report>, String> {
    #[derive(serde::Deserialize)]
    struct Outline {
        schema: u32,
        captures: Option<serde::de::IgnoredAny>,
    }
    let explain = |error: serde_json::Error| if error.is_eof() { "the report is cut short".into() } else { format!("{HINT}: {error}") };
    for outline in serde_json::Deserializer::from_str(text).into_iter::<Outline>() {
        match outline.map_err(explain)? {
            Outline { captures: None, .. } => return Err(format!("{HINT}: it has no \"captures\"")),
            Outline { schema: SCHEMA, .. } => {}
            Outline { schema, .. } => return Err(format!("its schema is {schema}, and this release reads {SCHEMA}; upgrade mcxray")),
        }
    }
    let mut reports: Vec<Report> = serde_json::Deserializer::from_str(text).into_iter().collect::<Result<_, _>>().map_err(explain)?;
    let captures = reports.iter_mut().flat_map(|report| &mut report.captures);
    captures.filter(|capture| capture.faults.is_empty()).for_each(CaptureReport::count_faults);
    if reports.is_empty() { Err("the file is empty".into()) } else { Ok(reports) }
}

fn distinct<'a>(names: impl Iterator<Item = &'a String>, unknown: &'a str) -> String {
    let names = names.flat_map(|names| names.split(", ")).map(|name| if name.is_empty() { unknown } else { name });
    joined(names.collect::<BTreeSet<_>>(), ", ")
}

impl Report {
    /// Merges the reports in these files. A file may hold several, one after another; `-` is standard input.
    pub fn open(paths: &[impl AsRef<Path>]) -> Result<Self, String> {
        let mut reports = Vec::new();
        for path in paths.iter().map(AsRef::as_ref) {
            let text = if path == Path::new("-") { read_standard_input() } else { read_text(path) }?;
            reports.extend(parse(&text).map_err(|cause| format!("{}: {cause}", path.display()))?);
        }
        Self::merge(reports)
    }

    /// The result does not depend on the order of the reports. If two contain a capture with identical results, it counts once.
    fn merge(reports: Vec<Self>) -> Result<Self, String> {
        if !reports.windows(2).all(|pair| pair[0].shares_names_with(&pair[1])) {
            return Err("these reports use different pseudonyms; merge them first and redact the result, or set redact-key".into());
        }
        let baselines = || reports.iter().filter_map(|report| report.baseline.as_ref());
        let mut merged = Self {
            schema: SCHEMA,
            tool: distinct(reports.iter().map(|report| &report.tool), "mcxray of an unknown version"),
            specification: distinct(reports.iter().map(|report| &report.specification), "TS 24.282"),
            fail_on: reports.iter().map(Self::threshold).min(),
            fail_on_outcome: reports.iter().filter_map(|report| report.fail_on_outcome).min(),
            pseudonyms: reports.first().and_then(|report| report.pseudonyms.clone()),
            ..Self::default()
        };
        let baseline = baselines().next().map(|_| Baseline {
            file: distinct(baselines().map(|baseline| &baseline.file), "-"),
            gone: baselines().flat_map(|baseline| baseline.gone.clone()).collect(),
        });
        for report in reports {
            merged.selections.extend(report.selections);
            merged.captures.extend(report.captures);
            merged.procedures.extend(report.procedures);
        }
        merged.selections.sort();
        merged.selections.dedup();
        merged.captures.sort_by(|a, b| {
            let whole = |capture| serde_json::to_string(capture).unwrap_or_default();
            a.file.cmp(&b.file).then_with(|| whole(a).cmp(&whole(b)))
        });
        merged.captures.dedup();
        merged.baseline = baseline.map(|baseline| merged.resolve_baseline(baseline));
        Ok(merged)
    }
}
