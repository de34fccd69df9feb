//! The order of a clause's steps.
//!
//! A procedure ends at its first refusal, or where a step says "shall not continue". For example, step 2 of 10.2.4.4.2
//! queues a request and answers 202 with warning 215. Step 12g, which refuses a sender who is not affiliated, is then
//! never reached, so that 202 does not break it.

use super::{Case, Check, Verdict};

/// A step at which a procedure ends, in the first numbered list of its clause.
#[derive(Clone)]
pub struct EarlyEnd {
    pub step: &'static str,
    /// Passes on a response that this step gave.
    pub response: Check,
}

impl EarlyEnd {
    /// Whether the procedure ends here before it reaches `step`. A step without a number counts as the last one.
    pub(super) fn precedes(&self, step: &str) -> bool {
        let (own, other) = (StepNumber::parse(self.step), StepNumber::parse(step));
        step.is_empty() || own < other && !own.contains(&other)
    }
}

/// What a failed step amounts to, given the earlier steps at which its procedure could have ended.
pub(super) fn verdict_on_failure(earlier_ends: &[Check], case: &Case) -> Verdict {
    let mut result = Verdict::Fail(None);
    if case.message.status().is_none() {
        return result;
    }
    for end in earlier_ends {
        match end.run(case) {
            Verdict::Pass => return Verdict::NotApplicable,
            unknown @ Verdict::Inconclusive(_) => result = unknown,
            Verdict::Fail(_) | Verdict::NotApplicable => {}
        }
    }
    result
}

/// A step such as "3Ba": step 3B was inserted after step 3, and "a" is one of its items.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct StepNumber<'a> {
    number: u32,
    inserted: &'a str,
    item: &'a str,
}

impl<'a> StepNumber<'a> {
    fn parse(step: &'a str) -> Self {
        let after_number = step.trim_start_matches(|letter: char| letter.is_ascii_digit());
        let item = after_number.trim_start_matches(|letter: char| letter.is_ascii_uppercase());
        let number = step[..step.len() - after_number.len()].parse().unwrap_or(0);
        Self { number, inserted: &after_number[..after_number.len() - item.len()], item }
    }

    /// Whether `other` is this step or one of its items. Item "b1" was inserted after "b", and is not part of it.
    fn contains(&self, other: &Self) -> bool {
        let Some(rest) = other.item.strip_prefix(self.item) else { return false };
        (self.number, self.inserted) == (other.number, other.inserted) && !rest.starts_with(|letter: char| letter.is_ascii_digit())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn precedes(end: &'static str, step: &str) -> bool {
        EarlyEnd { step: end, response: Check::All(Vec::new()) }.precedes(step)
    }

    #[test]
    fn steps_are_in_the_order_of_the_text() {
        let steps = ["1", "1Aa", "1Ab", "1B", "2", "3a", "3b", "3b1", "3c", "3A", "3B", "4", "10", "12g"];
        for (position, end) in steps.iter().enumerate() {
            for (other, step) in steps.iter().enumerate() {
                assert_eq!(precedes(end, step), position < other, "{end} and {step}");
            }
        }
    }

    #[test]
    fn a_step_does_not_end_its_own_items_but_ends_unnumbered_text() {
        assert!(!precedes("3", "3a"));
        assert!(precedes("3", ""));
    }
}
