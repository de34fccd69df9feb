//! A procedure of the specification as a table: one row for each step that a capture can show.

use std::fmt;

use super::{Check, Trigger};
use crate::mcdata::ContentFlags;

pub const SPECIFICATION: &str = "TS 24.282";

/// The weight of a finding, from least to most.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, serde::Serialize, serde::Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum Severity {
    /// Our own advice, or something worth knowing.
    Note,
    /// A broken "should", or a likely fault that the capture cannot prove.
    Warning,
    /// A broken "shall".
    Error,
}

impl Severity {
    /// As reports spell it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Note => "note",
            Self::Warning => "warning",
            Self::Error => "error",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Citation {
    pub document: &'static str,
    pub clause: &'static str,
}

/// `9.2.2.2.1` is a clause of TS 24.282; others are written `TS 24.582 6.1.1` or `RFC 4975 7.1`.
impl From<&'static str> for Citation {
    fn from(text: &'static str) -> Self {
        match text.match_indices(' ').nth(1) {
            Some((at, _)) => Self { document: &text[..at], clause: &text[at + 1..] },
            None if text.contains(' ') => Self { document: text, clause: "" },
            None => Self { document: SPECIFICATION, clause: text },
        }
    }
}

impl fmt::Display for Citation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}{}", self.document, if self.clause.is_empty() { "" } else { " " }, self.clause)
    }
}

/// One requirement. Its rule id is the procedure's id, a hyphen and `name`.
#[derive(Clone)]
pub struct Row {
    pub step: &'static str,
    pub name: &'static str,
    pub severity: Severity,
    pub check: Check,
    /// It does not apply to a message that lacks this.
    pub needs: ContentFlags,
    /// It passes, without being run, on a message that does not carry [`ContentFlags::IRREGULAR`].
    pub is_about_irregularity: bool,
    /// The clause, where it is not the procedure's own.
    pub citation: Option<Citation>,
    /// The first release known to have the requirement.
    pub since: u8,
    /// The content may come unchanged from an earlier hop, so its sender need not be its author.
    pub passed_on: bool,
    /// Why it matters, where that is not plain.
    pub why: Option<&'static str>,
    /// What goes wrong for the users when it is broken, though every request may be accepted.
    pub harm: Option<&'static str>,
}

/// A "shall": breaking it is an error. `step` is empty where the clause numbers none.
pub fn shall(step: &'static str, name: &'static str, check: Check) -> Row {
    Row {
        step,
        name,
        severity: Severity::Error,
        check,
        needs: ContentFlags::default(),
        is_about_irregularity: false,
        citation: None,
        since: 14,
        passed_on: false,
        why: None,
        harm: None,
    }
}

/// A "should", or a "shall" that the capture can make likely but cannot prove: a warning.
pub fn should(step: &'static str, name: &'static str, check: Check) -> Row {
    Row { severity: Severity::Warning, ..shall(step, name, check) }
}

/// Something worth knowing, which breaks no requirement.
pub fn note(name: &'static str, check: Check) -> Row {
    Row { severity: Severity::Note, ..shall("", name, check) }
}

impl Row {
    pub fn citing(self, clause: &'static str) -> Self {
        Self { citation: Some(clause.into()), ..self }
    }

    pub fn since(self, release: u8) -> Self {
        Self { since: release, ..self }
    }

    pub fn carrying(self, content: impl Into<ContentFlags>) -> Self {
        Self { needs: self.needs.with(content), ..self }
    }

    pub fn about_irregularity(self) -> Self {
        Self { is_about_irregularity: true, ..self }
    }

    pub fn passed_on(self) -> Self {
        Self { passed_on: true, ..self }
    }

    pub fn because(self, why: &'static str) -> Self {
        Self { why: Some(why), ..self }
    }

    /// Breaking it makes the flow a failure, with this diagnosis.
    pub fn or_else(self, harm: &'static str) -> Self {
        Self { harm: Some(harm), ..self }
    }

    /// Applies only where `condition` passes.
    pub fn when(self, condition: Check) -> Self {
        Self { check: self.check.when(condition), ..self }
    }

    /// Applies only where `condition` fails.
    pub fn unless(self, condition: Check) -> Self {
        self.when(!condition)
    }
}

pub struct Procedure {
    pub id: String,
    pub citation: Citation,
    /// Who does what, as "a client sends a standalone SDS".
    pub title: String,
    pub trigger: Trigger,
    pub rows: Vec<Row>,
}

pub fn procedure(id: impl Into<String>, clause: &'static str, title: impl Into<String>, trigger: Trigger) -> Procedure {
    Procedure { id: id.into(), citation: clause.into(), title: title.into(), trigger, rows: Vec::new() }
}

impl Procedure {
    pub fn rows(mut self, rows: impl IntoIterator<Item = Row>) -> Self {
        self.rows.extend(rows);
        self
    }

    /// Marks the rows so far as first required in this release.
    pub fn since(mut self, release: u8) -> Self {
        self.rows.iter_mut().for_each(|row| row.since = row.since.max(release));
        self
    }
}
