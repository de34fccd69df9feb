//! The FD notifications that a participating function makes itself (6.3.8).

use super::notifications::repeats;
use crate::procedures::common::steps::*;
use crate::procedures::sds::standalone::is_dated_now;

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
        procedure(
            "fd-server-notification",
            "6.3.8.1",
            "a participating function makes an FD notification",
            Originating.sends(Kind::FdDisposition).when(is_own),
        )
        .rows(notification.map(Row::passed_on)),
    ]
}
