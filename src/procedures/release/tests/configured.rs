//! Steps that depend on the configuration.

use crate::builder::scenarios::policy::*;
use crate::conformance::{Violation, as_it_is};

pub fn violations() -> Vec<Violation> {
    vec![as_it_is("timer-release-tdc3", released_after(2_000), "release")]
}
