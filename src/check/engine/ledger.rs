//! The coverage ledger: every clause that says "shall", and what is checked of it.

use serde::Serialize;

use super::Registry;
use super::procedure::SPECIFICATION;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Status {
    /// Every requirement that a capture can show has a rule.
    Checked,
    Partial,
    Unobservable,
    Todo,
}

impl Status {
    pub const ALL: [Status; 4] = [Self::Checked, Self::Partial, Self::Unobservable, Self::Todo];

    pub fn name(self) -> &'static str {
        match self {
            Self::Checked => "checked",
            Self::Partial => "partial",
            Self::Unobservable => "unobservable",
            Self::Todo => "todo",
        }
    }
}

/// One line of a chapter's `ledger.tsv`, whose columns are clause, title, status, further rules and note.
/// A clause has the rules that cite it or whose procedure does. "Further rules" adds, separated by spaces, the ids or
/// id prefixes of rules that check it under another clause.
#[derive(Serialize)]
pub struct Coverage<'a> {
    pub clause: &'static str,
    pub title: &'static str,
    pub status: Status,
    pub rules: Vec<&'a str>,
    /// What is left out, and why.
    pub note: &'static str,
}

/// Orders `7.3.2` before `7.3.10`, and `7` before `7A`.
fn order(clause: &str) -> Vec<(u32, &str)> {
    let numbered = |part| {
        let letters = str::trim_start_matches(part, |letter: char| letter.is_ascii_digit());
        (part[..part.len() - letters.len()].parse().unwrap_or(u32::MAX), letters)
    };
    clause.split('.').map(numbered).collect()
}

impl Registry {
    pub fn coverage(&self) -> Vec<Coverage<'_>> {
        let mut ledger: Vec<_> = self.chapters.iter().flat_map(|chapter| chapter.ledger.lines()).map(|line| self.entry(line)).collect();
        ledger.sort_by_cached_key(|entry| order(entry.clause));
        ledger
    }

    /// The ids and id prefixes that the ledger adds to a clause and its subclauses.
    pub(super) fn further_rules(&self, clause: &str) -> Vec<&'static str> {
        let lines = self.chapters.iter().flat_map(|chapter| chapter.ledger.lines());
        let lines = lines.filter(|line| line.strip_prefix(clause).is_some_and(|rest| rest.starts_with(['.', '\t'])));
        lines.filter_map(|line| line.split('\t').nth(3)).flat_map(str::split_whitespace).collect()
    }

    fn entry(&self, line: &'static str) -> Coverage<'_> {
        let mut columns = line.split('\t');
        let [clause, title, status, further, note] = std::array::from_fn(|_| columns.next().unwrap_or_default());
        let rules = self.rules.iter().filter(|rule| {
            [rule.citation, self.procedures[rule.procedure].citation].iter().any(|it| (it.document, it.clause) == (SPECIFICATION, clause))
                || further.split_whitespace().any(|prefix| rule.id.starts_with(prefix))
        });
        let status = Status::ALL.into_iter().find(|it| it.name() == status).unwrap_or(Status::Todo);
        Coverage { clause, title, status, rules: rules.map(|rule| rule.id.as_str()).collect(), note }
    }
}
