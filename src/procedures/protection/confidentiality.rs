//! Which key protects what on which hop, and the form of encrypted content (6.5.2, 6.6).

use Purpose::{Csk, Gmk, Musik, Pck, Spk};

use crate::content::binary::{Binary, Flaw};
use crate::content::protection::{EncryptedUri, Purpose};
use crate::content::xml::{Document, Element};
use crate::content::{Body, Content, MediaType, Message};
use crate::procedures::common::configuration::Policy;
use crate::procedures::common::steps::*;
use crate::protocol::mime::base64;

/// The elements of mcdata-info whose content 4.6 calls sensitive.
const SENSITIVE: [&str; 9] =
    [ACCESS_TOKEN, REQUEST_URI, CALLING_USER, "mcdata-called-party-id", CALLING_GROUP, ALERT, "originated-by", CLIENT_ID, OWN_ALIAS];

fn is_xml(body: &Body) -> bool {
    body.xml().is_some()
}

fn is_data(body: &Body) -> bool {
    body.media_type == MediaType::Payload
}

/// A signalling message that is protected whole; a file URL inside one may be protected from end to end.
fn is_signalling(body: &Body) -> bool {
    body.media_type == MediaType::Signalling && binary_as_sent(body).is_some_and(Binary::is_protected)
}

fn as_sent(body: &Body) -> &Content {
    body.as_sent.as_deref().unwrap_or(&body.content)
}

fn binary_as_sent(body: &Body) -> Option<&Binary> {
    if let Content::Binary(binary) = as_sent(body) { Some(binary) } else { None }
}

pub fn xml_as_sent(body: &Body) -> Option<&Document> {
    if let Content::Xml(document) = as_sent(body) { Some(document) } else { None }
}

/// The outermost key of each such body has one of these purposes.
fn under(expects: &'static str, picks: fn(&Body) -> bool, purposes: &'static [Purpose]) -> Check {
    custom(expects, move |case| {
        let mut keys = case.message.bodies.iter().filter(|body| picks(body)).filter_map(|body| body.seals.first()?.key).peekable();
        if keys.peek().is_none() {
            return Verdict::NotApplicable;
        }
        let wrong = keys.find(|key| !purposes.contains(&key.purpose()));
        case.require(wrong.is_none(), || format!("it is protected with key {}", wrong.map(|key| key.to_string()).unwrap_or_default()))
    })
}

/// A check of each `EncryptedData` element as it was sent.
fn each_element(expects: &'static str, fault: fn(Element) -> Option<String>) -> Check {
    custom(expects, move |case| {
        let mut elements = case.message.bodies.iter().filter_map(xml_as_sent).flat_map(|document| document.all("EncryptedData")).peekable();
        if elements.peek().is_none() {
            return Verdict::NotApplicable;
        }
        elements.find_map(fault).map_or(Verdict::Pass, |seen| case.fail(|| seen))
    })
}

fn lacks_ciphertext(element: Element) -> Option<String> {
    let content = element.find("CipherData").and_then(|data| data.child("CipherValue")).and_then(|value| base64(value.text().as_bytes()));
    content.is_none_or(|content| content.is_empty()).then(|| "<EncryptedData> has no <CipherData> with a <CipherValue> in base64".into())
}

/// The `uri` of each entry of the resource list, as it was sent.
fn targets_as_sent(message: &Message) -> impl Iterator<Item = &str> {
    let list = message.body(MediaType::ResourceLists).and_then(xml_as_sent);
    list.into_iter().flat_map(|document| document.all("entry")).filter_map(|entry| entry.attribute("uri"))
}

fn names_algorithm() -> Check {
    custom("an encrypted URI names AES-GCM in its alg parameter", |case| {
        let mut encrypted = targets_as_sent(case.message).filter(|uri| EncryptedUri::parse(uri).is_some()).peekable();
        if encrypted.peek().is_none() {
            return Verdict::NotApplicable;
        }
        let is_named =
            |uri: &str| uri.split([';', '@']).any(|part| part.starts_with("alg=") && part.to_ascii_lowercase().ends_with("aes-gcm"));
        case.require(encrypted.all(is_named), || "an encrypted URI has no such parameter")
    })
}

fn hides_targets() -> Check {
    custom("where mcdata-info is encrypted, so are the URIs of the resource list", |case| {
        let is_encrypted = case.message.body(MediaType::Info).is_some_and(|body| !body.seals.is_empty());
        if !is_encrypted || targets_as_sent(case.message).next().is_none() {
            return Verdict::NotApplicable;
        }
        let plain = targets_as_sent(case.message).find(|uri| EncryptedUri::parse(uri).is_none());
        case.require(plain.is_none(), || format!("{} is in clear", plain.unwrap_or_default()))
    })
}

/// Where the service configuration asks for protection between servers, the XML of a request is encrypted and signed.
fn between_servers() -> Procedure {
    let is_required = custom("protection between servers is on", |case| {
        match case.state.of::<Policy>().service(case.message.moment()).and_then(|known| known.policy.allow_signalling_protection) {
            Some(is_on) => case.require(is_on, || "it is off"),
            None => Verdict::Inconclusive("it needs allow-signalling-protection in --config, or the service configuration in the capture"),
        }
    });
    let is_encrypted = custom("the identities in mcdata-info are encrypted", |case| {
        let Some(document) = case.message.body(MediaType::Info).and_then(xml_as_sent) else { return Verdict::NotApplicable };
        let plain = SENSITIVE.into_iter().find(|name| document.find(name).is_some_and(|element| !element.is_encrypted()));
        // A body that is only partly encrypted has a rule of its own.
        case.require(plain.is_none() || document.find("EncryptedData").is_some(), || format!("<{}> is in clear", plain.unwrap_or_default()))
    });
    let kinds = [Kind::Sds, Kind::SdsDisposition, Kind::MediaSds, Kind::SdsSession, Kind::Fd, Kind::FdDisposition, Kind::MediaFd];
    let has_configuration = fact("a service configuration is known", |case| !case.state.of::<Policy>().is_empty());
    let trigger = hops([Originating, Controlling]).sends(kinds).when(has_configuration).when(is_required);
    let is_signed = body(MediaType::Signature).is_present().when(body(MediaType::Info).is_present());
    procedure("protection-between-servers", "6.5.2.3.2", "XML is sent between servers", trigger)
        .rows([shall("2", "encrypted", is_encrypted), shall("", "signed", is_signed).citing("6.5.3.3.2")])
}

fn form() -> Procedure {
    let envelope = custom("a protected message has the fields of TS 33.180 8.5.4", |case| {
        let binaries = case.message.bodies.iter().filter_map(binary_as_sent).filter(|binary| !binary.is_authenticated());
        let inner =
            |binary: &Binary| binary.all(Ie::SecuredPayload).map(|it| Binary::decode_protected(binary.octets.slice(it.value()))).collect();
        let envelopes: Vec<Binary> =
            binaries.flat_map(|binary| if binary.is_protected() { vec![binary.clone()] } else { inner(binary) }).collect();
        let flaw =
            envelopes.iter().flat_map(|it| &it.anomalies).map(|anomaly| anomaly.flaw).find(|flaw| matches!(flaw, Flaw::Truncated(_)));
        if envelopes.is_empty() {
            Verdict::NotApplicable
        } else {
            case.require(flaw.is_none(), || flaw.map(Flaw::describe).unwrap_or_default())
        }
    });
    let inherits = custom("a protected message has the type of the message inside it", |case| {
        let pairs = case.message.bodies.iter().filter_map(|body| binary_as_sent(body).filter(|it| it.is_protected()).zip(body.binary()));
        let opened: Vec<_> = pairs.filter(|(_, inner)| !inner.is_sealed()).collect();
        match opened.iter().find(|(outer, inner)| outer.kind != inner.kind) {
            Some((outer, inner)) => case.fail(|| format!("a protected {} holds a {}", outer.name(), inner.name())),
            None if opened.is_empty() => Verdict::Inconclusive(ENCRYPTED),
            None => Verdict::Pass,
        }
    });
    let algorithm = each_element("XML is encrypted with AES-GCM", |element| {
        let algorithm = element.child("EncryptionMethod")?.attribute("Algorithm")?;
        (!algorithm.to_ascii_lowercase().ends_with("-gcm")).then(|| format!("the algorithm is {algorithm}"))
    });
    let uris = custom("an encrypted URI has its ciphertext, a 96-bit IV and a key id, each in base64", |case| {
        let elements = case
            .message
            .bodies
            .iter()
            .filter_map(xml_as_sent)
            .filter_map(Document::root)
            .flat_map(|root| [root].into_iter().chain(root.descendants()));
        let uris: Vec<_> = elements.flat_map(|element| element.attributes()).filter_map(|(_, uri)| EncryptedUri::parse(uri)).collect();
        let is_whole =
            |uri: &EncryptedUri| uri.ciphertext.is_some() && uri.iv.as_ref().is_some_and(|iv| iv.len() == 12) && uri.key.is_some();
        if uris.is_empty() {
            Verdict::NotApplicable
        } else {
            case.require(uris.iter().all(is_whole), || "an encrypted URI lacks one of them")
        }
    });
    let all_or_none = custom("where one sensitive element is encrypted, all are", |case| {
        let Some(document) = case.message.body(MediaType::Info).filter(|body| !body.seals.is_empty()).and_then(xml_as_sent) else {
            return Verdict::NotApplicable;
        };
        let plain = SENSITIVE.into_iter().find(|name| document.find(name).is_some_and(|element| !element.is_encrypted()));
        case.require(plain.is_none(), || format!("<{}> is not encrypted, but other elements are", plain.unwrap_or_default()))
    });
    procedure(
        "protected",
        "6.6.3.1",
        "a message has protected content",
        any_hop().or_within().or_response().carrying(ContentFlags::PROTECTED),
    )
    .rows([
        shall("", "envelope", envelope).passed_on(),
        shall("", "inherited-type", inherits).passed_on(),
        shall("2", "cipher-value", each_element("<EncryptedData> holds its ciphertext", lacks_ciphertext)).citing("6.5.2.3.3"),
        shall("1", "algorithm", algorithm).citing("6.5.2.3.3"),
        shall("2", "uri", uris).citing("6.5.2.3.4"),
        shall("2g", "uri-algorithm", names_algorithm()).citing("6.5.2.3.4"),
        shall("3", "uri-in-clear", hides_targets()).citing("6.5.2.3.1"),
        shall("2", "all-or-none", all_or_none)
            .citing("6.5.2.3.1")
            .because("Confidentiality protection is on or off for all sensitive data together."),
    ])
}

/// Protected data crosses every server as it came.
fn data_is_untouched() -> Check {
    let check = custom("protected data is forwarded as it was received", |case| {
        let sealed = |message: &'_ Message| message.body(MediaType::Payload).and_then(binary_as_sent).map(|binary| binary.octets.clone());
        let Some(cause) = (CAUSE.find)(case) else { return Verdict::Inconclusive(CAUSE.missing) };
        let key = cause.body(MediaType::Payload).and_then(|body| body.seals.first()?.key);
        if !key.is_some_and(|key| matches!(key.purpose(), Gmk | Pck)) || !case.message.has_body(MediaType::Payload) {
            return Verdict::NotApplicable;
        }
        case.require(sealed(cause) == sealed(case.message), || Failure::with("the protected DATA PAYLOAD was changed", [cause.frame()]))
    });
    check.about(body(MediaType::Payload))
}

pub fn procedures() -> Vec<Procedure> {
    let protected = |hop: Hop| hops([hop]).or_within().carrying(ContentFlags::PROTECTED);
    // In MSRP a participating function may be a mere relay, which passes content on as it is.
    let in_sip = || fact("it is a SIP request", |case| case.exchange.method() != Some(Method::Send));
    let signalling = |expects, purposes| shall("", "signalling-key", under(expects, is_signalling, purposes).when(in_sip()));
    let xml = |expects, purposes, clause| shall("1", "xml-key", under(expects, is_xml, purposes)).citing(clause);
    let (to_client, between) = ("signalling between client and server is under a CSK", "signalling between servers is under an SPK");
    let (xml_to_client, xml_between) = ("XML between client and server is under a CSK", "XML between servers is under an SPK");
    let for_group = custom("the data is for a group", |case| {
        let request = case.exchange.dialog().map_or(case.message, |dialog| &dialog.request);
        let kind = request.info(REQUEST_TYPE);
        kind.map_or(Verdict::Inconclusive("the request type was not captured"), |kind| case.require(kind.contains("group-"), || ""))
    });
    let unreadable = fact("the request has <EncryptedData> with no ciphertext", |case| {
        case.exchange
            .request
            .bodies
            .iter()
            .filter_map(xml_as_sent)
            .flat_map(|it| it.all("EncryptedData"))
            .any(|it| lacks_ciphertext(it).is_some())
    });
    let has_seals = fact("the request has protected content", |case| {
        let request = &case.exchange.request;
        request.content_flags().includes(ContentFlags::PROTECTED) && request.bodies.iter().any(|body| !body.seals.is_empty())
    });
    vec![
        form(),
        between_servers(),
        procedure("protected-client", "6.6.3.2", "a client sends protected content", protected(Client)).rows([
            signalling(to_client, &[Csk]),
            xml(xml_to_client, &[Csk], "6.5.2.3.1"),
            shall("", "group-key", under("data for a group is under its GMK", is_data, &[Gmk]).when(for_group.clone())),
            shall("", "one-to-one-key", under("one-to-one data is under a PCK", is_data, &[Pck]).unless(for_group)),
        ]),
        procedure("protected-originating", "6.6.3.3", "a participating function passes protected content on", protected(Originating)).rows(
            [
                signalling(between, &[Spk]).because("The controlling function does not have the client's key."),
                xml(xml_between, &[Spk], "6.5.2.5"),
                shall("", "data", data_is_untouched()),
            ],
        ),
        procedure("protected-controlling", "6.6.3.4", "the controlling function passes protected content on", protected(Controlling))
            .rows([signalling(between, &[Spk]), xml(xml_between, &[Spk], "6.5.2.3.2"), shall("", "data", data_is_untouched())]),
        procedure("protected-terminating", "6.6.3.3", "a participating function delivers protected content", protected(Terminating))
            .rows([signalling(to_client, &[Csk, Musik]), xml(xml_to_client, &[Csk], "6.5.2.5"), shall("", "data", data_is_untouched())]),
        procedure("protected-answer", "6.5.2.4.2", "a request with encrypted XML is answered", any_hop().final_response().when(has_seals))
            .rows([shall("1", "undecryptable", refuses(403, 140, unreadable))]),
    ]
}
