//! How far each recipient got with a file that is downloaded over HTTP.

use foldhash::HashMap;

use super::below::{TIMEOUT, addressee, is_within};
use super::cause::{Cause, Reason};
use super::code::{Code, Delivery};
use super::evidence::Evidence;
use super::media::Progress;
use super::members::Offers;
use crate::capture::Duration;
use crate::content::Message;
use crate::content::binary::{Ie, MessageType};
use crate::content::file::file_url;
use crate::protocol::http::ContentRange;
use crate::protocol::transfer::Ending;
use crate::protocol::{Method, value};
use crate::track::{Exchange, Hop};

/// How long after a file is offered a failed lookup or connection may be about it.
const DOWNLOAD_WINDOW: Duration = Duration::seconds(300);

/// The GET requests and the network notifications of each member, by the member's index.
#[derive(Default)]
pub struct Downloads<'a>(HashMap<usize, Vec<&'a Exchange>>);

/// Whether a response brought the file, or the last range of it.
fn brings_file(response: &Message) -> bool {
    let Some(transfer) = response.transfer.as_ref().filter(|transfer| transfer.ending == Ending::Complete) else { return false };
    let reaches_end = |range: ContentRange| range.total.is_none_or(|total| range.first.saturating_add(transfer.octets) >= total);
    matches!(response.status(), Some(200 | 206 | 304)) && ContentRange::of(&response.head).is_none_or(reaches_end)
}

/// The cause if an HTTP body was not sent to its end. `what` is as "the upload".
pub fn unfinished(evidence: &Evidence, message: &Message, what: &str) -> Option<Cause> {
    let transfer = message.transfer.as_ref().filter(|transfer| transfer.ending != Ending::Complete)?;
    let of_all = transfer.announced.map(|size| format!(" of {size}")).unwrap_or_default();
    let extent =
        format!("{}{of_all} octets ({} from frame {})", transfer.octets, message.time() - transfer.first_time, transfer.first_frame);
    let (origin, transport) = (&message.origin, &evidence.state.reachability.transport);
    let period = (transfer.first_time, message.time() + TIMEOUT);
    let mut errors =
        transport.of_host(origin.src.ip(), period.0, period.1).filter(|error| (error.src, error.dst) == (origin.src, origin.dst));
    let is_in_gap = transport.unread(origin.src, origin.dst, period.0, period.1).is_some();
    Some(match errors.find(|error| error.obstacle == crate::net::Obstacle::Reset && !is_in_gap) {
        Some(reset) => Cause::new(Code::TransferBroken, Delivery::NotReached, Reason::Connection(*reset), [origin.frame, reset.frame])
            .stopping(format!("{what} stopped after {extent}")),
        None => Cause::open(
            if is_in_gap { Code::NotCaptured } else { Code::TransferBroken },
            format!("{what} stops after {extent} in this capture"),
            &[message],
        ),
    })
}

impl<'a> Downloads<'a> {
    pub fn new(evidence: &Evidence<'a>, offers: &mut Offers<'a>) -> Self {
        let (mut downloads, mut hosts) = (Self::default(), HashMap::default());
        for (index, member) in offers.members.iter().enumerate() {
            hosts.extend(member.legs.iter().filter(|leg| leg.hop() == Hop::Terminating).map(|leg| (leg.receiver().address, index)));
        }
        for exchange in evidence.flow.exchanges() {
            let host = exchange.sender().address;
            let index = match (exchange.request.signalling_type(), exchange.method(), exchange.hop()) {
                (_, Some(Method::Get), Hop::Storage) => match exchange.request.token_user() {
                    Some(user) => offers.member(evidence, &user),
                    None if hosts.contains_key(&host) => hosts[&host],
                    None if offers.is_one_to_one && offers.members.len() == 1 => 0,
                    None => offers.member(evidence, &host.to_string()),
                },
                (Some(MessageType::FdNetworkNotification), _, Hop::Controlling | Hop::Terminating) => {
                    let Some(user) = addressee(exchange).or(evidence.state.directory.user(exchange)) else { continue };
                    offers.member(evidence, user)
                }
                _ => continue,
            };
            downloads.0.entry(index).or_default().push(exchange);
        }
        downloads
    }

    fn with_method(&self, member: usize, method: Method) -> impl DoubleEndedIterator<Item = &'a Exchange> {
        self.0.get(&member).into_iter().flatten().copied().filter(move |it| it.method() == Some(method))
    }

    /// The response that brought a member the whole file.
    pub fn completed(&self, member: usize) -> Option<&'a Exchange> {
        self.with_method(member, Method::Get).rfind(|it| it.response().is_some_and(brings_file))
    }

    /// The cause if a member downloaded another file than the request describes.
    pub fn damage(&self, member: usize, offer: Option<&Exchange>) -> Option<Cause> {
        let (offer, response) = (&offer?.request, self.completed(member)?.response()?);
        if response.status() != Some(200) || response.head.has("Content-Encoding") {
            return None;
        }
        let file = &response.files().next()?.part;
        let is_protected = offer.mikey().is_some() || offer.signalling().is_some_and(|it| it.is_sealed());
        let is_damaged = !is_protected && !offer.file_selector()?.agrees_with(file.size(), file.digests()?)?;
        is_damaged.then(|| {
            Cause::failed(
                Code::TransferBroken,
                "the downloaded file does not have the size or hash that the request gives",
                &[offer, response],
            )
        })
    }

    /// What stopped a member who does not have the file, if the capture shows an attempt or a notification.
    pub fn progress(&self, evidence: &Evidence<'a>, index: usize, offers: &Offers<'a>, was_deferred: bool) -> Progress<'a> {
        let member = &offers.members[index];
        let (user, what) = (&member.user, format!("the download by {}", member.user));
        let notice =
            self.with_method(index, Method::Message).find_map(|it| Some((it, it.request.signalling()?.named(Ie::NotificationType)?)));
        let cause = if let Some((notice, kind)) = notice {
            let gone = if kind.contains("EXPIRED") { "expired" } else { "was deleted" };
            let deferred = if was_deferred { ", who had deferred it," } else { "" };
            let was_withdrawn = evidence.flow.exchanges().any(|it| it.request.signalling_type() == Some(MessageType::FdHttpTermination));
            let code = if was_deferred || was_withdrawn { Code::Declined } else { Code::Undelivered };
            let cause = Cause::failed(code, format!("the file {gone} before {user}{deferred} downloaded it"), &[&notice.request]);
            Some(Cause { result: if was_deferred { Delivery::Declined } else { Delivery::NotReached }, ..cause })
        } else if let Some(download) = self.with_method(index, Method::Get).next_back() {
            match download.response() {
                Some(response) if download.is_accepted() => unfinished(evidence, response, &what).or_else(|| {
                    Some(Cause::open(Code::NotCaptured, format!("{what} has only a part of the file in this capture"), &[response]))
                }),
                _ if download.is_refused() => evidence.refusal(download).map(|cause| cause.stopping(format!("{what} was refused"))),
                _ => Some(evidence.silence(download).stopping(format!("{what} did not begin"))),
            }
        } else {
            let leg = member.legs.iter().rfind(|leg| leg.hop() == Hop::Terminating);
            leg.and_then(|leg| unreachable_host(evidence, leg)).map(|cause| cause.stopping(format!("{what} did not begin")))
        };
        cause.map_or(Progress::Unseen, Progress::Stopped)
    }
}

/// The cause if the client that was offered a file could not resolve or reach the host in its URL.
fn unreachable_host(evidence: &Evidence, leg: &Exchange) -> Option<Cause> {
    let (client, authority) = (leg.receiver().address, file_url(&leg.request)?.authority);
    let (host, period) = (value::host(authority), (leg.request.time(), leg.request.time() + DOWNLOAD_WINDOW));
    let addresses = evidence.state.reachability.names.addresses(client, host);
    let port: Option<u16> = authority.rsplit_once(':').and_then(|(_, port)| port.parse().ok());
    let is_server = |dst: std::net::SocketAddr| {
        (addresses.contains(&dst.ip()) || host.parse() == Ok(dst.ip()))
            && port.map_or(matches!(dst.port(), 80 | 443), |port| dst.port() == port)
    };
    let is_host = |name: &str| is_within(name, host) && name.starts_with(&host.to_ascii_lowercase());
    evidence.failed_lookup(client, period, is_host).or_else(|| evidence.failed_connection(client, period, is_server)).map(Cause::from)
}
