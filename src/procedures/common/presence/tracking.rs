//! Recognises the PUBLISH, SUBSCRIBE and NOTIFY requests for settings, affiliations and functional aliases, and ties them together.

use super::holdings::Holdings;
use super::journal::{WINDOW, dialog_key};
use super::pidf::{Pidf, Topic, View, filtered_tuple, is_final, is_withdrawal, view_of};
use crate::capture::Duration;
use crate::content::{MediaType, Message, info};
use crate::net::Moment;
use crate::protocol::{Method, Protocol, value};
use crate::track::{
    BoundedMap, Directory, Exchange, Flow, FlowId, Hop, Key, Kind, Observation, Placement, Tracking, Votes, is_from_client, registrant,
    weight,
};

pub const STATUS_DETERMINATION: &str = "functional-alias-status-determination";

const MAX_EARLIER_REQUESTS: usize = 16_384;
/// If a server notifies its client first, it sends the PUBLISH to the owner within this time.
const OWNER_PUBLISH_DELAY: Duration = Duration::seconds(1);

/// What a later request has in common with the one that it follows from.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum LinkKey {
    /// The Call-ID of a subscription whose start was not captured.
    CallId(Key),
    EntityTag(Key),
    PId(Key),
    /// The user whose list a client publishes.
    Publisher(Topic, Key),
    CalledAlias(Key),
}

#[derive(Clone, Copy)]
struct EarlierRequest {
    flow: FlowId,
    kind: Kind,
    at: Moment,
}

pub struct Presence {
    pub holdings: Holdings,
    earlier_requests: BoundedMap<LinkKey, EarlierRequest>,
}

impl Default for Presence {
    fn default() -> Self {
        Self { holdings: Holdings::default(), earlier_requests: BoundedMap::new(MAX_EARLIER_REQUESTS) }
    }
}

fn call_id(request: &Message) -> LinkKey {
    LinkKey::CallId(Key::of(request.call_id()))
}

impl Presence {
    /// Whether a flow is an accepted PUBLISH of a user who has been notified before, but not since.
    pub fn owes_notification(&self, flow: &Flow) -> bool {
        let first = flow.first();
        if first.method() != Some(Method::Publish) || !first.is_accepted() {
            return false;
        }
        let pidf = Pidf::of(&first.request, first.kind);
        let journal = pidf.and_then(|pidf| self.holdings.journal(pidf.topic, pidf.entity()?));
        journal.is_some_and(|journal| !journal.notices.is_empty() && !journal.has_settled_since(first.request.moment()))
    }

    fn recent(&self, link: LinkKey, request: &Message) -> Option<&EarlierRequest> {
        self.earlier_requests.get(&link).filter(|earlier| request.time() - earlier.at.time < WINDOW)
    }

    fn topic_of_target(&self, request: &Message) -> Option<Topic> {
        self.holdings.topic_of(request.info(info::REQUEST_URI)?)
    }

    /// PUBLISH, SUBSCRIBE and NOTIFY serve ordinary presence and MCPTT too, so each needs a sign of MCData.
    fn classify_event(&self, request: &Message, method: Method) -> Option<Kind> {
        let is_publish = method == Method::Publish;
        let link =
            if is_publish { request.head.get("SIP-If-Match").map(|tag| LinkKey::EntityTag(Key::of(tag))) } else { Some(call_id(request)) };
        let earlier = link.and_then(|link| self.earlier_requests.get(&link)).map(|earlier| earlier.kind);
        let document = request.xml(MediaType::Pidf).or(request.xml(MediaType::Filter));
        let names_namespace = || document.is_some_and(|it| Topic::ALL.into_iter().any(|topic| topic.is_named_in(it)));
        if request.bodies.is_empty() && earlier.is_some()
            || !request.has_body(MediaType::Info) && request.service().is_none() && !names_namespace()
        {
            return earlier;
        }
        let event = request.head.get("Event").or(request.head.get("Events")).map(value::bare);
        let is_event = |name| event.is_some_and(|event| event.eq_ignore_ascii_case(name));
        let carries =
            |body: MediaType| request.has_body(body) || request.head.list("Accept").any(|it| MediaType::parse(value::bare(it)) == body);
        if !carries(MediaType::Pidf) && (carries(MediaType::Settings) || is_event("poc-settings")) {
            return Some(if is_publish { Kind::Settings } else { Kind::SettingsSubscription });
        }
        if !carries(MediaType::Pidf) && !is_event("presence") || request.bodies.is_empty() && request.head.has("SIP-If-Match") {
            return None;
        }
        let asks_for_aliases = request.info(info::REQUEST_TYPE).is_some_and(|kind| kind.contains("alias"));
        let topic = asks_for_aliases.then_some(Topic::Alias).or_else(|| Topic::shown_by(document?));
        let by_earlier_requests = || {
            if !is_publish {
                return None;
            }
            let user = request.info(info::REQUEST_URI)?;
            Topic::ALL.into_iter().find(|&topic| self.holdings.journal(topic, user).is_some())
        };
        let topic = topic
            .or_else(|| Topic::of(earlier?))
            .or_else(|| self.topic_of_target(request))
            .or_else(by_earlier_requests)
            .unwrap_or(Topic::Affiliation);
        Some(match topic {
            _ if is_publish => topic.publication(),
            Topic::Alias if method == Method::Subscribe && !asks_for_aliases && !is_from_client(request) && self.is_resolution(request) => {
                Kind::AliasResolution
            }
            _ => topic.subscription(),
        })
    }

    /// Whether a server's SUBSCRIBE asks for every holder of an alias, and not for one user.
    fn is_resolution(&self, request: &Message) -> bool {
        let (tuple, alias) = (filtered_tuple(request).filter(|tuple| !info::is_encrypted_uri(tuple)), request.info(info::REQUEST_URI));
        let was_called = || alias.is_some_and(|alias| self.recent(LinkKey::CalledAlias(Key::identity(alias)), request).is_some());
        match tuple {
            Some(tuple) if alias.is_some_and(|alias| value::same_identity(tuple, alias)) || self.holdings.topic_of(tuple).is_some() => true,
            Some(_) if !was_called() => false,
            _ => !request.has_info(info::CALLING_USER) && request.caller().is_none(),
        }
    }

    /// Whether a request is about the list of the owning server.
    fn is_for_owner(&self, request: &Message, kind: Kind) -> bool {
        let pidf = Pidf::of(request, kind);
        let tuple = filtered_tuple(request).or_else(|| pidf?.tuples().next());
        let is_about_caller = tuple.zip(request.caller()).is_some_and(|(tuple, caller)| value::same_identity(tuple, caller));
        let by_filter =
            filtered_tuple(request).map_or(0, |tuple| if tuple.starts_with("urn:") { -1 } else { i32::from(tuple.contains('@')) });
        let signs = [
            (is_about_caller, 2),
            (self.topic_of_target(request).is_some(), 3),
            (is_from_client(request), -3),
            (request.has_info(info::REQUEST_TYPE), -2),
        ];
        pidf.map_or(by_filter, |pidf| pidf.owner_score()) + signs.into_iter().filter(|sign| sign.0).map(|sign| sign.1).sum::<i32>() > 0
    }

    /// The flow of the PUBLISH that a NOTIFY reports on. The first and the last NOTIFY belong to their subscription.
    fn publication_behind(&self, request: &Message, kind: Kind, dialog: Option<&Exchange>) -> Option<FlowId> {
        if is_final(request) {
            return None;
        }
        let pidf = Pidf::of(request, kind)?;
        let is_owners = pidf.owner_score() + dialog.map_or(0, |it| if it.hop() == Hop::Originating { 2 } else { -2 }) > 0;
        let user = if is_owners { pidf.tuples().next().or_else(|| dialog?.request.caller()) } else { pidf.entity() }?;
        let (journal, key) = (self.holdings.journal(pidf.topic, user)?, dialog_key(request));
        if dialog.is_some() && !journal.notices.iter().any(|notice| notice.dialog == key) {
            return None;
        }
        let by_p_id = pidf.p_id().and_then(|id| self.recent(LinkKey::PId(Key::of(id)), request));
        let pending = || {
            let earlier = self.recent(LinkKey::Publisher(pidf.topic, Key::identity(user)), request)?;
            let was_taken = journal.publications.iter().any(|it| it.at >= earlier.at && it.accepted != Some(false));
            (was_taken && !journal.has_settled_since(earlier.at) && (!is_owners || pidf.p_id().is_some())).then_some(earlier)
        };
        by_p_id.or_else(pending).map(|earlier| earlier.flow)
    }

    fn remember(&mut self, link: Option<LinkKey>, exchange: &Exchange) {
        if let Some(link) = link {
            self.earlier_requests.insert(link, EarlierRequest { flow: exchange.flow, kind: exchange.kind, at: exchange.request.moment() });
        }
    }

    fn request(&mut self, exchange: &Exchange, follows_publication: bool) {
        let request = &*exchange.request;
        match exchange.kind {
            Kind::Affiliation | Kind::Alias => {
                let Some(pidf) = Pidf::of(request, exchange.kind) else { return };
                self.remember(pidf.p_id().map(|id| LinkKey::PId(Key::of(id))), exchange);
                if view_of(exchange, &pidf) == View::Serving {
                    // The two differ only in a faulty request, which a server may take to be about either user.
                    let served = request.info(info::REQUEST_URI).filter(|user| Some(*user) != pidf.entity());
                    for user in pidf.entity().into_iter().chain(served) {
                        self.remember(Some(LinkKey::Publisher(pidf.topic, Key::identity(user))), exchange);
                    }
                }
            }
            Kind::AffiliationSubscription | Kind::AliasSubscription if exchange.context.is_none() && !exchange.is_initial() => {
                self.remember((!follows_publication).then(|| call_id(request)), exchange);
            }
            _ if exchange.context.is_none() && request.flag(info::TO_ALIAS) == Some(true) => {
                let Some(alias) = request.targets().next() else { return };
                self.holdings.learn(Topic::Alias, alias);
                self.remember(Some(LinkKey::CalledAlias(Key::identity(alias))), exchange);
            }
            _ => {}
        }
    }

    fn answered(&mut self, exchange: &Exchange, response: &Message, directory: &mut Directory) {
        let request = &*exchange.request;
        if !exchange.is_accepted() || !exchange.is_initial() {
            return;
        }
        if matches!(exchange.kind, Kind::Settings | Kind::Affiliation | Kind::Alias) && !is_withdrawal(request) {
            self.remember(response.head.get("SIP-ETag").map(|tag| LinkKey::EntityTag(Key::of(tag))), exchange);
        }
        // A server grants these only to the user whom they name. Affiliations may be changed and watched for another.
        let is_own = matches!(exchange.kind, Kind::Alias | Kind::SettingsSubscription)
            || exchange.kind == Kind::AffiliationSubscription && request.has_body(MediaType::Filter);
        if is_own
            && exchange.hop() == Hop::Client
            && let Some((public, user)) = registrant(request).zip(request.info(info::REQUEST_URI))
        {
            directory.bind(public, user);
        }
    }
}

impl Tracking for Presence {
    /// After authorisation, which must see an answer before the directory learns from it here.
    fn priority(&self) -> u8 {
        55
    }

    fn forgotten(&self) -> usize {
        self.holdings.forgotten()
    }

    fn classify(&self, request: &Message) -> Option<Kind> {
        match request.method()? {
            method @ (Method::Publish | Method::Subscribe | Method::Notify) => self.classify_event(request, method),
            _ => None,
        }
    }

    fn place(&self, kind: Kind, request: &Message, dialog: Option<&Exchange>) -> Option<Placement> {
        let after = |link| self.recent(link, request).map(|earlier| Placement::In(earlier.flow));
        let target = || request.info(info::REQUEST_URI).map(Key::identity);
        match kind {
            Kind::AliasResolution if dialog.is_none() => after(LinkKey::CalledAlias(target()?)).or(Some(Placement::New)),
            Kind::Affiliation | Kind::Alias if self.is_for_owner(request, kind) => {
                let user = request.caller().or_else(|| Pidf::of(request, kind)?.tuples().next());
                let asked = user.zip(Topic::of(kind)).and_then(|(user, topic)| {
                    let earlier = self.recent(LinkKey::Publisher(topic, Key::identity(user)), request)?;
                    let is_settled = self.holdings.journal(topic, user).is_some_and(|it| it.has_settled_since(earlier.at));
                    (!is_settled || request.time() - earlier.at.time < OWNER_PUBLISH_DELAY).then_some(earlier.flow)
                });
                Some(asked.map_or(Placement::New, Placement::In))
            }
            Kind::AffiliationSubscription | Kind::AliasSubscription => {
                if request.method() == Some(Method::Notify)
                    && let Some(flow) = self.publication_behind(request, kind, dialog)
                {
                    return Some(Placement::In(flow));
                }
                if dialog.is_some() {
                    return None;
                }
                match self.earlier_requests.get(&call_id(request)) {
                    Some(earlier) => Some(Placement::In(earlier.flow)),
                    None => self.is_for_owner(request, kind).then_some(Placement::New),
                }
            }
            _ => None,
        }
    }

    fn vote(&self, exchange: &Exchange, votes: &mut Votes) {
        use Hop::{Client, Controlling, Originating, Terminating};
        let (request, kind) = (&*exchange.request, exchange.kind);
        let has_caller = || request.has_info(info::CALLING_USER) || request.caller().is_some();
        match kind {
            Kind::SettingsSubscription if exchange.method() == Some(Method::Notify) => votes.fix(Terminating),
            Kind::Settings | Kind::SettingsSubscription => votes.fix(Client),
            Kind::AliasResolution => votes.fix(Hop::Resolving),
            Kind::AffiliationSubscription | Kind::AliasSubscription if exchange.method() == Some(Method::Notify) => {
                votes.add(true, weight::DECISIVE, &[Controlling, Terminating]);
                votes.add(true, weight::VERY_STRONG, if self.is_for_owner(request, kind) { &[Controlling] } else { &[Terminating] });
            }
            Kind::AffiliationSubscription | Kind::AliasSubscription if !exchange.is_initial() => {
                votes.add(true, weight::DECISIVE, &[Client, Originating])
            }
            Kind::Affiliation | Kind::Alias | Kind::AffiliationSubscription | Kind::AliasSubscription | Kind::AliasBinding => {
                votes.add(true, weight::DECISIVE, &[Client, Originating]);
                votes.add(!request.bodies.is_empty(), weight::FAIR, if has_caller() { &[Originating] } else { &[Client] });
                if kind != Kind::AliasBinding && !request.bodies.is_empty() {
                    let is_for_owner = self.is_for_owner(request, kind);
                    votes.add(is_for_owner, weight::LINKED, &[Originating]);
                    votes.instead(!is_for_owner, Hop::Forwarding);
                }
            }
            _ => {}
        }
    }

    fn observe(&mut self, observation: &Observation, directory: &mut Directory) {
        let (message, exchange) = (&*observation.message, &*observation.exchange);
        if message.protocol != Protocol::Sip {
            return;
        }
        match message.status() {
            None => {
                let is_loose = exchange.context.is_none() && message.method() == Some(Method::Notify);
                self.request(exchange, is_loose && self.publication_behind(message, exchange.kind, None).is_some());
            }
            Some(200..) => self.answered(exchange, message, directory),
            Some(_) => return,
        }
        self.holdings.observe(observation, &mut |_| {});
    }

    fn awaits(&self, flow: &Flow) -> bool {
        self.owes_notification(flow)
    }
}

/// Whether a request has an MCData body other than mcdata-info.
pub fn has_more_than_info(request: &Message) -> bool {
    request.bodies.iter().any(|body| body.media_type.is_mcdata() && body.media_type != MediaType::Info)
}
