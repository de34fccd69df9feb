//! The permissions and limits that user profiles and the service configuration set for clauses 7, 8 and 22.

use super::steps::{ILLEGIBLE, of_pidf, withdraws};
use crate::capture::FrameNumber;
use crate::check::vocabulary::*;
use crate::protocol::value;
use crate::track::family::presence::{Access, Pidf, Standing, Topic, View, applicant, client_request, registrant};
use crate::track::policy::{AliasPolicy, UserPolicy};

pub fn procedures() -> Vec<Procedure> {
    [for_other_users(), limits(), for_aliases()].into_iter().flatten().collect()
}

fn profile<'a>(case: &Case<'a>, user: &str) -> Option<&'a UserPolicy> {
    case.state.policy.user(user, case.exchange.request.frame()).map(|known| &known.policy)
}

/// The profile of the user who asks for service authorisation.
pub fn profile_of_applicant<'a>(case: &Case<'a>) -> Option<&'a UserPolicy> {
    if case.state.policy.is_empty() {
        return None;
    }
    profile(case, &applicant(&case.exchange.request)?)
}

/// The MCData ID of the user who sent the request: the one that a server names, or the one that was authorised at the client.
fn sender<'a>(case: &Case<'a>) -> Option<&'a str> {
    let request = &*case.exchange.request;
    if case.exchange.hop() != Client {
        return request.caller();
    }
    let logon = case.state.presence.logons.last(registrant(request)?, request.frame())?;
    if logon.access == Access::Granted { logon.user.as_deref() } else { None }
}

/// The request is about another user, and the sender's profile does not allow that.
fn lacks(setting: &'static str, is_allowed: fn(&UserPolicy) -> Option<bool>) -> Check {
    let unknown: &str = format!("it needs the sender's MCData ID, and the user's {setting} in --config or in the capture").leak();
    custom(format!("the request is about another user, and the sender lacks <{setting}>").leak(), move |case| {
        if case.state.policy.is_empty() {
            return Verdict::Inconclusive(unknown);
        }
        let Some((sender, target)) = sender(case).zip(case.exchange.request.info(REQUEST_URI)) else {
            return Verdict::Inconclusive(unknown);
        };
        if value::same_identity(sender, target) {
            return case.fail(|| "the request is about its sender");
        }
        match profile(case, sender).and_then(is_allowed) {
            Some(is_allowed) => case.require(!is_allowed, || "the sender has the permission"),
            None => Verdict::Inconclusive(unknown),
        }
    })
}

fn for_other_users() -> Vec<Procedure> {
    let of = |id, clause, step, action: &str, kind: Kind, is_barred: Check| {
        let trigger = hops([Client, Hop::Forwarding]).sends(kind).final_response();
        procedure(id, clause, format!("the serving server authorises a request to {action}"), trigger).rows([shall(
            step,
            "permitted",
            is_refused_with(403, &[]).when(is_barred),
        )])
    };
    let may_not_change = || lacks("allow-request-to-affiliate-other-users", |user| user.allow_request_to_affiliate_other_users);
    // 8.3.2.4 asks for the right to change the affiliations, and TS 24.484 has a right to read them. Either is enough.
    let may_not_read = lacks("allow-request-affiliated-groups", |user| user.allow_request_affiliated_groups).and(may_not_change());
    let may_not_ask = lacks("allow-recommend-to-affiliate-other-users", |user| user.allow_recommend_to_affiliate_other_users);
    let may_not_query = lacks("allow-query-functional-alias-other-user", |user| user.allow_query_functional_alias_other_user);
    vec![
        of("affiliation-change-other", "8.3.2.3", "4", "change another user's affiliations", Kind::Affiliation, may_not_change()),
        of("affiliation-watch-other", "8.3.2.4", "4", "see another user's affiliations", Kind::AffiliationSubscription, may_not_read),
        of("affiliation-command-other", "8.3.2.8", "3", "ask another user to affiliate", Kind::AffiliationCommand, may_not_ask),
        of("alias-watch-other", "22.2.2.2.4", "4", "see another user's aliases", Kind::AliasSubscription, may_not_query).since(17),
    ]
}

fn limits() -> Vec<Procedure> {
    let notifies = hops([Terminating, Hop::Forwarding]).sends(Kind::AffiliationSubscription).within(Method::Notify);
    let authorises = Client.sends(Kind::Settings).final_response().when(info(ACCESS_TOKEN).of(REQUEST).is_present().and(!withdraws()));
    vec![
        procedure("affiliation-limit", "8.3.2.3", "the serving server limits a user's affiliations", notifies).rows([shall(
            "14c",
            "n2",
            keeps_to_n2(),
        )
        .in_first_list()]),
        // The capture may have missed a log-off.
        procedure("authorisation-limit", "7.3.3", "the server limits a user's authorisations", authorises)
            .rows([should("3A", "reached", refuses(486, 228, is_at_authorisation_limit()))])
            .since(17),
    ]
}

fn keeps_to_n2() -> Check {
    of_pidf("the user is affiliating or affiliated to no more groups than <MaxAffiliationsN2>", |case, pidf| {
        let Some(limit) = pidf.entity().and_then(|user| profile(case, user)?.max_affiliations) else {
            return Verdict::Inconclusive("it needs the user's max-affiliations in --config, or the user profile in the capture");
        };
        if !pidf.is_legible() {
            return Verdict::Inconclusive(ILLEGIBLE);
        }
        let counted = pidf.items().filter(|item| matches!(item.standing(), Some(Standing::Activating | Standing::Activated)));
        let mut groups: Vec<&str> = counted.filter_map(|item| item.named(View::Serving)).collect();
        groups.sort_unstable();
        groups.dedup();
        case.require(groups.len() as u64 <= limit, || format!("it lists {} groups, and the limit is {limit}", groups.len()))
    })
}

/// The user is authorised at as many other clients as the profile, or else the service configuration, allows.
fn is_at_authorisation_limit() -> Check {
    custom("the user is authorised at as many clients as is allowed", |case| {
        let request = &case.exchange.request;
        let for_system = || case.state.policy.service(request.frame())?.policy.max_simultaneous_authorizations;
        let Some((user, limit)) =
            profile_of_applicant(case).and_then(|it| Some((&it.id, it.max_simultaneous_authorizations.or_else(for_system)?)))
        else {
            return Verdict::Inconclusive("it needs the user's profile and max-simultaneous-authorizations, in --config or in the capture");
        };
        let Some(client) = client_request(request).info(CLIENT_ID) else { return Verdict::NotApplicable };
        let others = case.state.presence.logons.at_other_clients(user, client, request.frame());
        case.require(others.len() as u64 >= limit, || "the limit is not reached")
    })
}

/// A condition on a request to activate an alias, given the alias's configuration and the user who asks.
fn of_alias(description: &'static str, holds: fn(&Case, &AliasPolicy, &str) -> Option<bool>) -> Check {
    custom(description, move |case| {
        let request = &case.exchange.request;
        let Some((alias, user)) = request.info(REQUEST_URI).zip(request.caller()) else { return Verdict::NotApplicable };
        let configured = case.state.policy.service(request.frame()).map_or(&[][..], |known| &known.policy.functional_aliases);
        match configured.iter().find(|it| value::same_identity(&it.id, alias)).and_then(|policy| holds(case, policy, user)) {
            Some(holds) => case.require(holds, || format!("it is not so that {description}")),
            None => {
                Verdict::Inconclusive("it needs the alias in [[service.functional-aliases]], or the service configuration in the capture")
            }
        }
    })
}

fn asks_take_over(case: &Case) -> bool {
    Pidf::of(&case.exchange.request, case.exchange.kind).is_some_and(|pidf| pidf.asks_take_over())
}

/// How many other users the capture shows to hold an alias just before a frame.
fn other_holders(case: &Case, alias: &str, user: &str, frame: FrameNumber) -> u64 {
    let users = case.state.presence.holdings.users_of(Topic::Alias, alias, frame);
    users.filter(|it| it.standing == Standing::Activated && !value::same_identity(&it.user, user)).count() as u64
}

fn for_aliases() -> Vec<Procedure> {
    let is_stranger = of_alias("the user is not in the alias's <mcdata-user-list>", |_, alias, user| {
        Some(!alias.users.as_ref()?.iter().any(|listed| value::same_identity(listed, user)))
    });
    let is_full = of_alias("the alias has as many other holders as <max-simultaneous-activations>", |case, alias, user| {
        let holders = other_holders(case, &alias.id, user, case.exchange.request.frame());
        Some(holders >= alias.max_simultaneous_activations? && !asks_take_over(case))
    });
    let may_not_take_over = of_alias("it is a take-over that the alias or the user's profile does not allow", |case, alias, user| {
        let user_may = profile(case, user).and_then(|user| user.allow_takeover_functional_alias_other_user);
        Some(asks_take_over(case) && [alias.allow_takeover, user_may].contains(&Some(false)))
    });
    let refused = || is_refused_with(403, &[423]);
    let trigger = Originating.sends(Kind::Alias).final_response().when(!withdraws());
    let activation =
        procedure("alias-activation", "22.2.2.3.3", "the owning server authorises the activation of an alias", trigger).rows([
            shall("4a", "user", refused().when(is_stranger)),
            // The capture may have missed a deactivation.
            should("5", "limit", refused().when(is_full)),
            shall("6", "take-over", refused().when(may_not_take_over)),
        ]);
    vec![activation.since(16)]
}
