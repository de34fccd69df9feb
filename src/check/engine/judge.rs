//! Judges flows: sorts their messages into groups, shares the groups between threads, and turns failures into findings.

use std::ops::Range;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};

use super::blame::{self, Breach};
use super::group::{GROUP_SIZE, GroupVerdicts, Position};
use super::trigger::Class;
use super::{Case, Counts, Finding, Registry, Tally, prefetch};
use crate::track::{Flow, Observation, State};

/// The messages of some flows, in groups of one class. Two threads can judge them at once: they start at opposite ends,
/// and stop where they meet.
pub struct WorkQueue {
    /// Sorted by their class.
    observations: Vec<((u64, usize), Position)>,
    /// Each with its range in `observations`.
    groups: Vec<(Range<usize>, OnceLock<GroupVerdicts>)>,
    /// How many groups the threads have taken.
    taken: AtomicUsize,
}

#[derive(Clone, Copy)]
pub enum End {
    Front,
    Back,
}

impl WorkQueue {
    pub fn of(flows: &[&Flow]) -> Self {
        let mut observations = Vec::with_capacity(flows.iter().map(|flow| flow.observations.len()).sum());
        for (flow_index, flow) in (0..).zip(flows) {
            for (observation_index, observation) in (0..).zip(&flow.observations) {
                if observation.is_judged() {
                    observations.push((Class::of(observation).sort_key(), Position { flow: flow_index, observation: observation_index }));
                }
            }
        }
        observations.sort_by_key(|(class, _)| *class);

        let mut groups = Vec::new();
        let mut start = 0;
        for group in observations.chunk_by(|one, other| one.0 == other.0).flat_map(|class| class.chunks(GROUP_SIZE)) {
            groups.push((start..start + group.len(), OnceLock::new()));
            start += group.len();
        }
        Self { observations, groups, taken: AtomicUsize::new(0) }
    }

    pub fn is_done(&self) -> bool {
        self.taken.load(Ordering::Relaxed) >= self.groups.len()
    }

    fn group(&self, end: End, number: usize) -> Option<&(Range<usize>, OnceLock<GroupVerdicts>)> {
        match end {
            End::Front => self.groups.get(number),
            End::Back => self.groups.iter().nth_back(number),
        }
    }

    fn positions(&self, end: End, number: usize) -> impl Iterator<Item = Position> {
        let range = self.group(end, number).map_or(0..0, |(range, _)| range.clone());
        self.observations[range].iter().map(|(_, position)| *position)
    }
}

pub struct Judge<'a> {
    pub registry: &'static Registry,
    pub flows: &'a [&'a Flow],
    pub state: &'a State,
    /// Which rules to report, by their index.
    pub enabled: &'a [bool],
}

impl<'a> Judge<'a> {
    /// Judges groups from one end until none is left. Call it at most once for each end.
    pub fn work(&self, queue: &WorkQueue, end: End) {
        let judge_group = |number: usize| {
            if queue.taken.fetch_add(1, Ordering::Relaxed) >= queue.groups.len() {
                return false;
            }
            let Some(((_, verdicts), first)) = queue.group(end, number).zip(queue.positions(end, number).next()) else { return false };
            let members = queue.positions(end, number).map(|position| (position, self.observation(position), self.case(position)));
            verdicts.get_or_init(|| GroupVerdicts::of(self.registry, self.enabled, Class::of(self.observation(first)), members));
            true
        };
        prefetch::run_ahead(|number| queue.positions(end, number).map(|position| self.observation(position)), judge_group);
    }

    /// The findings of each flow, once all the work is done.
    pub fn findings(&self, queue: WorkQueue, tally: &mut Tally) -> Vec<Vec<Finding>> {
        let groups = || queue.groups.iter().filter_map(|(_, verdicts)| verdicts.get());
        prefetch::counts_of(groups().flat_map(|group| &group.authors), tally);
        groups().for_each(|group| group.add_to(tally));

        let mut failures: Vec<_> = groups().flat_map(|group| &group.failures).collect();
        failures.sort_unstable();
        let mut findings = vec![Vec::new(); self.flows.len()];
        for of_flow in failures.chunk_by(|one, other| one.position.flow == other.position.flow) {
            let breaches = of_flow.iter().map(|failure| Breach {
                rule: &self.registry.rules[failure.rule],
                observation: self.observation(failure.position),
                case: self.case(failure.position),
                inside: failure.inside.map(|(function, rule)| (function, &self.registry.rules[rule])),
            });
            findings[of_flow[0].position.flow as usize] = blame::findings(self.registry, breaches.collect(), self.enabled);
        }

        let one_failure = Counts { failed: 1, ..Counts::default() };
        for finding in findings.iter().flatten() {
            tally.rules[finding.rule.index] += one_failure;
            tally.add(finding.party, [(finding.rule.procedure, one_failure)].into_iter());
        }
        findings
    }

    fn observation(&self, position: Position) -> &'a Observation {
        &self.flows[position.flow as usize].observations[position.observation as usize]
    }

    fn case(&self, position: Position) -> Case<'a> {
        let (flow, observation) = (self.flows[position.flow as usize], self.observation(position));
        Case { message: &observation.message, exchange: &observation.exchange, flow, state: self.state, explain: false, inside: None }
    }
}
