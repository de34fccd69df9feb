//! Places each message in its transaction and its flow.

use std::collections::hash_map::Entry;
use std::sync::{Arc, OnceLock};

use crossbeam_utils::atomic::AtomicCell;
use foldhash::HashMap;

use super::dialogs::Dialogs;
use super::exchange::{is_initial, wants_answer};
use super::family::Placement;
use super::family::preestablished::Carried;
use super::lineage::{Arrival, Lineage};
use super::memory::{Key, Memory};
use super::open_flows::{OpenFlows, Retirement};
use super::{Exchange, Flow, Hop, Kind, Sighting, State, Step, inference};
use crate::capture::{Health, Trouble};
use crate::mcdata::Message;
use crate::net::Ends;
use crate::protocol::{Method, Protocol};

/// The longest chain of retries and upstream requests that an exchange keeps.
const MAX_DEPTH: u8 = 32;

#[derive(Default)]
pub struct Tracker {
    pub state: State,
    pub health: Health,
    transactions: HashMap<Key, Arc<Exchange>>,
    downloads: Downloads,
    dialogs: Dialogs,
    lineage: Lineage,
    open: OpenFlows,
    retired: Vec<Flow>,
    exchanges: u64,
    /// How many forgotten records `health` has been told of.
    forgotten: usize,
}

/// The exchange that a message belongs to, and which copy it is.
type Placed = (Arc<Exchange>, Sighting);

/// The unanswered HTTP requests of retired flows. A response is seen at its end, which for a large file may be hours later.
struct Downloads(Memory<Key, Arc<Exchange>>);

impl Default for Downloads {
    fn default() -> Self {
        Self(Memory::new(128))
    }
}

/// What a request and its responses share, on both sides of a proxy.
fn transaction_key(message: &Message) -> Key {
    let (src, dst) = (message.origin.src, message.origin.dst);
    let connection = if message.status().is_some() { Ends(dst, src) } else { Ends(src, dst) };
    match message.protocol {
        Protocol::Sip => Key::of(message.transaction()),
        Protocol::Msrp => Key::of((connection, message.transaction_id())),
        Protocol::Http => Key::of(message.turn.map(|turn| turn.serial)),
        Protocol::OffNetwork => Key::of((src.ip(), dst, message.origin.ttl, &message.body[..])),
    }
}

impl Tracker {
    /// Takes in a message, and shows it to `see` with its step, or with `None` if it is not MCData.
    pub fn message(&mut self, message: Arc<Message>, see: impl FnOnce(&Arc<Message>, Option<&Step>)) {
        let (frame, time, serial) = (message.frame(), message.time(), self.exchanges);
        let is_placed = match self.place(&message) {
            Some((exchange, sighting)) => {
                let step = Step::new(message, exchange, sighting);
                see(&step.message, Some(&step));
                self.record(step, self.exchanges > serial);
                true
            }
            None => {
                see(&message, None);
                false
            }
        };
        let state = &self.state;
        for retirement in self.open.retire(time, |flow| state.is_finished(flow)) {
            self.retired.push(match retirement {
                Retirement::Due(flow) => flow,
                Retirement::Forced(flow) => {
                    self.health.note(Trouble::FlowLimit, frame);
                    flow
                }
            });
        }
        if is_placed {
            let of_families: usize = state.families().iter().map(|family| family.forgotten()).sum();
            let forgotten = of_families + state.directory.forgotten() + self.dialogs.forgotten();
            self.health.note_many(Trouble::StateLimit, forgotten - std::mem::replace(&mut self.forgotten, forgotten), frame);
        }
    }

    fn place(&mut self, message: &Arc<Message>) -> Option<Placed> {
        if message.origin.duplicate {
            return None;
        }
        let key = transaction_key(message);
        let goes_on = |exchange: &&Arc<Exchange>| match message.protocol {
            Protocol::Sip => true,
            Protocol::OffNetwork => {
                self.open.get(exchange.flow).is_some_and(|flow| self.state.services.off_network.is_repeat(message, exchange, flow))
            }
            _ => message.status().is_some(),
        };
        let known = self.transactions.get(&key).filter(goes_on).cloned();
        match known.or_else(|| (message.protocol == Protocol::Http).then(|| self.downloads.0.remove(&key)).flatten()) {
            Some(exchange) => Some(self.continuation(exchange, message)),
            None if message.status().is_none() => self.request(message, key),
            None => None,
        }
    }

    /// A response, or another copy of a request.
    fn continuation(&mut self, exchange: Arc<Exchange>, message: &Arc<Message>) -> Placed {
        let is_first_answer =
            message.status().is_some_and(|status| status >= 200 && exchange.response.set((status, message.clone())).is_ok());
        let sighting = if is_first_answer { Sighting::First } else { self.sighting(&exchange, message) };
        if is_first_answer {
            self.dialogs.response(&exchange, message);
            self.lineage.response(&exchange);
        } else if message.status().is_none() && sighting == Sighting::Relayed {
            let destination = message.origin.dst.ip();
            exchange.last_destination.get_or_init(|| Box::new(destination.into())).store(destination);
        }
        (exchange, sighting)
    }

    fn sighting(&self, exchange: &Exchange, message: &Message) -> Sighting {
        let steps = self.open.get(exchange.flow).map_or(&[][..], |flow| &flow.steps);
        // Its copies are among the latest steps, from its request on.
        let steps = &steps[steps.iter().rposition(|step| Arc::ptr_eq(&step.message, &exchange.request)).unwrap_or(0)..];
        let mut copies = steps.iter().filter(|step| step.exchange.is(exchange) && step.message.start == message.start).peekable();
        match copies.peek().is_some() {
            _ if message.protocol == Protocol::OffNetwork => Sighting::Repeated,
            false if message.status().is_some_and(|status| status < 200) => Sighting::First,
            _ if copies.any(|it| (it.message.origin.src, it.message.origin.dst) == (message.origin.src, message.origin.dst)) => {
                Sighting::Repeated
            }
            _ => Sighting::Relayed,
        }
    }

    fn request(&mut self, request: &Arc<Message>, transaction: Key) -> Option<Placed> {
        if !request.is_whole() {
            self.state.cuts.add(request);
        }
        let context = self.dialogs.context(request);
        let carried = self.state.preestablished.carried(request, context.as_ref());
        let kind = match &context {
            _ if carried.is_some() => Kind::Refer,
            Some(context) => context.exchange.kind,
            None => self.state.classify(request)?,
        };
        let opens = matches!(carried, Some(Carried::Opens));
        let opening = if let Some(Carried::In(opening)) = carried { Some(opening) } else { None };
        let dialog = opening.clone().or_else(|| context.as_ref().filter(|_| !opens).map(|context| context.exchange.clone()));
        let arrival = Arrival { request, kind, author: request.author(), dialog: dialog.as_deref() };
        let retry_of = self.lineage.retry_of(&arrival).filter(|earlier| earlier.depth < MAX_DEPTH);
        let placement = self.placement(&arrival, retry_of.as_deref());
        let upstream = match placement {
            Some(Placement::In(id)) => self.open.get(id).and_then(|flow| arrival.upstream_in(flow, &self.state)),
            None if request.protocol == Protocol::Sip && (opens || is_initial(request)) => self.lineage.upstream(&arrival, &self.state),
            _ => None,
        }
        .filter(|upstream| upstream.exchange.depth < MAX_DEPTH);
        if let Some(upstream) = upstream.as_ref().filter(|upstream| arrival.repeats(&upstream.exchange)) {
            self.transactions.insert(transaction, upstream.exchange.clone());
            self.dialogs.request(&upstream.exchange, request);
            return Some(self.continuation(upstream.exchange.clone(), request));
        }
        let flow = match (placement, &upstream) {
            (Some(Placement::In(id)), _) => id,
            (_, Some(upstream)) => upstream.exchange.flow,
            _ => self.open.new_id(),
        };
        let earlier =
            [context.as_ref().map(|it| &it.exchange), upstream.as_ref().map(|it| &it.exchange), retry_of.as_ref(), opening.as_ref()];
        let depth = earlier.into_iter().flatten().map(|exchange| exchange.depth + 1).max().unwrap_or(0);
        if let Some(upstream) = &upstream {
            upstream.exchange.forwarded.store(true);
        }
        self.exchanges += 1;
        for earlier in upstream.iter().map(|it| &it.exchange).chain(&retry_of) {
            let [first, last] = &earlier.sequels;
            if first.load() == 0 {
                first.store(self.exchanges);
            }
            last.store(self.exchanges);
        }
        let exchange = Arc::new(Exchange {
            flow,
            kind,
            request: request.clone(),
            has_whole_request: request.is_whole(),
            method: request.method(),
            is_initial: context.is_none() && is_initial(request),
            wants_answer: wants_answer(request),
            target: Key::target(request),
            context,
            opening,
            upstream,
            retry_of,
            response: OnceLock::new(),
            transaction,
            serial: self.exchanges,
            sequels: Default::default(),
            marks: OnceLock::new(),
            depth,
            author: arrival.author,
            first_destination: request.origin.dst.ip(),
            last_destination: OnceLock::new(),
            hop: AtomicCell::new(Hop::Unknown),
            hop_is_sure: AtomicCell::new(false),
            forwarded: AtomicCell::new(false),
            ended: AtomicCell::new(false),
        });
        inference::infer(&exchange, &self.state);
        if exchange.hop_is_sure.load() && exchange.is_initial() {
            self.state.directory.learn(&exchange);
        }
        self.transactions.insert(transaction, exchange.clone());
        self.dialogs.request(&exchange, request);
        self.lineage.request(&exchange);
        Some((exchange, Sighting::First))
    }

    fn placement(&self, arrival: &Arrival, retry_of: Option<&Exchange>) -> Option<Placement> {
        let dialog = arrival.dialog;
        let by_family = || self.state.families().iter().find_map(|family| family.place(arrival.kind, arrival.request, dialog));
        let within = |exchange: &Exchange| Placement::In(exchange.flow);
        retry_of.map(within).or_else(by_family).or(dialog.map(within))
    }

    fn record(&mut self, step: Step, is_new_exchange: bool) {
        if step.sighting == Sighting::First {
            self.state.observe(&step);
        }
        self.state.reachability.step(&step, &self.state.directory);
        let (flow, protocol) = (step.exchange.flow, step.message.protocol);
        self.retired.extend(self.open.push(step, is_new_exchange));
        if protocol == Protocol::Msrp {
            for dropped in self.open.thin(flow) {
                self.forget(dropped.exchange.transaction, &dropped.exchange);
            }
        }
    }

    fn forget(&mut self, transaction: Key, exchange: &Arc<Exchange>) {
        if let Entry::Occupied(known) = self.transactions.entry(transaction)
            && known.get().is(exchange)
        {
            known.remove();
            if exchange.is_unanswered() && exchange.request.protocol == Protocol::Http {
                self.downloads.0.insert(transaction, exchange.clone());
            }
        }
    }

    /// The flows in progress, with their hops as well as they are known now.
    pub fn open_flows(&self) -> impl Iterator<Item = &Flow> {
        self.open.iter().inspect(|flow| settle(flow, &self.state))
    }

    /// Retires every flow: the capture has ended.
    pub fn finish(&mut self) {
        self.retired.extend(self.open.drain());
    }

    /// The flows retired since the last call, ready to be judged.
    pub fn take_retired(&mut self) -> Vec<Flow> {
        let flows = std::mem::take(&mut self.retired);
        for flow in &flows {
            settle(flow, &self.state);
            for step in flow.steps.iter().filter(|step| step.status.is_none()) {
                let key = if step.sighting == Sighting::First { step.exchange.transaction } else { transaction_key(&step.message) };
                self.forget(key, &step.exchange);
                self.dialogs.retire(&step.exchange);
            }
        }
        flows
    }
}

/// Weighs the unsure hops again, now that what followed them is known.
fn settle(flow: &Flow, state: &State) {
    for exchange in flow.exchanges().filter(|exchange| !exchange.hop_is_sure.load()) {
        inference::infer(exchange, state);
    }
}

impl State {
    fn classify(&self, request: &Message) -> Option<Kind> {
        let is_mcdata = || request.has_mcdata_body() || is_initial(request) && request.service().is_some();
        self.families()
            .iter()
            .find_map(|family| family.classify(request))
            .filter(|_| !request.is_mcptt())
            .or_else(|| is_mcdata().then_some(Kind::Other))
    }

    fn is_finished(&self, flow: &Flow) -> bool {
        let is_open = |it: &Exchange| it.is_unanswered() || it.method() == Some(Method::Invite) && it.is_initial() && !it.has_ended();
        !flow.exchanges().any(is_open) && !self.families().iter().any(|family| family.awaits(flow))
    }
}
