//! Puts causes into words.

use std::fmt::{self, Display, Formatter};

use super::cause::{Cause, Reason, Refusal, Silence};
use crate::net::{Obstacle, TransportError};
use crate::track::reachability::{RegistrationState, Unresolved};
use crate::track::{Party, Role};

/// As "the controlling function 192.0.2.30".
pub fn describe(party: Party) -> String {
    if party.role == Role::Unknown { party.address.to_string() } else { format!("the {} {}", party.role.name(), party.address) }
}

/// The user part of an MCData ID.
pub fn short_name(id: &str) -> &str {
    id.trim_start_matches("sip:").split('@').next().unwrap_or(id)
}

/// The names of RFC 8446 6.2.
fn tls_alert(description: u8) -> String {
    let name = match description {
        10 => "unexpected_message",
        20 => "bad_record_mac",
        40 => "handshake_failure",
        42 => "bad_certificate",
        43 => "unsupported_certificate",
        44 => "certificate_revoked",
        45 => "certificate_expired",
        46 => "certificate_unknown",
        47 => "illegal_parameter",
        48 => "unknown_ca",
        49 => "access_denied",
        50 => "decode_error",
        51 => "decrypt_error",
        70 => "protocol_version",
        71 => "insufficient_security",
        80 => "internal_error",
        109 => "missing_extension",
        112 => "unrecognized_name",
        115 => "unknown_psk_identity",
        116 => "certificate_required",
        120 => "no_application_protocol",
        other => return other.to_string(),
    };
    name.into()
}

fn transport_error(out: &mut Formatter, TransportError { obstacle, reporter, src, dst, .. }: &TransportError) -> fmt::Result {
    let (meaning, icmp) = match obstacle {
        Obstacle::Reset => return write!(out, "{reporter} reset the connection"),
        Obstacle::ConnectionRefused => return write!(out, "the SYN from {} to {dst} was reset", src.ip()),
        Obstacle::SynRepeated | Obstacle::Connected => return write!(out, "{} repeated its SYN to {dst}, and nobody answered", src.ip()),
        Obstacle::SegmentRepeated => return write!(out, "TCP retransmitted it, and it was not acknowledged"),
        Obstacle::LargeSegmentRepeated => {
            return write!(out, "TCP retransmitted its large segments without success, but small ones arrived");
        }
        Obstacle::TlsAlert(description) => return write!(out, "{reporter} ended TLS with the fatal alert {}", tls_alert(*description)),
        Obstacle::Unread => return write!(out, "traffic from {} to {} was missed or could not be read", src.ip(), dst.ip()),
        Obstacle::PortUnreachable => (format!("nothing listens on {dst}"), "port unreachable"),
        Obstacle::HostUnreachable => (format!("there is no route to {}", dst.ip()), "destination unreachable"),
        Obstacle::Prohibited => (format!("a firewall blocks {dst}"), "administratively prohibited"),
        Obstacle::TooBig => ("it is larger than the path allows".into(), "packet too big"),
        Obstacle::TimeExceeded => ("its hop limit was exceeded, perhaps in a routing loop".into(), "time exceeded"),
        Obstacle::ReassemblyFailed => ("not all its fragments arrived".into(), "reassembly time exceeded"),
    };
    write!(out, "{meaning} (ICMP {icmp} from {reporter})")
}

impl Display for Refusal {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        let quotes: Vec<_> = self.quotes.iter().map(|(field, text)| format!("{field} '{text}'").trim_start().to_owned()).collect();
        match &self.meaning {
            Some(meaning) => write!(out, "{} says that {meaning} ({})", describe(self.by), quotes.join(", ")),
            None => write!(out, "{} answered {}", describe(self.by), quotes.join(", ")),
        }
    }
}

impl Display for Silence {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        let (method, party) = (&self.method, describe(self.to));
        if self.has_timed_out {
            write!(out, "the {method} to {party} got no answer")?;
        } else {
            write!(out, "no answer from {party} to the {method} is in this capture")?;
        }
        if self.sends > 1 {
            write!(out, ", though it was sent {} times", self.sends)?;
        }
        if let Some(error) = &self.error {
            write!(out, ": ")?;
            transport_error(out, error)?;
        } else if let Some(frame) = self.small_answer {
            write!(out, ": it is large enough to be fragmented, and a small request on the same path was answered in frame {frame}")?;
        }
        Ok(())
    }
}

impl Display for Reason {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        match self {
            Self::Refusal(refusal) => refusal.fmt(out),
            Self::Silence(silence) => silence.fmt(out),
            Self::Connection(error) => transport_error(out, error),
            Self::Unresolved { client, lookup: Unresolved { name, error, .. } } => {
                write!(out, "{client} asked DNS for '{name}' and got {}", error.unwrap_or("no answer"))
            }
            Self::NotRegistered { user, registration, before } => {
                let frame = registration.frame;
                match &registration.state {
                    RegistrationState::Refused(status) => {
                        write!(out, "the SIP registration of {user} was refused with '{status}' in frame {frame}, {before} earlier")
                    }
                    RegistrationState::Ended => write!(out, "{user} ended the SIP registration in frame {frame}, {before} earlier"),
                    RegistrationState::Granted(_) => {
                        write!(
                            out,
                            "the SIP registration of {user} from frame {frame} expired {before} earlier, with no refresh in this capture"
                        )
                    }
                }
            }
            Self::Fault { seen, certain: true } => write!(out, "the request is faulty: {seen}"),
            Self::Fault { seen, certain: false } => write!(out, "the reason may be a fault in the request: {seen}"),
            Self::Other(text) => out.write_str(text),
        }
    }
}

impl Display for Cause {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        if let Some(effect) = &self.effect {
            write!(out, "{effect}: ")?;
        }
        out.write_str(&self.reasons.iter().map(Reason::to_string).collect::<Vec<_>>().join("; "))
    }
}
