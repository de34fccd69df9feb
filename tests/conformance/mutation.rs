//! Breaks a message at the place that a rule names.

use crate::builder::prelude::*;
use crate::check::{Check, Place, Test};
use crate::content::binary::{Ie, Size};
use crate::content::xml::Document;
use crate::content::{MediaType, feature_tag, names_icsi};
use crate::protocol::value;

/// The places that a check reads in the judged message, and the values that it mentions.
fn survey(check: &Check, places: &mut Vec<Place>, values: &mut Vec<String>) {
    match check {
        Check::Field(field, test) => {
            places.extend(field.source.is_none().then_some(field.place));
            match test {
                Test::OneOf(listed) => values.extend(listed.clone()),
                Test::Lists(listed) => values.push(listed.clone()),
                _ => {}
            }
        }
        Check::About(field, _) => places.push(field.place),
        Check::All(checks) | Check::Any(checks) => checks.iter().for_each(|check| survey(check, places, values)),
        Check::Not(check) | Check::Worded(_, check) | Check::Copying(_, check) => survey(check, places, values),
        Check::When(pair) => survey(&pair[1], places, values),
        Check::Custom(..) => {}
    }
}

/// The message with what the check names removed or changed: each place alone, then all together.
pub fn variants(check: &Check, draft: &Draft) -> impl Iterator<Item = Draft> {
    let (mut places, mut values) =
        (Vec::new(), ["sip:other@mc.example", "7", "true", "false", "202", "200", "403", "404"].map(String::from).to_vec());
    survey(check, &mut places, &mut values);
    let together = (places.len() > 1).then(|| places.clone());
    let groups: Vec<Vec<Place>> = places.into_iter().map(|place| vec![place]).chain(together).collect();
    [None].into_iter().chain(values.into_iter().map(Some)).flat_map(move |value| {
        let edited = |places: &Vec<Place>| {
            let mut changed = draft.clone();
            places.iter().filter(|place| edit(&mut changed, **place, value.as_deref()).is_some()).count().checked_sub(1).map(|_| changed)
        };
        groups.iter().filter_map(edited).collect::<Vec<_>>()
    })
}

fn text(draft: &mut Draft, media_type: MediaType) -> Option<&mut String> {
    match &mut part(draft, media_type)?.content {
        Content::Text(text) => Some(text),
        _ => None,
    }
}

fn part(draft: &mut Draft, media_type: MediaType) -> Option<&mut Part> {
    draft.parts.iter_mut().find(|part| MediaType::parse(value::bare(&part.media_type)) == media_type)
}

fn replace_word(line: &str, index: usize, word: &str) -> String {
    line.split(' ').enumerate().map(|(place, old)| if place == index { word } else { old }).collect::<Vec<_>>().join(" ")
}

/// Rewrites the parameters of a field: those that `wanted` picks go, and `added` comes.
fn edit_parameters(draft: &mut Draft, name: &str, wanted: impl Fn(&str) -> bool, added: Option<String>) {
    for (_, line) in draft.fields.iter_mut().filter(|field| field.0 == name) {
        let kept =
            value::split(line, b';').enumerate().filter(|(place, item)| *place == 0 || !wanted(&format!("*;{item}"))).map(|(_, item)| item);
        *line = kept.chain(added.as_deref()).collect::<Vec<_>>().join(";");
    }
}

fn edit_sdp(draft: &mut Draft, is_old: impl Fn(&str) -> bool, new: Option<String>) -> Option<()> {
    let sdp = text(draft, MediaType::Sdp)?;
    *sdp = sdp.lines().filter(|line| !is_old(line)).chain(new.as_deref()).map(|line| format!("{line}\r\n")).collect();
    Some(())
}

/// Removes what is at a place, or sets it to `new`. `None` if that cannot be done.
pub fn edit(draft: &mut Draft, place: Place, new: Option<&str>) -> Option<()> {
    match (place, new) {
        (Place::Status, _) => {
            let status = new.filter(|status| status.len() == 3 && status.parse::<u16>().is_ok())?;
            draft.first_line = replace_word(&draft.first_line, if draft.first_line.starts_with("MSRP") { 2 } else { 1 }, status);
        }
        (Place::RequestUri, _) => draft.first_line = replace_word(&draft.first_line, 1, new?),
        (Place::Header("Content-Type"), Some("7")) if draft.parts.len() > 1 => {
            _ = draft.set("Content-Type", &body(&draft.parts)?.0.replace("mixed", "related"))
        }
        (Place::Header(name), Some(new)) => _ = draft.set(name, new),
        (Place::Header(name), None) => {
            draft.remove(name);
            draft.parts.iter_mut().filter(|part| part.fields.starts_with(name)).for_each(|part| part.fields.clear());
        }
        (Place::Parameter(name, parameter), _) => {
            edit_parameters(draft, name, |item| feature_tag(item, parameter).is_some(), new.map(|new| format!("{parameter}={new}")));
        }
        (Place::FeatureTag(name, service), _) => {
            edit_parameters(
                draft,
                name,
                |item| feature_tag(item, service.feature_tag()).is_some(),
                new.map(|_| tags(service.icsi())[0].clone()),
            );
        }
        (Place::Icsi(name, service), _) => {
            edit_parameters(draft, name, |item| names_icsi(item, service), new.map(|_| tags(service.icsi())[1].clone()))
        }
        (Place::Service, _) => _ = draft.remove("P-Preferred-Service").remove("P-Asserted-Service"),
        (Place::Warning, None) => _ = draft.remove("Warning"),
        (Place::Warning, Some(code)) => _ = draft.remove("Warning").add(&warning(&format!("{code:9<3} text"))),
        (Place::Body(body) | Place::MessageType(body), None) => {
            draft.parts.retain(|part| MediaType::parse(value::bare(&part.media_type)) != body)
        }
        (Place::Body(body), Some(new)) => match part(draft, body) {
            Some(part) => *part = Part { content: Content::Raw([part.octets(), vec![0xf1]].concat()), ..part.clone() },
            None => draft.parts.push(Part::new(body.name(), Content::Text(new.into()))),
        },
        (Place::Element(body, name), _) => edit_element(text(draft, body)?, name, new)?,
        (Place::Attribute(body, name, attribute), _) => edit_attribute(text(draft, body)?, name, attribute, new)?,
        (Place::Ie(body, ie), _) => edit_ie(part(draft, body)?, ie, new)?,
        (Place::MediaWord(index), _) => {
            let sdp = text(draft, MediaType::Sdp)?;
            let line = sdp.lines().find_map(|line| line.strip_prefix("m="))?;
            *sdp = sdp.replace(line, &replace_word(line, index, new?));
        }
        (Place::SdpAttribute(name), _) => {
            edit_sdp(draft, |line| line.starts_with(&format!("a={name}")), new.map(|new| format!("a={name}:{new}")))?
        }
        (Place::Direction, _) => edit_sdp(draft, |line| line.starts_with("a=send") || line == "a=recvonly", Some("a=inactive".into()))?,
        (Place::MessageType(_) | Place::Derived(..), _) => return None,
    }
    Some(())
}

fn edit_element(xml: &mut String, name: &str, new: Option<&str>) -> Option<()> {
    let document = Document::parse(xml.as_bytes(), None);
    let found: Vec<_> = document.all(name).collect();
    for element in found.iter().rev().filter(|element| element.find(name).is_none()) {
        let written = match (new, element.value().filter(|old| !old.is_empty())) {
            (None, _) => String::new(),
            (Some(new), Some(old)) => xml[element.range()].replace(&format!(">{old}<"), &format!(">{new}<")),
            (Some(new), None) => format!("<{name}>{new}</{name}>"),
        };
        xml.replace_range(element.range(), &written);
    }
    if found.is_empty() {
        let parent = document.find("anyExt").or(document.find("mcdata-Params")).or(document.root())?;
        xml.insert_str(xml[..parent.range().end].rfind("</")?, &format!("<{name}>{}</{name}>", new?));
    }
    Some(())
}

fn edit_attribute(xml: &mut String, name: &str, attribute: &str, new: Option<&str>) -> Option<()> {
    let document = Document::parse(xml.as_bytes(), None);
    let element = document.find(name)?;
    let tag = &xml[element.range()];
    let (start, end) = match tag[..tag.find('>')?].find(&format!(" {attribute}=\"")) {
        Some(at) => (at, at + attribute.len() + 4 + tag[at + attribute.len() + 3..].find('"')?),
        None => tag.find([' ', '/', '>']).map(|at| (at, at))?,
    };
    let at = element.range().start;
    xml.replace_range(at + start..at + end, &new.map(|new| format!(" {attribute}=\"{new}\"")).unwrap_or_default());
    Some(())
}

fn edit_ie(part: &mut Part, ie: Ie, new: Option<&str>) -> Option<()> {
    let Content::Binary(ies) = &mut part.content else { return None };
    let spec = ie.spec();
    let named = |new: &str| {
        if let crate::content::binary::Coding::Named(names) = spec.coding { names.iter().position(|name| *name == new) } else { None }
    };
    match (ies.iter().position(|it| it.0 == spec.name), new) {
        (Some(place), None) if spec.iei.is_some() => drop(ies.remove(place)),
        (Some(place), Some(new)) => {
            // A date must move by more than its last octet can.
            let octet = if ie == Ie::DateAndTime { ies[place].1.get_mut(2) } else { ies[place].1.last_mut() }?;
            *octet = named(new).map_or(*octet ^ if new == "7" { 3 } else { 1 }, |number| *octet & 0xf0 | (number as u8 + 1));
        }
        (None, Some(_)) => ies.push(match spec.size {
            Size::Half => (spec.name, vec![spec.iei? | 1]),
            Size::Fixed(size) => (spec.name, [vec![spec.iei?], vec![1; size]].concat()),
            Size::Variable => long_ie(spec.name, Some(spec.iei?), b"\x01x"),
        }),
        _ => return None,
    }
    Some(())
}

/// One edit of a scenario: to the judged message, or to the request that it answers.
pub struct Edit {
    pub in_request: bool,
    pub place: Place,
    pub value: Option<String>,
}

/// The conditions under which a check applies, outermost first.
pub fn conditions(check: &Check) -> Vec<&Check> {
    match check {
        Check::When(pair) => [vec![&pair[0]], conditions(&pair[1])].concat(),
        Check::About(_, inner) | Check::Worded(_, inner) | Check::Copying(_, inner) => conditions(inner),
        _ => Vec::new(),
    }
}

/// Edits after which a condition holds, or does not. `None` if it reads something that cannot be edited.
pub fn edits_to_make(condition: &Check, holds: bool) -> Option<Vec<Edit>> {
    match condition {
        Check::Field(field, test) => {
            let in_request = match field.source {
                None => false,
                Some(source) if source.name == "the request" => true,
                Some(_) => return None,
            };
            let value = if field.place == Place::Status { Some(status_to_make(test, holds)?) } else { value_to_make(test, holds)? };
            // These places cannot be removed, or cannot be given a chosen value.
            let is_exact = match field.place {
                Place::Ie(..) | Place::FeatureTag(..) | Place::Icsi(..) | Place::Service | Place::Body(_) => value.is_none(),
                Place::Direction => false,
                _ => true,
            };
            is_exact.then(|| vec![Edit { in_request, place: field.place, value }])
        }
        Check::Not(inner) => edits_to_make(inner, !holds),
        Check::About(_, inner) | Check::Worded(_, inner) | Check::Copying(_, inner) => edits_to_make(inner, holds),
        Check::All(parts) | Check::Any(parts) => {
            let one_part_decides = matches!(condition, Check::Any(_)) == holds;
            let mut edits = parts.iter().map(|part| edits_to_make(part, holds));
            if one_part_decides {
                edits.find_map(|edits| edits)
            } else {
                Some(edits.collect::<Option<Vec<_>>>()?.into_iter().flatten().collect())
            }
        }
        Check::When(_) | Check::Custom(..) => None,
    }
}

/// The inner `None` means that the field is to be removed.
fn value_to_make(test: &Test, holds: bool) -> Option<Option<String>> {
    match (test, holds) {
        (Test::Present | Test::OneOf(_) | Test::Lists(_) | Test::Satisfies(..), false) | (Test::Absent, true) => Some(None),
        (Test::Present, true) | (Test::Absent, false) => Some(Some("7".into())),
        (Test::OneOf(values), true) => Some(values.first().cloned()),
        (Test::Lists(value), true) => Some(Some(value.clone())),
        _ => None,
    }
}

fn status_to_make(test: &Test, holds: bool) -> Option<String> {
    let passes = |status: &str| match test {
        Test::OneOf(values) => Some(values.iter().any(|value| value == status)),
        Test::Satisfies(_, passes) => Some(passes(status)),
        _ => None,
    };
    ["480", "200", "202", "500", "403"].into_iter().find(|status| passes(status) == Some(holds)).map(Into::into)
}
