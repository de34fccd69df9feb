//! The inside of a header value: lists, parameters, addresses and URIs (RFC 3261 7.3.1, 19.1, 20.10).

use std::borrow::Cow;

use super::scan::{AnyCase, before, find, has_capitals, is_alike, keyed_hash, rsplit_once, split_once};

/// Splits at `separator` outside quotes and angle brackets, and drops empty items.
pub fn split(text: &str, separator: u8) -> impl Iterator<Item = &str> {
    let mut rest = text;
    std::iter::from_fn(move || take_item(&mut rest, separator))
}

/// Takes the first item that is not empty off a list.
#[inline(always)]
pub(super) fn take_item<'a>(list: &mut &'a str, separator: u8) -> Option<&'a str> {
    while !list.is_empty() {
        let end = find(list.as_bytes(), [separator]).and_then(|_| find_unquoted(list, separator));
        let (item, rest) = end.map_or((*list, ""), |end| (&list[..end], &list[end + 1..]));
        *list = rest;
        let item = item.trim_ascii();
        if !item.is_empty() {
            return Some(item);
        }
    }
    None
}

#[inline(always)]
fn find_unquoted(text: &str, wanted: u8) -> Option<usize> {
    let at = find(text.as_bytes(), [wanted, b'"', b'<'])?;
    if text.as_bytes()[at] == wanted { Some(at) } else { find_past_quotes(text, at, wanted) }
}

#[inline(never)]
fn find_past_quotes(text: &str, mut at: usize, wanted: u8) -> Option<usize> {
    let octets = text.as_bytes();
    loop {
        at += find(octets.get(at..)?, [wanted, b'"', b'<'])?;
        match octets[at] {
            octet if octet == wanted => return Some(at),
            b'<' => at += find(&octets[at..], [b'>'])?,
            _ => loop {
                at += 1 + find(octets.get(at + 1..)?, [b'"', b'\\'])?;
                if octets[at] == b'"' {
                    break;
                }
                at += 1;
            },
        }
        at += 1;
    }
}

pub fn unquote(text: &str) -> &str {
    text.strip_prefix('"').and_then(|text| text.strip_suffix('"')).unwrap_or(text)
}

/// A value without its parameters.
pub fn bare(value: &str) -> &str {
    value[..find_unquoted(value, b';').unwrap_or(value.len())].trim_ascii()
}

/// The `;name=value` parameters after a value, unquoted. A parameter with no value has an empty one.
pub fn parameters(value: &str) -> impl Iterator<Item = (&str, &str)> {
    let mut rest = after_semicolon(value);
    std::iter::from_fn(move || take_parameter(&mut rest, |name| !name.is_empty()))
}

/// The value of the first parameter whose name `is_wanted`.
#[inline(always)]
pub fn find_parameter(value: &str, is_wanted: impl Fn(&str) -> bool) -> Option<&str> {
    take_parameter(&mut after_semicolon(value), is_wanted).map(|(_, value)| value)
}

pub fn parameter<'a>(value: &'a str, name: &str) -> Option<&'a str> {
    find_parameter(value, |written| is_alike(written, name))
}

#[inline(always)]
fn after_semicolon(text: &str) -> &str {
    find_unquoted(text, b';').map_or("", |at| &text[at + 1..])
}

/// Takes parameters off a list, up to the first whose name `is_wanted`.
#[inline(always)]
fn take_parameter<'a>(list: &mut &'a str, is_wanted: impl Fn(&str) -> bool) -> Option<(&'a str, &'a str)> {
    while !list.is_empty() {
        let (name, rest) = list.split_at(find(list.as_bytes(), [b';', b'=']).unwrap_or(list.len()));
        let end = if rest.starts_with('=') { find_unquoted(rest, b';').unwrap_or(rest.len()) } else { 0 };
        *list = rest.get(end + 1..).unwrap_or_default();
        if is_wanted(name.trim_ascii()) {
            return Some((name.trim_ascii(), unquote(rest.get(1..end).unwrap_or_default().trim_ascii())));
        }
    }
    None
}

/// The URI of a name-addr or addr-spec.
pub fn uri(address: &str) -> &str {
    match if address.starts_with('<') { Some(0) } else { find_unquoted(address, b'<') } {
        Some(at) => before(&address[at + 1..], b'>').trim_ascii(),
        None => bare(address),
    }
}

/// The URI of the first address in a list.
pub fn first_uri(list: &str) -> Option<&str> {
    if list.starts_with('<') { Some(uri(list)) } else { split(list, b',').next().map(uri) }
}

/// A URI without its parameters and headers.
pub fn identity(uri: &str) -> &str {
    let octets = uri.as_bytes();
    if find(octets, [b';', b'?']).is_none() {
        return uri.trim_ascii();
    }
    let host = find(octets, [b'@', b'?']).filter(|&at| octets[at] == b'@').unwrap_or(0);
    uri[..find(&octets[host..], [b';', b'?']).map_or(uri.len(), |at| host + at)].trim_ascii()
}

/// The [`identity`] of a URI, without escapes.
#[inline(always)]
fn plain_identity(uri: &str) -> Cow<'_, str> {
    if find(uri.as_bytes(), [b';', b'?', b'%']).is_none() { uri.trim_ascii().into() } else { unescape(identity(uri)) }
}

/// The same for any two URIs that have the [`same_identity`].
pub fn identity_fingerprint(uri: &str) -> u64 {
    keyed_hash(AnyCase(&plain_identity(uri)))
}

/// As [`identity_fingerprint`], but the letter case of the user part counts (RFC 3261 19.1.4).
pub fn user_fingerprint(uri: &str) -> u64 {
    let identity = plain_identity(uri);
    let in_any_case = keyed_hash(AnyCase(&identity));
    if !has_capitals(&identity) {
        return in_any_case;
    }
    let (before_host, _) = rsplit_once(&identity, b'@').unwrap_or_default();
    let user = split_once(before_host, b':').map_or(before_host, |(_scheme, user)| user);
    if has_capitals(user) { keyed_hash((in_any_case, user)) } else { in_any_case }
}

/// Whether two URIs name the same party. Letter case, escapes and parameters do not count:
/// a difference that RFC 3261 19.1.4 leaves in doubt must not become an accusation.
pub fn same_identity(one: &str, other: &str) -> bool {
    one == other || is_alike(&plain_identity(one), &plain_identity(other))
}

/// A URI up to its host, which a border element may rewrite.
pub fn user(uri: &str) -> &str {
    before(identity(uri), b'@')
}

pub fn same_user(one: &str, other: &str) -> bool {
    same_identity(user(one), user(other))
}

/// The host of a URI or of a `host:port`, without brackets.
pub fn host(uri: &str) -> &str {
    let uri = identity(uri);
    let authority = match rsplit_once(uri, b'@') {
        Some((_, authority)) => authority,
        None => match split_once(uri, b':') {
            Some((scheme, rest)) if is_alike(scheme, "sip") || is_alike(scheme, "sips") => rest,
            _ => uri,
        },
    };
    authority.strip_prefix('[').map_or_else(|| before(authority, b':'), |literal| before(literal, b']'))
}

/// Undoes `%XX` escapes.
pub fn unescape(text: &str) -> Cow<'_, str> {
    if find(text.as_bytes(), [b'%']).is_none() {
        return text.into();
    }
    let mut octets = Vec::with_capacity(text.len());
    octets.extend(percent_encoding::percent_decode_str(text));
    String::from_utf8(octets).unwrap_or_else(|error| String::from_utf8_lossy(error.as_bytes()).into_owned()).into()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quotes_and_brackets_hide_separators() {
        let contact = r#""A \"<, ;" <sip:a;x@h;lr?b=1,2>;+tag="p,q";isfocus, <sip:b>"#;
        let items: Vec<_> = split(contact, b',').collect();
        assert_eq!(items.len(), 2);
        assert_eq!(uri(items[0]), "sip:a;x@h;lr?b=1,2");
        assert_eq!(identity(uri(items[0])), "sip:a;x@h");
        assert_eq!(parameter(items[0], "+TAG"), Some("p,q"));
        assert_eq!(parameter(items[0], "isfocus"), Some(""));
        assert_eq!(parameter(items[0], "lr"), None);
    }

    #[test]
    fn only_the_user_part_of_a_user_has_a_letter_case() {
        let alice = "sip:alice@atlanta.com";
        assert_eq!(user_fingerprint("SIP:%61lice@AtLanTa.CoM;transport=TCP"), user_fingerprint(alice));
        assert_ne!(user_fingerprint("sip:ALICE@atlanta.com"), user_fingerprint(alice));
        assert_eq!(identity_fingerprint("sip:ALICE@atlanta.com"), identity_fingerprint(alice));
    }

    #[test]
    fn identities_and_hosts() {
        assert!(same_identity("sip:%61lice@atlanta.com;transport=TCP", "sip:alice@AtLanTa.CoM"));
        assert!(!same_identity("tel:123", "tel:+123"));
        assert_eq!(host("sip:u@[2001:db8::1]:5060;lr"), "2001:db8::1");
        assert_eq!(host("SIP:mc.example:5060"), "mc.example");
        assert_eq!(host("192.0.2.1:5060"), "192.0.2.1");
    }
}
