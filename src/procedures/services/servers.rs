//! Gateways between systems (6.8), and the FD notifications that a participating function makes itself (6.3.8).

use crate::check::vocabulary::*;
use crate::procedures::sds::{is_dated_now, repeats};

/// A gateway looks like any other server until it refuses with the text of its warning.
fn refuses_with(text: &'static str) -> Trigger {
    let has_text = custom(format!("the warning says '{text}'").leak(), move |case| {
        case.require(case.message.warnings().any(|warning| warning.text.ends_with(text)), || "it has no such warning")
    });
    any_hop().or_within().refused().when(has_text)
}

pub fn procedures() -> Vec<Procedure> {
    let is_own = fact("no client's notification led to it", |case| case.exchange.ancestors().next().is_none());
    let in_completion = |check: Check| check.when(ie(Ie::FdDisposition).is("FILE DOWNLOAD COMPLETED"));
    let notification = [
        shall("4", "conversation", repeats(Ie::ConversationId, "Conversation ID is that of the request")),
        note("date", is_dated_now()).because("Step 5 asks for the current time, so one of the two clocks is wrong."),
        shall("6d", "application", in_completion(repeats(Ie::ApplicationId, "Application ID is as in the request"))),
        shall(
            "6d",
            "extended-application",
            in_completion(repeats(Ie::ExtendedApplicationId, "Extended application ID is as in the request")),
        ),
    ];
    vec![
        // The clause leaves this warning's code as "1xx". With the code of 4.9, the status is judged there.
        procedure(
            "gateway-exit",
            "6.8.2",
            "an exit gateway refuses a request",
            refuses_with("not authorized with the interconnected system"),
        )
        .rows([shall("2", "status", status().is(403).or(warning().lists(179))).passed_on()])
        .since(17),
        procedure(
            "gateway-entry",
            "6.8.3",
            "an entry gateway refuses a request",
            refuses_with("not authorized by the interconnected system"),
        )
        .rows([shall("2", "warning", warning().lists(180)).passed_on()])
        .since(17),
        procedure(
            "fd-server-notification",
            "6.3.8.1",
            "a participating function makes an FD notification",
            Originating.sends(Kind::FdDisposition).when(is_own),
        )
        .rows(notification.map(Row::passed_on)),
    ]
}
