//! Works out the hop of a request, and so the roles of its sender and receiver. Many signs are weighed, so that one
//! faulty header field cannot change a role. Names are compared with each other, but their spelling is never a sign.

use std::net::IpAddr;

use foldhash::HashMap;

use super::Hop::{Client, Controlling, Originating, Terminating};
use super::directory::public_identity;
use super::domains::{InSystemDomain, is_in_system_domain};
use super::key::Key;
use super::votes::weight::{DECISIVE, FAIR, GOOD, HINT, LINKED, PINNED, STRONG, VERY_STRONG, WEAK};
use super::votes::{FROM_SERVERS, Votes, is_from_client, names_recipient};
use super::{Exchange, Flow, Hop, Role, State};
use crate::content::{Message, feature_tag, info};
use crate::protocol::{Protocol, value};

/// Sets the hop of an exchange from all that is known so far.
pub fn assign(exchange: &Exchange, state: &State) {
    assign_beside(exchange, None, state);
}

/// Notes whether a client's request has reached another client, with no MCData server between them.
pub fn check_receiver(exchange: &Exchange, state: &State) {
    if exchange.hop() != Client {
        return;
    }
    let is_to_client = match exchange.dialog() {
        Some(dialog) => dialog.is_between_clients.load(),
        None => {
            let (request, destination) = (&*exchange.request, exchange.destination());
            // A server on the same host as a client may be addressed with that client's own identity in To.
            destination != exchange.author
                && request.protocol == Protocol::Sip
                && state.directory.has_registered(destination, request, "To")
                && request.address("To") != request.address("From")
                && request.request_uri().zip(request.address("To")).is_some_and(|(target, to)| value::same_user(target, to))
        }
    };
    exchange.is_between_clients.store(is_to_client);
}

/// Weighs the unsure hops of a flow again, now that what followed them is known.
pub fn reconsider(flow: &Flow, state: &State) {
    let unsure = || flow.exchanges().filter(|exchange| !exchange.hop_is_sure.load());
    if unsure().next().is_none() {
        return;
    }
    // A server has one role towards all the members that it sends a request to. `None` stands for hops that disagree.
    let fan_out = |it: &Exchange| Some((it.upstream.as_ref()?.exchange.serial, it.author));
    let mut sure_hops: HashMap<(u64, IpAddr), Option<Hop>> = HashMap::default();
    for exchange in flow.exchanges().filter(|it| it.hop_is_sure.load() && it.is_initial()) {
        if let Some(key) = fan_out(exchange) {
            let common_hop = sure_hops.entry(key).or_insert(Some(exchange.hop()));
            if *common_hop != Some(exchange.hop()) {
                *common_hop = None;
            }
        }
    }
    for exchange in unsure() {
        let sibling_hop = fan_out(exchange).and_then(|key| *sure_hops.get(&key)?);
        assign_beside(exchange, sibling_hop, state);
    }
}

/// The most likely hop of a request that is not linked to another yet. Of several, it is the earliest.
pub fn likely_hop(exchange: &Exchange, state: &State) -> Hop {
    match hop_in_dialog(exchange) {
        Some((hop, _)) => hop,
        None if is_cut(exchange) => Hop::Unknown,
        None => count_votes(exchange, state).leader(),
    }
}

fn assign_beside(exchange: &Exchange, sibling_hop: Option<Hop>, state: &State) {
    let (hop, is_sure) = hop_in_dialog(exchange).unwrap_or_else(|| {
        let mut votes = count_votes(exchange, state);
        votes.add(true, WEAK, sibling_hop.as_slice());
        match votes.result() {
            (_, false) if is_cut(exchange) => (Hop::Unknown, false),
            (hop, is_sure) if is_from_non_controlling(exchange, hop) => (Hop::NonControlling, is_sure),
            (Originating | Controlling, _) if let Some(hop) = votes.between_servers => (hop, false),
            result => result,
        }
    });
    exchange.hop.store(hop);
    exchange.hop_is_sure.store(is_sure);
}

/// A request in a dialog or an MSRP session takes its hop from the request that set that up.
fn hop_in_dialog(exchange: &Exchange) -> Option<(Hop, bool)> {
    let context = exchange.context.as_ref()?;
    let (hop, is_sure) = (context.exchange.hop(), context.exchange.hop_is_sure.load());
    Some(match context.reversed {
        Some(false) => (hop, is_sure),
        Some(true) if context.exchange.is_between_clients.load() => (Client, is_sure),
        Some(true) => (hop.reversed(), is_sure),
        None => (Hop::Unknown, true),
    })
}

fn is_cut(exchange: &Exchange) -> bool {
    !exchange.has_whole_request() && exchange.request.protocol == Protocol::Sip
}

fn count_votes(exchange: &Exchange, state: &State) -> Votes {
    let mut votes = Votes::default();
    for chapter in state.chapters() {
        chapter.vote(exchange, &mut votes);
    }
    // The bodies of a cut request seem to lack whatever servers add, so they are no evidence.
    if is_cut(exchange) {
        votes.clear();
    }
    if votes.fixed.is_none() && exchange.request.protocol == Protocol::Sip {
        by_fields(exchange, &mut votes);
        by_directory(exchange, state, &mut votes);
        by_links(exchange, &mut votes);
        if !votes.is_sure() {
            by_identities(&exchange.request, &mut votes);
        }
    }
    votes
}

fn by_fields(exchange: &Exchange, votes: &mut Votes) {
    let request = &*exchange.request;
    votes.add(is_from_client(request), STRONG, &[Client]);
    votes.add(request.head.has("P-Access-Network-Info"), HINT, &[Client]);
    votes.add(exchange.request_as_received().head.has("P-Called-Party-ID"), FAIR, &[Terminating]);
    votes.add(request.head.list("Contact").any(|contact| feature_tag(contact, "isfocus").is_some()), GOOD, &[Controlling, Terminating]);
    if let Some(response) = exchange.response() {
        votes.add(response.head.has("P-Access-Network-Info") || response.head.has("P-Preferred-Identity"), WEAK, &[Terminating]);
    }
}

/// Compares the identities of a request with each other. These are only habits of operators.
fn by_identities(request: &Message, votes: &mut Votes) {
    let Some(target) = request.request_uri() else { return };
    let is_to_mcdata_id = names_recipient(request) && request.info(info::REQUEST_URI).is_some_and(|id| value::same_user(id, target));
    let is_named_like_sender = request.asserted_identity().is_some_and(|sender| value::same_user(sender, target));
    // Referred-By has the public identity of the calling user, so it shows which domain users have.
    let are_users_outside = request.address("Referred-By").is_some_and(|user| !is_in_system_domain(user, request));
    let domains = InSystemDomain::of(request);
    if is_to_mcdata_id || domains == InSystemDomain::OnlySender && !is_named_like_sender {
        votes.add(true, HINT, &[Terminating]);
    } else if domains == InSystemDomain::Both && (is_named_like_sender || are_users_outside) {
        votes.add(true, -HINT, &[Terminating]);
    }
}

fn by_directory(exchange: &Exchange, state: &State, votes: &mut Votes) {
    let (request, directory) = (&*exchange.request, &state.directory);
    let is_registered = request.head.has("P-Preferred-Service") && directory.has_registered(exchange.author, request, "From");
    votes.add(is_registered, DECISIVE, &[Client]);

    let target = directory.roles_of_uri(Key::target(request));
    // Behind a SIP core the Request-URI is the client's contact, and only To names the user.
    let is_to_client = request.is_proxied() && directory.roles_of_uri(request.address("To").map(Key::identity)).only(Role::Client);
    votes.add(target.only(Role::Client) || is_to_client, STRONG, &[Terminating]);
    votes.add(target.only(Role::Participating), GOOD, &[Client, Controlling]);
    votes.add(target.only(Role::Controlling), GOOD, &[Originating]);

    let asserted = directory.roles_of_uri(Key::asserted(request));
    votes.add(asserted.only(Role::Client), WEAK, &[Client]);
    votes.add(asserted.only(Role::Participating), FAIR, &[Originating, Terminating]);
    votes.add(asserted.only(Role::Controlling), FAIR, &[Controlling]);

    // If one host sends to itself, it has several roles, and those that it had so far tell nothing.
    let destination = exchange.destination();
    if destination != exchange.author {
        let author = directory.roles_of_host(exchange.author);
        votes.add(author.only(Role::Client), FAIR, &[Client]);
        votes.add(author.only_servers(), FAIR, FROM_SERVERS);
        votes.add(directory.roles_of_host(destination).only(Role::Client), FAIR, &[Terminating]);
    }

    let (sender, receiver) = (directory.pinned(exchange.author), directory.pinned(destination));
    for hop in Hop::CHAIN {
        votes.add(sender == Some(hop.roles().0), PINNED, &[hop]);
        votes.add(receiver == Some(hop.roles().1), PINNED, &[hop]);
    }
}

fn by_links(exchange: &Exchange, votes: &mut Votes) {
    // A client passes nothing on.
    votes.add(exchange.links.was_passed_on(), -VERY_STRONG, &[Terminating]);
    if let Some(attempt) = exchange.retry_of.as_ref().filter(|it| it.hop_is_sure.load()) {
        votes.add(true, FAIR, &[attempt.hop()]);
    }
    let Some(upstream) = exchange.upstream.as_ref().filter(|it| !it.exchange.request.partial) else { return };
    let earlier = &*upstream.exchange;
    // Any later hop may follow: one host can be several functions, and the capture may lack the hops between.
    let place = earlier.hop().place();
    let later = &Hop::CHAIN[place.map_or(1, |place| place + 1)..];
    votes.add(true, if upstream.certain { LINKED } else { FAIR }, later);
    // The next hop is the most likely one only for the server that received the earlier request.
    votes.add(place.is_some() && exchange.is_from_receiver_of(earlier), HINT, later.get(..1).unwrap_or_default());
    votes.add(earlier.hop() == Hop::NonControlling && !exchange.request.has_info(info::ASSOCIATED_GROUP), FAIR, &[Controlling]);
    let may_be_from_controlling = earlier.hop() == Client || earlier.hop() == Originating && exchange.is_from_receiver_of(earlier);
    if may_be_from_controlling
        && let Some(from_client) = exchange.ancestors().find(|it| it.hop() == Client)
        && names_recipient(&exchange.request)
    {
        by_address_of_delivery(exchange, from_client, votes);
    }
}

/// The server that is the controlling function sends a request to the recipient's participating function, or, if it is that
/// function too, to the recipient's client. The bodies are the same, so only the Request-URI tells which.
fn by_address_of_delivery(delivery: &Exchange, from_client: &Exchange, votes: &mut Votes) {
    let Some(target) = delivery.request.request_uri() else { return };
    let is_in_domain_of = |uri: Option<&str>| uri.is_some_and(|uri| value::host(uri).eq_ignore_ascii_case(value::host(target)));
    let in_users_domain = is_in_domain_of(public_identity(&from_client.request));
    let in_servers_domain = is_in_domain_of(from_client.request.request_uri());
    let has_recipients_name = delivery.request.info(info::REQUEST_URI).is_some_and(|recipient| value::same_user(recipient, target));
    // The server uses the identity that the client addressed, so it acts as a participating function.
    let is_as_participating = from_client.target().is_some() && from_client.target() == Key::asserted(&delivery.request);
    votes.add(has_recipients_name, FAIR, &[Terminating]);
    votes.add(in_users_domain && !in_servers_domain, WEAK, &[Terminating]);
    votes.add(in_servers_domain && !in_users_domain, HINT, &[Controlling]);
    votes.add(is_as_participating && in_users_domain, HINT, &[Terminating]);
}

/// A non-controlling function names its constituent group in `associated-group-id` beside the calling group (9.2.2.5).
fn is_from_non_controlling(exchange: &Exchange, voted: Hop) -> bool {
    let names_constituent = |it: &Exchange| it.request.has_info(info::ASSOCIATED_GROUP);
    // A server that got the request from a client and added the element is all functions in one process.
    let added_it = || exchange.ancestors().next().is_some_and(|upstream| upstream.hop() != Client && !names_constituent(upstream));
    names_constituent(exchange)
        && exchange.request.has_info(info::CALLING_GROUP)
        && (matches!(voted, Originating | Controlling) || voted == Terminating && added_it())
}
