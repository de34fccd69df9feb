//! The scenarios, violations and tests of this chapter.

pub mod configured;
pub mod http;
pub mod media_plane;
pub mod sds;

use crate::builder::prelude::Scenario;
use crate::builder::scenarios;
use crate::conformance::Violation;

pub fn scenarios() -> Vec<Scenario> {
    [scenarios::sds::reports(), vec![scenarios::services::server_notifications()]].concat()
}

pub fn violations() -> Vec<Violation> {
    [configured::violations(), http::violations(), media_plane::violations(), sds::violations()].into_iter().flatten().collect()
}
