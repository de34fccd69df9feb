//! What outlives a flow.

use std::any::{Any, TypeId};
use std::sync::Arc;

use super::cuts::Cuts;
use super::reachability::Reachability;
use super::tracking::{NewTracking, Tracking};
use super::{Clocks, Directory, Exchange, Observation};
use crate::content::Message;

const UNREGISTERED: &str = "a chapter lists this type under `tracking`";

/// Rules see the state as it is when their flow is retired, which is after the message that they judge. So whatever can
/// change is kept together with the moment at which it changed.
#[derive(Default)]
pub struct State {
    pub directory: Directory,
    pub clocks: Arc<Clocks>,
    pub cuts: Cuts,
    pub reachability: Reachability,
    /// The state of the chapters, by priority.
    chapters: Vec<(TypeId, Box<dyn Tracking>)>,
}

impl State {
    pub fn new(chapters: impl IntoIterator<Item = NewTracking>) -> Self {
        let with_type = |tracking: Box<dyn Tracking>| ((&*tracking as &dyn Any).type_id(), tracking);
        let mut chapters: Vec<_> = chapters.into_iter().map(|new| with_type(new())).collect();
        chapters.sort_by_key(|(_, tracking)| tracking.priority());
        Self { chapters, ..Self::default() }
    }

    /// The state that a chapter keeps in a `T`.
    pub fn of<T: Tracking>(&self) -> &T {
        let tracking: &dyn Any = &*self.chapters[self.index_of::<T>()].1;
        tracking.downcast_ref().expect(UNREGISTERED)
    }

    /// Replaces the state of its type.
    pub fn set<T: Tracking>(&mut self, tracking: T) {
        let index = self.index_of::<T>();
        self.chapters[index].1 = Box::new(tracking);
    }

    fn index_of<T: Tracking>(&self) -> usize {
        self.chapters.iter().position(|(id, _)| *id == TypeId::of::<T>()).expect(UNREGISTERED)
    }

    pub(super) fn chapters(&self) -> impl Iterator<Item = &dyn Tracking> {
        self.chapters.iter().map(|(_, tracking)| &**tracking)
    }

    pub(super) fn observe(&mut self, observation: &Observation) {
        for (_, tracking) in &mut self.chapters {
            tracking.observe(observation, &mut self.directory);
        }
    }

    pub(super) fn observe_copy(&mut self, exchange: &Exchange, response: &Message) {
        for (_, tracking) in &mut self.chapters {
            tracking.observe_copy(exchange, response);
        }
    }
}
