//! Remembers transport errors, to explain requests that drew no answer.

use std::collections::VecDeque;
use std::net::{IpAddr, SocketAddr};

use foldhash::HashMap;

use crate::capture::{Duration, Timestamp};
use crate::net::{Obstacle, Origin, TransportError};

/// The most errors that are kept. When there are more, the older half is dropped.
const MAX_ERRORS: usize = 200_000;
/// The most that are looked at for one question.
const MAX_SCANNED: usize = 4_096;

#[derive(Default)]
pub struct TransportErrors {
    /// By the host whose traffic did not get through, in the order of the capture.
    by_source: HashMap<IpAddr, VecDeque<TransportError>>,
    count: usize,
}

impl TransportErrors {
    pub(super) fn add(&mut self, error: TransportError) {
        if self.count == MAX_ERRORS {
            self.drop_older_half();
        }
        let errors = self.by_source.entry(error.src.ip()).or_default();
        // Of a burst of lost or unread packets, only the first is kept.
        let is_repeat = errors.back().is_some_and(|last| {
            (last.obstacle, last.src, last.dst) == (error.obstacle, error.src, error.dst) && error.time - last.time < Duration::millis(100)
        });
        if !is_repeat || error.obstacle.is_refusal() {
            errors.push_back(error);
            self.count += 1;
        }
    }

    fn drop_older_half(&mut self) {
        let mut frames: Vec<_> = self.by_source.values().flatten().map(|error| error.frame).collect();
        let (_, &mut middle, _) = frames.select_nth_unstable(MAX_ERRORS / 2);
        self.by_source.values_mut().for_each(|errors| errors.retain(|error| error.frame > middle));
        self.by_source.retain(|_, errors| !errors.is_empty());
        self.count = self.by_source.values().map(VecDeque::len).sum();
    }

    /// The errors about what a host sent between two times.
    pub fn of_host(&self, host: IpAddr, from: Timestamp, until: Timestamp) -> impl Iterator<Item = &TransportError> + use<'_> {
        let later = self.by_source.get(&host).map(|errors| errors.range(errors.partition_point(|error| error.time < from)..));
        later.into_iter().flatten().take(MAX_SCANNED).take_while(move |error| error.time <= until)
    }

    /// The errors between the ends of a packet that follow it within `span`.
    pub fn after(&self, sent: &Origin, span: Duration) -> impl Iterator<Item = &TransportError> + use<'_> {
        let (sent_at, ends) = ((sent.time, sent.frame), (sent.src, sent.dst));
        self.of_host(sent.src.ip(), sent.time, sent.time + span)
            .filter(move |error| (error.time, error.frame) > sent_at && (error.src, error.dst) == ends)
    }

    /// Traffic from `src` to `dst` between two times that the capture missed or could not read.
    pub fn unread(&self, src: SocketAddr, dst: SocketAddr, from: Timestamp, until: Timestamp) -> Option<&TransportError> {
        // Below ESP the ports are not known, and are 0.
        let is_on_path = |error: &TransportError| (error.src, error.dst) == (src, dst) || error.dst == SocketAddr::new(dst.ip(), 0);
        self.of_host(src.ip(), from, until).find(|error| error.obstacle == Obstacle::Unread && is_on_path(error))
    }
}
