//! For each chapter of the rules: its conforming scenarios draw no finding, losing packets never draws an error,
//! and every rule is seen both to pass and to fail.

mod blame;
mod changes;
mod deployments;
mod harness;
mod mutation;
mod one_process;
mod outcomes;

pub use changes::{as_it_is, replaced};
pub use harness::{Violation, analyze, conforms, violation};

use std::sync::LazyLock;

use crate::builder::prelude::Scenario;

/// Makes the same tests for each chapter, from the `scenarios` and the `violations` in its `tests` module.
macro_rules! chapters {
    ($($chapter:ident)*) => {
        mod chapter {
            $(mod $chapter {
                use crate::conformance::{deployments, harness, violations_of};
                use crate::procedures::$chapter::tests::scenarios;

                const NAME: &str = stringify!($chapter);

                #[test]
                fn conforming_traffic_draws_no_finding() {
                    assert!(!scenarios().is_empty());
                    harness::draws_only_listed_faults(NAME, &scenarios());
                }

                #[test]
                fn packet_loss_draws_no_error() {
                    harness::survives_loss(&scenarios());
                }

                #[test]
                fn cut_packets_draw_no_error() {
                    harness::survives_cuts(&scenarios());
                }

                #[test]
                fn every_rule_passes_and_fails() {
                    harness::exercises(NAME, &violations_of(NAME));
                }

                #[test]
                fn violations_are_found_in_every_deployment() {
                    deployments::violations_are_still_found(&violations_of(NAME));
                }
            })*
        }

        fn all_scenarios() -> Vec<(&'static str, Vec<Scenario>)> {
            vec![$((stringify!($chapter), crate::procedures::$chapter::tests::scenarios())),*]
        }

        fn all_violations() -> Vec<Violation> {
            [$(crate::procedures::$chapter::tests::violations()),*].into_iter().flatten().collect()
        }
    };
}

include!(concat!(env!("OUT_DIR"), "/chapters.rs"));

/// The name and the scenarios of each chapter.
static SCENARIOS: LazyLock<Vec<(&str, Vec<Scenario>)>> = LazyLock::new(all_scenarios);

/// The violations of a chapter's rules. One that two chapters have alike may be written in either.
fn violations_of(chapter: &str) -> Vec<&'static Violation> {
    static ALL: LazyLock<Vec<Violation>> = LazyLock::new(all_violations);
    let chapter_of = |id: &str| crate::procedures::registry().rule(id).unwrap_or_else(|| panic!("no rule {id}")).chapter.name;
    ALL.iter().filter(|violation| chapter_of(&violation.rule) == chapter).collect()
}

#[test]
fn every_scenario_belongs_to_a_chapter() {
    let claimed: std::collections::HashSet<_> = SCENARIOS.iter().flat_map(|(_, scenarios)| scenarios).map(Scenario::pcap).collect();
    let unclaimed = crate::builder::scenarios::all().into_iter().find(|scenario| !claimed.contains(&scenario.pcap()));
    assert_eq!(unclaimed.map(|scenario| scenario.name), None);
}

#[test]
fn rule_ids_are_unique_words() {
    let mut seen = std::collections::HashSet::new();
    for rule in &crate::procedures::registry().rules {
        assert!(seen.insert(&rule.id), "{} is registered twice", rule.id);
        assert!(rule.id.bytes().all(|letter| matches!(letter, b'a'..=b'z' | b'0'..=b'9' | b'-')), "{}", rule.id);
    }
}

#[test]
fn a_retired_id_is_accepted_and_not_reused() {
    let registry = crate::procedures::registry();
    for old in crate::check::retired() {
        assert!(registry.rule(old.id).is_none() && !old.reason.is_empty(), "{}", old.id);
        let chosen = registry.select(old.id).unwrap();
        assert!(old.successor.is_none_or(|successor| chosen.len() == 1 && chosen[0].id == successor), "{}", old.id);
    }
}

#[test]
fn a_clause_selects_every_rule_that_the_ledger_gives_it() {
    let registry = crate::procedures::registry();
    for entry in registry.coverage().iter().filter(|entry| !entry.rules.is_empty()) {
        let chosen = registry.select(entry.clause).unwrap();
        assert!(entry.rules.iter().all(|id| chosen.iter().any(|rule| rule.id == *id)), "{}", entry.clause);
    }
}

#[test]
fn nearly_every_rule_says_why_it_matters() {
    let rules = &crate::procedures::registry().rules;
    let unexplained: Vec<_> = rules.iter().filter(|rule| crate::check::why(rule).is_none()).map(|rule| &rule.id).collect();
    assert!(unexplained.len() * 10 < rules.len(), "{} rules: {unexplained:?}", unexplained.len());
}

#[test]
fn the_ledger_backs_its_claims() {
    use crate::check::Status;
    use crate::procedures::registry;
    let ledger = registry().coverage();
    let mut problems = Vec::new();
    for entry in &ledger {
        let (needs_rules, needs_note) =
            (matches!(entry.status, Status::Checked | Status::Partial), matches!(entry.status, Status::Partial | Status::Unobservable));
        if needs_rules && entry.rules.is_empty()
            || needs_note && entry.note.is_empty()
            || entry.status == Status::Unobservable && !entry.rules.is_empty()
        {
            problems.push(format!(
                "{} is {} with {} rules and the note '{}'",
                entry.clause,
                entry.status.name(),
                entry.rules.len(),
                entry.note
            ));
        }
    }
    let prefixes = registry()
        .chapters
        .iter()
        .flat_map(|chapter| chapter.ledger.lines())
        .flat_map(|line| line.split('\t').nth(3))
        .flat_map(str::split_whitespace);
    problems.extend(
        prefixes
            .filter(|prefix| !registry().rules.iter().any(|rule| rule.id.starts_with(prefix)))
            .map(|prefix| format!("no rule {prefix}")),
    );
    assert!(problems.is_empty(), "{}", problems.join("\n"));
}

#[test]
fn no_clause_is_left_to_do() {
    let ledger = crate::procedures::registry().coverage();
    let left: Vec<_> = ledger.iter().filter(|entry| entry.status == crate::check::Status::Todo).map(|entry| entry.clause).collect();
    assert_eq!(left, [""; 0]);
}
