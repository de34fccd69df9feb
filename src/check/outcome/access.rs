//! Why a client never got as far as MCData.

use super::below::code_of;
use super::cause::{Cause, Reason};
use super::code::{Code, Delivery};
use crate::protocol::value;
use crate::track::State;

/// The failures below MCData that still stand at the end of a capture, the deepest first.
pub fn access_failures(state: &State) -> Vec<Cause> {
    let (reachability, mut causes) = (&state.reachability, Vec::new());
    let failed = |code, reason, frame| Cause::new(code, Delivery::NotReached, reason, [frame]);
    for (client, lookup) in &reachability.access.lookups {
        if reachability.names.unresolved(*client, lookup.time, lookup.time).next().is_some() {
            causes.push(failed(Code::Dns, Reason::Unresolved { client: *client, lookup: lookup.clone() }, lookup.frame));
        }
    }
    causes
        .extend(reachability.access.transport.iter().map(|error| failed(code_of(error.obstacle), Reason::Connection(*error), error.frame)));
    for (request, response) in &reachability.access.registrations {
        let (user, status) = (request.address("To").map_or("a user", value::identity), response.status_line().unwrap_or_default());
        let text = format!("{} answered the REGISTER of {user} with '{status:.200}'", response.origin.src.ip());
        causes.push(Cause::failed(Code::NotRegistered, text, &[response]));
    }
    causes.sort_by_key(Cause::rank);
    causes
}
