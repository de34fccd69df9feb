//! Judges flows: sorts their messages into groups, shares those out, and turns failures into findings.

use std::ops::Range;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};

use super::blame::Blame;
use super::group::{GROUP, Outcome, Position};
use super::trigger::Class;
use super::{Case, Counts, Finding, Registry, Tally};
use crate::mcdata::{LEAD, prefetch, prefetch_data};
use crate::track::{Flow, Sighting, State, Step};

/// The groups of some flows. Two threads can judge them at once: they start at opposite ends, and stop where they meet.
pub struct Docket {
    /// Sorted by the index of their class.
    steps: Vec<(u32, Position)>,
    groups: Vec<(Range<usize>, OnceLock<Outcome>)>,
    taken: AtomicUsize,
}

#[derive(Clone, Copy)]
pub enum End {
    Front,
    Back,
}

impl Docket {
    pub fn of(flows: &[&Flow]) -> Self {
        let mut steps = Vec::with_capacity(flows.iter().map(|flow| flow.steps.len()).sum());
        for (place, flow) in (0..).zip(flows) {
            let judged = (0..).zip(&flow.steps).filter(|(_, step)| step.sighting == Sighting::First && step.is_whole);
            steps.extend(judged.map(|(at, step)| (Class::of(step).index() as u32, (place, at))));
        }
        steps.sort_by_key(|(class, _)| *class);
        let groups = steps.chunk_by(|one, other| one.0 == other.0).flat_map(|alike| alike.chunks(GROUP));
        let ranges = groups.scan(0, |end, group| Some(std::mem::replace(end, *end + group.len())..*end));
        Self { groups: ranges.map(|range| (range, OnceLock::new())).collect(), steps, taken: AtomicUsize::new(0) }
    }

    pub fn is_done(&self) -> bool {
        self.taken.load(Ordering::Relaxed) >= self.groups.len()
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
    /// Judges groups from one end until none is left. Each end is for one call.
    pub fn work(&self, docket: &Docket, end: End) {
        // The first turns only fetch.
        let group = |turn: usize| match end {
            End::Front => docket.groups.get(turn.checked_sub(LEAD)?),
            End::Back => docket.groups.iter().nth_back(turn.checked_sub(LEAD)?),
        };
        let steps =
            |turn| group(turn).map_or(&[][..], |(range, _)| &docket.steps[range.clone()]).iter().map(|&(_, at)| (at, self.step(at)));
        for turn in (0..).take_while(|&turn| turn < LEAD || docket.taken.fetch_add(1, Ordering::Relaxed) < docket.groups.len()) {
            prefetch(|later| steps(turn + later).map(|(_, (step, _))| &*step.message));
            steps(turn + 1).for_each(|(_, (step, _))| prefetch_data(&*step.exchange));
            if let Some(((_, outcome), (_, (first, _)))) = group(turn).zip(steps(turn).next()) {
                let members = steps(turn).map(|(position, (step, case))| (position, step, case));
                outcome.get_or_init(|| Outcome::of(self.registry, self.enabled, Class::of(first), members));
            }
        }
    }

    /// The findings of each flow, once the work on a docket is over.
    pub fn findings(&self, docket: Docket, tally: &mut Tally) -> Vec<Vec<Finding>> {
        let outcomes = || docket.groups.iter().filter_map(|(_, outcome)| outcome.get());
        outcomes().flat_map(|outcome| &outcome.authors).for_each(|author| tally.expect(*author));
        outcomes().for_each(|outcome| outcome.add_to(tally));
        self.blame(outcomes().flat_map(|outcome| &outcome.failures).copied().collect(), tally)
    }

    fn step(&self, (place, at): Position) -> (&'a Step, Case<'a>) {
        let flow = self.flows[place as usize];
        let step = &flow.steps[at as usize];
        (step, Case { message: &step.message, exchange: &step.exchange, flow, state: self.state, explain: false })
    }

    fn blame(&self, mut failures: Vec<(Position, usize)>, tally: &mut Tally) -> Vec<Vec<Finding>> {
        let mut blames: Vec<Blame> = self.flows.iter().map(|_| Blame::default()).collect();
        failures.sort_unstable();
        for (position, index) in failures {
            let (rule, (step, case), blame) = (&self.registry.rules[index], self.step(position), &mut blames[position.0 as usize]);
            if !self.enabled[index] {
                blame.ignore(rule, step);
            } else if blame.charge(rule, step, &case) {
                let counts = Counts { failed: 1, ..Counts::default() };
                tally.rules[index] += counts;
                tally.credit(step.author(), [(rule.procedure, counts)].into_iter());
            }
        }
        blames.into_iter().map(|blame| blame.findings).collect()
    }
}
