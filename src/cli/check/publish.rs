//! What `check` and `report` do with a report: compare it, redact it, and write it in each format.

use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use crate::check::Severity;
use crate::cli::{CommandResult, Error, Exit, whole_file};
use crate::config::{Config, FailingOutcome};
use crate::report::check::{Format, Report, Verdict};

#[derive(clap::Args)]
#[group(id = "publishing")]
pub struct Args {
    /// The format. With several outputs, give one for each [default: chosen by the output's extension, or text]
    #[arg(long, value_enum, value_delimiter = ',')]
    format: Vec<Format>,
    /// Write to this file; - is standard output. Repeat it for several formats. A failure leaves the old file unchanged
    #[arg(long, short, value_name = "FILE")]
    output: Vec<PathBuf>,
    /// The lowest severity that fails the run [default: error]
    #[arg(long, value_enum, value_name = "SEVERITY")]
    pub fail_on: Option<Severity>,
    /// Also fail the run on flows with this outcome
    #[arg(long, value_enum, value_name = "OUTCOME")]
    pub fail_on_outcome: Option<FailingOutcome>,
    /// An earlier JSON report: fail only on new findings, and list the old ones that are fixed
    #[arg(long, value_name = "JSON")]
    baseline: Option<PathBuf>,
    /// Replace identities, addresses, file names, message text and positions with pseudonyms
    #[arg(long)]
    redact: bool,
}

/// The arguments, checked before the work starts.
pub struct Plan<'a> {
    args: &'a Args,
    /// `None` for standard output.
    outputs: Vec<(Format, Option<&'a Path>)>,
    baseline: Option<(Report, String)>,
}

fn by_extension(path: &Path) -> Format {
    match path.extension().unwrap_or_default().to_string_lossy().to_lowercase().as_str() {
        "json" => Format::Json,
        "xml" => Format::Junit,
        "html" | "htm" => Format::Html,
        "csv" => Format::Csv,
        _ => Format::Text,
    }
}

fn save(path: &Path, format: Format, report: &Report) -> Result<(), Error> {
    whole_file::write(path, |file| {
        if format != Format::Text {
            return format.write(file, report);
        }
        let mut coloured = Vec::new();
        format.write(&mut coloured, report)?;
        file.write_all(&anstream::adapter::strip_bytes(&coloured).into_vec())
    })
}

impl Args {
    /// Checks the outputs and opens the baseline. An output must not overwrite one of the `captures`.
    pub fn plan(&self, captures: &[PathBuf]) -> Result<Plan<'_>, Error> {
        let paths = self.output.iter().map(|path| Some(path.as_path()).filter(|path| *path != Path::new("-")));
        let outputs: Vec<_> = match (self.format.len(), self.output.len()) {
            (0 | 1, 0) => vec![(self.format.first().copied().unwrap_or_default(), None)],
            (0, _) => paths.map(|path| (path.map(by_extension).unwrap_or_default(), path)).collect(),
            (formats, files) if formats == files => self.format.iter().copied().zip(paths).collect(),
            _ => {
                return Err(Error::Usage(
                    "give one --format for each --output, or none to choose the formats by the file extensions".into(),
                ));
            }
        };
        let mut taken: Vec<PathBuf> = Vec::new();
        for path in outputs.iter().filter_map(|(_, path)| *path) {
            let target = whole_file::resolved(path);
            let cause = if taken.contains(&target) {
                "it is named twice"
            } else if whole_file::replaces(path, captures) {
                "it is one of the captures"
            } else if path.is_dir() {
                "this is a folder"
            } else if !path.exists() && !target.parent().is_some_and(Path::is_dir) {
                "its folder does not exist"
            } else {
                taken.push(target);
                continue;
            };
            return Err(Error::Usage(format!("cannot write {}: {cause}", path.display())));
        }
        let baseline = match &self.baseline {
            Some(path) => Some((Report::open(&[path]).map_err(Error::Usage)?, path.display().to_string())),
            None => None,
        };
        Ok(Plan { args: self, outputs, baseline })
    }
}

/// Only the text format has colours. `styled` removes them if the output is not a terminal.
fn print(format: Format, report: &Report, styled: &mut dyn Write) -> io::Result<()> {
    let mut plain = BufWriter::with_capacity(1 << 16, io::stdout());
    let out = if format == Format::Text { styled } else { &mut plain };
    format.write(out, report).and_then(|()| out.flush())
}

impl Plan<'_> {
    pub fn wants(&self, format: Format) -> bool {
        self.outputs.iter().any(|(wanted, _)| *wanted == format)
    }

    fn finish(&self, mut report: Report, config: &Config) -> Result<Report, String> {
        let redact = |report: Report| if self.args.redact { report.redacted(config.redact_key.as_deref()) } else { Ok(report) };
        if let Some((baseline, file)) = &self.baseline {
            if baseline.pseudonyms.is_some() {
                report = redact(report)?;
            }
            if !report.shares_names_with(baseline) {
                return Err(format!("{file}: a baseline must be unredacted like the report, or redacted with the same redact-key"));
            }
            report.compare(baseline, if report.pseudonyms.is_some() { "(redacted)".into() } else { file.clone() });
        }
        report = redact(report)?;
        report.fail_on = self.args.fail_on.or(report.fail_on);
        report.fail_on_outcome = self.args.fail_on_outcome.or(report.fail_on_outcome);
        report.conclude();
        Ok(report)
    }

    pub fn publish(&self, report: Report, config: &Config, out: &mut dyn Write) -> CommandResult {
        let report = self.finish(report, config).map_err(Error::Usage)?;
        for &(format, path) in &self.outputs {
            match path {
                Some(path) => save(path, format, &report)?,
                // A reader that stops early, as `head` does, must not turn a failed run into a passed one.
                None => match print(format, &report, out) {
                    Err(error) if error.kind() == io::ErrorKind::BrokenPipe => {}
                    result => result?,
                },
            }
        }
        if self.outputs.iter().all(|(_, path)| path.is_some()) {
            let _ = writeln!(io::stderr(), "{}", report.headline());
        }
        Ok(match report.summary.verdict {
            Verdict::Passed => Exit::Done,
            Verdict::Failed => Exit::Findings,
            Verdict::Unreadable => Exit::Trouble,
            Verdict::NoMcdata => Exit::NoMcdata,
        })
    }
}
