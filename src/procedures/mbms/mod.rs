//! The use of MBMS bearers (19) and of 5G MBS sessions (19A).

pub mod announcements;
pub mod client_reports;
pub mod outcome;
#[cfg(test)]
pub mod tests;
pub mod tracking;

use crate::check::Chapter;
use crate::track::{kinds, tracked};

kinds! {
    /// MBMS or 5G MBS usage.
    Broadcast "mbms",
}

pub const CHAPTER: Chapter = Chapter {
    name: "mbms",
    title: "MBMS and 5G MBS",
    priority: Chapter::SERVICE,
    tracking: &[tracked::<tracking::Announcements>],
    procedures: &[announcements::procedures, client_reports::procedures],
    outcome: &[outcome::HOOKS],
    ledger: include_str!("ledger.tsv"),
};
