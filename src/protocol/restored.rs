//! Rebuilds a message from the pieces of it that were stored in a file.

use bytes::Bytes;

use super::mime::{Part, Parts};
use super::{Framed, Head, Method, Protocol, Start, method_name};

impl Framed {
    /// `parts` are the fields and content of each body, where the message's own octets do not give them.
    pub fn restored(protocol: Protocol, status: Option<u16>, head: &[u8], body: &[u8], parts: Option<Vec<(&[u8], &[u8])>>) -> Self {
        let head = Head::parse(head).unwrap_or_default();
        let start = match (protocol, status) {
            (Protocol::OffNetwork, _) => Start::Datagram,
            (_, Some(status)) => Start::Response(status),
            (_, None) => Start::Request(Method::parse(method_name(protocol, &head).unwrap_or_default())),
        };
        let mut message = Self::new(protocol, start, head, body);
        let part = |(fields, content): (&[u8], &[u8])| Part {
            head: if fields.is_empty() { None } else { Head::parse_fields(fields).map(Into::into) },
            content: Bytes::copy_from_slice(content),
            base64: false,
            streamed: None,
        };
        message.split = parts.map(|parts| Box::new(Parts { parts: parts.into_iter().map(part).collect(), ..Parts::default() }));
        message
    }
}
