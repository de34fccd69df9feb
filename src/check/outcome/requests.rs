//! What became of one request: refused, timed out, or with no answer in the capture.

use super::below::{TIMEOUT, code_of};
use super::cause::{Cause, Reason, Silence};
use super::code::{Code, Delivery};
use super::evidence::Evidence;
use crate::capture::Duration;
use crate::content::{Message, info};
use crate::net::{Obstacle, Transport, TransportError};
use crate::protocol::Method;
use crate::track::{Exchange, Hop, Sighting};

/// How soon an ICMP error follows the packet that it is about.
const ICMP_DELAY: Duration = Duration::seconds(2);
/// A sender repeats a request until it is answered. After only one repeat, it is likelier that the capture missed the answer.
const SENDS_OF_A_TIMEOUT: usize = 3;

impl<'a> Evidence<'a> {
    /// The copies of a request on the path where it was repeated most, or else on the last path that it took.
    /// A provisional response to an INVITE ends its repeats, so the copies before that do not count.
    fn unanswered_copies(&self, exchange: &'a Exchange) -> Vec<&'a Message> {
        let mut paths: Vec<Vec<&Message>> = Vec::new();
        for observation in self.observations_of(exchange) {
            let origin = &observation.message.origin;
            let ends = if observation.status().is_some() { (origin.dst, origin.src) } else { (origin.src, origin.dst) };
            match paths.iter_mut().find(|path| (path[0].origin.src, path[0].origin.dst) == ends) {
                Some(path) if observation.status().is_none() => path.push(&observation.message),
                Some(path) if exchange.method() == Some(Method::Invite) => path.truncate(1),
                None if observation.status().is_none() && observation.sighting != Sighting::Repeated => {
                    paths.push(vec![&observation.message])
                }
                _ => {}
            }
        }
        paths.into_iter().max_by_key(Vec::len).unwrap_or_else(|| vec![&exchange.request])
    }

    /// The transport error that stopped a request. It does not count if a later copy of the request got no such error.
    fn error_of(&self, copies: &[&Message]) -> Option<&'a TransportError> {
        let transport = &self.state.reachability.transport;
        let after = |copy: &Message| {
            let span = if copy.origin.transport == Transport::Udp { ICMP_DELAY } else { TIMEOUT };
            transport
                .after(&copy.origin, span)
                .filter(|error| error.obstacle != Obstacle::Unread)
                .min_by_key(|error| code_of(error.obstacle))
        };
        // Hosts limit how many ICMP errors they send, so most copies of a long series may get none.
        let looked_at = if copies.len() >= SENDS_OF_A_TIMEOUT { copies.len() } else { 1 };
        copies.iter().rev().take(looked_at).find_map(|copy| after(copy))
    }

    /// The cause that an unanswered request gives.
    pub(super) fn silence(&self, exchange: &'a Exchange) -> Cause {
        let (copies, reachability) = (self.unanswered_copies(exchange), &self.state.reachability);
        let (first, last) = (copies[0], copies[copies.len() - 1]);
        let unread = self.unread_after(first, first.origin.dst, first.origin.src);
        let error = unread.or(self.error_of(&copies));
        let is_repeated = copies.len() >= SENDS_OF_A_TIMEOUT || error.is_some();
        // TCP recovers from an ICMP error by itself.
        let is_refused = |error: &TransportError| {
            matches!(error.obstacle, Obstacle::Reset | Obstacle::TlsAlert(_))
                || error.obstacle.is_refusal() && first.origin.transport == Transport::Udp
        };
        // The last of SIP's eleven sends comes half a second before its timer fires.
        let has_waited = reachability.now() - first.time() >= TIMEOUT || last.time() - first.time() > Duration::seconds(31);
        let has_timed_out = unread.is_none() && (error.is_some_and(is_refused) || is_repeated && has_waited);
        let small_answer = if error.is_none() && has_timed_out { reachability.large_requests.small_answer(first) } else { None };
        let code = match (error, small_answer) {
            (Some(error), _) if has_timed_out => code_of(error.obstacle),
            (None, Some(_)) => Code::TooLarge,
            _ if has_timed_out => Code::NoAnswer,
            _ => Code::NotCaptured,
        };
        let frames: Vec<_> = [Some(first.frame()), error.map(|it| it.frame), small_answer].into_iter().flatten().collect();
        let method = exchange.request.method_name().unwrap_or("request").into();
        let silence = Silence { method, to: exchange.receiver(), sends: copies.len(), has_timed_out, error: error.copied(), small_answer };
        let result = if has_timed_out { Delivery::NotReached } else { Delivery::Unknown };
        let mut cause = Cause::new(code, result, Reason::Silence(silence), frames);
        if has_timed_out {
            self.add_registration(exchange, &mut cause);
        }
        cause
    }

    /// Whether the server that sent a request then passed a 2xx back, so that only the capture missed the answer.
    pub(super) fn is_answer_relayed(&self, exchange: &'a Exchange) -> bool {
        // A controlling function answers at once, and a server that is every function does so too.
        let received =
            exchange.ancestors().next().filter(|it| it.is_accepted() && it.hop() != Hop::Originating && exchange.hop().follows(it.hop()));
        let Some(answer) = received.and_then(Exchange::response) else { return false };
        self.observations_of(exchange)
            .iter()
            .all(|observation| observation.status().is_some() || observation.message.moment() <= answer.moment())
    }

    /// Whether a later request replaced this one, or replaced the same request on an earlier hop.
    pub fn is_superseded(&self, exchange: &Exchange) -> bool {
        let is_redirected = exchange.status() == Some(300) && self.flow.exchanges().any(|later| later.request.has_info(info::CALLED_ALIAS));
        is_redirected || [exchange].into_iter().chain(exchange.ancestors()).any(|it| self.flow.retry(it).is_some())
    }

    /// Why a request did not get through; `None` if it did, or if that no longer matters.
    pub fn cause_of(&self, exchange: &'a Exchange) -> Option<Cause> {
        if !exchange.is_refused() && !exchange.is_unanswered() {
            return None;
        }
        if self.is_superseded(exchange) || self.hooks.iter().any(|hooks| (hooks.excuses)(self, exchange)) {
            return None;
        }
        match self.refusal(exchange) {
            None if self.is_answer_relayed(exchange) => None,
            None => Some(self.silence(exchange)),
            refusal => refusal,
        }
    }

    /// The causes that the refused ones among these requests give.
    pub fn refusals(&self, is_wanted: impl Fn(&Exchange) -> bool) -> Vec<Cause> {
        self.causes_of(&self.flow.exchanges().filter(|it| it.is_refused() && is_wanted(it)).collect::<Vec<_>>())
    }

    /// The causes of these requests. A refusal that only passes on the failure of a later hop is left out,
    /// and so is a missing answer to a request that went on to be accepted.
    pub fn causes_of(&self, requests: &[&'a Exchange]) -> Vec<Cause> {
        let failed: Vec<_> = requests.iter().filter_map(|&it| Some((it, self.cause_of(it)?))).collect();
        let comes_from = |later: &Exchange, earlier: &Exchange| later.ancestors().any(|it| it.is(earlier));
        let is_explained = |exchange: &Exchange, cause: &Cause| {
            let has_failed_later = failed.iter().any(|(later, other)| other.is_failure() && comes_from(later, exchange));
            let went_on = || {
                self.flow
                    .exchanges()
                    .any(|later| later.is_accepted() && (comes_from(later, exchange) || later.dialog().is_some_and(|it| it.is(exchange))))
            };
            has_failed_later || exchange.is_unanswered() && !cause.is_failure() && went_on()
        };
        failed.iter().filter(|(exchange, cause)| !is_explained(exchange, cause)).map(|(_, cause)| cause.clone()).collect()
    }
}
