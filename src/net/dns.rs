//! DNS over UDP (RFC 1035 4.1), as far as it tells whether a name resolved.

use std::net::IpAddr;

use nom::bytes::complete::take;
use nom::combinator::verify;
use nom::multi::{length_data, many_m_n};
use nom::number::complete::{be_u8, be_u16};
use nom::{IResult, Parser};

use super::Origin;
use crate::capture::{FrameNumber, Timestamp};

pub const PORT: u16 = 53;
const MAX_NAME: usize = 255;
const MAX_ANSWERS: usize = 16;
const IS_RESPONSE: u16 = 0x8000;
const OPCODE: u16 = 0x7800;
const RCODE: u16 = 0x000f;
const TYPE_A: u16 = 1;
const TYPE_AAAA: u16 = 28;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum LookupResult {
    /// This is the query.
    Asked,
    /// The name has records. These are the addresses among them.
    Resolved(Vec<IpAddr>),
    /// The name exists, but has no record of the type that was asked for.
    Empty,
    /// With the name of the response code, as `NXDOMAIN`.
    Failed(&'static str),
}

/// A query or its response.
#[derive(Clone, Debug)]
pub struct Lookup {
    pub frame: FrameNumber,
    pub time: Timestamp,
    /// The host that asks.
    pub client: IpAddr,
    /// In lower case, with no dot at its end.
    pub name: Box<str>,
    pub result: LookupResult,
}

/// The labels of a name, up to its end or to a pointer to the rest of it.
fn labels(input: &[u8]) -> IResult<&[u8], Vec<&[u8]>> {
    let label = length_data(verify(be_u8, |length| (1..64).contains(length)));
    let (input, (labels, end)) = (many_m_n(0, MAX_NAME / 2, label), verify(be_u8, |end| *end == 0 || *end >= 0xc0)).parse(input)?;
    let (input, _) = take(usize::from(end != 0)).parse(input)?;
    Ok((input, labels))
}

/// A resource record, and the address that it holds.
fn record(input: &[u8]) -> IResult<&[u8], Option<IpAddr>> {
    let class_and_ttl = take(6usize);
    let (input, (_, kind, _, data)) = (labels, be_u16, class_and_ttl, length_data(be_u16)).parse(input)?;
    let address = match kind {
        TYPE_A => <[u8; 4]>::try_from(data).ok().map(IpAddr::from),
        TYPE_AAAA => <[u8; 16]>::try_from(data).ok().map(IpAddr::from),
        _ => None,
    };
    Ok((input, address))
}

fn message(input: &[u8]) -> IResult<&[u8], (String, LookupResult)> {
    let flags = verify(be_u16, |flags| flags & OPCODE == 0);
    let one_question = verify(be_u16, |count| *count == 1);
    let (input, (_id, flags, _, answers, _other_counts)) = (be_u16, flags, one_question, be_u16, take(4usize)).parse(input)?;
    let (input, (name, _type_and_class)) = (labels, take(4usize)).parse(input)?;
    let (input, records) = many_m_n(0, MAX_ANSWERS.min(answers.into()), record).parse(input)?;
    let result = match flags & RCODE {
        _ if flags & IS_RESPONSE == 0 => LookupResult::Asked,
        0 if answers == 0 => LookupResult::Empty,
        0 => LookupResult::Resolved(records.into_iter().flatten().collect()),
        1 => LookupResult::Failed("FORMERR"),
        2 => LookupResult::Failed("SERVFAIL"),
        3 => LookupResult::Failed("NXDOMAIN"),
        4 => LookupResult::Failed("NOTIMP"),
        5 => LookupResult::Failed("REFUSED"),
        _ => LookupResult::Failed("an error"),
    };
    Ok((input, (String::from_utf8_lossy(&name.join(&b'.')).to_ascii_lowercase(), result)))
}

/// Reads a datagram if it is DNS.
pub fn lookup(origin: &Origin, data: &[u8]) -> Option<Lookup> {
    if origin.src.port() != PORT && origin.dst.port() != PORT {
        return None;
    }
    let (_, (name, result)) = message(data).ok().filter(|(_, (name, _))| name.len() <= MAX_NAME)?;
    let client = if result == LookupResult::Asked { origin.src.ip() } else { origin.dst.ip() };
    Some(Lookup { frame: origin.frame, time: origin.time, client, name: name.into(), result })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(flags: [u8; 2], answers: &[&[u8]]) -> LookupResult {
        let header = [0x12, 0x34, flags[0], flags[1], 0, 1, 0, answers.len() as u8, 0, 0, 0, 0];
        let packet = [&header[..], b"\x02CF\x07example\x00\x00\x01\x00\x01", &answers.concat()].concat();
        let (name, result) = message(&packet).unwrap().1;
        assert_eq!(name, "cf.example");
        result
    }

    #[test]
    fn queries_answers_and_errors() {
        let alias = b"\xc0\x0c\x00\x05\x00\x01\x00\x00\x00\x3c\x00\x04\x01a\xc0\x0f";
        let address = b"\x01a\xc0\x0f\x00\x01\x00\x01\x00\x00\x00\x3c\x00\x04\xc0\x00\x02\x1e";
        assert_eq!(read([0x01, 0x00], &[]), LookupResult::Asked);
        assert_eq!(read([0x81, 0x80], &[]), LookupResult::Empty);
        assert_eq!(read([0x81, 0x83], &[]), LookupResult::Failed("NXDOMAIN"));
        assert_eq!(read([0x81, 0x80], &[alias, address]), LookupResult::Resolved(vec![[192, 0, 2, 30].into()]));
    }
}
