//! Names for the other messages that a rule may compare with: `header("Warning").of(ONWARD_RESPONSE)`.

use super::{Case, Exchange, Source};

/// The request that the judged response answers.
pub const REQUEST: &Source =
    &Source { name: "the request", find: |case| Some(&case.exchange.request), missing: "the request was not captured whole" };

/// The final response from the next hop, which the judged response passes on.
pub const ONWARD_RESPONSE: &Source = &Source {
    name: "the response received",
    find: |case| onward(case)?.response().filter(|response| response.moment() <= case.message.moment()),
    missing: "the response from the next hop was not captured before this one",
};

/// The request that formed the dialog or set up the MSRP session.
pub const DIALOG: &Source = &Source {
    name: "the request that set up the session",
    find: |case| Some(&case.exchange.dialog()?.request),
    missing: "the start of the session was not captured",
};

/// The earlier request that the judged one repeats.
pub const FIRST_ATTEMPT: &Source = &Source {
    name: "the first request",
    find: |case| Some(&case.exchange.retry_of.as_ref()?.request),
    missing: "the first request was not captured",
};

/// The 300, challenge or 423 that made the sender repeat its request.
pub const REDIRECTION: &Source = &Source {
    name: "the response to the first request",
    find: |case| case.exchange.retry_of.as_ref()?.response(),
    missing: "the response to the first request was not captured",
};

/// The request with which the receiver passed this one on to the next hop, if there is exactly one.
pub fn onward<'a>(case: &Case<'a>) -> Option<&'a Exchange> {
    let mut branches = case.flow.branches(case.exchange);
    match (branches.next(), branches.next()) {
        (Some(only), None) if only.cause().is_some() => Some(only),
        _ => None,
    }
}
