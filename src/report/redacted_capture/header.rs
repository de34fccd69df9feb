//! Redacts the first line and the header fields of SIP, MSRP and HTTP, and the fields of a MIME part.

use super::pseudonyms::Pseudonyms;
use super::text::{self, Keep};
use crate::protocol::{Framed, Protocol, value};
use crate::report::vocabulary::{LITERALS, is_constant, is_number};

/// The fields whose values are protocol constants and numbers.
const OF_CONSTANTS: &str = "accept accept-contact a accept-encoding accept-ranges allow allow-events u answer-mode connection \
    content-disposition content-length l content-transfer-encoding content-type c cseq event o expect expires failure-report \
    info-package max-forwards min-expires min-se p-asserted-service p-preferred-service priority priv-answer-mode privacy proxy-require \
    rack recv-info refer-sub reject-contact j require resource-priority retry-after rseq session-expires x subscription-state \
    success-report supported k unsupported";

/// The fields that hold identities, addresses and identifiers.
const OF_NAMES: &str = "call-id i contact m content-id content-location etag from f from-path host location message-id p-asserted-identity \
    p-associated-uri p-called-party-id p-charging-vector p-preferred-identity p-served-user path record-route refer-to r referred-by b \
    route server service-route sip-etag sip-if-match target-dialog to t to-path user-agent x-3gpp-asserted-identity \
    x-3gpp-intended-identity";

fn is_listed(list: &str, name: &str) -> bool {
    list.split_whitespace().any(|known| known == name)
}

/// A token that stays if it is a protocol constant.
fn constant(token: &str, names: &mut Pseudonyms) -> String {
    if is_constant(token) { token.into() } else { names.words(token) }
}

pub fn first_line(message: &Framed, names: &mut Pseudonyms) -> String {
    let line = message.head.first_line();
    let status = message.status_line().map(|status| text::phrase(status, names));
    let method = constant(message.method_name().unwrap_or_default(), names);
    let version = match message.protocol {
        Protocol::Http if line.contains("HTTP/1.0") => "HTTP/1.0",
        Protocol::Http => "HTTP/1.1",
        _ => "SIP/2.0",
    };
    match (message.transaction_id(), status) {
        (Some(id), status) => format!("MSRP {} {}", names.words(id), status.unwrap_or(method)),
        (None, Some(status)) => format!("{version} {status}"),
        (None, None) => format!("{method} {} {version}", text::value(message.request_uri().unwrap_or_default(), Keep::Syntax, names)),
    }
}

/// Redacts each item of a list such as `399 host "text", 399 host "text"`. An item is a first word and the rest.
fn list(field: &str, mut redact: impl FnMut(&str, &str) -> String) -> String {
    let items = value::split(field, b',').map(|item| item.trim().split_once(' ').unwrap_or((item, "")));
    items.map(|(first, rest)| redact(first, rest.trim_start()).trim_end().to_owned()).collect::<Vec<_>>().join(", ")
}

/// The redacted value of a field. `None` if the field is not understood, and must be left out.
pub fn field(name: &str, field: &str, names: &mut Pseudonyms) -> Option<String> {
    let name = name.to_lowercase();
    let is_range = || field.trim_start_matches("bytes").chars().all(|letter| letter.is_ascii_digit() || " =-/*,".contains(letter));
    Some(match name.as_str() {
        "via" | "v" => list(field, |protocol, rest| format!("{} {}", constant(protocol, names), text::value(rest, Keep::Syntax, names))),
        "warning" => list(field, |code, rest| {
            let (agent, words) = rest.split_at(rest.find(['"', ' ']).unwrap_or(rest.len()));
            let (code, agent) = (text::phrase(code, names), text::value(agent, Keep::Syntax, names));
            let space = if words.starts_with(' ') { " " } else { "" };
            format!("{code} {agent}{space}{}", text::phrase(words.trim_start(), names))
        }),
        "reason" => match field.split_once("text=") {
            Some((cause, words)) => {
                // The specification prescribes some of these texts, and the rules have them.
                let is_prescribed = words.contains(' ') && LITERALS.lines().any(|it| it.eq_ignore_ascii_case(words.trim_matches('"')));
                let words = if is_prescribed { words.into() } else { text::phrase(words, names) };
                format!("{}text={words}", text::value(cause, Keep::Constants, names))
            }
            None => text::value(field, Keep::Constants, names),
        },
        "status" => match field.split_once(' ') {
            Some((namespace, status)) if is_number(namespace, 3) => format!("{namespace} {}", text::phrase(status, names)),
            _ => names.words(field),
        },
        "authorization" | "proxy-authorization" | "www-authenticate" | "proxy-authenticate" => match field.split_once(' ') {
            Some((scheme, rest)) if rest.contains("=\"") => {
                format!("{} {}", constant(scheme, names), text::value(rest, Keep::Syntax, names))
            }
            Some((scheme, token)) => format!("{} {}", constant(scheme, names), text::access_token(token, names)),
            None if is_constant(field) => field.into(),
            None => text::access_token(field, names),
        },
        "refer-to" | "r" if names.referrals.contains_key(value::uri(field)) => format!("<{}>", names.referrals[value::uri(field)]),
        "byte-range" | "range" | "content-range" if is_range() => field.into(),
        "date" | "last-modified" if text::is_date(field) => field.into(),
        "resource-share" if field.chars().all(|letter| letter.is_ascii_alphanumeric() || "-;=\":, ".contains(letter)) => field.into(),
        "mime-version" if field == "1.0" => field.into(),
        _ if is_listed(OF_CONSTANTS, &name) => text::value(field, Keep::Constants, names),
        // A field that the rules know by name may hold anything.
        _ if is_listed(OF_NAMES, &name) || is_constant(&name) => text::value(field, Keep::Syntax, names),
        _ => return None,
    })
}
