//! In a file distribution over HTTP.

use crate::builder::prelude::*;
use crate::builder::scenarios::files::*;
use crate::conformance::{Violation, violation};

pub fn violations() -> Vec<Violation> {
    vec![violation(
        "fd-expiry-not-downloaded",
        Scenario::new("told of a file that it has", |s| {
            let fd = Fd::small(s);
            fd.transfer(s, &[UNIT7]);
            s.wait_millis(60_000);
            fd.notify(s, UNIT7, 1);
        }),
        "notice.controlling",
        |_, _| {},
    )]
}
