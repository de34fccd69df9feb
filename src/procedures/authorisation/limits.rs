//! The limit on the clients at which a user is authorised at once (7.3.3).

use super::logons::{Logons, client_request};
use crate::procedures::common::configuration::Policy;
use crate::procedures::common::presence::permissions::profile_of_applicant;
use crate::procedures::common::presence::steps::withdraws;
use crate::procedures::common::steps::*;

pub fn procedures() -> Vec<Procedure> {
    let authorises = Client.sends(Kind::Settings).final_response().when(info(ACCESS_TOKEN).of(REQUEST).is_present().and(!withdraws()));
    vec![
        // The capture may have missed a log-off.
        procedure("authorisation-limit", "7.3.3", "the server limits a user's authorisations", authorises)
            .rows([should("3A", "reached", refuses(486, 228, is_at_authorisation_limit()))])
            .since(17),
    ]
}

/// The user is authorised at as many other clients as the profile, or else the service configuration, allows.
fn is_at_authorisation_limit() -> Check {
    custom("the user is authorised at as many clients as is allowed", |case| {
        let request = &case.exchange.request;
        let for_system = || case.state.of::<Policy>().service(request.moment())?.policy.max_simultaneous_authorizations;
        let Some((user, limit)) =
            profile_of_applicant(case).and_then(|it| Some((&it.id, it.max_simultaneous_authorizations.or_else(for_system)?)))
        else {
            return Verdict::Inconclusive("it needs the user's profile and max-simultaneous-authorizations, in --config or in the capture");
        };
        let Some(client) = client_request(request).info(CLIENT_ID) else { return Verdict::NotApplicable };
        let others = case.state.of::<Logons>().at_other_clients(user, client, request.moment());
        case.require(others.len() as u64 >= limit, || "the limit is not reached")
    })
}
