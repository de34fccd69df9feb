//! Service authorisations and log-offs (TS 24.282 7.3).

use std::collections::VecDeque;
use std::sync::Arc;

use super::journal::push_bounded;
use super::{Moment, is_withdrawal};
use crate::capture::FrameNumber;
use crate::mcdata::file::claimed_user;
use crate::mcdata::{Message, info};
use crate::protocol::Method;
use crate::track::directory::public_identity;
use crate::track::memory::{Key, Memory};
use crate::track::{Directory, Exchange, Kind};

const CAPACITY: usize = 40_000;
/// How many are kept for each identity.
const LOGONS: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Access {
    Granted,
    Refused,
    /// The client logged off or deregistered.
    Ended,
}

#[derive(Clone)]
pub struct Logon {
    /// The server's answer.
    pub at: Moment,
    pub access: Access,
    /// The MCData ID, where the request shows it.
    pub user: Option<Arc<str>>,
    client: Option<Key>,
}

/// By public user identity, and by MCData ID.
pub struct Logons(Memory<Key, VecDeque<Logon>>);

impl Default for Logons {
    fn default() -> Self {
        Self(Memory::new(CAPACITY))
    }
}

/// The client's own request: for a third-party REGISTER, the one inside it.
pub fn client_request(request: &Message) -> &Message {
    request.inner().find(|inner| inner.method() == Some(Method::Register)).unwrap_or(request)
}

/// The public user identity that a REGISTER or a client's request is for.
pub fn registrant(request: &Message) -> Option<&str> {
    if request.method() == Some(Method::Register) { request.address("To") } else { public_identity(request) }
}

/// The MCData ID that a request for authorisation or settings is for.
pub fn applicant(request: &Message) -> Option<Arc<str>> {
    let request = client_request(request);
    let claimed = request.info(info::ACCESS_TOKEN).and_then(claimed_user).map(Into::into);
    claimed.or_else(|| request.info(info::REQUEST_URI).filter(|_| request.method() != Some(Method::Register)).map(Into::into))
}

impl Logons {
    pub(super) fn forgotten(&self) -> usize {
        self.0.forgotten
    }

    /// Takes in an answered REGISTER, or PUBLISH for settings.
    pub(super) fn answered(&mut self, exchange: &Exchange, directory: &mut Directory) {
        let request = &*exchange.request;
        let Some((response, public)) = exchange.response().zip(registrant(request)) else { return };
        let (own, is_settings) = (client_request(request), exchange.kind == Kind::Settings);
        let has_token = own.has_info(info::ACCESS_TOKEN);
        let access = match exchange.status() {
            Some(200..=299) if is_withdrawal(request) => Access::Ended,
            Some(200..=299) if has_token || is_settings => Access::Granted,
            Some(403 | 486) if has_token => Access::Refused,
            _ => return,
        };
        let user = applicant(request).or_else(|| directory.mcdata_id(public).map(Into::into));
        if let Some(user) = user.as_ref().filter(|_| access == Access::Granted) {
            directory.bind(public, user);
        }
        let logon = Logon { at: Moment::of(response), access, user, client: own.info(info::CLIENT_ID).map(Key::identity) };
        let (public, user) = (Key::user(public), logon.user.as_deref().map(Key::user));
        for key in user.filter(|user| *user != public).into_iter().chain([public]) {
            push_bounded(self.0.entry(key, VecDeque::new), LOGONS, logon.clone());
        }
    }

    fn before(&self, identity: &str, frame: FrameNumber) -> impl DoubleEndedIterator<Item = &Logon> + use<'_> {
        self.0.get(&Key::user(identity)).into_iter().flatten().filter(move |logon| logon.at.frame < frame)
    }

    /// The last one of a public user identity or an MCData ID before a frame.
    pub fn last(&self, identity: &str, frame: FrameNumber) -> Option<&Logon> {
        self.before(identity, frame).next_back()
    }

    /// An authorisation of the user at another client that had not ended by a frame.
    pub fn elsewhere(&self, user: &str, client: &str, frame: FrameNumber) -> Option<&Logon> {
        let is_other = |it: &Logon| it.client.is_some_and(|other| other != Key::identity(client));
        let last = self.before(user, frame).rfind(|it| it.access == Access::Ended || it.access == Access::Granted && is_other(it));
        last.filter(|it| it.access == Access::Granted)
    }
}
