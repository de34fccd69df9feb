//! What the user profile allows a client to do with alerts off network (16.3).

use MessageType::{EmergencyAlert, EmergencyAlertCancel};

use crate::procedures::common::configuration::{Policy, UserPolicy};
use crate::procedures::common::off_network::{id, is_configured, sent};
use crate::procedures::common::steps::*;

/// The user who raised the alert has this permission.
fn user_has(key: &'static str, is_allowed: fn(&UserPolicy) -> Option<bool>) -> Check {
    let unknown: &str = format!("it needs the user's {key} in --config, or the user profile in the capture").leak();
    custom(format!("the user's profile has {key}").leak(), move |case| {
        let Some(user) = id(case.message, Ie::OriginatingUserId) else { return Verdict::NotApplicable };
        match case.state.of::<Policy>().user(user, case.message.moment()).and_then(|known| is_allowed(&known.policy)) {
            Some(is_allowed) => case.require(is_allowed, || format!("{key} is false for {user}")),
            None => Verdict::Inconclusive(unknown),
        }
    })
}

pub fn procedures() -> Vec<Procedure> {
    let alerts = |message| sent(Kind::OffNetworkAlert, message).when(is_configured());
    vec![
        procedure("offnet-alert-permitted", "16.3.3.1", "a client with a profile raises an alert off network", alerts(EmergencyAlert))
            .rows([shall("", "user", user_has("allow-activate-emergency-alert", |user| user.allow_activate_emergency_alert))])
            .since(16),
        procedure(
            "offnet-cancel-permitted",
            "16.3.3.5",
            "a client with a profile cancels an alert off network",
            alerts(EmergencyAlertCancel),
        )
        .rows([shall("", "user", user_has("allow-cancel-emergency-alert", |user| user.allow_cancel_emergency_alert))])
        .since(16),
    ]
}
