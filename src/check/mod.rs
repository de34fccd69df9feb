//! What a rule is and how it is run, and how the outcome of a flow is decided.

pub mod engine;
pub mod outcome;
pub mod vocabulary;

#[cfg(test)]
pub use engine::{Check, Test};
pub use engine::{Counts, Coverage, End, Finding, Judge, Place, Registry, Rule, Severity, Status, Tally, WorkQueue};
pub use engine::{cite_step, current_id, retired};
pub use outcome::{Assessment, Code, Delivery, Description, Diagnosis, Outcome, Recipient, access_failures, proof_by};
