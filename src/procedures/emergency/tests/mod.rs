//! The scenarios, violations and tests of this chapter.

pub mod configured;
pub mod on_network;

use crate::builder::prelude::Scenario;
use crate::builder::scenarios;
use crate::conformance::Violation;

pub fn scenarios() -> Vec<Scenario> {
    scenarios::emergency::all()
}

pub fn violations() -> Vec<Violation> {
    [configured::violations(), on_network::violations()].into_iter().flatten().collect()
}
