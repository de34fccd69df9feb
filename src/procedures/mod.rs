//! TS 24.282, with one folder for each chapter: its kinds of request, its state, its rules, its causes, its ledger and its tests.
//!
//! To register a folder, add its `mod` line here. It must have a constant named `CHAPTER`, and a module named `tests`.

pub mod ad_hoc;
pub mod affiliation;
pub mod authorisation;
pub mod common;
pub mod dispositions;
pub mod emergency;
pub mod fd;
pub mod functional_alias;
pub mod ip_connectivity;
pub mod location;
pub mod mbms;
pub mod message_store;
pub mod pre_established;
pub mod protection;
pub mod regroup;
pub mod release;
pub mod sds;
pub mod transmission_control;

use std::sync::LazyLock;

use crate::check::{Chapter, Registry};

/// The version of TS 24.282 that the rules are written from.
pub const SPECIFICATION_VERSION: &str = "TS 24.282 V18.5.0";

macro_rules! chapters {
    ($($chapter:ident)*) => { const CHAPTERS: &[Chapter] = &[$($chapter::CHAPTER),*]; };
}

// `build.rs` writes a call of that macro with the modules above. Their order means nothing.
include!(concat!(env!("OUT_DIR"), "/chapters.rs"));

pub fn registry() -> &'static Registry {
    static REGISTRY: LazyLock<Registry> = LazyLock::new(|| Registry::new(CHAPTERS));
    &REGISTRY
}
