//! The two most common ways to write a violation.

use super::harness::{Violation, violation};
use crate::builder::prelude::*;

/// The message with this label breaks the rule as the scenario has it.
pub fn as_it_is(rule: impl Into<String>, scenario: Scenario, label: &str) -> Violation {
    violation(rule, scenario, label, |_, _| {})
}

/// The message with this label breaks the rule once `old` is replaced by `new`.
pub fn replaced(rule: impl Into<String>, scenario: Scenario, label: &str, old: &str, new: &str) -> Violation {
    violation(rule, scenario, label, |s, at| _ = s[at].replace(old, new))
}
