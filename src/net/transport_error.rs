//! Signs below SIP that traffic did not get through: ICMP errors, resets, retransmissions and TLS alerts.

use std::net::{IpAddr, SocketAddr};

use etherparse::{IpNumber, LaxIpSlice};

use super::{Origin, word};
use crate::capture::{FrameNumber, Timestamp};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Obstacle {
    PortUnreachable,
    HostUnreachable,
    Prohibited,
    TooBig,
    TimeExceeded,
    ReassemblyFailed,
    /// A TCP reset or an SCTP abort.
    Reset,
    /// A reset in answer to a SYN.
    ConnectionRefused,
    /// A SYN was sent again.
    SynRepeated,
    /// A SYN that had been repeated was answered after all.
    Connected,
    /// TCP sent data again that was not acknowledged.
    SegmentRepeated,
    /// TCP sent a large segment again, while the receiver acknowledged smaller ones.
    LargeSegmentRepeated,
    /// A fatal TLS alert, with its description (RFC 8446 6).
    TlsAlert(u8),
    /// Traffic passed that the capture missed, or that could not be read. An answer may be in it.
    Unread,
}

impl Obstacle {
    /// Whether a host or a router said that it would not take the traffic. Other obstacles are only inferred.
    pub fn is_refusal(self) -> bool {
        !matches!(self, Self::SynRepeated | Self::Connected | Self::SegmentRepeated | Self::LargeSegmentRepeated | Self::Unread)
    }
}

/// A report that traffic from `src` to `dst` did not get through.
#[derive(Clone, Copy, Debug)]
pub struct TransportError {
    pub obstacle: Obstacle,
    pub frame: FrameNumber,
    pub time: Timestamp,
    pub reporter: IpAddr,
    pub src: SocketAddr,
    pub dst: SocketAddr,
}

impl TransportError {
    /// An error about the direction in which this packet went.
    pub(super) fn along(obstacle: Obstacle, packet: &Origin) -> Self {
        Self::new(obstacle, packet, packet.src, packet.dst)
    }

    /// An error about the direction that this packet answers.
    pub(super) fn against(obstacle: Obstacle, packet: &Origin) -> Self {
        Self::new(obstacle, packet, packet.dst, packet.src)
    }

    fn new(obstacle: Obstacle, report: &Origin, src: SocketAddr, dst: SocketAddr) -> Self {
        Self { obstacle, frame: report.frame, time: report.time, reporter: report.src.ip(), src, dst }
    }

    /// A reset or a TLS alert ends both directions.
    pub(super) fn both_ways(obstacle: Obstacle, packet: &Origin) -> [Self; 2] {
        [Self::along(obstacle, packet), Self::against(obstacle, packet)]
    }

    /// Reads an ICMP or ICMPv6 error. Of the packet that it quotes, only the addresses and ports are used.
    pub(super) fn icmp(origin: &Origin, is_v6: bool, data: &[u8]) -> Option<Self> {
        let obstacle = match (is_v6, data) {
            (false, [3, 3, ..]) | (true, [1, 4, ..]) => Obstacle::PortUnreachable,
            (false, [3, 4, ..]) | (true, [2, ..]) => Obstacle::TooBig,
            (false, [3, 9 | 10 | 13, ..]) | (true, [1, 1 | 5 | 6, ..]) => Obstacle::Prohibited,
            (false, [3, ..]) | (true, [1, ..]) => Obstacle::HostUnreachable,
            (false, [11, 1, ..]) | (true, [3, 1, ..]) => Obstacle::ReassemblyFailed,
            (false, [11, ..]) | (true, [3, ..]) => Obstacle::TimeExceeded,
            _ => return None,
        };
        let (quoted, _) = LaxIpSlice::from_slice(data.get(8..)?).ok()?;
        let payload = Some(quoted.payload()).filter(|it| matches!(it.ip_number, IpNumber::UDP | IpNumber::TCP | IpNumber::SCTP))?;
        let end = |address, at| Some(SocketAddr::new(address, word(payload.payload, at)?));
        Some(Self::new(obstacle, origin, end(quoted.source_addr(), 0)?, end(quoted.destination_addr(), 2)?))
    }
}
