//! Recognises a request that is another attempt at the same action.

use std::sync::Arc;

use super::content::{AFTER_ANSWER, WINDOW, agree, differ, offered_path, same_bodies, same_body};
use crate::content::{MediaType, Message, info};
use crate::protocol::Method;
use crate::track::votes::names_recipient;
use crate::track::{Exchange, Hop};

/// What the sender of a request does to try again.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Remedy {
    /// It sends the request to the user or the address that the response names.
    Redirect,
    /// It changes the request as the response asks: it adds credentials, or a longer lifetime (RFC 3261 8.1.3.5).
    Correct,
    /// It publishes its whole state anew (RFC 3903 5).
    Republish,
    /// It sends the same request later, or to another server (RFC 3261 14.1, RFC 3263 4.3).
    Resend,
}

fn remedy(status: Option<u16>) -> Option<Remedy> {
    match status {
        Some(300..=302 | 305) => Some(Remedy::Redirect),
        Some(401 | 407 | 420..=423 | 494) => Some(Remedy::Correct),
        Some(412) => Some(Remedy::Republish),
        None | Some(408 | 491 | 500 | 502..=504) => Some(Remedy::Resend),
        Some(_) => None,
    }
}

/// Whether its sender may still try again.
pub fn may_be_retried(exchange: &Exchange) -> bool {
    exchange.wants_answer() && !exchange.links.is_retried.load() && remedy(exchange.status()).is_some()
}

/// The attempt that `new` repeats. Of several that fit equally well, it is the oldest.
pub fn earlier_attempt<'a>(new: &Exchange, candidates: impl Iterator<Item = &'a Arc<Exchange>>) -> Option<&'a Arc<Exchange>> {
    let fitting = candidates.filter_map(|earlier| Some((fit(new, earlier)?, earlier)));
    let (best, earlier) = fitting.max_by_key(|(fit, earlier)| (*fit, std::cmp::Reverse(earlier.serial)))?;
    (best.has_call_id || best.has_message_id || best.has_content).then_some(earlier)
}

/// What a request shares with an earlier attempt. The first field counts most.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Fit {
    has_call_id: bool,
    has_message_id: bool,
    has_content: bool,
    /// It goes to the alias that was called, or to the holder that the 300 named.
    same_targets: u8,
    has_caller: bool,
    has_payload: bool,
    has_path: bool,
}

fn fit(new: &Exchange, earlier: &Exchange) -> Option<Fit> {
    let (request, before) = (&*new.request, &*earlier.request);
    if earlier.author != new.author || earlier.method() != new.method() || !may_be_retried(earlier) {
        return None;
    }
    let response = earlier.response();
    let waited = request.time() - response.unwrap_or(before).time();
    let remedy = remedy(earlier.status())?;
    let has_call_id = request.call_id() == before.call_id();
    if waited >= WINDOW || !has_call_id && (earlier.kind != new.kind || is_for_others(request, earlier, remedy)) {
        return None;
    }
    let has_message_id = request.message_id().is_some() && request.message_id() == before.message_id();
    let has_payload = request.payload().is_some() && same_body(request, before, MediaType::Payload);
    let to_holder = agree(request.subject(), response.and_then(|it| it.info(info::REQUEST_URI)));
    let to_alias = agree(request.info(info::CALLED_ALIAS), before.subject());
    let is_soon = waited < AFTER_ANSWER;
    let has_content = match remedy {
        Remedy::Redirect if earlier.status() == Some(300) => {
            if request.has_info(info::CALLED_ALIAS) {
                to_holder || to_alias || before.subject().is_none() || request.info(info::CALLED_ALIAS).is_none()
            } else {
                // The same text may go to another alias at once. That is a new action.
                let calls_alias = request.flag(info::TO_ALIAS) == Some(true) && !to_holder;
                is_soon && !calls_alias && (has_payload || to_holder && request.payload().is_none())
            }
        }
        Remedy::Redirect | Remedy::Correct => is_soon && request.message_id().is_none() && request.subject() == before.subject(),
        Remedy::Republish if request.head.has("SIP-If-Match") => return None,
        Remedy::Republish => true,
        Remedy::Resend if !is_resent(new, earlier) => return None,
        Remedy::Resend => true,
    };
    Some(Fit {
        has_call_id,
        has_message_id,
        has_content,
        same_targets: u8::from(to_holder) + u8::from(to_alias),
        has_caller: agree(request.caller(), before.caller()),
        has_payload,
        has_path: agree(offered_path(request), offered_path(before)),
    })
}

/// A server sends many requests with one From and one Message ID: for different users, and to different members and devices.
fn is_for_others(request: &Message, earlier: &Exchange, remedy: Remedy) -> bool {
    let before = &*earlier.request;
    let disposition = |it: &Message| it.signalling().and_then(|signalling| signalling.disposition());
    let to_other_member = names_recipient(before) && differ(before.info(info::REQUEST_URI), request.info(info::REQUEST_URI));
    let to_other_device = earlier.hop() == Hop::Terminating && differ(before.request_uri(), request.request_uri());
    differ(before.caller(), request.caller())
        || disposition(before) != disposition(request)
        || remedy != Remedy::Redirect && (to_other_member || to_other_device)
}

/// Whether `new` is the very request that drew no answer, or a failure that may pass.
fn is_resent(new: &Exchange, earlier: &Exchange) -> bool {
    let (request, before) = (&*new.request, &*earlier.request);
    let has_call_id = request.call_id() == before.call_id();
    if has_call_id && request.cseq() == before.cseq() {
        return request.tag("From") == before.tag("From");
    }
    let keeps = |field| request.head.get(field) == before.head.get(field);
    let is_equal =
        same_bodies(request, before) && keeps("Expires") && keeps("Refer-To") && agree(request.address("From"), before.address("From"));
    match earlier.status() {
        Some(_) => {
            is_equal && (has_call_id || new.is_initial() && earlier.is_initial() && agree(request.address("To"), before.address("To")))
        }
        // The capture may only have missed the answer, and two equal requests may be two actions. A Message ID is one action.
        None => is_equal && request.message_id().is_some() && new.method() == Some(Method::Message) && !earlier.links.was_passed_on(),
    }
}
