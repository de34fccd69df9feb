//! Remembers ICMP errors and resets, to explain requests that drew no answer.

use std::net::SocketAddr;

use super::memory::Memory;
use super::{Exchange, Flow};
use crate::capture::{Duration, Timestamp};
use crate::net::{Obstacle, Origin, Setback};

const MAX_SETBACKS: usize = 20_000;
/// How many seconds after a request an ICMP error may be about it, and a reset may have cost it its answer (timer F).
const ICMP_SECONDS: i64 = 2;
const RESET_SECONDS: i64 = 32;

/// The last setback of each second between two ends.
pub struct Setbacks(Memory<(SocketAddr, SocketAddr, i64), Setback>);

impl Default for Setbacks {
    fn default() -> Self {
        Self(Memory::new(MAX_SETBACKS))
    }
}

fn second(time: Timestamp) -> i64 {
    time.0.div_euclid(Duration::seconds(1).0)
}

impl Setbacks {
    pub fn add(&mut self, setback: Setback) {
        self.0.insert((setback.src, setback.dst, second(setback.time)), setback);
    }

    fn after(&self, sent: &Origin) -> Option<&Setback> {
        (0..=RESET_SECONDS).find_map(|later| {
            let setback = self.0.get(&(sent.src, sent.dst, second(sent.time) + later))?;
            (setback.frame > sent.frame && (setback.obstacle == Obstacle::Reset || later <= ICMP_SECONDS)).then_some(setback)
        })
    }

    /// What stopped the last copy of a request. An earlier copy counts too, unless a sender can recover from its setback.
    pub fn of(&self, flow: &Flow, exchange: &Exchange) -> Option<&Setback> {
        let copies = flow.steps.iter().rev().filter(|step| step.exchange.is(exchange) && step.status.is_none());
        let is_lasting = |setback: &Setback| !matches!(setback.obstacle, Obstacle::TooBig | Obstacle::Reset);
        copies.enumerate().find_map(|(age, copy)| self.after(&copy.message.origin).filter(|it| age == 0 || is_lasting(it)))
    }
}
