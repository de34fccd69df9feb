//! The signatures over XML bodies (6.5.3). Their values are not verified: that needs XML canonicalisation.

use crate::content::MediaType;
use crate::content::protection::{KeyId, Purpose};
use crate::content::xml::Element;
use crate::procedures::common::steps::*;
use crate::protocol::mime::base64;
use crate::protocol::value;

/// The bodies that 6.5.3.1 lists.
const SIGNED: [MediaType; 8] = {
    use MediaType::*;
    [Info, MbmsUsage, MbsUsage, Location, Settings, ResourceLists, AffiliationCommand, Pidf]
};

fn signatures<'a>(case: &Case<'a>) -> impl Iterator<Item = Element<'a>> {
    case.message.xml(MediaType::Signature).into_iter().flat_map(|document| document.all("Signature"))
}

fn references<'a>(case: &Case<'a>) -> impl Iterator<Item = std::borrow::Cow<'a, str>> {
    let uris =
        signatures(case).flat_map(|signature| signature.descendants()).filter(|it| it.is("Reference")).filter_map(|it| it.attribute("URI"));
    uris.map(|uri| value::unescape(uri.trim_start_matches("cid:")))
}

pub fn procedures() -> Vec<Procedure> {
    let content_id =
        |case: &Case, body: &crate::content::Body| case.message.head_of(body).get("Content-ID").map(|id| value::uri(id).to_owned());
    let every_body = custom("each XML body has a Content-ID and a signature of its own", move |case| {
        let mut bodies = case.message.bodies.iter().filter(|body| SIGNED.contains(&body.media_type));
        // A signature need not name its body, so those that do not may cover any.
        let unnamed = signatures(case).count() > references(case).count();
        let unsigned = bodies.find(|body| content_id(case, body).is_none_or(|id| !unnamed && !references(case).any(|it| it == id)));
        case.require(unsigned.is_none(), || format!("the {} body is not signed", unsigned.map_or("", |body| body.media_type.short_name())))
    });
    let resolves = custom("each Reference names a body of the message", move |case| {
        let dangling = references(case).find(|id| !case.message.bodies.iter().any(|body| content_id(case, body).as_deref() == Some(id)));
        case.require(dangling.is_none(), || format!("no body has the Content-ID {}", dangling.unwrap_or_default()))
    });
    let key = custom("the key is a CSK between client and server, and an SPK between servers", |case| {
        let wanted = match case.exchange.hop() {
            Client | Terminating => Purpose::Csk,
            Originating | Controlling | NonControlling => Purpose::Spk,
            _ => return Verdict::NotApplicable,
        };
        let mut keys = signatures(case).filter_map(|it| KeyId::from_octets(&base64(it.find("KeyName")?.text().as_bytes())?));
        keys.find(|key| key.purpose() != wanted).map_or(Verdict::Pass, |key| case.fail(|| format!("it is signed with key {key}")))
    });
    let method = |element| attribute(MediaType::Signature, element, "Algorithm");
    let sha256 = |element| {
        method(element).satisfies("is SHA-256", |name| name.to_ascii_lowercase().ends_with("sha256")).when(method(element).is_present())
    };
    vec![
        procedure("signed", "6.5.3.3.3", "a message has signed XML", any_hop().or_within().or_response().carrying(MediaType::Signature))
            .rows([
                shall("", "every-body", every_body).citing("6.5.3.1"),
                shall("", "key", key).citing("6.5.3.2"),
                shall("2a", "digest", sha256("DigestMethod")),
                shall("2b", "method", sha256("SignatureMethod")),
                shall("3", "value", element(MediaType::Signature, "SignatureValue").is_present()),
                shall("3", "reference", resolves.about(attribute(MediaType::Signature, "Reference", "URI"))),
            ]),
    ]
}
