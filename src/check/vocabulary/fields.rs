//! The functions with which a rule names a field of a message, and says what it requires of that field.

use std::sync::Arc;

use super::{CAUSE, Case, Check, Field, Ie, MediaType, Message, Reading, Verdict};
use crate::check::engine::{Derived, Place, Test};

impl From<Place> for Field {
    fn from(place: Place) -> Self {
        Self { place, source: None }
    }
}

pub fn status() -> Field {
    Place::Status.into()
}

pub fn request_uri() -> Field {
    Place::RequestUri.into()
}

/// Each item of a header field without its parameters; for an address, its URI.
pub fn header(name: &'static str) -> Field {
    Place::Header(name).into()
}

/// A parameter or feature tag in a header field.
pub fn parameter(header: &'static str, name: &'static str) -> Field {
    Place::Parameter(header, name).into()
}

/// The ICSI in P-Preferred-Service or P-Asserted-Service.
pub fn service() -> Field {
    Place::Service.into()
}

/// The MCData code of each Warning.
pub fn warning() -> Field {
    Place::Warning.into()
}

pub fn body(media_type: MediaType) -> Field {
    Place::Body(media_type).into()
}

/// An element of mcdata-info. Its value may be wrapped, as in `<mcdataURI>`, and the element may be inside `anyExt`.
pub fn info(name: &'static str) -> Field {
    element(MediaType::Info, name)
}

/// The XML elements of this local name, anywhere in a body.
pub fn element(body: MediaType, name: &'static str) -> Field {
    Place::Element(body, name).into()
}

pub fn attribute(body: MediaType, element: &'static str, name: &'static str) -> Field {
    Place::Attribute(body, element, name).into()
}

/// The URIs in the resource list.
pub fn targets() -> Field {
    attribute(MediaType::ResourceLists, "entry", "uri")
}

/// The name of the binary message in a body.
pub fn message_type(body: MediaType) -> Field {
    Place::MessageType(body).into()
}

/// An IE of the signalling message.
pub fn ie(ie: Ie) -> Field {
    Place::Ie(MediaType::Signalling, ie).into()
}

/// A word of the SDP's `m=` line: 0 media type, 1 port, 2 protocol, 3 format.
pub fn media_word(index: usize) -> Field {
    Place::MediaWord(index).into()
}

pub fn sdp_attribute(name: &'static str) -> Field {
    Place::SdpAttribute(name).into()
}

pub fn sdp_direction() -> Field {
    Place::Direction.into()
}

/// A value that a function calculates. `name` is how findings refer to it.
pub fn derived(name: &'static str, read: for<'a> fn(&Case<'a>, &'a Message) -> Reading<'a>) -> Field {
    Place::Derived(Derived { name, read }).into()
}

/// A check that no field can express. `expects` says what conforming traffic looks like.
pub fn custom(expects: &'static str, run: impl Fn(&Case) -> Verdict + Send + Sync + 'static) -> Check {
    Check::Custom(expects, Arc::new(run))
}

/// A condition that a function decides, for `when` and `unless`.
pub fn fact(description: &'static str, holds: fn(&Case) -> bool) -> Check {
    custom(description, move |case| case.require(holds(case), || format!("it is not so that {description}")))
}

impl Field {
    pub fn is_present(self) -> Check {
        Check::Field(self, Test::Present)
    }

    pub fn is_absent(self) -> Check {
        Check::Field(self, Test::Absent)
    }

    pub fn is(self, value: impl ToString) -> Check {
        self.is_one_of([value])
    }

    pub fn is_one_of(self, values: impl IntoIterator<Item = impl ToString>) -> Check {
        Check::Field(self, Test::OneOf(values.into_iter().map(|value| value.to_string()).collect()))
    }

    /// One of its values is this.
    pub fn lists(self, value: impl ToString) -> Check {
        Check::Field(self, Test::Lists(value.to_string()))
    }

    /// The field is present, and `holds` is true for each value. `what` follows the field's name in a sentence, as "is a UUID URN".
    pub fn satisfies(self, what: &'static str, holds: fn(&str) -> bool) -> Check {
        Check::Field(self, Test::Satisfies(what, holds))
    }

    /// The field has every value that `other` has. The check does not apply if `other` is absent.
    pub fn repeats(self, other: Field) -> Check {
        Check::Field(self, Test::Includes(other.into()))
    }

    /// If both fields are present, each value of this one is also a value of `other`.
    pub fn agrees_with(self, other: Field) -> Check {
        Check::Field(self, Test::Within(other.into()))
    }

    /// It repeats the same field of the request on the hop before.
    pub fn is_copied(self) -> Check {
        self.repeats(self.of(CAUSE))
    }
}
