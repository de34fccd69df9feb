//! What one folder of `procedures/` registers.

use super::Procedure;
use crate::check::outcome::OutcomeHooks;
use crate::track::NewTracking;

/// One chapter of TS 24.282.
pub struct Chapter {
    /// The name of its folder, and of its page in `docs/rules/`.
    pub name: &'static str,
    pub title: &'static str,
    /// The findings on one message are listed by this, the lowest first, and then by the chapter's name.
    pub priority: u8,
    /// Its state, and how its requests are recognised.
    pub tracking: &'static [NewTracking],
    /// Its rules, with one function for each file.
    pub procedures: &'static [fn() -> Vec<Procedure>],
    /// Its causes and descriptions.
    pub outcome: &'static [OutcomeHooks],
    /// Its lines of the coverage ledger; see [`super::Coverage`].
    pub ledger: &'static str,
}

/// The priorities.
impl Chapter {
    /// The form of a message, whatever it is for.
    pub const FORM: u8 = 10;
    /// The procedure that a message belongs to.
    pub const SERVICE: u8 = 20;
    /// What may be added to a message of any service, such as an emergency indicator.
    pub const ADDITION: u8 = 30;
    /// What depends on keys and on configured permissions.
    pub const CONFIGURATION: u8 = 40;
    /// What depends on a user's authorisation, affiliations and aliases.
    pub const USER_STATE: u8 = 50;
}

/// Marks procedures as required from this release on.
pub fn since(release: u8, procedures: impl IntoIterator<Item = Procedure>) -> Vec<Procedure> {
    procedures.into_iter().map(|procedure| procedure.since(release)).collect()
}

/// Gives procedures another priority than their chapter has.
pub fn with_priority(priority: u8, procedures: Vec<Procedure>) -> Vec<Procedure> {
    procedures.into_iter().map(|procedure| Procedure { priority: Some(priority), ..procedure }).collect()
}
