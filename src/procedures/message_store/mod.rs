//! The message store (21).

pub mod operations;
pub mod outcome;
#[cfg(test)]
pub mod tests;
pub mod tracking;

use crate::check::Chapter;
use crate::track::{kinds, tracked};

kinds! {
    /// An HTTP request to the message store.
    MessageStore "message-store",
    StoreControl "store-control",
}

pub const CHAPTER: Chapter = Chapter {
    name: "message_store",
    title: "Message store",
    priority: Chapter::SERVICE,
    tracking: &[tracked::<tracking::MessageStore>],
    procedures: &[operations::procedures],
    outcome: &[outcome::HOOKS],
    ledger: include_str!("ledger.tsv"),
};
