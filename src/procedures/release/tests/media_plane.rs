//! For a file on the media plane.

use crate::builder::prelude::*;
use crate::builder::scenarios::transfers::*;
use crate::conformance::{Violation, violation};

pub fn violations() -> Vec<Violation> {
    vec![violation("release-remaining-amount", with_warning(), "remaining.client", |s, at| {
        s[at].parts = vec![data_payload(&[(2, &[2, 88])])]
    })]
}
