//! Who may activate, take over and see a functional alias (22.2.2).

use crate::net::Moment;
use crate::procedures::common::configuration::{AliasPolicy, Policy};
use crate::procedures::common::presence::permissions::{for_other_user, lacks, profile};
use crate::procedures::common::presence::pidf::{Pidf, Standing, Topic};
use crate::procedures::common::presence::steps::withdraws;
use crate::procedures::common::presence::tracking::Presence;
use crate::procedures::common::steps::*;
use crate::protocol::value;

/// A condition on a request to activate an alias, given the alias's configuration and the user who asks.
fn of_alias(description: &'static str, holds: fn(&Case, &AliasPolicy, &str) -> Option<bool>) -> Check {
    custom(description, move |case| {
        let request = &case.exchange.request;
        let Some((alias, user)) = request.info(REQUEST_URI).zip(request.caller()) else { return Verdict::NotApplicable };
        let configured = case.state.of::<Policy>().service(request.moment()).map_or(&[][..], |known| &known.policy.functional_aliases);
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

/// How many other users the capture shows to hold an alias just before a moment.
fn other_holders(case: &Case, alias: &str, user: &str, now: Moment) -> u64 {
    let users = case.state.of::<Presence>().holdings.users_of(Topic::Alias, alias, now);
    users.filter(|it| it.standing == Standing::Activated && !value::same_identity(&it.user, user)).count() as u64
}

pub fn procedures() -> Vec<Procedure> {
    let may_not_query = lacks("allow-query-functional-alias-other-user", |user| user.allow_query_functional_alias_other_user);
    let is_stranger = of_alias("the user is not in the alias's <mcdata-user-list>", |_, alias, user| {
        Some(!alias.users.as_ref()?.iter().any(|listed| value::same_identity(listed, user)))
    });
    let is_full = of_alias("the alias has as many other holders as <max-simultaneous-activations>", |case, alias, user| {
        let holders = other_holders(case, &alias.id, user, case.exchange.request.moment());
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
    vec![
        for_other_user("alias-watch-other", "22.2.2.2.4", "4", "see another user's aliases", Kind::AliasSubscription, may_not_query)
            .since(17),
        activation.since(16),
    ]
}
