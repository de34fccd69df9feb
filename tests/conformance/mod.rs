//! For each chapter of the rules: its conforming scenarios draw no finding, losing packets never draws an error,
//! and every rule is seen both to pass and to fail.

mod blame;
mod common;
mod deployments;
mod emergency;
mod files;
mod harness;
mod mutation;
mod one_process;
mod outcomes;
mod policy;
mod preestablished;
mod presence;
mod sds;
mod security;
mod services;
mod sessions;
mod transfers;

pub use harness::{Violation, analyze, violation};

macro_rules! chapters {
    ($($chapter:ident)*) => {
        mod chapter {
            $(mod $chapter {
                use crate::builder::scenarios::$chapter::all;
                use crate::conformance::{deployments, harness};

                #[test]
                fn conforming_traffic_draws_no_finding() {
                    harness::draws_only_listed_faults(stringify!($chapter), &all());
                }

                #[test]
                fn packet_loss_draws_no_error() {
                    harness::survives_loss(&all());
                }

                #[test]
                fn cut_packets_draw_no_error() {
                    harness::survives_cuts(&all());
                }

                #[test]
                fn violations_are_found_in_every_deployment() {
                    deployments::violations_are_still_found(crate::conformance::$chapter::violations());
                }
            })*
        }

        #[test]
        fn every_rule_passes_and_fails() {
            let scenarios = crate::builder::scenarios::all();
            for chapter in &crate::procedures::registry().chapters {
                let is_own = |it: &Violation| crate::procedures::registry().rule(&it.rule).is_none_or(|rule| rule.chapter.name == chapter.name);
                harness::exercises(chapter.name, &scenarios, [$($chapter::violations()),*].into_iter().flatten().filter(is_own).collect());
            }
        }
    };
}

chapters! {
    common
    emergency
    files
    policy
    preestablished
    presence
    sds
    security
    services
    sessions
    transfers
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
