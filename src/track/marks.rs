//! Fingerprints that tell at a glance that one request was not made of another, since a flow to a large group has thousands.

use super::memory::Key;
use crate::mcdata::{Message, info};
use crate::protocol::Protocol;

pub struct Marks {
    addressee: Option<Key>,
    has_associated_group: bool,
    /// Only in MSRP: in SIP, a server may pass a message on under another.
    message_id: Option<Key>,
    reporter: Option<Key>,
}

fn differ(one: Option<Key>, other: Option<Key>) -> bool {
    matches!((one, other), (Some(one), Some(other)) if one != other)
}

impl Marks {
    pub fn of(request: &Message) -> Self {
        let is_report = request.message_id().is_some() && request.signalling().is_some_and(|it| it.disposition().is_some());
        Self {
            addressee: request.info(info::REQUEST_URI).map(Key::identity),
            has_associated_group: request.has_info("associated-group-id"),
            message_id: request.message_id().filter(|_| request.protocol == Protocol::Msrp).map(Key::of),
            reporter: request.caller().filter(|_| is_report).map(Key::identity),
        }
    }

    pub fn has_other_addressee(&self, earlier: &Self) -> bool {
        self.has_associated_group == earlier.has_associated_group && differ(self.addressee, earlier.addressee)
    }

    /// Whether it is another message, or another user's report on it.
    pub fn has_other_content(&self, earlier: &Self) -> bool {
        differ(self.message_id, earlier.message_id) || differ(self.reporter, earlier.reporter)
    }
}
