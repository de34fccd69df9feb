//! Brings into the processor's cache what judging will read next. Nothing here changes a verdict.

use super::{Rule, Tally};
use crate::content::{LEAD, prefetch, prefetch_data};
use crate::track::{Observation, Party};

/// Calls `work` with 0, 1, 2 and so on until it returns false. `observations` gives the messages that such a call will read.
pub fn run_ahead<'a, I: Iterator<Item = &'a Observation>>(observations: impl Fn(usize) -> I, mut work: impl FnMut(usize) -> bool) {
    // The first `LEAD` rounds only fetch.
    let observations_of_round = |round: usize| round.checked_sub(LEAD).map(&observations).into_iter().flatten();
    for round in 0.. {
        prefetch(|later| observations_of_round(round + later).map(|observation| &*observation.message));
        observations_of_round(round + 1).for_each(|observation| prefetch_data(&*observation.exchange));
        if round >= LEAD && !work(round - LEAD) {
            return;
        }
    }
}

pub fn rules(rules: &[Rule]) {
    prefetch_data(rules);
}

/// The counts of parties that are about to be added to. There are too many to stay in the cache.
pub fn counts_of<'a>(parties: impl Iterator<Item = &'a Party>, tally: &Tally) {
    for record in parties.filter_map(|party| tally.parties.get(party)) {
        prefetch_data(&record.procedures[..]);
        prefetch_data(&record.counts[..]);
    }
}
