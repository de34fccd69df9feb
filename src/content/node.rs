//! One named value in the tree of a decoded body.

use std::ops::Range;

use serde::Serialize;

#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct Node {
    pub name: String,
    /// A stable name for scripts, where `name` is prose.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub key: Option<&'static str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub value: Option<String>,
    /// Its octets within the body, after any transfer encoding is undone.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub range: Option<Range<usize>>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub fields: Vec<Node>,
}

impl Node {
    pub fn leaf(name: impl Into<String>, value: impl Into<String>) -> Self {
        Self { name: name.into(), value: Some(value.into()), ..Self::default() }
    }

    pub(super) fn at(self, key: &'static str, range: Range<usize>) -> Self {
        Self { key: Some(key), range: Some(range), ..self }
    }

    /// Without its ranges, for content that is escaped in the body that holds it.
    pub(super) fn unplaced(self) -> Self {
        Self { range: None, fields: self.fields.into_iter().map(Self::unplaced).collect(), ..self }
    }
}
