//! What the index keeps of a flow.

use std::sync::Arc;

use foldhash::HashMap;

use super::Place;
use crate::analysis::{FlowFacts, FlowSummary, Judged};
use crate::check::Finding;
use crate::content::Message;
use crate::report::ladder::Placing;
use crate::track::{Exchange, Sighting};

/// One message of a flow.
#[derive(Clone)]
pub struct Placed {
    pub place: Place,
    pub placing: Placing,
    /// The message that it was made of, or the copy that a proxy received.
    pub previous: Option<Place>,
}

/// A flow as it was retired, or as it stands while it is open.
pub struct Part {
    pub facts: FlowFacts,
    steps: Vec<Placed>,
    findings: Vec<Finding>,
    is_open: bool,
}

impl Part {
    pub fn of(judged: Judged, is_open: bool, place_of: impl Fn(&Arc<Message>) -> Option<Place>) -> Self {
        // The latest copy of the request and of the final response of each exchange.
        let mut latest: HashMap<(*const Exchange, bool), Place> = HashMap::default();
        // For each exchange, the latest response to a request that was made of it.
        let mut from_beyond: HashMap<*const Exchange, Place> = HashMap::default();
        let mut steps = Vec::with_capacity(judged.flow.steps.len());
        let mut user: Option<Arc<str>> = None;
        for step in &judged.flow.steps {
            let Some(place) = place_of(&step.message) else { continue };
            let (exchange, status) = (Arc::as_ptr(&step.exchange), step.message.status());
            let upstream = step.exchange.upstream.as_ref().map(|upstream| Arc::as_ptr(&upstream.exchange));
            let previous = match (step.sighting, status) {
                (_, Some(..200)) => None,
                (Sighting::Relayed | Sighting::Repeated | Sighting::Discarded, _) => latest.get(&(exchange, status.is_some())),
                (Sighting::First, Some(_)) => from_beyond.get(&exchange),
                (Sighting::First, None) => {
                    upstream.or(step.exchange.retry_of.as_ref().map(Arc::as_ptr)).and_then(|it| latest.get(&(it, false)))
                }
            }
            .copied();
            if status.is_none_or(|status| status >= 200) {
                latest.insert((exchange, status.is_some()), place);
                from_beyond.extend(upstream.filter(|_| status.is_some()).map(|upstream| (upstream, place)));
            }
            let mut placing = Placing::of(step, judged.state);
            // Neighbours share one copy of a name.
            match placing.user == user {
                true => placing.user.clone_from(&user),
                false => user = placing.user.clone().or(user),
            }
            steps.push(Placed { place, placing, previous });
        }
        Self { facts: FlowFacts::of(&judged), steps, findings: judged.findings, is_open }
    }
}

pub struct Entry {
    pub facts: FlowFacts,
    pub steps: Vec<Placed>,
    pub findings: Vec<Finding>,
    /// Rises with each change.
    pub revision: u32,
    /// Its last part is only a preview, and will be replaced.
    is_open: bool,
    /// What it was before that part, with its numbers of steps and findings.
    settled: Option<Box<(FlowFacts, usize, usize)>>,
}

impl Entry {
    pub(super) fn with(earlier: Option<Self>, part: Part) -> Self {
        let revision = earlier.as_ref().map_or(0, |earlier| earlier.revision + 1);
        let Part { facts, steps, findings, is_open } = part;
        let Some(mut entry) = earlier.and_then(Self::without_preview) else {
            return Self { facts, steps, findings, revision, is_open, settled: None };
        };
        let settled = is_open.then(|| Box::new((entry.facts.clone(), entry.steps.len(), entry.findings.len())));
        entry.facts.absorb(facts);
        entry.steps.extend(steps);
        entry.findings.extend(findings);
        Self { revision, is_open, settled, ..entry }
    }

    fn without_preview(mut self) -> Option<Self> {
        if self.is_open {
            let (facts, steps, findings) = *self.settled.take()?;
            self.facts = facts;
            self.steps.truncate(steps);
            self.findings.truncate(findings);
        }
        Some(self)
    }

    pub fn summary(&self) -> &FlowSummary {
        &self.facts.summary
    }
}
