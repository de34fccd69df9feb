//! Counts verdicts by rule and by party.

use foldhash::HashMap;

use super::Registry;
use crate::track::Party;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Counts {
    pub passed: u64,
    pub failed: u64,
    pub inconclusive: u64,
}

impl std::ops::AddAssign for Counts {
    fn add_assign(&mut self, more: Self) {
        self.passed += more.passed;
        self.failed += more.failed;
        self.inconclusive += more.inconclusive;
    }
}

/// Past this many pairs of party and procedure, further parties are not counted apart.
const MAX_PARTY_COUNTS: usize = 200_000;

/// The verdicts on one party.
#[derive(Default)]
pub struct Record {
    /// Indices in the registry, in order.
    pub(super) procedures: Vec<u16>,
    pub(super) counts: Vec<Counts>,
}

impl Record {
    /// Each procedure's index in the registry, with its verdicts.
    pub fn iter(&self) -> impl Iterator<Item = (usize, Counts)> {
        self.procedures.iter().map(|&index| index.into()).zip(self.counts.iter().copied())
    }
}

/// The verdicts of one capture.
pub struct Tally {
    /// By [`Rule::index`].
    pub rules: Vec<Counts>,
    /// By [`Rule::index`]: why it was first inconclusive.
    pub reasons: Vec<Option<&'static str>>,
    pub parties: HashMap<Party, Record>,
    party_counts: usize,
    /// Each rule and frame that passed, so that the tests know what to break.
    #[cfg(test)]
    pub passes: Vec<(usize, crate::capture::FrameNumber)>,
}

impl Tally {
    pub fn new(registry: &Registry) -> Self {
        let count = registry.rules.len();
        Self {
            rules: vec![Counts::default(); count],
            reasons: vec![None; count],
            parties: HashMap::default(),
            party_counts: 0,
            #[cfg(test)]
            passes: Vec::new(),
        }
    }

    /// Adds the verdicts that some procedures gave on messages of a party.
    pub(super) fn add(&mut self, party: Party, verdicts: impl Iterator<Item = (usize, Counts)>) {
        let mut verdicts = verdicts.peekable();
        if verdicts.peek().is_none() || self.party_counts >= MAX_PARTY_COUNTS && !self.parties.contains_key(&party) {
            return;
        }
        let record = self.parties.entry(party).or_default();
        for (procedure, counts) in verdicts {
            match record.procedures.binary_search(&(procedure as u16)) {
                Ok(index) => record.counts[index] += counts,
                Err(index) => {
                    record.procedures.insert(index, procedure as u16);
                    record.counts.insert(index, counts);
                    self.party_counts += 1;
                }
            }
        }
    }
}
