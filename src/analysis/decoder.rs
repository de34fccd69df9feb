//! The first half of an analysis: from frames to decoded messages. It knows nothing of flows.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::Settings;
use super::watch::Watch;
use crate::capture::{Health, Item, Timestamp};
use crate::mcdata::protection::Unlocker;
use crate::mcdata::{MediaType, Message, RecentBodies};
use crate::net::{Census, Network, Setback};
use crate::protocol::{Framer, Keeping, Protocol};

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

pub struct Decoder {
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
        self.network.frame(frame, &mut self.framer);
        while let Some(setback) = self.network.setbacks.pop() {
            events.push(Event::Setback(setback));
        }
        if !self.framer.ready.is_empty() {
            self.decode(events);
        }
    }

    fn decode(&mut self, events: &mut Vec<Event>) {
        for mut framed in self.framer.ready.drain(..) {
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
        self.decode(events);
        [&self.framer.health, &self.unlocker.health, &self.watch.finish()].into_iter().for_each(|more| self.traffic.health.merge(more));
        self.traffic
    }
}
