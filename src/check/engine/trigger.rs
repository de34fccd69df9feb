//! Which messages a procedure applies to.

use std::ops::RangeInclusive;

use super::Check;
use crate::content::ContentFlags;
use crate::protocol::Method;
use crate::track::{Exchange, Hop, Kind, Observation, Role};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Scope {
    /// Requests outside a dialog, and their responses.
    Initial,
    /// Requests of one method inside a dialog or an MSRP session.
    Within(Method),
    Every,
}

#[derive(Clone)]
pub struct Trigger {
    /// Empty for any hop, the unknown included.
    hops: Vec<Hop>,
    /// `None` for any kind.
    kinds: Option<Vec<Kind>>,
    scope: Scope,
    /// `None` for the request.
    statuses: Option<RangeInclusive<u16>>,
    both_ways: bool,
    pub(super) needs: ContentFlags,
    pub(super) condition: Option<Check>,
}

/// One kind, or an array of them.
pub trait Kinds {
    fn kinds(self) -> Vec<Kind>;
}

impl Kinds for Kind {
    fn kinds(self) -> Vec<Kind> {
        vec![self]
    }
}

impl Kinds for &[Kind] {
    fn kinds(self) -> Vec<Kind> {
        self.into()
    }
}

impl<const N: usize> Kinds for [Kind; N] {
    fn kinds(self) -> Vec<Kind> {
        self.into()
    }
}

/// Requests of every kind outside a dialog, on these hops.
pub fn hops(hops: impl Into<Vec<Hop>>) -> Trigger {
    Trigger {
        hops: hops.into(),
        kinds: None,
        scope: Scope::Initial,
        statuses: None,
        both_ways: false,
        needs: ContentFlags::default(),
        condition: None,
    }
}

/// Requests of every kind outside a dialog, on any hop.
pub fn any_hop() -> Trigger {
    hops([])
}

impl Hop {
    /// Requests of these kinds outside a dialog, on this hop.
    pub fn sends(self, kinds: impl Kinds) -> Trigger {
        hops([self]).sends(kinds)
    }
}

impl Trigger {
    pub fn sends(self, kinds: impl Kinds) -> Self {
        Self { kinds: Some(kinds.kinds()), ..self }
    }

    /// Instead, requests of this method inside such a dialog or its MSRP session. The hop is that of the request itself.
    pub fn within(self, method: Method) -> Self {
        Self { scope: Scope::Within(method), ..self }
    }

    /// Requests inside a dialog too, whatever their method.
    pub fn or_within(self) -> Self {
        Self { scope: Scope::Every, ..self }
    }

    /// Instead, a response with such a status to such a request. The party judged is the one that answers.
    pub fn answered(self, statuses: RangeInclusive<u16>) -> Self {
        Self { statuses: Some(statuses), ..self }
    }

    pub fn accepted(self) -> Self {
        self.answered(200..=299)
    }

    pub fn refused(self) -> Self {
        self.answered(400..=699)
    }

    /// Instead, any final response.
    pub fn final_response(self) -> Self {
        self.answered(200..=699)
    }

    /// The responses as well as the request.
    pub fn or_response(self) -> Self {
        Self { both_ways: true, ..self }
    }

    /// Only messages that carry this.
    pub fn carrying(self, content: impl Into<ContentFlags>) -> Self {
        Self { needs: self.needs.with(content), ..self }
    }

    /// Only where `condition` passes.
    pub fn when(self, condition: Check) -> Self {
        Self { condition: Some(self.condition.map_or(condition.clone(), |earlier| earlier.and(condition))), ..self }
    }

    /// The roles that it can accuse; empty for any.
    pub fn roles(&self) -> Vec<Role> {
        let mut roles: Vec<Role> =
            self.hops.iter().map(|hop| if self.statuses.is_some() { hop.roles().1 } else { hop.roles().0 }).collect();
        roles.sort();
        roles.dedup();
        roles
    }

    /// Names the numbered list that is about the judged message, in a clause that has lists for several messages.
    /// The initial request and "any response" name none, since the first list usually covers those.
    pub(super) fn list(&self) -> Option<String> {
        let response = match self.statuses.as_ref().map(|statuses| (*statuses.start(), *statuses.end())) {
            None => None,
            Some((first, last)) if first == last => Some(format!("the {first} response")),
            Some((200, 299)) => Some("the 2xx response".to_owned()),
            Some((300.., _)) => Some("the refusal".to_owned()),
            Some(_) if self.scope == Scope::Initial => return None,
            Some(_) => Some("the response".to_owned()),
        };
        let token = |method: Method| format!("{method:?}").to_uppercase();
        match (response, self.scope) {
            (Some(response), Scope::Within(method)) => Some(format!("for {response} to the {}", token(method))),
            (None, Scope::Within(method)) => Some(format!("for the {}", token(method))),
            (Some(response), _) => Some(format!("for {response}")),
            (None, _) => None,
        }
    }

    pub(super) fn named_kinds(&self) -> &[Kind] {
        self.kinds.as_deref().unwrap_or_default()
    }

    pub(super) fn is_for_any_hop(&self) -> bool {
        self.hops.is_empty()
    }

    pub(super) fn covers(&self, class: Class) -> bool {
        let in_scope = self.scope == Scope::Every || class.is_initial == (self.scope == Scope::Initial);
        in_scope
            && (self.both_ways || self.statuses.is_some() == class.is_response)
            && (self.hops.is_empty() || self.hops.contains(&class.hop))
            && self.kinds.as_ref().is_none_or(|kinds| kinds.contains(&class.kind))
    }

    /// Whether a message of a class that it covers is one that it means. `method` is that of its exchange.
    pub(super) fn admits(&self, flags: ContentFlags, method: Option<Method>, status: Option<u16>) -> bool {
        flags.includes(self.needs)
            && !matches!(self.scope, Scope::Within(wanted) if method != Some(wanted))
            && self.statuses.as_ref().zip(status).is_none_or(|(statuses, status)| statuses.contains(&status))
    }
}

/// What the registry sorts procedures by, so that a message meets only those that may apply to it.
#[derive(Clone, Copy)]
pub(super) struct Class {
    pub kind: Kind,
    hop: Hop,
    is_initial: bool,
    is_response: bool,
}

impl Class {
    const HOPS: usize = Hop::Unknown as usize + 1;
    pub const PER_KIND: usize = Self::HOPS * 4;

    pub fn of(observation: &Observation) -> Self {
        let hop = if observation.status().is_some() { observation.exchange.hop_at_receiver() } else { observation.exchange.hop() };
        Self::on(hop, &observation.exchange, observation.status().is_some())
    }

    /// The class that a message of this exchange would have on `hop`.
    pub fn on(hop: Hop, exchange: &Exchange, is_response: bool) -> Self {
        Self { kind: exchange.kind, hop, is_initial: exchange.is_initial(), is_response }
    }

    /// The same for two messages if, and only if, they are of one class.
    pub fn sort_key(self) -> (u64, usize) {
        (self.kind.id, self.index_in_kind())
    }

    /// Below [`Self::PER_KIND`].
    pub fn index_in_kind(self) -> usize {
        self.hop as usize * 4 + usize::from(self.is_initial) * 2 + usize::from(self.is_response)
    }
}
