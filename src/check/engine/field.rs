//! The places of a message that a rule can name, and how each is read.

use std::borrow::Cow;
use std::sync::LazyLock;

use smallvec::SmallVec;

use super::case::Inside;
use super::copies::{BodyItem, Item, weakest_duty};
use super::{Case, Excerpt, Failure};
use crate::content::binary::{self, Binary, Flaw, Ie};
use crate::content::{Body, MediaType, Message, Secrets, Service, feature_tag, info, names_icsi, xml};
use crate::protocol::{scan, value};

const UNREAD: &str = "the body was not captured whole or could not be opened";
pub const ENCRYPTED: &str = "the content is encrypted and its key was not given";
const MALFORMED: &str = "the body is malformed";
const INSIDE_SERVER: &str = "the message is passed between functions inside one server";
const LONGEST_SHOWN: usize = 120;

/// The values at a place, none if it is absent; or why the capture cannot tell.
pub type Reading<'a> = Result<Values<'a>, &'static str>;
pub(super) type Values<'a> = SmallVec<[Value<'a>; 2]>;

#[derive(Clone, Copy)]
pub enum Value<'a> {
    Text(&'a str),
    PayloadType(u8),
    Ie(&'a Binary, &'a binary::Element),
    Octets(&'a [u8]),
    /// Present, but encrypted.
    Hidden,
}

impl<'a> From<&'a str> for Value<'a> {
    fn from(text: &'a str) -> Self {
        if info::is_encrypted_uri(text) { Self::Hidden } else { Self::Text(text) }
    }
}

impl Value<'_> {
    pub fn text(&self) -> Cow<'_, str> {
        match self {
            Self::Text(text) => Cow::Borrowed(text),
            Self::PayloadType(content_type) => binary::Payload { content_type: *content_type, data: &[] }.type_name(),
            Self::Ie(binary, element) => binary.display(element),
            Self::Octets(octets) => format!("{} octets", octets.len()).into(),
            Self::Hidden => "encrypted".into(),
        }
    }

    /// Equal as the protocols mean it: tokens and URIs in any case, numbers and booleans in any spelling.
    pub fn is(&self, wanted: &str) -> bool {
        is_same(&self.text(), wanted)
    }

    pub fn equals(&self, other: &Value) -> bool {
        match (self, other) {
            (Self::Octets(one), Value::Octets(other)) => scan::is_same(one, other),
            (Self::Ie(one, at), Value::Ie(other, other_at)) if at.ie == other_at.ie => one.value(at) == other.value(other_at),
            _ => self.is(&other.text()),
        }
    }
}

fn is_same(text: &str, wanted: &str) -> bool {
    // Two spellings of one number differ in a sign or in leading zeros.
    let same_number = || {
        [text, wanted].iter().any(|it| it.starts_with(['+', '0'])) && text.parse::<u64>().is_ok_and(|number| wanted.parse() == Ok(number))
    };
    scan::is_alike(text, wanted)
        || matches!((text, wanted), ("1", "true") | ("0", "false") | ("true", "1") | ("false", "0"))
        || same_number()
        || scan::find(wanted.as_bytes(), [b':']).is_some() && value::same_identity(text, wanted)
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Place {
    Status,
    RequestUri,
    /// Each item of a header field without its parameters; for an address, its URI.
    Header(&'static str),
    /// A parameter or feature tag of a header field's items.
    Parameter(&'static str, &'static str),
    /// The items of a header field that carry a service's feature tag.
    FeatureTag(&'static str, Service),
    /// The items of a header field that list a service in `g.3gpp.icsi-ref`.
    Icsi(&'static str, Service),
    /// The ICSI in P-Preferred-Service or P-Asserted-Service, which the SIP core turns one into the other.
    Service,
    /// The MCData code of each Warning.
    Warning,
    Body(MediaType),
    /// The XML elements of a local name, anywhere in a body.
    Element(MediaType, &'static str),
    Attribute(MediaType, &'static str, &'static str),
    /// The type of the binary message in a body.
    MessageType(MediaType),
    Ie(MediaType, Ie),
    /// A word of the SDP's `m=` line.
    MediaWord(usize),
    SdpAttribute(&'static str),
    /// The SDP direction, which is `sendrecv` if none is written.
    Direction,
    /// Anything else, by its name in prose.
    Derived(Derived),
}

/// A value that a function works out.
#[derive(Clone, Copy, Debug)]
pub struct Derived {
    /// In prose. It is also what tells it from others, because functions cannot be compared.
    pub name: &'static str,
    pub read: for<'a> fn(&Case<'a>, &'a Message) -> Reading<'a>,
}

impl PartialEq for Derived {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name
    }
}

/// Another message of the flow than the one under judgement.
pub struct Source {
    /// As in "… of the request that it answers".
    pub name: &'static str,
    pub find: for<'a> fn(&Case<'a>) -> Option<&'a Message>,
    /// Why the check is inconclusive without it.
    pub missing: &'static str,
}

impl PartialEq for Source {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name
    }
}

/// The request on the hop before, which the sender acted on.
pub const CAUSE: &Source = &Source {
    name: "the request received",
    find: |case| Some(&case.cause()?.request),
    missing: "the hop before was not captured, or cannot be told from another request",
};

#[derive(Clone, Copy, PartialEq)]
pub struct Field {
    pub place: Place,
    pub source: Option<&'static Source>,
}

fn add<'a>(found: &mut Values<'a>, values: impl IntoIterator<Item = impl Into<Value<'a>>>) {
    for value in values {
        found.push(value.into());
    }
}

/// Why the XML of a body cannot show that something is absent.
fn obscurity(document: &xml::Document) -> Option<&'static str> {
    let is_encrypted = document.root().is_some_and(|root| root.is("EncryptedData") || root.is_encrypted());
    document.defect.as_ref().map(|_| MALFORMED).or(is_encrypted.then_some(ENCRYPTED))
}

/// A status as text, without a look at the message, which is seldom in the cache.
fn digits(status: u16) -> &'static str {
    static ALL: LazyLock<String> = LazyLock::new(|| (0..1000).map(|status| format!("{status:03}")).collect());
    ALL.get(3 * usize::from(status)..3 * usize::from(status) + 3).unwrap_or_default()
}

impl Place {
    pub fn read<'a>(&self, case: &Case<'a>, message: &'a Message) -> Reading<'a> {
        let mut found = Values::new();
        self.read_into(case, message, &mut found).map(|()| found)
    }

    /// Spares the checks, which read millions of fields, a copy of the result.
    pub(super) fn read_into<'a>(&self, case: &Case<'a>, message: &'a Message, found: &mut Values<'a>) -> Result<(), &'static str> {
        let head = &message.head;
        match *self {
            Self::Status => add(found, message.status().map(|status| Value::Text(digits(status)))),
            Self::RequestUri => add(found, message.request_uri()),
            Self::Header(name) => add(found, head.bare_values(name)),
            Self::Parameter(name, parameter) => add(found, head.list(name).filter_map(|item| feature_tag(item, parameter))),
            Self::FeatureTag(name, service) => {
                add(found, head.list(name).filter(|item| feature_tag(item, service.feature_tag()).is_some()))
            }
            Self::Icsi(name, service) => add(found, head.list(name).filter(|item| names_icsi(item, service))),
            Self::Service => {
                add(found, head.list("P-Asserted-Service"));
                add(found, head.list("P-Preferred-Service"));
                add(found, head.list("P-Asserted-Service-Id"));
            }
            Self::Warning => {
                add(found, message.warnings().filter(|warning| warning.code.is_some()).filter_map(|warning| warning.text.get(..3)))
            }
            Self::Derived(derived) => *found = (derived.read)(case, message)?,
            _ => {
                self.read_bodies(message, found)?;
                // A REFER may have an element in the request that it asks for.
                if let (Self::Element(..), true, Some(referred)) = (self, found.is_empty(), message.referred.first()) {
                    return self.read_into(case, referred, found);
                }
                if found.is_empty() && !message.has_all_bodies() {
                    return Err(UNREAD);
                }
            }
        }
        Ok(())
    }

    fn read_bodies<'a>(&self, message: &'a Message, found: &mut Values<'a>) -> Result<(), &'static str> {
        match *self {
            Self::Body(media_type) => {
                let value = |body: &'a Body| match body.binary() {
                    // Signalling is encrypted anew on each hop.
                    Some(binary) if binary.is_sealed() => Value::Hidden,
                    Some(binary) => Value::Octets(&binary.octets),
                    None => Value::Octets(&body.part.content),
                };
                add(found, message.bodies.of_type(media_type).map(value));
            }
            Self::Element(body, name) | Self::Attribute(body, name, _) => {
                let Some(document) = message.xml(body) else { return Ok(()) };
                let value = |element: xml::Element<'a>| match self {
                    Self::Attribute(_, _, attribute) => element.attribute(attribute).map(Value::from),
                    _ => match element.value() {
                        // Nothing is said by `<mcdata-client-id><mcdataString/></mcdata-client-id>`.
                        Some("") if body == MediaType::Info && name != "anyExt" => None,
                        value => Some(value.map_or(Value::Hidden, Value::from)),
                    },
                };
                add(found, document.all(name).filter_map(value));
                if found.is_empty()
                    && let Some(why) = obscurity(document)
                {
                    return Err(why);
                }
            }
            Self::MessageType(body) => match message.body(body).and_then(Body::binary) {
                Some(binary) if binary.kind.is_none() => return Err(MALFORMED),
                binary => add(found, binary.map(Binary::name)),
            },
            Self::Ie(body, ie) => match message.body(body).and_then(Body::binary) {
                Some(binary) if binary.is_sealed() => return Err(ENCRYPTED),
                Some(binary)
                    if binary.anomalies.iter().any(|it| matches!(it.flaw, Flaw::Truncated(_) | Flaw::ReservedType | Flaw::Xml))
                        && !binary.has(ie) =>
                {
                    return Err(MALFORMED);
                }
                Some(binary) => add(found, binary.all(ie).map(|element| Value::Ie(binary, element))),
                None => {}
            },
            Self::MediaWord(index) => add(found, message.media().and_then(|media| media.word(index))),
            Self::SdpAttribute(name) => add(found, message.media().into_iter().flat_map(|media| media.attributes(name))),
            Self::Direction => add(found, message.media().map(|media| media.direction().unwrap_or("sendrecv"))),
            _ => {}
        }
        Ok(())
    }

    /// `None` for a place that cannot be followed from hop to hop, such as a header field.
    pub(super) fn body_item(&self) -> Option<BodyItem<'static>> {
        let (body, item) = match *self {
            Self::Body(body) => (body, Item::Whole),
            Self::Element(body, name) => (body, Item::Element(name)),
            Self::Attribute(body, element, name) => (body, Item::Attribute(element, name)),
            Self::MessageType(body) => (body, Item::MessageType),
            Self::Ie(body, ie) => (body, Item::Ie(ie)),
            Self::SdpAttribute(name) => (MediaType::Sdp, Item::SdpAttribute(name)),
            _ => return None,
        };
        Some(BodyItem { body, item })
    }

    pub fn name(&self) -> String {
        match *self {
            Self::Status => "the status".into(),
            Self::RequestUri => "the Request-URI".into(),
            Self::Header(name) | Self::Derived(Derived { name, .. }) => name.into(),
            Self::Parameter(name, parameter) => format!("{parameter} in {name}"),
            Self::FeatureTag(name, service) => format!("the {} feature tag in {name}", service.feature_tag()),
            Self::Icsi(name, service) => format!("g.3gpp.icsi-ref with {} in {name}", service.icsi()),
            Self::Service => "the service (P-Preferred-Service or P-Asserted-Service)".into(),
            Self::Warning => "the warning code".into(),
            Self::Body(media_type) => format!("the {} body", media_type.short_name()),
            Self::Element(_, name) => format!("<{name}>"),
            Self::Attribute(MediaType::ResourceLists, "entry", "uri") => "the target in the resource list".into(),
            Self::Attribute(_, name, attribute) => format!("\"{attribute}\" of <{name}>"),
            Self::MessageType(body) => format!("the message in the {} body", body.short_name()),
            Self::Ie(_, ie) => format!("the {} IE", ie.spec().name),
            Self::MediaWord(index) => format!("the {} of the SDP's m= line", ["media type", "port", "protocol", "format"][index.min(3)]),
            Self::SdpAttribute(name) => format!("a={name} in the SDP"),
            Self::Direction => "the SDP direction".into(),
        }
    }

    /// A value as a finding may show it.
    pub fn show(&self, value: &Value) -> String {
        let (Self::Header(name) | Self::Element(_, name) | Self::SdpAttribute(name)) = self else { return shorten(&value.text()) };
        shorten(&Secrets::Masked.filter(name, &value.text()))
    }

    /// Adds the line or octets at this place to a failure. `value` is the one at fault, if any is there.
    pub fn point(&self, message: &Message, value: Option<&Value>, failure: &mut Failure) {
        let shown = value.map(|value| self.show(value)).unwrap_or_default();
        let field = |name: &str| {
            let line = message.head.all(name).find(|line| line.contains(&shown)).or(message.head.get(name))?;
            Some(format!("{name}: {}", Secrets::Masked.filter(name, line)))
        };
        let body_index = |media_type| message.bodies.iter().position(|body| body.media_type == media_type);
        let text = match (*self, value) {
            (Self::Status | Self::RequestUri, _) => Some(message.head.first_line().into()),
            (Self::Header(name) | Self::Parameter(name, _) | Self::FeatureTag(name, _) | Self::Icsi(name, _), _) => field(name),
            (Self::Service, _) => field("P-Asserted-Service").or_else(|| field("P-Preferred-Service")),
            (Self::Warning, _) => field("Warning"),
            (Self::Element(body, name) | Self::Attribute(body, name, _), Some(_)) => {
                let element =
                    message.xml(body).and_then(|document| document.all(name).find(|it| document.source()[it.range()].contains(&shown)));
                failure.octets = body_index(body).zip(element.map(|element| element.range()));
                Some(match self {
                    Self::Attribute(_, _, attribute) => format!("<{name} {attribute}=\"{shown}\">"),
                    _ => format!("<{name}>{shown}</{name}>"),
                })
            }
            (Self::Ie(body, _), Some(Value::Ie(binary, element))) => {
                failure.octets = body_index(body).map(|index| (index, element.range()));
                failure.excerpt = Some(Excerpt::of_octets(&binary.octets, element.range()));
                return;
            }
            (Self::MediaWord(_), _) => message.media().and_then(|media| media.line('m')).map(|line| format!("m={line}")),
            (Self::SdpAttribute(name), Some(_)) => Some(format!("a={name}:{shown}")),
            (Self::Direction, _) => message.media().and_then(|media| media.direction()).map(|direction| format!("a={direction}")),
            _ => None,
        };
        failure.excerpt = text.map(|text| shorten(&text)).map(|text| {
            let mark = text.rfind(&shown).map_or(0..0, |at| at..at + shown.len());
            Excerpt { text, mark }
        });
    }
}

fn shorten(text: &str) -> String {
    match text.char_indices().nth(LONGEST_SHOWN) {
        Some((end, _)) => format!("{}…", &text[..end]),
        None => text.into(),
    }
}

impl Excerpt {
    /// A range of octets in hex, with a few on either side.
    pub fn of_octets(octets: &[u8], range: std::ops::Range<usize>) -> Self {
        let (start, end) = (range.start.saturating_sub(4), (range.end + 4).min(octets.len()).min(range.start + 20));
        let lead = format!("octet {}: ", start + 1);
        let digits: Vec<String> = octets[start..end].iter().map(|octet| format!("{octet:02x}")).collect();
        let at = |index: usize| lead.len() + 3 * (index - start);
        let mark = if range.is_empty() { 0..0 } else { at(range.start)..at(range.end.min(end)) - 1 };
        Self { text: lead + &digits.join(" "), mark }
    }
}

impl Field {
    pub fn message<'a>(&self, case: &Case<'a>) -> Result<&'a Message, &'static str> {
        match case.inside {
            None => self.find_message(case),
            Some(inside) => self.message_outside(case, inside),
        }
    }

    fn find_message<'a>(&self, case: &Case<'a>) -> Result<&'a Message, &'static str> {
        let Some(source) = self.source else { return Ok(case.message) };
        (source.find)(case).filter(|message| message.is_whole()).ok_or(source.missing)
    }

    /// A message that entered or left a server can stand for one inside it, if every function between them copies this field.
    #[cold]
    fn message_outside<'a>(&self, case: &Case<'a>, inside: &Inside<'a>) -> Result<&'a Message, &'static str> {
        let received = &*inside.received.request;
        let message = if self.source == Some(CAUSE) { received } else { self.find_message(case)? };
        let between = if std::ptr::eq(message, received) {
            inside.before
        } else if std::ptr::eq(message, case.message) {
            inside.after
        } else {
            &[]
        };
        weakest_duty(between, self.place.body_item()).map(|_| message).ok_or(INSIDE_SERVER)
    }

    pub fn read<'a>(&self, case: &Case<'a>) -> Reading<'a> {
        self.place.read(case, self.message(case)?)
    }

    pub fn name(&self) -> String {
        self.source.map_or_else(|| self.place.name(), |source| format!("{} of {}", self.place.name(), source.name))
    }

    /// The same place in another message.
    pub fn of(self, source: &'static Source) -> Self {
        Self { source: Some(source), ..self }
    }
}
