//! Functional aliases (22). What they share with affiliation is in `common/presence`.

pub mod binding_requests;
pub mod bindings;
pub mod outcome;
pub mod permissions;
#[cfg(test)]
pub mod tests;
pub mod usage;

use crate::check::{Chapter, since};
use crate::procedures::common::presence::pidf::Topic;
use crate::procedures::common::presence::{self, notification, subscription};
use crate::track::{kinds, tracked};

kinds! {
    /// A PUBLISH of functional aliases.
    Alias "alias",
    AliasSubscription "alias-subscription",
    /// A server's SUBSCRIBE that asks who holds an alias.
    AliasResolution "alias-resolution",
    AliasBinding "alias-binding",
}

pub const CHAPTER: Chapter = Chapter {
    name: "functional_alias",
    title: "Functional aliases",
    priority: Chapter::USER_STATE,
    tracking: &[tracked::<bindings::Bindings>],
    procedures: &[
        || since(16, presence::procedures(Topic::Alias)),
        || since(17, subscription::resolution()),
        || since(17, [notification::resolution()]),
        || since(17, binding_requests::procedures()),
        usage::procedures,
        permissions::procedures,
    ],
    outcome: &[outcome::HOOKS],
    ledger: include_str!("ledger.tsv"),
};
