//! Generates the rule reference and the coverage page from the registry, and notices when they are stale.

use std::collections::{BTreeMap, HashSet};
use std::fmt::Write;

use serde_json::Value;

use crate::support::{Sandbox, assert_current};

const GENERATED: &str = "<!-- Generated from the rule registry by `UPDATE=1 cargo test --test cli reference`. -->";

fn listed(arguments: &[&str], key: &str) -> Vec<Value> {
    serde_json::from_value(Sandbox::new().run(arguments).json()[key].take()).unwrap()
}

fn text<'a>(record: &'a Value, key: &str) -> &'a str {
    record[key].as_str().unwrap_or_default()
}

fn cell(text: &str) -> String {
    text.replace('|', r"\|").replace('<', r"\<").replace('*', r"\*")
}

fn distinct_checks<'a>(rules: impl IntoIterator<Item = &'a Value>) -> usize {
    rules.into_iter().map(|rule| text(rule, "expects")).collect::<HashSet<_>>().len()
}

fn chapter_page(title: &str, rules: &[&Value]) -> String {
    let mut page = format!("{GENERATED}\n\n# Rules: {title}\n\nThe [rule reference](../rules.md) says how to read these tables.\n");
    let mut reasons_given = HashSet::new();
    for procedure in rules.chunk_by(|one, other| (&one["procedure"], &one["applies"]) == (&other["procedure"], &other["applies"])) {
        let (id, applies) = (text(procedure[0], "procedure"), cell(text(procedure[0], "applies")));
        _ = writeln!(page, "\n## `{id}`\n\nWhen {applies}.\n\n| Rule | Severity | Source | Expects |\n| --- | --- | --- | --- |");
        for rule in procedure {
            let source = [text(rule, "document").trim_start_matches("TS 24.282"), text(rule, "clause")].join(" ");
            let step = match (text(rule, "list"), text(rule, "step")) {
                (_, "") => String::new(),
                ("", step) => format!(", step {step}"),
                (list, step) => format!(", {list}, step {step}"),
            };
            let since = rule["since"].as_u64().filter(|since| *since > 14).map(|since| format!(" (Rel-{since})")).unwrap_or_default();
            let why = if reasons_given.insert(text(rule, "why")) { text(rule, "why") } else { "" };
            let expects = cell([text(rule, "expects"), why].join(". ").trim_end_matches(['.', ' ']));
            _ = writeln!(page, "| `{}` | {} | {}{step}{since} | {expects} |", text(rule, "id"), text(rule, "severity"), source.trim());
        }
    }
    page
}

#[test]
fn the_rule_reference_is_current() {
    let rules = listed(&["rules", "--format", "json"], "rules");
    let mut chapters: BTreeMap<&str, Vec<&Value>> = BTreeMap::new();
    rules.iter().for_each(|rule| chapters.entry(text(rule, "chapter")).or_default().push(rule));
    let mut index = format!(
        "{GENERATED}\n\n# Rule reference\n\n\
        There are {} rules. Many procedures repeat a step, so they are {} distinct checks. `mcxray rules ID` explains one and says \
        where it is\nwritten, and `mcxray rules 9.2.2` lists those of a clause. An id is never reused. A page gives each reason only once.\n\n\
        | Severity | Meaning |\n| --- | --- |\n\
        | error | The capture proves that a \"shall\" was broken |\n\
        | warning | A \"should\" was broken, or the capture makes a broken \"shall\" likely without proving it |\n\
        | note | Worth knowing; it breaks no requirement |\n\n\
        A source is a clause of TS 24.282 unless it names another document. A release marks a requirement that `--release` leaves out \
        for\nolder equipment. [Coverage](coverage.md) says what is not checked.\n\n| Chapter | Rules | Distinct checks |\n| --- | --- | --- |\n",
        rules.len(),
        distinct_checks(&rules)
    );
    for (title, rules) in &chapters {
        let name = text(rules[0], "folder");
        _ = writeln!(index, "| [{title}](rules/{name}.md) | {} | {} |", rules.len(), distinct_checks(rules.iter().copied()));
        assert_current(&format!("docs/rules/{name}.md"), chapter_page(title, rules));
    }
    assert_current("docs/rules.md", index);
    assert_eq!(std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/docs/rules")).unwrap().count(), chapters.len());
}

#[test]
fn the_coverage_page_is_current() {
    let clauses = listed(&["rules", "--coverage", "--format", "json"], "clauses");
    let mut page = format!(
        "{GENERATED}\n\n# Coverage\n\n\
        The {} procedure clauses of TS 24.282 V18.5.0 that say \"shall\", and what is checked of each. `mcxray rules --coverage` prints \
        the\nsame, and its JSON names the [rules](rules.md) of each clause. The statuses are model-labelled from the text.\n\n\
        | Status | Clauses | Meaning |\n| --- | --- | --- |\n",
        clauses.len()
    );
    for (status, meaning) in [
        ("checked", "Every requirement that a capture can show has a rule"),
        ("partial", "Some have; the note says what is left, and why"),
        ("unobservable", "No capture can show its requirements; the note says why"),
    ] {
        _ = writeln!(page, "| {status} | {} | {meaning} |", clauses.iter().filter(|clause| clause["status"] == status).count());
    }
    let chapter = |clause: &Value| text(clause, "clause").split('.').next().unwrap_or_default().to_owned();
    for clauses in clauses.chunk_by(|one, other| chapter(one) == chapter(other)) {
        _ = writeln!(
            page,
            "\n## Clause {}\n\n| Clause | Title | Status | Rules | Note |\n| --- | --- | --- | --- | --- |",
            chapter(&clauses[0])
        );
        for clause in clauses {
            let [number, title, status, note] = ["clause", "title", "status", "note"].map(|key| cell(text(clause, key)));
            _ = writeln!(page, "| {number} | {title} | {status} | {} | {note} |", clause["rules"].as_array().unwrap().len());
        }
    }
    assert_current("docs/coverage.md", page);
}
