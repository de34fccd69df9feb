//! Who the recipients of a flow are, and which requests went towards each.

use foldhash::HashMap;

use super::below::addressee;
use super::cause::Cause;
use super::code::Code;
use super::evidence::{Addressees, ContentPath, DeliveryModel, Evidence};
use crate::content::binary::Ie;
use crate::content::{Message, info};
use crate::protocol::value;
use crate::track::Key;
use crate::track::{Exchange, Flow, Hop};

/// One user whom a flow is for.
pub struct Member<'a> {
    pub user: String,
    /// The requests that offered the content to this user, on any hop.
    pub legs: Vec<&'a Exchange>,
}

/// The requests that offer a flow's content, sorted by whom they are for.
pub struct Offers<'a> {
    pub service: DeliveryModel,
    /// From the sender to the controlling function.
    pub upward: Vec<&'a Exchange>,
    pub members: Vec<Member<'a>>,
    /// Whether it is for one user, so that whatever comes back is from that user.
    pub is_one_to_one: bool,
    pub misdelivery: Option<Cause>,
    /// The index of each member, by each of its identities.
    indices: HashMap<Key, usize>,
}

/// The users that a sender's request lists. A functional alias does not count as a user.
fn listed(request: &Message) -> impl Iterator<Item = &str> {
    let is_for_users = request.flag(info::TO_ALIAS) != Some(true) && request.referral().group().is_none();
    let targets = request.targets().filter(|uri| !info::is_encrypted_uri(uri)).map(value::identity);
    is_for_users.then_some(targets).into_iter().flatten()
}

/// Whether a request goes to the recipient's client, with no MCData server between.
pub fn is_direct(exchange: &Exchange) -> bool {
    let request = &exchange.request;
    exchange.is_accepted() && request.request_uri().zip(listed(request).next()).is_some_and(|(uri, user)| value::same_identity(uri, user))
}

/// The requests that set up the sessions of a later part of a flow, and that are in an earlier part.
fn earlier_offers(flow: &Flow) -> Vec<&Exchange> {
    if !flow.resumed {
        return Vec::new();
    }
    let first = &flow.observations[0].message;
    let exchanges = flow.observations.iter().map(|observation| observation.exchange.beginning().beginning());
    let mut earlier: Vec<_> = exchanges.filter(|it| first.moment() > it.request.moment()).collect();
    earlier.sort_by_key(|it| it.request.moment());
    earlier.dedup_by(|one, other| one.is(other));
    earlier
}

impl<'a> Offers<'a> {
    pub fn new(evidence: &Evidence<'a>, service: DeliveryModel) -> Self {
        let is_offer = |it: &&Exchange| {
            (it.kind == service.kind || !matches!(service.content, ContentPath::InRequest | ContentPath::Download))
                && (service.is_offer)(it)
        };
        let (legs, upward): (Vec<_>, Vec<_>) =
            earlier_offers(evidence.flow).into_iter().chain(evidence.flow.exchanges()).filter(is_offer).partition(|it| match it.hop() {
                Hop::Terminating => true,
                // The controlling function of a regroup addresses a constituent group, and not a user.
                _ => addressee(it).is_some() && evidence.flow.onward(it).all(|next| next.hop() != Hop::NonControlling),
            });
        let is_for_group =
            |it: &&Exchange| it.request.referral().group().is_some() || it.request.signalling().is_some_and(|it| it.has(Ie::GroupId));
        let is_one_to_one = upward.len() + legs.len() > 0
            && service.addressees == Addressees::UserOrGroup
            && !upward.iter().chain(&legs).take(8).any(is_for_group);
        let mut offers = Self { service, upward, members: Vec::new(), is_one_to_one, misdelivery: None, indices: HashMap::default() };
        offers.add_named(evidence);
        legs.into_iter().for_each(|leg| offers.add_leg(evidence, leg));
        offers
    }

    /// Adds the users that the sender named in its last attempt.
    fn add_named(&mut self, evidence: &Evidence<'a>) {
        let Some(first) = self.upward.first() else { return };
        let Some(&named) = self.upward.iter().rfind(|it| it.hop() == first.hop()) else { return };
        if let Some(user) = named.request.signalling().and_then(|it| it.text(Ie::RecipientId)) {
            self.member(evidence, &user);
        }
        let users: Vec<_> = listed(&named.request).collect();
        if self.service.addressees == Addressees::Listed || self.is_one_to_one && users.len() == 1 {
            users.into_iter().for_each(|user| _ = self.member(evidence, user));
        }
        let holder = named.retry_of.as_deref().filter(|it| it.status() == Some(300)).and_then(|it| it.response()?.info(info::REQUEST_URI));
        if let (Some(holder), [member]) = (holder, &self.members[..])
            && !value::same_user(evidence.mcdata_id(holder), &member.user)
        {
            let text = format!("the server said that {holder} holds the alias, but the second request is for {}", member.user);
            self.misdelivery = Some(Cause::failed(Code::Misdelivered, text, &[&named.request]));
        }
        if let ([member], true) = (&mut self.members[..], is_direct(named)) {
            member.legs.push(named);
        }
    }

    fn add_leg(&mut self, evidence: &Evidence<'a>, leg: &'a Exchange) {
        let public = if leg.hop() == Hop::Terminating { leg.request.address("To") } else { None };
        // Some servers write the public user identity where the MCData ID belongs.
        let named = addressee(leg).filter(|id| public.is_none_or(|public| !value::same_identity(id, public)));
        let inherited = || leg.ancestors().find_map(addressee);
        let index = match (named.or_else(inherited).map(|id| evidence.mcdata_id(id)), self.members.first()) {
            (Some(user), Some(intended))
                if self.is_one_to_one && !value::same_user(user, &intended.user) && !self.is_public(evidence, leg) =>
            {
                let text = format!("it was for {}, but {} sent it to {user}", intended.user, super::wording::describe(leg.sender()));
                self.misdelivery.get_or_insert(Cause::failed(Code::Misdelivered, text, &[&leg.request]));
                return;
            }
            (_, Some(_)) if self.is_one_to_one => 0,
            (Some(user), _) => self.member(evidence, user),
            (None, _) => match public {
                Some(public) => self.member(evidence, public),
                None => return,
            },
        };
        self.members[index].legs.push(leg);
        self.indices.extend(public.map(|public| (Key::user(public), index)));
    }

    /// Whether the sender named its recipient by the public user identity that a leg goes to, or by a telephone number.
    fn is_public(&self, evidence: &Evidence, leg: &Exchange) -> bool {
        let intended = &self.members[0].user;
        let is_called =
            |it: &Exchange| it.hop() == Hop::Terminating && it.request.address("To").is_some_and(|to| value::same_user(to, intended));
        intended.starts_with("tel:") || evidence.flow.onward(leg).chain([leg]).any(is_called)
    }

    pub fn find(&self, user: &str) -> Option<usize> {
        self.indices.get(&Key::user(user)).copied()
    }

    /// Gives its MCData ID to a member who was known only by a public user identity.
    pub fn identify(&mut self, public: &str, id: &str) {
        if let Some(index) = self.find(public).filter(|index| value::same_identity(&self.members[*index].user, public))
            && self.find(id).is_none()
        {
            self.members[index].user = id.into();
            self.indices.insert(Key::user(id), index);
        }
    }

    /// The index of a user among the members. A user who is not a member yet is added.
    pub fn member(&mut self, evidence: &Evidence, user: &str) -> usize {
        let id = evidence.mcdata_id(user);
        if let Some(index) = self.find(user).or_else(|| self.find(id)) {
            return index;
        }
        self.indices.insert(Key::user(id), self.members.len());
        self.members.push(Member { user: id.into(), legs: Vec::new() });
        self.members.len() - 1
    }

    /// The first request that offered the content.
    pub fn first(&self) -> Option<&'a Exchange> {
        self.upward.first().or_else(|| self.members.iter().find_map(|member| member.legs.first())).copied()
    }
}
