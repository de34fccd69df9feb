//! File distribution over HTTP (10.2.1 to 10.2.4, 11.3, 12.4) and its release (13.2), stored files (6.7) and the message store (21).

mod notices;
mod outcome;
mod reception;
mod release;
mod request;
mod storage;
mod store;

pub(super) use reception::{ACCEPTED, COMPLETED, DEFERRED, REJECTED};
pub(super) use request::{file_availability, media_file_signalling};
pub(super) use storage::uploaded;

use crate::check::engine::Chapter;

pub const CHAPTER: Chapter = Chapter {
    name: "files",
    title: "File distribution over HTTP, and the message store",
    procedures: || {
        let parts =
            [storage::procedures, request::procedures, reception::procedures, notices::procedures, release::procedures, store::procedures];
        parts.into_iter().flat_map(|procedures| procedures()).collect()
    },
    ledger: include_str!("ledger.tsv"),
    outcome: outcome::HOOKS,
};
