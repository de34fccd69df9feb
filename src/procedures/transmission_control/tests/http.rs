//! In a file distribution over HTTP.

use crate::builder::prelude::*;
use crate::builder::scenarios::files::*;
use crate::conformance::{Violation, violation};

pub fn violations() -> Vec<Violation> {
    let sets = |rule, scenario, label, name: &'static str, value: (&'static str, Vec<u8>)| {
        violation(rule, scenario, label, |s, at| *s[at].part("signalling").ies().iter_mut().find(|ie| ie.0 == name).unwrap() = value)
    };
    let entry = |octets: &[u8]| long_ie("Deferred FD signalling payload", Some(0x52), octets);
    vec![
        sets("deferred-list-entry-type", deferred(), "list.terminating", "Deferred FD signalling payload", entry(&[0x0b])),
        violation("deferred-list-entry", deferred(), "list.terminating", |s, at| s[at].parts[0].ies()[3].1[12] ^= 1),
    ]
}
