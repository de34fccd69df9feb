//! Recognises a request that is a copy of an earlier one, though its transaction is new.
//!
//! A proxy keeps Call-ID, CSeq and the lower Via, so its copies need no search. A border element (RFC 7092) may change all
//! of these, and also the tags, the hosts in From and in the Request-URI, and the way in which XML is written. It differs from
//! the next MCData function in that it keeps the meaning of the bodies, and the party that the request is addressed to.

use std::net::IpAddr;
use std::sync::Arc;

use super::content::{AFTER_ANSWER, PROMPTLY, WINDOW, agree, offered_path, same_bodies, same_bodies_but_info};
use crate::content::{Message, info};
use crate::protocol::{Method, value};
use crate::track::copies::sent_by;
use crate::track::{Exchange, Hop};

/// The exchange that `new` is a copy of. `candidates` have the same content key.
pub fn original<'a>(new: &Exchange, candidates: &'a [Arc<Exchange>]) -> Option<&'a Arc<Exchange>> {
    let request = &*new.request;
    let is_copy = |earlier: &&Arc<Exchange>| {
        let is_recent = request.time() - earlier.request.time() < WINDOW;
        is_recent && if new.context.is_some() { is_copy_in_dialog(new, earlier) } else { is_copy_outside_dialog(new, earlier) }
    };
    // One user may send several equal requests at once. What the border element has kept tells them apart, or else their order.
    let kept = |earlier: &&Arc<Exchange>| {
        let has_call_id = earlier.requests().any(|copy| copy.call_id() == request.call_id());
        (has_call_id, agree(offered_path(&earlier.request), offered_path(request)))
    };
    candidates.iter().filter(is_copy).rev().max_by_key(kept)
}

fn same_number(one: &Message, other: &Message) -> bool {
    one.call_id() == other.call_id() && one.cseq() == other.cseq()
}

fn is_copy_in_dialog(new: &Exchange, earlier: &Exchange) -> bool {
    let (request, before) = (&*new.request, &*earlier.request);
    if let Some(copy) = earlier.requests().find(|copy| copy.call_id() == request.call_id() && copy.tag("From") == request.tag("From")) {
        // It is on a side of the dialog where the earlier request has been seen. Each proxy makes its own CANCEL and its
        // own ACK of a refusal (RFC 3261 16.10, 17.1.1.3), and a border element may keep Call-ID and CSeq.
        let is_from_another_hop =
            sent_by(before) != sent_by(request) && new.author != earlier.author || is_next_on_same_host(before, request);
        return same_number(copy, request) && copy.tag("To") == request.tag("To") && is_from_another_hop;
    }
    // A border element may answer a request first and pass it on afterwards.
    let is_pending = match earlier.response() {
        Some(response) if earlier.copies.is_decided() => request.time() - response.time() < PROMPTLY,
        _ => earlier.wants_answer() || request.time() - before.time() < AFTER_ANSWER,
    };
    is_pending && same_bodies(before, request)
}

fn is_next_on_same_host(before: &Message, request: &Message) -> bool {
    before.origin.dst == request.origin.src && before.origin.src != request.origin.src
}

fn is_copy_outside_dialog(new: &Exchange, earlier: &Exchange) -> bool {
    let request = &*new.request;
    if earlier.copies.is_decided() || earlier.links.is_retried.load() {
        return false;
    }
    let sender = sent_by(request);
    if sent_by(&earlier.request) == sender {
        return false;
    }
    // An element makes one copy of a request. It sends that again only to try another server.
    if earlier.requests().skip(1).any(|copy| sent_by(copy) == sender && !same_number(copy, request)) {
        return false;
    }
    let received = earlier.requests().filter(|copy| copy.origin.dst.ip() == new.author || copy.origin.dst.ip() == request.origin.src.ip());
    match received.last() {
        Some(received) => {
            is_addressed_alike(earlier.hop(), received, request) && same_bodies(received, request)
                || is_from_gateway(new, earlier, received)
        }
        None => is_from_second_address(new, earlier),
    }
}

/// Whether two URIs name one party. Towards a client, a border element puts in its own host or the client's.
fn same_party(hop: Hop, one: Option<&str>, other: Option<&str>) -> bool {
    let Some((one, other)) = one.zip(other) else { return false };
    let has_address = |uri| value::host(uri).parse::<IpAddr>().is_ok();
    value::same_identity(one, other) || value::same_user(one, other) && (hop == Hop::Terminating || has_address(one) != has_address(other))
}

fn is_addressed_alike(hop: Hop, received: &Message, request: &Message) -> bool {
    let same_target = || same_party(hop, received.request_uri(), request.request_uri());
    let same_from = || same_party(hop, received.address("From"), request.address("From"));
    let same_to = || same_party(hop, received.address("To"), request.address("To"));
    match hop {
        // The controlling function puts its own From in, and a client passes nothing on.
        Hop::Originating | Hop::Terminating => same_from() || same_target() && same_to(),
        // A participating function addresses a request anew. It may have the same identity as the next function, though.
        Hop::Client => same_target() && (same_from() || same_to() && !agree(request.address("From"), received.request_uri())),
        _ => same_target() && same_to(),
    }
}

/// A border element often has one address on each side. Nothing then shows that it got the earlier request, so all else must agree.
fn is_from_second_address(new: &Exchange, earlier: &Exchange) -> bool {
    let (request, received) = (&*new.request, earlier.request_as_received());
    let is_other_link =
        earlier.requests().all(|copy| copy.origin.dst.ip() != request.origin.dst.ip() && copy.origin.src.ip() != request.origin.src.ip());
    let keeps = |field| same_party(earlier.hop(), received.address(field), request.address(field));
    is_other_link
        && new.author != earlier.author
        && request.time() - received.time() < PROMPTLY
        && request.method() != Some(Method::Register)
        && same_party(earlier.hop(), received.request_uri(), request.request_uri())
        && keeps("From")
        && keeps("To")
        && same_bodies(received, request)
}

/// A gateway to another system may put its own addresses in and take an alias out (6.8). Unlike the next function,
/// it does not address a request between users anew.
fn is_from_gateway(new: &Exchange, earlier: &Exchange, received: &Message) -> bool {
    let request = &*new.request;
    let is_unaddressed = match earlier.hop() {
        Hop::Originating => !request.head.has("Referred-By") && request.head.get("Contact").is_none_or(|it| !it.contains("isfocus")),
        Hop::Controlling => request.request_uri() == received.request_uri(),
        _ => false,
    };
    let is_kept = |name| request.has_info(name) == received.has_info(name) && request.info(name) == received.info(name);
    new.kind.is_between_users
        && is_unaddressed
        && request.caller().is_some()
        && [info::REQUEST_URI, info::CALLING_GROUP, info::CALLING_USER].into_iter().all(is_kept)
        && same_bodies_but_info(received, request)
}
