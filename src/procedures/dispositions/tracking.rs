//! Which dispositions a flow holds, and whether more are due.

use foldhash::{HashMap, HashSet};

use crate::capture::{FrameNumber, Timestamp};
use crate::content::binary::{Binary, Ie, Uuid};
use crate::content::{MediaType, info};
use crate::procedures::common::message_ids::MessageIds;
use crate::track::{Exchange, Flow, Hop, Key, Kind, State, Tracking, Votes, weight};

/// What one user reported about one message.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Disposition {
    pub message_id: Uuid,
    /// The MCData ID of who reports, where the capture shows it.
    pub user: Option<String>,
    pub name: &'static str,
    pub frame: FrameNumber,
    pub time: Timestamp,
    /// The frame of the message reported on.
    pub message_frame: Option<FrameNumber>,
}

impl State {
    /// The dispositions in a flow, each listed once, even if several hops carried it.
    pub fn dispositions(&self, flow: &Flow) -> Vec<Disposition> {
        let mut found = Vec::new();
        let mut reporters: HashMap<(Uuid, &str), HashSet<Option<Key>>> = HashMap::default();
        for exchange in flow.exchanges() {
            for notification in exchange.request.binaries() {
                let Some((name, message_id)) = notification.disposition().zip(notification.uuid(Ie::MessageId)) else { continue };
                let user = self.reporter(flow, exchange, notification);
                let is_passed_on = exchange.ancestors().next().is_some() || exchange.request.binaries().nth(1).is_some();
                let (known, key) = (reporters.entry((message_id, name)).or_default(), user.as_deref().map(Key::identity));
                let may_be_known = if key.is_some() { known.contains(&None) } else { !known.is_empty() };
                if !(is_passed_on && may_be_known) && (known.insert(key) || key.is_none()) {
                    let (request, message_frame) =
                        (&exchange.request, self.of::<MessageIds>().reported_on(notification).map(|sent| sent.at.frame));
                    found.push(Disposition { message_id, user, name, frame: request.frame(), time: request.time(), message_frame });
                }
            }
        }
        found
    }

    fn reporter(&self, flow: &Flow, exchange: &Exchange, notification: &Binary) -> Option<String> {
        let is_aggregate = exchange.request.binaries().nth(1).is_some();
        if let Some(named) = notification.text(Ie::SenderId) {
            return Some(named.into());
        }
        let caller = || if is_aggregate { None } else { exchange.request.caller() };
        if exchange.hop() != Hop::Client {
            return caller().map(Into::into);
        }
        // What the server adds on the next hop is more reliable than what the client writes.
        let named_by_server = flow.onward(exchange).find_map(|onward| onward.request.caller());
        named_by_server.or_else(caller).or_else(|| self.directory.user(exchange)).map(Into::into)
    }
}

#[derive(Default)]
pub struct Dispositions;

impl Tracking for Dispositions {
    fn vote(&self, exchange: &Exchange, votes: &mut Votes) {
        if !matches!(exchange.kind, Kind::SdsDisposition | Kind::FdDisposition) {
            return;
        }
        let request = &exchange.request;
        votes.user_to_user(request);
        // An aggregate names no caller.
        let is_addressed = request.has_info(info::REQUEST_URI) && !request.has_body(MediaType::ResourceLists);
        votes.add(is_addressed, weight::FAIR, &[Hop::Controlling, Hop::Terminating]);
    }

    fn awaits(&self, flow: &Flow) -> bool {
        let asks = flow.first().request.signalling().is_some_and(|signalling| signalling.has(Ie::SdsDispositionRequest));
        // Each member who was sent the message owes a report, and one who reported UNDELIVERED is sent it again.
        let reported = |it: &Exchange| it.request.signalling()?.disposition();
        let first_copies = flow.exchanges().filter(|it| it.upstream.is_none());
        let made = || first_copies.filter_map(reported).filter(|name| *name != "UNDELIVERED").count();
        let sent_on = |hop| flow.exchanges().filter(|it| it.kind == Kind::Sds && it.hop() == hop && it.is_accepted()).count();
        let is_undelivered = flow.exchanges().rev().find_map(reported) == Some("UNDELIVERED");
        is_undelivered || asks && flow.exchanges().any(Exchange::is_accepted) && made() < sent_on(Hop::Controlling).max(1)
    }
}
