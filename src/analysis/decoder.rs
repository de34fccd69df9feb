//! The first half of an analysis: from frames to decoded messages. It knows nothing of flows.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use super::Settings;
use super::security_agreements::SecurityAgreements;
use super::watch::Watch;
use crate::capture::{Health, Item, Timestamp};
use crate::content::protection::Unlocker;
use crate::content::{MediaType, Message, RecentBodies};
use crate::net::{Census, Network, Notice};
use crate::protocol::{Framed, Framer, Keeping, Protocol};

/// One packet can complete many compressed messages. Above this weight, the rest are decoded one by one as they are taken in.
const AT_ONCE_WEIGHT: usize = 4 << 20;

pub enum Event {
    Message(Arc<Message>),
    Notice(Box<Notice>),
}

impl Event {
    pub fn message(&self) -> Option<&Message> {
        if let Self::Message(message) = self { Some(message) } else { None }
    }
}

/// What the packets of a capture add up to.
#[derive(Default)]
pub struct Traffic {
    pub packets: u64,
    pub period: Option<(Timestamp, Timestamp)>,
    pub census: Census,
    pub messages: BTreeMap<Protocol, u64>,
    pub health: Health,
}

pub struct Decoder {
    network: Network,
    agreements: SecurityAgreements,
    framer: Framer,
    unlocker: Unlocker,
    recent: RecentBodies,
    watch: Watch,
    traffic: Traffic,
    has_ended: bool,
    /// Messages that are complete and not yet decoded.
    waiting: VecDeque<Framed>,
}

impl Decoder {
    pub fn new(settings: &Settings) -> Self {
        Self {
            network: Network::new(settings.key_log.clone(), settings.esp_associations.clone()),
            agreements: SecurityAgreements::default(),
            framer: Framer::new(Keeping { is_decoded: MediaType::is_decoded, spool: settings.spool.clone() }),
            unlocker: Unlocker::new(settings.keys.clone()),
            recent: RecentBodies::default(),
            watch: Watch::default(),
            traffic: Traffic::default(),
            has_ended: false,
            waiting: VecDeque::new(),
        }
    }

    /// Appends what this item completes to `events`. Then call [`Self::resume`] until nothing is left.
    pub fn item(&mut self, item: &Item, events: &mut Vec<Event>) {
        let frame = match item {
            Item::Frame(frame) => frame,
            Item::Secrets(text) => return self.network.secrets(text, self.traffic.packets),
        };
        self.traffic.packets += 1;
        let (first, last) = self.traffic.period.unwrap_or((frame.time, frame.time));
        self.traffic.period = Some((first.min(frame.time), last.max(frame.time)));
        self.network.frame(frame, &mut self.framer);
        if !self.network.notices.is_empty() {
            events.extend(self.network.notices.drain(..).map(|notice| Event::Notice(notice.into())));
        }
        if !self.framer.ready.is_empty() {
            self.decode(events);
        }
    }

    fn decode(&mut self, events: &mut Vec<Event>) {
        let (mut ready, mut weight) = (std::mem::take(&mut self.framer.ready), 0);
        for framed in ready.drain(..) {
            if weight > AT_ONCE_WEIGHT {
                self.waiting.push_back(framed);
                continue;
            }
            let message = self.message(framed);
            weight += message.weight();
            events.push(Event::Message(message));
        }
        self.framer.ready = ready;
    }

    /// Appends the next message that is not yet decoded. Returns whether there was one.
    pub fn resume(&mut self, events: &mut Vec<Event>) -> bool {
        let Some(framed) = self.waiting.pop_front() else { return false };
        events.push(Event::Message(self.message(framed)));
        true
    }

    #[inline]
    fn message(&mut self, framed: Framed) -> Arc<Message> {
        let mut message = Message::bare(framed);
        self.complete(&mut message);
        Arc::new(message)
    }

    fn complete(&mut self, message: &mut Message) {
        *self.traffic.messages.entry(message.protocol).or_default() += u64::from(!message.partial && !message.origin.duplicate);
        message.decode_bodies(&mut self.recent);
        if !message.bodies.is_empty() || !message.referred.is_empty() {
            self.unlocker.unlock(message);
            self.recent.keep(message);
        }
        message.sum_up();
        self.watch.message(message);
        if let Some(agreement) = self.agreements.message(message) {
            self.network.learn(agreement.associations, message.frame());
        }
    }

    /// Says, before the next item, which HTTP requests are not MCData. The bodies of their responses are only counted.
    pub fn ignore(&mut self, requests: Vec<Arc<Message>>) {
        requests.iter().for_each(|request| self.framer.ignore(request));
    }

    /// Appends what was still unfinished when the capture ended. Only the first call counts. Then call [`Self::resume`].
    pub fn end(&mut self, events: &mut Vec<Event>) {
        if !std::mem::replace(&mut self.has_ended, true) {
            self.network.end(&mut self.framer);
            self.decode(events);
            events.extend(self.traffic.period.map(|(_, last)| Event::Notice(Notice::End(last).into())));
        }
    }

    pub fn into_traffic(mut self) -> Traffic {
        (self.traffic.health, self.traffic.census) = self.network.into_totals();
        [&self.framer.health, &self.unlocker.health, &self.watch.finish()].into_iter().for_each(|more| self.traffic.health.merge(more));
        self.traffic
    }
}
