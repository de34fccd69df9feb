//! What the layers below SIP tell the analysis, beside the messages themselves.

use std::net::IpAddr;

use foldhash::HashSet;

use super::Origin;
use super::dns::Lookup;
use super::transport_error::TransportError;
use crate::capture::Timestamp;

const MAX_HOSTS: usize = 65_536;

pub enum Notice {
    Transport(TransportError),
    Lookup(Lookup),
    /// The name that a client gave in a TLS handshake that then failed.
    ServerName {
        client: IpAddr,
        name: Box<str>,
        server: IpAddr,
    },
    /// The capture holds traffic of this host that is not SIP, so it was not filtered down to SIP.
    OtherTraffic(IpAddr),
    /// The capture has ended, and this is the time of its last packet.
    End(Timestamp),
}

/// The hosts for which [`Notice::OtherTraffic`] has been given.
#[derive(Default)]
pub struct OtherTraffic(HashSet<IpAddr>);

impl OtherTraffic {
    pub fn note(&mut self, packet: &Origin, notices: &mut Vec<Notice>) {
        for host in [packet.src.ip(), packet.dst.ip()] {
            if self.0.len() < MAX_HOSTS && self.0.insert(host) {
                notices.push(Notice::OtherTraffic(host));
            }
        }
    }
}
