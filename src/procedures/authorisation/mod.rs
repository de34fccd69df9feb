//! Registration, service authorisation and settings (7), and migration (7A).

pub mod identities;
pub mod limits;
pub mod login;
pub mod logons;
pub mod outcome;
pub mod requests;
#[cfg(test)]
pub mod tests;
pub mod tracking;

use crate::check::Chapter;
use crate::track::{kinds, tracked};

kinds! {
    /// An HTTP request to the identity management server (TS 24.482 6.2).
    Login "login",
    /// A client's REGISTER that names an MCData service.
    Registration "registration",
    ThirdPartyRegistration "third-party-registration",
    /// A partner system's MESSAGE that asks the primary system to let a user migrate.
    Migration "migration",
    /// A PUBLISH for service authorisation or settings.
    Settings "settings" [comes_from_device],
    SettingsSubscription "settings-subscription",
    KeyDownload "key-download",
}

pub const CHAPTER: Chapter = Chapter {
    name: "authorisation",
    title: "Service authorisation and migration",
    priority: Chapter::USER_STATE,
    tracking: &[tracked::<login::Logins>, tracked::<logons::Logons>, tracked::<tracking::Registrations>],
    procedures: &[requests::procedures, identities::procedures, limits::procedures],
    outcome: &[outcome::HOOKS],
    ledger: include_str!("ledger.tsv"),
};
