//! Counts the evidence for each hop that a request may be on.

use super::Hop;
use super::Hop::{Client, Controlling, Originating, Terminating};
use crate::content::{MediaType, Message, info};
use crate::protocol::scan;

/// How much one sign counts.
pub mod weight {
    /// A habit of operators, such as the domains that they give to users and servers. It only breaks a tie.
    pub const HINT: i32 = 1;
    /// Something that is usual on a hop, but not required.
    pub const WEAK: i32 = 2;
    /// Something that the specification requires on several hops, or that other requests have shown about a host.
    pub const FAIR: i32 = 3;
    /// Something that the specification requires on this hop, or forbids on the others.
    pub const GOOD: i32 = 4;
    /// Something that only one role has a reason to send or to receive.
    pub const STRONG: i32 = 5;
    /// More than any one header field: a body that only one side writes, or what the receiver did next.
    pub const VERY_STRONG: i32 = 6;
    /// The hop follows from that of a request with a proven link to this one.
    pub const LINKED: i32 = 7;
    /// No procedure sends such a request on the other hops.
    pub const DECISIVE: i32 = 20;
    /// The user has set the role of the host.
    pub const PINNED: i32 = 50;
}
use weight::{FAIR, GOOD, HINT};

/// The hops on which a server sends.
pub const FROM_SERVERS: &[Hop] = &[Originating, Controlling, Terminating];
/// A hop is sure if it leads every other by this much.
const SURE_LEAD: i32 = FAIR;

/// The evidence for each hop of [`Hop::CHAIN`].
#[derive(Default)]
pub struct Votes {
    scores: [i32; 4],
    pub(super) fixed: Option<Hop>,
    pub(super) between_servers: Option<Hop>,
}

impl Votes {
    /// If `sign` holds, it counts for each of these hops.
    pub fn add(&mut self, sign: bool, weight: i32, hops: &[Hop]) {
        if sign {
            for place in hops.iter().filter_map(|hop| hop.place()) {
                self.scores[place] += weight;
            }
        }
    }

    /// Ends the vote: such a request travels on only one hop.
    pub fn fix(&mut self, hop: Hop) {
        self.fixed = Some(hop);
    }

    /// If `sign` holds and the request turns out to go from server to server, this is its hop.
    pub fn instead(&mut self, sign: bool, hop: Hop) {
        self.between_servers = sign.then_some(hop);
    }

    /// The signs of a request that goes from user to user: who has added what to its bodies.
    pub fn user_to_user(&mut self, request: &Message) {
        let has_caller = request.has_info(info::CALLING_USER) || request.caller().is_some();
        self.add(has_caller, FAIR, FROM_SERVERS);
        self.add(!has_caller, GOOD, &[Client]);
        let names_recipient = names_recipient(request);
        self.add(names_recipient, GOOD, &[Controlling, Terminating]);
        self.add(!names_recipient, FAIR, &[Client, Originating]);
        self.add(request.has_body(MediaType::ResourceLists) && names_recipient && !has_caller, HINT, &[Client]);
    }

    /// Forgets the evidence so far.
    pub(super) fn clear(&mut self) {
        self.scores = [0; 4];
    }

    /// The hop with the most evidence. Of several, it is the one nearest to the sending client.
    pub(super) fn leader(&self) -> Hop {
        let best = (0..4).rev().max_by_key(|&place| self.scores[place]).unwrap_or(0);
        self.fixed.unwrap_or(Hop::CHAIN[best])
    }

    pub(super) fn is_sure(&self) -> bool {
        self.result().1
    }

    /// The winner, and whether it is sure. A tie is [`Hop::Unknown`].
    pub(super) fn result(&self) -> (Hop, bool) {
        let mut scores = self.scores;
        scores.sort_unstable();
        match (self.fixed, scores[3] - scores[2]) {
            (Some(hop), _) => (hop, true),
            (None, 0) => (Hop::Unknown, false),
            (None, lead) => (self.leader(), lead >= SURE_LEAD),
        }
    }
}

/// Whether `<mcdata-request-uri>` names one recipient. For a group it names the group, until the controlling function
/// puts a member there.
pub fn names_recipient(request: &Message) -> bool {
    let for_group = request.info(info::REQUEST_TYPE).map_or(request.has_info(info::ALERT), |kind| scan::contains(kind, "group-"));
    request.has_info(info::REQUEST_URI) && (!for_group || request.has_info(info::CALLING_GROUP))
}

/// Whether a request has the fields that only a client sends, and that the SIP core removes.
pub fn is_from_client(request: &Message) -> bool {
    request.head.has("P-Preferred-Service") || request.head.has("P-Preferred-Identity")
}
