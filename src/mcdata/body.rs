//! One decoded body, and the media types that MCData uses (TS 24.282 annexes D and E).

use bytes::Bytes;

use super::Message;
use super::binary::Binary;
use super::mikey::Mikey;
use super::protection::Seal;
use super::schema::{self, Departure};
use super::xml::{Document, Forms};
use crate::protocol::mime::Part;
use crate::protocol::scan::is_alike;
use crate::protocol::sdp::Sdp;
use crate::protocol::{Head, sip, value};

macro_rules! media_types {
    ($($variant:ident $name:literal $(| $slip:literal)*;)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum MediaType { $($variant,)* Other }

        impl MediaType {
            /// Also knows the misspellings that the specification itself uses.
            pub fn parse(name: &str) -> Self {
                $(if is_alike(name, $name) $(|| is_alike(name, $slip))* { return Self::$variant; })*
                Self::Other
            }

            pub fn name(self) -> &'static str {
                match self { $(Self::$variant => $name,)* Self::Other => "" }
            }
        }
    };
}

media_types! {
    Info "application/vnd.3gpp.mcdata-info+xml" | "application/vnd.3gpp.mcdata-info";
    Signalling "application/vnd.3gpp.mcdata-signalling";
    Payload "application/vnd.3gpp.mcdata-payload";
    ResourceLists "application/resource-lists+xml" | "application/resource-lists";
    Sdp "application/sdp";
    Pidf "application/pidf+xml";
    Filter "application/simple-filter+xml";
    Settings "application/poc-settings+xml";
    File "application/vnd.3gpp.mcdata-file";
    Location "application/vnd.3gpp.mcdata-location-info+xml";
    AffiliationCommand "application/vnd.3gpp.mcdata-affiliation-command+xml";
    Regroup "application/vnd.3gpp.mcdata-regroup+xml";
    StoreControl "application/vnd.3gpp.mcdata-msgstore-ctrl-request+xml";
    MbmsUsage "application/vnd.3gpp.mcdata-mbms-usage-info+xml";
    MbsUsage "application/vnd.3gpp.mvdata-mbs-usage-info+xml" | "application/vnd.3gpp.mcdata-mbs-usage-info+xml";
    Mikey "application/mikey";
    Signature "application/vnd.3gpp.mcptt-signed+xml";
    Sip "message/sip";
}

impl MediaType {
    /// The name without `application/` and `vnd.3gpp.`, for prose.
    pub fn short_name(self) -> &'static str {
        self.name().trim_start_matches("application/").trim_start_matches("vnd.3gpp.").trim_end_matches("+xml")
    }

    /// Whether content of the type with this name is decoded, and not just passed on as a file is.
    pub fn is_decoded(name: &str) -> bool {
        is_xml(name) || !matches!(Self::parse(name), Self::Other | Self::File)
    }

    /// Whether only MCData uses it.
    pub fn is_mcdata(self) -> bool {
        self == Self::MbsUsage || self.name().starts_with("application/vnd.3gpp.mcdata-")
    }
}

fn is_xml(name: &str) -> bool {
    name.len().checked_sub(3).and_then(|at| name.get(at..)).is_some_and(|end| end.eq_ignore_ascii_case("xml"))
}

#[derive(Debug)]
pub enum Content {
    Binary(Binary),
    Xml(Document),
    Sdp(Sdp),
    Mikey(Mikey),
    /// A message within the message, as in a third-party REGISTER.
    Sip(Box<Message>),
    Opaque,
}

#[derive(Debug)]
pub struct Body {
    pub media_type: MediaType,
    /// Its Content-Type spells a known media type just as that is registered.
    is_as_registered: bool,
    /// What [`RecentBodies`](super::RecentBodies) knows it by, if it may be shared.
    pub(super) key: Option<u64>,
    pub part: Part,
    /// In plain as far as its keys were given.
    pub content: Content,
    /// What it was before it was decrypted.
    pub as_sent: Option<Box<Content>>,
    /// Its protected pieces, outermost first.
    pub seals: Vec<Seal>,
    /// Where its XML differs from its schema.
    pub departures: Vec<Departure>,
}

impl Body {
    /// `outer` describes a part that has no fields of its own.
    #[inline]
    pub(super) fn decode(mut part: Part, key: Option<u64>, outer: &Head, forms: &mut Forms, may_nest: bool) -> Self {
        let content_type = part.head.as_deref().unwrap_or(outer).get("Content-Type").unwrap_or_default();
        let name = value::bare(content_type);
        let media_type = MediaType::parse(name);
        let is_as_registered = media_type != MediaType::Other && name == media_type.name();
        let content = match media_type {
            _ if part.streamed.is_some() => Content::Opaque,
            MediaType::Signalling | MediaType::Payload => match Binary::decode_undeclared_base64(&part.content) {
                Some(binary) => {
                    (part.content, part.base64) = (binary.octets.clone(), true);
                    Content::Binary(binary)
                }
                None => Content::Binary(Binary::decode(part.content.clone())),
            },
            MediaType::Mikey => Content::Mikey(Mikey::decode(part.content.clone())),
            MediaType::Sdp => Content::Sdp(Sdp::parse(&part.content)),
            MediaType::Sip if may_nest => {
                sip::parse(&part.content).map_or(Content::Opaque, |inner| Content::Sip(Box::new(Message::decode_inner(inner))))
            }
            _ if is_xml(media_type.name()) || is_xml(name) => {
                Content::Xml(forms.parse(&part.content, || value::parameter(content_type, "charset")))
            }
            _ => Content::Opaque,
        };
        Self { is_as_registered, key, ..Self::new(media_type, part, content) }
    }

    #[inline(always)]
    pub(super) fn new(media_type: MediaType, part: Part, content: Content) -> Self {
        let departures = if let Content::Xml(document) = &content { schema::departures(media_type, document) } else { Vec::new() };
        Self { media_type, is_as_registered: false, key: None, part, content, as_sent: None, seals: Vec::new(), departures }
    }

    /// The one message of an off-network datagram.
    pub(super) fn off_network(content: Bytes) -> Self {
        let binary = Binary::decode(content.clone());
        Self::new(MediaType::Signalling, Part { head: None, content, base64: false, streamed: None }, Content::Binary(binary))
    }

    /// Whether anything in its form is worth a closer look.
    pub(super) fn is_irregular(&self) -> bool {
        let is_irregular_binary = self.binary().is_some_and(|binary| binary.is_sealed() || !binary.anomalies.is_empty());
        !self.is_as_registered || self.part.base64 || !self.departures.is_empty() || is_irregular_binary
    }

    pub fn binary(&self) -> Option<&Binary> {
        if let Content::Binary(binary) = &self.content { Some(binary) } else { None }
    }

    pub fn xml(&self) -> Option<&Document> {
        if let Content::Xml(document) = &self.content { Some(document) } else { None }
    }
}
