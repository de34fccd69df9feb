//! The bodies and header fields that many procedures share, as the specification spells them.

use super::cast::Node;
use super::draft::{Content, Part};

pub const MCDATA: &str = "urn:urn-7:3gpp-service.ims.icsi.mcdata";
pub const SDS: &str = "urn:urn-7:3gpp-service.ims.icsi.mcdata.sds";
pub const FD: &str = "urn:urn-7:3gpp-service.ims.icsi.mcdata.fd";

/// The feature tag and the ICSI of a service, as two parameters.
pub fn tags(icsi: &str) -> [String; 2] {
    [format!("+g.3gpp.mcdata{}", icsi.trim_start_matches(MCDATA)), format!("+g.3gpp.icsi-ref=\"{}\"", icsi.replace(':', "%3A"))]
}

pub fn accept_contact(icsi: &str) -> String {
    tags(icsi).map(|tag| format!("Accept-Contact: *;{tag};require;explicit\n")).concat()
}

/// What a client says of itself and of the service that it wants.
pub fn preferred(client: Node, icsi: &str) -> String {
    format!("P-Preferred-Identity: <{}>\nP-Preferred-Service: {icsi}\n", client.uri)
}

pub fn asserted(server: Node, icsi: &str) -> String {
    format!("P-Asserted-Identity: <{}>\nP-Asserted-Service: {icsi}\n", server.uri)
}

pub fn warning(text: &str) -> String {
    format!("Warning: 399 mc.example \"{text}\"\n")
}

pub fn xml(media_type: &str, document: &str) -> Part {
    Part::new(media_type, Content::Text(format!("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\r\n{document}")))
}

/// The elements of mcdata-info as names and values. A later value replaces an earlier one, and an empty one removes it.
pub type Info<'a> = Vec<(&'a str, &'a str)>;

/// An mcdata-info body, with each element placed, ordered and wrapped as the schema of D.1 has it.
pub fn info(elements: &[(&str, &str)]) -> Part {
    const PARAMS: [&str; 11] = [
        "mcdata-access-token",
        "request-type",
        "mcdata-request-uri",
        "mcdata-calling-user-id",
        "mcdata-called-party-id",
        "mcdata-calling-group-id",
        "alert-ind",
        "originated-by",
        "mcdata-client-id",
        "mcdata-controller-psi",
        "partner-mcdata-id",
    ];
    let is_last = |place: usize| !elements[place + 1..].iter().any(|later| later.0 == elements[place].0);
    let kept: Vec<_> =
        (0..elements.len()).filter(|&place| is_last(place) && !elements[place].1.is_empty()).map(|place| elements[place]).collect();
    let element = |&(name, value): &(&str, &str)| {
        let wrapper = match name {
            "mcdata-access-token" | "mcdata-client-id" => "mcdataString",
            "alert-ind" | "multiple-devices-ind" => "mcdataBoolean",
            _ if name.ends_with("functional-alias-URI") || name != "request-type" && PARAMS.contains(&name) => "mcdataURI",
            _ => return format!("<{name}>{value}</{name}>"),
        };
        format!("<{name} type=\"Normal\"><{wrapper}>{value}</{wrapper}></{name}>")
    };
    let params: String = PARAMS.iter().filter_map(|name| kept.iter().find(|it| it.0 == *name)).map(element).collect();
    let extensions: String = kept.iter().filter(|it| !PARAMS.contains(&it.0)).map(element).collect();
    let extensions = if extensions.is_empty() { extensions } else { format!("<anyExt>{extensions}</anyExt>") };
    let document =
        format!("<mcdatainfo xmlns=\"urn:3gpp:ns:mcdataInfo:1.0\"><mcdata-Params>{params}{extensions}</mcdata-Params></mcdatainfo>");
    xml("application/vnd.3gpp.mcdata-info+xml", &document)
}

pub fn resource_list(uris: &[&str]) -> Part {
    let entries: String = uris.iter().map(|uri| format!("<entry uri=\"{}\"/>", uri.replace('&', "&amp;"))).collect();
    let document = format!("<resource-lists xmlns=\"urn:ietf:params:xml:ns:resource-lists\"><list>{entries}</list></resource-lists>");
    Part { fields: "Content-Disposition: recipient-list".into(), ..xml("application/resource-lists+xml", &document) }
}

/// A binary message that has only its type so far. IEs follow by [`Part::with`].
pub fn binary(message_type: u8) -> Part {
    let media_type =
        if message_type & 0x3f == 3 { "application/vnd.3gpp.mcdata-payload" } else { "application/vnd.3gpp.mcdata-signalling" };
    Part::new(media_type, Content::Binary(vec![("Message type", vec![message_type])]))
}

/// An IE with a two-octet length: TLV-E with an identifier, LV-E without.
pub fn long_ie(name: &'static str, iei: Option<u8>, value: &[u8]) -> (&'static str, Vec<u8>) {
    (name, [iei.as_slice(), &(value.len() as u16).to_be_bytes(), value].concat())
}

pub fn payload_ie(content_type: u8, data: &[u8]) -> (&'static str, Vec<u8>) {
    long_ie("Payload", Some(0x78), &[&[content_type], data].concat())
}

pub fn sender_ie(user: Node) -> (&'static str, Vec<u8>) {
    long_ie("Sender MCData user ID", Some(0x51), user.id.as_bytes())
}

/// A DATA PAYLOAD of these content types and data.
pub fn data_payload(payloads: &[(u8, &[u8])]) -> Part {
    payloads
        .iter()
        .fold(binary(3).with(("Number of payloads", vec![payloads.len() as u8])), |part, (kind, data)| part.with(payload_ie(*kind, data)))
}

pub fn text_payload(text: &str) -> Part {
    data_payload(&[(1, text.as_bytes())])
}
