//! What user profiles allow in affiliation, and its limit N2 (8.3.2).

use crate::procedures::common::presence::permissions::{for_other_user, lacks, profile};
use crate::procedures::common::presence::pidf::{Standing, View};
use crate::procedures::common::presence::steps::{ILLEGIBLE, of_pidf};
use crate::procedures::common::steps::*;

pub fn procedures() -> Vec<Procedure> {
    let may_not_change = || lacks("allow-request-to-affiliate-other-users", |user| user.allow_request_to_affiliate_other_users);
    // 8.3.2.4 asks for the right to change the affiliations, and TS 24.484 has a right to read them. Either is enough.
    let may_not_read = lacks("allow-request-affiliated-groups", |user| user.allow_request_affiliated_groups).and(may_not_change());
    let may_not_ask = lacks("allow-recommend-to-affiliate-other-users", |user| user.allow_recommend_to_affiliate_other_users);
    let notifies = hops([Terminating, Hop::Forwarding]).sends(Kind::AffiliationSubscription).within(Method::Notify);
    vec![
        for_other_user(
            "affiliation-change-other",
            "8.3.2.3",
            "4",
            "change another user's affiliations",
            Kind::Affiliation,
            may_not_change(),
        ),
        for_other_user(
            "affiliation-watch-other",
            "8.3.2.4",
            "4",
            "see another user's affiliations",
            Kind::AffiliationSubscription,
            may_not_read,
        ),
        for_other_user("affiliation-command-other", "8.3.2.8", "3", "ask another user to affiliate", Kind::AffiliationCommand, may_not_ask),
        procedure("affiliation-limit", "8.3.2.3", "the serving server limits a user's affiliations", notifies).rows([shall(
            "14c",
            "n2",
            keeps_to_n2(),
        )
        .in_first_list()]),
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
