//! Steps that depend on the configuration.

use crate::builder::scenarios::policy::*;
use crate::conformance::{Violation, as_it_is};

pub fn violations() -> Vec<Violation> {
    vec![as_it_is("timer-deferral-tdu2", deferred_after(80_000), "report.client")]
}
