//! Judges flows in a place that both threads can reach, so that the decoding thread can take a share of the work.

use std::sync::mpsc::SyncSender;
use std::sync::{PoisonError, RwLock};

use crate::check::{End, Judge, WorkQueue};
use crate::track::{Flow, State};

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

    /// Runs the rules on some flows, and gives back the flows and the results. `wake` tells the other thread that it can help.
    pub fn run(&self, flows: Vec<Flow>, state: &mut State, wake: Option<&SyncSender<()>>) -> (Vec<Flow>, WorkQueue) {
        let lock = || self.job.write().unwrap_or_else(PoisonError::into_inner);
        let queue = WorkQueue::of(&flows.iter().collect::<Vec<_>>());
        *lock() = Some(Job { flows, state: std::mem::take(state), queue });
        if let Some(wake) = wake {
            _ = wake.try_send(());
        }
        self.work(&self.job.read().unwrap_or_else(PoisonError::into_inner), End::Front);
        // The lock is given only when the other thread has finished its share.
        let job = lock().take().expect("only this thread ends a job");
        *state = job.state;
        (job.flows, job.queue)
    }

    /// Takes a share of the current job, if there is one.
    pub fn help(&self) {
        if let Ok(job) = self.job.try_read() {
            self.work(&job, End::Back);
        }
    }

    fn work(&self, job: &Option<Job>, end: End) {
        if let Some(Job { flows, state, queue }) = job
            && !queue.is_done()
        {
            self.judge(&flows.iter().collect::<Vec<_>>(), state).work(queue, end);
        }
    }
}
