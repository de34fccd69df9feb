//! Communication release (13).

pub mod http;
pub mod media_plane;
#[cfg(test)]
pub mod tests;
pub mod timers;

use crate::check::Chapter;
use crate::track::kinds;

kinds! {
    FdTermination "fd-termination",
}

pub const CHAPTER: Chapter = Chapter {
    name: "release",
    title: "Communication release",
    priority: Chapter::SERVICE,
    tracking: &[],
    procedures: &[media_plane::procedures, http::procedures, timers::procedures],
    outcome: &[],
    ledger: include_str!("ledger.tsv"),
};
