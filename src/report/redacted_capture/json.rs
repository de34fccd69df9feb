//! Redacts the JSON of the message store and of the identity server.

use serde_json::Value;

use super::pseudonyms::Pseudonyms;
use super::text::{self, Keep};
use crate::report::vocabulary::is_constant;

/// The members whose values are constants of the API.
const OF_CONSTANTS: [&str; 3] = ["type", "error", "token_type"];

/// `name` is that of the member that holds the value.
pub fn redact(name: &str, value: Value, names: &mut Pseudonyms) -> Value {
    match value {
        Value::Null | Value::Bool(_) => value,
        Value::Number(_) => 0.into(),
        Value::String(token) if name.ends_with("_token") => text::access_token(&token, names).into(),
        Value::String(text) if OF_CONSTANTS.contains(&name) => text::value(&text, Keep::Constants, names).into(),
        Value::String(url) if name.to_lowercase().ends_with("url") => text::value(&url, Keep::Syntax, names).into(),
        Value::String(text) => String::from_utf8_lossy(&names.letters(text.as_bytes(), text.len())).into(),
        Value::Array(items) => items.into_iter().map(|item| redact(name, item, names)).collect(),
        Value::Object(members) => {
            let members = members.into_iter().map(|(name, value)| {
                let value = redact(&name, value, names);
                (if is_constant(&name) { name } else { names.words(&name) }, value)
            });
            Value::Object(members.collect())
        }
    }
}
