//! Places each message in its transaction and its flow.

use std::collections::hash_map::Entry;
use std::sync::Arc;

use foldhash::HashMap;

use super::bounded_map::BoundedMap;
use super::correlation::Correlation;
use super::dialogs::Dialogs;
use super::exchange::is_initial;
use super::flow::Waiting;
use super::key::Key;
use super::open_flows::{Budgets, OpenFlows, Retirement};
use super::proxies::{self, Proxies};
use super::tracking::{Placement, Turn};
use super::{Exchange, Flow, Kind, Observation, Sighting, State, roles};
use crate::capture::{FrameNumber, Health, Trouble};
use crate::content::Message;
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
    correlation: Correlation,
    proxies: Proxies,
    open: OpenFlows,
    retired: Vec<Flow>,
    exchanges: u64,
    /// How many forgotten records `health` has been told of.
    forgotten: usize,
}

/// The exchange that a message belongs to, and which copy it is.
type Placed = (Arc<Exchange>, Sighting);

/// The unanswered HTTP requests of retired flows. A response is seen at its end, which for a large file may be hours later.
struct Downloads(BoundedMap<Key, Arc<Exchange>>);

impl Default for Downloads {
    fn default() -> Self {
        Self(BoundedMap::new(128))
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

fn sighting_of_final(exchange: &Exchange, response: &Message) -> Sighting {
    match exchange.response() {
        Some(answer) if std::ptr::eq(answer, response) => Sighting::First,
        _ if exchange.copies.is_copy_of_answer(&exchange.request, response) => Sighting::Relayed,
        _ => Sighting::Discarded,
    }
}

impl Tracker {
    pub fn new(state: State) -> Self {
        Self { state, ..Self::default() }
    }

    /// Takes in a message, and shows it to `see` with its observation, or with `None` if it is not MCData.
    pub fn message(&mut self, message: Arc<Message>, see: impl FnOnce(&Arc<Message>, Option<&Observation>)) {
        let (frame, time, serial) = (message.frame(), message.time(), self.exchanges);
        let is_placed = match self.place(&message) {
            Some((exchange, sighting)) => {
                self.state.clocks.note_message(&message);
                let observation = Observation::new(message, exchange, sighting);
                see(&observation.message, Some(&observation));
                self.record(observation, self.exchanges > serial);
                true
            }
            None => {
                see(&message, None);
                false
            }
        };
        for retirement in self.open.retire(time, |flow| self.state.waits_for(flow)) {
            self.retire(retirement, frame);
        }
        if is_placed {
            let state = &self.state;
            let of_chapters: usize = state.chapters().map(|chapter| chapter.forgotten()).sum();
            let forgotten = of_chapters + state.directory.forgotten() + self.dialogs.forgotten();
            self.health.note_many(Trouble::StateLimit, forgotten - std::mem::replace(&mut self.forgotten, forgotten), frame);
        }
    }

    fn retire(&mut self, retirement: Retirement, frame: FrameNumber) {
        self.retired.push(match retirement {
            Retirement::Due(flow) => flow,
            Retirement::Forced(flow) => {
                self.health.note(Trouble::FlowLimit, frame);
                flow
            }
        });
    }

    pub fn set_budgets(&mut self, budgets: Budgets) {
        self.open.budgets = budgets;
    }

    fn place(&mut self, message: &Arc<Message>) -> Option<Placed> {
        if message.origin.duplicate {
            return None;
        }
        let key = transaction_key(message);
        let goes_on = |exchange: &&Arc<Exchange>| match message.protocol {
            Protocol::Sip => true,
            Protocol::OffNetwork => self
                .open
                .get(exchange.flow)
                .is_some_and(|flow| self.state.chapters().any(|chapter| chapter.is_repeat(message, exchange, flow))),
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
        let copies = &exchange.copies;
        let (earlier_answer, was_decided) = (copies.answer().map(Arc::as_ptr), copies.is_decided());
        if message.protocol == Protocol::OffNetwork || !copies.add(&exchange.request, message) {
            return (exchange, Sighting::Repeated);
        }
        match message.status() {
            Some(status @ ..200) => {
                let sighting = if copies.provisionals(status) > 1 { Sighting::Relayed } else { Sighting::First };
                return (exchange, sighting);
            }
            Some(_) => {
                self.dialogs.response(&exchange, message);
                if was_decided {
                    self.state.observe_copy(&exchange, message);
                }
            }
            None => {
                self.proxies.learn(&exchange, message);
                self.correlation.add_destination(&exchange, message);
            }
        }
        roles::check_receiver(&exchange, &self.state);
        exchange.answered_by.store(self.proxies.who_answered(&exchange));
        if earlier_answer != copies.answer().map(Arc::as_ptr) && copies.is_relayed() {
            self.correct_sightings(&exchange);
        }
        if let Some(answer) = copies.answer() {
            if !was_decided {
                self.correlation.answered(&exchange);
            }
            // A refusal changes the state only once it is known that no other branch has succeeded.
            if copies.is_decided() && !was_decided {
                self.state.observe(&Observation::new(answer.clone(), exchange.clone(), Sighting::First));
            }
        }
        let sighting = if message.status().is_some() { sighting_of_final(&exchange, message) } else { Sighting::Relayed };
        (exchange, sighting)
    }

    /// Brings the observations of an exchange up to date when another of its responses has become the one that counts.
    fn correct_sightings(&mut self, exchange: &Exchange) {
        let Some(observations) = self.open.observations_mut(exchange.flow) else { return };
        for observation in observations.iter_mut().rev().take_while(|observation| !Arc::ptr_eq(&observation.message, &exchange.request)) {
            if observation.exchange.is(exchange) && observation.status() >= Some(200) && observation.sighting != Sighting::Repeated {
                observation.sighting = sighting_of_final(exchange, &observation.message);
            }
        }
    }

    fn request(&mut self, request: &Arc<Message>, transaction: Key) -> Option<Placed> {
        if !request.is_whole() {
            self.state.cuts.add(request);
        }
        if request.method() == Some(Method::Register) {
            self.state.directory.note_registration(request);
        }
        let context = self.dialogs.context(request);
        let (kind_in_turn, turn) = self.state.chapters().find_map(|chapter| chapter.turn(request, context.as_ref())).unzip();
        let kind = match &context {
            _ if kind_in_turn.is_some() => kind_in_turn,
            Some(context) => Some(context.exchange.kind),
            None => self.state.classify(request),
        };
        let kind_to_try = kind.or_else(|| self.state.chapters().find_map(|chapter| chapter.classify_copy(request)))?;
        let mut new = Exchange::new(request, kind_to_try, context, transaction);
        let alike = self.correlation.alike(&new);
        if let Some(original) = alike.original(&new) {
            self.transactions.insert(transaction, original.clone());
            self.dialogs.request(&original, request);
            return Some(self.continuation(original, request));
        }
        kind?;
        proxies::disown_hop_by_hop(&mut new);
        new.retry_of = self.correlation.earlier_attempt(&new, &alike).filter(|earlier| earlier.depth < MAX_DEPTH);
        self.link(&mut new, turn);
        self.exchanges += 1;
        new.serial = self.exchanges;
        new.content_key = alike.key;

        let exchange = Arc::new(new);
        roles::assign(&exchange, &self.state);
        if exchange.hop_is_sure.load() && exchange.is_initial() {
            self.state.directory.learn(&exchange);
        }
        self.transactions.insert(transaction, exchange.clone());
        self.correlation.add(&exchange, alike, self.open.get(exchange.flow), &self.state);
        self.dialogs.request(&exchange, request);
        Some((exchange, Sighting::First))
    }

    /// Gives a new exchange its flow and its cause.
    fn link(&mut self, new: &mut Exchange, turn: Option<Turn>) {
        let opens_communication = matches!(turn, Some(Turn::Opens));
        let dialog = match turn {
            Some(Turn::Opens) => None,
            Some(Turn::In(opening)) => Some(new.opening.insert(opening).clone()),
            None => new.context.as_ref().map(|context| context.exchange.clone()),
        };
        let dialog = dialog.as_deref();
        let placement = self.placement(new, dialog);
        let may_have_cause = new.request.protocol == Protocol::Sip && (opens_communication || is_initial(&new.request));
        let upstream = match placement {
            Some(Placement::In(id)) => self.open.get(id).and_then(|flow| self.correlation.cause_in(flow, new, dialog, &self.state)),
            None if may_have_cause => self.correlation.cause(new, dialog, &self.state),
            _ => None,
        };
        new.upstream = upstream.filter(|upstream| upstream.exchange.depth < MAX_DEPTH);
        new.flow = match (placement, &new.upstream) {
            (Some(Placement::In(id)), _) => id,
            (_, Some(upstream)) => upstream.exchange.flow,
            _ => self.open.new_id(),
        };
        let (context, upstream) = (new.context.as_ref().map(|it| &it.exchange), new.upstream.as_ref().map(|it| &it.exchange));
        let kept = [context, upstream, new.retry_of.as_ref(), new.opening.as_ref()];
        new.depth = kept.into_iter().flatten().map(|earlier| earlier.depth + 1).max().unwrap_or(0);
    }

    fn placement(&self, new: &Exchange, dialog: Option<&Exchange>) -> Option<Placement> {
        if let Some(attempt) = &new.retry_of {
            return Some(Placement::In(attempt.flow));
        }
        let by_chapter = self.state.chapters().find_map(|chapter| chapter.place(new.kind, &new.request, dialog));
        by_chapter.or(dialog.map(|dialog| Placement::In(dialog.flow)))
    }

    fn record(&mut self, observation: Observation, is_new_exchange: bool) {
        if observation.sighting == Sighting::First && observation.status() < Some(200) {
            self.state.observe(&observation);
        }
        self.state.reachability.observation(&observation, &self.state.directory);
        let (flow, protocol, frame) = (observation.exchange.flow, observation.message.protocol, observation.message.frame());
        if let Some(retirement) = self.open.push(observation, is_new_exchange) {
            self.retire(retirement, frame);
        }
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
        self.open.iter().inspect(|flow| roles::reconsider(flow, &self.state))
    }

    /// Retires every flow: the capture has ended.
    pub fn finish(&mut self) {
        self.retired.extend(self.open.drain());
    }

    /// The flows retired since the last call, ready to be judged.
    pub fn take_retired(&mut self) -> Vec<Flow> {
        let flows = std::mem::take(&mut self.retired);
        for flow in &flows {
            roles::reconsider(flow, &self.state);
            for observation in flow.observations.iter().filter(|observation| observation.status().is_none()) {
                let key = if observation.sighting == Sighting::First {
                    observation.exchange.transaction
                } else {
                    transaction_key(&observation.message)
                };
                self.forget(key, &observation.exchange);
                self.dialogs.retire(&observation.exchange);
            }
        }
        flows
    }

    /// Drops flows that have been judged, and returns their messages.
    pub fn release(&mut self, flows: Vec<Flow>) -> Vec<Arc<Message>> {
        let mut messages = Vec::with_capacity(flows.iter().map(|flow| flow.observations.len()).sum());
        for flow in flows {
            messages.extend(flow.observations.into_iter().map(|observation| observation.message));
            self.correlation.release(flow.exchanges);
        }
        messages
    }
}

impl State {
    /// The kind of a request that is in no known dialog; `None` if it is not MCData.
    pub fn classify(&self, request: &Message) -> Option<Kind> {
        let kind = self.chapters().find_map(|chapter| chapter.classify(request));
        if kind.is_some() && !request.is_mcptt() {
            return kind;
        }
        let is_mcdata = request.has_mcdata_body() || is_initial(request) && request.service().is_some();
        is_mcdata.then_some(Kind::Other)
    }

    fn waits_for(&self, flow: &Flow) -> Waiting {
        let is_session = |it: &Exchange| match it.method() {
            Some(Method::Invite) => it.is_initial() && !it.has_ended(),
            _ => it.protocol == Protocol::Http && it.is_unanswered(),
        };
        let may_be_passed_on = |it: &Exchange| {
            it.is_initial()
                && it.is_accepted()
                && flow.branches(it).next().is_none()
                && matches!(it.method(), Some(Method::Message | Method::Refer))
                && self.reachability.visibility.sees_beyond(it, None)
        };
        if flow.exchanges().any(is_session) {
            Waiting::Session
        } else if self.chapters().any(|chapter| chapter.awaits(flow)) {
            Waiting::Report
        } else if flow.exchanges().any(|it| it.is_unanswered() || it.is_refused() || may_be_passed_on(it)) {
            Waiting::Transaction
        } else {
            Waiting::Nothing
        }
    }
}
