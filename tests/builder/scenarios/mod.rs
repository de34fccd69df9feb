//! Conforming traffic, for the tests of the groups and of the program.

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
    let groups = [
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
    groups.iter().flat_map(|all| all()).collect()
}
