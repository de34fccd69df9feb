//! The coverage matrix: a table for each role, with a column for each party and a row for each procedure.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use crate::check::Severity;
use crate::report::check::Report;
use crate::report::check::model::{FaultLabel, OTHERS, Procedure};
use crate::report::check::verdicts::Verdicts;

/// Further parties of a role share a column.
const MAX_COLUMNS: usize = 5;

/// From the best to the worst.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Mark {
    #[default]
    NotExercised,
    Inconclusive,
    Passed,
    PassedOn,
    Warning,
    Waived,
    Failed,
}

#[derive(Clone, Copy, Default)]
pub struct Cell {
    pub mark: Mark,
    pub verdicts: Verdicts,
}

impl Cell {
    fn add(&mut self, more: Cell) {
        self.mark = self.mark.max(more.mark);
        self.verdicts += more.verdicts;
    }

    /// Its class in the style sheet, and its word.
    pub fn look(&self) -> (&'static str, &'static str) {
        match self.mark {
            Mark::NotExercised => ("untested", "not exercised"),
            Mark::Inconclusive => ("note", "inconclusive"),
            Mark::Passed if self.verdicts.inconclusive > 0 => ("passed", "passed*"),
            Mark::Passed => ("passed", "passed"),
            Mark::PassedOn => ("note", "passed on†"),
            Mark::Warning => ("warning", "warning"),
            Mark::Waived => ("warning", "waived"),
            Mark::Failed => ("error", "failed"),
        }
    }
}

/// A party's cells, by procedure.
type Column<'a> = BTreeMap<&'a str, Cell>;
/// The columns of one role, by party and host name.
type Columns<'a> = BTreeMap<(&'a str, Option<&'a str>), Column<'a>>;

pub struct Row<'a> {
    pub id: &'a str,
    pub title: &'a str,
    pub citation: &'a str,
    pub cells: Vec<Cell>,
}

pub struct Table<'a> {
    pub role: &'a str,
    /// The host name or address of each column, and its address if it has a name.
    pub heads: Vec<(&'a str, &'a str)>,
    pub rows: Vec<Row<'a>>,
}

pub struct Matrix<'a> {
    pub tables: Vec<Table<'a>>,
    /// By chapter.
    pub unexercised: BTreeMap<&'a str, Vec<&'a Procedure>>,
}

fn mark(label: &FaultLabel) -> Mark {
    match label.severity {
        Severity::Note => Mark::Passed,
        _ if label.passed_on => Mark::PassedOn,
        _ if label.waived.is_some() => Mark::Waived,
        Severity::Warning => Mark::Warning,
        Severity::Error => Mark::Failed,
    }
}

fn roles(report: &Report) -> BTreeMap<&str, Columns<'_>> {
    let mut roles = BTreeMap::<&str, Columns>::new();
    for capture in &report.captures {
        let listed: BTreeSet<(&str, &str)> = capture.parties.iter().map(|it| (it.role.as_str(), it.party.as_str())).collect();
        for party in &capture.parties {
            let column = roles.entry(&party.role).or_default().entry((&party.party, party.host_name.as_deref())).or_default();
            for (procedure, &verdicts) in &party.procedures {
                let mark = if verdicts.passed > 0 { Mark::Passed } else { Mark::Inconclusive };
                column.entry(procedure).or_default().add(Cell { mark, verdicts });
            }
        }
        for label in capture.faults.iter().map(|fault| &fault.label).filter(|label| !label.procedure.is_empty()) {
            let (role, party) = (label.role.as_str(), label.party.as_str());
            let key = if listed.contains(&(role, party)) { (party, label.host_name.as_deref()) } else { (OTHERS, None) };
            let column = roles.entry(role).or_default().entry(key).or_default();
            column.entry(&label.procedure).or_default().add(Cell { mark: mark(label), ..Cell::default() });
        }
    }
    roles
}

/// If there are too many parties, those with the worst marks keep their own column, and then those with the most procedures.
fn table<'a>(report: &'a Report, role: &'a str, columns: Columns<'a>) -> Table<'a> {
    let mut ranked: Vec<_> = columns.into_iter().collect();
    ranked.sort_by_cached_key(|((party, _), column)| {
        Reverse((*party != OTHERS, column.values().map(|cell| cell.mark).max().max(Some(Mark::Passed)), column.len()))
    });
    if ranked.len() > MAX_COLUMNS + 1 {
        let mut others = Column::new();
        ranked.drain(MAX_COLUMNS..).flat_map(|(_, column)| column).for_each(|(id, cell)| others.entry(id).or_default().add(cell));
        ranked.push(((OTHERS, None), others));
    }
    let exercised: BTreeSet<&str> = ranked.iter().flat_map(|(_, column)| column.keys().copied()).collect();
    let rows = exercised.into_iter().map(|id| {
        let [title, citation] = report.procedures.get(id).map_or([id, ""], |it| [&it.title, &it.citation]);
        Row { id, title, citation, cells: ranked.iter().map(|(_, column)| column.get(id).copied().unwrap_or_default()).collect() }
    });
    let mut rows: Vec<Row> = rows.collect();
    rows.sort_by_cached_key(|row| clause_order(row.citation));
    Table { role, heads: ranked.iter().map(|((party, name), _)| name.map_or((*party, ""), |name| (name, party))).collect(), rows }
}

impl<'a> Matrix<'a> {
    pub fn new(report: &'a Report) -> Self {
        let (exercised, mut unexercised) = (report.exercised(), BTreeMap::<_, Vec<_>>::new());
        for (_, procedure) in report.procedures.iter().filter(|(id, _)| !exercised.contains(id)) {
            unexercised.entry(procedure.chapter.as_str()).or_default().push(procedure);
        }
        unexercised.values_mut().for_each(|procedures| procedures.sort_by_cached_key(|it| clause_order(&it.citation)));
        Self { tables: roles(report).into_iter().map(|(role, columns)| table(report, role, columns)).collect(), unexercised }
    }
}

/// Puts 9.2 before 10.1, and both before annexes and other documents.
fn clause_order(citation: &str) -> Vec<(usize, &str)> {
    let parts = citation.trim_start_matches("TS 24.282 ").split([' ', '.']);
    parts.map(|part| (part.trim_end_matches(char::is_alphabetic).parse().unwrap_or(usize::MAX), part)).collect()
}
