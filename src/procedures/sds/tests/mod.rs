//! The scenarios, violations and tests of this chapter.

pub mod configured;
pub mod media_plane;
pub mod off_network;
pub mod standalone;

use crate::builder::prelude::Scenario;
use crate::builder::scenarios;
use crate::conformance::Violation;

pub fn scenarios() -> Vec<Scenario> {
    [scenarios::sds::messages(), scenarios::sessions::of_sds(), scenarios::services::off_network::all()].concat()
}

pub fn violations() -> Vec<Violation> {
    [configured::violations(), media_plane::violations(), off_network::violations(), standalone::violations()]
        .into_iter()
        .flatten()
        .collect()
}
