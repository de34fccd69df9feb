//! How many checks passed, failed or were inconclusive, as a report stores it.

use std::ops::AddAssign;

use serde::{Deserialize, Serialize};

use crate::check::Counts;

#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Verdicts {
    pub passed: u64,
    pub failed: u64,
    pub inconclusive: u64,
}

impl From<Counts> for Verdicts {
    fn from(Counts { passed, failed, inconclusive }: Counts) -> Self {
        Self { passed, failed, inconclusive }
    }
}

impl AddAssign for Verdicts {
    fn add_assign(&mut self, more: Self) {
        *self = Self {
            passed: self.passed + more.passed,
            failed: self.failed + more.failed,
            inconclusive: self.inconclusive + more.inconclusive,
        };
    }
}

impl std::fmt::Display for Verdicts {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{} passed, {} failed, {} inconclusive", self.passed, self.failed, self.inconclusive)
    }
}
