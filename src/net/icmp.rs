//! What the network says when it cannot deliver: ICMP errors and resets.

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
}

/// A report that traffic from `src` to `dst` did not get through.
#[derive(Clone, Copy, Debug)]
pub struct Setback {
    pub obstacle: Obstacle,
    pub frame: FrameNumber,
    pub time: Timestamp,
    pub reporter: IpAddr,
    pub src: SocketAddr,
    pub dst: SocketAddr,
}

impl Setback {
    fn new(obstacle: Obstacle, report: &Origin, src: SocketAddr, dst: SocketAddr) -> Self {
        Self { obstacle, frame: report.frame, time: report.time, reporter: report.src.ip(), src, dst }
    }

    /// A reset ends both directions.
    pub(super) fn reset(origin: &Origin) -> [Self; 2] {
        [(origin.src, origin.dst), (origin.dst, origin.src)].map(|(src, dst)| Self::new(Obstacle::Reset, origin, src, dst))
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
