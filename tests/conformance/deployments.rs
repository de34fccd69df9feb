//! Every scenario is carried through each deployment. It keeps its flows and draws no new error, and its violations are still found.

use std::collections::BTreeSet;

use super::harness::{self, Run, Violation, analyze_with, report, settings};
use crate::builder::deployments::{Deployed, Deployment, at_taps, in_one_process, is_at};
use crate::builder::prelude::*;
use crate::builder::scenarios;
use crate::check::{Finding, Outcome, Rule, Severity};
use crate::procedures::registry;
use crate::track::Basis;

fn run(scenario: &Scenario, deployed: &Deployed) -> Run {
    analyze_with(deployed.capture.clone(), &settings(&scenario.config))
}

fn errors(run: &Run) -> BTreeSet<&'static str> {
    run.findings.iter().filter(|finding| finding.rule.row.severity == Severity::Error).map(|finding| &*finding.rule.id).collect()
}

/// The rules that are broken, at any severity, and the outcome of each flow.
fn verdicts(run: &Run) -> (BTreeSet<&'static str>, Vec<Outcome>) {
    (run.findings.iter().map(|finding| &*finding.rule.id).collect(), run.flows.iter().map(|flow| flow.outcome).collect())
}

#[test]
fn a_deployment_adds_no_error_and_keeps_the_flows() {
    let mut problems = Vec::new();
    for scenario in scenarios::all() {
        let plain = analyze_with(scenario.pcap(), &settings(&scenario.config));
        let has_fault = scenario.drafts.iter().any(|draft| draft.faulty);
        for deployment in Deployment::ALL {
            let (name, carried) = (scenario.name, run(&scenario, &deployment.carry(&scenario)));
            // With hops hidden, a flow may be hidden too, and a fault that was passed on has another author.
            let hides_hops = deployment == Deployment::OneProcess;
            if !(hides_hops && has_fault) {
                problems
                    .extend(errors(&carried).difference(&errors(&plain)).map(|rule| format!("{name}: {rule} fails with {deployment:?}")));
            }
            let (seen, expected) = (carried.flows.len(), plain.flows.len());
            if seen != expected && !(hides_hops && seen < expected) {
                problems.push(format!("{name}: {seen} flows with {deployment:?}, not {expected}"));
            }
            if matches!(deployment, Deployment::TwoTaps { .. }) && verdicts(&carried) != verdicts(&plain) {
                problems.push(format!("{name}: {:?} with {deployment:?}, not {:?}", verdicts(&carried), verdicts(&plain)));
            }
            let failures = |run: &Run| run.flows.iter().filter(|flow| flow.outcome == Outcome::Failed).count();
            if !hides_hops && failures(&carried) != failures(&plain) {
                problems.push(format!("{name}: {} failed flows with {deployment:?}, not {}", failures(&carried), failures(&plain)));
            }
        }
    }
    report(problems);
}

/// The finding of a rule against the sender of a message, on one of these frames.
fn accusation(run: Run, rule: &str, frames: &[u64], author: Node) -> Option<Finding> {
    run.findings.into_iter().find(|it| it.rule.id == rule && frames.contains(&it.frame) && it.party.address == author.address)
}

/// Whether a violation cannot be found without what the functions say to each other.
fn needs_inner_hops(violation: &Violation) -> bool {
    let Violation { rule, scenario, accused, .. } = violation;
    let is_on_wire = |draft: &&Draft| in_one_process(draft).is_some();
    if !is_on_wire(&&scenario[*accused]) {
        return true;
    }
    // Each function keeps its own address here, so this is no test of a server that is one process.
    let outer = Scenario { drafts: scenario.drafts.iter().filter(is_on_wire).cloned().collect(), ..scenario.clone() };
    let frame = outer.packets().1[scenario.drafts[..accused.0].iter().filter(is_on_wire).count()];
    accusation(analyze_with(outer.pcap(), &settings(&outer.config)), rule, &[frame], scenario[*accused].from).is_none()
}

pub fn violations_are_still_found(violations: &[&Violation]) {
    let mut problems = Vec::new();
    for violation in violations {
        let Violation { rule, scenario, accused, .. } = violation;
        for deployment in Deployment::ALL {
            let deployed = deployment.carry(scenario);
            let author = deployment.messages(&scenario[*accused]).1.first().map(|draft| draft.from);
            let found = author.and_then(|author| accusation(run(scenario, &deployed), rule, &deployed.frames[accused.0], author));
            if found.is_none() && !(deployment == Deployment::OneProcess && needs_inner_hops(violation)) {
                problems
                    .push(format!("{}: {rule} misses its violation on {} with {deployment:?}", scenario.name, scenario[*accused].label));
            }
        }
    }
    report(problems);
}

/// Whether the mutation of a rule is in the sample. `MUTATIONS=all` takes every rule, and `MUTATIONS=7` another sample.
fn is_in_sample(rule: &Rule) -> bool {
    const ONE_IN: u64 = 24;
    let seed = match std::env::var("MUTATIONS") {
        Ok(choice) if choice == "all" => return true,
        Ok(seed) => seed.parse().expect("MUTATIONS is `all` or a number"),
        Err(_) => 0,
    };
    let hash =
        rule.id.bytes().fold(seed, |hash: u64, letter| (hash ^ u64::from(letter)).wrapping_mul(0x9e37_79b9_7f4a_7c15).rotate_left(23));
    hash.is_multiple_of(ONE_IN)
}

#[test]
fn mutations_are_found_in_every_deployment() {
    let sample: Vec<&Rule> = registry().rules.iter().filter(|rule| is_in_sample(rule)).collect();
    let mutations = harness::mutations(&sample);
    assert!(mutations.len() > sample.len() / 2, "only {} of {} rules have a mutation", mutations.len(), sample.len());
    violations_are_still_found(&mutations.iter().collect::<Vec<_>>());
}

#[test]
fn the_offset_between_two_taps_is_found() {
    let scenario = scenarios::sds::one_to_one();
    for ahead_millis in [0, 30, -2_000, 3_600_000] {
        // The taps at PF1 and at CF share a link. Those at the client and at CF see only the two sides of PF1.
        for (first, basis, tolerance_millis) in [(PF1, Basis::Measured, 0), (DISPATCHER, Basis::Estimated, 14)] {
            let deployed = at_taps(&scenario, ahead_millis * 1_000, |draft| [is_at(draft, first), is_at(draft, CF)]);
            let carried = run(&scenario, &deployed);
            let clock = carried.totals.clocks.taps[1];
            assert_eq!(clock.basis, basis);
            assert!((clock.offset.0 - ahead_millis * 1_000_000).abs() <= tolerance_millis * 1_000_000, "{clock:?} for {ahead_millis} ms");
            assert_eq!(errors(&carried), BTreeSet::new());
        }
    }
}

#[test]
fn taps_with_nothing_in_common_have_no_known_offset() {
    let scenario = scenarios::sds::one_to_one();
    let carried = run(&scenario, &at_taps(&scenario, -2_000_000, |draft| [is_at(draft, DISPATCHER), is_at(draft, UNIT7)]));
    assert_eq!(carried.totals.clocks.taps[1].basis, Basis::Unknown);
    assert_eq!(errors(&carried), BTreeSet::new());
}

#[test]
fn taps_that_share_no_link_add_no_error() {
    let mut problems = Vec::new();
    for scenario in scenarios::all() {
        // The offset is estimated from the two sides of PF1, or is not known at all.
        for (second, ahead_millis) in [(CF, -2_000), (UNIT7, 20_000)] {
            let seen_by = |draft: &Draft| [is_at(draft, DISPATCHER), is_at(draft, second)];
            if [0, 1].iter().any(|&tap| !scenario.drafts.iter().any(|draft| seen_by(draft)[tap])) {
                continue;
            }
            let at_one_tap = errors(&run(&scenario, &at_taps(&scenario, 0, |draft| [seen_by(draft).contains(&true), false])));
            let at_two_taps = errors(&run(&scenario, &at_taps(&scenario, ahead_millis * 1_000, seen_by)));
            let added = at_two_taps.difference(&at_one_tap);
            problems.extend(added.map(|rule| format!("{}: {rule} fails with a second tap at {}", scenario.name, second.uri)));
        }
    }
    report(problems);
}

#[test]
fn a_change_between_two_taps_is_found() {
    let mut scenario = scenarios::sds::one_to_one();
    let delivery = scenario.find("sds.terminating");
    *scenario[delivery].part("mcdata-payload") = text_payload("Road open");
    let expected = errors(&analyze_with(scenario.pcap(), &settings("")));
    assert!(!expected.is_empty());
    assert_eq!(errors(&run(&scenario, &Deployment::TwoTaps { ahead_millis: 2_000 }.carry(&scenario))), expected);
}
