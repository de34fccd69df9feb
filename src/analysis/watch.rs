//! The capture health that only whole messages show.

use foldhash::HashMap;

use crate::capture::{FrameNumber, Health, Trouble};
use crate::mcdata::xml::Defect;
use crate::mcdata::{Content, Message};
use crate::net::{Transport, number};
use crate::protocol::{Protocol, mime};
use crate::track::family::presence::Pidf;

const MAX_CONVERSATIONS: usize = 65_536;

/// SIP over UDP between two hosts. TCP shows by its acknowledgements that a direction is missing.
struct Conversation {
    first_frame: FrameNumber,
    /// The only host that has been seen to send, if there is but one.
    sender: Option<u128>,
    messages: u64,
    /// A response proves that something went the other way.
    has_response: bool,
}

#[derive(Default)]
pub struct Watch {
    conversations: HashMap<(u128, u128), Conversation>,
    health: Health,
}

fn is_past_limit(message: &Message) -> bool {
    message.anomalies.contains(&mime::Anomaly::Limit)
        || message.bodies.iter().any(|body| body.xml().is_some_and(|xml| xml.defect == Some(Defect::Limit)))
        || message.binaries().any(|binary| binary.is_past_limit())
        || message.bodies.iter().any(|body| matches!(&body.content, Content::Mikey(mikey) if mikey.is_past_limit()))
        || message.has_unopened_referrals()
        || Pidf::is_past_limit(message)
        || message.inner().any(is_past_limit)
}

impl Watch {
    pub fn message(&mut self, message: &Message) {
        // A hole in a streamed body leaves it unread in the same way.
        if !message.partial && is_past_limit(message) {
            self.health.note(Trouble::BodyLimit, message.frame());
        }
        let (src, dst) = (number(message.origin.src.ip()), number(message.origin.dst.ip()));
        let hosts = (src.min(dst), src.max(dst));
        let has_room = || self.conversations.len() < MAX_CONVERSATIONS || self.conversations.contains_key(&hosts);
        if message.protocol == Protocol::Sip && message.origin.transport == Transport::Udp && !message.duplicate && src != dst && has_room()
        {
            let new = Conversation { first_frame: message.frame(), sender: Some(src), messages: 0, has_response: false };
            let conversation = self.conversations.entry(hosts).or_insert(new);
            conversation.sender.take_if(|sender| *sender != src);
            conversation.messages += 1;
            conversation.has_response |= message.status().is_some();
        }
    }

    pub fn finish(mut self) -> Health {
        for conversation in self.conversations.values().filter(|it| it.sender.is_some() && it.has_response && it.messages > 1) {
            self.health.note(Trouble::OneWay, conversation.first_frame);
        }
        self.health
    }
}
