//! Just enough SIP parsing to find messages in a log, and to sort a monitor's export. The `protocol` module parses them fully.

pub const VERSION: &[u8] = b"SIP/2.0";

/// The name of a header field, and its compact form.
#[derive(Clone, Copy)]
pub struct Field(&'static str, Option<&'static str>);

pub const VIA: Field = Field("Via", Some("v"));
pub const CALL_ID: Field = Field("Call-ID", Some("i"));
pub const CSEQ: Field = Field("CSeq", None);
pub const ROUTE: Field = Field("Route", None);
pub const CONTENT_TYPE: Field = Field("Content-Type", Some("c"));
pub const CONTENT_LENGTH: Field = Field("Content-Length", Some("l"));
pub const TRANSFER_ENCODING: Field = Field("Content-Transfer-Encoding", None);
pub const CONTENT_ENCODING: Field = Field("Content-Encoding", Some("e"));
/// One of these is among the first fields of any message.
const COMMON: [Field; 8] = [VIA, CALL_ID, CSEQ, ROUTE, CONTENT_TYPE, CONTENT_LENGTH, Field("From", Some("f")), Field("To", Some("t"))];

/// The name and value of a line that has the form of a header field.
pub fn split_field(line: &[u8]) -> Option<(&[u8], &[u8])> {
    let name_length = line.iter().position(|octet| !octet.is_ascii_alphanumeric() && !b"-_.".contains(octet))?;
    let value = line[name_length..].trim_ascii_start().strip_prefix(b":")?;
    line[0].is_ascii_alphabetic().then(|| (&line[..name_length], value.trim_ascii()))
}

pub fn is_common_field(line: &[u8]) -> bool {
    COMMON.iter().any(|field| field.on_line(line).is_some())
}

impl Field {
    /// Its value, if the line is this field.
    pub fn on_line(self, line: &[u8]) -> Option<&[u8]> {
        let (name, value) = split_field(line)?;
        let is_named = |known: &str| name.eq_ignore_ascii_case(known.as_bytes());
        (is_named(self.0) || self.1.is_some_and(is_named)).then_some(value)
    }

    /// The first line of its first value in a message.
    pub fn in_message(self, message: &[u8]) -> Option<&str> {
        let mut head = message.split(|octet| *octet == b'\n').take_while(|line| !line.trim_ascii().is_empty());
        str::from_utf8(head.find_map(|line| self.on_line(line))?).ok()
    }
}

/// The value of a parameter such as `branch` or `boundary`.
pub fn parameter<'a>(value: &'a str, name: &str) -> Option<&'a str> {
    let mut parameters = value.split(';').skip(1).filter_map(|parameter| parameter.split_once('='));
    let (_, found) = parameters.find(|(known, _)| known.trim().eq_ignore_ascii_case(name))?;
    match found.trim().strip_prefix('"') {
        Some(quoted) => quoted.split('"').next(),
        None => found.split(',').next().map(str::trim),
    }
}

/// What a request and its responses share on one hop.
pub fn transaction(message: &[u8]) -> Option<[&str; 3]> {
    let branch = VIA.in_message(message).and_then(|via| parameter(via, "branch"));
    Some([CALL_ID.in_message(message)?, CSEQ.in_message(message)?, branch.unwrap_or_default()])
}
