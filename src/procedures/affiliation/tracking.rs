//! Recognises a request that another user change affiliations (8.2.4). `common/presence` tracks the other requests.

use crate::content::{MediaType, Message, info};
use crate::protocol::Method;
use crate::track::{Exchange, Hop, Kind, Tracking, Votes, weight};

#[derive(Default)]
pub struct Commands;

impl Tracking for Commands {
    fn priority(&self) -> u8 {
        50
    }

    fn classify(&self, request: &Message) -> Option<Kind> {
        (request.method() == Some(Method::Message) && request.has_body(MediaType::AffiliationCommand)).then_some(Kind::AffiliationCommand)
    }

    fn vote(&self, exchange: &Exchange, votes: &mut Votes) {
        use Hop::{Client, Controlling, Terminating};
        if exchange.kind != Kind::AffiliationCommand {
            return;
        }
        let request = &*exchange.request;
        let has_caller = request.has_info(info::CALLING_USER) || request.caller().is_some();
        votes.add(true, weight::GOOD, if has_caller { &[Controlling, Terminating] } else { &[Client] });
        // Only the target's own server has to add Accept-Contact.
        votes.add(has_caller && !request.head.has("Accept-Contact"), weight::GOOD, &[Controlling]);
        votes.add(exchange.ancestors().next().is_some_and(|it| it.hop() == Hop::Forwarding), weight::VERY_STRONG, &[Terminating]);
        votes.instead(true, Hop::Forwarding);
    }
}
