//! The SIP registration of each user, whether or not its REGISTER names an MCData service (RFC 3261 10).

use std::sync::Arc;

use smallvec::SmallVec;

use crate::capture::{Duration, FrameNumber, Timestamp};
use crate::content::{MediaType, Message};
use crate::protocol::value;
use crate::track::bounded_map::BoundedMap;
use crate::track::directory::Directory;
use crate::track::key::Key;

const MAX_USERS: usize = 40_000;
const MAX_PENDING: usize = 1_024;
/// A REGISTER that holds more memory than this is not kept.
pub(super) const MAX_WEIGHT: usize = 32 << 10;
/// How many changes are kept for each user.
const CHANGES: usize = 4;
/// For how long an expired registration is given as the cause of a failure.
const RELEVANT: Duration = Duration::seconds(3_600);

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum RegistrationState {
    /// For this long, where the response says so.
    Granted(Option<Duration>),
    /// With the status and phrase of the response.
    Refused(Arc<str>),
    Ended,
}

/// The state of a user's registration after the answer to a REGISTER.
#[derive(Clone, Debug)]
pub struct Registration {
    pub state: RegistrationState,
    pub frame: FrameNumber,
    pub time: Timestamp,
}

pub struct Registrations {
    /// By transaction.
    pending: BoundedMap<u64, Arc<Message>>,
    /// By public user identity, and by MCData ID.
    users: BoundedMap<Key, SmallVec<[Registration; 1]>>,
}

impl Default for Registrations {
    fn default() -> Self {
        Self { pending: BoundedMap::new(MAX_PENDING), users: BoundedMap::new(MAX_USERS) }
    }
}

/// The longest time for which a REGISTER or its 200 binds a contact.
fn lifetime(message: &Message) -> Option<u32> {
    let general = message.head.get("Expires").and_then(|seconds| seconds.parse().ok());
    let of_contact = |contact| value::parameter(contact, "expires").and_then(|seconds| seconds.parse().ok()).or(general);
    message.head.list("Contact").filter_map(of_contact).max().or(general)
}

/// Whether a request answers a challenge. The first REGISTER of IMS has an Authorization field with an empty response.
pub fn has_credentials(request: &Message) -> bool {
    let answers = |field: &str| match field.split_once("response=") {
        Some((_, response)) => !response.starts_with("\"\""),
        None => !field.starts_with("Digest"),
    };
    request.head.all("Authorization").chain(request.head.all("Proxy-Authorization")).any(answers)
}

fn state_after(request: &Message, response: &Message) -> Option<RegistrationState> {
    let is_withdrawal = lifetime(request) == Some(0);
    let is_third_party = request.has_body(MediaType::Sip) || request.address("From") != request.address("To");
    match response.status()? {
        // A REGISTER with no Contact only asks for the bindings.
        _ if !request.head.has("Contact") => None,
        // The 200 lists the user's other devices.
        200..=299 => match lifetime(response).or(lifetime(request)) {
            Some(0) => Some(RegistrationState::Ended),
            seconds => Some(RegistrationState::Granted(seconds.map(|seconds| Duration::seconds(seconds.into())))),
        },
        _ if is_withdrawal || is_third_party => None,
        401 | 407 if !has_credentials(request) => None,
        _ => Some(RegistrationState::Refused(response.status_line()?.chars().take(80).collect::<String>().into())),
    }
}

impl Registration {
    /// When a granted registration runs out.
    pub fn expiry(&self) -> Option<Timestamp> {
        match self.state {
            RegistrationState::Granted(lifetime) => Some(self.time + lifetime?),
            _ => None,
        }
    }
}

impl Registrations {
    pub(super) fn request(&mut self, request: &Arc<Message>) {
        if request.weight() <= MAX_WEIGHT {
            self.pending.insert(request.transaction(), request.clone());
        }
    }

    /// Takes in any final SIP response. If it answers a REGISTER, returns that and its effect.
    pub(super) fn response(&mut self, response: &Message, directory: &Directory) -> Option<(Arc<Message>, RegistrationState)> {
        if self.pending.is_empty() {
            return None;
        }
        let request = self.pending.remove(&response.transaction())?;
        let (user, state) = (request.address("To")?, state_after(&request, response)?);
        let associated = response.head.list("P-Associated-URI").map(value::uri).take(CHANGES);
        let mut keys: Vec<Key> = [user].into_iter().chain(directory.mcdata_id(user)).chain(associated).map(Key::identity).collect();
        keys.dedup();
        for key in keys {
            let changes = self.users.entry(key, SmallVec::new);
            if changes.len() == CHANGES {
                changes.remove(0);
            }
            changes.push(Registration { state: state.clone(), frame: response.frame(), time: response.time() });
        }
        Some((request, state))
    }

    /// Why a user was not registered when a request was sent, if the capture shows that.
    pub fn lapse(&self, user: &str, request: &Message) -> Option<&Registration> {
        let mut earlier = self.users.get(&Key::identity(user))?.iter().filter(|change| change.time <= request.time());
        let last = earlier.next_back()?;
        let holds = |change: &Registration| change.expiry().is_some_and(|expiry| expiry > request.time());
        let since = match &last.state {
            RegistrationState::Granted(_) => last.expiry().filter(|_| !holds(last))?,
            // A refresh that fails leaves the registration as it was.
            RegistrationState::Refused(status) if !status.starts_with("403") && earlier.any(holds) => return None,
            RegistrationState::Refused(_) | RegistrationState::Ended => last.time,
        };
        (request.time() - since < RELEVANT).then_some(last)
    }
}
