//! Communications on the media plane: SDS, FD, IP connectivity and ad hoc groups.

use crate::capture::{Duration, Timestamp};
use crate::content::binary::MessageType;
use crate::content::{MediaType, Message, Service, feature_tag, info};
use crate::protocol::{Method, Protocol};
use crate::track::{BoundedMap, Directory, Exchange, FlowId, Key, Kind, Observation, Placement, Tracking, Votes, session_id};

const CAPACITY: usize = 10_000;
/// How soon after a participant is added to an ad hoc group the INVITE to that user must come.
const INVITATION_WINDOW: Duration = Duration::seconds(32);
/// How far into a chunk the media type of its first part is sought.
const FIRST_PART: usize = 512;

pub struct MediaSessions {
    /// MSRP sessions whose INVITE was not captured, by the URIs of their two ends.
    unannounced: BoundedMap<Key, (FlowId, Kind)>,
    /// The users that a re-INVITE has added to an ad hoc group.
    added: BoundedMap<Key, (FlowId, Timestamp)>,
}

impl Default for MediaSessions {
    fn default() -> Self {
        Self { unannounced: BoundedMap::new(CAPACITY), added: BoundedMap::new(CAPACITY) }
    }
}

pub fn is_session(kind: Kind) -> bool {
    matches!(kind, Kind::MediaSds | Kind::SdsSession | Kind::MediaFd | Kind::IpConnectivity | Kind::AdHocGroup)
}

pub fn is_invitation(request: &Message) -> bool {
    request.method() == Some(Method::Invite) && !request.is_in_dialog()
}

/// A key for an MSRP session, made from the session IDs of its two ends. It is the same in both directions and across a relay.
fn ends(request: &Message) -> Option<Key> {
    if request.protocol != Protocol::Msrp {
        return None;
    }
    let end = |field| request.path(field).next_back().map(session_id);
    let (from, to) = (end("From-Path")?, end("To-Path")?);
    Some(Key::of((from.min(to), from.max(to))))
}

/// The service that most fields of an INVITE name. So one faulty field does not select the wrong procedure.
pub fn invited_service(request: &Message) -> Option<Service> {
    let (request_type, named, media) = (request.info(info::REQUEST_TYPE).unwrap_or_default(), request.service(), request.media());
    let weight = |service: Service| {
        let is_tagged = |field| request.head.list(field).any(|item| feature_tag(item, service.feature_tag()).is_some());
        let describes_file = || media.is_some_and(|it| it.attribute("file-selector").is_some());
        let (word, by_content) = match service {
            Service::Fd => ("-fd", describes_file() || request.signalling_type() == Some(MessageType::FdSignalling)),
            Service::IpConnectivity => ("-ipconn", media.and_then(|it| it.word(3)) == Some("MCDATA")),
            _ => ("-sds", media.and_then(|it| it.word(0)) == Some("message") && !describes_file()),
        };
        let is_named = request_type.contains(word) || named == Some(service);
        let signs = [(request_type.contains(word), 3), (named == Some(service), 2), (by_content, 3)];
        let tags = || usize::from(is_tagged("Accept-Contact")) + usize::from(is_tagged("Contact"));
        if is_named { signs.iter().filter(|sign| sign.0).map(|sign| sign.1).sum::<usize>() + tags() } else { 0 }
    };
    let weighed = [Service::IpConnectivity, Service::Fd, Service::Sds].map(|service| (weight(service), service));
    weighed.into_iter().filter(|(weight, _)| *weight > 0).max_by_key(|(weight, _)| *weight).map(|(_, service)| service)
}

/// The type of communication that a REFER asks for. Clause 24 names the element `session-type`, which the schema lacks.
pub fn referred_type(refer: &Message) -> Option<&str> {
    let referral = refer.referral();
    referral.info("session-type").or_else(|| referral.info(info::REQUEST_TYPE))
}

pub fn refers_to_ad_hoc_group(request: &Message) -> bool {
    request.method() == Some(Method::Refer) && referred_type(request).is_some_and(|kind| kind.starts_with("adhoc"))
}

fn classify_invitation(request: &Message) -> Option<Kind> {
    let request_type = request.info(info::REQUEST_TYPE).or_else(|| request.info("session-type")).unwrap_or_default();
    if request_type.starts_with("adhoc-") || request_type.starts_with("ad-hoc-") || request.has_info("comn-participants-criteria") {
        return Some(Kind::AdHocGroup);
    }
    let is_one_way = || request.media().and_then(|media| media.direction()) == Some("sendonly");
    Some(match invited_service(request)? {
        Service::Fd => Kind::MediaFd,
        Service::IpConnectivity => Kind::IpConnectivity,
        _ if request_type.ends_with("-sds-session") => Kind::SdsSession,
        _ if request_type.ends_with("-sds") || is_one_way() => Kind::MediaSds,
        _ => Kind::SdsSession,
    })
}

/// Without the INVITE, a standalone SDS looks like a session. It is treated as a session, because those rules assume less.
fn classify_send(request: &Message) -> Option<Kind> {
    let content_type = request.head.get("Content-Type")?;
    let start = &request.body[..request.body.len().min(FIRST_PART)];
    let has = |it: MediaType| content_type.starts_with(it.name()) || memchr::memmem::find(start, it.name().as_bytes()).is_some();
    if has(MediaType::File) || request.signalling_type() == Some(MessageType::FdSignalling) {
        return Some(Kind::MediaFd);
    }
    (has(MediaType::Signalling) || has(MediaType::Payload)).then_some(Kind::SdsSession)
}

impl Tracking for MediaSessions {
    fn priority(&self) -> u8 {
        80
    }

    fn classify(&self, request: &Message) -> Option<Kind> {
        match request.protocol {
            Protocol::Msrp => self.unannounced.get(&ends(request)?).map(|(_, kind)| *kind).or_else(|| classify_send(request)),
            _ if is_invitation(request) => classify_invitation(request),
            _ => None,
        }
    }

    fn place(&self, kind: Kind, request: &Message, dialog: Option<&Exchange>) -> Option<Placement> {
        if dialog.is_some() {
            return None;
        }
        if kind == Kind::AdHocGroup && is_invitation(request) {
            let (flow, since) = self.added.get(&Key::identity(request.info(info::REQUEST_URI)?))?;
            return (request.time() - *since < INVITATION_WINDOW).then_some(Placement::In(*flow));
        }
        self.unannounced.get(&ends(request)?).map(|(flow, _)| Placement::In(*flow))
    }

    /// No step requires the controlling function to copy the request type. Without it, its INVITE may look like another kind.
    fn leads_to(&self, earlier: &Exchange, kind: Kind, request: &Message) -> bool {
        let are_invitations = is_session(kind) && is_session(earlier.kind) && is_invitation(request) && is_invitation(&earlier.request);
        are_invitations && !request.has_info(info::REQUEST_TYPE) && request.service() == earlier.request.service()
    }

    fn vote(&self, exchange: &Exchange, votes: &mut Votes) {
        if is_session(exchange.kind) && exchange.request.protocol == Protocol::Sip {
            votes.user_to_user(&exchange.request);
        }
    }

    fn observe(&mut self, observation: &Observation, _: &mut Directory) {
        let (message, exchange) = (&observation.message, &observation.exchange);
        if message.status().is_some() || !is_session(exchange.kind) {
            return;
        }
        if exchange.context.is_none() {
            if let Some(ends) = ends(message) {
                self.unannounced.entry(ends, || (exchange.flow, exchange.kind));
            }
        } else if exchange.kind == Kind::AdHocGroup && message.method() == Some(Method::Invite) {
            for user in message.targets().filter(|uri| uri.contains("method=INVITE")) {
                self.added.insert(Key::identity(user), (exchange.flow, message.time()));
            }
        }
    }
}
