//! One named value in the tree of a decoded body.

use std::borrow::Cow;
use std::ops::Range;

use serde::Serialize;

/// Its texts are borrowed from the message where they can be.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct Node<'a> {
    pub name: Cow<'a, str>,
    /// A stable name for scripts, where `name` is prose.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub key: Option<&'static str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub value: Option<Cow<'a, str>>,
    /// Its octets within the body, after any transfer encoding is undone.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub range: Option<Range<usize>>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub fields: Vec<Node<'a>>,
}

impl<'a> Node<'a> {
    pub fn leaf(name: impl Into<Cow<'a, str>>, value: impl Into<Cow<'a, str>>) -> Self {
        Self { name: name.into(), value: Some(value.into()), ..Self::default() }
    }

    pub(super) fn at(self, key: &'static str, range: Range<usize>) -> Self {
        Self { key: Some(key), range: Some(range), ..self }
    }

    /// Without its ranges, for content that is escaped in the body that holds it.
    pub(super) fn without_ranges(self) -> Self {
        Self { range: None, fields: self.fields.into_iter().map(Self::without_ranges).collect(), ..self }
    }

    /// Copies the texts of some nodes, so that they can outlive what they were read from.
    pub(super) fn owned(nodes: Vec<Self>) -> Vec<Node<'static>> {
        let copy = |node: Self| Node {
            name: node.name.into_owned().into(),
            key: node.key,
            value: node.value.map(|value| value.into_owned().into()),
            range: node.range,
            fields: Self::owned(node.fields),
        };
        nodes.into_iter().map(copy).collect()
    }
}
