//! The scenarios, violations and tests of this chapter.

pub mod http;
pub mod requests;

use crate::builder::prelude::Scenario;
use crate::builder::scenarios;
use crate::conformance::Violation;

pub fn scenarios() -> Vec<Scenario> {
    scenarios::policy::all()
}

pub fn violations() -> Vec<Violation> {
    [http::violations(), requests::violations()].into_iter().flatten().collect()
}
