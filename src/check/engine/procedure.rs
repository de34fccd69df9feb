//! A procedure of the specification as a table: one row for each step that a capture can show.

use std::fmt;
use std::panic::Location;

use super::order::EarlyEnd;
use super::{Check, Trigger};
use crate::content::ContentFlags;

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

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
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

/// What follows the clause in a citation, as ", on a 200 OK, step 3". Either part may be empty.
pub fn cite_step(list: &str, step: &str) -> String {
    match (list, step) {
        (_, "") => String::new(),
        ("", _) => format!(", step {step}"),
        _ => format!(", {list}, step {step}"),
    }
}

/// One requirement. Its rule id is the procedure's id, a hyphen and `name`.
#[derive(Clone)]
pub struct Row {
    pub step: &'static str,
    /// Which numbered list of the clause has the step, as "on a 200 OK". Without it, the trigger names the list if it can.
    pub list: Option<&'static str>,
    /// For a row that cites another clause: the step of the procedure's own clause that refers to that clause.
    pub called_at: Option<&'static str>,
    /// Where it is written. For a step that procedures share, that is the procedure that uses it.
    pub source: &'static Location<'static>,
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
}

/// A "shall": breaking it is an error. `step` is empty where the clause numbers none.
#[track_caller]
pub fn shall(step: &'static str, name: &'static str, check: Check) -> Row {
    Row {
        step,
        list: None,
        called_at: None,
        source: Location::caller(),
        name,
        severity: Severity::Error,
        check,
        needs: ContentFlags::default(),
        is_about_irregularity: false,
        citation: None,
        since: 14,
        passed_on: false,
        why: None,
    }
}

/// A "should", or a "shall" that the capture can make likely but cannot prove: a warning.
#[track_caller]
pub fn should(step: &'static str, name: &'static str, check: Check) -> Row {
    Row { severity: Severity::Warning, ..shall(step, name, check) }
}

/// Something worth knowing, which breaks no requirement.
#[track_caller]
pub fn note(name: &'static str, check: Check) -> Row {
    Row { severity: Severity::Note, ..shall("", name, check) }
}

impl Row {
    pub fn citing(self, clause: &'static str) -> Self {
        Self { citation: Some(clause.into()), ..self }
    }

    /// Its step is in a later numbered list of the clause, which these words name: "on a 200 OK".
    pub fn in_list(self, list: &'static str) -> Self {
        Self { list: Some(list), ..self }
    }

    /// Its step is in the first numbered list of the clause, whatever the trigger suggests.
    pub fn in_first_list(self) -> Self {
        self.in_list("")
    }

    /// It cites another clause, to which this step of the procedure's own clause refers.
    pub fn called_at(self, step: &'static str) -> Self {
        Self { called_at: Some(step), ..self }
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
    /// Takes the place of its chapter's [`priority`](super::Chapter::priority).
    pub priority: Option<u8>,
    pub id: String,
    pub citation: Citation,
    /// Who does what, as "a client sends a standalone SDS".
    pub title: String,
    pub trigger: Trigger,
    pub rows: Vec<Row>,
    pub early_ends: Vec<EarlyEnd>,
}

pub fn procedure(id: impl Into<String>, clause: &'static str, title: impl Into<String>, trigger: Trigger) -> Procedure {
    Procedure {
        id: id.into(),
        citation: clause.into(),
        title: title.into(),
        trigger,
        rows: Vec::new(),
        early_ends: Vec::new(),
        priority: None,
    }
}

impl Procedure {
    #[track_caller]
    pub fn rows(mut self, rows: impl IntoIterator<Item = Row>) -> Self {
        let caller = Location::caller();
        for mut row in rows {
            if row.source.file() != caller.file() {
                row.source = caller;
            }
            self.rows.push(row);
        }
        self
    }

    /// Adds the rows of a later numbered list of the clause, which these words name: "on a 200 OK".
    #[track_caller]
    pub fn list(self, list: &'static str, rows: impl IntoIterator<Item = Row>) -> Self {
        self.rows(rows.into_iter().map(|row| row.in_list(list)))
    }

    /// The clause ends at this step where the response passes this check. No later step is then held against that response,
    /// in any procedure of the same clause.
    pub fn ends_at(mut self, step: &'static str, response: Check) -> Self {
        self.early_ends.push(EarlyEnd { step, response });
        self
    }

    /// Marks the rows so far as first required in this release.
    pub fn since(mut self, release: u8) -> Self {
        self.rows.iter_mut().for_each(|row| row.since = row.since.max(release));
        self
    }
}
