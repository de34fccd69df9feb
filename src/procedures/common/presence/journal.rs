//! The latest PUBLISH and NOTIFY requests about one user, and what their order proves.

use std::collections::VecDeque;

use smallvec::SmallVec;

use super::pidf::{Standing, View};
use crate::capture::{Duration, FrameNumber};
use crate::content::Message;
use crate::net::Moment;
use crate::protocol::sip::Side;
use crate::track::Key;

/// The least number of requests that are kept for each list of a user.
const NOTICES: usize = 16;
const PUBLICATIONS: usize = 8;
/// The most NOTIFY requests, and the most PUBLISH requests, that are kept for all lists of a user together.
const MAX_REQUESTS: usize = 512;
/// Twice SIP's timer F. Every message that a PUBLISH causes is sent within this time.
pub const WINDOW: Duration = Duration::seconds(64);
/// A request that comes sooner than this after a NOTIFY may have been sent before that NOTIFY arrived.
const CROSSING: Duration = Duration::millis(250);
/// RFC 3856 6.10 lets a notifier hold a change back for five seconds.
const THROTTLE: Duration = Duration::seconds(6);

/// The list that a request is about.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Scope {
    /// The serving server's: all of it, or the part of one client.
    Serving {
        client: Option<Key>,
    },
    Owning {
        subject: Key,
    },
}

impl Scope {
    fn view(self) -> View {
        if matches!(self, Self::Serving { .. }) { View::Serving } else { View::Owning }
    }

    pub fn touches(self, wanted: Key) -> bool {
        !matches!(self, Self::Owning { subject } if subject != wanted)
    }
}

/// What one NOTIFY said.
pub struct Notice {
    pub at: Moment,
    pub dialog: Key,
    pub cseq: u32,
    pub scope: Scope,
    pub p_id: Option<Key>,
    pub is_final: bool,
    pub items: Box<[(Key, Standing)]>,
}

impl Notice {
    fn standing(&self, subject: Key) -> Standing {
        self.items.iter().filter(|item| item.0 == subject).map(|item| item.1).max().unwrap_or(Standing::Deactivated)
    }
}

/// What one PUBLISH asked.
pub struct Publication {
    pub at: Moment,
    pub scope: Scope,
    pub p_id: Option<Key>,
    pub wanted: SmallVec<[Key; 2]>,
    pub take_over: bool,
    /// Its document is about whom mcdata-info names. Otherwise the server accepts it and does nothing.
    pub is_consistent: bool,
    /// `None` until it is answered.
    pub accepted: Option<bool>,
}

/// A user's state while a request was handled, according to the last NOTIFY before the request.
#[derive(Clone, Copy)]
pub struct NotifiedState {
    pub standing: Standing,
    pub since: FrameNumber,
    /// The next NOTIFY of the subscription, if it says the same and so proves that nothing changed between.
    pub proof: Option<FrameNumber>,
}

/// Whether a NOTIFY of a subscription repeated (echoed) the p-id of the latest PUBLISH.
pub enum Echo {
    Heard,
    /// `proof` is a later NOTIFY which shows that no NOTIFY was missed, and that it is too late for the echo.
    Missing {
        publish: FrameNumber,
        proof: Option<FrameNumber>,
    },
}

#[derive(Default)]
pub struct Journal {
    pub notices: VecDeque<Notice>,
    pub publications: VecDeque<Publication>,
}

/// One direction of a dialog, in which CSeq counts up.
pub fn dialog_key(request: &Message) -> Key {
    Key::of([Side::From, Side::To].map(|side| request.dialog(side)))
}

/// Appends to a queue that keeps its last `most` items.
pub fn push_bounded<T>(queue: &mut VecDeque<T>, most: usize, item: T) {
    if queue.len() >= most {
        queue.drain(..=queue.len() - most);
        queue.shrink_to(most);
    }
    queue.push_back(item);
}

/// Appends a request, and keeps the last `most` requests about its list: the serving server's, or one owner's.
///
/// One PUBLISH for 200 aliases causes 200 requests to their owners. Those must not push out the client's own requests.
fn push_in_list<T>(queue: &mut VecDeque<T>, most: usize, item: T, scope: fn(&T) -> Scope) {
    let own = scope(&item);
    let is_in_list = |it: &T| if own.view() == View::Serving { scope(it).view() == View::Serving } else { scope(it) == own };
    let mut surplus = (queue.iter().filter(|it| is_in_list(it)).count() + 1).saturating_sub(most);
    queue.retain(|it| {
        let is_dropped = surplus > 0 && is_in_list(it);
        surplus -= usize::from(is_dropped);
        !is_dropped
    });
    if queue.len() >= MAX_REQUESTS
        && let Some(oldest) = queue.iter().position(|it| scope(it).view() == View::Owning)
    {
        queue.remove(oldest);
    }
    queue.push_back(item);
}

impl Journal {
    pub fn notice(&mut self, notice: Notice, depth: usize) {
        push_in_list(&mut self.notices, depth * NOTICES, notice, |it| it.scope);
    }

    pub fn publication(&mut self, publication: Publication, depth: usize) {
        push_in_list(&mut self.publications, depth * PUBLICATIONS, publication, |it| it.scope);
    }

    fn sibling(&self, notice: &Notice, offset: i32) -> Option<&Notice> {
        let cseq = notice.cseq.checked_add_signed(offset)?;
        self.notices.iter().find(|it| it.dialog == notice.dialog && it.cseq == cseq)
    }

    /// The PUBLISH of the last minute that concerns a subject. The client's PUBLISH is preferred to its server's.
    pub fn request_about(&self, subject: Key, now: Moment) -> Option<&Publication> {
        let recent = self.publications.iter().filter(|it| now.time - it.at.time < WINDOW && it.accepted != Some(false));
        recent.filter(|it| it.scope.touches(subject)).max_by_key(|it| (it.scope.view() == View::Serving, it.at))
    }

    /// Whether the serving server has notified, since a moment, a list with nothing pending.
    pub fn has_settled_since(&self, at: Moment) -> bool {
        let last = self.notices.iter().rfind(|it| it.scope.view() == View::Serving && it.at > at);
        last.is_some_and(|it| it.items.iter().all(|item| !matches!(item.1, Standing::Activating | Standing::Deactivating)))
    }

    /// What one server's list said of a subject from `start` to `end`. `None` if anything suggests that it was changing.
    pub fn known(&self, view: View, subject: Key, start: Moment, end: Moment) -> Option<NotifiedState> {
        let about = || self.notices.iter().filter(|it| it.scope.touches(subject));
        let is_whole = |it: &Notice| it.scope.view() == view && !matches!(it.scope, Scope::Serving { client: Some(_) });
        let before = about().rfind(|it| is_whole(it) && it.at < start && start.time - it.at.time >= CROSSING)?;
        let standing = before.standing(subject);
        let agrees = |it: &Notice| (it.standing(subject) == Standing::Activated) == (standing == Standing::Activated);
        let is_near = |at: Moment| at > before.at && at.time - end.time < THROTTLE;
        let was_asked = self.publications.iter().any(|it| {
            let is_contrary = it.wanted.contains(&subject) != (standing == Standing::Activated);
            it.at > before.at && it.at < end && it.scope.touches(subject) && is_contrary
        });
        if before.is_final || was_asked {
            return None;
        }
        // Follow the subscription past the end, for as long as no CSeq is missing.
        let mut chain = std::iter::successors(Some(before), |it| self.sibling(it, 1).filter(|next| agrees(next)));
        let proof = chain.find(|it| it.at > end).map(|it| it.at.frame);
        let is_steady = proof.is_some() || !about().any(|it| is_near(it.at) && !agrees(it));
        is_steady.then_some(NotifiedState { standing, since: before.at.frame, proof })
    }

    /// `None` unless the NOTIFY at this moment is provably the first after an accepted PUBLISH.
    pub fn echo(&self, at: Moment, dialog: Key) -> Option<Echo> {
        let notice = self.notices.iter().find(|it| it.at == at && it.dialog == dialog)?;
        let previous = self.sibling(notice, -1)?;
        let concerns = |it: &&Publication| {
            it.scope == notice.scope || notice.scope == Scope::Serving { client: None } && it.scope.view() == View::Serving
        };
        let publication = self.publications.iter().filter(concerns).rfind(|it| it.at < at && it.accepted != Some(false))?;
        if publication.at < previous.at || publication.accepted.is_none() || !publication.is_consistent {
            return None;
        }
        let p_id = publication.p_id?;
        if self.notices.iter().any(|it| it.dialog == dialog && it.p_id == Some(p_id)) {
            return Some(Echo::Heard);
        }
        // A server may report two changes in one NOTIFY, and a second PUBLISH may arrive before the NOTIFY for the first is sent.
        let is_second_publish = |it: &Publication| it.at > publication.at && it.at.time - publication.at.time < THROTTLE;
        let explains = |it: &Publication| self.notices.iter().any(|notice| notice.p_id.is_some() && notice.p_id == it.p_id);
        let is_foreign = notice.p_id.is_some() && !self.publications.iter().any(|it| it.p_id == notice.p_id);
        if !is_foreign
            && self
                .publications
                .iter()
                .filter(concerns)
                .any(|it| is_second_publish(it) && explains(it) && self.sibling(notice, 1).is_none_or(|next| it.at < next.at))
        {
            return None;
        }
        let mut chain = std::iter::successors(Some(notice), |it| self.sibling(it, 1));
        let proof = chain.find(|it| it.is_final || it.at.time - publication.at.time > WINDOW).map(|it| it.at.frame);
        Some(Echo::Missing { publish: publication.at.frame, proof })
    }

    /// What the NOTIFY before the one at this moment said of a subject.
    pub fn previously_notified(&self, at: Moment, dialog: Key, subject: Key) -> Option<Standing> {
        let notice = self.notices.iter().find(|it| it.at == at && it.dialog == dialog)?;
        Some(self.sibling(notice, -1)?.standing(subject))
    }

    /// The first PUBLISH of a client in the minute after `since`, and whether it asks for the subject.
    pub fn next_request(&self, subject: Key, since: Moment) -> Option<(FrameNumber, bool)> {
        let is_soon = |at: Moment| at > since && at.time - since.time < WINDOW;
        let next = self.publications.iter().find(|it| it.scope.view() == View::Serving && is_soon(it.at))?;
        Some((next.at.frame, next.wanted.contains(&subject)))
    }

    /// Whether one server's list got a subject at `since`. `None` if no NOTIFY tells, or if a PUBLISH may have changed it again.
    pub fn added_since(&self, view: View, client: Option<Key>, subject: Key, since: Moment) -> Option<NotifiedState> {
        let is_other_client = |it: &Notice| matches!(it.scope, Scope::Serving { client: Some(own) } if Some(own) != client);
        let notices = || self.notices.iter().filter(|it| it.scope.view() == view && it.scope.touches(subject) && !is_other_client(it));
        let before = notices().rfind(|it| it.at < since);
        let after = || notices().filter(|it| it.at > since);
        if let Some(listing) = before.into_iter().chain(after()).find(|it| it.standing(subject) > Standing::Deactivating) {
            return Some(NotifiedState { standing: listing.standing(subject), since: listing.at.frame, proof: None });
        }
        let late = after().find(|it| it.at.time - since.time > THROTTLE)?;
        let is_between = |it: &Publication| (since..late.at).contains(&it.at) && it.scope.touches(subject);
        if self.publications.iter().any(is_between) {
            return None;
        }
        Some(NotifiedState { standing: Standing::Deactivated, since: late.at.frame, proof: None })
    }

    /// An earlier accepted PUBLISH that asked something else under the p-id of the one at this moment.
    pub fn first_use_of_p_id(&self, at: Moment) -> Option<FrameNumber> {
        let own = self.publications.iter().find(|it| it.at == at && it.p_id.is_some())?;
        let is_other = |it: &Publication| it.scope.view() == own.scope.view() && (it.scope, &it.wanted) != (own.scope, &own.wanted);
        let earlier = self.publications.iter().take_while(|it| it.at < at);
        earlier.filter(|it| it.accepted == Some(true) && it.p_id == own.p_id && is_other(it)).map(|it| it.at.frame).next()
    }
}
