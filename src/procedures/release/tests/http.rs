//! In a file distribution over HTTP.

use crate::builder::scenarios::files::release::{announced, by_authorised_user, withdrawn};
use crate::conformance::{Violation, replaced};

pub fn violations() -> Vec<Violation> {
    vec![
        replaced("fd-release-answer-request", withdrawn(), "withdrawal.originating.response", "202 Accepted", "204 Done"),
        replaced("fd-release-answer-authorised", by_authorised_user(), "release.originating.response", "200 OK", "204 Done"),
        replaced("fd-release-answer-intent", announced(), "intent.originating.response", "200 OK", "204 Done"),
        replaced("fd-release-answer-extension-request", announced(), "extension.originating.response", "200 OK", "204 Done"),
        replaced("fd-release-answer-extension-response", announced(), "decision.originating.response", "200 OK", "204 Done"),
    ]
}
