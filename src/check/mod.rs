//! What a rule is and how it is run, and how the outcome of a flow is decided. It knows no procedure.

pub mod engine;
pub mod outcome;
pub mod vocabulary;

pub use engine::{Chapter, Counts, Coverage, End, Finding, Judge, Place, Registry, Rule, Severity, Status, Tally, WorkQueue};
#[cfg(test)]
pub use engine::{Check, Test};
pub use engine::{cite_step, current_id, retired, since, with_priority};
pub use outcome::{Assessment, Code, Delivery, Description, Diagnosis, Outcome, Recipient, access_failures, merge_recipients, proof_by};

use crate::track::{Flow, State};

/// Why a rule matters: its own reason, or that of the word that it is written with.
pub fn why(rule: &Rule) -> Option<&'static str> {
    rule.row.why.or_else(|| vocabulary::reason(&rule.row))
}

impl Registry {
    /// How a flow ended. The errors among its `findings` may explain a refusal.
    pub fn assess(&self, flow: &Flow, state: &State, findings: &[Finding]) -> Assessment {
        let errors = findings.iter().filter(|finding| finding.rule.row.severity == Severity::Error);
        let faults = errors.map(|finding| (finding.frame, &*finding.seen)).collect();
        Assessment::new(&outcome::Evidence::new(flow, state, faults, &self.outcome_hooks))
    }

    pub fn describe(&self, flow: &Flow, state: &State) -> Description {
        let mut description = Description::starting_at(flow.first(), flow, state);
        for hooks in &self.outcome_hooks {
            (hooks.describe)(flow, state, &mut description);
        }
        description
    }
}
