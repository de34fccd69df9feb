//! What the index keeps of a flow.

use std::sync::Arc;

use foldhash::HashMap;
use serde::{Deserialize, Serialize};

use super::store::StoreOffset;
use crate::analysis::{FlowFacts, FlowSummary, Judged};
use crate::check::Finding;
use crate::content::Message;
use crate::report::ladder::MessageContext;
use crate::track::{Exchange, Sighting};

/// Names a message by its address in memory, as long as its flow is open.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct MessageAddress(usize);

impl MessageAddress {
    pub fn of(message: &Arc<Message>) -> Self {
        Self(Arc::as_ptr(message).addr())
    }
}

/// One message of a flow. Until the message is in the store, a [`MessageAddress`] stands for its offset.
#[derive(Clone, Serialize, Deserialize)]
pub struct FlowMessage<Offset = StoreOffset> {
    pub offset: Offset,
    pub context: MessageContext,
    /// The message that it was made of, or the copy that a proxy received.
    pub previous: Option<Offset>,
}

impl FlowMessage<MessageAddress> {
    pub fn all_of(judged: &Judged) -> Vec<Self> {
        // The latest copy of the request and of the final response of each exchange.
        let mut latest: HashMap<(*const Exchange, bool), MessageAddress> = HashMap::default();
        // For each exchange, the latest response to a request that was made of it.
        let mut from_beyond: HashMap<*const Exchange, MessageAddress> = HashMap::default();
        let mut messages = Vec::with_capacity(judged.flow.observations.len());
        for observation in &judged.flow.observations {
            let offset = MessageAddress::of(&observation.message);
            let (exchange, status) = (Arc::as_ptr(&observation.exchange), observation.status());
            let upstream = observation.exchange.upstream.as_ref().map(|upstream| Arc::as_ptr(&upstream.exchange));
            let previous = match (observation.sighting, status) {
                (_, Some(..200)) => None,
                (Sighting::Relayed | Sighting::Repeated | Sighting::Discarded, _) => latest.get(&(exchange, status.is_some())),
                (Sighting::First, Some(_)) => from_beyond.get(&exchange),
                (Sighting::First, None) => {
                    upstream.or(observation.exchange.retry_of.as_ref().map(Arc::as_ptr)).and_then(|it| latest.get(&(it, false)))
                }
            }
            .copied();
            if status.is_none_or(|status| status >= 200) {
                latest.insert((exchange, status.is_some()), offset);
                from_beyond.extend(upstream.filter(|_| status.is_some()).map(|upstream| (upstream, offset)));
            }
            messages.push(Self { offset, context: MessageContext::of(observation, judged.state), previous });
        }
        messages
    }
}

/// A flow as it was retired, or as it stands while it is open.
pub struct Part {
    pub facts: FlowFacts,
    /// As in [`Entry`].
    messages: Vec<u8>,
    findings: Vec<Finding>,
    pub is_open: bool,
}

impl Part {
    /// A part whose messages are yet to be added.
    pub fn of(judged: Judged, is_open: bool) -> Self {
        Self { facts: FlowFacts::of(&judged), messages: Vec::new(), findings: judged.findings, is_open }
    }

    pub fn add(&mut self, message: &FlowMessage) {
        self.messages = postcard::to_extend(message, std::mem::take(&mut self.messages)).expect("a vector takes any number of octets");
    }
}

#[derive(Clone)]
pub struct Entry {
    pub facts: FlowFacts,
    /// Its messages, each an encoded [`FlowMessage`]. They are decoded only when the flow is opened.
    pub(super) messages: Vec<u8>,
    /// Rises with each change.
    pub revision: u32,
    /// Set if its last part is only a preview, which the next part will replace.
    pub(super) before_preview: Option<Box<BeforePreview>>,
}

/// What the retired parts of a flow add up to.
#[derive(Clone)]
pub(super) struct BeforePreview {
    /// `None` if no part has been retired.
    facts: Option<FlowFacts>,
    /// The lengths that its messages and its findings had.
    messages: usize,
    findings: usize,
}

impl Entry {
    /// Adds a part to a flow, and its findings to those of the flow.
    pub(super) fn with(earlier: Option<Self>, part: Part, findings: &mut Vec<Finding>) -> Self {
        let revision = earlier.as_ref().map_or(0, |earlier| earlier.revision + 1);
        let (retired, mut messages) = match earlier {
            None => (None, Vec::new()),
            Some(Self { facts, messages, before_preview: None, .. }) => (Some(facts), messages),
            Some(Self { mut messages, before_preview: Some(before), .. }) => {
                messages.truncate(before.messages);
                findings.truncate(before.findings);
                (before.facts, messages)
            }
        };
        let before_preview =
            part.is_open.then(|| Box::new(BeforePreview { facts: retired.clone(), messages: messages.len(), findings: findings.len() }));
        messages.extend_from_slice(&part.messages);
        findings.extend(part.findings);
        let facts = match retired {
            Some(mut facts) => {
                facts.absorb(part.facts);
                facts
            }
            None => part.facts,
        };
        Self { facts, messages, revision, before_preview }
    }

    pub fn summary(&self) -> &FlowSummary {
        &self.facts.summary
    }

    /// Its messages, in the order in which they were read.
    pub fn messages(&self) -> Vec<FlowMessage> {
        let (mut messages, mut rest) = (Vec::new(), &self.messages[..]);
        while let Ok((listed, after)) = postcard::take_from_bytes(rest) {
            messages.push(listed);
            rest = after;
        }
        messages
    }
}
