//! The first half of an analysis: from frames to decoded messages. It knows nothing of flows.

use std::collections::BTreeMap;
use std::ops::RangeBounds;
use std::sync::Arc;

use super::Settings;
use super::watch::Watch;
use crate::capture::{Health, Item, Timestamp};
use crate::mcdata::protection::Unlocker;
use crate::mcdata::{MediaType, Message, RecentBodies};
use crate::net::{Census, Network, Setback};
use crate::protocol::{Framed, Framer, Keeping, Protocol};

pub enum Event {
    Message(Arc<Message>),
    Setback(Setback),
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

/// A message with more content than this does not wait to be decoded with others.
const MAX_WAITING: usize = 16 << 10;

pub struct Decoder {
    /// How many messages are framed before any is decoded. The code of both stages does not fit the processor's cache together.
    pub run_length: usize,
    network: Network,
    framer: Framer,
    unlocker: Unlocker,
    recent: RecentBodies,
    watch: Watch,
    traffic: Traffic,
}

impl Decoder {
    pub fn new(settings: &Settings) -> Self {
        Self {
            run_length: 1,
            network: Network::new(settings.key_log.clone()),
            framer: Framer::new(Keeping { is_decoded: MediaType::is_decoded, spool: settings.spool.clone() }),
            unlocker: Unlocker::new(settings.keys.clone()),
            recent: RecentBodies::default(),
            watch: Watch::default(),
            traffic: Traffic::default(),
        }
    }

    /// Appends what this item completes to `events`.
    pub fn item(&mut self, item: &Item, events: &mut Vec<Event>) {
        let frame = match item {
            Item::Frame(frame) => frame,
            Item::Secrets(text) => return self.network.secrets(text, self.traffic.packets),
        };
        self.traffic.packets += 1;
        let (first, last) = self.traffic.period.unwrap_or((frame.time, frame.time));
        self.traffic.period = Some((first.min(frame.time), last.max(frame.time)));
        let waiting = self.framer.ready.len();
        self.network.frame(frame, &mut self.framer);
        // The tracker has a say in how the response to an HTTP request is read.
        let is_urgent = |it: &Framed| it.protocol == Protocol::Http || it.content().is_some_and(|content| content.len() > MAX_WAITING);
        let is_due = self.framer.ready.len() >= self.run_length || self.framer.ready[waiting..].iter().any(is_urgent);
        if !self.network.setbacks.is_empty() {
            self.decode(..waiting, events);
            events.extend(self.network.setbacks.drain(..).rev().map(Event::Setback));
        }
        if is_due {
            self.decode(.., events);
        }
    }

    fn decode(&mut self, ready: impl RangeBounds<usize>, events: &mut Vec<Event>) {
        for mut framed in self.framer.ready.drain(ready) {
            framed.duplicate = framed.origin.duplicate;
            *self.traffic.messages.entry(framed.protocol).or_default() += u64::from(!framed.partial && !framed.duplicate);
            let mut message = Message::decode_after(framed, &mut self.recent);
            self.unlocker.unlock(&mut message);
            message.sum_up();
            self.recent.keep(&message);
            self.watch.message(&message);
            events.push(Event::Message(Arc::new(message)));
        }
    }

    /// Says, before the next item, which HTTP requests are not MCData. The bodies of their responses are only counted.
    pub fn ignore(&mut self, requests: Vec<Arc<Message>>) {
        requests.iter().for_each(|request| self.framer.ignore(request));
    }

    pub fn finish(mut self, events: &mut Vec<Event>) -> Traffic {
        (self.traffic.health, self.traffic.census) = std::mem::take(&mut self.network).finish(&mut self.framer);
        self.decode(.., events);
        [&self.framer.health, &self.unlocker.health, &self.watch.finish()].into_iter().for_each(|more| self.traffic.health.merge(more));
        self.traffic
    }
}
