//! Replaces what could identify a person, a host or a place with pseudonyms.
//!
//! It works on the report's JSON, and keeps only what is known to be harmless. So a new key or a new sentence is redacted by default.

mod prose;
mod pseudonyms;

use serde_json::Value;

use super::Report;
use super::model::OTHERS;
use pseudonyms::{NUMBERED, Pseudonyms};

/// Keys whose text never comes from a capture or from the user's own words.
#[rustfmt::skip]
const HARMLESS: &[&str] = &[
    "tool", "specification", "fail_on", "selections", "rule", "severity", "procedure", "procedures", "role", "document", "clause", "list", "step",
    "title", "time", "start", "end", "sha256", "rules", "kind", "outcome", "health", "fail_on_outcome",
    "code", "result", "causes",
];

fn redact(key: &str, value: &mut Value, names: &mut Pseudonyms) {
    match (key, value) {
        _ if HARMLESS.contains(&key) => {}
        ("excerpt" | "mark" | "host_name", value) => *value = Value::Null,
        (_, Value::Array(items)) => items.iter_mut().for_each(|item| redact(key, item, names)),
        (_, Value::Object(members)) => members.iter_mut().for_each(|(key, member)| redact(key, member, names)),
        ("party", Value::String(party)) if party == OTHERS => {}
        ("file", Value::String(name)) => *name = names.of("file", name),
        ("user_agent", Value::String(product)) => *product = names.of("agent", product),
        ("waived", Value::String(reason)) => *reason = "(reason redacted)".into(),
        ("user" | "alias", Value::String(text)) => *text = prose::identity(text, names),
        (_, Value::String(text)) => *text = prose::scrub(text, names),
        _ => {}
    }
}

impl Report {
    /// With a key, a pseudonym is the same in every report. Without one, they are numbered within this report.
    pub fn redacted(self, key: Option<&str>) -> Result<Self, String> {
        if self.pseudonyms.is_some() {
            return Ok(self);
        }
        let (mut names, failed) = (Pseudonyms::new(key), |error: serde_json::Error| format!("cannot redact the report: {error}"));
        let mut value = serde_json::to_value(self).map_err(failed)?;
        redact("", &mut value, &mut names);
        Ok(Self { pseudonyms: Some(names.scheme()), ..serde_json::from_value(value).map_err(failed)? })
    }

    /// Whether a name or a pseudonym means the same party in both reports.
    pub fn shares_names_with(&self, other: &Self) -> bool {
        self.pseudonyms == other.pseudonyms && self.pseudonyms.as_deref() != Some(NUMBERED)
    }
}
