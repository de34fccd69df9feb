//! The first reading of the capture. It collects what the writer needs before it sees it: file hashes and complete MSRP messages.

use std::net::SocketAddr;
use std::sync::Arc;

use foldhash::{HashMap, HashSet};

use super::comparison::Results;
use super::message::Rewriter;
use super::packets::Ends;
use crate::analysis::{Judged, Observer};
use crate::capture::FrameNumber;
use crate::content::Message;
use crate::protocol::Method;
use crate::track::{FlowId, Kind, Observation};

/// The most memory for MSRP messages that came in several chunks. Further ones are replaced as a whole by letters.
const MAX_CHUNKED_WEIGHT: usize = 256 << 20;

/// Identifies one MSRP message on one hop: its first frame, its sender and its Message-ID.
pub type ChunkedKey = (FrameNumber, SocketAddr, String);

pub fn chunked_key(message: &Message) -> Option<ChunkedKey> {
    Some((message.transfer.as_ref()?.first_frame, message.origin.src, message.head.get("Message-ID")?.into()))
}

/// Whether a message goes into the copy. Registrations and configuration documents always do, since they explain other flows.
pub fn is_wanted(flows: &HashSet<FlowId>, message: &Message, observation: Option<&Observation>) -> bool {
    let is_registration = message.cseq().is_some_and(|(_, method)| Method::parse(method) == Method::Register);
    let is_picked = observation.map_or(is_registration, |observation| {
        flows.contains(&observation.exchange.flow) || observation.exchange.kind == Kind::Configuration
    });
    is_picked && !message.origin.duplicate
}

pub struct FirstPass<'a> {
    flows: &'a HashSet<FlowId>,
    rewriter: &'a mut Rewriter,
    /// The chunk that completes each MSRP message of several chunks. It has the decoded bodies.
    pub chunked: HashMap<ChunkedKey, Arc<Message>>,
    chunked_weight: usize,
    /// Both directions of all that is written.
    pub ends: HashSet<Ends>,
    pub results: Results,
}

impl<'a> FirstPass<'a> {
    pub fn new(flows: &'a HashSet<FlowId>, rewriter: &'a mut Rewriter) -> Self {
        Self { flows, rewriter, chunked: HashMap::default(), chunked_weight: 0, ends: HashSet::default(), results: Results::default() }
    }
}

impl Observer for FirstPass<'_> {
    fn message(&mut self, message: &Arc<Message>, observation: Option<&Observation>) {
        if !is_wanted(self.flows, message, observation) {
            return;
        }
        self.ends.extend([(message.origin.src, message.origin.dst), (message.origin.dst, message.origin.src)]);
        self.rewriter.learn_files(message);
        let has_chunks = message.transfer.as_ref().is_some_and(|transfer| transfer.chunks > 1);
        if has_chunks && message.content().is_some() && self.chunked_weight < MAX_CHUNKED_WEIGHT {
            self.chunked_weight += message.weight();
            self.chunked.extend(chunked_key(message).map(|key| (key, message.clone())));
        }
    }

    fn flow(&mut self, judged: Judged) {
        if self.flows.contains(&judged.flow.id) {
            self.results.flow(judged);
        }
    }
}
