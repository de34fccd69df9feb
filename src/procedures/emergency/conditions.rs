//! Whether a group is in an emergency or an imminent peril, as the controlling function and as each client last learned it.

use std::collections::VecDeque;

use crate::content::info::{EMERGENCY, IMMINENT_PERIL};
use crate::net::Moment;
use crate::protocol::Method;
use crate::track::{BoundedMap, Exchange, Hop, Key, Kind, public_identity};

const CAPACITY: usize = 10_000;
/// How many changes are kept for each group and party.
const CHANGES: usize = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum GroupCondition {
    Normal,
    ImminentPeril,
    Emergency,
}

/// Each change has the frame that shows it.
type Changes = VecDeque<(GroupCondition, Moment)>;

/// By group and client, with no client for the controlling function.
pub struct GroupConditions(BoundedMap<(Key, Option<Key>), Changes>);

impl Default for GroupConditions {
    fn default() -> Self {
        Self(BoundedMap::new(CAPACITY))
    }
}

/// The group of an exchange, and the client if the exchange is on a client's leg.
fn key(exchange: &Exchange) -> Option<(Key, Option<Key>)> {
    let request = &*exchange.request;
    let client = match exchange.hop() {
        Hop::Client => Some(public_identity(request)?),
        Hop::Terminating => Some(request.address("To")?),
        Hop::Originating | Hop::Controlling => None,
        _ => return None,
    };
    Some((Key::identity(exchange.beginning().request.group()?), client.map(Key::user)))
}

impl GroupConditions {
    /// Records a request with an indicator that was granted in full by the response at this moment.
    pub fn granted(&mut self, exchange: &Exchange, now: Moment) {
        use GroupCondition::{Emergency, ImminentPeril, Normal};
        let is_upward = matches!(exchange.hop(), Hop::Client | Hop::Originating);
        // The 2xx to a REFER grants nothing yet. The 2xx to a cancellation by MESSAGE may grant only a part of it.
        if is_upward && exchange.method() != Some(Method::Invite) {
            return;
        }
        let Some(key) = key(exchange) else { return };
        let last = self.0.get(&key).and_then(VecDeque::back).map(|(condition, _)| *condition);
        // In the request that starts a communication, `false` ends nothing.
        let can_end = !exchange.is_initial() || exchange.kind == Kind::Alert;
        let condition = match (exchange.request.flag(EMERGENCY), exchange.request.flag(IMMINENT_PERIL)) {
            (Some(true), _) => Emergency,
            (Some(false), Some(true)) => ImminentPeril,
            (None, Some(true)) if last != Some(Emergency) => ImminentPeril,
            (Some(false), Some(false)) if can_end => Normal,
            (Some(false), None) if can_end && last != Some(ImminentPeril) => Normal,
            (None, Some(false)) if can_end && last != Some(Emergency) => Normal,
            _ => return,
        };
        if last == Some(condition) {
            return;
        }
        let changes = self.0.entry(key, VecDeque::new);
        if changes.len() == CHANGES {
            changes.pop_front();
        }
        changes.push_back((condition, now));
    }

    /// What the client or the controlling function of an exchange knew of its group at the request, and since when.
    pub fn before(&self, exchange: &Exchange) -> Option<(GroupCondition, Moment)> {
        if self.0.is_empty() {
            return None;
        }
        self.0.get(&key(exchange)?)?.iter().rfind(|(_, since)| *since < exchange.request.moment()).copied()
    }
}
