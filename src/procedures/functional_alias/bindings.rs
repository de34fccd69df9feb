//! Which functional alias each user has bound to each group (TS 24.282 22.4).

use crate::capture::FrameNumber;
use crate::content::{Message, info};
use crate::procedures::common::presence::tracking::has_more_than_info;
use crate::protocol::Method;
use crate::track::{BoundedMap, Directory, Exchange, Key, Kind, Observation, Tracking};

pub const BINDING_REQUEST: &str = "fa-group-binding-req";
pub const BINDING: &str = "binding-ind";
pub const BIND: &str = "binding-fa-uri";
pub const UNBIND: &str = "unbinding-fa-uri";

const CAPACITY: usize = 40_000;

pub struct Bindings {
    /// By user and group: the alias, and the request that bound it.
    bound: BoundedMap<(Key, Key), (Key, FrameNumber)>,
    /// By the frame of a request that asks for a second alias: the request that bound the first.
    conflicts: BoundedMap<FrameNumber, FrameNumber>,
}

impl Default for Bindings {
    fn default() -> Self {
        Self { bound: BoundedMap::new(CAPACITY), conflicts: BoundedMap::new(CAPACITY) }
    }
}

impl Bindings {
    fn answered(&mut self, exchange: &Exchange, directory: &Directory) {
        let request = &exchange.request;
        let Some(user) = request.caller().or_else(|| directory.user(exchange)).map(Key::user) else { return };
        let alias = if request.flag(BINDING) == Some(true) { request.info(BIND).map(Key::identity) } else { None };
        for key in request.targets().map(|group| (user, Key::identity(group))) {
            if let Some(&(_, frame)) = self.bound.get(&key).filter(|(held, _)| alias.is_some_and(|alias| alias != *held)) {
                self.conflicts.insert(request.frame(), frame);
            }
            match alias {
                _ if !exchange.is_accepted() => {}
                Some(alias) => self.bound.insert(key, (alias, request.frame())),
                None => drop(self.bound.remove(&key)),
            }
        }
    }

    /// The earlier request that bound another alias to one of the groups of this one.
    pub fn conflict(&self, exchange: &Exchange) -> Option<FrameNumber> {
        self.conflicts.get(&exchange.request.frame()).copied()
    }
}

impl Tracking for Bindings {
    /// Before emergencies, which take any MESSAGE that has one of their indicators.
    fn priority(&self) -> u8 {
        51
    }

    fn forgotten(&self) -> usize {
        self.bound.forgotten
    }

    fn classify(&self, request: &Message) -> Option<Kind> {
        let is_binding = request.method() == Some(Method::Message)
            && (request.info(info::REQUEST_TYPE) == Some(BINDING_REQUEST) || request.has_info(BINDING))
            && !has_more_than_info(request);
        is_binding.then_some(Kind::AliasBinding)
    }

    fn observe(&mut self, observation: &Observation, directory: &mut Directory) {
        if observation.status() >= Some(200) && observation.exchange.kind == Kind::AliasBinding {
            self.answered(&observation.exchange, directory);
        }
    }
}
