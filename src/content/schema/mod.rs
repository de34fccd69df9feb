//! Compares an XML body with the structure that TS 24.282 annex D gives it. Unknown elements and attributes are allowed.

mod tables;

use std::ops::Range;

pub use tables::{SCHEMAS, info_booleans, info_elements};

use super::media_type::MediaType;
use super::xml::{Defect, Document, Element};

/// How often a child may occur.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Occurs {
    Optional,
    Once,
    Any,
    Between(usize, usize),
}

/// What an element holds.
enum Model {
    /// Its children in order, and the elements that belong in its `anyExt`.
    Sequence(&'static [Child], &'static [Child]),
    /// A value inside `mcdataURI`, `mcdataString` or `mcdataBoolean`.
    Wrapped(&'static Model),
    /// A model with attributes: each one's name, whether it is required, and its value.
    Attributed(&'static [(&'static str, bool, Model)], &'static Model),
    Text,
    Boolean,
    Integer(i64, i64),
    Hex,
    OneOf(&'static [&'static str]),
    /// Six decimal digits, then this many binary digits.
    NetworkCode(usize),
}

type Child = (&'static str, Occurs, Model);

pub struct Schema {
    pub media_type: MediaType,
    /// Where it is defined.
    pub source: &'static str,
    pub root: &'static str,
    pub namespace: &'static str,
    model: Model,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Aspect {
    WellFormed,
    Root,
    Namespace,
    /// A required element or attribute is missing.
    Required,
    Repeated,
    Value,
    Order,
    /// An element is inside `anyExt` and should not be, or the reverse.
    Placement,
    Wrapping,
}

#[derive(Debug)]
pub struct Departure {
    pub aspect: Aspect,
    pub text: String,
    pub range: Range<usize>,
}

/// How a document differs from its schema. Only the first difference in each [`Aspect`] is listed.
pub fn departures(media_type: MediaType, document: &Document) -> Vec<Departure> {
    let Some(schema) = SCHEMAS.iter().find(|schema| schema.media_type == media_type) else { return Vec::new() };
    if document.fits().get() == Some(&media_type) {
        return Vec::new();
    }
    let mut walk = Walk { namespace: "", found: Vec::new(), has_read_values: false };
    match (&document.defect, document.root()) {
        (Some(Defect::NotWellFormed(why)), _) => walk.found.push(Departure { aspect: Aspect::WellFormed, text: why.clone(), range: 0..0 }),
        (None, Some(root)) if root.is(schema.root) => {
            walk.namespace = root.namespace();
            walk.require(walk.namespace == schema.namespace, Aspect::Namespace, root, || match root.namespace() {
                "" => format!("<{}> has no namespace", root.name()),
                other => format!("<{}> is in the namespace {other}", root.name()),
            });
            walk.element(root, &schema.model);
            if walk.found.is_empty() && !walk.has_read_values {
                document.fits().get_or_init(|| media_type);
            }
        }
        (None, Some(root)) => walk.require(root.is("EncryptedData"), Aspect::Root, root, || format!("the root is <{}>", root.name())),
        _ => {}
    }
    walk.found
}

struct Walk<'a> {
    namespace: &'a str,
    found: Vec<Departure>,
    has_read_values: bool,
}

impl Walk<'_> {
    fn require(&mut self, holds: bool, aspect: Aspect, element: Element, text: impl FnOnce() -> String) {
        if !holds && !self.found.iter().any(|departure| departure.aspect == aspect) {
            self.found.push(Departure { aspect, text: text(), range: element.range() });
        }
    }

    fn element(&mut self, element: Element, model: &Model) {
        let name = element.name();
        if element.is_encrypted() {
            return;
        }
        let is_wrapped =
            || element.children().next().is_some_and(|child| matches!(child.name(), "mcdataURI" | "mcdataString" | "mcdataBoolean"));
        match model {
            Model::Sequence(children, extensions) => self.sequence(element, children, extensions),
            Model::Wrapped(inner) => {
                self.has_read_values |= element.may_have_text();
                self.require(element.text().is_empty(), Aspect::Wrapping, element, || format!("<{name}> holds its value directly"));
                self.value(element, name, element.value().unwrap_or_default(), inner);
            }
            Model::Attributed(attributes, inner) => {
                for (attribute, required, model) in *attributes {
                    match element.attribute(attribute) {
                        Some(value) => self.value(element, attribute, value, model),
                        None => self.require(!required, Aspect::Required, element, || format!("<{name}> has no \"{attribute}\"")),
                    }
                }
                self.element(element, inner);
            }
            _ => {
                self.require(!is_wrapped(), Aspect::Wrapping, element, || {
                    format!("<{name}> wraps a value that should stand directly in it")
                });
                self.value(element, name, element.value().unwrap_or_default(), model);
            }
        }
    }

    fn value(&mut self, element: Element, name: &str, value: &str, model: &Model) {
        let (holds, wanted) = match *model {
            Model::Boolean => (matches!(value, "true" | "false" | "1" | "0"), "true or false"),
            Model::Integer(least, most) => {
                (value.parse::<i128>().is_ok_and(|it| (least.into()..=most.into()).contains(&it)), "an integer in its range")
            }
            Model::Hex => (value.len().is_multiple_of(2) && value.bytes().all(|digit| digit.is_ascii_hexdigit()), "octets in hex"),
            Model::OneOf(values) => (values.contains(&value), "one of its listed values"),
            Model::NetworkCode(bits) => {
                let is_digit = |(place, digit): (usize, u8)| if place < 6 { digit.is_ascii_digit() } else { matches!(digit, b'0' | b'1') };
                (value.len() == 6 + bits && value.bytes().enumerate().all(is_digit), "in its pattern of digits")
            }
            _ => return,
        };
        self.has_read_values = true;
        self.require(holds, Aspect::Value, element, || {
            format!("{name} is '{}', which is not {wanted}", value.chars().take(60).collect::<String>())
        });
    }

    fn sequence(&mut self, parent: Element, children: &[Child], extensions: &[Child]) {
        let (mut counts, mut reached) = ([0_usize; 16], 0);
        let find = |list: &[Child], name: &str| list.iter().position(|child| child.0 == name);
        let namespace = self.namespace;
        for element in parent.children().filter(|element| element.namespace() == namespace) {
            let name = element.name();
            if let Some(place) = find(children, name) {
                self.require(place >= reached, Aspect::Order, element, || format!("<{name}> comes too late in <{}>", parent.name()));
                (counts[place], reached) = (counts[place] + 1, reached.max(place));
                self.element(element, &children[place].2);
            } else if let Some(place) = find(extensions, name) {
                self.require(false, Aspect::Placement, element, || format!("<{name}> is outside <anyExt>"));
                self.element(element, &extensions[place].2);
            } else if name == "anyExt" {
                reached = children.len();
                for inner in element.children() {
                    if let Some(place) = find(extensions, inner.name()) {
                        self.element(inner, &extensions[place].2);
                    } else if let Some(place) = find(children, inner.name()) {
                        // 6.3.1.1 puts the request-type of some requests here.
                        self.require(inner.is("request-type"), Aspect::Placement, inner, || {
                            format!("<{}> is inside <anyExt>", inner.name())
                        });
                        counts[place] = counts[place].max(1);
                    }
                }
            }
        }
        for (&(name, occurs, _), count) in children.iter().zip(counts) {
            let (least, most) = match occurs {
                Occurs::Optional => (0, 1),
                Occurs::Once => (1, 1),
                Occurs::Any => continue,
                Occurs::Between(least, most) => (least, most),
            };
            self.require(count >= least, Aspect::Required, parent, || {
                format!("<{}> has {count} <{name}>, and needs {least}", parent.name())
            });
            self.require(count <= most, Aspect::Repeated, parent, || {
                format!("<{}> has {count} <{name}>, and allows {most}", parent.name())
            });
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::content::xml::Forms;

    #[test]
    fn a_form_that_has_fitted_is_judged_again_where_its_values_count() {
        let mut forms = Forms::default();
        let mut aspects = |media_type, content: &str| {
            let source = format!("<mcdatainfo xmlns='urn:3gpp:ns:mcdataInfo:1.0'><mcdata-Params>{content}</mcdata-Params></mcdatainfo>");
            departures(media_type, &forms.parse(&source.into(), || None)).iter().map(|it| it.aspect).collect::<Vec<_>>()
        };
        let alert = |value| format!("<alert-ind><mcdataBoolean>{value}</mcdataBoolean></alert-ind>");
        assert_eq!(aspects(MediaType::Info, &alert("true")), []);
        assert_eq!(aspects(MediaType::Info, &alert("yes")), [Aspect::Value]);
        let user = |text| format!("<mcdata-request-uri>{text}</mcdata-request-uri>");
        assert_eq!(aspects(MediaType::Info, &user("sip:a")), [Aspect::Wrapping]);
        assert_eq!(aspects(MediaType::Info, &user("")), []);
        assert_eq!(aspects(MediaType::Info, &user("sip:b")), [Aspect::Wrapping]);
        // A form feed is trimmed to an empty value. A later document with the same markup may have text there.
        assert_eq!(aspects(MediaType::Info, &user("\x0c")), []);
        assert_eq!(aspects(MediaType::Info, &user("sip:c\x0c")), [Aspect::Wrapping]);
        assert_eq!(aspects(MediaType::Info, ""), []);
        assert_eq!(aspects(MediaType::Location, ""), [Aspect::Root]);
    }
}
