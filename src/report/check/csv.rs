//! One table for a spreadsheet: a row for the report, for each capture, and for each finding.

use std::io::{self, Write};

use super::model::{PASSED_ON, host};
use super::{Report, joined};
use crate::report::csv;

#[rustfmt::skip]
const COLUMNS: [&str; 16] = [
    "record", "file", "severity", "rule", "clause", "frame", "time", "role", "party", "user", "seen", "expected", "related frames",
    "times", "fails", "remark",
];

fn row(out: &mut dyn Write, cells: &[(&str, &str)]) -> io::Result<()> {
    let of = |column| cells.iter().find(|(name, _)| *name == column).map_or("", |(_, text)| *text);
    csv::row(out, &COLUMNS.map(of))
}

pub fn write(out: &mut dyn Write, report: &Report) -> io::Result<()> {
    csv::heading(out, &COLUMNS)?;
    let about = format!(
        "{}, {}, {}. {} {}",
        report.tool,
        report.specification,
        report.scope(),
        report.caveat(),
        report.waiver_and_baseline_lines().join(" ")
    );
    row(out, &[("record", "report"), ("seen", &report.headline()), ("remark", about.trim_end())])?;
    for capture in &report.captures {
        let (seen, remark) = (capture.health_line(), capture.cut_note().unwrap_or_default());
        row(out, &[("record", "capture"), ("file", &capture.file), ("seen", &seen), ("remark", &remark)])?;
        for (fault, listed) in capture.grouped() {
            let label = &fault.label;
            let remark = joined(label.passed_on.then(|| format!("{}; {PASSED_ON}", label.who())).into_iter().chain(label.excuse()), "; ");
            // A server may only have passed this fault on. The party is `unknown`, so that sorting by party does not blame the server.
            let party = host(&label.party, label.host_name.as_deref());
            let (role, party) = if label.passed_on { ("", "unknown") } else { (label.role.as_str(), party.as_str()) };
            let shared = [
                ("file", capture.file.as_str()),
                ("severity", label.severity.name()),
                ("rule", &label.rule),
                ("role", role),
                ("party", party),
                ("fails", if label.fails(report) { "yes" } else { "no" }),
                ("remark", &remark),
            ];
            for finding in &listed {
                let (citation, frame, related) = (finding.citation(), joined(&finding.frames, "; "), joined(&finding.related_frames, "; "));
                let own = [
                    ("record", "finding"),
                    ("clause", &citation),
                    ("frame", &frame),
                    ("time", &finding.time),
                    ("user", finding.user.as_deref().unwrap_or_default()),
                    ("seen", &finding.seen),
                    ("expected", &finding.expected),
                    ("related frames", &related),
                    ("times", "1"),
                ];
                row(out, &[&own[..], &shared].concat())?;
            }
            if let unlisted @ 1.. = fault.count.saturating_sub(listed.len() as u64) {
                row(out, &[&[("record", "unlisted"), ("times", &unlisted.to_string())][..], &shared].concat())?;
            }
        }
    }
    for gone in report.baseline.iter().flat_map(|baseline| &baseline.gone) {
        row(
            out,
            &[("record", if gone.fixed { "fixed" } else { "not exercised again" }), ("rule", &gone.rule), ("remark", &gone.describe())],
        )?;
    }
    Ok(())
}
