//! Pre-established sessions (18), and the communications that take turns in their dialog and MSRP connection (9.2.5).

use std::net::IpAddr;
use std::sync::{Arc, Weak};

use crate::content::referral::Progress;
use crate::content::{MediaType, Message, Service, feature_tag, info};
use crate::net::Moment;
use crate::procedures::common::media_plane::tracking::{is_invitation, is_session, referred_type};
use crate::procedures::emergency::tracking::has_indicator;
use crate::protocol::{Method, Protocol, value};
use crate::track::{
    BoundedMap, Context, Directory, Exchange, Flow, FlowId, Hop, Key, Kind, Observation, Placement, Tracking, Turn, Votes, is_initial,
};

const CAPACITY: usize = 20_000;
/// How many of its communications and of the server's Contact URIs a session remembers.
const REMEMBERED: usize = 8;
/// The clauses allow one communication at a time in a session. A second one may start before the end of the first has arrived.
const MAX_LIVE: usize = 2;

/// What the 200 that set a session up says.
pub struct SetUp {
    pub at: Moment,
    /// The URI that identifies the session.
    pub identity: Box<str>,
    /// These two are from the copy of the 200 that is nearest to the client. A border element has its own on each side.
    pub call_id: Box<str>,
    pub tags: [Box<str>; 2],
    /// Whether the INVITE was seen on both sides of such an element.
    pub has_two_sides: bool,
}

fn dialog_id(response: &Message) -> (Box<str>, [Box<str>; 2]) {
    (response.call_id().unwrap_or_default().into(), ["From", "To"].map(|side| response.tag(side).unwrap_or_default().into()))
}

/// The BYE that ended a session.
pub struct Release {
    pub at: Moment,
    /// The communications that had not ended.
    pub interrupted: Vec<FlowId>,
    /// Their dialogs with the controlling function that were still up.
    pub open_legs: Vec<Arc<Exchange>>,
}

struct Communication {
    opening: Arc<Exchange>,
    /// The INVITE between the participating and the controlling function.
    leg: Option<Arc<Exchange>>,
    /// The Contact of the re-INVITE that established it.
    identity: Option<Key>,
}

#[derive(Default)]
pub struct Session {
    /// `None` while the capture has shown only its communications.
    pub flow: Option<FlowId>,
    pub set_up: Option<SetUp>,
    pub release: Option<Release>,
    /// The first of the communications that it carried, and how many there were.
    pub carried: Vec<FlowId>,
    pub count: usize,
    /// The latest Contact URIs of the server.
    targets: Vec<Key>,
    /// The client and the server, for a session that began before the capture.
    hosts: [Option<IpAddr>; 2],
    /// Those in progress, the latest last.
    live: Vec<Communication>,
    /// The last re-INVITE of a communication and its opening, for an ACK that comes after the communication has ended.
    last_invite: Option<(Key, Weak<Exchange>)>,
}

pub struct PreEstablished {
    /// By Call-ID.
    sessions: BoundedMap<Key, Session>,
    /// The Call-ID of each, by its identity and its client.
    by_identity: BoundedMap<Key, Key>,
    /// The communications that began while another was in progress in their session, and those others.
    overlapping: BoundedMap<FlowId, ()>,
}

impl Default for PreEstablished {
    fn default() -> Self {
        Self { sessions: BoundedMap::new(CAPACITY), by_identity: BoundedMap::new(CAPACITY), overlapping: BoundedMap::new(CAPACITY) }
    }
}

fn user_part(uri: &str) -> Key {
    Key::identity(value::user(uri))
}

fn invite_key(request: &Message) -> Key {
    Key::of((request.cseq().map(|(number, _)| number), request.tag("From")))
}

/// The Call-ID in Target-Dialog.
fn target_call(refer: &Message) -> Option<&str> {
    refer.head.get("Target-Dialog").map(value::bare)
}

/// Whether a re-INVITE offers a communication. If its state is missing or wrong, an offer is recognised because it
/// names a caller, a recipient and a request type.
fn is_offer(request: &Message, has_communication: bool) -> bool {
    let names_parties = || [info::REQUEST_TYPE, info::CALLING_USER, info::REQUEST_URI].iter().all(|name| request.has_info(name));
    match request.progress() {
        Some(Progress::Requested) => !has_communication || request.has_info(info::REQUEST_TYPE) || request.has_info(info::CALLING_USER),
        Some(Progress::Ending | Progress::Ended) => false,
        Some(_) => !has_communication && names_parties(),
        None => !has_communication && names_parties() && !has_indicator(request),
    }
}

/// Whether it is the re-INVITE with which a participating function offers its client a communication.
pub fn offers_communication(exchange: &Exchange) -> bool {
    exchange.kind == Kind::Refer
        && exchange.opening.is_none()
        && exchange.method() == Some(Method::Invite)
        && exchange.hop() == Hop::Terminating
        && is_offer(&exchange.request, false)
}

/// Whether a request asks for a communication on its leg, on demand or in a pre-established session.
pub fn starts_communication(exchange: &Exchange) -> bool {
    match exchange.method() {
        Some(Method::Refer) => !exchange.request.is_leave(),
        Some(Method::Invite) => exchange.is_initial() || offers_communication(exchange),
        _ => false,
    }
}

/// The kind of a flow; for a communication in a pre-established session, the kind that it would have on demand.
pub fn communication_kind(flow: &Flow) -> Kind {
    if flow.kind() != Kind::Refer {
        return flow.kind();
    }
    match referred_type(&flow.first().beginning().request).unwrap_or_default() {
        kind if kind.starts_with("adhoc") => Kind::AdHocGroup,
        kind if kind.ends_with("-sds") => Kind::MediaSds,
        _ => Kind::SdsSession,
    }
}

/// The requests of a flow that belong to the communication that `opening` began, on the client's leg.
pub fn carried_in<'a>(flow: &'a Flow, opening: &'a Exchange) -> impl DoubleEndedIterator<Item = &'a Exchange> {
    flow.exchanges().filter(move |it| it.opening.as_ref().is_some_and(|own| own.is(opening)))
}

/// The INVITE of that communication between the participating and the controlling function; of several attempts, the last.
pub fn server_leg<'a>(flow: &'a Flow, opening: &'a Exchange) -> Option<&'a Exchange> {
    let first = if opening.hop() == Hop::Client { flow.onward(opening).next() } else { opening.cause() };
    std::iter::successors(first.filter(|it| it.is_initial()), |it| it.is_refused().then(|| flow.retry(it)).flatten()).last()
}

/// The re-INVITE that tells a client whether the communication of its REFER was set up.
pub fn report_of<'a>(flow: &'a Flow, refer: &'a Exchange) -> Option<&'a Exchange> {
    carried_in(flow, refer).find(|it| matches!(it.request.progress(), Some(Progress::Established | Progress::Failed)))
}

/// Whether an INVITE sets up a pre-established session. If it lacks the indicator, it is recognised because it names nobody and
/// offers ICE candidates.
fn sets_up_session(invite: &Message) -> bool {
    let names_nobody =
        || !invite.has_body(MediaType::ResourceLists) && ![info::REQUEST_URI, info::CALLING_USER].iter().any(|name| invite.has_info(name));
    if invite.has_info(info::PRE_ESTABLISHED) {
        return !invite.has_info(info::REQUEST_TYPE) || invite.flag(info::PRE_ESTABLISHED) == Some(true) && names_nobody();
    }
    !invite.has_info(info::REQUEST_TYPE)
        && invite.media().is_some_and(|media| media.attribute("candidate").is_some())
        && invite.service() == Some(Service::Sds)
        && (invite.has_info("mcdata-Params") || !invite.has_body(MediaType::Info) && invite.has_all_bodies())
        && names_nobody()
}

impl Session {
    /// Whether the server has given this URI as its Contact.
    pub fn is_target(&self, uri: &str) -> bool {
        let wanted = user_part(uri);
        self.targets.contains(&wanted) || self.set_up.as_ref().is_some_and(|it| user_part(&it.identity) == wanted)
    }

    fn note_target(&mut self, from_server: &Message) {
        if let Some(target) = from_server.address("Contact").map(user_part).filter(|it| !self.targets.contains(it)) {
            push_bounded(&mut self.targets, target, REMEMBERED);
        }
    }

    /// The communication in progress that has this session identity, or else the latest.
    fn communication(&self, identity: Option<&str>) -> Option<&Communication> {
        let named = identity.map(Key::identity).and_then(|key| self.live.iter().rfind(|it| it.identity == Some(key)));
        named.or(self.live.last())
    }

    fn turn(&self, request: &Message) -> Option<Turn> {
        let within = |it: &Communication| Turn::In(it.opening.clone());
        match request.method()? {
            Method::Bye => None,
            Method::Refer if request.is_leave() => self.communication(request.address("Refer-To")).map(within),
            Method::Refer => Some(Turn::Opens),
            Method::Ack | Method::Cancel => {
                let (_, opening) = self.last_invite.as_ref().filter(|(key, _)| *key == invite_key(request))?;
                opening.upgrade().map(Turn::In)
            }
            Method::Invite => {
                let current = self.communication(request.address("Contact"));
                // A session refresh may repeat the bodies of the offer.
                let is_repeated = |it: &Communication| {
                    let first = &it.opening.request;
                    first.address("Contact") == request.address("Contact") && first.caller() == request.caller()
                };
                if is_offer(request, current.is_some()) && !current.is_some_and(is_repeated) {
                    return Some(Turn::Opens);
                }
                if let Some(current) = current {
                    return Some(within(current));
                }
                // The re-INVITE that ends a communication is sent again after a 491, when the communication is no longer in progress.
                if matches!(request.progress(), Some(Progress::Ending | Progress::Ended))
                    && let Some(opening) = self.last_invite.as_ref().and_then(|(_, opening)| opening.upgrade())
                {
                    return Some(Turn::In(opening));
                }
                (request.has_info(info::COMMUNICATION_STATE) || has_indicator(request)).then_some(Turn::Opens)
            }
            _ => self.live.last().map(within),
        }
    }

    fn end(&mut self, opening: &Exchange) {
        self.live.retain(|it| !it.opening.is(opening));
    }

    fn release(&mut self, bye: &Message) {
        let live = std::mem::take(&mut self.live);
        let interrupted = live.iter().map(|it| it.opening.flow).collect();
        let open_legs = live.into_iter().filter_map(|it| it.leg).filter(|leg| !leg.has_ended()).collect();
        self.release.get_or_insert(Release { at: bye.moment(), interrupted, open_legs });
    }
}

fn push_bounded<T>(list: &mut Vec<T>, item: T, limit: usize) {
    if list.len() == limit {
        list.remove(0);
    }
    list.push(item);
}

impl PreEstablished {
    /// The key of the session that a request names or is sent in. If Target-Dialog is wrong, the Request-URI is used.
    fn key(&self, request: &Message, context: Option<&Context>) -> Option<Key> {
        if let Some(context) = context {
            return Some(Key::of(context.exchange.dialog().unwrap_or(&context.exchange).request.call_id()?));
        }
        if request.method() != Some(Method::Refer) || !is_initial(request) {
            return request.call_id().map(Key::of);
        }
        let named = target_call(request).map(Key::of);
        let was_up = |key: &Key| {
            self.sessions.get(key).is_some_and(|it| {
                it.set_up.as_ref().is_some_and(|it| it.at < request.moment())
                    && it.release.as_ref().is_none_or(|it| it.at > request.moment())
            })
        };
        let addressed =
            || self.by_identity.get(&Key::of((Key::identity(request.request_uri()?), request.author()))).copied().filter(was_up);
        named.filter(|key| self.sessions.get(key).is_some()).or_else(addressed).or(named)
    }

    /// The session that a request sets up, is sent in, or refers to.
    pub fn session(&self, exchange: &Exchange) -> Option<&Session> {
        self.sessions.get(&self.key(&exchange.request, exchange.context.as_ref())?)
    }

    /// The flows of the sessions that carry a communication.
    pub fn carriers(&self, flow: &Flow) -> Vec<FlowId> {
        let carried = flow.exchanges().filter(|it| it.kind == Kind::Refer && it.opening.is_none());
        let mut carriers: Vec<_> = carried.filter_map(|it| self.session(it)?.flow).collect();
        carriers.sort_unstable();
        carriers.dedup();
        carriers
    }

    /// Whether a re-INVITE in this flow may belong to another communication of the same session.
    pub fn is_ambiguous(&self, flow: FlowId) -> bool {
        self.overlapping.get(&flow).is_some()
    }

    /// `None` for a request that is no part of a communication in a pre-established session.
    fn turn_in_session(&self, request: &Message, context: Option<&Context>) -> Option<Turn> {
        let may_be = match context {
            Some(context) => matches!(context.exchange.kind, Kind::PreEstablished | Kind::Refer),
            None => request.protocol == Protocol::Sip && (request.method() == Some(Method::Refer) || !is_initial(request)),
        };
        if !may_be {
            return None;
        }
        match self.key(request, context).and_then(|key| self.sessions.get(&key)) {
            Some(session) => session.turn(request),
            None => (request.method() == Some(Method::Invite) && request.has_info(info::COMMUNICATION_STATE)).then_some(Turn::Opens),
        }
    }

    fn observe_session(&mut self, Observation { message, exchange, .. }: &Observation, key: Key) {
        let (request, session) = (&*exchange.request, self.sessions.entry(key, Session::default));
        match message.status() {
            None if exchange.is_initial() => *session = Session { flow: Some(exchange.flow), ..Session::default() },
            None => {
                session.flow.get_or_insert(exchange.flow);
                if exchange.method() == Some(Method::Bye) {
                    session.release(message);
                }
            }
            Some(200..=299) if exchange.is_initial() => {
                let Some(identity) = message.address("Contact") else { return };
                let (call_id, tags) = dialog_id(message);
                let has_two_sides = exchange.requests().any(|copy| copy.call_id() != request.call_id());
                session.set_up = Some(SetUp { at: message.moment(), identity: identity.into(), call_id, tags, has_two_sides });
                self.by_identity.insert(Key::of((Key::identity(identity), exchange.sender().address)), key);
            }
            Some(_) => {}
        }
    }

    fn observe_communication(&mut self, Observation { message, exchange, .. }: &Observation, key: Key) {
        let (request, session) = (&*exchange.request, self.sessions.entry(key, Session::default));
        let opening = exchange.opening.as_ref().unwrap_or(exchange);
        if message.status().is_some() {
            if exchange.opening.is_none() && exchange.is_refused() {
                session.end(exchange);
            }
            return;
        }
        if let Some(side) = [Hop::Client, Hop::Terminating].iter().position(|hop| *hop == exchange.hop()) {
            session.hosts[side] = Some(exchange.sender().address);
        }
        if let Some(attempt) = &exchange.retry_of {
            session.end(attempt);
        }
        let is_invite = exchange.method() == Some(Method::Invite);
        if exchange.opening.is_none() && (is_invite || starts_communication(exchange)) {
            if let Some(earlier) = session.live.last() {
                [earlier.opening.flow, exchange.flow].into_iter().for_each(|flow| self.overlapping.insert(flow, ()));
            }
            let leg = match &exchange.upstream {
                Some(upstream) if exchange.cause().is_some() => Some(upstream.exchange.clone()),
                _ => None,
            };
            push_bounded(&mut session.live, Communication { opening: exchange.clone(), leg, identity: None }, MAX_LIVE);
            if session.carried.last() != Some(&exchange.flow) {
                session.carried.extend((session.count < REMEMBERED).then_some(exchange.flow));
                session.count += 1;
            }
        }
        if is_invite {
            session.last_invite = Some((invite_key(request), Arc::downgrade(opening)));
        }
        let progress = if is_invite { request.progress() } else { None };
        match (progress, session.live.iter_mut().rfind(|it| it.opening.is(opening))) {
            (Some(Progress::Requested | Progress::Established), Some(own)) => own.identity = request.address("Contact").map(Key::identity),
            (Some(_), _) => session.end(opening),
            (None, _) => {}
        }
    }

    /// Ties the INVITE that a participating function made of a REFER to its communication.
    fn observe_leg(&mut self, leg: &Arc<Exchange>) {
        let Some(refer) = leg.cause().filter(|it| it.method() == Some(Method::Refer)) else { return };
        let Some(key) = self.key(&refer.request, refer.context.as_ref()) else { return };
        if let Some(own) = self.sessions.entry(key, Session::default).live.iter_mut().rfind(|it| it.opening.is(refer)) {
            own.leg = Some(leg.clone());
        }
    }
}

impl Tracking for PreEstablished {
    /// Before the media plane, which takes any other INVITE.
    fn priority(&self) -> u8 {
        70
    }

    fn classify(&self, request: &Message) -> Option<Kind> {
        let is_known = || self.key(request, None).is_some_and(|key| self.sessions.get(&key).is_some());
        let is_tagged = || request.head.list("Contact").any(|it| feature_tag(it, Service::Sds.feature_tag()).is_some());
        if request.protocol != Protocol::Sip {
            return None;
        }
        match request.method()? {
            Method::Refer => (request.service().is_some() || is_known() || request.referral().has_body(MediaType::Info) || is_tagged())
                .then_some(Kind::Refer),
            Method::Invite if is_initial(request) => sets_up_session(request).then_some(Kind::PreEstablished),
            _ => (!is_initial(request) && is_known()).then_some(Kind::PreEstablished),
        }
    }

    /// A REFER may show MCData only by its Target-Dialog, which means nothing behind a border element.
    fn classify_copy(&self, request: &Message) -> Option<Kind> {
        (request.method() == Some(Method::Refer)).then_some(Kind::Refer)
    }

    fn turn(&self, request: &Message, context: Option<&Context>) -> Option<(Kind, Turn)> {
        Some((Kind::Refer, self.turn_in_session(request, context)?))
    }

    fn observe_copy(&mut self, exchange: &Exchange, response: &Message) {
        if exchange.kind == Kind::PreEstablished
            && exchange.is_initial()
            && response.status() == exchange.status()
            && let Some(key) = self.key(&exchange.request, None)
            && let Some(set_up) = &mut self.sessions.entry(key, Session::default).set_up
        {
            (set_up.call_id, set_up.tags) = dialog_id(response);
        }
    }

    fn place(&self, kind: Kind, request: &Message, dialog: Option<&Exchange>) -> Option<Placement> {
        let is_late = kind == Kind::PreEstablished && dialog.is_none() && !is_initial(request);
        is_late.then(|| self.sessions.get(&self.key(request, None)?)?.flow.map(Placement::In))?
    }

    fn leads_to(&self, earlier: &Exchange, kind: Kind, request: &Message) -> bool {
        let before = &*earlier.request;
        let differ = |name| before.info(name).zip(request.info(name)).is_some_and(|(one, other)| !value::same_identity(one, other));
        let is_to_client = kind == Kind::Refer && (is_session(earlier.kind) || earlier.kind == Kind::Refer);
        let is_from_client = earlier.kind == Kind::Refer && is_session(kind);
        if is_to_client && request.method() == Some(Method::Invite) && is_offer(request, false) {
            let has_same_subject = before.subject().is_some() && before.subject() == request.subject();
            let has_same_client = before.info(info::CLIENT_ID).is_some() && before.info(info::CLIENT_ID) == request.info(info::CLIENT_ID);
            // One client may ask for a standalone SDS and for a session with the same group.
            let is_addressed = earlier.hop() != Hop::Client || (has_same_subject || has_same_client) && !differ(info::REQUEST_TYPE);
            return starts_communication(earlier) && is_addressed && !differ(info::CALLING_USER);
        }
        match before.method() {
            _ if !is_to_client && !is_from_client || request.has_info(info::COMMUNICATION_STATE) => false,
            Some(Method::Refer) if before.is_leave() => request.method() == Some(Method::Bye),
            Some(Method::Refer) => {
                // A faulty server may change the type or the target. If both differ, it is another communication.
                let is_other = differ(info::REQUEST_TYPE) && before.subject() != request.subject();
                is_from_client && is_invitation(request) && !differ(info::CLIENT_ID) && !is_other
            }
            method => method == request.method() && !is_initial(before) && !is_initial(request),
        }
    }

    fn vote(&self, exchange: &Exchange, votes: &mut Votes) {
        if !matches!(exchange.kind, Kind::PreEstablished | Kind::Refer) {
            return;
        }
        let hosts = self.session(exchange).map_or([None; 2], |session| session.hosts);
        votes.fix(match Some(exchange.sender().address) {
            author if exchange.is_initial() || author == hosts[0] => Hop::Client,
            author if author == hosts[1] || exchange.request.has_info(info::COMMUNICATION_STATE) => Hop::Terminating,
            _ => Hop::Unknown,
        });
    }

    fn observe(&mut self, observation: &Observation, directory: &mut Directory) {
        let (message, exchange) = (&*observation.message, &observation.exchange);
        if is_session(exchange.kind) && exchange.hop() == Hop::Originating && is_invitation(message) {
            return self.observe_leg(exchange);
        }
        if !matches!(exchange.kind, Kind::PreEstablished | Kind::Refer) || message.protocol != Protocol::Sip {
            return;
        }
        let Some(key) = self.key(&exchange.request, exchange.context.as_ref()) else { return };
        if exchange.kind == Kind::PreEstablished {
            self.observe_session(observation, key);
        } else {
            self.observe_communication(observation, key);
        }
        if message.status().is_some() == (exchange.hop() == Hop::Client) {
            self.sessions.entry(key, Session::default).note_target(message);
        }
        if message.status().is_none() && offers_communication(exchange) {
            let user = message.info(info::REQUEST_URI).filter(|id| Some(*id) != message.group());
            message.address("To").zip(user).into_iter().for_each(|(public, id)| directory.bind(public, id));
        }
    }

    fn forgotten(&self) -> usize {
        self.sessions.forgotten
    }

    fn awaits(&self, flow: &Flow) -> bool {
        let is_live = |session: &Session| session.live.iter().any(|it| it.opening.flow == flow.id);
        flow.kind() == Kind::Refer && self.session(flow.first()).is_some_and(is_live)
    }
}
