//! Conforming traffic, one module for each chapter of the rules.

pub mod common;
pub mod emergency;
pub mod files;
pub mod policy;
pub mod preestablished;
pub mod presence;
pub mod sds;
pub mod security;
pub mod services;
pub mod sessions;
pub mod transfers;

pub fn all() -> Vec<super::scenario::Scenario> {
    let chapters = [
        common::all,
        emergency::all,
        files::all,
        policy::all,
        preestablished::all,
        presence::all,
        sds::all,
        security::all,
        services::all,
        sessions::all,
        transfers::all,
    ];
    chapters.iter().flat_map(|all| all()).collect()
}
