//! Recognises traffic that may hold signalling and cannot be read, so that the user is told what it is.

use super::recent::Recent;
use super::{Ends, Notice, Obstacle, Origin, TransportError, fingerprint, long_word, word};
use crate::capture::{Duration, Health, Linktype, Trouble};

/// The LLC header before an ether type in an 802.11 data frame.
const SNAP: &[u8] = &[0xaa, 0xaa, 0x03, 0, 0, 0];
const MACSEC: u16 = 0x88e5;
/// Unread packets on one path that are this close together give one notice.
const NOTICE_INTERVAL: Duration = Duration::millis(1);

/// A frame of a link type that is not read.
pub fn link(link: Linktype) -> Trouble {
    match link.0 {
        105 | 119 | 127 | 163 | 192 => Trouble::Wlan,
        number => Trouble::UnknownLink(number as u16),
    }
}

/// A frame that has the link type of Ethernet and holds no IP packet.
pub fn in_ethernet(frame: &[u8]) -> Option<Trouble> {
    if word(frame, 12) == Some(MACSEC) {
        return Some(Trouble::Tunnel("MACsec"));
    }
    // Some tools write Wi-Fi frames under this link type, with or without the radiotap header.
    let wlan = match *frame {
        [0, 0, low, high, ..] => frame.get(usize::from(u16::from_le_bytes([low, high]))..)?,
        _ => frame,
    };
    let is_data = matches!(wlan.first()?, 0x08 | 0x88);
    // The header grows with QoS, a fourth address and HT control, and decrypted frames may keep eight octets of CCMP.
    let has_snap = (24..=44).step_by(2).any(|header| wlan.get(header..).is_some_and(|rest| rest.starts_with(SNAP)));
    (is_data && has_snap).then_some(Trouble::Wlan)
}

/// The payload of GTP-U, if it is neither IP nor Ethernet. On F1-U, Xn-U and X2-U that is a data PDU of PDCP (TS 38.323 6.2.2).
pub fn in_gtp(payload: &[u8]) -> Option<Trouble> {
    matches!(payload.first()?, 0x80..=0x8f).then_some(Trouble::Pdcp)
}

fn has_sip_port(origin: &Origin) -> bool {
    // The last two are the ports that Wireshark knows SigComp by.
    [origin.src, origin.dst].iter().any(|end| matches!(end.port(), 5060..=5069 | 5555 | 6666))
}

/// A SigComp message starts with five one-bits (RFC 3320 7). So does much other data, so it counts only where SIP is expected.
pub fn is_sigcomp(origin: &Origin, data: &[u8], is_in_esp: bool) -> bool {
    matches!(data, [0xf8..=0xff, _, _, ..]) && (is_in_esp || has_sip_port(origin))
}

/// A UDP payload that is not text.
pub fn in_udp(origin: &Origin, data: &[u8], is_in_esp: bool) -> Option<Trouble> {
    let has_port = |port: u16| origin.src.port() == port || origin.dst.port() == port;
    Some(match data {
        [23, 0xfe, 0xfd | 0xff, ..] if has_sip_port(origin) => Trouble::Tunnel("DTLS"),
        [4, 0, 0, 0, ..] if data.len() > 32 && data.len().is_multiple_of(16) && long_word(data, 12) == Some(0) => {
            Trouble::Tunnel("WireGuard")
        }
        [0x30..=0x37 | 0x48..=0x4f, ..] if has_port(1194) => Trouble::Tunnel("OpenVPN"),
        [0..0x80, 2 | 3, ..] if has_port(1701) => Trouble::Tunnel("L2TP"),
        [0 | 1, ..] if has_port(5247) => Trouble::Tunnel("CAPWAP"),
        _ if is_sigcomp(origin, data, is_in_esp) => Trouble::SigComp,
        _ => return None,
    })
}

/// Text that radio stacks put before the PDUs that they send to Wireshark in UDP.
pub fn is_radio_trace(data: &[u8]) -> bool {
    ["pdcp-lte", "pdcp-nr", "rlc-lte", "rlc-nr", "mac-lte", "mac-nr"].iter().any(|start| data.starts_with(start.as_bytes()))
}

/// The paths for which [`Obstacle::Unread`] has just been reported.
#[derive(Default)]
pub struct UnreadPaths(Recent<bool>);

impl UnreadPaths {
    /// Counts a packet that could not be read, and tells the analysis that an answer may be in it.
    pub fn note(&mut self, trouble: Trouble, origin: &Origin, health: &mut Health, notices: &mut Vec<Notice>) {
        health.note(trouble, origin.frame);
        let path = fingerprint((Ends(origin.src, origin.dst), origin.time.0 / NOTICE_INTERVAL.0));
        if !std::mem::replace(self.0.entry(path, origin.time, NOTICE_INTERVAL), true) {
            notices.push(Notice::Transport(TransportError::along(Obstacle::Unread, origin)));
        }
    }
}
