//! Pre-established sessions (18) and the communications that they carry (9.2.5).

pub mod leaving;
pub mod offers;
pub mod outcome;
pub mod referrals;
pub mod reports;
pub mod session;
pub mod steps;
#[cfg(test)]
pub mod tests;
pub mod tracking;

use crate::check::{Chapter, since};
use crate::track::{kinds, tracked};

kinds! {
    PreEstablished "pre-established-session",
    /// A communication in a pre-established session: its REFERs, and its turn in the dialog and the MSRP connection.
    Refer "pre-established-communication" [takes_turns_in_dialog],
}

pub const CHAPTER: Chapter = Chapter {
    name: "pre_established",
    title: "Pre-established sessions",
    priority: Chapter::SERVICE,
    tracking: &[tracked::<tracking::PreEstablished>],
    procedures: &[
        || since(16, session::procedures()),
        || since(16, referrals::procedures()),
        || since(16, reports::procedures()),
        || since(16, offers::procedures()),
        || since(16, leaving::procedures()),
    ],
    outcome: &[outcome::HOOKS],
    ledger: include_str!("ledger.tsv"),
};
