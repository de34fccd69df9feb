//! Judges flows in a place that both threads can reach, so that the decoding thread can take a share of the work.

use std::sync::mpsc::Sender;
use std::sync::{Arc, PoisonError, RwLock};

use crate::check::{End, Judge, WorkQueue};
use crate::content::Message;
use crate::track::{Flow, State};

/// What the tracking thread tells the decoding thread.
pub enum Signal {
    /// Flows are being judged, and [`SharedJudging::help`] has work.
    Judging,
    /// The messages of flows that have been judged. Memory is freed and used again faster on the thread that allocated it.
    Free(#[expect(dead_code, reason = "the receiver only drops them")] Vec<Arc<Message>>),
    /// There is room for more batches.
    Room,
    /// A batch that was awaited has been tracked. These are its HTTP requests that are not MCData.
    Tracked(Vec<Arc<Message>>),
}

/// All that judging reads. It is moved here while the work lasts, because a running thread cannot be given a borrow.
struct Job {
    flows: Vec<Flow>,
    state: State,
    queue: WorkQueue,
}

pub struct SharedJudging<'a> {
    enabled: &'a [bool],
    job: RwLock<Option<Job>>,
}

impl<'a> SharedJudging<'a> {
    pub fn new(enabled: &'a [bool]) -> Self {
        Self { enabled, job: RwLock::new(None) }
    }

    pub fn judge<'b>(&'b self, flows: &'b [&'b Flow], state: &'b State) -> Judge<'b> {
        Judge { registry: crate::procedures::registry(), flows, state, enabled: self.enabled }
    }

    /// Runs the rules on some flows, and gives back the flows and the results.
    ///
    /// This thread first calls `meanwhile`, so the decoding thread, if there is one, takes more of the rules.
    pub fn run(
        &self,
        flows: Vec<Flow>,
        state: &mut State,
        to_decoder: Option<&Sender<Signal>>,
        meanwhile: impl FnOnce(&[Flow], &State),
    ) -> (Vec<Flow>, WorkQueue) {
        let lock = || self.job.write().unwrap_or_else(PoisonError::into_inner);
        let queue = WorkQueue::of(&flows.iter().collect::<Vec<_>>());
        *lock() = Some(Job { flows, state: std::mem::take(state), queue });
        if let Some(to_decoder) = to_decoder {
            _ = to_decoder.send(Signal::Judging);
        }
        if let Some(job) = &*self.job.read().unwrap_or_else(PoisonError::into_inner) {
            meanwhile(&job.flows, &job.state);
            self.work(job, End::Front);
        }
        // This waits until the other thread has finished its share.
        let job = lock().take().expect("only this thread ends a job");
        *state = job.state;
        (job.flows, job.queue)
    }

    /// Takes a share of the current job, if there is one.
    pub fn help(&self) {
        if let Ok(job) = self.job.try_read()
            && let Some(job) = &*job
        {
            self.work(job, End::Back);
        }
    }

    fn work(&self, job: &Job, end: End) {
        if !job.queue.is_done() {
            self.judge(&job.flows.iter().collect::<Vec<_>>(), &job.state).work(&job.queue, end);
        }
    }
}
