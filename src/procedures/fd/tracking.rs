//! Recognises the requests of file distribution over HTTP, and ties the discovery, the upload and the downloads to the FD request.

use smallvec::SmallVec;

use crate::capture::{Duration, Timestamp};
use crate::content::binary::{Ie, MessageType, Uuid};
use crate::content::file::file_url;
use crate::content::{MediaType, Message, Service, info};
use crate::protocol::http::Url;
use crate::protocol::{Method, Protocol, value};
use crate::track::{BoundedMap, Directory, Exchange, Flow, FlowId, Hop, Key, Kind, Observation, Placement, Tracking, Votes, weight};

const FILES: usize = 100_000;
const CAPACITY: usize = 4_096;
/// The longest time from a query to its answer, and from a discovery or an upload to the next upload of the same flow.
const WINDOW: Duration = Duration::seconds(120);
/// How many actions of one user may wait at once for the same kind of request.
const MAX_WAITING: usize = 16;
/// If several flows wait and began within this time, the oldest is continued first. An older flow counts as abandoned.
const AT_ONCE: Duration = Duration::seconds(4);
/// If the last segment of a URL is this long, it identifies the file, even when the host has several names.
const UNIQUE_SEGMENT: usize = 12;

const UPWARD: &[Hop] = &[Hop::Client, Hop::Originating];
const DOWNWARD: &[Hop] = &[Hop::Controlling, Hop::Terminating];

struct File {
    flow: FlowId,
    /// The Message ID of the latest FD request that named it.
    request: Option<Uuid>,
}

/// What a URL or a host is known to be.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Endpoint {
    /// Files are uploaded to this URL, or lie just below it.
    Storage,
    Controller,
}

/// A step of a flow that a later request may continue.
#[derive(Clone, Copy, Hash)]
enum EarlierStep {
    Question(Kind),
    Discovery,
    Upload,
}

pub struct Files {
    /// By URL, and by URL and recipient.
    files: BoundedMap<Key, File>,
    /// The flows that a later request may continue, the oldest first.
    waiting_flows: BoundedMap<Key, SmallVec<[(FlowId, Timestamp); 1]>>,
    /// The flows that have been continued, by [`continuation`].
    continued: BoundedMap<Key, ()>,
    seen: BoundedMap<(Endpoint, Key), ()>,
}

impl Default for Files {
    fn default() -> Self {
        Self {
            files: BoundedMap::new(FILES),
            waiting_flows: BoundedMap::new(CAPACITY),
            continued: BoundedMap::new(CAPACITY),
            seen: BoundedMap::new(CAPACITY),
        }
    }
}

pub fn host_key(url: Url) -> Key {
    Key::identity(value::host(url.authority))
}

pub fn url_key(url: Url) -> Key {
    let path = value::unescape(url.path.trim_end_matches('/'));
    let is_unique = path.rsplit('/').next().is_some_and(|last| last.len() >= UNIQUE_SEGMENT);
    Key::of((path, (!is_unique).then(|| host_key(url))))
}

/// Whether two URLs name one resource.
pub fn same_url(one: Url, other: Url) -> bool {
    url_key(one) == url_key(other)
}

fn parent(url: Url) -> Url {
    Url { path: url.path.split('?').next().and_then(|path| path.rsplit_once('/')).map_or("", |(parent, _)| parent), ..url }
}

/// The URL in the Location of the response to an HTTP request.
pub fn location(exchange: &Exchange) -> Option<Url<'_>> {
    Some(exchange.request.url()?.resolve(exchange.response()?.head.get("Location")?))
}

/// The URL of the media storage function, in the answer to a discovery.
pub fn storage_url(request: &Message) -> Option<Url<'_>> {
    Url::parse(request.info(info::CONTROLLER_PSI)?)
}

/// Whether a MESSAGE answers a discovery or a request for the deferred list.
pub fn is_answer(request: &Message) -> bool {
    request.info(info::REQUEST_TYPE) == Some("msf-disc-res")
        || storage_url(request).is_some()
        || request.signalling_type() == Some(MessageType::DeferredListResponse)
}

/// The Termination information type of an FD HTTP TERMINATION.
pub fn release_stage(request: &Message) -> Option<&'static str> {
    request.signalling()?.named(Ie::TerminationInformation)
}

/// The keys that identify the user in a query or in its answer. The most reliable comes first.
fn askers(request: &Message) -> impl Iterator<Item = Key> {
    let (src, dst) = (request.origin.src.ip(), request.origin.dst.ip());
    let (named, field, hosts) =
        if is_answer(request) { (request.info(info::REQUEST_URI), "To", (dst, src)) } else { (None, "From", (src, dst)) };
    [named, request.caller(), request.address(field)].into_iter().flatten().map(Key::identity).chain([Key::of(hosts)])
}

/// What an upload keeps when a proxy passes it on or its client repeats it.
fn upload_key(request: &Message) -> Key {
    let file = request.files().next().map(|file| (file.part.size(), file.part.content.get(..256).unwrap_or(&file.part.content)));
    Key::of((EarlierStep::Upload, request.caller(), request.info(info::REQUEST_URI), file))
}

fn uploaders(request: &Message) -> impl Iterator<Item = Key> {
    request
        .caller()
        .map(Key::identity)
        .into_iter()
        .chain([Key::of(request.origin.src.ip())])
        .map(|who| Key::of((EarlierStep::Discovery, who)))
}

/// A key for a request that a flow can have only once: the answer to its query on each hop, or the upload after its discovery.
fn continuation(flow: FlowId, kind: Kind, request: &Message) -> Key {
    Key::of((flow, kind, (kind != Kind::Upload).then(|| (request.author(), Key::target(request)))))
}

fn classify_message(request: &Message) -> Option<Kind> {
    let request_type = request.info(info::REQUEST_TYPE).unwrap_or_default();
    let says = |suffix, service| request_type.ends_with(suffix) && request.service() == Some(service);
    Some(match request.signalling_type() {
        Some(MessageType::FdSignalling) if says("-sds", Service::Sds) => return None,
        Some(MessageType::FdSignalling) => Kind::Fd,
        Some(MessageType::FdNotification) => Kind::FdDisposition,
        Some(MessageType::FdNetworkNotification) => Kind::FdNetworkNotification,
        Some(MessageType::FdHttpTermination) => Kind::FdTermination,
        Some(MessageType::DeferredListRequest | MessageType::DeferredListResponse) => Kind::DeferredList,
        Some(_) if says("-fd", Service::Fd) => Kind::Fd,
        Some(_) => return None,
        None if request_type.starts_with("msf-disc-") || storage_url(request).is_some() => Kind::Discovery,
        None if matches!(request_type, "one-to-one-fd" | "group-fd") => Kind::Fd,
        None if request_type == "notify" && request.service() == Some(Service::Fd) => Kind::FdNetworkNotification,
        None => return None,
    })
}

impl Files {
    fn has_seen(&self, what: Endpoint, key: Key) -> bool {
        self.seen.get(&(what, key)).is_some()
    }

    /// Other services use the same APIs and the same tokens, so one sign is never enough without an MCData body or a known URL.
    fn classify_http(&self, request: &Message) -> Option<Kind> {
        let (url, method) = (request.url()?, request.method()?);
        let key = url_key(url);
        let is_read = matches!(method, Method::Get | Method::Head);
        if is_read && self.files.get(&key).is_some() {
            return Some(Kind::Download);
        }
        if request.is_store_request() {
            return None;
        }
        let is_storage = self.has_seen(Endpoint::Storage, key) || self.has_seen(Endpoint::Storage, url_key(parent(url)));
        let is_for_files =
            || (is_storage || url.path.split('/').any(|segment| segment.starts_with("file"))) && request.token_user().is_some();
        match method {
            Method::Post | Method::Put if request.has_body(MediaType::Info) || is_for_files() => Some(Kind::Upload),
            _ => (is_read && is_for_files()).then_some(Kind::Download),
        }
    }

    fn waiting(&self, key: Key, request: &Message) -> impl DoubleEndedIterator<Item = &(FlowId, Timestamp)> + use<'_> {
        let now = request.time();
        self.waiting_flows.get(&key).into_iter().flatten().filter(move |(_, since)| now - *since < WINDOW)
    }

    fn latest_lead(&self, mut keys: impl Iterator<Item = Key>, request: &Message) -> Option<FlowId> {
        keys.find_map(|key| self.waiting(key, request).next_back()).map(|(flow, _)| *flow)
    }

    /// The oldest flow that still waits for such a request.
    fn waiting_flow(&self, mut keys: impl Iterator<Item = Key>, kind: Kind, request: &Message) -> Option<FlowId> {
        let is_open = |flow: FlowId| self.continued.get(&continuation(flow, kind, request)).is_none();
        let lead = keys.find_map(|key| {
            let (_, latest) = self.waiting(key, request).next_back()?;
            self.waiting(key, request).find(|(flow, since)| *latest - *since < AT_ONCE && is_open(*flow))
        });
        lead.map(|(flow, _)| *flow)
    }

    fn add_lead(&mut self, key: Key, exchange: &Exchange) {
        let waiting_flows = self.waiting_flows.entry(key, SmallVec::new);
        if waiting_flows.iter().all(|(flow, _)| *flow != exchange.flow) {
            if waiting_flows.len() == MAX_WAITING {
                waiting_flows.remove(0);
            }
            waiting_flows.push((exchange.flow, exchange.request.time()));
        }
    }

    fn observe_request(&mut self, exchange: &Exchange) {
        let (request, flow) = (&*exchange.request, exchange.flow);
        if exchange.kind == Kind::Upload || matches!(exchange.kind, Kind::Discovery | Kind::DeferredList) && is_answer(request) {
            self.continued.insert(continuation(flow, exchange.kind, request), ());
        }
        match exchange.kind {
            Kind::Fd => self.observe_offer(exchange),
            Kind::Discovery if is_answer(request) => {
                storage_url(request).into_iter().for_each(|url| self.seen.insert((Endpoint::Storage, url_key(url)), ()));
                let users = askers(request).chain([Key::of(request.origin.dst.ip())]);
                users.for_each(|who| self.add_lead(Key::of((EarlierStep::Discovery, who)), exchange));
            }
            Kind::Discovery | Kind::DeferredList if !is_answer(request) => {
                askers(request).for_each(|who| self.add_lead(Key::of((EarlierStep::Question(exchange.kind), who)), exchange));
            }
            Kind::Upload => {
                self.add_lead(upload_key(request), exchange);
                request.url().into_iter().for_each(|url| self.seen.insert((Endpoint::Storage, url_key(url)), ()));
            }
            Kind::Download => request.url().into_iter().for_each(|url| _ = self.files.entry(url_key(url), || File { flow, request: None })),
            _ => {}
        }
    }

    fn observe_offer(&mut self, exchange: &Exchange) {
        let request = &*exchange.request;
        match exchange.hop() {
            Hop::Originating => self.seen.insert((Endpoint::Controller, Key::of(request.origin.dst.ip())), ()),
            Hop::Controlling => self.seen.insert((Endpoint::Controller, Key::of(exchange.sender().address)), ()),
            _ => {}
        }
        let Some(url) = file_url(request) else { return };
        self.seen.insert((Endpoint::Storage, url_key(parent(url))), ());
        // One file may be sent to several users in turn, each time in a flow of its own.
        let user = if DOWNWARD.contains(&exchange.hop()) { request.info(info::REQUEST_URI).map(Key::identity) } else { None };
        let host = (exchange.hop() == Hop::Terminating).then(|| Key::of(request.origin.dst.ip()));
        for key in [user, host].into_iter().flatten().map(|who| Key::of((url_key(url), who))).chain([url_key(url)]) {
            self.files.insert(key, File { flow: exchange.flow, request: request.message_id() });
        }
    }

    fn observe_response(&mut self, exchange: &Exchange) {
        match (exchange.kind, location(exchange)) {
            (Kind::Upload, Some(url)) if exchange.is_accepted() => {
                self.files.insert(url_key(url), File { flow: exchange.flow, request: None });
                self.seen.insert((Endpoint::Storage, url_key(parent(url))), ());
                // The same file may be uploaded again for another recipient.
                self.waiting_flows.remove(&upload_key(&exchange.request));
            }
            (Kind::Download, Some(url)) if exchange.is_refused() => {
                self.files.insert(url_key(url), File { flow: exchange.flow, request: None })
            }
            _ => {}
        }
    }
}

impl Tracking for Files {
    /// Before the Message IDs: an FD request joins the flow of its upload.
    fn priority(&self) -> u8 {
        30
    }

    fn forgotten(&self) -> usize {
        self.files.forgotten
    }

    fn classify(&self, request: &Message) -> Option<Kind> {
        match request.protocol {
            Protocol::Http => self.classify_http(request),
            _ if request.method() == Some(Method::Message) => classify_message(request),
            _ => None,
        }
    }

    fn place(&self, kind: Kind, request: &Message, _: Option<&Exchange>) -> Option<Placement> {
        let flow = match kind {
            Kind::Fd => {
                let file = self.files.get(&url_key(file_url(request)?))?;
                file.request.is_none_or(|id| Some(id) == request.message_id()).then_some(file.flow)
            }
            Kind::Download => {
                let url = url_key(request.url()?);
                let recipients =
                    request.token_user().map(|user| Key::identity(&user)).into_iter().chain([Key::of(request.origin.src.ip())]);
                recipients.map(|who| Key::of((url, who))).chain([url]).find_map(|key| self.files.get(&key)).map(|file| file.flow)
            }
            Kind::Upload => self
                .latest_lead([upload_key(request)].into_iter(), request)
                .or_else(|| self.waiting_flow(uploaders(request), kind, request)),
            Kind::Discovery | Kind::DeferredList if is_answer(request) => {
                let questions = || askers(request).map(|who| Key::of((EarlierStep::Question(kind), who)));
                self.waiting_flow(questions(), kind, request).or_else(|| self.latest_lead(questions(), request))
            }
            _ => None,
        };
        flow.map(Placement::In)
    }

    fn vote(&self, exchange: &Exchange, votes: &mut Votes) {
        let request = &*exchange.request;
        let is_upward = match exchange.kind {
            Kind::Fd => return votes.user_to_user(request),
            Kind::Download if self.has_seen(Endpoint::Controller, Key::of(exchange.sender().address)) => {
                return votes.fix(Hop::Verification);
            }
            Kind::Upload | Kind::Download => return votes.fix(Hop::Storage),
            Kind::DeferredList if is_answer(request) => return votes.fix(Hop::Terminating),
            Kind::DeferredList => return votes.fix(Hop::Client),
            Kind::FdNetworkNotification => false,
            Kind::Discovery => !is_answer(request),
            Kind::FdTermination => match release_stage(request) {
                Some("TERMINATION REQUEST" | "AUTH USER TERMINATION REQUEST FOR COMM OVER HTTP") => true,
                Some("TERMINATION RESPONSE" | "TRANSMISSION STOPPED") => false,
                // An authorised user sends the other stages too.
                _ => request.has_info(info::CLIENT_ID) || !request.has_info(info::REQUEST_URI),
            },
            _ => return,
        };
        votes.add(true, weight::GOOD, if is_upward { UPWARD } else { DOWNWARD });
        votes.add(is_upward, weight::FAIR, &[if request.has_info(info::CALLING_USER) { Hop::Originating } else { Hop::Client }]);
    }

    fn observe(&mut self, observation: &Observation, directory: &mut Directory) {
        let request = &observation.exchange.request;
        // In a capture at a client, nothing else may tell who its user is, though the hop is not sure.
        if observation.exchange.kind == Kind::Fd
            && observation.exchange.hop() == Hop::Terminating
            && let Some((public, user)) =
                request.address("To").zip(request.info(info::REQUEST_URI).filter(|user| Some(*user) != request.group()))
        {
            directory.bind(public, user);
        }
        match observation.status() {
            None => self.observe_request(&observation.exchange),
            Some(200..) if observation.message.protocol == Protocol::Http => self.observe_response(&observation.exchange),
            Some(_) => {}
        }
    }

    fn awaits(&self, flow: &Flow) -> bool {
        let is_last_word = |it: &Exchange| {
            let disposition = it.request.signalling().and_then(|signalling| signalling.disposition());
            it.is_refused()
                || it.kind == Kind::FdNetworkNotification
                || it.kind == Kind::Download && it.method() == Some(Method::Get)
                || matches!(disposition, Some("FILE DOWNLOAD COMPLETED" | "FILE DOWNLOAD REQUEST REJECTED"))
        };
        matches!(flow.kind(), Kind::Discovery | Kind::Upload | Kind::Fd) && !flow.exchanges().any(is_last_word)
    }
}
