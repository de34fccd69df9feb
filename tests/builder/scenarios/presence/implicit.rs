//! Affiliations that no user asks for. In each scenario, `affiliates` tells whether the affiliation follows as it must.

use super::authorisation::log_on;
use super::lists::{AFFILIATIONS, OTHER_GROUP, publish};
use super::permissions::profile;
use super::{FOREVER, grant};
use crate::builder::prelude::*;
use crate::builder::scenarios::emergency::alerts::Alert;

fn own_list(affiliates: bool) -> Part {
    AFFILIATIONS.of_user(UNIT7, if affiliates { &[(GROUP, "affiliated")] } else { &[] }, "")
}

/// 8.3.2.13 and 8.3.3.7.
pub fn by_alert(affiliates: bool) -> Scenario {
    Scenario::new("an alert affiliates its sender", |s| {
        let client = AFFILIATIONS.watch(s, UNIT7, false);
        client.notify(s, own_list(false));
        let server = AFFILIATIONS.watch_owner(s, UNIT7, GROUP, FOREVER).granted(s);
        server.notify(s, AFFILIATIONS.of_subject(GROUP, UNIT7, false, ""));
        Alert::raise(UNIT7).send(s, &[]);
        s.wait_millis(7_000);
        server.notify(s, AFFILIATIONS.of_subject(GROUP, UNIT7, affiliates, ""));
        client.notify(s, own_list(affiliates));
    })
}

/// 8.3.2.15.
pub fn by_profile(affiliates: bool) -> Scenario {
    Scenario::new("a user is affiliated at service authorisation", |s| {
        s.config = profile(UNIT7, &format!("implicit-affiliations = ['{GROUP}']"));
        log_on(s, UNIT7);
        s.wait_millis(7_000);
        AFFILIATIONS.watch(s, UNIT7, true).notify(s, own_list(affiliates));
    })
}

/// 16.2.1.4.
pub fn by_area(affiliates: bool) -> Scenario {
    Scenario::new("a client enters a group's area", |s| {
        let about = info(&[("mcdata-request-uri", UNIT7.id), ("group-geo-area-ind", "true"), ("associated-group-id", GROUP)]);
        let news = s.request("area", (PF2, UNIT7), "MESSAGE", &(accept_contact(MCDATA) + &asserted(PF2, MCDATA)), vec![about]);
        s.answer(news, 200);
        let parts = AFFILIATIONS.wishes(UNIT7, &[if affiliates { GROUP } else { OTHER_GROUP }], &[("p-id", &s.token())]);
        let request = publish(s, "client.publish", (UNIT7, PF2), true, parts);
        grant(s, request);
    })
}

pub fn all() -> Vec<Scenario> {
    vec![by_alert(true), by_profile(true), by_area(true)]
}
