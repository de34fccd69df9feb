//! Steps that depend on the configuration.

use crate::builder::scenarios::policy::*;
use crate::conformance::{Violation, as_it_is};

pub fn violations() -> Vec<Violation> {
    vec![
        as_it_is("timer-expiry-tdc2", expired_after(30_000, false), "notice.controlling"),
        as_it_is("timer-expiry-tdc2", expired_after(120_000, true), "notice.controlling"),
        as_it_is("timer-participating-tdp1", timed(10), "again"),
        as_it_is("timer-aggregate-tdc1", timed(200), "aggregate"),
        as_it_is("timer-offnet-notification-tfs2", off_network(2, 10), "report"),
        as_it_is("timer-offnet-notification-cfs2", off_network(3, 100), "report"),
        as_it_is("timer-offnet-notification-tfs3", off_network(2, 10), "report"),
    ]
}
