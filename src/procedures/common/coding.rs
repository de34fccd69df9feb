//! The coding of binary messages (15).

use std::ops::Range;

use crate::check::engine::Excerpt;
use crate::content::binary::{Binary, Flaw, Payload};
use crate::procedures::common::steps::*;

/// What is wrong with a message, and where.
type Fault = Option<(String, Range<usize>)>;

/// A check of each binary message for which `applies` is true. Protected content is judged only once it is decrypted.
fn each(expects: &'static str, applies: impl Fn(&Binary) -> bool + Send + Sync + 'static, fault: fn(&Binary) -> Fault) -> Check {
    custom(expects, move |case| {
        let mut verdict = Verdict::NotApplicable;
        let binaries = case.message.bodies.iter().enumerate().filter_map(|(index, body)| Some((index, body.binary()?)));
        for (index, binary) in binaries.filter(|(_, binary)| applies(binary)) {
            if binary.is_sealed() && binary.kind.is_some() {
                verdict = Verdict::Inconclusive(ENCRYPTED);
            } else if let Some((seen, range)) = fault(binary) {
                let excerpt = || Some(Excerpt::of_octets(&binary.octets, range.clone()));
                return case.fail(|| Failure { excerpt: excerpt(), octets: Some((index, range.clone())), ..seen.into() });
            } else {
                verdict = Verdict::Pass;
            }
        }
        verdict
    })
}

fn flaw(binary: &Binary, wanted: fn(Flaw) -> bool) -> Fault {
    binary.anomalies.iter().find(|anomaly| wanted(anomaly.flaw)).map(|anomaly| (anomaly.flaw.describe(), anomaly.range.clone()))
}

fn in_values(binary: &Binary, ie: Ie, fault: fn(&[u8]) -> Option<String>) -> Fault {
    binary.all(ie).find_map(|element| Some((fault(binary.value(element))?, element.range())))
}

fn payload_count(binary: &Binary) -> Fault {
    let (element, stated) = binary.element(Ie::NumberOfPayloads).zip(binary.number(Ie::NumberOfPayloads))?;
    let count = |ie| binary.all(ie).count() as u64;
    let (payloads, deferred) = (count(Ie::Payload) + count(Ie::SecuredPayload), count(Ie::DeferredSignalling));
    // A deferred list may be empty, and may give each entry in both its old and its new form.
    let holds = match binary.kind {
        Some(MessageType::DeferredListResponse) => stated == payloads + deferred || deferred > 0 && stated == deferred,
        _ => stated == payloads && stated > 0,
    };
    let is_whole = flaw(binary, |flaw| matches!(flaw, Flaw::Truncated(_))).is_none();
    (!holds && is_whole)
        .then(|| (format!("Number of payloads is {stated}, and the message holds {}", payloads + deferred), element.range()))
}

fn payload_length(value: &[u8]) -> Option<String> {
    let payload = Payload::parse(value)?;
    let wanted = match payload.content_type {
        Payload::LOCATION => 6,
        Payload::ALTITUDE => 2,
        Payload::TIMESTAMP => 1 + usize::from(payload.data.first().copied().unwrap_or_default()),
        _ => return None,
    };
    // Later versions may extend an IE, so only too few octets are wrong.
    (payload.data.len() < wanted).then(|| format!("a {} payload has {} octets, not {wanted}", payload.type_name(), payload.data.len()))
}

/// The syntax of table 15.2.28-2.
fn container_syntax(value: &[u8]) -> Option<String> {
    let Some(text) = std::str::from_utf8(value).ok().filter(|text| text.bytes().all(|octet| (b' '..=b'~').contains(&octet))) else {
        return Some("it has characters other than printable ASCII".into());
    };
    let Some((header, pairs)) = text.strip_prefix('{').and_then(|text| text.split_once('}')) else {
        return Some("it does not start with a header in braces".into());
    };
    // A delimiter may have several characters, so it ends where the next definition starts.
    let (header, escape) = take_definition(header, "escape", "\\");
    let (header, value_end) = take_definition(header, "value-delimiter", ";");
    let (header, tag_end) = take_definition(header, "tag-delimiter", "=");
    let marks = [tag_end, value_end, escape];
    // The note of the clause defines a delimiter with another keyword, and definitions may be in another order.
    if !header.is_empty() || marks.iter().any(|mark| mark.contains("-delimiter")) {
        return None;
    }
    if marks.contains(&"") {
        return Some("a delimiter is empty".into());
    }
    if tag_end == value_end || tag_end == escape || value_end == escape {
        return Some("two of its delimiters are the same".into());
    }
    let (mut in_tag, mut length, mut rest) = (true, 0, pairs);
    while !rest.is_empty() {
        if let Some(after) = rest.strip_prefix(if in_tag { tag_end } else { value_end }) {
            if length == 0 {
                return Some("it has an empty tag or value".into());
            }
            (in_tag, length, rest) = (!in_tag, 0, after);
        } else {
            // The text is ASCII, so each character is one octet.
            rest = rest.strip_prefix(escape).unwrap_or(rest).get(1..).unwrap_or_default();
            length += 1;
        }
    }
    (pairs.is_empty() || !in_tag || length > 0).then(|| format!("it does not end with a whole pair and '{value_end}'"))
}

/// Splits the definition with this keyword off the end of a container's header. Gives the rest and the delimiter.
fn take_definition<'a>(header: &'a str, keyword: &str, default: &'a str) -> (&'a str, &'a str) {
    header.split_once(keyword).unwrap_or((header, default))
}

fn layouts() -> Procedure {
    let rows = MessageType::ALL.iter().filter(|kind| !kind.spec().mandatory.is_empty()).map(|&kind| {
        let name = kind.spec().name.to_ascii_lowercase().replace(' ', "-").leak();
        let whole = each(
            "the message holds its mandatory IEs, and each IE has the length that it states",
            move |it| it.kind == Some(kind),
            |it| flaw(it, |flaw| matches!(flaw, Flaw::Truncated(_) | Flaw::Empty(_))),
        );
        shall("", name, whole).citing(kind.spec().clause).carrying(kind).about_irregularity().passed_on()
    });
    procedure("layout", "15.1", "a binary message is put together", with_binary()).rows(rows)
}

fn with_binary() -> Trigger {
    any_hop().or_within().or_response().carrying(ContentFlags::BINARY)
}

pub fn procedures() -> Vec<Procedure> {
    let (any, has) = (|_: &Binary| true, |ie| move |binary: &Binary| binary.has(ie));
    let is_binary = each("the body is a binary message", any, |it| {
        if it.kind.is_some() { None } else { flaw(it, |flaw| flaw == Flaw::Xml || flaw == Flaw::Truncated(None)) }
    });
    let is_declared = custom("a body in base64 says so in Content-Transfer-Encoding", |case| {
        let is_undeclared = |binary: &Binary| binary.anomalies.iter().any(|anomaly| anomaly.flaw == Flaw::UndeclaredBase64);
        let body = case.message.bodies.iter().find(|body| body.binary().is_some_and(is_undeclared));
        let name = body.map_or("", |body| body.media_type.short_name());
        case.require(body.is_none(), || format!("the {name} body is base64 text with no Content-Transfer-Encoding"))
    });
    let known_type = each("the message type is not reserved", any, |it| flaw(it, |flaw| flaw == Flaw::ReservedType));
    let known_values = each("no IE has a reserved value", any, |it| flaw(it, |flaw| matches!(flaw, Flaw::ReservedValue(_))));
    let once = each("no IE is repeated unless its message allows it", any, |it| flaw(it, |flaw| matches!(flaw, Flaw::Repeated(_))));
    let listed = each("every IE is in its message's table", any, |it| flaw(it, |flaw| matches!(flaw, Flaw::Unlisted(_))));
    let counted = each("Number of payloads counts the payloads, and is at least 1", has(Ie::NumberOfPayloads), payload_count);
    let sized = each("a location payload has all its octets", has(Ie::Payload), |it| in_values(it, Ie::Payload, payload_length));
    let baseline = each("the payload content type is defined in V18.5.0", has(Ie::Payload), |it| {
        in_values(it, Ie::Payload, |value| {
            (value.first() == Some(&Payload::CODED_TEXT)).then(|| "CODED TEXT belongs to a later release".into())
        })
    });
    let container =
        each("the container is a header in braces, then terminated pairs of tag and value", has(Ie::ApplicationMetadata), |it| {
            in_values(it, Ie::ApplicationMetadata, |value| {
                container_syntax(value).map(|why| format!("the Application metadata container is malformed: {why}"))
            })
        });
    let selector = each("Metadata that describes the file has file-selector:", has(Ie::Metadata), |it| {
        in_values(it, Ie::Metadata, |value| {
            let has = |word: &str| memchr::memmem::find(value, word.as_bytes()).is_some();
            (has("name:\"") && !has("file-selector:")).then(|| "Metadata has selectors without file-selector:".into())
        })
    });
    let rows = [
        shall("", "binary", is_binary).about_irregularity().citing("15.2"),
        shall("", "base64", is_declared)
            .about_irregularity()
            .citing("15.2")
            .because("A receiver takes the text for a binary message, and cannot read it."),
        shall("", "message-type", known_type).about_irregularity().citing("15.2.2"),
        shall("", "reserved-value", known_values).about_irregularity().because("The receiver must discard the whole message."),
        shall("", "repeated-ie", once).about_irregularity(),
        should("", "unlisted-ie", listed)
            .about_irregularity()
            .because("A receiver that does not expect this IE cannot tell its length, and misreads the rest."),
        shall("", "payload-count", counted).citing("15.2.12"),
        shall("", "payload-length", sized).citing("15.2.13"),
        note("later-payload-type", baseline).citing("15.2.13"),
        should("", "file-selector", selector).citing("15.2.17"),
        shall("", "metadata-container", container).citing("15.2.28").since(17),
    ];
    vec![layouts(), procedure("coding", "15.2.1", "the IEs of a binary message are coded", with_binary()).rows(rows.map(Row::passed_on))]
}

#[cfg(test)]
mod tests {
    use super::container_syntax;

    #[test]
    fn the_examples_of_the_clause_are_valid() {
        let examples = [
            "{}officer-name=John Smith;incident=123abc;",
            "{tag-delimiter#}name#John Smith;incident#123abc;",
            r"{tag-delimitere}nam\eeJohn Smith;incid\ente123abcd\ef;",
            "{tag-delimiter::value-delimiter||}name::a:b|c||",
            "{value-delimiter%}name=John Smith%incident=123abc%",
            "{tag-delimiter:value-delimiter|}FirstName:John|LastName:Smith|",
        ];
        for example in examples {
            assert_eq!(container_syntax(example.as_bytes()), None, "{example}");
        }
        for wrong in ["a=b;", "{}", "{}a=b", "{}=b;", "{tag-delimiter;}a;b;", "{}a=é;", "{tag-delimiter::}a:b;", "{escape}a=b;"] {
            assert!(container_syntax(wrong.as_bytes()).is_some(), "{wrong}");
        }
    }
}
