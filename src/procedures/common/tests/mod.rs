//! The scenarios, violations and tests of this chapter.

pub mod coding;
pub mod presence;
pub mod schemas;

use crate::builder::prelude::Scenario;
use crate::builder::scenarios;
use crate::conformance::Violation;

pub fn scenarios() -> Vec<Scenario> {
    [
        scenarios::common::all(),
        vec![scenarios::services::gateways(), scenarios::services::through_gateway()],
        scenarios::presence::usage::all(),
        scenarios::presence::permissions::all(),
    ]
    .concat()
}

pub fn violations() -> Vec<Violation> {
    [coding::violations(), presence::violations(), schemas::violations()].into_iter().flatten().collect()
}
