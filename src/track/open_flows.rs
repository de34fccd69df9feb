//! Holds the flows in progress, and decides when each is retired.

use std::collections::VecDeque;

use foldhash::HashMap;

use super::FlowId;
use super::flow::{Flow, Observation, Waiting};
use crate::capture::{Duration, Timestamp};
use crate::protocol::Protocol;

/// A flow that has been quiet this long is retired.
const HORIZON: Duration = Duration::seconds(3_600);
/// How long a flow that waits for nothing must be quiet to be retired early.
const FINISHED_AFTER: Duration = Duration::seconds(1);
/// Twice SIP's timer F: how long an answer, a retry or the next hop's request may take.
const TRANSACTION_TIME: Duration = Duration::seconds(64);
/// Flows are looked at, this many at most, whenever enough has been added to them or so much capture time has passed.
const SWEEP_FLOWS: usize = 4_096;
const SWEEP_TIME: Duration = Duration::seconds(60);
/// The size at which a long flow is cut into parts.
const MAX_STEPS: usize = 4_096;
const MAX_WEIGHT: usize = 32 << 20;
/// A flow to a large group is judged whole: each request that opens a transaction or a dialog lets it grow by this much.
const STEPS_PER_REQUEST: usize = 16;
const WEIGHT_PER_REQUEST: usize = 32 << 10;
const MAX_WEIGHT_OF_GROUP: usize = 320 << 20;
/// From this many observations on, a flow drops the routine chunks of its MSRP messages. It does so again after this many more.
const THIN_FROM: usize = 2_048;
const THIN_EVERY: usize = 128;

/// How much memory the open flows may hold, in octets.
#[derive(Clone, Copy)]
pub struct Budgets {
    /// Above this, flows that wait for nothing are retired early.
    pub soft: usize,
    /// Above this, not counting the largest flow, the oldest are retired whatever they wait for.
    pub hard: usize,
    /// How much is added between two looks at the flows. With more, each rule is run on more messages at once.
    pub sweep: u64,
}

impl Default for Budgets {
    fn default() -> Self {
        Self { soft: 16 << 20, hard: 128 << 20, sweep: 6 << 20 }
    }
}

pub enum Retirement {
    Due(Flow),
    /// It was still waiting for something, but a limit was reached.
    Forced(Flow),
}

#[derive(Default)]
pub struct OpenFlows {
    pub budgets: Budgets,
    flows: HashMap<FlowId, Flow>,
    /// Each open flow once, in the order in which to look at them.
    queue: VecDeque<FlowId>,
    weight: usize,
    /// The open flow that has grown largest, and its weight.
    largest: Option<(FlowId, usize)>,
    /// The weight of every observation so far.
    pushed: u64,
    /// The time and `pushed` of the last sweep.
    swept: (Timestamp, u64),
    begun: u64,
    /// The highest id that has had an observation.
    stepped: u64,
}

impl OpenFlows {
    pub fn new_id(&mut self) -> FlowId {
        self.begun += 1;
        FlowId(self.begun)
    }

    pub fn get(&self, id: FlowId) -> Option<&Flow> {
        self.flows.get(&id)
    }

    pub fn observations_mut(&mut self, id: FlowId) -> Option<&mut [Observation]> {
        Some(&mut self.flows.get_mut(&id)?.observations)
    }

    pub fn iter(&self) -> impl Iterator<Item = &Flow> {
        self.queue.iter().filter_map(|id| self.flows.get(id))
    }

    /// Adds an observation. A flow that has grown too long is first cut, and its earlier part returned.
    pub fn push(&mut self, observation: Observation, is_new_exchange: bool) -> Option<Retirement> {
        let id = observation.exchange.flow;
        let part = |resumed| Flow {
            id,
            resumed,
            exchanges: Vec::with_capacity(8),
            observations: Vec::with_capacity(16),
            is_cut_short: false,
            requests: 0,
            waiting: None,
            weight: 0,
            last: Timestamp::default(),
        };
        let flow = self.flows.entry(id).or_insert_with(|| {
            self.queue.push_back(id);
            part(id.0 <= self.stepped)
        });
        self.stepped = self.stepped.max(id.0);
        let excess = if is_new_exchange { 1 } else { 2 };
        let most_weight = MAX_WEIGHT_OF_GROUP.min(excess * MAX_WEIGHT + flow.requests * WEIGHT_PER_REQUEST);
        let is_full = flow.observations.len() >= excess * MAX_STEPS + flow.requests * STEPS_PER_REQUEST || flow.weight >= most_weight;
        let earlier = is_full.then(|| std::mem::replace(flow, part(true)));
        let weight = observation.message.weight();
        (flow.weight, flow.last, flow.waiting) = (flow.weight + weight, observation.message.time(), None);
        if self.largest.is_none_or(|(largest, most)| largest == id || flow.weight > most) {
            self.largest = Some((id, flow.weight));
        }
        self.pushed += weight as u64;
        self.weight = self.weight + weight - earlier.as_ref().map_or(0, |earlier| earlier.weight);
        if is_new_exchange {
            flow.requests += usize::from(observation.exchange.is_initial() && observation.message.protocol == Protocol::Sip);
            flow.exchanges.push(observation.exchange.clone());
        }
        flow.observations.push(observation);
        // A session goes on in the next part. Requests to the members of a group do not.
        let is_for_group = earlier.as_ref()?.weight >= MAX_WEIGHT_OF_GROUP
            || earlier.as_ref()?.exchanges().any(|it| it.is_initial() && it.is_unanswered());
        earlier.map(|part| if is_for_group { Retirement::Forced(Flow { is_cut_short: true, ..part }) } else { Retirement::Due(part) })
    }

    /// Takes the routine chunks out of a flow that has grown long.
    pub fn thin(&mut self, id: FlowId) -> Vec<Observation> {
        let is_due = |flow: &&mut Flow| {
            flow.observations.len() >= THIN_FROM && flow.observations.len().is_multiple_of(THIN_EVERY.max(flow.requests))
        };
        let Some(flow) = self.flows.get_mut(&id).filter(is_due) else { return Vec::new() };
        let dropped = flow.thin();
        let weight: usize = dropped.iter().map(|observation| observation.message.weight()).sum();
        flow.weight -= weight;
        self.weight -= weight;
        dropped
    }

    /// Takes out the flows that are due, if it is time to look. They are retired in bursts, because judging many at once is faster.
    pub fn retire(&mut self, now: Timestamp, waits_for: impl Fn(&Flow) -> Waiting) -> Vec<Retirement> {
        let (time, weight) = self.swept;
        if self.pushed < weight + self.budgets.sweep && now - time < SWEEP_TIME {
            return Vec::new();
        }
        self.swept = (now, self.pushed);
        let mut due = Vec::new();
        for looked in 0..self.queue.len() {
            let is_over_soft = self.weight > self.budgets.soft;
            let is_over_hard = self.weight.saturating_sub(self.largest.map_or(0, |(_, weight)| weight)) > self.budgets.hard;
            let Some(id) = self.queue.pop_front_if(|_| looked < SWEEP_FLOWS || is_over_hard) else { break };
            let Some(flow) = self.flows.get_mut(&id) else { continue };
            let quiet = now - flow.last;
            let must_go = is_over_hard && self.largest.is_none_or(|(largest, _)| largest != id);
            if quiet <= HORIZON && !must_go && (!is_over_soft || quiet <= FINISHED_AFTER) {
                self.queue.push_back(id);
                continue;
            }
            // What a flow waits for changes only with its next observation.
            let waiting = flow.waiting.unwrap_or_else(|| waits_for(flow));
            flow.waiting = Some(waiting);
            let is_finished = match waiting {
                Waiting::Nothing => true,
                Waiting::Transaction => quiet > TRANSACTION_TIME,
                Waiting::Report | Waiting::Session => quiet > HORIZON,
            };
            if is_finished {
                due.extend(self.remove(id).map(Retirement::Due));
            } else if must_go {
                // A later report finds the record of the flow's outcome. A later answer finds nothing.
                due.extend(self.remove(id).map(|flow| Retirement::Forced(Flow { is_cut_short: waiting != Waiting::Report, ..flow })));
            } else {
                self.queue.push_back(id);
            }
        }
        due
    }

    fn remove(&mut self, id: FlowId) -> Option<Flow> {
        self.largest.take_if(|(largest, _)| *largest == id);
        self.flows.remove(&id).inspect(|flow| self.weight -= flow.weight)
    }

    /// Takes out every flow, in the order in which they began.
    pub fn drain(&mut self) -> Vec<Flow> {
        self.queue.clear();
        self.weight = 0;
        let mut flows: Vec<Flow> = self.flows.drain().map(|(_, flow)| flow).collect();
        flows.sort_by_key(|flow| flow.id);
        flows
    }
}
