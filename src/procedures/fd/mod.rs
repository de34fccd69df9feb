//! File distribution (10), over HTTP and on the media plane, and stored files (6.7).

pub mod http_outcome;
pub mod http_recipient;
pub mod http_request;
pub mod media_outcome;
pub mod media_plane;
pub mod msrp;
pub mod storage;
#[cfg(test)]
pub mod tests;
pub mod timers;
pub mod tracking;

use crate::check::Chapter;
use crate::track::{kinds, tracked};

kinds! {
    /// An FD request that carries a file URL.
    Fd "fd" [is_between_users],
    /// FD on the media plane.
    MediaFd "fd-media" [is_between_users],
    /// Discovery of the media storage function.
    Discovery "storage-discovery",
    Upload "upload",
    Download "download",
}

pub const CHAPTER: Chapter = Chapter {
    name: "fd",
    title: "File distribution",
    priority: Chapter::SERVICE,
    tracking: &[tracked::<tracking::Files>],
    procedures: &[
        media_plane::procedures,
        msrp::procedures,
        storage::procedures,
        http_request::procedures,
        http_recipient::procedures,
        timers::procedures,
    ],
    outcome: &[http_outcome::HOOKS, media_outcome::HOOKS],
    ledger: include_str!("ledger.tsv"),
};
