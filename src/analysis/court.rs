//! Where flows are judged, so that the decoding thread can lend a hand when it is ahead.

use std::sync::{PoisonError, RwLock};

use super::patience::poll;
use crate::rules::{self, Docket, End, Judge};
use crate::track::{Flow, State};

/// All that judging reads. It is moved here for the time, since a borrow could not reach a thread that is already running.
struct Sitting {
    flows: Vec<Flow>,
    state: State,
    docket: Docket,
}

pub struct Court<'a> {
    enabled: &'a [bool],
    sitting: RwLock<Option<Sitting>>,
}

impl<'a> Court<'a> {
    pub fn new(enabled: &'a [bool]) -> Self {
        Self { enabled, sitting: RwLock::new(None) }
    }

    pub fn judge<'b>(&'b self, flows: &'b [&'b Flow], state: &'b State) -> Judge<'b> {
        Judge { registry: rules::registry(), flows, state, enabled: self.enabled }
    }

    /// Works through the docket of some flows, and gives both back.
    pub fn sit(&self, flows: Vec<Flow>, state: &mut State) -> (Vec<Flow>, Docket) {
        let seat =
            || poll(|| self.sitting.try_write().ok()).unwrap_or_else(|| self.sitting.write().unwrap_or_else(PoisonError::into_inner));
        let docket = Docket::of(&flows.iter().collect::<Vec<_>>());
        *seat() = Some(Sitting { flows, state: std::mem::take(state), docket });
        self.work(&self.sitting.read().unwrap_or_else(PoisonError::into_inner), End::Front);
        let sitting = seat().take().expect("only this thread ends a sitting");
        *state = sitting.state;
        (sitting.flows, sitting.docket)
    }

    /// Shares the work of the sitting, if there is one.
    pub fn help(&self) {
        if let Ok(seat) = self.sitting.try_read() {
            self.work(&seat, End::Back);
        }
    }

    fn work(&self, seat: &Option<Sitting>, end: End) {
        let Some(Sitting { flows, state, docket }) = seat.as_ref().filter(|it| !it.docket.is_done()) else { return };
        self.judge(&flows.iter().collect::<Vec<_>>(), state).work(docket, end);
    }
}
