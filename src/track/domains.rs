//! Tells a user's identity from a server's by its domain. How the user part is spelt says nothing.
//!
//! MCData IDs and group IDs are in the domain of the MCData system, and the identities of its servers usually are too. The public
//! identity of a user is usually in the domain of the SIP core. So this request probably goes to a user:
//!
//! ```text
//! MESSAGE sip:anna@ims.example             outside mc.example
//! From: <sip:west@pf.mc.example>           inside mc.example
//! <mcdata-request-uri>sip:unit7@mc.example
//! ```
//!
//! Where both identities are outside, or both are inside, the operator may use one domain for users and servers.

use super::directory::public_identity;
use crate::content::{Message, info};
use crate::protocol::value;

/// Which ends of a request have an identity in the domain of the MCData system.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum InSystemDomain {
    Both,
    OnlySender,
    OnlyReceiver,
    Neither,
}

impl InSystemDomain {
    pub fn of(request: &Message) -> Self {
        let is_inside = |uri: Option<&str>| uri.is_some_and(|uri| is_in_system_domain(uri, request));
        // A server may keep the identity of the calling user in one of these two fields.
        let has_sender = is_inside(public_identity(request)) || is_inside(request.address("From"));
        match (has_sender, is_inside(request.request_uri())) {
            (true, true) => Self::Both,
            (true, false) => Self::OnlySender,
            (false, true) => Self::OnlyReceiver,
            (false, false) => Self::Neither,
        }
    }
}

/// Whether a URI is in the domain of one of the MCData IDs or group IDs of a request.
pub fn is_in_system_domain(uri: &str, request: &Message) -> bool {
    let ids = [request.subject(), request.caller(), request.info(info::REQUEST_URI)];
    ids.into_iter().flatten().any(|id| is_in_domain_of(uri, id))
}

/// Whether the host of `uri` is that of `other`, or a subdomain of it.
fn is_in_domain_of(uri: &str, other: &str) -> bool {
    let mut labels = value::host(uri).rsplit('.');
    value::host(other).rsplit('.').all(|label| labels.next().is_some_and(|own| own.eq_ignore_ascii_case(label)))
}

#[cfg(test)]
mod tests {
    use super::is_in_domain_of;

    #[test]
    fn a_domain_holds_itself_and_its_subdomains() {
        let uris =
            ["sip:a@mc.example", "sip:a@pf.MC.example:5060;lr", "sip:a@xmc.example", "sip:a@example", "sip:a@192.0.2.1", "tel:+1555"];
        assert_eq!(uris.map(|uri| is_in_domain_of(uri, "sip:unit7@mc.example")), [true, true, false, false, false, false]);
    }
}
