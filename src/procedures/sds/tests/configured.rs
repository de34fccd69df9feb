//! Steps that depend on the configuration.

use crate::builder::scenarios::policy::*;
use crate::conformance::{Violation, as_it_is, violation};

pub fn violations() -> Vec<Violation> {
    vec![
        violation("control-regroup-controlling-not-back", regrouped(), "sds.controlling", |s, at| {
            _ = s[at].replace("west-crews", "east-crews")
        }),
        violation("control-regroup-controlling-constituent", regrouped(), "sds.controlling", |s, at| {
            _ = s[at].replace("west-crews", "other-crews")
        }),
        as_it_is("timer-client-tdu1", delivered_after(0), "report.client"),
        as_it_is("timer-offnet-sds-tfs1", off_network(2, 10), "sds"),
        as_it_is("timer-offnet-sds-cfs1", off_network(3, 100), "sds"),
    ]
}
