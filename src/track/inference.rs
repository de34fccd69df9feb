//! Infers the hop of a request by weighing many signs, so that one faulty header cannot flip a role.

use super::memory::Key;
use super::{Exchange, Hop, Role, State};
use crate::mcdata::{MediaType, Message, feature_tag, info};
use crate::protocol::{Protocol, scan, value};

use Hop::{Client, Controlling, Originating, Terminating};

const SERVERS: &[Hop] = &[Originating, Controlling, Terminating];
/// The lead from which a hop is sure, and the directory learns from it.
const SURE: i32 = 3;

/// The evidence for each hop of [`Hop::CHAIN`]. A weight of 1 is a hint, 3 is good evidence, and 5 is nearly proof.
#[derive(Default)]
pub struct Votes {
    scores: [i32; 4],
    fixed: Option<Hop>,
    between_servers: Option<Hop>,
}

impl Votes {
    pub fn add(&mut self, sign: bool, weight: i32, hops: &[Hop]) {
        for place in hops.iter().filter(|_| sign).filter_map(|hop| hop.place()) {
            self.scores[place] += weight;
        }
    }

    /// Settles it: such a request travels on only one hop.
    pub fn fix(&mut self, hop: Hop) {
        self.fixed = Some(hop);
    }

    /// If `sign` holds and the request turns out to go from server to server, this is its hop.
    pub fn instead(&mut self, sign: bool, hop: Hop) {
        self.between_servers = sign.then_some(hop);
    }

    /// The signs of a request that goes from user to user: who has added what to its bodies.
    pub fn user_to_user(&mut self, request: &Message) {
        let has_caller = request.has_info(info::CALLING_USER) || request.caller().is_some();
        self.add(has_caller, 3, SERVERS);
        self.add(!has_caller, 4, &[Client]);
        // For a group, mcdata-request-uri names the group until the controlling function puts a member there.
        let for_group = request.info(info::REQUEST_TYPE).map_or(request.has_info(info::ALERT), |kind| scan::contains(kind, "group-"));
        let names_recipient = request.has_info(info::REQUEST_URI) && (!for_group || request.has_info(info::CALLING_GROUP));
        self.add(names_recipient, 4, &[Controlling, Terminating]);
        self.add(!names_recipient, 3, &[Client, Originating]);
        self.add(request.has_body(MediaType::ResourceLists) && names_recipient && !has_caller, 1, &[Client]);
    }

    /// The winner, and whether its lead is clear.
    fn result(&self) -> (Hop, bool) {
        let mut places = [0, 1, 2, 3];
        places.sort_by_key(|&place| -self.scores[place]);
        match (self.fixed, self.scores[places[0]] - self.scores[places[1]]) {
            (Some(hop), _) => (hop, true),
            (None, 0) => (Hop::Unknown, false),
            (None, lead) => (Hop::CHAIN[places[0]], lead >= SURE),
        }
    }
}

/// Whether a request has the fields that only a client sends, and that the SIP core removes.
pub fn is_from_client(request: &Message) -> bool {
    request.head.has("P-Preferred-Service") || request.head.has("P-Preferred-Identity")
}

/// Sets the hop of an exchange from all that is known so far.
pub fn infer(exchange: &Exchange, state: &State) {
    let (hop, sure) = match &exchange.context {
        Some(context) => match (context.reversed, &context.exchange) {
            (Some(false), dialog) => (dialog.hop(), dialog.hop_is_sure.load()),
            (Some(true), dialog) => (dialog.hop().reversed(), dialog.hop_is_sure.load()),
            (None, _) => (Hop::Unknown, true),
        },
        None => weigh(exchange, state),
    };
    exchange.hop.store(hop);
    exchange.hop_is_sure.store(sure);
}

fn weigh(exchange: &Exchange, state: &State) -> (Hop, bool) {
    let mut votes = Votes::default();
    state.families().iter().for_each(|family| family.vote(exchange, &mut votes));
    // The bodies of a cut request seem to lack whatever servers add, so only a clear sign from elsewhere gives it a hop.
    let is_cut = !exchange.request.is_whole() && exchange.request.protocol == Protocol::Sip;
    if is_cut {
        votes.scores = [0; 4];
    }
    if votes.fixed.is_none() && exchange.request.protocol == Protocol::Sip {
        by_fields(exchange, &mut votes);
        by_directory(exchange, state, &mut votes);
        by_neighbours(exchange, &mut votes);
    }
    match votes.result() {
        (_, false) if is_cut => (Hop::Unknown, false),
        (hop, sure) if is_from_non_controlling(exchange, hop) => (Hop::NonControlling, sure),
        (Originating | Controlling, _) if let Some(hop) = votes.between_servers => (hop, false),
        result => result,
    }
}

fn by_fields(exchange: &Exchange, votes: &mut Votes) {
    let request = &*exchange.request;
    votes.add(is_from_client(request), 5, &[Client]);
    votes.add(request.head.has("P-Access-Network-Info"), 1, &[Client]);
    votes.add(request.head.has("P-Called-Party-ID"), 3, &[Terminating]);
    votes.add(request.head.list("Contact").any(|contact| feature_tag(contact, "isfocus").is_some()), 4, &[Controlling, Terminating]);
    if let Some(response) = exchange.response() {
        votes.add(response.head.has("P-Access-Network-Info") || response.head.has("P-Preferred-Identity"), 2, &[Terminating]);
    }
    // Operators name servers after their function, and number their users.
    let target = value::identity(request.request_uri().unwrap_or_default());
    let user = scan::before(target, b'@');
    let is_user = || user.bytes().filter(u8::is_ascii_digit).count() >= 4 || value::host(target).parse::<std::net::IpAddr>().is_ok();
    let is_server = ["mcdata", "part", "psi", "pf"].iter().any(|word| scan::contains(user, word));
    votes.add(is_server, 1, &[Client, Originating, Controlling]);
    votes.add(!is_server && is_user(), 1, &[Terminating]);
}

fn by_directory(exchange: &Exchange, state: &State, votes: &mut Votes) {
    let (request, directory) = (&*exchange.request, &state.directory);
    let target = directory.roles_of_uri(Key::target(request));
    votes.add(
        target.only(Role::Client)
            || request.is_proxied() && directory.roles_of_uri(request.address("To").map(Key::identity)).only(Role::Client),
        5,
        &[Terminating],
    );
    votes.add(target.only(Role::Participating), 4, &[Client, Controlling]);
    votes.add(target.only(Role::Controlling), 4, &[Originating]);
    let asserted = directory.roles_of_uri(Key::asserted(request));
    votes.add(asserted.only(Role::Client), 2, &[Client]);
    votes.add(asserted.only(Role::Participating), 3, &[Originating, Terminating]);
    votes.add(asserted.only(Role::Controlling), 3, &[Controlling]);
    let author = directory.roles_of_host(exchange.author);
    votes.add(author.only(Role::Client), 3, &[Client]);
    votes.add(author.only_servers(), 3, SERVERS);
    votes.add(directory.roles_of_host(exchange.destination()).only(Role::Client), 3, &[Terminating]);
    let (sender, receiver) = (directory.pinned(exchange.author), directory.pinned(exchange.destination()));
    for hop in Hop::CHAIN {
        votes.add(sender == Some(hop.roles().0), 50, &[hop]);
        votes.add(receiver == Some(hop.roles().1), 50, &[hop]);
    }
}

fn by_neighbours(exchange: &Exchange, votes: &mut Votes) {
    votes.add(exchange.forwarded.load(), -6, &[Terminating]);
    let Some(upstream) = exchange.upstream.as_ref().filter(|it| !it.exchange.request.partial) else { return };
    // Any later hop may follow, since one host can be several functions.
    let place = upstream.exchange.hop().place();
    let later = &Hop::CHAIN[place.map_or(1, |place| place + 1)..];
    votes.add(true, if upstream.certain { 7 } else { 3 }, later);
    votes.add(upstream.exchange.hop() == Hop::NonControlling && !exchange.request.has_info("associated-group-id"), 3, &[Controlling]);
    votes.add(place.is_some(), 1, later.get(..1).unwrap_or_default());
}

/// A non-controlling function names its constituent group in `associated-group-id` beside the calling group (9.2.2.5).
fn is_from_non_controlling(exchange: &Exchange, voted: Hop) -> bool {
    let names_constituent = |it: &Exchange| it.request.has_info("associated-group-id");
    let added_it = || exchange.ancestors().next().is_some_and(|upstream| !names_constituent(upstream));
    names_constituent(exchange)
        && exchange.request.has_info(info::CALLING_GROUP)
        && (matches!(voted, Originating | Controlling) || voted == Terminating && added_it())
}
