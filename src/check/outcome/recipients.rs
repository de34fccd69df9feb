//! Works out the result of each recipient from the evidence. This is the one place for SDS, FD, sessions and alerts.

use serde::{Deserialize, Serialize};

use super::below::TIMEOUT;
use super::cause::{Cause, deepest};
use super::code::{Code, Delivery};
use super::content::{alteration, unreadable};
use super::downloads::Downloads;
use super::evidence::{ContentPath, DeliveryModel, Evidence, order};
use super::media::{Media, Progress};
use super::members::{Member, Offers, is_direct};
use super::reports::{Disposition, Report, Reports, undelivered};
use super::wording::describe;
use crate::capture::{Duration, FrameNumber};
use crate::content::Message;
use crate::net::Moment;
use crate::track::{Exchange, Hop};

/// A capture that ends sooner than this after a request may have ended before the server acted on it.
const TIME_TO_ACT: Duration = Duration::seconds(1);
/// The warnings with which a server accepts a request that it will act on later (TS 24.282 4.9.2).
const QUEUED: u16 = 215;
const STORED: u16 = 232;

/// What one user got.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Recipient {
    /// The MCData ID, or else the public user identity.
    pub user: String,
    pub result: Delivery,
    /// The evidence.
    pub frames: Vec<FrameNumber>,
    /// From the sender's first request to the acceptance or the confirmation.
    pub delay_ms: Option<u64>,
    /// Why it was missed, or what is still open.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub code: Option<Code>,
}

/// The results of a flow's recipients, each with its cause, and the causes that concern no single one.
pub struct Results {
    pub recipients: Vec<(Recipient, Option<Cause>)>,
    pub causes: Vec<Cause>,
    /// Whether the capture shows content on the media plane.
    pub shows_media: bool,
}

struct Deliveries<'a, 'b> {
    evidence: &'b Evidence<'a>,
    content: ContentPath,
    offers: Offers<'a>,
    reports: Reports<'a>,
    media: Media<'a, 'b>,
    downloads: Downloads<'a>,
    /// The sender's requests, on the first hop that shows them.
    attempts: Vec<&'a Exchange>,
}

/// The result of one member, and the message that proves a good one.
type MemberResult<'a> = (Delivery, Option<&'a Message>, Option<Cause>);

fn stopped<'a>(cause: Cause) -> MemberResult<'a> {
    (cause.result, None, Some(cause))
}

pub fn results(evidence: &Evidence, service: DeliveryModel) -> Results {
    let mut offers = Offers::new(evidence, service);
    let reports = Reports::new(evidence, &mut offers);
    let downloads = if service.content == ContentPath::Download { Downloads::new(evidence, &mut offers) } else { Downloads::default() };
    let attempts = offers.upward.iter().filter(|it| it.hop() == offers.upward[0].hop()).copied().collect();
    let media = Media::new(evidence, service.content);
    Deliveries { evidence, content: service.content, offers, reports, media, downloads, attempts }.results()
}

impl<'a> Deliveries<'a, '_> {
    fn results(&self) -> Results {
        let mut member_results: Vec<MemberResult> = (0..self.offers.members.len()).map(|index| self.member_result(index)).collect();
        let has_arrived =
            member_results.iter().any(|(result, ..)| result.is_reached()) || self.reports.others.iter().any(|it| it.disposition.confirms());
        let are_all_missed = !member_results.is_empty() && member_results.iter().all(|(result, ..)| result.is_missed());
        let mut causes = self.on_way_up();
        // If every recipient failed, a refusal on the way back only repeats that. If the content arrived, a missing answer does not
        // matter.
        causes.retain(|cause| if cause.is_failure() { !are_all_missed || cause.refusal().is_none() } else { !has_arrived });
        causes.extend(self.offers.misdelivery.clone());
        if let Some(common) = causes.iter().min_by_key(|cause| cause.rank()) {
            let is_open = |(result, _, cause): &MemberResult| *result == Delivery::Unknown && (common.is_failure() || cause.is_none());
            member_results.iter_mut().filter(|it| is_open(it)).for_each(|member_result| *member_result = stopped(common.clone()));
        }
        if causes.is_empty() {
            causes.extend(self.unreported(&member_results));
        }
        causes.extend(self.of_replies());
        let began = self.attempts.first().map(|it| it.request.time());
        let recipient = |(member, (result, proof, cause)): (&Member, MemberResult)| {
            let mut frames: Vec<_> = proof.map(Message::frame).into_iter().chain(cause.iter().flat_map(|it| it.frames.clone())).collect();
            frames.sort_unstable();
            frames.dedup();
            let delay_ms = proof.zip(began).and_then(|(proof, began)| u64::try_from((proof.time() - began).0 / 1_000_000).ok());
            (Recipient { user: member.user.clone(), result, frames, delay_ms, code: cause.as_ref().map(|it| it.code) }, cause)
        };
        let recipients = self.offers.members.iter().zip(member_results).map(recipient).collect();
        Results { recipients, causes, shows_media: self.media.shows_content() }
    }

    /// What went wrong between the sender and the controlling function.
    fn on_way_up(&self) -> Vec<Cause> {
        // The sender's last attempt counts, and the requests that were made of it.
        let since = self.attempts.last().map(|last| order(last));
        let requests: Vec<_> = self.offers.upward.iter().filter(|it| Some(order(it)) >= since).copied().collect();
        let is_tried_again =
            |it: &Exchange| requests.iter().any(|later| later.hop() == it.hop() && later.is_accepted() && order(later) > order(it));
        let counted: Vec<_> = requests.iter().filter(|it| it.is_accepted() || !is_tried_again(it)).copied().collect();
        let mut causes = self.evidence.causes_of(&counted);
        if self.is_on_media_plane() {
            let accepted = counted.iter().filter(|it| it.is_accepted() && !is_direct(it));
            causes.extend(
                accepted.filter_map(|leg| if let Progress::Stopped(cause) = self.media.progress(leg) { Some(cause) } else { None }),
            );
        }
        let has_gone_on = self.offers.members.iter().any(|member| !member.legs.is_empty());
        if let Some(last) = counted.last().filter(|it| it.is_accepted() && !has_gone_on && causes.is_empty()) {
            let user = if self.offers.is_one_to_one { self.offers.members.first().map(|member| &*member.user) } else { None };
            causes.extend(self.not_passed_on(last, user));
        }
        causes
    }

    fn is_on_media_plane(&self) -> bool {
        matches!(self.content, ContentPath::Message | ContentPath::Session | ContentPath::File | ContentPath::Opaque)
    }

    /// The cause if a server accepted a request and did not pass it on, although the capture would show that.
    fn not_passed_on(&self, received: &'a Exchange, user: Option<&str>) -> Option<Cause> {
        let (evidence, response) = (self.evidence, received.response()?);
        if response.has_warning(QUEUED) {
            return Some(Cause::open(Code::NotConfirmed, "the server queued it, and nothing later is in this capture", &[response]));
        }
        if response.has_warning(STORED) {
            let text =
                format!("{} has not accepted the file yet: the server stored it for later delivery", user.unwrap_or("the recipient"));
            return Some(Cause::open(Code::NotConfirmed, text, &[response]));
        }
        let (reachability, server) = (&evidence.state.reachability, describe(received.receiver()));
        let until = received.request.time() + TIMEOUT;
        if let Some(found) = evidence.failed_delivery(received, user, response.time() + TIME_TO_ACT + TIME_TO_ACT) {
            return Some(Cause::from(found).stopping(format!("{server} accepted it, but could not pass it on")));
        }
        if !reachability.visibility.sees_beyond(received, user) {
            return None;
        }
        let (code, text) = if reachability.now() - response.time() < TIME_TO_ACT {
            (Code::NotCaptured, format!("{server} accepted it, and the capture ends before it is passed on"))
        } else {
            (
                Code::NotPassedOn,
                format!("{server} accepted it, but does not pass it on in this capture, although it passes on other requests"),
            )
        };
        let mut cause = Cause::open(code, text, &[&received.request, response]);
        if let Some(found) = evidence.network_failure(received, user, until) {
            cause.deepen(found.code, found.reason, found.frame);
        }
        Some(cause)
    }

    /// The cause if a delivery report was asked for and none came at all.
    fn unreported(&self, member_results: &[MemberResult]) -> Option<Cause> {
        if member_results.iter().any(|(.., cause)| cause.is_some())
            || self.content == ContentPath::Download && member_results.iter().any(|(result, ..)| result.is_reached())
        {
            return None;
        }
        let original = self.reports.unreported().min_by_key(|it| it.exchange.request.moment())?.exchange;
        let text = match self.content {
            ContentPath::Datagram => {
                let observations = self.evidence.flow.observations.iter();
                let copies = observations.filter(|it| it.message.signalling_type() == original.request.signalling_type()).count();
                let sends = if copies == 1 { "once".into() } else { format!("{copies} times") };
                format!("it was sent {sends}, and no delivery notification is in this capture; its recipient may be out of range")
            }
            _ => format!(
                "{} accepted it, but the delivery notification that it asked for is not in this capture",
                describe(original.receiver())
            ),
        };
        Some(Cause::open(Code::NotConfirmed, text, &[&original.request]))
    }

    /// What stopped the messages that the invited users of a session sent, or a message to a member who is not named.
    fn of_replies(&self) -> Vec<Cause> {
        let mut causes = Vec::new();
        if self.content == ContentPath::Session || self.offers.members.is_empty() {
            causes.extend(undelivered(&self.reports.others).map(|report| undelivered_cause("a recipient", report)));
        }
        if self.content == ContentPath::Session {
            let legs = self.offers.upward.iter().chain(self.offers.members.iter().flat_map(|member| &member.legs));
            causes.extend(legs.filter_map(|leg| self.media.replies(leg)));
        }
        causes
    }

    /// The latest event decides, except that content which arrived changed stays not reached.
    fn member_result(&self, index: usize) -> MemberResult<'a> {
        let (member, reports) = (&self.offers.members[index], self.reports.of(index));
        if let Some(cause) = self.alteration(member).or_else(|| self.downloads.damage(index, self.offers.first())) {
            return stopped(cause);
        }
        if let Some(cause) = &self.offers.misdelivery {
            return stopped(cause.clone());
        }
        let progress = match undelivered(reports) {
            // Only a later delivery cancels an UNDELIVERED.
            Some(lost) => match self.progress(member, Some(order(lost.exchange))) {
                Progress::Stopped(cause) if cause.is_failure() => return stopped(cause),
                Progress::Unseen => return stopped(undelivered_cause(&member.user, lost)),
                redelivery => redelivery,
            },
            None => self.progress(member, None),
        };
        let confirmation = reports.iter().find(|report| report.disposition.confirms()).map(|report| &*report.exchange.request);
        if let Some(proof) = confirmation.or_else(|| self.downloads.completed(index)?.response()) {
            // In a session, the confirmation of one message says nothing of a later one.
            let last = reports.iter().rfind(|report| report.disposition.confirms()).map(|report| report.exchange.request.moment());
            let is_later = |frame: &FrameNumber| self.evidence.flow.moment_of(*frame).is_none_or(|at| Some(at) > last);
            return match progress {
                Progress::Stopped(cause) if self.content == ContentPath::Session && cause.frames.iter().all(is_later) => stopped(cause),
                _ => (
                    Delivery::Confirmed,
                    Some(proof),
                    self.reports.lost_report(self.evidence, index).or_else(|| self.missing_report(member, reports, proof)),
                ),
            };
        }
        let rejection = reports.iter().find(|report| report.disposition == Disposition::FileRejected);
        match progress {
            Progress::Stopped(cause) if cause.result == Delivery::Declined => stopped(cause),
            _ if let Some(report) = rejection => stopped(declined(format!("{} declined the file", member.user), report)),
            Progress::Stopped(cause) if cause.is_failure() || self.content != ContentPath::Download || reports.is_empty() => stopped(cause),
            _ if self.content == ContentPath::Download => self.without_file(index),
            Progress::Accepted(exchange) if let Some(cause) = unreadable(exchange) => stopped(cause),
            Progress::Accepted(exchange) => {
                let proof = exchange.response().unwrap_or(&exchange.request);
                (Delivery::Accepted, Some(proof), self.missing_report(member, reports, proof))
            }
            Progress::Unseen | Progress::Stopped(_) => (Delivery::Unknown, None, None),
        }
    }

    /// The cause if a member has the content, and the delivery report that the sender asked for is not in the capture.
    fn missing_report(&self, member: &Member, reports: &[Report], proof: &Message) -> Option<Cause> {
        let is_settled = |report: &Report| report.disposition.confirms() || report.disposition == Disposition::Prevented;
        // In a session, each message has its own request for a notification. An aggregated notification may not say who reported.
        if self.content == ContentPath::Session
            || !self.is_report_asked()
            || reports.iter().any(is_settled)
            || self.reports.others.iter().any(|it| is_settled(it) && it.exchange.hop() != Hop::Terminating)
        {
            return None;
        }
        let text = format!("{} received it, but the delivery notification that was asked for is not in this capture", member.user);
        Some(Cause::open(Code::NotConfirmed, text, &[proof]))
    }

    fn is_report_asked(&self) -> bool {
        self.reports.originals.values().any(|original| original.asks)
    }

    fn alteration(&self, member: &Member<'a>) -> Option<Cause> {
        if self.is_on_media_plane() {
            return member.legs.iter().find_map(|leg| self.media.alteration(leg));
        }
        // Where the capture begins after the controlling function, the first leg shows what was sent.
        let sent = if self.attempts.is_empty() { member.legs.get(..1)? } else { &self.attempts[..] };
        // What the last hop carries is what arrived. The first hop with the change shows who made it.
        member.legs.iter().filter(|leg| leg.hop() == Hop::Terminating).chain(member.legs.last()).find_map(|leg| alteration(sent, leg))?;
        member.legs.iter().find_map(|leg| alteration(sent, leg))
    }

    /// How far the content got towards a member, on the legs that begin after `since`. Of several devices or attempts,
    /// one that got it is enough.
    fn progress(&self, member: &Member<'a>, since: Option<Moment>) -> Progress<'a> {
        let legs = || member.legs.iter().filter(|leg| Some(order(leg)) > since);
        let at_client = legs().any(|leg| leg.hop() == Hop::Terminating);
        let (last_legs, earlier): (Vec<&Exchange>, Vec<_>) = legs().partition(|leg| !at_client || leg.hop() == Hop::Terminating);
        let (mut best, last_attempt) = (None, self.attempts.last().map(|it| order(it)));
        let mut previous = None;
        for leg in last_legs.into_iter().filter(|leg| leg.is_accepted() || !self.evidence.is_superseded(leg)) {
            // What the sender's earlier attempt led to counts only if it brought the content.
            if (previous..Some(order(leg))).contains(&last_attempt) && !matches!(best, Some(Progress::Accepted(_))) {
                best = None;
            }
            previous = Some(order(leg));
            best = match (best, self.progress_on(leg, &member.user)) {
                (Some(kept @ (Progress::Accepted(_) | Progress::Unseen)), Progress::Stopped(_))
                | (Some(kept @ Progress::Accepted(_)), Progress::Unseen) => Some(kept),
                // If one device refuses and the answer of another is not captured, the result is still unknown.
                (Some(Progress::Stopped(open)), Progress::Stopped(cause))
                    if !open.is_failure() && cause.is_failure() && leg.retry_of.is_none() =>
                {
                    Some(Progress::Stopped(open))
                }
                (_, latest) => Some(latest),
            };
        }
        let best = best.unwrap_or(Progress::Unseen);
        if !self.is_on_media_plane() || matches!(best, Progress::Accepted(_)) {
            return best;
        }
        // The media may have stopped before the last leg, or may be seen only there.
        let Some(before) = earlier.into_iter().rfind(|leg| leg.is_accepted()).map(|leg| self.media.progress(leg)) else { return best };
        match (before, best) {
            (Progress::Stopped(one), Progress::Stopped(other)) if one.is_failure() && other.result != Delivery::Declined => {
                deepest([one, other]).map_or(Progress::Unseen, Progress::Stopped)
            }
            (before, Progress::Unseen) => before,
            (_, best) => best,
        }
    }

    fn progress_on(&self, leg: &'a Exchange, user: &str) -> Progress<'a> {
        let has_gone_on = leg.is_unanswered() && self.media.on(leg).iter().any(|it| it.is_accepted());
        if !has_gone_on && let Some(cause) = self.evidence.cause_of(leg) {
            return Progress::Stopped(if cause.effect.is_none() && cause.is_failure() {
                cause.stopping(format!("{user} was not reached"))
            } else {
                cause
            });
        }
        if leg.hop() != Hop::Terminating
            && !is_direct(leg)
            && let Some(cause) = self.not_passed_on(leg, Some(user))
        {
            return Progress::Stopped(cause);
        }
        if self.is_on_media_plane() { self.media.progress(leg) } else { Progress::Accepted(leg) }
    }

    /// The result of a member who was offered a file to download, and does not have it.
    fn without_file(&self, index: usize) -> MemberResult<'a> {
        let (member, last) = (&self.offers.members[index], self.reports.of(index).last());
        let deferral = last.filter(|report| report.disposition == Disposition::FileDeferred);
        if let Progress::Stopped(cause) = self.downloads.progress(self.evidence, index, &self.offers, deferral.is_some()) {
            return stopped(cause);
        }
        let (user, leg) = (&member.user, member.legs.last());
        let is_in_clear =
            |leg: &Exchange| leg.request.signalling().and_then(|it| it.file_url()).is_some_and(|url| url.starts_with("http:"));
        let visibility = &self.evidence.state.reachability.visibility;
        let should_be_seen =
            leg.is_some_and(|leg| leg.hop() == Hop::Terminating && is_in_clear(leg) && visibility.sees_media_of(leg.receiver().address));
        let cause = match (deferral, last, leg) {
            (Some(report), ..) => declined(format!("{user} deferred the download, and has not fetched the file in this capture"), report),
            (_, Some(report), _) if self.is_report_asked() || should_be_seen => Cause::open(
                Code::NotConfirmed,
                format!("{user} accepted the file, but its download is not in this capture"),
                &[&report.exchange.request],
            ),
            (_, None, Some(leg)) => {
                Cause::open(Code::NotConfirmed, format!("{user} was offered the file, but no reaction is in this capture"), &[&leg.request])
            }
            _ => return (Delivery::Unknown, None, None),
        };
        stopped(cause)
    }
}

fn declined(text: String, report: &Report) -> Cause {
    Cause { result: Delivery::Declined, ..Cause::failed(Code::Declined, text, &[&report.exchange.request]) }
}

fn undelivered_cause(user: &str, report: &Report) -> Cause {
    let text =
        format!("the client of {user} could not deliver it to the user and reported UNDELIVERED; no later delivery is in this capture");
    Cause::failed(Code::Undelivered, text, &[&report.exchange.request])
}
