//! What the permissions of clauses 7, 8 and 22 share: whose user profile applies to a request.

use crate::procedures::authorisation::logons::{Access, Logons, applicant};
use crate::procedures::common::configuration::{Policy, UserPolicy};
use crate::procedures::common::steps::*;
use crate::protocol::value;
use crate::track::registrant;

pub fn profile<'a>(case: &Case<'a>, user: &str) -> Option<&'a UserPolicy> {
    case.state.of::<Policy>().user(user, case.exchange.request.moment()).map(|known| &known.policy)
}

/// The profile of the user who asks for service authorisation.
pub fn profile_of_applicant<'a>(case: &Case<'a>) -> Option<&'a UserPolicy> {
    if case.state.of::<Policy>().is_empty() {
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
    let logon = case.state.of::<Logons>().last(registrant(request)?, request.moment())?;
    if logon.access == Access::Granted { logon.user.as_deref() } else { None }
}

/// The request is about another user, and the sender's profile does not allow that.
pub fn lacks(setting: &'static str, is_allowed: fn(&UserPolicy) -> Option<bool>) -> Check {
    let unknown: &str = format!("it needs the sender's MCData ID, and the user's {setting} in --config or in the capture").leak();
    custom(format!("the request is about another user, and the sender lacks <{setting}>").leak(), move |case| {
        if case.state.of::<Policy>().is_empty() {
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

/// The step in which the serving server refuses a request about another user.
pub fn for_other_user(id: &'static str, clause: &'static str, step: &'static str, action: &str, kind: Kind, is_barred: Check) -> Procedure {
    let trigger = hops([Client, Hop::Forwarding]).sends(kind).final_response();
    procedure(id, clause, format!("the serving server authorises a request to {action}"), trigger).rows([shall(
        step,
        "permitted",
        is_refused_with(403, &[]).when(is_barred),
    )])
}
