//! Gateways between systems (6.8).

use crate::procedures::common::steps::*;

/// A gateway looks like any other server until it refuses with the text of its warning.
fn refuses_with(text: &'static str) -> Trigger {
    let has_text = custom(format!("the warning says '{text}'").leak(), move |case| {
        case.require(case.message.warnings().any(|warning| warning.text.ends_with(text)), || "it has no such warning")
    });
    any_hop().or_within().refused().when(has_text)
}

pub fn procedures() -> Vec<Procedure> {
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
    ]
}
