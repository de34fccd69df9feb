//! SIP framing, and the fields that identify a transaction or a dialog (RFC 3261).

use std::net::IpAddr;
use std::num::NonZeroU64;

use nom::branch::alt;
use nom::bytes::complete::{tag, tag_no_case, take, take_while_m_n, take_while1};
use nom::character::complete::space1;
use nom::combinator::{eof, verify};
use nom::{IResult, Parser};

use super::scan::AnyCase;
use super::{Framed, Framing, Head, Method, Protocol, Start, scan, value};

pub(super) fn is_token(octet: u8) -> bool {
    octet.is_ascii_alphanumeric() || b"-.!%*_+`'~".contains(&octet)
}

pub(super) fn status_code(input: &[u8]) -> IResult<&[u8], u16> {
    let number = |digits: &[u8]| digits.iter().fold(0, |number, digit| 10 * number + u16::from(digit - b'0'));
    take_while_m_n(3, 3, |octet: u8| octet.is_ascii_digit()).map(number).parse(input)
}

/// As `take_till1` a space, but many octets at a time.
pub(super) fn word(input: &[u8]) -> IResult<&[u8], &[u8]> {
    verify(take(scan::find(input, [b' ']).unwrap_or(input.len())), |word: &[u8]| !word.is_empty()).parse(input)
}

/// Reads a request line or a status line, without its line end.
pub(super) fn start_line(line: &[u8]) -> Option<Start> {
    let version = || alt((tag("SIP/2.0"), tag_no_case("SIP/2.0")));
    let response = (version(), space1, status_code, alt((space1, eof))).map(|(_, _, status, _)| Start::Response(status));
    let request = (take_while1(is_token), tag(" "), word, space1, version(), eof).map(|(method, ..)| Start::Request(Method::parse(method)));
    alt((response, request)).parse(line.trim_ascii_end()).ok().map(|(_, start)| start)
}

fn content_length(head: &Head) -> Option<usize> {
    head.get("Content-Length")?.parse().ok()
}

/// Frames the message at the start of a stream. `needed` remembers how many octets to wait for.
pub(super) fn frame(start: Start, data: &[u8], head_length: usize, needed: &mut usize) -> Framing {
    let Some(head) = Head::parse(&data[..head_length]) else { return Framing::LargeHead(head_length) };
    *needed = head_length.saturating_add(content_length(&head).unwrap_or(0));
    match data.get(head_length..*needed) {
        Some(body) => Framing::Whole(Framed::new(Protocol::Sip, start, head, body), *needed),
        None => Framing::Short,
    }
}

pub(super) fn has_start_line(data: &[u8]) -> bool {
    data.first().is_some_and(u8::is_ascii_uppercase) && memchr::memchr(b'\n', data).is_some_and(|end| start_line(&data[..end]).is_some())
}

/// Parses a message that fills `data`, as in a datagram. Octets past Content-Length are ignored (18.3).
#[inline]
pub fn parse(data: &[u8]) -> Option<Framed> {
    let data = &data[data.iter().position(|octet| !matches!(octet, b'\r' | b'\n'))?..];
    let first_end = scan::find(data, [b'\n'])?;
    let start = start_line(&data[..first_end])?;
    let (head, head_length) = Head::split(data, true)?;
    let (block, rest) = data.split_at(head_length.unwrap_or(data.len()));
    let length = content_length(&head).unwrap_or(rest.len());
    let mut message = Framed::new(Protocol::Sip, start, head, &rest[..length.min(rest.len())]);
    // A log or a feed that turns CRLF into LF leaves the body one octet short for each line.
    let dropped = || if !block[..first_end].ends_with(b"\r") { memchr::memchr_iter(b'\n', rest).count() } else { 0 };
    message.short = head_length.is_none() || length > rest.len() && length > rest.len() + dropped();
    Some(message)
}

fn cseq(head: &Head) -> Option<(u32, &str)> {
    let line = head.get("CSeq")?;
    let (number, method) = line.split_at(scan::find(line.as_bytes(), [b' ', b'\t'])?);
    Some((number.parse().ok()?, method.trim_ascii()))
}

/// The Via of the user agent that made the request, which proxies leave unchanged, and how many there are in all.
fn first_via(head: &Head) -> (Option<&str>, usize) {
    let (mut last, mut count) = (None, 0);
    for mut list in head.all("Via") {
        while let Some(via) = value::take_item(&mut list, b',') {
            (last, count) = (Some(via), count + 1);
        }
    }
    (last, count)
}

/// The host of a Via, and its port unless white space comes before that. White space may also surround each slash (RFC 3261 25.1).
pub fn sent_by(via: &str) -> Option<&str> {
    let via = value::bare(via);
    let after_version = scan::rsplit_once(via, b'/').map_or(via, |(_, rest)| rest);
    after_version.split_ascii_whitespace().nth(1)
}

/// P-Asserted-Identity may hold a SIP URI and a tel URI, in either order (RFC 3325 9.1). Other fields name the SIP URI.
fn asserted_identity(head: &Head) -> Option<&str> {
    let is_tel = |uri: &str| uri.get(..4).is_some_and(|scheme| scheme.eq_ignore_ascii_case("tel:"));
    let first = head.all("P-Asserted-Identity").find_map(value::first_uri)?;
    if is_tel(first) { head.list("P-Asserted-Identity").map(value::uri).find(|uri| !is_tel(uri)).or(Some(first)) } else { Some(first) }
}

/// Fingerprints of what ties a message to its transaction, its dialog and its parties.
#[derive(Debug, Default)]
pub(super) struct Fingerprints {
    transaction: u64,
    /// Of a request, by the tag of `From` and by that of `To`.
    dialog: [u64; 2],
    target: Option<NonZeroU64>,
    asserted: Option<NonZeroU64>,
    has_to_tag: bool,
    is_proxied: bool,
}

/// One end of a dialog, by the field that names it in a request.
#[derive(Clone, Copy)]
pub enum Side {
    From,
    To,
}

impl Fingerprints {
    #[inline(never)]
    pub fn of(head: &Head, start: Start, request_uri: &str) -> Self {
        let ((via, count), (number, method), call_id) = (first_via(head), cseq(head).unwrap_or_default(), head.get("Call-ID"));
        // A branch and a tag are tokens, whose letter case does not count (RFC 3261 7.3.1).
        let branch = AnyCase(via.and_then(|via| value::parameter(via, "branch")).unwrap_or_default());
        let transaction = scan::keyed_hash((call_id, branch, number, method));
        let mut found = Self { transaction, is_proxied: count > 1, ..Self::default() };
        let Start::Request(method) = start else { return found };
        let identity = |uri| NonZeroU64::new(value::identity_fingerprint(uri));
        found.target = Some(request_uri).filter(|uri| !uri.is_empty()).and_then(identity);
        found.asserted = asserted_identity(head).and_then(identity);
        if method != Method::Message {
            let tags = [head.get("From"), head.get("To")].map(|address| value::parameter(address?, "tag"));
            (found.dialog, found.has_to_tag) =
                (tags.map(|tag| scan::keyed_hash((call_id, AnyCase(tag.unwrap_or_default())))), tags[1].is_some());
        }
        found
    }
}

impl Framed {
    pub fn call_id(&self) -> Option<&str> {
        self.head.get("Call-ID")
    }

    /// The number and method of CSeq.
    pub fn cseq(&self) -> Option<(u32, &str)> {
        cseq(&self.head)
    }

    /// The tag of `From` or `To`.
    #[inline]
    pub fn tag(&self, field: &str) -> Option<&str> {
        value::parameter(self.head.get(field)?, "tag")
    }

    /// The first URI in an address field, such as `From` or `P-Asserted-Identity`.
    #[inline(always)]
    pub fn address(&self, field: &str) -> Option<&str> {
        self.head.all(field).find_map(value::first_uri)
    }

    /// The URI in P-Asserted-Identity. Of a SIP URI and a tel URI, it is the SIP URI.
    pub fn asserted_identity(&self) -> Option<&str> {
        asserted_identity(&self.head)
    }

    /// A fingerprint of what a request and its responses share, on both sides of a proxy.
    pub fn transaction(&self) -> u64 {
        self.fingerprints.transaction
    }

    /// A fingerprint of a request's Call-ID and the tag of one side. A MESSAGE is in no dialog.
    pub fn dialog(&self, side: Side) -> u64 {
        self.fingerprints.dialog[side as usize]
    }

    /// The [`value::identity_fingerprint`] of a SIP request's Request-URI.
    pub fn target(&self) -> Option<u64> {
        self.fingerprints.target.map(u64::from)
    }

    /// The same of its P-Asserted-Identity.
    pub fn asserted(&self) -> Option<u64> {
        self.fingerprints.asserted.map(u64::from)
    }

    /// Whether `To` of a request other than MESSAGE has a tag.
    pub fn is_in_dialog(&self) -> bool {
        self.fingerprints.has_to_tag
    }

    /// Whether a proxy passed this request on.
    pub fn is_proxied(&self) -> bool {
        self.fingerprints.is_proxied
    }

    /// The address of the user agent that made this request, which behind a proxy only Via tells.
    pub fn author(&self) -> IpAddr {
        let named = || {
            let via = self.is_proxied().then(|| first_via(&self.head).0)??;
            let sent_by = sent_by(via)?;
            value::host(value::parameter(via, "received").filter(|it| !it.contains(':')).unwrap_or(sent_by)).parse().ok()
        };
        named().unwrap_or(self.origin.src.ip())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn bye(via: &str, tag: &str) -> Framed {
        let text = format!("BYE sip:a SIP/2.0\r\nv: SIP/2.0/UDP proxy, {via}\r\nf: <sip:b>;tag={tag}\r\ni: c\r\nCSeq: 1 BYE\r\n\r\n");
        parse(text.as_bytes()).unwrap()
    }

    #[test]
    fn every_spelling_of_a_via_and_a_tag_reads_the_same() {
        let plain = bye("SIP/2.0/UDP 192.0.2.1:5060;branch=z9hG4bKa", "x");
        let loose = bye("SIP / 2.0 / UDP 192.0.2.1 : 5060 ; BRANCH = Z9HG4BKA", "X");
        let read = |it: &Framed| (it.transaction(), it.dialog(Side::From), it.author());
        assert_eq!(read(&plain), read(&loose));
        assert_eq!(loose.author(), IpAddr::from([192, 0, 2, 1]));
        assert_ne!(plain.transaction(), bye("SIP/2.0/UDP 192.0.2.1:5060;branch=z9hG4bKb", "x").transaction());
    }
}
