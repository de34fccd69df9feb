//! HTTP/1.1 (RFC 9112) and HTTP/2.

mod incoming;
mod pairing;
pub(super) mod version2;

pub(super) use incoming::Incoming;
use nom::branch::alt;
use nom::bytes::complete::{tag, take_while1};
use nom::character::complete::{one_of, space1};
use nom::combinator::eof;
use nom::{IResult, Parser};
pub(super) use pairing::Connections;
pub use pairing::Turn;

use super::{Framed, Head, Method, Protocol, Start, sip};

/// Reads a request line or a status line, without its line end.
pub(super) fn start_line(line: &[u8]) -> Option<Start> {
    let version = || (tag("HTTP/1."), one_of("01"));
    let response = (version(), space1, sip::status_code, alt((space1, eof))).map(|(_, _, status, _)| Start::Response(status));
    let request = (take_while1(|octet: u8| octet.is_ascii_uppercase()), tag(" "), sip::word, space1, version(), eof)
        .map(|(method, ..)| Start::Request(Method::parse(method)));
    let parsed: IResult<_, _> = alt((response, request)).parse(line.trim_ascii_end());
    parsed.ok().map(|(_, start)| start)
}

/// The value of a Content-Range field.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ContentRange {
    /// Counted from 0.
    pub first: u64,
    pub total: Option<u64>,
}

impl ContentRange {
    pub fn of(head: &Head) -> Option<Self> {
        let (first, rest) = head.get("Content-Range")?.strip_prefix("bytes")?.split_once('-')?;
        Some(Self { first: first.trim().parse().ok()?, total: rest.split_once('/')?.1.trim().parse().ok() })
    }
}

/// An absolute HTTP URL.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Url<'a> {
    /// With its port, if it has one.
    pub authority: &'a str,
    /// With its query, if it has one.
    pub path: &'a str,
}

impl<'a> Url<'a> {
    pub fn parse(text: &'a str) -> Option<Self> {
        let (scheme, rest) = text.trim_ascii().split_once("://")?;
        ["http", "https"].iter().any(|it| scheme.eq_ignore_ascii_case(it)).then(|| Self::without_scheme(rest))
    }

    fn without_scheme(text: &'a str) -> Self {
        let text = text.split('#').next().unwrap_or_default();
        let (authority, path) = text.split_at(text.find(['/', '?']).unwrap_or(text.len()));
        Self { authority, path }
    }

    /// The URL that a reference, as in Location, means when it is read at this one (RFC 3986 5.2). A relative path stays as it is.
    pub fn resolve(self, reference: &'a str) -> Self {
        match reference.strip_prefix("//") {
            Some(rest) => Self::without_scheme(rest),
            None => Self::parse(reference).unwrap_or(Self { path: reference.split('#').next().unwrap_or_default(), ..self }),
        }
    }
}

impl std::fmt::Display for Url<'_> {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(out, "{}{}", self.authority, self.path)
    }
}

impl Framed {
    /// What an HTTP request is for, whether its target is in absolute form or a path.
    pub fn url(&self) -> Option<Url<'_>> {
        if self.protocol != Protocol::Http {
            return None;
        }
        let target = self.request_uri()?;
        Some(Url::parse(target).unwrap_or(Url { authority: self.head.get("Host").unwrap_or_default(), path: target }))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn references_of_rfc_3986_5_4() {
        let base = Url::parse("http://a/b/c/d;p?q").unwrap();
        for (reference, expected) in [("//g", "g"), ("//g/h#s", "g/h"), ("/g#s", "a/g"), ("https://h/g?y", "h/g?y")] {
            assert_eq!(base.resolve(reference).to_string(), expected);
        }
    }
}
