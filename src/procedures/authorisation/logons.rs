//! Service authorisations and log-offs (TS 24.282 7.3).

use std::collections::VecDeque;
use std::sync::Arc;

use crate::content::file::claimed_user;
use crate::content::xml::Element;
use crate::content::{MediaType, Message, info};
use crate::net::Moment;
use crate::procedures::common::presence::journal::push_bounded;
use crate::procedures::common::presence::pidf::is_withdrawal;
use crate::protocol::Method;
use crate::track::{BoundedMap, Directory, Exchange, Key, Kind, Observation, Tracking, registrant};

pub const PROFILE_INDEX: &str = "selected-user-profile-index";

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
    /// The user profile that the request selects.
    pub profile: Option<u32>,
    public_identity: Key,
}

impl Logon {
    /// Whether the logon was requested for this public user identity.
    pub fn is_at(&self, uri: &str) -> bool {
        self.public_identity == Key::identity(uri)
    }
}

/// By public user identity, and by MCData ID.
pub struct Logons(BoundedMap<Key, VecDeque<Logon>>);

impl Default for Logons {
    fn default() -> Self {
        Self(BoundedMap::new(CAPACITY))
    }
}

/// The client's own request: for a third-party REGISTER, the one inside it.
pub fn client_request(request: &Message) -> &Message {
    request.inner().find(|inner| inner.method() == Some(Method::Register)).unwrap_or(request)
}

/// The MCData ID that a request for authorisation or settings is for.
pub fn applicant(request: &Message) -> Option<Arc<str>> {
    let request = client_request(request);
    let claimed = request.info(info::ACCESS_TOKEN).and_then(claimed_user).map(Into::into);
    if claimed.is_some() || request.method() == Some(Method::Register) {
        return claimed;
    }
    request.info(info::REQUEST_URI).map(Into::into)
}

/// The index of the selected user profile in a poc-settings document, or in one of its `entity` elements.
pub fn profile_index(settings: Element) -> Option<u32> {
    let selected = settings.find(PROFILE_INDEX)?;
    selected.child("user-profile-index").unwrap_or(selected).text().parse().ok()
}

impl Logons {
    /// Records an answered REGISTER, or an answered PUBLISH for settings.
    fn answered(&mut self, exchange: &Exchange, directory: &mut Directory) {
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
        if access == Access::Granted
            && let Some(user) = &user
        {
            directory.bind(public, user);
        }
        let client = own.info(info::CLIENT_ID).map(Key::identity);
        let profile = own.xml(MediaType::Settings).and_then(|settings| profile_index(settings.root()?));
        let logon = Logon { at: response.moment(), access, user, client, profile, public_identity: Key::identity(public) };
        let (public, user) = (Key::user(public), logon.user.as_deref().map(Key::user));
        for key in user.filter(|user| *user != public).into_iter().chain([public]) {
            push_bounded(self.0.entry(key, VecDeque::new), LOGONS, logon.clone());
        }
    }

    fn before(&self, identity: &str, now: Moment) -> impl DoubleEndedIterator<Item = &Logon> + use<'_> {
        self.0.get(&Key::user(identity)).into_iter().flatten().filter(move |logon| logon.at < now)
    }

    /// The last logon or log-off of a public user identity or an MCData ID before a moment.
    pub fn last(&self, identity: &str, now: Moment) -> Option<&Logon> {
        self.before(identity, now).next_back()
    }

    /// The last accepted authorisation or change of settings of one client before a moment.
    pub fn last_at(&self, user: &str, client: &str, now: Moment) -> Option<&Logon> {
        self.before(user, now).rfind(|it| it.access == Access::Granted && it.client == Some(Key::identity(client)))
    }

    /// The user's authorisations at other clients since the last log-off: one for each client, the latest first.
    pub fn at_other_clients(&self, user: &str, client: &str, now: Moment) -> Vec<&Logon> {
        let mut found: Vec<&Logon> = Vec::new();
        for logon in self.before(user, now).rev().take_while(|it| it.access != Access::Ended) {
            let is_other = logon.client.is_some_and(|other| other != Key::identity(client));
            if logon.access == Access::Granted && is_other && found.iter().all(|later| later.client != logon.client) {
                found.push(logon);
            }
        }
        found
    }

    /// An authorisation of the user at another client that had not ended by a moment.
    pub fn elsewhere(&self, user: &str, client: &str, now: Moment) -> Option<&Logon> {
        self.at_other_clients(user, client, now).first().copied()
    }
}

impl Tracking for Logons {
    fn priority(&self) -> u8 {
        53
    }

    fn forgotten(&self) -> usize {
        self.0.forgotten
    }

    fn observe(&mut self, observation: &Observation, directory: &mut Directory) {
        if observation.status() >= Some(200)
            && matches!(observation.exchange.kind, Kind::Registration | Kind::ThirdPartyRegistration | Kind::Settings)
        {
            self.answered(&observation.exchange, directory);
        }
    }
}
