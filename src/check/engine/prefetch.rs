//! Brings into the processor's cache what judging will read next. Nothing here changes a verdict.

use super::{Rule, Tally};
use crate::content::{LEAD, prefetch, prefetch_data};
use crate::track::{Party, Step};

/// Calls `work` with 0, 1, 2 and so on until it returns false. `steps` gives the messages that such a call will read.
pub fn run_ahead<'a, I: Iterator<Item = &'a Step>>(steps: impl Fn(usize) -> I, mut work: impl FnMut(usize) -> bool) {
    // The first `LEAD` rounds only fetch.
    let steps_of_round = |round: usize| round.checked_sub(LEAD).map(&steps).into_iter().flatten();
    for round in 0.. {
        prefetch(|later| steps_of_round(round + later).map(|step| &*step.message));
        steps_of_round(round + 1).for_each(|step| prefetch_data(&*step.exchange));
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
