//! The tags of Wireshark's exported PDUs (link type 252): a message with its addresses, and no packet around it.
//! The messages of a log become such frames, so `export` and `annotate` can write them as a capture.

use std::net::{IpAddr, SocketAddr};

use super::Linktype;

pub const LINK: Linktype = Linktype(252);

pub const END: u16 = 0;
pub const PROTOCOL: u16 = 12;
pub const IPV4_SOURCE: u16 = 20;
pub const IPV4_DESTINATION: u16 = 21;
pub const IPV6_SOURCE: u16 = 22;
pub const IPV6_DESTINATION: u16 = 23;
pub const PORT_TYPE: u16 = 24;
pub const SOURCE_PORT: u16 = 25;
pub const DESTINATION_PORT: u16 = 26;
/// Our own tag, which Wireshark ignores: the line of the log in four octets, a [`Fidelity`], and 1 for TLS.
pub const LOG_ENTRY: u16 = 0x4d43;

/// The values of [`PORT_TYPE`].
pub const SCTP: u8 = 1;
pub const TCP: u8 = 2;
pub const UDP: u8 = 3;

/// How well a log kept a message.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Fidelity {
    Exact = 0,
    /// The log changed its line ends. After they are restored, the body matches its Content-Length.
    Restored = 1,
    /// The log cut it, or changed other octets.
    Altered = 2,
}

/// The frame of a SIP message from a log.
pub(super) struct LogEntry<'a> {
    pub src: SocketAddr,
    pub dst: SocketAddr,
    pub port_type: u8,
    pub is_tls: bool,
    pub line: u32,
    pub fidelity: Fidelity,
    pub message: &'a [u8],
}

impl LogEntry<'_> {
    pub fn frame(&self) -> Vec<u8> {
        let mut frame = Vec::with_capacity(self.message.len() + 100);
        let mut put = |tag: u16, value: &[u8]| frame.extend([&tag.to_be_bytes(), &(value.len() as u16).to_be_bytes(), value].concat());
        put(PROTOCOL, b"sip\0");
        put(PORT_TYPE, &[0, 0, 0, self.port_type]);
        let ends = [(self.src, IPV4_SOURCE, IPV6_SOURCE, SOURCE_PORT), (self.dst, IPV4_DESTINATION, IPV6_DESTINATION, DESTINATION_PORT)];
        for (end, ipv4_tag, ipv6_tag, port_tag) in ends {
            match end.ip() {
                IpAddr::V4(address) => put(ipv4_tag, &address.octets()),
                IpAddr::V6(address) => put(ipv6_tag, &address.octets()),
            }
            put(port_tag, &u32::from(end.port()).to_be_bytes());
        }
        put(LOG_ENTRY, &[self.line.to_be_bytes(), [self.fidelity as u8, self.is_tls.into(), 0, 0]].concat());
        put(END, &[]);
        frame.extend_from_slice(self.message);
        frame
    }
}
