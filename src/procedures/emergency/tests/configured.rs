//! Steps that depend on the configuration.

use crate::builder::scenarios::policy::*;
use crate::conformance::{Violation, as_it_is};

pub fn violations() -> Vec<Violation> {
    vec![as_it_is("timer-offnet-alert-tfe2", off_network(2, 10), "alert")]
}
