//! The mcdata-info body (TS 24.282 D.1).

use super::xml::{Element, Name};
use super::{MediaType, Message};
use crate::protocol::scan;

pub const ACCESS_TOKEN: &str = "mcdata-access-token";
pub const REQUEST_TYPE: &str = "request-type";
pub const REQUEST_URI: &str = "mcdata-request-uri";
pub const CALLING_USER: &str = "mcdata-calling-user-id";
/// The constituent group of a regroup (9.2.2.5), or the group whose area a client has entered or left.
pub const ASSOCIATED_GROUP: &str = "associated-group-id";
pub const CALLING_GROUP: &str = "mcdata-calling-group-id";
pub const CLIENT_ID: &str = "mcdata-client-id";
pub const CONTROLLER_PSI: &str = "mcdata-controller-psi";
pub const ALERT: &str = "alert-ind";
pub const EMERGENCY: &str = "emergency-ind";
pub const IMMINENT_PERIL: &str = "imminentperil-ind";
/// Whose alert a third party cancels.
pub const ORIGINATED_BY: &str = "originated-by";
pub const ORGANISATION: &str = "mc-org";
pub const ALERT_RECEIVED: &str = "alert-ind-rcvd";
pub const EMERGENCY_RECEIVED: &str = "emergency-ind-rcvd";
pub const IN_ALERT_AREA: &str = "emergency-alert-area-ind";
pub const IN_GROUP_AREA: &str = "group-geo-area-ind";
pub const PRE_ESTABLISHED: &str = "pre-established-session-ind";
pub const COMMUNICATION_STATE: &str = "mcdata-communication-state";
/// The sender's own functional alias.
pub const OWN_ALIAS: &str = "functional-alias-URI";
pub const CALLED_ALIAS: &str = "called-functional-alias-URI";
pub const TO_ALIAS: &str = "call-to-functional-alias-ind";
/// Whether to keep all, or only listed, private and group communications in the message store.
pub const STORE_ALL: [&str; 2] = ["store-all-private-comms-in-msgstore", "store-all-group-comms-in-msgstore"];
pub const STORE_LISTED: [&str; 2] = ["store-specific-private-comms-in-msgstore", "store-specific-group-comms-in-msgstore"];

/// Whether a URI stands for one that is encrypted (TS 24.282 6.5.2.3.4).
pub fn is_encrypted_uri(uri: &str) -> bool {
    scan::find(uri.as_bytes(), [b';']).is_some() && uri.contains(";iv=") && uri.contains(";alg=")
}

impl Message {
    /// An element of mcdata-info, inside `anyExt` or not. A REFER may have it in the request that it asks for.
    #[inline(always)]
    pub fn info_element(&self, name: &str) -> Option<Element<'_>> {
        self.named_info(self.info_name(name)?)
    }

    /// `None` if mcdata-info surely lacks this element.
    #[inline(always)]
    fn info_name<'a>(&self, name: &'a str) -> Option<Name<'a>> {
        Some(Name::of(name)).filter(|name| self.info_names.may_have(name.key))
    }

    #[inline(never)]
    fn named_info(&self, name: Name) -> Option<Element<'_>> {
        self.xml(MediaType::Info).and_then(|info| info.named(name).next()).or_else(|| self.referred.first()?.named_info(name))
    }

    /// Whether mcdata-info has this element, readable or encrypted.
    #[inline(always)]
    pub fn has_info(&self, name: &str) -> bool {
        self.info_element(name).is_some()
    }

    /// The value of an element of mcdata-info; `None` if it is absent, empty or encrypted.
    #[inline(always)]
    pub fn info(&self, name: &str) -> Option<&str> {
        self.info_value(self.info_name(name)?)
    }

    #[inline(never)]
    fn info_value(&self, name: Name) -> Option<&str> {
        self.named_info(name)?.value().filter(|value| !value.is_empty())
    }

    /// The value of a boolean element of mcdata-info.
    #[inline]
    pub fn flag(&self, name: &str) -> Option<bool> {
        match self.info(name)? {
            "true" | "1" => Some(true),
            "false" | "0" => Some(false),
            _ => None,
        }
    }

    /// The MCData ID of the user who made the request, once a server has added it.
    pub fn caller(&self) -> Option<&str> {
        // The second name is that of Release 14 and 15.
        self.info(CALLING_USER).or_else(|| self.info("mcdata-calling-user-identity"))
    }

    /// The group that a request concerns, on any hop.
    pub fn group(&self) -> Option<&str> {
        let is_group = || {
            self.info(REQUEST_TYPE).is_some_and(|kind| scan::contains(kind, "group-"))
                || self.has_info(ALERT) && !self.has_info(REQUEST_TYPE)
        };
        match self.info(CALLING_GROUP) {
            None if is_group() => self.info(REQUEST_URI),
            group => group,
        }
    }

    /// The group, user or alias that a request is for. It is the same on every hop.
    pub fn subject(&self) -> Option<&str> {
        let regroup = self.regroup().and_then(|regroup| regroup.get(super::regroup::URI));
        regroup
            .or_else(|| self.group())
            .or_else(|| self.targets().next().filter(|uri| !is_encrypted_uri(uri)).map(|uri| scan::before(uri, b'?')))
            .or_else(|| self.info(REQUEST_URI))
    }
}
