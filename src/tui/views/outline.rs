//! A message as lines of named values, each of which knows its octets.

use std::ops::Range;

use crate::check::{Finding, Place};
use crate::content::tree::Node;
use crate::content::{MediaType, Secrets};
use crate::tui::data::StoredMessage;

/// The line under which the header fields stand.
pub const HEADER_FIELDS: &str = "header fields";

pub struct Item {
    pub depth: usize,
    pub name: String,
    pub value: String,
    /// The body that it is in; `None` for the header.
    pub body: Option<usize>,
    pub range: Option<Range<usize>>,
}

impl Item {
    pub fn text(&self) -> String {
        let colon = if self.name.is_empty() || self.value.is_empty() { "" } else { ": " };
        format!("{}{}{colon}{}", "  ".repeat(self.depth), self.name, self.value)
    }
}

fn add(items: &mut Vec<Item>, node: Node, depth: usize, body: usize, outer: Option<&Range<usize>>) {
    // The ranges in a message within the message are not those of this body.
    let is_message = node.name.eq_ignore_ascii_case("message/sip");
    let range = if depth == 0 { node.range } else { outer.and(node.range).or(outer.cloned()) };
    items.push(Item {
        depth,
        name: node.name.into(),
        value: node.value.unwrap_or_default().into(),
        body: Some(body),
        range: range.clone(),
    });
    let outer = if is_message { None } else { range.as_ref() };
    for field in node.fields {
        add(items, field, depth + 1, body, outer);
    }
}

/// The first line, the meaning of each warning, the bodies, and last the header fields.
pub fn outline(stored: &StoredMessage, secrets: Secrets) -> Vec<Item> {
    let (message, head) = (&stored.message, stored.message.head.text());
    let in_head = |depth, name: &str, value: String, range| Item { depth, name: name.into(), value, body: None, range };
    let first_line = message.head.first_line();
    let mut items = Vec::from_iter(
        (!head.is_empty()).then(|| in_head(0, &secrets.filter_parameters(first_line), String::new(), Some(0..first_line.len()))),
    );
    for warning in message.warnings() {
        let meaning = warning.meaning().map(|meaning| format!(" ({meaning})")).unwrap_or_default();
        let range = head.find(warning.text).map(|at| at..at + warning.text.len());
        items.push(in_head(1, "Warning text", format!("{}{meaning}", warning.text), range));
    }
    for (body, mut node) in message.trees(secrets).into_iter().enumerate() {
        let held = message.bodies.iter().nth(body).map_or(0, |it| it.part.content.len());
        if let Some(size) = stored.sizes.get(body).filter(|size| **size > held as u64) {
            node.value = Some(format!("{size} octets, of which the first {held} are shown").into());
        }
        add(&mut items, node, 0, body, None);
    }
    items.extend((!head.is_empty()).then(|| in_head(0, HEADER_FIELDS, String::new(), None)));
    let mut searched = first_line.len();
    for (name, value) in message.head.fields() {
        let start = head[searched..].find(&format!(": {value}")).map(|at| at + 2).or(head[searched..].find(value)).map(|at| searched + at);
        searched = start.map_or(searched, |start| start + value.len());
        items.push(in_head(1, name, secrets.filter(name, value).into(), start.map(|start| start..searched)));
    }
    items
}

/// The line that a finding is about: the narrowest that holds its octets, or the header field that it quotes.
pub fn item_of(finding: &Finding, items: &[Item]) -> usize {
    let by_octets = finding.octets.as_ref().and_then(|(body, octets)| {
        let holds = |range: &Range<usize>| range.start <= octets.start && octets.end <= range.end;
        let candidates = items.iter().enumerate().filter(|(_, item)| item.body == Some(*body));
        candidates.filter_map(|(index, item)| Some((item.range.as_ref().filter(|it| holds(it))?.len(), index))).min().map(|it| it.1)
    });
    let by_field = || {
        let (name, _) = finding.excerpt.as_ref()?.text.split_once(':')?;
        items.iter().position(|item| item.body.is_none() && item.name.eq_ignore_ascii_case(name))
    };
    // A missing field has no line, so the line of its body or of the header is selected.
    let by_container = || match finding.rule.row.check.field()?.place {
        Place::Element(media_type, _) | Place::Attribute(media_type, ..) | Place::Ie(media_type, _) => {
            items.iter().position(|item| item.depth == 0 && MediaType::parse(&item.name) == media_type)
        }
        Place::Header(_) | Place::Parameter(..) | Place::FeatureTag(..) | Place::Icsi(..) | Place::Service | Place::Warning => {
            items.iter().position(|item| item.name == HEADER_FIELDS)
        }
        _ => None,
    };
    by_octets.or_else(by_field).or_else(by_container).unwrap_or(0)
}
