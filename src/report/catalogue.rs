//! The rules and the coverage ledger, for people and for scripts.

use std::io::{self, Write};

use serde::Serialize;

use super::style::{self, FAINT, STRONG};
use crate::check::why;
use crate::check::{Coverage, Registry, Rule, Severity, Status, cite_step};
use crate::procedures::registry;

#[derive(Serialize)]
pub struct RuleRecord<'a> {
    id: &'a str,
    procedure: &'static str,
    chapter: &'static str,
    /// The chapter's folder in `src/procedures/`, which is also its page in `docs/rules/`.
    folder: &'static str,
    severity: Severity,
    document: &'static str,
    clause: &'static str,
    /// Which numbered list of the clause has the step. Empty for the first or only list.
    list: &'a str,
    step: &'static str,
    /// The first release known to have the requirement.
    since: u8,
    /// The roles that can break it. Empty if any sender can.
    roles: Vec<&'static str>,
    applies: String,
    expects: String,
    why: Option<&'static str>,
    /// The file and line where it is written.
    source: String,
}

impl<'a> RuleRecord<'a> {
    pub fn new(rule: &'a Rule) -> Self {
        let procedure = &registry().procedures[rule.procedure];
        Self {
            id: &rule.id,
            procedure: &procedure.id,
            chapter: rule.chapter.title,
            folder: rule.chapter.name,
            severity: rule.row.severity,
            document: rule.citation.document,
            clause: rule.citation.clause,
            list: &rule.list,
            step: rule.row.step,
            since: rule.row.since,
            roles: procedure.trigger.roles().into_iter().map(|role| role.name()).collect(),
            applies: procedure.title.clone(),
            expects: rule.expects(),
            why: why(rule),
            source: format!("{}:{}", rule.row.source.file().replace('\\', "/"), rule.row.source.line()),
        }
    }

    fn citation(&self) -> String {
        format!("{} {}{}", self.document, self.clause, cite_step(self.list, self.step))
    }

    pub fn line(&self, out: &mut dyn Write) -> io::Result<()> {
        let colour = style::of_severity(self.severity);
        writeln!(out, "{:<52} {colour}{:<7}{colour:#} {FAINT}{}{FAINT:#}", self.id, self.severity.name(), self.citation())
    }

    /// Label and text of each line of its explanation.
    pub fn explanation(&self) -> Vec<(&'static str, String)> {
        let who = if self.roles.is_empty() { "whoever sends the message".into() } else { self.roles.join(" or ") };
        let mut lines = vec![("When", self.applies.clone()), ("Expects", self.expects.clone())];
        lines.extend(self.why.map(|why| ("Why", why.into())));
        lines.extend([("Role", who), ("Source", format!("{} (Release {} and later)", self.citation(), self.since))]);
        lines
    }

    pub fn explain(&self, out: &mut dyn Write) -> io::Result<()> {
        let colour = style::of_severity(self.severity);
        writeln!(out, "{STRONG}{}{STRONG:#} ({colour}{}{colour:#})\n", self.id, self.severity.name())?;
        let mut lines = self.explanation();
        lines.push(("Code", self.source.clone()));
        lines.iter().try_for_each(|(label, text)| writeln!(out, "  {FAINT}{label:<8}{FAINT:#} {text}"))
    }
}

/// As "300 checked, 20 partial, 5 unobservable, 0 todo".
pub fn totals(ledger: &[Coverage]) -> String {
    Status::ALL.map(|status| format!("{} {}", ledger.iter().filter(|entry| entry.status == status).count(), status.name())).join(", ")
}

pub fn coverage(out: &mut dyn Write, ledger: &[Coverage]) -> io::Result<()> {
    for entry in ledger {
        writeln!(out, "{:<14} {:<12} {:>3}  {}", entry.clause, entry.status.name(), entry.rules.len(), entry.title)?;
        if !entry.note.is_empty() {
            writeln!(out, "{:33}{FAINT}{}{FAINT:#}", "", entry.note)?;
        }
    }
    let (rules, checks) = (registry().rules.len(), Registry::distinct_checks(&registry().rules));
    writeln!(out, "\n{} clauses: {}; {rules} rules, which are {checks} distinct checks", ledger.len(), totals(ledger))
}
