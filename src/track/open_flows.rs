//! Holds the flows in progress, and decides when each is retired.

use std::collections::VecDeque;

use foldhash::HashMap;

use super::{Flow, FlowId, Step};
use crate::capture::{Duration, Timestamp};

/// A flow that has been quiet this long is retired.
const HORIZON: Duration = Duration::seconds(3_600);
/// Above this much memory in open flows, those that look finished are retired early.
const SOFT_BUDGET: usize = 16 << 20;
/// Above this much, the oldest are retired whatever their state.
const HARD_BUDGET: usize = 160 << 20;
/// How long a flow must be quiet to be retired early, if it looks finished and if it does not.
const FINISHED_AFTER: Duration = Duration::seconds(1);
const STALLED_AFTER: Duration = Duration::seconds(40);
/// Flows are looked at, this many at most, whenever so much has been added to them or so much capture time has passed.
const SWEEP_FLOWS: usize = 4_096;
const SWEEP_WEIGHT: u64 = 2 << 20;
const SWEEP_TIME: Duration = Duration::seconds(60);
/// The size at which a long flow is cut into parts.
const MAX_STEPS: usize = 4_096;
const MAX_WEIGHT: usize = 32 << 20;
/// The size from which a flow sheds the routine chunks of its MSRP messages, and how often it does.
const THIN_FROM: usize = 2_048;
const THIN_EVERY: usize = 128;

pub enum Retirement {
    Due(Flow),
    /// It was still in progress, but a limit was reached.
    Forced(Flow),
}

#[derive(Default)]
pub struct OpenFlows {
    flows: HashMap<FlowId, Flow>,
    /// Each open flow once, in the order in which to look at them.
    queue: VecDeque<FlowId>,
    weight: usize,
    /// The weight of every step so far.
    pushed: u64,
    /// The time and `pushed` of the last sweep.
    swept: (Timestamp, u64),
    begun: u64,
    /// The highest id that has had a step.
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

    pub fn steps_mut(&mut self, id: FlowId) -> Option<&mut [Step]> {
        Some(&mut self.flows.get_mut(&id)?.steps)
    }

    pub fn iter(&self) -> impl Iterator<Item = &Flow> {
        self.queue.iter().filter_map(|id| self.flows.get(id))
    }

    /// Adds a step. A flow that has grown too long is first cut, and its earlier part returned.
    pub fn push(&mut self, step: Step, is_new_exchange: bool) -> Option<Flow> {
        let id = step.exchange.flow;
        let part = |resumed| Flow {
            id,
            resumed,
            exchanges: Vec::with_capacity(8),
            steps: Vec::with_capacity(16),
            weight: 0,
            last: Timestamp::default(),
        };
        let flow = self.flows.entry(id).or_insert_with(|| {
            self.queue.push_back(id);
            part(id.0 <= self.stepped)
        });
        self.stepped = self.stepped.max(id.0);
        let excess = if is_new_exchange { 1 } else { 2 };
        let is_full = flow.steps.len() >= excess * MAX_STEPS || flow.weight >= excess * MAX_WEIGHT;
        let earlier = is_full.then(|| std::mem::replace(flow, part(true)));
        let weight = step.message.weight();
        (flow.weight, flow.last) = (flow.weight + weight, step.message.time());
        self.pushed += weight as u64;
        self.weight = self.weight + weight - earlier.as_ref().map_or(0, |earlier| earlier.weight);
        if is_new_exchange {
            flow.exchanges.push(step.exchange.clone());
        }
        flow.steps.push(step);
        earlier
    }

    /// Takes the routine chunks out of a flow that has grown long.
    pub fn thin(&mut self, id: FlowId) -> Vec<Step> {
        let is_due = |flow: &&mut Flow| flow.steps.len() >= THIN_FROM && flow.steps.len().is_multiple_of(THIN_EVERY);
        let Some(flow) = self.flows.get_mut(&id).filter(is_due) else { return Vec::new() };
        let dropped = flow.thin();
        let weight: usize = dropped.iter().map(|step| step.message.weight()).sum();
        flow.weight -= weight;
        self.weight -= weight;
        dropped
    }

    /// Takes out the flows that are due, if it is time to look. They go in bursts, because many are judged quicker than one by one.
    pub fn retire(&mut self, now: Timestamp, is_finished: impl Fn(&Flow) -> bool) -> Vec<Retirement> {
        let (time, weight) = self.swept;
        if self.pushed < weight + SWEEP_WEIGHT && now - time < SWEEP_TIME {
            return Vec::new();
        }
        self.swept = (now, self.pushed);
        let mut due = Vec::new();
        for looked in 0..self.queue.len() {
            let Some(id) = self.queue.pop_front_if(|_| looked < SWEEP_FLOWS || self.weight > HARD_BUDGET) else { break };
            let Some(flow) = self.flows.get(&id) else { continue };
            let quiet = now - flow.last;
            let early = || quiet > STALLED_AFTER || quiet > FINISHED_AFTER && is_finished(flow);
            if quiet > HORIZON || self.weight > SOFT_BUDGET && early() {
                due.extend(self.remove(id).map(Retirement::Due));
            } else if self.weight > HARD_BUDGET {
                let how = if is_finished(flow) { Retirement::Due } else { Retirement::Forced };
                due.extend(self.remove(id).map(how));
            } else {
                self.queue.push_back(id);
            }
        }
        due
    }

    fn remove(&mut self, id: FlowId) -> Option<Flow> {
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
