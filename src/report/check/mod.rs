//! The compliance report: collected from an analysis, stored as JSON, and written in five formats.

mod baseline;
mod collect;
mod conclusion;
mod csv;
mod diagrams;
mod history;
mod html;
mod junit;
mod model;
mod outcomes;
mod parties;
mod redact;
mod stored;
mod summary;
mod text;
mod traffic;
mod verdicts;

use std::io::{self, Write};

pub use collect::Collector;
pub use model::{CaptureReport, InputFile, Problem, Report};
pub use summary::Verdict;

use crate::capture::Timestamp;

#[derive(Clone, Copy, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum Format {
    #[default]
    Text,
    Json,
    Junit,
    Html,
    Csv,
}

impl Format {
    pub fn write(self, out: &mut dyn Write, report: &Report) -> io::Result<()> {
        match self {
            Self::Text => text::write(out, report),
            Self::Json => super::json_document(out, report),
            Self::Junit => junit::write(out, report),
            Self::Html => html::write(out, report),
            Self::Csv => csv::write(out, report),
        }
    }
}

/// The time of day of a stored time, in the user's time zone.
fn clock(time: &str) -> String {
    Timestamp::parse(time).map(Timestamp::clock).unwrap_or_default()
}

fn joined<T: ToString>(items: impl IntoIterator<Item = T>, separator: &str) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(separator)
}
