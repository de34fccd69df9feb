//! The scenarios, violations and tests of this chapter.

pub mod configured;
pub mod requests;

use crate::builder::prelude::Scenario;
use crate::builder::scenarios;
use crate::conformance::Violation;

pub fn scenarios() -> Vec<Scenario> {
    scenarios::security::all()
}

pub fn violations() -> Vec<Violation> {
    [configured::violations(), requests::violations()].into_iter().flatten().collect()
}
