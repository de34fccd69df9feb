//! The capture health that only whole messages show.

use foldhash::HashMap;

use super::other_services::OtherServices;
use crate::capture::{FrameNumber, Health, JITTER, Timestamp, Trouble};
use crate::content::xml::Defect;
use crate::content::{Body, Content, Message};
use crate::net::{Transport, fingerprint};
use crate::procedures::common::presence::pidf::Pidf;
use crate::protocol::{Protocol, mime};

const MAX_CONVERSATIONS: usize = 65_536;

/// SIP over UDP between two hosts. TCP shows by its acknowledgements that a direction is missing.
struct Conversation {
    first_frame: FrameNumber,
    /// Whether the host with the lower address has been seen to send, and the other.
    senders: [bool; 2],
    has_several: bool,
    /// A response proves that something went the other way.
    has_response: bool,
}

#[derive(Default)]
pub struct Watch {
    /// By a fingerprint of the two hosts.
    conversations: HashMap<u64, Conversation>,
    other_services: OtherServices,
    /// The frame and time of the last SIP message.
    previous: (FrameNumber, Timestamp),
    health: Health,
}

fn is_past_limit(message: &Message) -> bool {
    let is_cut = |body: &Body| match &body.content {
        Content::Xml(xml) => xml.defect == Some(Defect::Limit),
        Content::Binary(binary) => binary.is_past_limit(),
        Content::Mikey(mikey) => mikey.is_past_limit(),
        Content::Sip(inner) => is_past_limit(inner),
        Content::Sdp(_) | Content::Opaque => false,
    };
    message.anomalies.contains(&mime::Anomaly::Limit)
        || message.bodies.iter().any(is_cut)
        || message.referred.iter().any(is_past_limit)
        || message.has_unopened_referrals()
        || Pidf::is_past_limit(message)
}

impl Watch {
    pub fn message(&mut self, message: &Message) {
        // A hole in a streamed body leaves it unread in the same way.
        if !message.partial && is_past_limit(message) {
            self.health.note(Trouble::BodyLimit, message.frame());
        }
        if message.protocol == Protocol::Sip {
            self.other_services.message(message, &mut self.health);
            // A message that waited for a missing packet is earlier by its frame too.
            let (frame, time) = std::mem::replace(&mut self.previous, (message.frame(), message.time()));
            if message.frame() > frame && time - message.time() > JITTER && message.origin.log_line.is_none() {
                self.health.note(Trouble::OutOfOrder, message.frame());
            }
        }
        let [src, dst] = message.origin.hosts();
        let hosts = fingerprint((src.min(dst), src.max(dst)));
        let has_room = || self.conversations.len() < MAX_CONVERSATIONS || self.conversations.contains_key(&hosts);
        if message.protocol == Protocol::Sip
            && message.origin.transport == Transport::Udp
            && !message.origin.duplicate
            && message.origin.log_line.is_none()
            && src != dst
            && has_room()
        {
            let new = Conversation { first_frame: message.frame(), senders: [false; 2], has_several: false, has_response: false };
            let conversation = self.conversations.entry(hosts).and_modify(|known| known.has_several = true).or_insert(new);
            conversation.senders[usize::from(src > dst)] = true;
            conversation.has_response |= message.status().is_some();
        }
    }

    pub fn finish(mut self) -> Health {
        for conversation in self.conversations.values().filter(|it| it.senders != [true; 2] && it.has_response && it.has_several) {
            self.health.note(Trouble::OneWay, conversation.first_frame);
        }
        self.health
    }
}
